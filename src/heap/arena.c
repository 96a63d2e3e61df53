#include "src/heap/arena.h"

#include "src/heap/mapping.h"
#include "src/os/kernel.h"

static bool take(const mcx_heap *heap, char *from, const char *to)
{
  return heap->mapping.mode == MCX_DISTANT ? mcx_os_map(from, (size_t)(to - from)) != NULL
                                           : mcx_os_commit(from, (size_t)(to - from));
}

static bool give(mcx_heap *heap, char *from, const char *to)
{
  heap->mapping.is_reusable = false; /* what a failed call leaves there would not be wiped */
  if (heap->mapping.mode != MCX_DISTANT)
    mcx_os_decommit(from, (size_t)(to - from));
  else if (!mcx_os_release(from, (size_t)(to - from)))
    return false;
  mcx_tool_allow(from, (size_t)(to - from)); /* for whatever is mapped there next */
  return true;
}

static char *page_address(const mcx_heap *heap, int64_t page)
{
  return mcx_address(heap, 0) + mcx_page_bytes(page);
}

static int64_t hole_below(int64_t page)
{
  return page / MCX_HOLE_PAGES * MCX_HOLE_PAGES;
}

static int64_t hole_above(int64_t page)
{
  return hole_below(page + MCX_HOLE_PAGES - 1);
}

static char *hole_flag(const mcx_heap *heap, int64_t page)
{
  return heap->tables[MCX_TABLE_HOLES].start + page / MCX_HOLE_PAGES;
}

/* Where the hole or the mapped stretch that holds `page` ends, or `end` if that is sooner. */
static int64_t stretch_end(const mcx_heap *heap, int64_t page, int64_t end)
{
  int64_t next = hole_below(page) + MCX_HOLE_PAGES;
  while (next < end && *hole_flag(heap, next) == *hole_flag(heap, page))
    next += MCX_HOLE_PAGES;
  return next < end ? next : end;
}

static void note_holes(mcx_heap *heap, int64_t from, int64_t to, bool is_hole)
{
  struct mcx_core *const core = &heap->front.core;
  memset(hole_flag(heap, from), is_hole, (size_t)(to - from) / MCX_HOLE_PAGES);
  heap->mapping.hole_pages += is_hole ? to - from : from - to;
  core->has_holes = (int8_t)(heap->mapping.hole_pages != 0);
  core->hint.sure_from = core->hint.sure_to = 0;
}

/* Takes multiples of MCX_HOLE_PAGES. It may stop part way. */
static bool set_holes(mcx_heap *heap, int64_t from, int64_t to, bool is_hole)
{
  for (int64_t end = 0; from < to; from = end) {
    end = stretch_end(heap, from, to);
    if (*hole_flag(heap, from) == is_hole)
      continue;
    char *const start = page_address(heap, from), *const stop = page_address(heap, end);
    if (!(is_hole ? give(heap, start, stop) : take(heap, start, stop)))
      return false;
    if (!is_hole)
      mcx_tool_forbid(start, (size_t)(stop - start));
    note_holes(heap, from, end, is_hole);
  }
  return true;
}

void mcx_make_hole(mcx_heap *heap, int64_t from, int64_t to)
{
  if (heap->kernel_page <= mcx_page_bytes(MCX_HOLE_PAGES))
    (void)set_holes(heap, hole_above(from), hole_below(to), true);
}

bool mcx_fill_hole(mcx_heap *heap, int64_t from, int64_t to)
{
  struct mcx_core *const core = &heap->front.core;
  const int64_t end = hole_above(to);
  if (!set_holes(heap, hole_below(from), end <= core->page_count ? end : hole_below(to), false)) {
    mcx_make_hole(heap, from, to);
    return false;
  }
  core->hint.sure_from = (uint32_t)hole_below(from);
  core->hint.sure_to = (uint32_t)end;
  return true;
}

/* The kernel pages go that the range touches and only its run uses. */
void mcx_discard_pages(mcx_heap *heap, struct mcx_core_range idle)
{
  const size_t spill = (heap->kernel_page - 1) / MCX_PAGE_BYTES, run = (size_t)idle.run;
  const size_t run_end = run + (size_t)mcx_run(heap, idle.run)->pages;
  const int64_t to = (int64_t)mcx_min((size_t)idle.to + spill, run_end);
  int64_t from = (int64_t)(mcx_max((size_t)idle.from, run + spill) - spill);
  for (int64_t end = 0; from < to; from = end) {
    end = stretch_end(heap, from, to);
    if (!*hole_flag(heap, from))
      mcx_discard_within(heap, page_address(heap, from), page_address(heap, end));
  }
}

static bool cut_at(mcx_heap *heap, int64_t count)
{
  struct mcx_mapping *const mapping = &heap->mapping;
  char *const end = mcx_end_of_pages(heap, count);
  if (end < mapping->usable_end && give(heap, end, mapping->usable_end))
    mapping->usable_end = end;
  if (mapping->mode == MCX_UNRESERVED)
    (void)mcx_reserve_up_to(heap, mapping->usable_end);
  return mapping->usable_end <= end;
}

bool mcx_extend_arena(mcx_heap *heap, int64_t count)
{
  struct mcx_mapping *const mapping = &heap->mapping;
  char *const end = mcx_end_of_pages(heap, count);
  if (end <= mapping->usable_end)
    return true;
  if ((mapping->mode == MCX_UNRESERVED && !mcx_reserve_up_to(heap, end)) ||
      !take(heap, mapping->usable_end, end)) {
    mapping->is_reusable = false;
    (void)cut_at(heap, heap->front.core.page_count);
    return false;
  }
  mapping->usable_end = end;
  return true;
}

int64_t mcx_shorten_arena(mcx_heap *heap, int64_t count)
{
  const int64_t had = heap->front.core.page_count;
  count = *hole_flag(heap, count) ? hole_below(count) : count;
  const int64_t first = hole_above(count), last = hole_below(had);
  /* What is unmapped may be another's by now, so the holes there are joined and then forgotten. */
  if (heap->mapping.hole_pages != 0 && first < last) {
    if (!set_holes(heap, first, last, true) || !cut_at(heap, last))
      return had;
    note_holes(heap, first, last, false);
    heap->mapping.usable_end = page_address(heap, first);
  }
  (void)cut_at(heap, count); /* on failure more stays mapped than is used */
  /* The heap's end tells the sanitizer only of the pages that it still counts. */
  char *const unused = page_address(heap, count);
  mcx_tool_allow(unused, (size_t)(heap->mapping.usable_end - unused));
  return count;
}

/* A distant heap's holes may be another's by now, so no call may span one. */
void mcx_release_past_holes(mcx_heap *heap)
{
  struct mcx_mapping *const mapping = &heap->mapping;
  int64_t page = hole_below(heap->front.core.page_count);
  while (mapping->mode == MCX_DISTANT && mapping->hole_pages != 0) {
    char *const above = page_address(heap, page);
    page -= MCX_HOLE_PAGES;
    if (!*hole_flag(heap, page))
      continue;
    if (above < mapping->usable_end)
      mcx_release_whole(above, (size_t)(mapping->usable_end - above));
    mapping->usable_end = page_address(heap, page);
    mapping->hole_pages -= MCX_HOLE_PAGES;
  }
}
