/* The steps that every kind builds on: carve a chunk, put one on a freelist, take one off. */
#ifndef MEMCTX_CORE_STEPS_H
#define MEMCTX_CORE_STEPS_H

#include "memctx/core/lookup.h"

/* Free chunks are poisoned, so the two functions that touch them are not instrumented. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(memory_sanitizer)
#define MCX_CORE_LINK static inline __attribute__((noinline, no_sanitize("address", "memory")))
#endif
#endif
#if !defined(MCX_CORE_LINK) && defined(__SANITIZE_ADDRESS__)
#define MCX_CORE_LINK static __attribute__((noinline, unused, no_sanitize("address")))
#endif
#ifndef MCX_CORE_LINK
#define MCX_CORE_LINK MCX_CORE_INLINE
#endif

/*@ requires \valid(chunk);
    assigns \nothing;
    ensures \forall integer link; Index(link) && *chunk == link + MCX_LINK_BIAS ==> \result == link;
*/
MCX_CORE_LINK int64_t mcx_core_read_link(const mcx_core_word *chunk)
{
  return (int64_t)(*chunk - MCX_LINK_BIAS);
}

/*@ requires \valid(chunk);
    assigns *chunk;
    ensures Index(link) ==> *chunk == link + MCX_LINK_BIAS;
*/
MCX_CORE_LINK void mcx_core_write_link(mcx_core_word *chunk, int64_t link)
{
  *chunk = (uint64_t)link + MCX_LINK_BIAS;
}

/* Where a block's fill is kept: in its context while that carves it, else in its run. */
/*@ requires Layout(h) && 0 <= carver < slot_count && 0 <= block < page_count;
    assigns \result \from h->contexts, h->runs, carver, block;
    ensures \result == (carver != 0 ? &h->contexts[carver].fill : &h->runs[block].fill);
*/
MCX_CORE_INLINE int64_t *mcx_core_fill_field(const struct mcx_core *h, int64_t carver,
                                             int32_t block)
{
  return carver != 0 ? &h->contexts[carver].fill : &h->runs[block].fill;
}

/*@ requires Mirror(h) && Block(block) && block < page_count && Slot(Owner(block));
    requires carver == CarverOf(block);
    assigns FILLS(h), fill_of[block];
    ensures Mirror(h);
    ensures fill_of[block] == fill;
*/
MCX_CORE_INLINE void mcx_core_set_fill(struct mcx_core *h, int64_t carver, int32_t block,
                                       int64_t fill)
{
  *mcx_core_fill_field(h, carver, block) = fill;
  //@ ghost fill_of[block] = fill;
  //@ ghost wide_fields_agree(h);
}

/* Makes a live chunk in the part of a block that was never carved. */
/*@ requires WellFormed(h) && Block(block) && carver == CarverOf(block);
    requires fill_of[block] <= unit < fence_of[block] && 0 < units <= EndOfRun(block) - unit;
    requires mark == 0 || mark >= MCX_MARK_LIVE_SET;
    requires MarkFits(mark, units, kind_of[Owner(block)], chunk_limit_of[Owner(block)]);
    requires mark >= MCX_MARK_LIVE_SOLE ==> fence_of[block] == unit + 1 &&
      fill_of[block] == 64 * block;
    assigns FILLS(h), MARKS(h);
    assigns fill_of[block], mark_at[unit], holder_of[unit], home_of[unit], end_of[unit];
    ensures WellFormed(h);
    ensures was_nothing: 0 < unit < SPAN && \old(holder_of[unit]) == 0;
    ensures mark_at[unit] == mark && holder_of[unit] == Owner(block) && home_of[unit] == block;
    ensures end_of[unit] == unit + units && fill_of[block] == unit + units;
    ensures OnlyChanged{Pre, Post}(h, unit);
*/
MCX_CORE_INLINE void mcx_core_place(struct mcx_core *h, int64_t carver, int32_t block, int64_t unit,
                                    int64_t units, int mark)
{
  //@ assert inside: 0 < block < page_count && EndOfRun(block) <= 64 * page_count;
  //@ assert Slot(Owner(block));
  /*@ assert vacant: \forall integer v; Chunk(v) ==>
        end_of[v] <= unit || unit + units <= v; */
  //@ assert holder_of[unit] == 0 && mark_at[unit] == 0;
  /* The mark goes first for speed. A byte may alias anything, so find the fill before it. */
  int64_t *const fill = mcx_core_fill_field(h, carver, block);
  if (mark != MCX_MARK_NONE)
    h->marks[unit] = (uint8_t)mark;
  *fill = unit + units;
  /*@ ghost
    fill_of[block] = unit + units;
    end_of[unit] = unit + units;
    mark_at[unit] = mark;
    holder_of[unit] = Owner(block);
    home_of[unit] = block;
  */
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ ghost chunks_hold();
  //@ assert Filed;
}

/* Adding in two steps lets compilers fold the offset into the access. */
/*@ requires Layout(h) && Slot(slot) && 0 <= k < MCX_CLASSES;
    assigns \result \from h->contexts, slot, k;
    ensures \result == &h->contexts[slot].heads[k];
*/
MCX_CORE_INLINE int64_t *mcx_core_class_head(const struct mcx_core *h, int64_t slot, int64_t k)
{
  int64_t *const heads = h->contexts[slot].heads;
  return heads + k;
}

/*@ requires Mirror(h) && HeadAt(h, head, list);
    assigns FILLS(h), head_of[list];
    ensures Mirror(h);
    ensures head_of[list] == unit;
*/
MCX_CORE_INLINE void mcx_core_set_head(int64_t *head,
                                       int64_t unit) /*@ ghost (struct mcx_core *h, int64_t list) */
{
  *head = unit;
  //@ ghost head_of[list] = unit;
  //@ ghost wide_fields_agree(h);
}

/*@ requires Mirror(h) && Slot(slot);
    assigns CONTEXTS(h), is_listed[slot];
    ensures Mirror(h);
    ensures is_listed[slot] == listed;
*/
MCX_CORE_INLINE void mcx_core_set_listed(struct mcx_core *h, int64_t slot, int32_t listed)
{
  h->contexts[slot].listed = listed;
  //@ ghost is_listed[slot] = listed;
  //@ assert SameContexts(h);
}

/* Turns a live chunk into the head of the list that a chunk of `free_mark` belongs on. */
/*@ requires WellFormed(h) && Index(unit) && HeadAt(h, head, list) && *head == head_of[list];
    requires IsLiveSet(mark_at[unit]) ?
      free_mark == mark_at[unit] - MCX_CLASSES && is_listed[holder_of[unit]] != 0 &&
      list == ClassList(holder_of[unit], free_mark - MCX_MARK_FREE_SET) :
      mark_at[unit] == MCX_MARK_LIVE_SLOT && free_mark == MCX_MARK_FREE_SLOT &&
      list == SLAB_LISTS + home_of[unit];
    assigns h->arena[2 * unit], FILLS(h), head_of[list], h->marks[unit], mark_at[unit], freelists;
    ensures WellFormed(h);
    ensures mark_at[unit] == free_mark && head_of[list] == unit;
    ensures OnlyChanged{Pre, Post}(h, unit);
*/
MCX_CORE_INLINE void mcx_core_push(struct mcx_core *h, int64_t unit, int64_t *head,
                                   int free_mark) /*@ ghost (int64_t list) */
{
  //@ assert Chunk(unit) && Slot(holder_of[unit]) && 0 < home_of[unit] < page_count;
  //@ assert 0 < unit < 64 * page_count && freelists.of[unit] == 0;
  //@ assert HeadOf(freelists, list);
  //@ assert Watching && watched_chunk != unit ==> watched_word != 2 * unit;
  uint8_t *const marks = h->marks;
  mcx_core_word *const chunk = &h->arena[2 * unit];
  const int64_t next = *head;
  mcx_core_set_head(head, unit) /*@ ghost (h, list) */;
  //@ assert marks == h->marks && chunk == &h->arena[2 * unit];
  mcx_core_write_link(chunk, next);
  marks[unit] = (uint8_t)free_mark;
  //@ ghost mark_at[unit] = free_mark;
  //@ ghost freelists = lists_pushed(freelists, unit, list);
  //@ assert SameMarks(h);
  //@ ghost chunks_hold();
  //@ assert Filed;
  //@ assert Intact{Pre}(h) ==> Intact(h);
  //@ assert ContentsKeptBut{Pre, Here}(h, unit);
}

/* Makes the head of a list live. The caller has checked that it is a free chunk of that list. */
/*@ requires WellFormed(h) && Index(unit) && list != 0 && freelists.of[unit] == list;
    requires HeadAt(h, head, list) && head_of[list] == unit;
    requires live_mark ==
      (IsFreeSet(mark_at[unit]) ? mark_at[unit] + MCX_CLASSES : MCX_MARK_LIVE_SLOT);
    assigns FILLS(h), head_of[list], h->marks[unit], mark_at[unit], freelists;
    ensures WellFormed(h);
    ensures mark_at[unit] == live_mark;
    ensures OnlyChanged{Pre, Post}(h, unit);
*/
MCX_CORE_INLINE void mcx_core_pop(struct mcx_core *h, int64_t unit, int64_t *head,
                                  int live_mark) /*@ ghost (int64_t list) */
{
  //@ assert Chunk(unit) && Slot(holder_of[unit]) && 0 < home_of[unit] < page_count;
  //@ assert 0 < unit < 64 * page_count && Index(list);
  //@ assert HeadOf(freelists, list) && LinkOf(freelists, unit);
  mcx_core_set_head(head, mcx_core_read_link(&h->arena[2 * unit])) /*@ ghost (h, list) */;
  h->marks[unit] = (uint8_t)live_mark;
  //@ ghost mark_at[unit] = live_mark;
  //@ ghost freelists = lists_without(freelists, unit);
  //@ assert SameMarks(h);
  //@ ghost chunks_hold();
  //@ assert Filed;
  //@ assert Intact{Pre}(h) ==> Intact(h);
}

/* Carves a chunk from a context's current block, or returns 0 if it does not fit. */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB && 0 < units < SPAN;
    requires mark == 0 || MCX_MARK_LIVE_SET <= mark < MCX_MARK_LIVE_SOLE;
    requires MarkFits(mark, units, kind_of[slot], chunk_limit_of[slot]);
    assigns CARVE_STATE(h);
    ensures WellFormed(h);
    ensures Carved{Pre, Post}(h, slot, units, mark, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_carve(struct mcx_core *h, int64_t slot, int64_t units, int mark)
{
  //@ assert Slot(slot) && Block(current_of[slot]) && Owner(current_of[slot]) == slot;
  const struct mcx_core_context *const context = &h->contexts[slot];
  const int64_t unit = context->fill;
  //@ assert context->current == current_of[slot] && unit == fill_of[current_of[slot]];
  //@ assert 0 < unit <= SPAN && context->fence == fence_of[current_of[slot]];
  if (MCX_CORE_RARE(unit + units > context->fence))
    return 0;
  mcx_core_proved(0 < unit);
  mcx_core_proved(0 < slot);
  mcx_core_place(h, slot, context->current, unit, units, mark);
  return unit;
}

/*
 * Takes the head of an AllocSet's list, which is not empty. The head may have come from memory
 * that the user can write, so the marks and the page's owner must agree with it.
 */
/*@ requires WellFormed(h) && Live(slot) && 0 <= k < MCX_CLASSES;
    requires head_of[ClassList(slot, k)] != 0;
    assigns FILLS(h), head_of[..], MARKS(h), mark_at[..], freelists;
    ensures WellFormed(h);
    ensures \result == MCX_CORE_CORRUPT || 0 < \result == \old(head_of[ClassList(slot, k)]);
    ensures Allocated{Pre, Post}(h, slot, 16 * ClassUnits(k), \result);
    ensures \result > 0 ==> mark_at[\result] == MCX_MARK_LIVE_SET + k;
*/
MCX_CORE_INLINE int64_t mcx_core_reuse(struct mcx_core *h, int64_t slot, int64_t k)
{
  //@ ghost const int64_t list = ClassList(slot, k);
  //@ assert Slot(slot) && HeadOf(freelists, list);
  int64_t *const head = mcx_core_class_head(h, slot, k);
  const int64_t unit = h->contexts[slot].heads[k];
  //@ assert unit == head_of[list] && HeadAt(h, head, list);
  //@ assert Intact(h) ==> unit == freelists.head[list] && Chunk(unit) && Slot(holder_of[unit]);
  /*@ assert trusty: Intact(h) ==>
        mark_at[unit] == MCX_MARK_FREE_SET + k && holder_of[unit] == slot; */
  if (MCX_CORE_RARE(mcx_core_mark(h, unit) != MCX_MARK_FREE_SET + k ||
                    &h->contexts[mcx_core_owner_at(h, unit)] != &h->contexts[slot]))
    return MCX_CORE_CORRUPT;
  //@ assert end_of[unit] - unit == ClassUnits(k);
  mcx_core_proved(0 < unit);
  mcx_core_pop(h, unit, head, MCX_MARK_LIVE_SET + (int)k) /*@ ghost (list) */;
  return unit;
}

/*@ requires WellFormed(h) && Index(unit) && mark == mark_at[unit] && IsLiveSet(mark);
    requires slot == holder_of[unit];
    assigns MARKS(h), mark_at[..], LIST_STATE(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, unit) && Listed{Pre, Post}(unit);
*/
MCX_CORE_INLINE void mcx_core_free_classed(struct mcx_core *h, int64_t slot, int64_t unit,
                                           int64_t mark)
{
  //@ assert Chunk(unit) && 0 < unit < 64 * page_count && Slot(slot);
  const int64_t k = mark - MCX_MARK_LIVE_SET;
  mcx_core_set_listed(h, slot, 1);
  //@ assert Filed;
  int64_t *const head = mcx_core_class_head(h, slot, k);
  mcx_core_push(h, unit, head, MCX_MARK_FREE_SET + (int)k) /*@ ghost (ClassList(slot, k)) */;
}

/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] > MCX_MARK_LIVE_SLOT;
    assigns h->marks[unit], mark_at[unit];
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, unit) && mark_at[unit] == MCX_MARK_SPENT;
*/
MCX_CORE_INLINE void mcx_core_spend(struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit) && 0 < unit < 64 * page_count;
  h->marks[unit] = MCX_MARK_SPENT;
  //@ ghost mark_at[unit] = MCX_MARK_SPENT;
  //@ assert SameMarks(h);
  //@ ghost chunks_hold();
  //@ assert Filed;
}

#endif
