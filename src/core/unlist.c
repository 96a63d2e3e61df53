/* Takes the chunks of an AllocSet's idle blocks off its lists, so that the blocks can be freed. */
#include "src/core/blocks.h"
#include "src/core/kinds.h"

/*@ predicate IsFreeIn(integer w, integer c, integer k) =
      Index(w) && mark_at[w] == MCX_MARK_FREE_SET + k && holder_of[w] == c;

    // A walk along a list has come from `before`, or from the head, to w.
    predicate Follows(integer w, integer before, integer list) =
      w == (before == 0 ? freelists.head[list] : freelists.next[before]);
*/

/* Leaves a verdict in each block's `shelf`, and returns whether an idle one has chunks. */
/*@ requires WellFormed(h) && Live(slot);
    assigns RUN_HINTS(h);
*/
static bool find_idle_blocks(struct mcx_core *h, int32_t slot)
{
  bool any = false;
  //@ assert Slot(slot) && HeadOf(holdings, slot);
  //@ assert h->contexts[slot].first_block == holdings.head[slot];
  /*@ loop invariant block == 0 || (Index(block) && Owner(block) == slot);
      loop assigns block, any, RUN_HINTS(h);
      loop variant block == 0 ? 0 : SPAN - holdings.place.of[block];
  */
  for (int32_t block = h->contexts[slot].first_block; block != 0; block = h->runs[block].next) {
    //@ assert 0 < block < page_count && LinkOf(holdings, block) && PlacedAt(holdings.place, block);
    //@ assert h->runs[block].next == holdings.next[block];
    const bool is_idle =
        h->run_hints[block].live == 0 && mcx_block_has_marks_below(h, block, MCX_MARK_LIVE_SET);
    h->run_hints[block].shelf = is_idle;
    any = any || (is_idle && !mcx_block_is_empty(h, block));
  }
  return any;
}

/* Spends a free chunk, and links what came before it to `next`. */
/*@ requires WellFormed(h) && Slot(slot) && 0 <= k < MCX_CLASSES && IsFreeIn(unit, slot, k);
    requires before == 0 || (IsFreeIn(before, slot, k) && before != unit);
    assigns h->marks[unit], mark_at[unit], LIST_STATE(h);
    ensures WellFormed(h);
    ensures SameLiveBut{Pre, Post}(0);
    ensures ContentsKeptBut{Pre, Post}(h, 0);
    ensures mark_at[unit] == MCX_MARK_SPENT;
    ensures \let list = ClassList(slot, k);
      \old(Intact(h) && Follows(unit, before, list) && next == freelists.next[unit]) ==>
        Intact(h) && Follows(next, before, list);
*/
static void unlink_chunk(struct mcx_core *h, int32_t slot, int64_t k, int64_t before, int64_t unit,
                         int64_t next)
{
  //@ ghost const int64_t list = ClassList((int64_t)slot, k);
  //@ assert Chunk(unit) && 0 < unit < 64 * page_count && freelists.of[unit] == list;
  //@ assert before != 0 ==> Chunk(before) && before < 64 * page_count;
  //@ assert before != 0 ==> freelists.of[before] == list;
  //@ assert HeadOf(freelists, list) && LinkOf(freelists, unit) && LinkOf(freelists, before);
  //@ assert Follows(unit, before, list) ==> freelists.prev[unit] == before;
  //@ assert Watching && before != 0 ==> watched_word != 2 * before;
  if (before == 0)
    mcx_core_set_head(mcx_core_class_head(h, slot, k), next) /*@ ghost (h, list) */;
  else
    mcx_core_write_link(&h->arena[2 * before], next);
  //@ assert Mirror(h);
  h->marks[unit] = MCX_MARK_SPENT;
  //@ ghost mark_at[unit] = MCX_MARK_SPENT;
  //@ ghost freelists = lists_without(freelists, unit);
  //@ assert SameMarks(h);
  //@ ghost chunks_hold();
  //@ assert Filed;
}

/*@ requires WellFormed(h) && 0 <= k < MCX_CLASSES;
    assigns \nothing;
    ensures \result <==> IsFreeIn(unit, slot, k);
    ensures \result ==> Chunk(unit) && 0 < unit < 64 * page_count;
*/
static bool is_free_in(const struct mcx_core *h, int64_t unit, int32_t slot, int64_t k)
{
  return mcx_core_mark(h, unit) == MCX_MARK_FREE_SET + k && mcx_core_owner_at(h, unit) == slot;
}

/* It stops at a link that was overwritten, which the next request that meets it reports. */
/*@ requires WellFormed(h) && Slot(slot) && Live(slot) && 0 <= k < MCX_CLASSES;
    assigns MARKS(h), mark_at[..], LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
static void unlist_class(struct mcx_core *h, int32_t slot, int64_t k)
{
  int64_t before = 0, unit = h->contexts[slot].heads[k];
  //@ assert unit == head_of[ClassList(slot, k)];
  //@ assert 0 <= h->contexts[slot].held == held.sum[slot] <= total_of[slot] <= MCX_UNLIMITED;
  /*@ loop invariant WellFormed(h);
      loop invariant OnlyChanged{Pre, Here}(h, 0);
      loop invariant before == 0 || IsFreeIn(before, slot, k);
      loop invariant Intact{Pre}(h) ==> Follows(unit, before, ClassList(slot, k));
      loop assigns steps, before, unit, MARKS(h), mark_at[..], LIST_STATE(h);
      loop variant steps;
  */
  for (int64_t steps = h->contexts[slot].held * MCX_PAGE_UNITS;
       steps > 0 && unit != before && is_free_in(h, unit, slot, k); steps--) {
    //@ assert IsFreeIn(unit, slot, k) && freelists.of[unit] == ClassList(slot, k);
    //@ assert LinkOf(freelists, unit);
    const int64_t next = mcx_core_read_link(&h->arena[2 * unit]);
    //@ assert Intact(h) ==> next == freelists.next[unit];
    if (h->run_hints[mcx_core_block_at(h, unit)].shelf != 0)
      unlink_chunk(h, slot, k, before, unit, next);
    else
      before = unit;
    unit = next;
  }
  //@ assert WellFormed(h);
}

void mcx_set_unlist_idle(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot);
  if (h->contexts[slot].listed == 0 || !find_idle_blocks(h, slot))
    return;
  /*@ loop invariant 0 <= k <= MCX_CLASSES && WellFormed(h);
      loop invariant OnlyChanged{Pre, Here}(h, 0);
      loop assigns k, MARKS(h), mark_at[..], LIST_STATE(h);
      loop variant MCX_CLASSES - k;
  */
  for (int64_t k = 0; k < MCX_CLASSES; k++)
    unlist_class(h, slot, k);
}
