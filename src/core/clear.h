/* Resetting one context. That of an AllocSet with one block is the common one, so it is inline. */
#ifndef MEMCTX_SRC_CORE_CLEAR_H
#define MEMCTX_SRC_CORE_CLEAR_H

#include "src/core/freelists.h"
#include "src/core/rewind.h"

/* Frees every chunk of one context, and every block but its keeper. O(M + what was carved). */
/*@ requires WellFormed(h);
    assigns RELEASE_STATE(h), current_of[..];
    ensures WellFormed(h);
    ensures \result == (Live(slot) ? MCX_CORE_OK : MCX_CORE_NOT_CONTEXT);
    ensures Live(slot) ? Cleared{Pre, Post}(h, slot) : Unchanged{Pre, Post}(h);
*/
int mcx_core_clear(struct mcx_core *h, int32_t slot);

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET && OnlyKeeper(slot);
    requires keeper == keeper_of[slot];
    assigns MARK_STATE(h), HEADS(h), fill_of[..], freelists;
    ensures WellFormed(h);
    ensures Cleared{Pre, Post}(h, slot);
*/
MCX_CORE_INLINE void rewind_keeper(struct mcx_core *h, int32_t slot, int32_t keeper)
{
  //@ assert Slot(slot) && Block(keeper) && Owner(keeper) == slot && current_of[slot] == keeper;
  mcx_forget_classes(h, slot);
  //@ assert \forall integer w; Index(w) && home_of[w] == keeper ==> freelists.of[w] == 0;
  mcx_core_proved(0 < slot);
  rewind_block(h, slot, keeper, true);
  //@ assert NoChunks(slot);
  //@ assert Filed;
  //@ assert OthersKept{Pre, Here}(h, slot);
}

/* The same for an AllocSet whose only block is its keeper. Else returns false. */
/*@ requires WellFormed(h);
    assigns MARK_STATE(h), HEADS(h), fill_of[..], freelists;
    ensures WellFormed(h);
    ensures \result ? Live(slot) && Cleared{Pre, Post}(h, slot) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_clear(struct mcx_core *h, int64_t slot)
{
  if (MCX_CORE_RARE(!mcx_core_is_live(h, slot)))
    return false;
  const struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->keeper == keeper_of[slot] && context->first_block == holdings.head[slot];
  //@ assert context->kind == kind_of[slot];
  //@ assert HeadOf(holdings, slot) && LinkOf(holdings, keeper_of[slot]);
  if (MCX_CORE_RARE(context->kind != MCX_CORE_SET || context->first_block != context->keeper))
    return false;
  mcx_core_proved(slot < MCX_SLOT_SPAN);
  rewind_keeper(h, (int32_t)slot, context->keeper);
  return true;
}

#endif
