/* Pages that join the heap, leave it, or stay and go back to the kernel. */
#include "src/core/pages.h"
#include "src/core/parking.h"
#include "src/core/runs.h"

int mcx_core_add_pages(struct mcx_core *h, int64_t count)
{
  if (count <= h->page_count || count > h->page_capacity)
    return MCX_CORE_BAD_ARGUMENT;
  const int32_t run = (int32_t)h->page_count;
  mcx_run_append(h, (int32_t)count);
  mcx_pages_merge(h, run, MCX_CLEAN);
  //@ ghost accounts_hold(0);
  return MCX_CORE_OK;
}

int mcx_core_drop_pages(struct mcx_core *h, int64_t count)
{
  const int32_t run = mcx_hinted_page(h, h->run_hints[h->page_count].before);
  if (count < run || count >= h->page_count || mcx_is_parked(h, run) ||
      mcx_free_pages_at(h, run) != h->page_count - run)
    return MCX_CORE_BAD_ARGUMENT;
  //@ assert FreeRun(run) && 0 < run;
  struct mcx_dirt dirt = mcx_bins_remove(h, run);
  dirt.to = dirt.to < count ? dirt.to : (uint32_t)count;
  mcx_run_truncate(h, run, (int32_t)count);
  if (run < count) {
    h->run_hints[count].before = (uint32_t)run;
    mcx_bins_insert(h, run, dirt);
  }
  //@ ghost accounts_hold(0);
  return MCX_CORE_OK;
}

/* Blocks are cut from a run's start, so its end is the colder part. */
struct mcx_core_range mcx_core_take_idle(struct mcx_core *h, uint32_t most)
{
  const int32_t run = mcx_hinted_page(h, h->run_hints[0].warmer);
  const int64_t end = (int64_t)run + mcx_free_pages_at(h, run);
  const int64_t first = h->run_hints[run].dirty_from, to = h->run_hints[run].dirty_to;
  const int64_t from = to - most > first ? to - most : first;
  if (from >= to || from < run || to > end)
    return (struct mcx_core_range){0, 0, 0};
  //@ assert FreeRun(run) && end <= page_count;
  h->hint.dirty_pages -= (uint32_t)(to - from);
  h->run_hints[run].dirty_to = (uint32_t)from;
  if (from == first) {
    mcx_leave_ring(h, run);
    h->run_hints[run].dirty_from = UINT32_MAX;
    h->run_hints[run].dirty_to = 0;
  }
  return (struct mcx_core_range){run, (int32_t)from, (int32_t)to};
}
