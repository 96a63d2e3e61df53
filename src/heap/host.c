#include "src/heap/host.h"

#include "src/debug/guards.h"
#include "src/heap/error.h"
#include "src/heap/refusals.h"

mcx_status mcx_set_word(mcx_heap *heap, mcx_context context, void *word)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  heap->details[slot].word = word;
  mcx_set_flag(heap, slot, MCX_FLAG_WORD, word != NULL);
  return MCX_OK;
}

mcx_status mcx_get_word(mcx_heap *heap, mcx_context context, void **word)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  *word = mcx_word(heap, slot);
  return MCX_OK;
}

static MCX_NOINLINE mcx_status get_any_word(mcx_heap *heap, const void *chunk, int32_t slot,
                                            void **word)
{
  if (slot == 0 || mcx_is_custom(heap, slot))
    slot = mcx_resolve_custom_chunk(heap, "mcx_get_chunk_word", chunk);
  if (slot == 0)
    return heap->error.status;
  *word = mcx_word(heap, slot);
  return MCX_OK;
}

mcx_status mcx_get_chunk_word(mcx_heap *heap, const void *chunk, void **word)
{
  const int32_t slot = mcx_holder(heap, mcx_unit_at(&heap->front.core, chunk));
  if (MCX_RARELY((*mcx_flags(heap, slot) & (MCX_FLAG_WORD | MCX_FLAG_CUSTOM)) != MCX_FLAG_WORD))
    return get_any_word(heap, chunk, slot, word);
  *word = heap->details[slot].word;
  return MCX_OK;
}

void mcx_set_death_hook(mcx_heap *heap, mcx_death_hook hook, void *arg)
{
  heap->host.on_death = hook;
  heap->host.arg = arg;
}

void mcx_follow_current(mcx_heap *heap, const void *variable)
{
  heap->host.current = variable;
}

void mcx_follow_critical(mcx_heap *heap, const volatile uint32_t *counter)
{
  heap->host.critical = counter;
  mcx_update_gates(heap);
}

void *mcx_alloc_declined(mcx_heap *heap, mcx_context context, size_t size, int flags)
{
  return mcx_alloc_slow(heap, context, size, flags, "mcx_alloc", NULL);
}

mcx_status mcx_free_declined(mcx_heap *heap, void *chunk)
{
  return mcx_free_slow(heap, chunk);
}

void mcx_abandon_callbacks(mcx_heap *heap)
{
  mcx_unwind(heap, 0);
}

void mcx_announce_all_deaths(const mcx_heap *heap)
{
  const struct mcx_core *const core = &heap->front.core;
  for (int32_t root = 1; heap->host.on_death != NULL && root < mcx_slot_end(heap); root++)
    if (mcx_core_is_live(core, root) && mcx_node(heap, root)->parent == 0)
      for (int32_t slot = mcx_core_first_leaf(core, root); slot != 0;
           slot = mcx_next_upwards(heap, slot))
        mcx_announce_death(heap, slot);
}
