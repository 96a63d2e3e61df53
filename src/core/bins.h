/*
 * The index of free runs. A bin lists chains of runs by rising size, one chain for each size, so
 * the best fit is never missed. A ring orders the runs that may be resident by their last use.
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

/*@ assigns \nothing; */
MCX_CORE_INLINE struct mcx_dirt mcx_hull(struct mcx_dirt a, struct mcx_dirt b)
{
  return (struct mcx_dirt){a.from < b.from ? a.from : b.from, a.to > b.to ? a.to : b.to};
}

/* The pages of the free run at `page`, or 0 if none starts there. */
/*@ requires Mirror(h) && 0 <= page <= page_count;
    assigns \nothing;
    ensures \result == (Owner(page) == 0 ? pages_in[page] : 0);
*/
MCX_CORE_INLINE int32_t mcx_free_pages_at(const struct mcx_core *h, int32_t page)
{
  return h->runs[page].owner == 0 ? h->runs[page].pages : 0;
}

/* One bin for each size below 32 pages, then eight for each power of two. */
/*@ requires 0 < pages;
    assigns \nothing;
    ensures \result < MCX_BINS;
*/
MCX_CORE_INLINE uint32_t bin_for(int32_t pages)
{
  const uint32_t size = (uint32_t)pages, bit = mcx_highest_bit(size);
  return (bit < 5 ? size : 8 * bit + (size >> (bit - 3)) % 8) % MCX_BINS;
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

/*
 * Where a size belongs: after the chain `smaller`, or first in its bin, and at or before `chain`.
 */
struct mcx_place {
  uint32_t bin;
  int32_t smaller, chain;
};

/* O(sizes in the bin), which are fewer than an eighth of `pages`. */
/*@ requires Layout(h) && SameCounts(h) && 0 < pages;
    assigns \nothing;
    ensures \result.bin < MCX_BINS;
    ensures 0 <= \result.smaller < page_count && 0 <= \result.chain < page_count;
*/
MCX_CORE_INLINE struct mcx_place place_of(const struct mcx_core *h, int32_t pages)
{
  const uint32_t bin = bin_for(pages);
  int32_t smaller = 0, run = mcx_hinted_page(h, h->hint.bins[bin]);
  /*@ loop invariant 0 <= smaller < page_count && 0 <= run < page_count && 0 <= steps;
      loop assigns smaller, run, steps;
      loop variant steps;
  */
  for (int32_t steps = pages; run != 0 && h->runs[run].pages < pages && steps > 0; steps--) {
    smaller = run;
    run = mcx_hinted_page(h, h->run_hints[run].larger);
  }
  return (struct mcx_place){bin, smaller, run};
}

/*@ requires Layout(h) && place.bin < MCX_BINS && 0 <= place.smaller < page_count;
    assigns h->hint, RUN_HINTS(h), last_link;
    ensures Binned(h, run);
*/
MCX_CORE_INLINE void hang(struct mcx_core *h, struct mcx_place place, uint32_t run)
{
  const uint32_t bit = 1U << (place.bin % 32), stocked = h->hint.stocked[place.bin / 32];
  if (place.smaller != 0) {
    h->run_hints[place.smaller].larger = run;
    //@ ghost last_link = place.smaller;
    return;
  }
  h->hint.stocked[place.bin / 32] = run != 0 ? stocked | bit : stocked & ~bit;
  h->hint.bins[place.bin] = run;
  //@ ghost last_link = place.bin;
}

/* The smallest free run of at least `pages` that is in a bin, or 0. */
/*@ requires Mirror(h) && 0 < pages;
    assigns \nothing;
    ensures \result != 0 ==> FreeRun(\result) && pages <= pages_in[\result];
*/
MCX_CORE_INLINE int32_t mcx_bins_find(const struct mcx_core *h, int32_t pages)
{
  const struct mcx_place place = place_of(h, pages);
  const int32_t run = place.chain != 0 ? place.chain : mcx_hinted_page(h, head_above(h, place.bin));
  return mcx_free_pages_at(h, run) >= pages ? run : 0;
}

/*@ requires Layout(h) && SameCounts(h) && 0 <= run < page_count;
    assigns RUN_HINTS(h);
*/
MCX_CORE_INLINE void mcx_leave_ring(struct mcx_core *h, int32_t run)
{
  const uint32_t colder = h->run_hints[run].colder, warmer = h->run_hints[run].warmer;
  h->run_hints[mcx_hinted_page(h, colder)].warmer = warmer;
  h->run_hints[mcx_hinted_page(h, warmer)].colder = colder;
}

/*@ requires Layout(h) && SameCounts(h) && 0 < run < page_count;
    assigns h->hint, RUN_HINTS(h);
*/
MCX_CORE_INLINE void set_dirt(struct mcx_core *h, int32_t run, struct mcx_dirt dirt)
{
  if (dirt.from < (uint32_t)run)
    dirt.from = (uint32_t)run;
  if (dirt.from >= dirt.to) {
    dirt = MCX_CLEAN;
  } else {
    const uint32_t warmest = h->run_hints[0].colder;
    h->run_hints[run].colder = warmest;
    h->run_hints[run].warmer = 0;
    h->run_hints[mcx_hinted_page(h, warmest)].warmer = (uint32_t)run;
    h->run_hints[0].colder = (uint32_t)run;
    h->hint.dirty_pages += dirt.to - dirt.from;
  }
  h->run_hints[run].dirty_from = dirt.from;
  h->run_hints[run].dirty_to = dirt.to;
}

/*@ requires Mirror(h) && RunsInside && Run(run);
    assigns h->hint, RUN_HINTS(h), last_link;
    ensures Binned(h, run);
*/
MCX_CORE_INLINE void mcx_bins_insert(struct mcx_core *h, int32_t run, struct mcx_dirt dirt)
{
  //@ assert 0 < run < page_count && h->runs[run].pages == pages_in[run] > 0;
  const struct mcx_place place = place_of(h, h->runs[run].pages);
  const bool joins = h->runs[place.chain].pages == h->runs[run].pages;
  set_dirt(h, run, dirt);
  h->run_hints[run].larger = joins ? h->run_hints[place.chain].larger : (uint32_t)place.chain;
  mcx_chain_push(h, joins ? (uint32_t)place.chain : 0, run);
  hang(h, place, (uint32_t)run);
}

/*@ requires Mirror(h) && RunsInside && Run(run);
    assigns h->hint, RUN_HINTS(h), last_link;
*/
MCX_CORE_INLINE struct mcx_dirt mcx_bins_remove(struct mcx_core *h, int32_t run)
{
  //@ assert 0 < run < page_count && h->runs[run].pages == pages_in[run] > 0;
  const struct mcx_dirt dirt = {h->run_hints[run].dirty_from, h->run_hints[run].dirty_to};
  if (dirt.from < dirt.to) {
    mcx_leave_ring(h, run);
    h->hint.dirty_pages -= dirt.to - dirt.from;
  }
  const uint32_t larger = h->run_hints[run].larger, heir = mcx_chain_remove(h, 0, run);
  if (h->run_hints[run].prev == 0) {
    h->run_hints[mcx_hinted_page(h, heir)].larger = larger;
    hang(h, place_of(h, h->runs[run].pages), heir != 0 ? heir : larger);
  }
  return dirt;
}

#endif
