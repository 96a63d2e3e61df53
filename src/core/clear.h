/* The reset that frees no block. It is inline because it is the common one. */
#ifndef MEMCTX_SRC_CORE_CLEAR_H
#define MEMCTX_SRC_CORE_CLEAR_H

#include "src/core/freelists.h"
#include "src/core/rewind.h"

/* As mcx_core_clear, for a live context whose only block is its keeper. Else returns false. */
/*@ requires WellFormed(h);
    assigns MARK_STATE(h), FILLS(h), HEADS(h), RUN_HINTS(h), SLOT_HINTS(h), fill_of[..], freelists;
    ensures WellFormed(h);
    ensures \result ==> Live(slot) && NoChunks(slot) && OnlyKeeper(slot);
    ensures \result ==> fill_of[keeper_of[slot]] == 128 * keeper_of[slot];
    ensures \result ? OthersKept{Pre, Post}(h, slot) : Unchanged{Pre, Post}(h);
    ensures Intact{Pre}(h) ==> Intact(h);
*/
MCX_CORE_INLINE bool mcx_core_try_clear(struct mcx_core *h, int32_t slot)
{
  if (MCX_CORE_RARE(!mcx_core_is_live(h, slot)))
    return false;
  const int32_t keeper = h->contexts[slot].keeper, kind = h->contexts[slot].kind;
  //@ assert keeper == keeper_of[slot] && h->contexts[slot].first_block == holdings.head[slot];
  //@ assert kind == kind_of[slot] && HeadOf(holdings, slot) && LinkOf(holdings, keeper);
  if (MCX_CORE_RARE(keeper == 0 || h->contexts[slot].first_block != keeper))
    return false;
  //@ assert OnlyKeeper(slot) && Block(keeper) && Owner(keeper) == slot && kind != MCX_CORE_SLAB;
  /*@ assert own_lists: \forall integer w; Index(w) ==>
        (16 * slot <= freelists.of[w] < 16 * slot + 16 <==>
          IsFreeSet(mark_at[w]) && holder_of[w] == slot); */
  mcx_forget_lists(h, (int64_t)slot * MCX_CLASSES, MCX_CLASSES);
  //@ assert FiledBut(slot);
  //@ assert \forall integer w; Index(w) && home_of[w] == keeper ==> freelists.of[w] == 0;
  /* Only a Generation counts its chunks, and can have grown and be back at one block. */
  if (MCX_CORE_RARE(kind == MCX_CORE_GENERATION)) {
    h->slot_hints[slot].next_pages = h->slot_hints[slot].init_pages;
    h->run_hints[keeper].live = 0;
  }
  //@ assert current_of[slot] == keeper;
  mcx_core_proved(0 < slot);
  rewind_block(h, slot, keeper, kind != MCX_CORE_BUMP);
  //@ assert NoChunks(slot);
  //@ assert Filed;
  return true;
}

#endif
