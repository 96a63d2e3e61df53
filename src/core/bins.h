/*
 * The segregated-fit index of free runs, which also knows which free pages may be resident.
 * All of it is a hint: what it finds is checked against the page table.
 */
#ifndef MEMCTX_SRC_CORE_BINS_H
#define MEMCTX_SRC_CORE_BINS_H

#include "src/core/chains.h"

/* Pages from `from` up to `to`. The empty one is chosen so that a hull needs no special case. */
struct mcx_dirt {
  uint32_t from, to;
};
#define MCX_CLEAN ((struct mcx_dirt){UINT32_MAX, 0})

/* Finds those that mcx_bins_find misses. O(free runs of about that size). */
/*@ requires Mirror(h) && 0 < pages;
    assigns \nothing;
    ensures \result != 0 ==> FreeRun(\result) && pages <= pages_in[\result];
*/
int32_t mcx_bins_search(const struct mcx_core *h, int32_t pages);

/* The pages of the free run at `page`, or 0 if none starts there. */
/*@ requires Mirror(h) && 0 <= page <= page_count;
    assigns \nothing;
    ensures \result == (Owner(page) == 0 ? pages_in[page] : 0);
*/
MCX_CORE_INLINE int32_t mcx_free_pages_at(const struct mcx_core *h, int32_t page)
{
  return h->runs[page].owner == 0 ? h->runs[page].pages : 0;
}

/* One bin for each size below 16 pages, then four for each power of two. */
/*@ requires 0 < pages;
    assigns \nothing;
    ensures \result < MCX_BINS;
*/
MCX_CORE_INLINE uint32_t bin_for(int32_t pages)
{
  const uint32_t size = (uint32_t)pages, bit = mcx_highest_bit(size);
  return (bit < 4 ? size : 4 * bit + (size >> (bit - 2)) % 4) % MCX_BINS;
}

/* The head of the first bin above `bin` that has a run, or 0. */
/*@ requires Layout(h) && bin < MCX_BINS;
    assigns \nothing;
*/
MCX_CORE_INLINE uint32_t head_above(const struct mcx_core *h, uint32_t bin)
{
  uint32_t wanted = ~1U << (bin % 32);
  /*@ loop invariant i <= MCX_BINS / 32;
      loop assigns i, wanted;
      loop variant MCX_BINS / 32 - i;
  */
  for (uint32_t i = bin / 32; i < MCX_BINS / 32; i++) {
    const uint32_t stocked = h->hint.stocked[i] & wanted;
    if (stocked != 0)
      return h->hint.bins[32 * i + mcx_lowest_bit(stocked)];
    wanted = UINT32_MAX;
  }
  return 0;
}

/* A free run of at least `pages`, or 0. It may miss one that is under a quarter larger. O(1). */
/*@ requires Mirror(h) && 0 < pages;
    assigns \nothing;
    ensures \result != 0 ==> FreeRun(\result) && pages <= pages_in[\result];
*/
MCX_CORE_INLINE int32_t mcx_bins_find(const struct mcx_core *h, int32_t pages)
{
  const uint32_t bin = bin_for(pages);
  int32_t run = mcx_hinted_page(h, h->hint.bins[bin]);
  if (mcx_free_pages_at(h, run) >= pages)
    return run;
  run = mcx_hinted_page(h, head_above(h, bin));
  return mcx_free_pages_at(h, run) >= pages ? run : 0;
}

/*@ requires Layout(h) && 0 <= run < page_count;
    assigns \nothing;
*/
MCX_CORE_INLINE uint32_t dirty_pages(const struct mcx_core *h, int32_t run)
{
  const uint32_t from = h->run_hints[run].dirty_from, to = h->run_hints[run].dirty_to;
  return from < to ? to - from : 0;
}

/*@ requires Mirror(h) && RunsInside && Run(run);
    assigns h->hint, RUN_HINTS(h);
*/
MCX_CORE_INLINE void mcx_bins_insert(struct mcx_core *h, int32_t run, struct mcx_dirt dirt)
{
  //@ assert 0 < run < page_count && h->runs[run].pages == pages_in[run] > 0;
  const uint32_t bin = bin_for(h->runs[run].pages);
  h->hint.bins[bin] = mcx_chain_push(h, h->hint.bins[bin], run);
  h->hint.stocked[bin / 32] |= 1U << (bin % 32);
  if (dirt.from < (uint32_t)run)
    dirt.from = (uint32_t)run;
  if (dirt.from >= dirt.to)
    dirt = MCX_CLEAN;
  h->run_hints[run].dirty_from = dirt.from;
  h->run_hints[run].dirty_to = dirt.to;
  h->hint.dirty_pages += dirty_pages(h, run);
}

/*@ requires Mirror(h) && RunsInside && Run(run);
    assigns h->hint, RUN_HINTS(h);
*/
MCX_CORE_INLINE struct mcx_dirt mcx_bins_remove(struct mcx_core *h, int32_t run)
{
  //@ assert 0 < run < page_count && h->runs[run].pages == pages_in[run] > 0;
  const uint32_t bin = bin_for(h->runs[run].pages);
  h->hint.bins[bin] = mcx_chain_remove(h, h->hint.bins[bin], run);
  if (h->hint.bins[bin] == 0)
    h->hint.stocked[bin / 32] &= ~(1U << (bin % 32));
  h->hint.dirty_pages -= dirty_pages(h, run);
  return (struct mcx_dirt){h->run_hints[run].dirty_from, h->run_hints[run].dirty_to};
}

#endif
