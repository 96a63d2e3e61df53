/* The blocks of a context: added, opened for carving, wiped and retired. */
#ifndef MEMCTX_SRC_CORE_BLOCKS_H
#define MEMCTX_SRC_CORE_BLOCKS_H

#include "memctx/core/core.h"

/* Lets chunks start in an empty block, up to word `fence`. O(pages below the fence). */
/*@ requires Sound(h) && Block(block) && fill_of[block] == 128 * block;
    requires 128 * block <= fence <= EndOfRun(block);
    assigns RUNS(h), STAMP_STATE(h), fence_of[block];
    ensures Sound(h);
    ensures fence_of[block] == fence;
*/
void mcx_block_open(struct mcx_core *h, int32_t block, int64_t fence);

/* Ends every chunk of a block. O(what was carved). */
/*@ requires Sound(h) && Lists(freelists) && FiledBut(unlisted) && Block(block);
    requires \forall integer w; Index(w) && home_of[w] == block && IsFreeSet(mark_at[w]) ==>
      holder_of[w] == unlisted;
    assigns MARK_STATE(h), RUNS(h), HEADS(h), fill_of[block], freelists;
    ensures Sound(h);
    ensures Lists(freelists) && FiledBut(unlisted);
    ensures Wiped{Pre, Post}(block) && fill_of[block] == 128 * block;
    ensures ArenaKept{Pre, Post}(h) && (Intact{Pre}(h) ==> Intact(h));
*/
void mcx_block_wipe(struct mcx_core *h, int32_t block) /*@ ghost (int64_t unlisted) */;

/* Gives a context an empty block of `want` pages, or as few as `need`. */
/*@ requires WellFormed(h) && Live(slot) && 0 < need <= want;
    assigns PAGE_STATE(h), TOTAL_STATE(h);
    ensures WellFormed(h);
    ensures \result > 0 || \result == MCX_CORE_NO_PAGES || \result == MCX_CORE_OVER_LIMIT;
    ensures \result > 0 ==> \result < page_count && Owner(\result) == slot &&
      need <= pages_in[\result] && fill_of[\result] == 128 * \result &&
      \let b = \result; \old(Owner(b)) == 0;
    ensures SameBlocksBut{Pre, Post}(\result > 0 ? \result : 0);
    ensures \result < 0 ==> HoldsMore{Pre, Post}(0, 0);
*/
int32_t mcx_block_add(struct mcx_core *h, int32_t slot, int32_t need, int32_t want);

/* Opens the whole of an empty block. */
/*@ requires WellFormed(h) && Block(block) && fill_of[block] == 128 * block;
    assigns RUNS(h), STAMP_STATE(h), fence_of[block];
    ensures WellFormed(h);
    ensures fence_of[block] == EndOfRun(block);
*/
void mcx_block_open_all(struct mcx_core *h, int32_t block);

/*
 * Makes the next block of the doubling sequence current. If that is too small for `words`, AllocSet
 * doubles it further, and the others take the next power of two.
 */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB && RoomAsked(words);
    assigns PAGE_STATE(h), TOTAL_STATE(h), STAMP_STATE(h), current_of[slot];
    ensures WellFormed(h);
    ensures RoomMade{Pre, Post}(h, slot, words, \result);
    ensures \result == MCX_CORE_OK ==> current_of[slot] != \old(current_of[slot]);
    ensures SameBlocksBut{Pre, Post}(\result == MCX_CORE_OK ? current_of[slot] : 0);
*/
int mcx_block_grow(struct mcx_core *h, int32_t slot, int64_t words);

/*
 * Rewinds a block that seems to have no live chunk, and frees it unless it is to be kept, the
 * keeper or current. The count that said so is a hint, so the marks decide. O(what was carved).
 */
/*@ requires WellFormed(h) && Block(block);
    requires MCX_CORE_SET <= kind_of[Owner(block)] <= MCX_CORE_SLAB;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
*/
void mcx_block_retire(struct mcx_core *h, int32_t block, bool keep);

/*@ requires WellFormed(h) && Block(block);
    assigns \nothing;
    ensures \result == fence_of[block] - fill_of[block];
*/
MCX_CORE_INLINE int64_t mcx_block_room(const struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && 0 <= fill_of[block] <= SPAN && 0 <= fence_of[block] <= SPAN;
  return h->runs[block].fence - h->runs[block].fill;
}

/* No chunk of a block starts at or after this word. */
/*@ requires Sound(h) && Block(block);
    assigns \nothing;
    ensures \result == (fill_of[block] < fence_of[block] ? fill_of[block] : fence_of[block]);
    ensures 0 < 128 * block <= \result <= EndOfRun(block) <= 128 * page_count;
*/
MCX_CORE_INLINE int64_t mcx_block_carved_end(const struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count;
  const int64_t fill = h->runs[block].fill, fence = h->runs[block].fence;
  return fill < fence ? fill : fence;
}

/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB;
    assigns \nothing;
    ensures \result == current_of[slot] && 0 < \result < page_count && Owner(\result) == slot;
    ensures Slot(slot) && keeper_of[slot] != 0;
*/
MCX_CORE_INLINE int32_t mcx_current_block(const struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && Block(current_of[slot]);
  return h->contexts[slot].current;
}

/* Makes a block the one that its context carves from. */
/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot && keeper_of[slot] != 0;
    assigns CONTEXTS(h), current_of[slot];
    ensures WellFormed(h);
    ensures current_of[slot] == block;
*/
MCX_CORE_INLINE void mcx_block_make_current(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot);
  h->contexts[slot].current = block;
  //@ ghost current_of[slot] = block;
  //@ assert Mirror(h);
  //@ assert Keepers;
}

#endif
