/* The steps of creating a context. Taking one from the cache is common, so it is inline. */
#ifndef MEMCTX_SRC_CORE_CREATE_H
#define MEMCTX_SRC_CORE_CREATE_H

#include "src/core/meters.h"
#include "src/core/slots.h"
#include "src/core/tree.h"

#define MIN_BLOCK_BYTES 1024

/*@ requires 0 < stamp <= MCX_MAX_STAMP && 0 < slot < MCX_SLOT_SPAN;
    assigns \nothing;
    ensures 0 < \result == HandleFor(stamp, slot) && SlotOf(\result) == slot;
*/
MCX_CORE_INLINE int64_t handle_for(int64_t stamp, int32_t slot)
{
  const int64_t high = (int64_t)((uint64_t)stamp / MCX_CONTEXT_BYTES);
  const int64_t low = (int64_t)((uint64_t)stamp % MCX_CONTEXT_BYTES);
  return (high * MCX_SLOT_SPAN + slot) * MCX_CONTEXT_BYTES + low;
}

/* Makes a slot a live root that has not been charged for its keeper yet. */
/*@ requires Sound(h) && SlotsValid && Census && Keepers && NoStrayBlocksBut(slot) && Forest;
    requires Routed && Flows && WithinLimits && MetersIdle && Slot(slot) && !Live(slot);
    requires 0 < stamp <= MCX_MAX_STAMP && KindFits(kind, chunk_limit);
    requires keeper_of[slot] == 0 <==> kind == MCX_CORE_SLAB;
    assigns CONTEXTS(h), METERS(h), h->cached, census, limit_of[slot], is_metered[slot];
    assigns kind_of[slot], handle_of[slot], inline_limit_of[slot], chunk_limit_of[slot];
    ensures Sound(h) && SlotsValid && Census;
    ensures Keepers;
    ensures NoStrayBlocksBut(0);
    ensures Forest;
    ensures Routed;
    ensures Flows && WithinLimits;
    ensures MetersIdle;
    ensures Childless(slot) && Parent(slot) == 0 && is_metered[slot] == 0;
    ensures NoChunks(slot) && chunk_limit_of[slot] == chunk_limit;
    ensures kind_of[slot] == kind && handle_of[slot] == HandleFor(stamp, slot);
*/
MCX_CORE_INLINE void enliven(struct mcx_core *h, int32_t slot, int64_t stamp, int32_t kind,
                             int32_t chunk_limit)
{
  //@ assert NoChunks(slot);
  //@ assert Childless(slot) && Parent(slot) == 0;
  mcx_slot_set(h, slot, kind, handle_for(stamp, slot), chunk_limit);
  mcx_meter_configure(h, slot, 0, MCX_UNLIMITED);
}

/*@ requires Unborn(h, slot) && 0 < stamp <= MCX_MAX_STAMP && KindFits(kind, chunk_limit);
    requires (keeper_of[slot] == 0 <==> kind == MCX_CORE_SLAB) && (parent == 0 || Live(parent));
    requires meter == MeterAt(parent) && pages == held.sum[slot] && Headroom(meter, pages);
    assigns SLOT_STATE(h), TOTAL_STATE(h), family, rank;
    assigns above_of[slot], is_metered[slot], limit_of[slot];
    ensures WellFormed(h);
    ensures kind_of[slot] == kind && handle_of[slot] == HandleFor(stamp, slot);
    ensures Parent(slot) == parent && SameTreeBut{Pre, Post}(slot);
    ensures Childless(slot) && NoChunks(slot) && is_metered[slot] == 0;
    ensures chunk_limit_of[slot] == chunk_limit && TotalsRiseAtMost{Pre, Post}(pages);
*/
MCX_CORE_INLINE void establish(struct mcx_core *h, int32_t slot, int32_t parent, int32_t meter,
                               int64_t stamp, int32_t kind, int32_t chunk_limit, int32_t pages)
{
  //@ assert 0 <= parent < slot_count && parent != slot;
  //@ assert (meter == 0 || Live(meter)) && total_of[slot] == 0 && flows.sum[slot] == 0;
  //@ assert 0 <= pages && total_of[meter] + pages <= limit_of[meter] && pages <= MCX_UNLIMITED;
  mcx_meters_charge(h, meter, pages);
  //@ assert total_of[slot] == 0 && MetersIdle;
  enliven(h, slot, stamp, kind, chunk_limit);
  //@ ghost rank = moved_to_front(rank, slot);
  //@ assert ChildrenFirstBut(0);
  mcx_meter_route(h, slot, meter, pages);
  //@ assert Charged;
  //@ assert WithinLimits;
  //@ assert MetersIdle;
  //@ assert h->contexts[slot].parent == Parent(slot) == 0;
  mcx_core_proved(h->contexts[slot].parent == 0);
  mcx_tree_set_parent(h, slot, parent);
  //@ assert Routed;
  //@ ghost meters_ascend(0);
}

/* Takes a cached slot whose keeper has `pages`, if there is one and the limits allow it. */
/*@ requires WellFormed(h) && 0 <= meter < slot_count;
    assigns h->hint, chain;
    ensures \result != 0 ==> Slot(\result) && Unborn(h, \result) && keeper_of[\result] != 0;
    ensures \result != 0 ==> held.sum[\result] == pages && Headroom(meter, pages);
    ensures \result != 0 ==> OnlyKeeper(\result);
*/
MCX_CORE_INLINE int32_t take_cached(struct mcx_core *h, int32_t meter, int32_t pages)
{
  const int cache = mcx_cache_for(pages);
  if (cache == 2)
    return 0;
  const int32_t slot = mcx_hinted_slot(h, h->hint.cached_slot[cache], MCX_CORE_CACHED);
  if (slot == 0)
    return 0;
  //@ ghost int64_t keeper = keeper_of[slot];
  //@ assert 0 <= keeper < page_count && OnlyKeeper(slot);
  //@ assert h->contexts[slot].held == held.sum[slot] && Owner(0) == 0;
  //@ ghost ledger_sole_entry(held, keeper, slot);
  if (h->contexts[slot].held != pages || mcx_meters_room(h, meter) < pages)
    return 0;
  h->hint.cached_slot[cache] = h->slot_hints[slot].next_slot;
  //@ assert NoStrayBlocksBut(slot);
  return slot;
}

/*@ requires Layout(h) && Slot(slot);
    assigns SLOT_HINTS(h);
*/
MCX_CORE_INLINE void set_growth(struct mcx_core *h, int32_t slot, int32_t min_pages,
                                int32_t init_pages, int32_t max_pages)
{
  h->slot_hints[slot].min_pages = (uint32_t)min_pages;
  h->slot_hints[slot].init_pages = h->slot_hints[slot].next_pages = (uint32_t)init_pages;
  h->slot_hints[slot].max_pages = (uint32_t)max_pages;
}

/*@ requires 0 < bytes <= MCX_MAX_BLOCK_BYTES;
    assigns \nothing;
    ensures 0 < \result && bytes <= 1024 * \result < bytes + 1024;
*/
MCX_CORE_INLINE int32_t pages_for_bytes(uint64_t bytes)
{
  return (int32_t)((bytes + MCX_PAGE_BYTES - 1) / MCX_PAGE_BYTES);
}

/* PostgreSQL's limits: about a quarter of the largest block for AllocSet, else a sixteenth. */
/*@ requires MIN_BLOCK_BYTES <= max_size <= MCX_MAX_BLOCK_BYTES;
    assigns \nothing;
    ensures 0 < \result && (kind == MCX_CORE_SET ==> \result <= MCX_MAX_CLASS_BYTES);
*/
MCX_CORE_INLINE int32_t chunk_limit_for(int kind, int32_t max_size)
{
  if (kind != MCX_CORE_SET)
    return max_size / 16;
  int32_t limit = MCX_MAX_CLASS_BYTES;
  /*@ loop invariant 64 <= limit <= MCX_MAX_CLASS_BYTES;
      loop assigns limit;
      loop variant limit;
  */
  while (4 * limit + 72 > max_size)
    limit /= 2;
  return limit;
}

/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == MCX_CORE_OK <==> IsOrigin(parent, stamp);
    ensures \result <= 0;
*/
MCX_CORE_INLINE int check_origin(const struct mcx_core *h, int32_t parent, int64_t stamp)
{
  if (parent != 0 && !mcx_core_is_live(h, parent))
    return MCX_CORE_NOT_CONTEXT;
  return (uint64_t)stamp - 1 < MCX_MAX_STAMP ? MCX_CORE_OK : MCX_CORE_BAD_ARGUMENT;
}

/*@ assigns \nothing;
    ensures \result <==> MIN_BLOCK_BYTES <= size <= most;
*/
MCX_CORE_INLINE bool is_block_size(uint64_t size, uint64_t most)
{
  return MIN_BLOCK_BYTES <= size && size <= most;
}

/*@ assigns \nothing;
    ensures \result <==> IsLiveKind(kind) && kind != MCX_CORE_SLAB;
*/
MCX_CORE_INLINE bool has_keeper(int kind)
{
  return kind == MCX_CORE_SET || kind == MCX_CORE_GENERATION || kind == MCX_CORE_BUMP;
}

/* Creates an AllocSet, Generation or Bump context under `parent` or 0. O(M + first block). */
/*@ requires WellFormed(h);
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, kind, \result);
    ensures \result != 0;
    ensures \result > 0 ==>
      1024 * held.sum[\result] < (min_size != 0 ? min_size : init_size) + 1024;
    ensures progress: \old(IsOrigin(parent, stamp) && Room(h, MeterAt(parent)) && SlotFree) &&
      IsLiveKind(kind) && kind != MCX_CORE_SLAB &&
      1024 <= init_size <= max_size <= MCX_MAX_BLOCK_BYTES &&
      (min_size == 0 || (1024 <= min_size <= max_size && min_size <= 1024 * room_pages)) ==>
      \result > 0;
*/
int32_t mcx_core_create(struct mcx_core *h, int32_t parent, int64_t stamp, int kind,
                        uint64_t min_size, uint64_t init_size, uint64_t max_size);

/* The same for an AllocSet with no minimum size and no meter above it, from the cache. Else 0. */
/*@ requires WellFormed(h);
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, MCX_CORE_SET, \result);
*/
MCX_CORE_INLINE int32_t mcx_core_try_create(struct mcx_core *h, int32_t parent, int64_t stamp,
                                            uint64_t init_size, uint64_t max_size)
{
  if (MCX_CORE_RARE(check_origin(h, parent, stamp) != MCX_CORE_OK ||
                    max_size > MCX_MAX_BLOCK_BYTES || !is_block_size(init_size, max_size)))
    return 0;
  //@ assert 0 <= parent < slot_count;
  if (MCX_CORE_RARE(mcx_meter_at(h, parent) != 0))
    return 0;
  const int32_t pages = pages_for_bytes(init_size), slot = take_cached(h, 0, pages);
  if (MCX_CORE_RARE(slot == 0))
    return 0;
  establish(h, slot, parent, 0, stamp, MCX_CORE_SET,
            chunk_limit_for(MCX_CORE_SET, (int32_t)max_size), pages);
  set_growth(h, slot, 1, pages, pages_for_bytes(max_size));
  return slot;
}

#endif
