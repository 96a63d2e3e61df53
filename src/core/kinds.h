/* What the four kinds of context, and the dedicated blocks that three of them share, provide. */
#ifndef MEMCTX_SRC_CORE_KINDS_H
#define MEMCTX_SRC_CORE_KINDS_H

#include "memctx/core/core.h"

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET;
    requires size <= chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures Serves{Pre}(h, slot, size, \result);
    ensures IsClassFor(room_class, size) ==> Reuses{Pre}(slot, room_class, \result);
*/
int64_t mcx_set_alloc(struct mcx_core *h, int32_t slot, uint64_t size);

/* Starts a block with room for `units`, and may put the tail of the last on the freelists. */
/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET && RoomAsked(units);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures RoomMade{Pre, Post}(h, slot, units, \result);
*/
int mcx_set_grow(struct mcx_core *h, int32_t slot, int64_t units);

/* Spends the free chunks of the blocks that have no live one. O(what was carved). */
/*@ requires WellFormed(h) && Live(slot);
    assigns MARKS(h), mark_at[..], LIST_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
void mcx_set_unlist_idle(struct mcx_core *h, int32_t slot);

/* Moves a chunk up to the class of `size`, if it was carved last and its block has the room. */
/*@ requires WellFormed(h) && Index(unit) && IsLiveSet(mark_at[unit]) && BytesOf(unit) < size;
    assigns FILLS(h), fill_of[..], h->marks[unit], mark_at[unit], end_of[unit];
    ensures WellFormed(h);
    ensures Freeable(unit) && AlignmentOf(mark_at[unit]) == \old(AlignmentOf(mark_at[unit]));
    ensures \result ? size <= BytesOf(unit) : Unchanged{Pre, Post}(h);
*/
bool mcx_set_extend(struct mcx_core *h, int64_t unit, uint64_t size);

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_GENERATION;
    requires size <= chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures Serves{Pre}(h, slot, size, \result);
*/
int64_t mcx_generation_alloc(struct mcx_core *h, int32_t slot, uint64_t size);

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_GENERATION;
    requires RoomAsked(units);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures RoomMade{Pre, Post}(h, slot, units, \result);
*/
int mcx_generation_make_room(struct mcx_core *h, int32_t slot, int64_t units);

/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] > MCX_MARK_LIVE_SLOT;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, unit);
*/
void mcx_generation_free(struct mcx_core *h, int64_t unit);

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_BUMP;
    requires size <= chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures Serves{Pre}(h, slot, size, \result);
*/
int64_t mcx_bump_alloc(struct mcx_core *h, int32_t slot, uint64_t size);

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_BUMP && RoomAsked(units);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures RoomMade{Pre, Post}(h, slot, units, \result);
*/
int mcx_bump_make_room(struct mcx_core *h, int32_t slot, int64_t units);

/* A chunk in a block of its own, of `ample` pages if there is room. An alignment of 16 is none. */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB && Alignment(alignment);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures \result > 0 ==> AlignedTo(\result, origin, alignment);
    ensures \result > 0 ==> Remembers(mark_at[\result], alignment);
    ensures Serves{Pre}(h, slot, (size == 0 ? 1 : size) + alignment - 16, \result) &&
      \result != MCX_CORE_CORRUPT;
*/
int64_t mcx_dedicated_alloc(struct mcx_core *h, int32_t slot, uint64_t size, uint32_t alignment,
                            uint32_t origin, int32_t ample);

/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] >= MCX_MARK_LIVE_SOLE;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, unit) && Released{Pre, Post}(unit);
*/
void mcx_dedicated_free(struct mcx_core *h, int64_t unit);

/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] >= MCX_MARK_LIVE_SOLE;
    assigns PAGE_STATE(h), TOTAL_STATE(h), end_of[unit];
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK || \result == MCX_CORE_NO_PAGES || \result == MCX_CORE_MUST_MOVE;
    ensures size <= \old(BytesOf(unit)) && size <= MCX_MAX_CHUNK_BYTES ==> \result == MCX_CORE_OK;
    ensures \result == MCX_CORE_OK ? size <= BytesOf(unit) : Unchanged{Pre, Post}(h);
*/
int mcx_dedicated_resize(struct mcx_core *h, int64_t unit, uint64_t size);

#endif
