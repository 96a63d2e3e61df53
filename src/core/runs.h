/* The page table: runs are cut and joined, and become blocks by being claimed. */
#ifndef MEMCTX_SRC_CORE_RUNS_H
#define MEMCTX_SRC_CORE_RUNS_H

#include "memctx/core/core.h"

/* Adds the pages up to `count` as one free run. */
/*@ requires Mirror(h) && Pages && page_count < count <= page_capacity;
    requires PagesAccessible(h, count);
    assigns h->page_count, h->unit_count, page_count, RUNS(h), CONTEXTS(h), RUN_HINTS(h);
    assigns pages_in[page_count], run_at[..], held;
    ensures Mirror(h);
    ensures Pages;
    ensures page_count == count && \let run = \old(page_count); FreeRun(run);
    ensures HoldsMore{Pre, Post}(0, 0);
*/
void mcx_run_append(struct mcx_core *h, int32_t count);

/* Ends the heap at `count`, which lies in its last run, a free one. */
/*@ requires Mirror(h) && Pages && FreeRun(run) && run <= count < run + pages_in[run] == page_count;
    assigns h->page_count, h->unit_count, h->gate, page_count, RUNS(h), CONTEXTS(h);
    assigns pages_in[run], held;
    ensures Mirror(h);
    ensures Pages;
    ensures page_count == count && pages_in[run] == count - run;
    ensures HoldsMore{Pre, Post}(0, 0);
*/
void mcx_run_truncate(struct mcx_core *h, int32_t run, int32_t count);

/* Books `pages` pages at `run` to `owner`, in place of what was booked there. */
/*@ requires Mirror(h) && Ledger(held) && 0 <= run <= page_count && 0 <= pages <= page_capacity;
    requires 0 <= owner < slot_count && held.key[run] == was_owner && was_owner < slot_count;
    requires held.weight[run] == pages_in[run];
    assigns RUNS(h), CONTEXTS(h), pages_in[run], held;
    ensures Mirror(h);
    ensures Ledger(held) && pages_in[run] == pages;
    ensures \forall integer x; Entry(x) ==> held.key[x] == (x == run ? owner : \old(held.key[x]));
    ensures \forall integer x; Entry(x) ==>
      held.weight[x] == (x == run ? pages : \old(held.weight[x]));
    ensures \forall integer k; Entry(k) ==> held.sum[k] == \old(held.sum[k]) -
      (k == was_owner ? \old(pages_in[run]) : 0) + (k == owner ? pages : 0);
*/
MCX_CORE_INLINE void book(struct mcx_core *h, int32_t run, int32_t was_owner, int32_t owner,
                          int32_t pages)
{
  //@ assert 0 <= was_owner && h->runs[run].pages == pages_in[run];
  //@ assert h->contexts[was_owner].held == held.sum[was_owner];
  //@ assert h->contexts[owner].held == held.sum[owner];
  h->contexts[was_owner].held -= h->runs[run].pages;
  h->contexts[owner].held += pages;
  h->runs[run].pages = pages;
  //@ ghost pages_in[run] = pages;
  //@ ghost held = ledger_with(held, run, owner, pages);
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
}

/* Shortens a run to `pages`. The rest becomes a free run. */
/*@ requires Mirror(h) && Pages && Run(run) && 0 < pages < pages_in[run];
    requires Owner(run) != 0 ==>
      fill_of[run] <= 64 * (run + pages) && fence_of[run] <= 64 * (run + pages);
    assigns RUNS(h), CONTEXTS(h), RUN_HINTS(h), pages_in[run], pages_in[run + pages];
    assigns run_at[..], held;
    ensures Mirror(h);
    ensures Pages;
    ensures pages_in[run] == pages && pages_in[run + pages] == \old(pages_in[run]) - pages;
    ensures Owner(run + pages) == 0 && run + pages < page_count;
    ensures HoldsMore{Pre, Post}(Owner(run), pages - \old(pages_in[run]));
*/
MCX_CORE_INLINE void mcx_run_cut(struct mcx_core *h, int32_t run, int32_t pages)
{
  //@ assert 0 < run && run + pages_in[run] <= page_count && 0 <= Owner(run) < slot_count;
  const int32_t owner = h->runs[run].owner;
  const int32_t rest = run + pages, end = run + h->runs[run].pages;
  //@ assert owner == Owner(run) && end == run + pages_in[run];
  //@ assert pages_in[rest] == 0 && Owner(rest) == 0;
  h->run_hints[rest].before = (uint32_t)run;
  h->run_hints[end].before = (uint32_t)rest;
  book(h, run, owner, owner, pages);
  book(h, rest, 0, 0, end - rest);
  //@ ghost assign_pages(rest, end, rest);
  //@ ghost pages_hold();
}

/* Extends a run over the free run that follows it. */
/*@ requires Mirror(h) && Pages && Run(run) && FreeRun(next) && next == run + pages_in[run];
    assigns RUNS(h), CONTEXTS(h), RUN_HINTS(h), pages_in[run], pages_in[next], run_at[..], held;
    ensures Mirror(h);
    ensures Pages;
    ensures pages_in[run] == \old(pages_in[run] + pages_in[next]) && pages_in[next] == 0;
    ensures HoldsMore{Pre, Post}(Owner(run), \old(pages_in[next]));
*/
MCX_CORE_INLINE void mcx_run_join(struct mcx_core *h, int32_t run, int32_t next)
{
  //@ assert 0 < run < next && next + pages_in[next] <= page_count && 0 <= Owner(run) < slot_count;
  const int32_t owner = h->runs[run].owner;
  const int32_t end = next + h->runs[next].pages;
  //@ assert owner == Owner(run) && next < end == next + pages_in[next];
  h->run_hints[end].before = (uint32_t)run;
  book(h, next, 0, 0, 0);
  book(h, run, owner, owner, end - run);
  //@ ghost assign_pages(next, end, run);
  //@ ghost pages_hold();
}

/*@ requires Mirror(h) && Lists(holdings) && BlocksBounded && RunsInside;
    requires FreeRun(run) && Slot(slot);
    assigns RUNS(h), CONTEXTS(h), holdings, fill_of[run], fence_of[run];
    ensures Mirror(h);
    ensures Lists(holdings) && fill_of[run] == 64 * run && fence_of[run] == 64 * run;
    ensures \forall integer x; Index(x) ==> Owner(x) == (x == run ? slot : \old(Owner(x)));
    ensures \forall integer x; Index(x) ==>
      holdings.next[x] == \old(x == run ? holdings.head[slot] : holdings.next[x]);
*/
MCX_CORE_INLINE void link_block(struct mcx_core *h, int32_t run, int32_t slot)
{
  //@ assert HeadOf(holdings, slot) && LinkOf(holdings, run) && 0 < run < page_count;
  const int32_t after = h->contexts[slot].first_block;
  //@ assert after == holdings.head[slot] && 0 <= after < page_count && after != run;
  if (after != 0)
    h->runs[after].prev = run;
  h->runs[run].next = after;
  h->runs[run].owner = slot;
  h->runs[run].fill = h->runs[run].fence = mcx_core_first_unit(run);
  h->contexts[slot].first_block = run;
  //@ ghost fill_of[run] = fence_of[run] = 64 * (int64_t)run;
  //@ ghost holdings = lists_pushed(holdings, run, slot);
  //@ ghost wide_fields_agree(h);
  //@ assert SameRuns(h);
  //@ assert SameContexts(h);
  //@ assert SameFamily(h);
}

/* Makes a free run the newest block of a context, with nothing to carve yet. */
/*@ requires Sound(h) && FreeRun(run) && Slot(slot);
    assigns RUNS(h), CONTEXTS(h), holdings, held, pages_in[run], fill_of[run], fence_of[run];
    ensures Sound(h) && pages_in[run] == \old(pages_in[run]);
    ensures Owner(run) == slot && fill_of[run] == 64 * run;
    ensures \old(holdings.head[slot]) == holdings.next[run];
    ensures SameBlocksBut{Pre, Post}(run);
    ensures HoldsMore{Pre, Post}(slot, pages_in[run]);
*/
MCX_CORE_INLINE void mcx_run_claim(struct mcx_core *h, int32_t run, int32_t slot)
{
  //@ assert 0 < run < page_count && h->runs[run].pages == pages_in[run];
  const int32_t pages = h->runs[run].pages;
  link_block(h, run, slot);
  book(h, run, 0, slot, pages);
  //@ ghost pages_hold();
  //@ ghost chunks_hold();
}

/*@ requires Mirror(h) && Lists(holdings) && BlocksBounded && RunsInside && Block(block);
    requires !IsCurrent(block);
    assigns RUNS(h), CONTEXTS(h), holdings;
    ensures Mirror(h);
    ensures Lists(holdings);
    ensures \forall integer x; Index(x) ==> Owner(x) == (x == block ? 0 : \old(Owner(x)));
    ensures \forall integer x; Index(x) && \old(holdings.next[x]) == 0 ==> holdings.next[x] == 0;
*/
MCX_CORE_INLINE void unlink_block(struct mcx_core *h, int32_t block)
{
  //@ assert LinkOf(holdings, block) && 0 < block < page_count && Slot(Owner(block));
  const int32_t owner = h->runs[block].owner;
  const int32_t before = h->runs[block].prev, after = h->runs[block].next;
  //@ assert owner == Owner(block) && before == holdings.prev[block];
  //@ assert after == holdings.next[block];
  //@ assert 0 <= before < page_count && 0 <= after < page_count;
  if (before == 0)
    h->contexts[owner].first_block = after;
  else
    h->runs[before].next = after;
  if (after != 0)
    h->runs[after].prev = before;
  h->runs[block].owner = h->runs[block].prev = h->runs[block].next = 0;
  //@ ghost holdings = lists_without(holdings, block);
  //@ assert SameRuns(h);
  //@ assert SameContexts(h);
  //@ assert SameFamily(h);
}

/* Makes a block that has no chunks a free run. */
/*@ requires Sound(h) && Block(block) && !IsCurrent(block) && fill_of[block] == 64 * block;
    assigns RUNS(h), CONTEXTS(h), holdings, held, pages_in[block];
    ensures Sound(h) && pages_in[block] == \old(pages_in[block]);
    ensures FreeRun(block);
    ensures SameBlocksBut{Pre, Post}(block);
    ensures HoldsMore{Pre, Post}(\old(Owner(block)), -pages_in[block]);
*/
MCX_CORE_INLINE void mcx_run_disown(struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  const int32_t owner = h->runs[block].owner, pages = h->runs[block].pages;
  //@ assert owner == Owner(block) && pages == pages_in[block];
  unlink_block(h, block);
  book(h, block, owner, 0, pages);
  //@ ghost pages_hold();
  //@ assert Placed;
}

#endif
