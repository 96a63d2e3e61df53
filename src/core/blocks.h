/* The blocks of a context: added, opened for carving, wiped and retired. */
#ifndef MEMCTX_SRC_CORE_BLOCKS_H
#define MEMCTX_SRC_CORE_BLOCKS_H

#include "memctx/core/core.h"

/* Lets chunks start in an empty block, up to unit `fence`. O(pages below the fence). */
/*@ requires Sound(h) && Block(block) && fill_of[block] == 64 * block;
    requires !IsCurrent(block) && 64 * block <= fence <= EndOfRun(block);
    assigns RUNS(h), TAG_STATE(h), fence_of[block];
    ensures Sound(h);
    ensures fence_of[block] == fence;
*/
void mcx_block_open(struct mcx_core *h, int32_t block, int64_t fence);

/* Ends every chunk of a block. O(what was carved). */
/*@ requires Sound(h) && Lists(freelists) && FiledBut(unlisted) && Block(block);
    requires \forall integer w; Index(w) && home_of[w] == block && IsFreeSet(mark_at[w]) ==>
      holder_of[w] == unlisted;
    assigns MARK_STATE(h), FILLS(h), head_of[..], fill_of[block], freelists;
    ensures Sound(h);
    ensures Lists(freelists) && FiledBut(unlisted);
    ensures Wiped{Pre, Post}(block) && fill_of[block] == 64 * block;
    ensures ArenaKept{Pre, Post}(h) && (Intact{Pre}(h) ==> Intact(h));
*/
void mcx_block_wipe(struct mcx_core *h, int32_t block) /*@ ghost (int64_t unlisted) */;

/* Opens the whole of an empty block. */
/*@ requires WellFormed(h) && Block(block) && !IsCurrent(block) && fill_of[block] == 64 * block;
    assigns RUNS(h), TAG_STATE(h), fence_of[block];
    ensures WellFormed(h);
    ensures fence_of[block] == EndOfRun(block);
*/
void mcx_block_open_all(struct mcx_core *h, int32_t block);

/*
 * Makes the next block of the doubling sequence current. If that is too small for `units`, AllocSet
 * doubles it further, and the others take the next power of two. Under a bound it may be smaller.
 */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB && RoomAsked(units);
    assigns PAGE_STATE(h), TOTAL_STATE(h), TAG_STATE(h), current_of[slot];
    ensures WellFormed(h);
    ensures RoomMade{Pre, Post}(h, slot, units, \result);
    ensures \result == MCX_CORE_OK ==> current_of[slot] != \old(current_of[slot]);
    ensures SameBlocksBut{Pre, Post}(\result == MCX_CORE_OK ? current_of[slot] : 0);
*/
int mcx_block_grow(struct mcx_core *h, int32_t slot, int64_t units);

/* Whether every mark in a block is below `bound`. O(pages up to the first that is not). */
/*@ requires Sound(h) && Block(block);
    assigns \nothing;
    ensures \result ==> \forall integer w; Chunk(w) && home_of[w] == block ==> mark_at[w] < bound;
*/
bool mcx_block_has_marks_below(const struct mcx_core *h, int32_t block, int bound);

/* Rewinds a block that has no live chunk, and frees it unless it is kept, the keeper or current. */
/*@ requires WellFormed(h) && Block(block) && Live(Owner(block));
    requires \forall integer w; Chunk(w) && home_of[w] == block ==>
      0 < mark_at[w] <= MCX_MARK_FREE_SLOT;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
    ensures \old(!keep && block != keeper_of[Owner(block)] && !IsCurrent(block)) ==>
      Owner(block) == 0;
*/
void mcx_block_discard(struct mcx_core *h, int32_t block, bool keep);

/* The same where only a hint says that none is live, so the marks decide. O(what was carved). */
/*@ requires WellFormed(h) && Block(block);
    requires MCX_CORE_SET <= kind_of[Owner(block)] <= MCX_CORE_SLAB;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
*/
void mcx_block_retire(struct mcx_core *h, int32_t block, bool keep);

/* Tags the pages of a block below page `end`. */
/*@ requires Sound(h) && Block(block) && block <= end <= block + pages_in[block];
    assigns TAG_STATE(h);
    ensures Sound(h);
    ensures \forall integer p; block <= p < end ==>
      tagged_block[p] == block && tagged_owner[p] == Owner(block);
*/
void mcx_block_tag(struct mcx_core *h, int32_t block, int32_t end);

/* The units left in the current block. */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB;
    assigns \nothing;
    ensures \result == RoomIn(current_of[slot]);
*/
MCX_CORE_INLINE int64_t mcx_current_room(const struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && Block(current_of[slot]);
  const int64_t fill = h->contexts[slot].fill, fence = h->contexts[slot].fence;
  //@ assert 0 < fill == fill_of[current_of[slot]] <= SPAN;
  //@ assert 0 < fence == fence_of[current_of[slot]] <= SPAN;
  return fence - fill;
}

/*@ requires Sound(h) && Block(block);
    assigns \nothing;
    ensures \result <==> fill_of[block] == 64 * block;
*/
MCX_CORE_INLINE bool mcx_block_is_empty(const struct mcx_core *h, int32_t block)
{
  return mcx_core_fill(h, mcx_core_carver(h, block), block) == mcx_core_first_unit(block);
}

/* No chunk of a block starts at or after this unit. */
/*@ requires Sound(h) && Block(block) && carver == CarverOf(block);
    assigns \nothing;
    ensures \result == (fill_of[block] < fence_of[block] ? fill_of[block] : fence_of[block]);
    ensures 0 < 64 * block <= \result <= EndOfRun(block) <= 64 * page_count;
*/
MCX_CORE_INLINE int64_t mcx_block_carved_end(const struct mcx_core *h, int32_t carver,
                                             int32_t block)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  const int64_t fill = mcx_core_fill(h, carver, block);
  const int64_t fence = carver != 0 ? h->contexts[carver].fence : h->runs[block].fence;
  //@ assert fill == fill_of[block] && fence == fence_of[block];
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
    assigns FILLS(h), current_of[slot];
    ensures WellFormed(h);
    ensures current_of[slot] == block;
*/
MCX_CORE_INLINE void mcx_block_make_current(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot) && 0 < block < page_count && 0 < current_of[slot] < page_count;
  struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->current == current_of[slot] && context->fill == fill_of[current_of[slot]];
  h->runs[context->current].fill = context->fill;
  //@ assert h->runs[block].fill == fill_of[block] && h->runs[block].fence == fence_of[block];
  context->fill = h->runs[block].fill;
  context->fence = h->runs[block].fence;
  context->current = block;
  //@ ghost current_of[slot] = block;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ assert Keepers;
}

#endif
