/* A context's place in the tree, its settings, and critical sections. */
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/idents.h"
#include "src/heap/room.h"

bool mcx_is_live(const mcx_heap *heap, mcx_context context)
{
  return mcx_slot(heap, context) != 0;
}

const char *mcx_kind_name(mcx_kind kind)
{
  static const char *const names[] = {"unknown", "AllocSet", "Generation",
                                      "Slab",    "Bump",     "Custom"};
  return names[(size_t)kind <= MCX_CUSTOM ? kind : 0];
}

mcx_status mcx_describe(mcx_heap *heap, mcx_context context, mcx_context_info *info)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  const struct mcx_core_context *const node = mcx_node(heap, slot);
  *info = (mcx_context_info){
      .name = mcx_name(heap, slot),
      .ident = mcx_ident(heap, slot),
      .kind = mcx_kind_of(heap, slot),
      .chunk_size = node->kind == MCX_SLAB ? (size_t)node->chunk_limit - MCX_RED_ZONE_BYTES : 0,
      .parent = mcx_handle(heap, node->parent),
      .first_child = mcx_handle(heap, node->first_child),
      .next_sibling = mcx_handle(heap, node->next),
      .pinned = mcx_has_flag(heap, slot, MCX_FLAG_PINNED),
      .tracked = heap->front.core.meters[slot].metered != 0,
      .zero_on_free = mcx_has_flag(heap, slot, MCX_FLAG_SECRET),
      .allowed_in_critical = mcx_has_flag(heap, slot, MCX_FLAG_CRITICAL_OK),
  };
  return MCX_OK;
}

/* What is idle gives way both under the new parent's limit and in the subtree that moves. */
static int move(mcx_heap *heap, int32_t slot, int32_t parent)
{
  int result = 0;
  do
    result = mcx_core_move(&heap->front.core, slot, parent);
  while (mcx_should_retry(heap, result) ||
         (result == MCX_CORE_OVER_LIMIT && mcx_shed_subtree(heap, slot)));
  mcx_keep_to_reserve(heap);
  return result;
}

mcx_status mcx_set_parent(mcx_heap *heap, mcx_context context, mcx_context parent)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0 || (parent != NULL && mcx_resolve(heap, __func__, parent) == 0))
    return MCX_BAD_CONTEXT;
  const int32_t above = mcx_slot(heap, parent);
  if (mcx_in_callback(heap) && (mcx_refuse_if_running(heap, __func__, slot) != MCX_OK ||
                                mcx_refuse_if_doomed(heap, __func__, slot) != MCX_OK ||
                                mcx_refuse_if_doomed(heap, __func__, above) != MCX_OK))
    return MCX_BUSY;
  const int result = move(heap, slot, above);
  if (result == MCX_CORE_OK) {
    heap->tree_version++;
    mcx_record(heap, "parent %zu %zu", (size_t)slot, (size_t)above);
    return MCX_OK;
  }
  if (result == MCX_CORE_CYCLE)
    mcx_fail(heap, __func__, MCX_CYCLE, slot, "a context cannot be its own ancestor");
  else
    mcx_fail_shortage(heap, __func__, result, slot);
  mcx_fail_more(heap, ", on moving context \"%s\" under \"%s\"", mcx_name(heap, slot),
                mcx_name(heap, above));
  return heap->error.status;
}

mcx_status mcx_set_pinned(mcx_heap *heap, mcx_context context, bool pinned)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (pinned && mcx_refuse_if_doomed(heap, __func__, slot) != MCX_OK)
    return MCX_BUSY;
  mcx_set_flag(heap, slot, MCX_FLAG_PINNED, pinned);
  return MCX_OK;
}

void mcx_watch_current(mcx_heap *heap, const mcx_context *current)
{
  static const mcx_context none[1] = {NULL};
  heap->current = current != NULL ? current : none;
}

mcx_status mcx_set_zero_on_free(mcx_heap *heap, mcx_context context, bool zero)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  heap->secret_contexts += (size_t)zero - mcx_has_flag(heap, slot, MCX_FLAG_SECRET);
  mcx_set_flag(heap, slot, MCX_FLAG_SECRET, zero);
  return MCX_OK;
}

mcx_status mcx_set_power_of_two(mcx_heap *heap, mcx_context context, bool rounds)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (mcx_kind_of(heap, slot) != MCX_ALLOCSET)
    return mcx_fail(heap, __func__, MCX_UNSUPPORTED, slot,
                    "context \"%s\" is not an AllocSet, and has no size classes",
                    mcx_name(heap, slot));
  mcx_set_flag(heap, slot, MCX_FLAG_POWER_OF_TWO, rounds);
  mcx_core_set_inline(&heap->front.core, slot, !rounds);
  return MCX_OK;
}

mcx_status mcx_allow_in_critical(mcx_heap *heap, mcx_context context, bool allow)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  mcx_set_flag(heap, slot, MCX_FLAG_CRITICAL_OK, allow);
  return MCX_OK;
}

void mcx_critical_begin(mcx_heap *heap)
{
  heap->critical_depth++;
  mcx_update_gates(heap);
}

mcx_status mcx_critical_end(mcx_heap *heap)
{
  if (heap->critical_depth == 0)
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, 0, "no critical section has begun");
  heap->critical_depth--;
  mcx_update_gates(heap);
  return MCX_OK;
}

size_t mcx_critical_depth(const mcx_heap *heap)
{
  return mcx_critical_sections(heap);
}
