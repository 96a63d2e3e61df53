/* Taking and freeing a Slab's chunks. What moves no block between shelves is common, so inline. */
#ifndef MEMCTX_SRC_CORE_SLAB_H
#define MEMCTX_SRC_CORE_SLAB_H

#include "src/core/chains.h"

/*@ requires Layout(h) && SameCounts(h) && Slot(slot) && 0 < block < page_count;
    assigns RUN_HINTS(h), SLOT_HINTS(h);
*/
void mcx_slab_unshelve(struct mcx_core *h, int32_t slot, int32_t block);

/* Counts the vacant slots of a block whose bounds are new, and shelves it. */
/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot && Live(slot);
    assigns RUN_HINTS(h), SLOT_HINTS(h);
*/
void mcx_slab_count_slots(struct mcx_core *h, int32_t slot, int32_t block);

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SLAB;
    requires size == chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures Serves{Pre}(h, slot, size, \result);
*/
int64_t mcx_slab_alloc(struct mcx_core *h, int32_t slot, uint64_t size);

/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] == MCX_MARK_LIVE_SLOT;
    assigns RELEASE_STATE(h), ARENA(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, unit);
*/
void mcx_slab_free(struct mcx_core *h, int64_t unit);

/* Whether a block with these counts belongs on another shelf than with one more chunk in use. */
/*@ assigns \nothing; */
MCX_CORE_INLINE bool tops_a_shelf(uint32_t live, uint32_t vacant)
{
  return live == 0 || (vacant & (vacant - 1)) == 0;
}

/* The spare, or else the fullest block that has room, or 0. */
/*@ requires WellFormed(h) && Slot(slot);
    assigns \nothing;
    ensures \result != 0 ==> 0 < \result < page_count && Owner(\result) == slot;
*/
MCX_CORE_INLINE int32_t fullest_block(const struct mcx_core *h, int64_t slot)
{
  const struct mcx_core_slot_hints *const hints = &h->slot_hints[slot];
  const uint32_t shelf = hints->stocked != 0 ? mcx_lowest_bit(hints->stocked) % MCX_SHELVES : 0;
  const int32_t block =
      mcx_hinted_page(h, hints->spare != 0 ? hints->spare : hints->shelves[shelf]);
  return h->runs[block].owner == slot ? block : 0;
}

/* The units of a block that were never carved. A Slab has no current block. */
/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SLAB;
    assigns \nothing;
    ensures \result == fence_of[block] - fill_of[block] && \result == RoomIn(block);
*/
MCX_CORE_INLINE int64_t untouched_units(const struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && 0 <= fill_of[block] <= SPAN && 0 <= fence_of[block] <= SPAN;
  //@ assert !IsCurrent(block);
  return h->runs[block].fence - h->runs[block].fill;
}

/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SLAB;
    requires 0 < units <= RoomIn(block) && chunk_limit_of[Owner(block)] <= 16 * units;
    assigns CARVE_STATE(h);
    ensures WellFormed(h);
    ensures 0 < \result && Allocated{Pre, Post}(h, Owner(block), 16 * units, \result);
*/
MCX_CORE_INLINE int64_t carve_slot(struct mcx_core *h, int32_t block, int64_t units)
{
  //@ assert 0 < block < page_count && !IsCurrent(block);
  const int64_t unit = h->runs[block].fill;
  //@ assert 0 < unit == fill_of[block];
  mcx_core_proved(0 < unit);
  mcx_core_place(h, 0, block, unit, units, MCX_MARK_LIVE_SLOT);
  return unit;
}

/* Takes the head of a block's list, which is not empty, if the marks and the page agree with it. */
/*@ requires WellFormed(h) && Block(block) && head_of[SLAB_LISTS + block] != 0;
    assigns FILLS(h), head_of[..], MARKS(h), mark_at[..], freelists;
    ensures WellFormed(h);
    ensures 0 < \result || \result == MCX_CORE_CORRUPT;
    ensures Allocated{Pre, Post}(h, Owner(block), chunk_limit_of[Owner(block)], \result);
*/
MCX_CORE_INLINE int64_t reuse_slot(struct mcx_core *h, int32_t block)
{
  //@ ghost const int64_t list = SLAB_LISTS + (int64_t)block;
  //@ assert 0 < block < page_count && HeadOf(freelists, list);
  const int64_t unit = h->runs[block].head;
  //@ assert unit == head_of[list];
  //@ assert Intact(h) ==> unit == freelists.head[list] && Chunk(unit) && Slot(holder_of[unit]);
  //@ assert trusty: Intact(h) ==> mark_at[unit] == MCX_MARK_FREE_SLOT && home_of[unit] == block;
  if (MCX_CORE_RARE(mcx_core_mark(h, unit) != MCX_MARK_FREE_SLOT ||
                    mcx_core_block_at(h, unit) != block))
    return MCX_CORE_CORRUPT;
  //@ assert chunk_limit_of[Owner(block)] <= BytesOf(unit);
  mcx_core_proved(0 < unit);
  mcx_core_pop(h, unit, &h->runs[block].head, MCX_MARK_LIVE_SLOT) /*@ ghost (list) */;
  return unit;
}

/* Takes a slot of a block, a freed one before an untouched one, or returns 0 if it has none. */
/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SLAB;
    requires size == chunk_limit_of[Owner(block)];
    assigns CARVE_STATE(h), HEADS(h), RUN_HINTS(h), freelists;
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, Owner(block), size, \result);
    ensures 0 <= \result || \result == MCX_CORE_CORRUPT;
*/
MCX_CORE_INLINE int64_t take_slot(struct mcx_core *h, int32_t block, uint64_t size)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  //@ assert 0 < size == h->contexts[Owner(block)].chunk_limit;
  const int64_t units = mcx_core_units_for(size);
  int64_t unit = 0;
  //@ assert h->runs[block].head == head_of[SLAB_LISTS + block];
  if (h->runs[block].head != 0)
    unit = reuse_slot(h, block);
  else if (MCX_CORE_USUAL(units <= untouched_units(h, block)))
    unit = carve_slot(h, block, units);
  if (MCX_CORE_USUAL(unit > 0)) {
    h->run_hints[block].live++;
    h->run_hints[block].vacant--;
  }
  return unit;
}

/* As mcx_core_alloc for a Slab, if no block changes shelves. Else 0. O(1). */
/*@ requires WellFormed(h);
    assigns CARVE_STATE(h), HEADS(h), RUN_HINTS(h), SLOT_HINTS(h), freelists;
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_try_take_slot(struct mcx_core *h, int64_t slot, uint64_t size)
{
  if (!mcx_core_is_live(h, slot))
    return 0;
  //@ assert h->contexts[slot].kind == kind_of[slot];
  //@ assert 0 < h->contexts[slot].chunk_limit == chunk_limit_of[slot];
  if (h->contexts[slot].kind != MCX_CORE_SLAB || size != (uint64_t)h->contexts[slot].chunk_limit)
    return 0;
  const int32_t block = fullest_block(h, slot);
  if (MCX_CORE_RARE(block == 0 ||
                    (h->slot_hints[slot].spare == 0 &&
                     tops_a_shelf(h->run_hints[block].live, h->run_hints[block].vacant))))
    return 0;
  const int64_t unit = take_slot(h, block, size);
  if (MCX_CORE_USUAL(unit > 0))
    h->slot_hints[slot].spare = 0;
  return unit;
}

/* Lists a chunk as free, and counts it. */
/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] == MCX_MARK_LIVE_SLOT;
    requires block == home_of[unit];
    assigns MARKS(h), mark_at[..], LIST_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, unit);
*/
MCX_CORE_INLINE void free_slot(struct mcx_core *h, int32_t block, int64_t unit)
{
  //@ assert Chunk(unit) && 0 < block < page_count;
  h->run_hints[block].live--;
  h->run_hints[block].vacant++;
  mcx_core_push(h, unit, &h->runs[block].head,
                MCX_MARK_FREE_SLOT) /*@ ghost (SLAB_LISTS + block) */;
}

/* As mcx_core_try_free for a Slab's chunk, if no block changes shelves. O(1). */
/*@ requires WellFormed(h);
    assigns MARKS(h), mark_at[..], LIST_STATE(h), RUN_HINTS(h), SLOT_HINTS(h);
    ensures WellFormed(h);
    ensures exact: \result ==> \old(Freeable(unit));
    ensures \result ? Freed{Pre, Post}(h, unit) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_free_slot(struct mcx_core *h, int64_t unit, uint32_t flags)
{
  if (mcx_core_gated_mark(h, unit) != MCX_MARK_LIVE_SLOT)
    return false;
  const int32_t slot = mcx_core_owner_at(h, unit), block = mcx_core_block_at(h, unit);
  const uint32_t live = h->run_hints[block].live - 1, vacant = h->run_hints[block].vacant + 1;
  if (MCX_CORE_RARE(h->contexts[slot].flags & flags))
    return false;
  if (vacant == 1 && live != 0 && h->slot_hints[slot].spare == 0)
    h->slot_hints[slot].spare = (uint32_t)block;
  else if (MCX_CORE_RARE(tops_a_shelf(live, vacant)))
    return false;
  free_slot(h, block, unit);
  return true;
}

#endif
