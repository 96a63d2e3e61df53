/* The steps of deleting a context. Putting one in the cache is common, so it is inline. */
#ifndef MEMCTX_SRC_CORE_DELETE_H
#define MEMCTX_SRC_CORE_DELETE_H

#include "src/core/clear.h"
#include "src/core/meters.h"
#include "src/core/slots.h"
#include "src/core/tree.h"

/* Takes a childless context out of the tree and off its meters. */
/*@ requires WellFormed(h) && Live(slot) && Childless(slot);
    assigns CONTEXTS(h), TOTAL_STATE(h), above_of[slot], family;
    ensures Mirror(h) && Forest && Flows;
    ensures Routed;
    ensures WithinLimits;
    ensures MetersIdle;
    ensures OwnsMore{Pre, Post}(slot, -held.sum[slot]) && total_of[slot] == 0;
    ensures Parent(slot) == 0 && SameParentsBut{Pre, Post}(slot) && Childless(slot);
*/
MCX_CORE_INLINE void detach(struct mcx_core *h, int32_t slot)
{
  //@ ghost meters_ascend(slot);
  //@ assert Slot(slot);
  //@ ghost ledger_sole_entry(flows, slot, slot);
  const int32_t pages = h->meters[slot].total, meter = h->meters[slot].above;
  //@ assert pages == total_of[slot] == held.sum[slot] && meter == above_of[slot];
  //@ assert pages <= flows.sum[meter] <= total_of[meter] && rank.of[slot] < Level(meter);
  //@ assert meter == 0 || Live(meter);
  mcx_meters_refund(h, meter, pages);
  //@ assert total_of[slot] == pages;
  //@ assert MetersIdle;
  mcx_meter_route(h, slot, 0, 0);
  mcx_tree_set_parent(h, slot, 0);
}

/* Ends the life of an empty context, as a cached or an unused slot that still has its keeper. */
/*@ requires WellFormed(h) && Live(slot) && Childless(slot) && NoChunks(slot);
    requires kind == MCX_CORE_UNUSED ||
      (kind == MCX_CORE_CACHED && census.sum[MCX_CORE_CACHED] < MCX_MAX_CACHED);
    assigns SLOT_STATE(h), TOTAL_STATE(h), above_of[slot], family;
    ensures Unborn(h, slot);
    ensures kind_of[slot] == kind && census.sum[1] == \old(census.sum[1]) - 1;
    ensures SameTreeBut{Pre, Post}(slot);
*/
MCX_CORE_INLINE void end_life(struct mcx_core *h, int32_t slot, int32_t kind)
{
  //@ assert Slot(slot);
  detach(h, slot);
  //@ assert h->contexts[slot].kind == kind_of[slot];
  mcx_core_proved(h->contexts[slot].kind != MCX_CORE_CACHED);
  mcx_slot_set(h, slot, kind, 0, 0);
  //@ assert FamilyLive;
  //@ ghost accounts_hold(slot);
  //@ ghost meters_ascend(0);
}

/* Ends the life of an empty context, and keeps its slot and keeper for the next creation. */
/*@ requires WellFormed(h) && Live(slot) && Childless(slot) && NoChunks(slot) && OnlyKeeper(slot);
    requires 0 <= cache < 2 && census.sum[MCX_CORE_CACHED] < MCX_MAX_CACHED;
    requires keeper_of[slot] != 0 ==> pages_in[keeper_of[slot]] <= MCX_MAX_CACHED_PAGES &&
      fill_of[keeper_of[slot]] == 64 * keeper_of[slot];
    assigns SLOT_STATE(h), TOTAL_STATE(h), above_of[slot], family, h->hint, SLOT_HINTS(h);
    ensures WellFormed(h);
    ensures !Live(slot) && census.sum[1] == \old(census.sum[1]) - 1;
    ensures SameTreeBut{Pre, Post}(slot);
*/
MCX_CORE_INLINE void put_in_cache(struct mcx_core *h, int32_t slot, int cache)
{
  //@ assert Slot(slot);
  h->slot_hints[slot].next_slot = h->hint.cached_slot[cache];
  h->hint.cached_slot[cache] = (uint32_t)slot;
  end_life(h, slot, MCX_CORE_CACHED);
  //@ assert NoStrayBlocksBut(0);
}

/* Deletes a context that has no children. O(M + what was carved). */
/*@ requires WellFormed(h);
    assigns DELETE_STATE(h);
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK <==> \old(Live(slot) && Childless(slot));
    ensures \result == MCX_CORE_OK ==> !Live(slot) && NoChunks(slot);
    ensures \result == MCX_CORE_OK ==> census.sum[1] == \old(census.sum[1]) - 1;
    ensures \result == MCX_CORE_OK ==> OthersKept{Pre, Post}(h, slot);
    ensures SameTreeBut{Pre, Post}(\result == MCX_CORE_OK ? slot : 0);
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures \result != MCX_CORE_OK ==> Unchanged{Pre, Post}(h);
*/
int mcx_core_delete(struct mcx_core *h, int32_t slot);

/* The same for an AllocSet that has only its keeper and fits the cache. Else false. */
/*@ requires WellFormed(h);
    assigns RELEASE_STATE(h), SLOT_STATE(h), above_of[..], family;
    ensures WellFormed(h);
    ensures \result ==> \old(Live(slot) && Childless(slot)) && !Live(slot) && NoChunks(slot);
    ensures \result ==> census.sum[1] == \old(census.sum[1]) - 1 && SameTreeBut{Pre, Post}(slot);
    ensures \result ? OthersKept{Pre, Post}(h, slot) : Unchanged{Pre, Post}(h);
    ensures !\result ==> SameTreeBut{Pre, Post}(0);
    ensures Intact{Pre}(h) ==> Intact(h);
*/
MCX_CORE_INLINE bool mcx_core_try_delete(struct mcx_core *h, int64_t slot)
{
  if (MCX_CORE_RARE(!mcx_core_is_live(h, slot)))
    return false;
  //@ assert HeadOf(family, slot) && h->contexts[slot].first_child == family.head[slot];
  //@ assert family.head[slot] == 0 <==> Childless(slot);
  const int64_t pages = h->contexts[slot].held;
  //@ assert 0 <= pages == held.sum[slot] <= total_of[slot] && Entry(keeper_of[slot]);
  //@ assert keeper_of[slot] != 0 ==> held.weight[keeper_of[slot]] <= pages;
  const int cache = mcx_cache_for((int32_t)pages);
  if (MCX_CORE_RARE(h->contexts[slot].first_child != 0 || cache == 2 ||
                    h->cached >= MCX_MAX_CACHED))
    return false;
  if (MCX_CORE_RARE(!mcx_core_try_clear(h, slot)))
    return false;
  put_in_cache(h, (int32_t)slot, cache);
  return true;
}

#endif
