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
    ensures keeper_of[slot] == run && held.sum[slot] == pages && OnlyKeeper(slot);
    ensures SameBlocksBut{Pre, Post}(run);
*/
static void give_keeper(struct mcx_core *h, int32_t slot, int32_t run, int32_t pages)
{
  //@ assert blockless: \forall integer b; Index(b) ==> Owner(b) != slot;
  //@ assert HeadOf(holdings, slot) && holdings.head[slot] == 0 && run + pages <= page_count;
  //@ ghost ledger_sole_entry(held, 0, slot);
  mcx_pages_take(h, run, pages, slot);
  //@ ghost accounts_hold(slot);
  mcx_block_open(h, run, mcx_core_first_unit(run + pages));
  mcx_slot_set_keeper(h, slot, run);
  //@ assert Keepers;
  //@ assert NoStrayBlocksBut(slot);
}

/* The hints name one if there is any, but the last try before a refusal does not rest on that. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result != 0 ==> Slot(\result) && kind_of[\result] == MCX_CORE_UNUSED;
    ensures progress: h->scarce != 0 && SlotFree ==> \result != 0;
*/
static int32_t find_unused(const struct mcx_core *h)
{
  const uint32_t hint = h->hint.unused_slot != 0 ? h->hint.unused_slot : h->hint.slots_used + 1;
  const int32_t hinted = mcx_hinted_slot(h, hint, MCX_CORE_UNUSED);
  if (hinted != 0 || !h->scarce)
    return hinted;
  int32_t slot = (int32_t)h->slot_count - 1;
  /*@ loop invariant 0 <= slot < slot_count && (SlotFree ==> room_slot <= slot);
      loop assigns slot;
      loop variant slot;
  */
  while (slot > 0 && h->contexts[slot].kind != MCX_CORE_UNUSED)
    slot--;
  return slot;
}

/*@ requires Layout(h) && Slot(slot);
    assigns h->hint;
*/
static void unlist(struct mcx_core *h, int32_t slot)
{
  if (h->hint.unused_slot != 0)
    h->hint.unused_slot = h->slot_hints[slot].next_slot;
  else
    h->hint.slots_used++;
}

/* Takes an unused slot, and gives it a keeper of `want` pages or as few as `need`. */
/*@ requires WellFormed(h) && 0 <= meter < slot_count && 0 < need <= want;
    assigns PAGE_STATE(h), TAG_STATE(h), keeper_of[..], current_of[..], chain;
    ensures SlotTaken{Pre, Post}(h, meter, need, want, \result);
*/
static int32_t take_unused(struct mcx_core *h, int32_t meter, int32_t need, int32_t want)
{
  const int32_t slot = find_unused(h);
  if (slot == 0)
    return MCX_CORE_NO_SLOTS;
  const struct mcx_room room = mcx_pages_find(h, meter, need, want);
  if (room.run < 0)
    return room.run;
  unlist(h, slot);
  give_keeper(h, slot, room.run, room.pages);
  return slot;
}

/*@ requires WellFormed(h) && 0 <= meter < slot_count && 0 < need <= want;
    assigns PAGE_STATE(h), TAG_STATE(h), keeper_of[..], current_of[..], chain;
    ensures SlotTaken{Pre, Post}(h, meter, need, want, \result);
*/
MCX_CORE_INLINE int32_t take_any_slot(struct mcx_core *h, int32_t meter, int32_t need, int32_t want)
{
  const int32_t slot = take_cached(h, meter, want);
  return MCX_CORE_USUAL(slot != 0) ? slot : take_unused(h, meter, need, want);
}

int32_t mcx_core_create(struct mcx_core *h, int32_t parent, int64_t stamp, int kind,
                        uint64_t min_size, uint64_t init_size, uint64_t max_size)
{
  const int status = check_origin(h, parent, stamp);
  if (MCX_CORE_RARE(status != MCX_CORE_OK))
    return status;
  const uint64_t first_size = min_size != 0 ? min_size : init_size;
  if (MCX_CORE_RARE(!has_keeper(kind) || max_size > MCX_MAX_BLOCK_BYTES ||
                    !is_block_size(init_size, max_size) || !is_block_size(first_size, max_size)))
    return MCX_CORE_BAD_ARGUMENT;
  //@ assert 0 <= parent < slot_count;
  /* Near a limit the keeper may shrink, unless the caller asked for a minimum. */
  const int32_t want = pages_for_bytes(first_size), need = min_size != 0 ? want : 1;
  const int32_t meter = mcx_meter_at(h, parent), slot = take_any_slot(h, meter, need, want);
  if (MCX_CORE_RARE(slot < 0))
    return slot;
  //@ assert h->contexts[slot].held == held.sum[slot];
  establish(h, slot, parent, meter, stamp, kind, chunk_limit_for(kind, (int32_t)max_size),
            (int32_t)h->contexts[slot].held);
  set_growth(h, slot, need, pages_for_bytes(init_size), pages_for_bytes(max_size));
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
  unlist(h, slot);
  set_growth(h, slot, 1, pages_for_bytes(block_size), pages_for_bytes(block_size));
  const int32_t meter = mcx_meter_at(h, parent);
  mcx_meters_room(h, meter);
  establish(h, slot, parent, meter, stamp, MCX_CORE_SLAB,
            chunk_size < MCX_MIN_SLOT_BYTES ? MCX_MIN_SLOT_BYTES : (int32_t)chunk_size, 0);
  return slot;
}

void mcx_core_set_inline(struct mcx_core *h, int32_t slot, bool open)
{
  if (!mcx_core_is_live(h, slot))
    return;
  struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->kind == kind_of[slot] && context->chunk_limit == chunk_limit_of[slot];
  const int32_t limit = open ? mcx_inline_limit_for(context->kind, context->chunk_limit) : 0;
  context->inline_limit = limit;
  //@ ghost inline_limit_of[slot] = limit;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ assert SlotsValid;
}
