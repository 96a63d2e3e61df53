#include "src/heap/locate.h"

#include "src/debug/guards.h"

int64_t mcx_unit_around(const mcx_heap *heap, const void *pointer)
{
  const uint64_t unit = ((uintptr_t)pointer - (uintptr_t)mcx_address(heap, 0)) / MCX_UNIT_BYTES;
  return unit < (uint64_t)heap->front.core.unit_count ? (int64_t)unit : 0;
}

int32_t mcx_carver(const mcx_heap *heap, int64_t unit)
{
  /* A tag may be stale, but then the run that it names does not reach this unit. */
  const int32_t block = heap->front.core.tags[mcx_core_page_of(unit)].block;
  return unit < mcx_carved_end(heap, block) ? mcx_run(heap, block)->owner : 0;
}

/* Where the live chunk around `unit` ends, or NULL. A Bump block counts as one chunk. */
static const char *end_of_chunk_around(const mcx_heap *heap, int64_t unit)
{
  int32_t block = (int32_t)mcx_core_page_of(unit);
  while (block > 0 && mcx_run(heap, block)->pages == 0)
    block--;
  const struct mcx_core_run *const run = mcx_run(heap, block);
  if (unit >= mcx_fill(heap, block))
    return NULL;
  if (mcx_node(heap, run->owner)->kind == MCX_BUMP)
    return mcx_address(heap, mcx_fill(heap, block));
  int64_t start = unit < run->fence ? unit : run->fence - 1;
  while (start > mcx_core_first_unit(block) && heap->front.core.marks[start] == MCX_MARK_NONE)
    start--;
  if (mcx_holder(heap, start) == 0)
    return NULL;
  return mcx_address(heap, start) + mcx_chunk_size(heap, start);
}

const char *mcx_ident(const mcx_heap *heap, int32_t slot)
{
  if (!mcx_has_flag(heap, slot, MCX_FLAG_IDENT))
    return NULL;
  const char *const ident = heap->details[slot].ident;
  const int64_t unit = mcx_unit_around(heap, ident);
  if (unit == 0)
    return ident;
  const uintptr_t end = (uintptr_t)end_of_chunk_around(heap, unit);
  for (const char *at = ident; (uintptr_t)at < end; at++)
    if (*at == '\0')
      return ident;
  return NULL;
}
