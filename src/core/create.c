/* Creating contexts: a slot, a keeper, a place in the tree. All that can fail is settled first. */
#include "src/core/create.h"
#include "src/core/blocks.h"
#include "src/core/meters.h"
#include "src/core/pages.h"

/* Gives an unused slot its first block. */
/*@ requires WellFormed(h) && Slot(slot) && kind_of[slot] == MCX_CORE_UNUSED;
    requires FreeRun(run) && 0 < pages <= pages_in[run];
    assigns PAGE_STATE(h), TAG_STATE(h), keeper_of[slot], current_of[slot];
    ensures Unborn(h, slot);
    ensures keeper_of[slot] != 0 && held.sum[slot] == pages;
*/
static void give_keeper(struct mcx_core *h, int32_t slot, int32_t run, int32_t pages)
{
  //@ assert blockless: \forall integer b; Index(b) ==> Owner(b) != slot;
  //@ assert HeadOf(holdings, slot) && holdings.head[slot] == 0 && run + pages <= page_count;
  //@ ghost ledger_sole_entry(held, 0, slot);
  mcx_pages_take(h, run, pages, slot);
  //@ assert NoStrayBlocksBut(slot);
  //@ assert Charged;
  //@ assert Keepers;
  mcx_block_open(h, run, mcx_core_first_unit(run + pages));
  mcx_slot_set_keeper(h, slot, run);
  //@ assert Keepers;
  //@ assert NoStrayBlocksBut(slot);
}

/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result != 0 ==> Slot(\result) && kind_of[\result] == MCX_CORE_UNUSED;
*/
static int32_t find_unused(const struct mcx_core *h)
{
  const uint32_t hint = h->hint.unused_slot != 0 ? h->hint.unused_slot : h->hint.slots_used + 1;
  return mcx_hinted_slot(h, hint, MCX_CORE_UNUSED);
}

/*@ requires Layout(h) && Slot(slot);
    assigns h->hint;
*/
static void take_unused(struct mcx_core *h, int32_t slot)
{
  if (h->hint.unused_slot != 0)
    h->hint.unused_slot = h->slot_hints[slot].next_slot;
  else
    h->hint.slots_used++;
}

/*@ requires WellFormed(h) && (parent == 0 || Live(parent)) && 0 < stamp <= MCX_MAX_STAMP;
    requires KindFits(kind, chunk_limit) && kind != MCX_CORE_SLAB && 0 < need <= want;
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, kind, \result);
*/
MCX_CORE_OUTLINED int32_t create_afresh(struct mcx_core *h, int32_t parent, int64_t stamp,
                                        int32_t kind, int32_t chunk_limit, int32_t need,
                                        int32_t want)
{
  const int32_t slot = find_unused(h);
  if (slot == 0)
    return MCX_CORE_NO_SLOTS;
  //@ assert 0 <= parent < slot_count;
  const struct mcx_room room = mcx_pages_find(h, mcx_meter_at(h, parent), need, want);
  if (room.run < 0)
    return room.run;
  take_unused(h, slot);
  give_keeper(h, slot, room.run, room.pages);
  establish(h, slot, parent, stamp, kind, chunk_limit, room.pages);
  return slot;
}

/*@ requires WellFormed(h) && (parent == 0 || Live(parent)) && 0 < stamp <= MCX_MAX_STAMP;
    requires KindFits(kind, chunk_limit) && kind != MCX_CORE_SLAB && 0 < need <= want;
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, kind, \result);
*/
MCX_CORE_INLINE int32_t create_with_keeper(struct mcx_core *h, int32_t parent, int64_t stamp,
                                           int32_t kind, int32_t chunk_limit, int32_t need,
                                           int32_t want)
{
  //@ assert 0 <= parent < slot_count;
  const int32_t slot = take_cached(h, mcx_meter_at(h, parent), want);
  if (slot == 0)
    return create_afresh(h, parent, stamp, kind, chunk_limit, need, want);
  establish(h, slot, parent, stamp, kind, chunk_limit, want);
  return slot;
}

int32_t mcx_core_create(struct mcx_core *h, int32_t parent, int64_t stamp, int kind,
                        uint64_t min_size, uint64_t init_size, uint64_t max_size)
{
  const int status = check_origin(h, parent, stamp);
  if (status != MCX_CORE_OK)
    return status;
  const uint64_t first_size = min_size != 0 ? min_size : init_size;
  if (!has_keeper(kind))
    return MCX_CORE_BAD_ARGUMENT;
  if (max_size > MCX_MAX_BLOCK_BYTES || !is_block_size(init_size, max_size) ||
      !is_block_size(first_size, max_size))
    return MCX_CORE_BAD_ARGUMENT;
  /* Near a limit the keeper may shrink, unless the caller asked for a minimum. */
  const int32_t want = pages_for_bytes(first_size), need = min_size != 0 ? want : 1;
  const int32_t chunk_limit = chunk_limit_for(kind, (int32_t)max_size);
  const int32_t slot = create_with_keeper(h, parent, stamp, kind, chunk_limit, need, want);
  if (slot > 0)
    set_growth(h, slot, pages_for_bytes(init_size), pages_for_bytes(max_size));
  return slot;
}

int32_t mcx_core_create_slab(struct mcx_core *h, int32_t parent, int64_t stamp, uint64_t block_size,
                             uint64_t chunk_size)
{
  const int status = check_origin(h, parent, stamp);
  if (status != MCX_CORE_OK)
    return status;
  if (block_size > MCX_MAX_BLOCK_BYTES || chunk_size > block_size ||
      (uint64_t)mcx_core_units_for(chunk_size) * MCX_UNIT_BYTES > block_size)
    return MCX_CORE_BAD_ARGUMENT;
  const int32_t slot = find_unused(h);
  if (slot == 0)
    return MCX_CORE_NO_SLOTS;
  //@ assert blockless: \forall integer b; Index(b) ==> Owner(b) != slot;
  //@ ghost ledger_sole_entry(held, 0, slot);
  //@ assert 0 <= parent < slot_count && held.sum[slot] == 0 && NoStrayBlocksBut(slot);
  take_unused(h, slot);
  set_growth(h, slot, pages_for_bytes(block_size), pages_for_bytes(block_size));
  mcx_meters_room(h, mcx_meter_at(h, parent));
  establish(h, slot, parent, stamp, MCX_CORE_SLAB,
            chunk_size < MCX_UNIT_BYTES ? MCX_UNIT_BYTES : (int32_t)chunk_size, 0);
  return slot;
}
