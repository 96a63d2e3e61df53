/* The page allocator: it finds free runs, hands them out as blocks, and merges what comes back. */
#ifndef MEMCTX_SRC_CORE_PAGES_H
#define MEMCTX_SRC_CORE_PAGES_H

#include "src/core/bins.h"

struct mcx_room {
  int32_t run; /* or a status */
  int32_t pages;
};

/* Merges a free run that is in no bin with its neighbours that are in one, and files the result. */
/*@ requires Mirror(h) && Pages && FreeRun(run);
    assigns RUN_STATE(h), HINTS(h);
    ensures Mirror(h);
    ensures Pages;
    ensures SameBlocksBut{Pre, Post}(0);
    ensures HoldsMore{Pre, Post}(0, 0);
    ensures Binned(h, run_at[run]);
*/
void mcx_pages_merge(struct mcx_core *h, int32_t run, struct mcx_dirt dirt);

/* As many of `want` pages as there are in one place, but at least `need`. Else run 0. O(runs). */
/*@ requires WellFormed(h) && 0 < need <= want;
    assigns RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures SameAccounts{Pre, Post};
    ensures need <= \result.pages <= want;
    ensures \result.run != 0 ==> FreeRun(\result.run) && \result.pages <= pages_in[\result.run];
    ensures progress: \old(PagesFree) && need <= room_pages ==> \result.run != 0;
*/
struct mcx_room mcx_pages_search(struct mcx_core *h, int32_t need, int32_t want);

/* Finds `want` pages for a context, or as few as `need` near a limit or when memory is scarce. */
/*@ requires WellFormed(h) && 0 <= slot < slot_count && 0 < need <= want;
    assigns RUN_STATE(h), HINTS(h), chain;
    ensures WellFormed(h);
    ensures SameAccounts{Pre, Post};
    ensures \result.run > 0 || \result.run == MCX_CORE_NO_PAGES ||
      \result.run == MCX_CORE_OVER_LIMIT;
    ensures \result.run > 0 ==> FreeRun(\result.run) &&
      need <= \result.pages <= want && \result.pages <= pages_in[\result.run];
    ensures \result.run > 0 ==> Headroom(slot, \result.pages);
    ensures progress: \old(Room(h, slot)) && need <= room_pages ==> \result.run > 0;
*/
struct mcx_room mcx_pages_find(struct mcx_core *h, int32_t slot, int32_t need, int32_t want);

/* Makes the first `pages` of a free run a block of a context. The caller charges its meters. */
/*@ requires Sound(h) && FreeRun(run) && 0 < pages <= pages_in[run] && Slot(slot);
    assigns PAGE_STATE(h);
    ensures Sound(h);
    ensures Owner(run) == slot && pages_in[run] == pages && fill_of[run] == 64 * run;
    ensures \old(holdings.head[slot]) == holdings.next[run] && run != current_of[slot];
    ensures SameBlocksBut{Pre, Post}(run);
    ensures HoldsMore{Pre, Post}(slot, pages);
*/
void mcx_pages_take(struct mcx_core *h, int32_t run, int32_t pages, int32_t slot);

/* Gives a context an empty block of `want` pages, or as few as `need`. */
/*@ requires WellFormed(h) && Live(slot) && 0 < need <= want;
    assigns PAGE_STATE(h), TOTAL_STATE(h);
    ensures WellFormed(h);
    ensures BlockAdded{Pre, Post}(slot, need, \result);
    ensures progress: \old(Room(h, slot)) && need <= room_pages ==> \result > 0;
*/
int32_t mcx_pages_add_block(struct mcx_core *h, int32_t slot, int32_t need, int32_t want);

/* Frees a block that has no chunks, and parks it if small. The caller refunds its meters. */
/*@ requires Sound(h) && Block(block) && !IsCurrent(block) && fill_of[block] == 64 * block;
    assigns RUN_STATE(h), HINTS(h), holdings;
    ensures Sound(h);
    ensures Owner(block) == 0;
    ensures SameBlocksBut{Pre, Post}(block);
    ensures HoldsMore{Pre, Post}(\old(Owner(block)), -\old(pages_in[block]));
    ensures indexed: \let pages = \old(pages_in[block]);
      pages > MCX_LARGEST_PARKED ? Binned(h, run_at[block]) : h->hint.parked[pages - 1] == block;
*/
void mcx_pages_return(struct mcx_core *h, int32_t block);

/* Grows a block to `pages` over the free run after it, if that and the limits allow. */
/*@ requires WellFormed(h) && Block(block) && Live(Owner(block)) && pages_in[block] < pages;
    assigns RUN_STATE(h), HINTS(h), TOTAL_STATE(h);
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK || \result == MCX_CORE_NO_PAGES || \result == MCX_CORE_MUST_MOVE;
    ensures \result == MCX_CORE_OK ? pages_in[block] == pages : SameAccounts{Pre, Post};
    ensures progress: \let next = block + pages_in[block]; \let extra = pages - pages_in[block];
      \result != MCX_CORE_OK && h->has_holes == 0 && Unbound(Owner(block)) &&
      extra <= room_pages ==> Owner(next) != 0 || pages_in[next] < extra;
*/
int mcx_pages_extend(struct mcx_core *h, int32_t block, int32_t pages);

/* Frees all of a block but its first `pages`. */
/*@ requires WellFormed(h) && Block(block) && Live(Owner(block)) && 0 < pages < pages_in[block];
    requires fill_of[block] <= 64 * (block + pages) && fence_of[block] <= 64 * (block + pages);
    assigns RUN_STATE(h), HINTS(h), TOTAL_STATE(h);
    ensures WellFormed(h);
    ensures pages_in[block] == pages;
*/
void mcx_pages_shorten(struct mcx_core *h, int32_t block, int32_t pages);

/*@ requires 0 <= units <= SPAN + MCX_MAX_ALIGNMENT;
    assigns \nothing;
    ensures units <= 64 * \result < units + 64;
*/
MCX_CORE_INLINE int32_t mcx_pages_for(int64_t units)
{
  return (int32_t)((uint64_t)(units + MCX_PAGE_UNITS - 1) / MCX_PAGE_UNITS);
}

#endif
