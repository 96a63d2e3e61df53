/* Limits, totals and peaks: the core's meters, in bytes. */
#include "src/heap/error.h"
#include "src/heap/room.h"
#include "src/reports/count.h"

static const struct mcx_core_meter *meter_of(const mcx_heap *heap, int32_t slot)
{
  return &heap->front.core.meters[slot];
}

mcx_status mcx_set_limit(mcx_heap *heap, mcx_context context, size_t bytes)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  const size_t pages = bytes == MCX_NO_LIMIT ? MCX_UNLIMITED : bytes / MCX_PAGE_BYTES;
  int result = 0;
  do
    result = mcx_core_set_limit(&heap->front.core, slot, (int64_t)mcx_min(pages, MCX_UNLIMITED));
  while (mcx_should_retry(heap, result));
  mcx_keep_to_reserve(heap);
  if (result < 0)
    return mcx_fail(heap, __func__, MCX_OVER_LIMIT, slot,
                    "context \"%s\" already holds %zu bytes, more than a limit of %zu",
                    mcx_name(heap, slot), mcx_subtree_bytes(heap, slot), bytes);
  heap->details[slot].limit_bytes = bytes;
  return MCX_OK;
}

mcx_status mcx_track(mcx_heap *heap, mcx_context context)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  return meter_of(heap, slot)->metered ? MCX_OK : mcx_set_limit(heap, context, MCX_NO_LIMIT);
}

mcx_status mcx_get_usage(mcx_heap *heap, mcx_context context, mcx_usage *usage)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  const struct mcx_core_meter *const meter = meter_of(heap, slot);
  if (!meter->metered)
    return mcx_fail(heap, __func__, MCX_UNSUPPORTED, slot,
                    "context \"%s\" keeps no running total: set a limit, or ask with mcx_track or "
                    "MemoryContextTrackTotal",
                    mcx_name(heap, slot));
  *usage = (mcx_usage){mcx_page_bytes(meter->total), mcx_page_bytes(meter->peak),
                       heap->details[slot].limit_bytes};
  return MCX_OK;
}
