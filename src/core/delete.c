/* Deleting one context, and the bounded cache that makes the next creation cheap. */
#include "src/core/delete.h"
#include "src/core/pages.h"

/* Frees the keeper of an unused slot, if it has one, and lists the slot for reuse. */
/*@ requires Unborn(h, slot) && OnlyKeeper(slot);
    requires keeper_of[slot] != 0 ==> fill_of[keeper_of[slot]] == 64 * keeper_of[slot];
    assigns RUN_STATE(h), HINTS(h), holdings, keeper_of[slot], current_of[slot];
    ensures WellFormed(h);
    ensures OthersKept{Pre, Post}(h, slot);
*/
static void vacate(struct mcx_core *h, int32_t slot)
{
  const int32_t keeper = h->contexts[slot].keeper;
  //@ assert keeper == keeper_of[slot] && Owner(0) == 0;
  h->slot_hints[slot].next_slot = h->hint.unused_slot;
  h->hint.unused_slot = (uint32_t)slot;
  mcx_slot_drop_keeper(h, slot);
  //@ assert Keepers;
  if (keeper != 0)
    mcx_pages_return(h, keeper);
  //@ assert blockless: \forall integer b; Index(b) ==> Owner(b) != slot;
  //@ ghost accounts_hold(0);
}

/*@ requires WellFormed(h) && Live(slot) && Childless(slot) && NoChunks(slot) && OnlyKeeper(slot);
    requires keeper_of[slot] != 0 ==> fill_of[keeper_of[slot]] == 64 * keeper_of[slot];
    assigns RUN_STATE(h), HINTS(h), holdings, keeper_of[slot], current_of[slot];
    assigns SLOT_STATE(h), TOTAL_STATE(h), above_of[slot], family;
    ensures WellFormed(h);
    ensures !Live(slot) && census.sum[1] == \old(census.sum[1]) - 1;
    ensures SameTreeBut{Pre, Post}(slot);
    ensures OthersKept{Pre, Post}(h, slot);
*/
MCX_CORE_INLINE void delete_empty(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && h->contexts[slot].keeper == keeper_of[slot];
  const int32_t keeper = h->contexts[slot].keeper;
  //@ assert 0 <= keeper < page_count && h->runs[keeper].pages == pages_in[keeper];
  const int cache = mcx_cache_for(h->runs[keeper].pages);
  if (cache == 2 || h->cached >= MCX_MAX_CACHED) {
    end_life(h, slot, MCX_CORE_UNUSED);
    vacate(h, slot);
    return;
  }
  put_in_cache(h, slot, cache);
}

int mcx_core_delete(struct mcx_core *h, int32_t slot)
{
  if (MCX_CORE_RARE(!mcx_core_is_live(h, slot)))
    return MCX_CORE_NOT_CONTEXT;
  //@ assert HeadOf(family, slot) && h->contexts[slot].first_child == family.head[slot];
  //@ assert family.head[slot] == 0 <==> Childless(slot);
  if (MCX_CORE_RARE(h->contexts[slot].first_child != 0))
    return MCX_CORE_HAS_CHILDREN;
  mcx_core_clear(h, slot);
  delete_empty(h, slot);
  return MCX_CORE_OK;
}

bool mcx_core_evict(struct mcx_core *h)
{
  const int cache = h->hint.cached_slot[0] == 0;
  const int32_t slot = mcx_hinted_slot(h, h->hint.cached_slot[cache], MCX_CORE_CACHED);
  if (slot == 0)
    return false;
  h->hint.cached_slot[cache] = h->slot_hints[slot].next_slot;
  //@ assert NoChunks(slot);
  //@ assert OnlyKeeper(slot) && handle_of[slot] == 0;
  mcx_slot_set(h, slot, MCX_CORE_UNUSED, 0, 0);
  //@ assert FamilyLive;
  //@ ghost accounts_hold(slot);
  //@ assert Ascending;
  vacate(h, slot);
  return true;
}
