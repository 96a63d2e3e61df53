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

static bool covers(const mcx_heap *heap, uint32_t run, int32_t page)
{
  return run <= (uint32_t)page && page - (int32_t)run < mcx_run(heap, (int32_t)run)->pages;
}

/*
 * Tags stop at a dedicated block's first page, so deeper in it takes a walk back. That leaves
 * signposts for the next one in `before`, a hint which the core uses only where a run starts.
 */
static MCX_NOINLINE int32_t run_around(mcx_heap *heap, int32_t page)
{
  enum { SIGNPOST_PAGES = 32 };
  struct mcx_core *const core = &heap->front.core;
  uint32_t run = 0;
  int32_t at = page + 1;
  while (at > 0 && !covers(heap, run, page)) {
    at--;
    run = mcx_run(heap, at)->pages != 0 ? (uint32_t)at : core->run_hints[at].before;
  }
  if (!covers(heap, run, page) || mcx_run(heap, (int32_t)run)->owner == 0)
    return 0;
  for (int32_t post = page - page % SIGNPOST_PAGES; post > at; post -= SIGNPOST_PAGES)
    core->run_hints[post].before = run;
  return (int32_t)run;
}

int64_t mcx_chunk_around(mcx_heap *heap, int64_t unit)
{
  const int32_t page = (int32_t)mcx_core_page_of(unit), tagged = heap->front.core.tags[page].block;
  const int32_t block = covers(heap, (uint32_t)tagged, page) ? tagged : run_around(heap, page);
  const struct mcx_core_run *const run = mcx_run(heap, block);
  if (unit >= mcx_fill(heap, block))
    return 0;
  if (mcx_node(heap, run->owner)->kind == MCX_BUMP)
    return mcx_core_first_unit(block);
  int64_t start = unit < run->fence ? unit : run->fence - 1;
  while (start > mcx_core_first_unit(block) && heap->front.core.marks[start] == MCX_MARK_NONE)
    start--;
  /* What aligns the next chunk belongs to none. */
  const bool is_inside =
      mcx_holder(heap, start) != 0 && unit - start < mcx_core_chunk_units(&heap->front.core, start);
  return is_inside ? start : 0;
}
