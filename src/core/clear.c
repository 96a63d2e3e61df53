/* The reset of a context of any kind, with any number of blocks. */
#include "src/core/clear.h"
#include "src/core/meters.h"
#include "src/core/pages.h"

/*@ requires Clearing(h, slot) && Block(block) && Owner(block) == slot;
    assigns MARK_STATE(h), HEADS(h), fill_of[block], freelists;
    ensures Clearing(h, slot);
    ensures OthersKept{Pre, Post}(h, slot) && (Intact{Pre}(h) ==> Intact(h));
    ensures fill_of[block] == 64 * block;
*/
MCX_CORE_INLINE void wipe(struct mcx_core *h, int32_t block) /*@ ghost (int64_t slot) */
{
  mcx_block_wipe(h, block) /*@ ghost (slot) */;
}

/*@ requires Clearing(h, slot) && Block(block) && Owner(block) == slot && block != keeper_of[slot];
    assigns MARK_STATE(h), HEADS(h), fill_of[block], freelists, RUN_STATE(h), HINTS(h), holdings;
    ensures Clearing(h, slot);
    ensures OthersKept{Pre, Post}(h, slot) && (Intact{Pre}(h) ==> Intact(h));
    ensures held.sum[slot] < \old(held.sum[slot]);
*/
static void drop_block(struct mcx_core *h, int32_t block) /*@ ghost (int64_t slot) */
{
  //@ assert 0 < pages_in[block] && Slot(slot);
  wipe(h, block) /*@ ghost (slot) */;
  mcx_pages_return(h, block);
  //@ assert Keepers;
  //@ assert NoStrayBlocksBut(0);
}

/*@ requires Clearing(h, slot);
    assigns MARK_STATE(h), HEADS(h), fill_of[..], freelists, RUN_STATE(h), HINTS(h), holdings;
    ensures Clearing(h, slot);
    ensures OthersKept{Pre, Post}(h, slot) && (Intact{Pre}(h) ==> Intact(h));
    ensures OnlyKeeper(slot) && held.sum[slot] <= \old(held.sum[slot]);
*/
static void drop_all_but_keeper(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && h->contexts[slot].keeper == keeper_of[slot];
  const int32_t keeper = h->contexts[slot].keeper;
  /*@ loop invariant Clearing(h, slot);
      loop invariant OthersKept{Pre, Here}(h, slot);
      loop invariant Intact{Pre}(h) ==> Intact(h);
      loop invariant held.sum[slot] <= \at(held.sum[slot], Pre);
      loop assigns MARK_STATE(h), HEADS(h), fill_of[..], freelists, RUN_STATE(h), HINTS(h);
      loop assigns holdings;
      loop variant held.sum[slot];
  */
  while (h->contexts[slot].first_block != keeper) {
    //@ assert HeadOf(holdings, slot) && h->contexts[slot].first_block == holdings.head[slot];
    drop_block(h, h->contexts[slot].first_block) /*@ ghost (slot) */;
  }
  //@ assert holdings.head[slot] == keeper && HeadOf(holdings, slot) && LinkOf(holdings, keeper);
}

/*@ requires Layout(h) && Slot(slot);
    assigns SLOT_HINTS(h);
*/
static void restart_hints(struct mcx_core *h, int32_t slot)
{
  struct mcx_core_slot_hints *const hints = &h->slot_hints[slot];
  hints->next_pages = hints->init_pages;
  hints->spare = hints->empty_blocks = hints->stocked = 0;
  /*@ loop invariant 0 <= i <= MCX_SHELVES;
      loop assigns i, SLOT_HINTS(h);
      loop variant MCX_SHELVES - i;
  */
  for (int i = 0; i < MCX_SHELVES; i++)
    hints->shelves[i] = 0;
}

/* Takes a context back to its keeper, which may still have chunks. */
/*@ requires Clearing(h, slot) && Meters;
    assigns RELEASE_STATE(h);
    ensures Clearing(h, slot);
    ensures Meters;
    ensures OthersKept{Pre, Post}(h, slot) && (Intact{Pre}(h) ==> Intact(h));
    ensures OnlyKeeper(slot);
*/
static void shrink_to_keeper(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && h->contexts[slot].held == held.sum[slot] <= total_of[slot];
  //@ assert \forall integer x; Entry(x) ==> 0 <= Own(x);
  const int64_t had = h->contexts[slot].held;
  drop_all_but_keeper(h, slot);
  //@ assert 0 <= h->contexts[slot].held == held.sum[slot] <= had <= MCX_UNLIMITED;
  mcx_meters_refund(h, slot, (int32_t)(had - h->contexts[slot].held));
  //@ assert Charged;
  //@ assert MetersIdle;
}

/*@ requires WellFormed(h) && Live(slot);
    assigns HEADS(h), freelists, current_of[slot];
    ensures Clearing(h, slot);
    ensures ArenaKept{Pre, Post}(h) && (Intact{Pre}(h) ==> Intact(h));
*/
MCX_CORE_INLINE void start_clearing(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && h->contexts[slot].keeper == keeper_of[slot];
  if (h->contexts[slot].keeper != 0)
    mcx_block_make_current(h, slot, h->contexts[slot].keeper);
  //@ assert WellFormed(h) && current_of[slot] == keeper_of[slot];
  mcx_forget_classes(h, slot);
}

/*@ requires Clearing(h, slot) && OnlyKeeper(slot);
    assigns MARK_STATE(h), HEADS(h), RUN_HINTS(h), fill_of[..], freelists;
    ensures Clearing(h, slot);
    ensures OthersKept{Pre, Post}(h, slot) && (Intact{Pre}(h) ==> Intact(h));
    ensures NoChunks(slot) && Filed;
    ensures keeper_of[slot] != 0 ==> fill_of[keeper_of[slot]] == 64 * keeper_of[slot];
*/
MCX_CORE_INLINE void wipe_keeper(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && h->contexts[slot].keeper == keeper_of[slot];
  const int32_t keeper = h->contexts[slot].keeper;
  //@ assert 0 <= keeper < page_count && Owner(0) == 0;
  if (keeper != 0) {
    h->run_hints[keeper].live = 0;
    wipe(h, keeper) /*@ ghost (slot) */;
  }
  //@ assert NoChunks(slot);
}

int mcx_core_clear(struct mcx_core *h, int32_t slot)
{
  if (!mcx_core_is_live(h, slot))
    return MCX_CORE_NOT_CONTEXT;
  start_clearing(h, slot);
  const int32_t keeper = h->contexts[slot].keeper;
  //@ assert keeper == keeper_of[slot] && h->contexts[slot].first_block == holdings.head[slot];
  //@ assert HeadOf(holdings, slot) && LinkOf(holdings, keeper);
  //@ assert holdings.head[slot] == keeper ==> OnlyKeeper(slot);
  if (h->contexts[slot].first_block != keeper)
    shrink_to_keeper(h, slot);
  //@ assert Clearing(h, slot) && Meters && OnlyKeeper(slot);
  //@ assert OthersKept{Pre, Here}(h, slot);
  restart_hints(h, slot);
  wipe_keeper(h, slot);
  return MCX_CORE_OK;
}
