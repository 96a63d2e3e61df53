/*
 * AllocSet: requests round up to a class, and a freed chunk waits on its class's list. Blocks go
 * back at a reset, or under pressure. The common cases are inline, in memctx/core/core.h.
 */
#include "src/core/blocks.h"
#include "src/core/kinds.h"
#include "src/core/meters.h"

/*@ requires size <= MCX_MAX_CLASS_BYTES;
    assigns \nothing;
    ensures IsClassFor(\result, size);
*/
MCX_CORE_INLINE int64_t class_for(uint64_t size)
{
  if (size <= MCX_MAX_INLINE_BYTES)
    return mcx_core_small_class(size);
  const int64_t last = (int64_t)size - 1;
  if (last < 2048)
    return 16 + last / 256;
  return last < 4096 ? 20 + last / 512 : 24 + last / 1024;
}

/* Cuts the largest chunk that fits from the tail of a block that was current, and frees it. */
/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SET;
    requires !IsCurrent(block) && room == RoomIn(block) && 0 < room;
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block) && \result == RoomIn(block) && \result < room;
*/
MCX_CORE_INLINE int64_t free_leftover(struct mcx_core *h, int32_t block, int64_t room)
{
  //@ assert 0 < block < page_count && h->runs[block].fence == fence_of[block];
  //@ assert 0 < fill_of[block] && fence_of[block] <= EndOfRun(block) <= SPAN;
  int64_t k = class_for(room < 512 ? (uint64_t)room * MCX_UNIT_BYTES : MCX_MAX_CLASS_BYTES);
  k -= mcx_core_class_units(k) > room;
  //@ assert 0 <= k < MCX_PLAIN_CLASSES && ClassUnits(k) <= room;
  const int64_t unit = h->runs[block].fence - room, units = mcx_core_class_units(k);
  mcx_core_place(h, 0, block, unit, units, MCX_MARK_LIVE_SET + (int)k);
  //@ assert h->runs[block].owner == Owner(block);
  mcx_core_free_classed(h, h->runs[block].owner, unit, MCX_MARK_LIVE_SET + k);
  //@ assert SameLiveBut{Pre, Here}(0);
  //@ assert ContentsKeptBut{Pre, Here}(h, 0);
  return room - units;
}

/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SET;
    requires !IsCurrent(block) && room == RoomIn(block);
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
*/
static void free_leftovers(struct mcx_core *h, int32_t block, int64_t room)
{
  /*@ loop invariant WellFormed(h) && room == RoomIn(block);
      loop invariant OnlyChanged{Pre, Here}(h, 0);
      loop invariant SameBlocksBut{Pre, Here}(block);
      loop assigns room, CARVE_STATE(h), LIST_STATE(h);
      loop variant room;
  */
  while (room > 0)
    room = free_leftover(h, block, room);
}

int mcx_set_grow(struct mcx_core *h, int32_t slot, int64_t units)
{
  const int32_t old = mcx_current_block(h, slot);
  const int64_t room = mcx_current_room(h, slot);
  const int status = mcx_block_grow(h, slot, units);
  if (status != MCX_CORE_OK)
    return status;
  //@ assert Slot(slot) && Block(current_of[slot]);
  /* Once the block has emptied, a request that took its tail would keep all of it from shedding. */
  if (room > 0 &&
      (old == h->contexts[slot].keeper || h->contexts[slot].held <= mcx_meters_share(h, slot)))
    free_leftovers(h, old, room);
  return MCX_CORE_OK;
}

MCX_CORE_FLAT int64_t mcx_set_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot);
  const int64_t k = class_for(size);
  //@ assert IsClassFor(room_class, size) ==> room_class == k;
  const int64_t unit = mcx_core_take_class(h, slot, k);
  if (unit != 0)
    return unit;
  const int64_t units = mcx_core_class_units(k);
  //@ assert 0 < room_pages && size <= 1024 * room_pages ==> units <= 64 * room_pages;
  //@ assert Room{Pre}(h, slot) ==> Room(h, slot);
  const int status = mcx_set_grow(h, slot, units);
  if (status != MCX_CORE_OK)
    return status;
  return mcx_core_carve(h, slot, units, MCX_MARK_LIVE_SET + (int)k);
}

/*@ requires WellFormed(h) && Index(unit) && IsLiveSet(mark_at[unit]);
    requires slot == holder_of[unit] && block == current_of[slot] == home_of[unit];
    requires end_of[unit] == fill_of[block] && 0 <= k < MCX_PLAIN_CLASSES;
    requires unit + ClassUnits(k) <= fence_of[block];
    assigns FILLS(h), fill_of[block], h->marks[unit], mark_at[unit], end_of[unit];
    ensures WellFormed(h);
    ensures mark_at[unit] == MCX_MARK_LIVE_SET + k && end_of[unit] == unit + ClassUnits(k);
*/
static void reclass_last(struct mcx_core *h, int32_t slot, int32_t block, int64_t unit, int64_t k)
{
  //@ assert Chunk(unit) && Block(block) && 0 < block < page_count && Slot(Owner(block));
  //@ assert 0 < unit && fence_of[block] <= EndOfRun(block) <= 64 * page_count;
  //@ assert last: \forall integer v; Chunk(v) && unit < v ==> EndOfRun(block) <= v;
  const int64_t end = unit + mcx_core_class_units(k);
  mcx_core_set_fill(h, slot, block, end);
  h->marks[unit] = (uint8_t)(MCX_MARK_LIVE_SET + k);
  //@ ghost mark_at[unit] = MCX_MARK_LIVE_SET + k;
  //@ ghost end_of[unit] = end;
  //@ assert SameMarks(h);
  //@ ghost chunks_hold();
  //@ assert Filed;
}

bool mcx_set_extend(struct mcx_core *h, int64_t unit, uint64_t size)
{
  //@ assert Chunk(unit) && 0 < unit < end_of[unit] <= SPAN;
  const int64_t had = mcx_core_mark(h, unit) - MCX_MARK_LIVE_SET;
  const int32_t slot = mcx_core_owner_at(h, unit), block = mcx_core_block_at(h, unit);
  const struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->current == current_of[slot] && end_of[unit] == unit + ClassUnits(had);
  if (block != context->current || had >= MCX_PLAIN_CLASSES || size > MCX_MAX_CLASS_BYTES ||
      (int64_t)size > context->chunk_limit)
    return false;
  //@ assert context->fill == fill_of[block] && context->fence == fence_of[block];
  const int64_t k = class_for(size);
  if (unit + mcx_core_class_units(had) != context->fill ||
      unit + mcx_core_class_units(k) > context->fence)
    return false;
  reclass_last(h, slot, block, unit, k);
  return true;
}
