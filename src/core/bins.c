#include "src/core/bins.h"

#include "src/core/chains.h"
#include "src/core/parking.h"

int32_t mcx_bins_search(const struct mcx_core *h, int32_t pages)
{
  int32_t run = mcx_hinted_page(h, h->hint.bins[bin_for(pages)]);
  /*@ loop invariant 0 <= run < page_count && 0 <= steps;
      loop assigns run, steps;
      loop variant steps;
  */
  for (int64_t steps = h->page_count; run != 0 && steps > 0; steps--) {
    if (mcx_free_pages_at(h, run) >= pages)
      return run;
    run = mcx_hinted_page(h, h->run_hints[run].next);
  }
  return 0;
}

/* The first dirty run from `run` on: along its bin, then through the smaller bins. */
/*@ requires Layout(h) && SameCounts(h) && 0 <= run < page_count && bin < MCX_BINS;
    assigns \nothing;
    ensures 0 <= \result < page_count;
*/
static int32_t next_dirty(const struct mcx_core *h, int32_t run, uint32_t bin)
{
  /*@ loop invariant 0 <= run < page_count && bin < MCX_BINS && 0 <= steps;
      loop assigns run, bin, steps;
      loop variant steps;
  */
  for (int64_t steps = h->page_count + MCX_BINS; bin > 0 && steps > 0; steps--) {
    if (dirty_pages(h, run) != 0)
      return run;
    run = mcx_hinted_page(h, run != 0 ? h->run_hints[run].next : h->hint.bins[--bin]);
  }
  return 0;
}

struct mcx_core_range mcx_core_take_idle(struct mcx_core *h, uint32_t most)
{
  /* Resuming where the last call ended keeps a whole trim linear. */
  int32_t run = mcx_hinted_page(h, h->hint.idle_run);
  const int32_t resumed_pages = mcx_free_pages_at(h, run);
  run =
      resumed_pages > 0 && !mcx_is_parked(h, run) ? next_dirty(h, run, bin_for(resumed_pages)) : 0;
  if (run == 0)
    run = next_dirty(h, 0, MCX_BINS - 1);

  const int64_t end = (int64_t)run + mcx_free_pages_at(h, run);
  const int64_t to = h->run_hints[run].dirty_to;
  const int64_t from =
      to - most > h->run_hints[run].dirty_from ? to - most : h->run_hints[run].dirty_from;
  if (from >= to || from < run || to > end)
    return (struct mcx_core_range){0, 0, 0};
  //@ assert FreeRun(run) && end <= page_count;
  h->hint.idle_run = (uint32_t)run;
  h->hint.dirty_pages -= (uint32_t)(to - from);
  const bool clean = from == h->run_hints[run].dirty_from;
  h->run_hints[run].dirty_from = clean ? UINT32_MAX : h->run_hints[run].dirty_from;
  h->run_hints[run].dirty_to = clean ? 0 : (uint32_t)from;
  return (struct mcx_core_range){run, (int32_t)from, (int32_t)to};
}
