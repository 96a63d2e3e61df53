#include "src/heap/room.h"

#include "src/debug/guards.h"

static bool shed_context(mcx_heap *heap, int32_t slot)
{
  mcx_tool_look_away();
  const bool any = mcx_core_shed(&heap->front.core, slot);
  mcx_tool_look_back();
  return any;
}

bool mcx_shed_subtree(mcx_heap *heap, int32_t root)
{
  bool any = false;
  MCX_FOR_SUBTREE(slot, heap, root)
  {
    any |= shed_context(heap, slot);
  }
  return any;
}

/* Takes back what is idle under the limit that was reached, or in the whole heap. */
static bool shed(mcx_heap *heap, int64_t result)
{
  if (result == MCX_CORE_OVER_LIMIT)
    return mcx_shed_subtree(heap, (int32_t)heap->front.core.hint.tightest);
  bool any = false;
  for (int32_t slot = 1; result == MCX_CORE_NO_PAGES && slot < mcx_slot_end(heap); slot++)
    any |= shed_context(heap, slot);
  return any;
}

/* The remedies that cost no live context anything. */
static bool find_more(mcx_heap *heap, int64_t result)
{
  struct mcx_core *const core = &heap->front.core;
  if (result == MCX_CORE_NO_SLOTS)
    return mcx_add_slots(heap) || mcx_core_evict(core);
  if (result == MCX_CORE_NO_PAGES &&
      (mcx_core_merge_parked(core) || mcx_add_pages(heap) || mcx_empty_caches(heap)))
    return true;
  return mcx_quarantine_empty(heap);
}

/* A refusal always follows a try with `scarce` set, to which the progress theorem applies. */
bool mcx_make_room(mcx_heap *heap, int64_t result)
{
  struct mcx_core *const core = &heap->front.core;
  const bool is_short =
      result == MCX_CORE_NO_PAGES || result == MCX_CORE_NO_SLOTS || result == MCX_CORE_OVER_LIMIT;
  if (is_short && find_more(heap, result))
    return true;
  core->scarce = (int8_t)(is_short && !core->scarce);
  return core->scarce || (is_short && shed(heap, result));
}
