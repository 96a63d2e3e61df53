/* What a program may ask about a chunk. */
#include "src/debug/guards.h"
#include "src/heap/locate.h"
#include "src/heap/refusals.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

/* A method may ask about any byte of its own blocks, as about the chunk that it is freeing. */
static MCX_NOINLINE mcx_status describe_custom(mcx_heap *heap, const void *chunk,
                                               mcx_chunk_info *info)
{
  const int32_t slot = mcx_span_around(heap, mcx_unit_around(heap, chunk)).slot;
  const bool is_live = mcx_custom_holder(heap, chunk) != 0;
  if (!is_live && !mcx_has_flag(heap, slot, MCX_FLAG_IN_METHOD)) {
    mcx_fail_chunk(heap, "mcx_chunk_describe", chunk);
    return heap->error.status;
  }
  info->owner = mcx_handle(heap, slot);
  info->space = is_live ? mcx_custom_space(heap, slot, chunk) : 0;
  return MCX_OK;
}

mcx_status mcx_chunk_describe(mcx_heap *heap, const void *chunk, mcx_chunk_info *info)
{
  const struct mcx_core *const core = &heap->front.core;
  const int32_t slot = mcx_holder(heap, mcx_unit_at(core, chunk));
  if (MCX_RARELY(slot == 0 || mcx_is_custom(heap, slot)))
    return describe_custom(heap, chunk, info);
  info->owner = mcx_handle(heap, slot);
  const struct mcx_core_context *const node = mcx_node(heap, slot);
  info->space =
      mcx_unit_bytes(node->kind == MCX_SLAB ? mcx_core_units_for((uint64_t)node->chunk_limit)
                                            : mcx_core_chunk_units(core, mcx_unit_at(core, chunk)));
  return MCX_OK;
}

mcx_status mcx_contains(mcx_heap *heap, mcx_context context, const void *pointer, bool *contains)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (mcx_is_custom(heap, slot))
    *contains = mcx_custom_holder(heap, pointer) == slot;
  else if (mcx_could_be_bump_chunk(heap, slot, pointer))
    *contains = mcx_carver(heap, mcx_unit_around(heap, pointer)) == slot;
  else
    *contains = mcx_holder(heap, mcx_unit_at(&heap->front.core, pointer)) == slot;
  return MCX_OK;
}
