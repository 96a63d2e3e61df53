/*
 * Small blocks that were freed lately wait unmerged and in no bin, since the next request is often
 * for the same size. Like the bins, all of it is a hint.
 */
#ifndef MEMCTX_SRC_CORE_PARKING_H
#define MEMCTX_SRC_CORE_PARKING_H

#include "src/core/bins.h"

/*@ requires Layout(h) && 0 <= run <= page_count;
    assigns \nothing;
*/
MCX_CORE_INLINE bool mcx_is_parked(const struct mcx_core *h, int32_t run)
{
  return h->run_hints[run].parked != 0;
}

/*@ requires Layout(h) && 0 < run < page_count && 0 < pages <= MCX_LARGEST_PARKED;
    assigns h->hint, RUN_HINTS(h);
    ensures h->hint.parked[pages - 1] == run;
*/
MCX_CORE_INLINE void mcx_park(struct mcx_core *h, int32_t run, int32_t pages)
{
  h->run_hints[run].parked = 1;
  h->run_hints[run].next = h->hint.parked[pages - 1];
  h->hint.parked_pages += (uint32_t)pages;
  h->hint.parked[pages - 1] = (uint32_t)run;
}

/* The run of exactly `pages` that was parked last, or 0. */
/*@ requires Mirror(h) && 0 < pages;
    assigns \nothing;
    ensures \result != 0 ==> FreeRun(\result) && pages_in[\result] == pages <= MCX_LARGEST_PARKED;
*/
MCX_CORE_INLINE int32_t mcx_last_parked(const struct mcx_core *h, int32_t pages)
{
  if (pages > MCX_LARGEST_PARKED)
    return 0;
  const int32_t run = mcx_hinted_page(h, h->hint.parked[pages - 1]);
  return mcx_free_pages_at(h, run) == pages ? run : 0;
}

/* Takes the run that mcx_last_parked named off its list. */
/*@ requires Layout(h) && 0 < run < page_count && 0 < pages <= MCX_LARGEST_PARKED;
    assigns h->hint, RUN_HINTS(h);
*/
MCX_CORE_INLINE void mcx_unpark(struct mcx_core *h, int32_t run, int32_t pages)
{
  h->run_hints[run].parked = 0;
  h->hint.parked[pages - 1] = h->run_hints[run].next;
  h->hint.parked_pages -= (uint32_t)pages;
}

#endif
