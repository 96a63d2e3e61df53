/* From sizes to classes, handles to slots and units to their owners. Nothing here writes. */
#ifndef MEMCTX_CORE_LOOKUP_H
#define MEMCTX_CORE_LOOKUP_H

#include "memctx/core/heap.h"

/* Hands the compiler a fact, which the precondition makes every caller prove. */
/*@ requires fact;
    assigns \nothing;
*/
MCX_CORE_INLINE void mcx_core_proved(bool fact)
{
  MCX_CORE_ASSUME(fact);
}

#define MCX_X16(k) k, k, k, k, k, k, k, k, k, k, k, k, k, k, k, k
#define MCX_X32(k) MCX_X16(k), MCX_X16(k)
#define MCX_X64(k) MCX_X32(k), MCX_X32(k)
#define MCX_X128(k) MCX_X64(k), MCX_X64(k)
#define MCX_FOUR(repeat, k) repeat(k), repeat((k) + 1), repeat((k) + 2), repeat((k) + 3)

/* One object, so that one address serves both. Going by bytes saves rounding to units first. */
static const struct {
  uint8_t for_bytes[MCX_MAX_INLINE_BYTES + 1];
  int16_t units[MCX_CLASSES];
} mcx_core_classes = {{0, MCX_FOUR(MCX_X16, 0), MCX_FOUR(MCX_X16, 4), MCX_FOUR(MCX_X32, 8),
                       MCX_FOUR(MCX_X64, 12), MCX_FOUR(MCX_X128, 16)},
                      {1,   2,   3,   4,   5,   6,   7,  8,  10, 12,  14,  16,  20,
                       24,  28,  32,  40,  48,  56,  64, 80, 96, 112, 128, 160, 192,
                       224, 256, 320, 384, 448, 512, 2,  4,  8,  16,  32}};

#undef MCX_FOUR
#undef MCX_X128
#undef MCX_X64
#undef MCX_X32
#undef MCX_X16

/*@ requires 0 <= k < MCX_CLASSES;
    assigns \nothing;
    ensures \result == ClassUnits(k) && 1 <= \result <= 512;
*/
MCX_CORE_INLINE int64_t mcx_core_class_units(int64_t k)
{
  return mcx_core_classes.units[k];
}

/*@ requires size <= MCX_MAX_INLINE_BYTES;
    assigns \nothing;
    ensures 0 <= \result < 20 && IsClassFor(\result, size);
*/
MCX_CORE_INLINE int64_t mcx_core_small_class(uint64_t size)
{
  mcx_core_proved(size <= MCX_MAX_INLINE_BYTES);
  return mcx_core_classes.for_bytes[size];
}

/* Outside AllocSet's classes a chunk is a whole number of units, and at least one. */
/*@ requires size <= MCX_MAX_CHUNK_BYTES;
    assigns \nothing;
    ensures 1 <= \result && size <= 16 * \result && (\result == 1 || 16 * \result < size + 16);
*/
MCX_CORE_INLINE int64_t mcx_core_units_for(uint64_t size)
{
  return (int64_t)((size + (size == 0) + MCX_UNIT_BYTES - 1) / MCX_UNIT_BYTES);
}

/*@ requires Index(unit);
    assigns \nothing;
    ensures 64 * \result <= unit < 64 * \result + 64;
*/
MCX_CORE_INLINE int64_t mcx_core_page_of(int64_t unit)
{
  return (int64_t)((uint64_t)unit / MCX_PAGE_UNITS);
}

/*@ assigns \nothing;
    ensures \result == 64 * page;
*/
MCX_CORE_INLINE int64_t mcx_core_first_unit(int32_t page)
{
  return (int64_t)page * MCX_PAGE_UNITS;
}

/* The mark at any unit at all: none if it lies outside. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (Index(unit) ? mark_at[unit] : 0);
    ensures \result != 0 ==> Chunk(unit) && 0 < unit < 64 * page_count;
*/
MCX_CORE_INLINE int mcx_core_mark(const struct mcx_core *h, int64_t unit)
{
  return MCX_CORE_RARE((uint64_t)unit >= (uint64_t)h->unit_count) ? 0 : h->marks[unit];
}

/* The same, or none while frees are gated. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (0 <= unit < h->gate.free_units ? mark_at[unit] : 0);
    ensures \result != 0 ==> Chunk(unit) && 0 < unit < 64 * page_count;
*/
MCX_CORE_INLINE int64_t mcx_core_gated_mark(const struct mcx_core *h, int64_t unit)
{
  return MCX_CORE_RARE((uint64_t)unit >= (uint64_t)h->gate.free_units) ? 0 : h->marks[unit];
}

/*@ requires WellFormed(h) && Chunk(unit);
    assigns \nothing;
    ensures \result == holder_of[unit] && Slot(\result) && Live(\result);
*/
MCX_CORE_INLINE int32_t mcx_core_owner_at(const struct mcx_core *h, int64_t unit)
{
  return h->tags[mcx_core_page_of(unit)].owner;
}

/*@ requires WellFormed(h) && Chunk(unit);
    assigns \nothing;
    ensures \result == home_of[unit] && 0 < \result < page_count;
    ensures Owner(\result) == holder_of[unit];
*/
MCX_CORE_INLINE int32_t mcx_core_block_at(const struct mcx_core *h, int64_t unit)
{
  return h->tags[mcx_core_page_of(unit)].block;
}

/* The context whose current block this is, else 0. */
/*@ requires Mirror(h) && BlocksBounded && RunsInside && Block(block);
    assigns \nothing;
    ensures \result == CarverOf(block) && 0 <= \result < slot_count;
*/
MCX_CORE_INLINE int32_t mcx_core_carver(const struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && h->runs[block].owner == Owner(block);
  const int32_t owner = h->runs[block].owner;
  //@ assert h->contexts[owner].current == current_of[owner];
  return h->contexts[owner].current == block ? owner : 0;
}

/*@ requires Mirror(h) && BlocksBounded && RunsInside && Block(block) && carver == CarverOf(block);
    assigns \nothing;
    ensures \result == fill_of[block];
*/
MCX_CORE_INLINE int64_t mcx_core_fill(const struct mcx_core *h, int32_t carver, int32_t block)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  return carver != 0 ? h->contexts[carver].fill : h->runs[block].fill;
}

/* The context of the live chunk that starts at `unit`, else 0. Bump chunks have none. O(1). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (Freeable(unit) ? holder_of[unit] : 0);
*/
MCX_CORE_INLINE int32_t mcx_core_holder(const struct mcx_core *h, int64_t unit)
{
  return mcx_core_mark(h, unit) >= MCX_MARK_LIVE_SET ? mcx_core_owner_at(h, unit) : 0;
}

/*@ assigns \nothing;
    ensures 0 <= \result < 512 * MCX_SLOT_SPAN && \result % 512 == 0;
    ensures 0 <= handle ==> \result == 512 * SlotOf(handle);
*/
MCX_CORE_INLINE uint64_t mcx_core_offset_in(int64_t handle)
{
  const uint64_t bits = (uint64_t)handle % ((uint64_t)MCX_SLOT_SPAN * MCX_CONTEXT_BYTES);
  return bits / MCX_CONTEXT_BYTES * MCX_CONTEXT_BYTES;
}

/*@ assigns \nothing;
    ensures \result == offset / 512;
*/
MCX_CORE_INLINE int64_t mcx_core_slot_at(uint64_t offset)
{
  return (int64_t)(offset / MCX_CONTEXT_BYTES);
}

/*
 * Whether the context at `offset` lies below `gate` and has this handle. Slot 0 has the handle 0,
 * and the inline paths refuse it at no further cost.
 */
/*@ requires WellFormed(h) && 0 <= gate <= 512 * slot_count;
    assigns \nothing;
    ensures \result <==> offset < gate && handle_of[offset / 512] == handle;
*/
MCX_CORE_INLINE bool mcx_core_passes(const struct mcx_core *h, int64_t gate, uint64_t offset,
                                     int64_t handle)
{
  if (MCX_CORE_RARE(offset >= (uint64_t)gate))
    return false;
  mcx_core_proved((uint64_t)mcx_core_slot_at(offset) < (uint64_t)h->slot_count);
  return MCX_CORE_USUAL(h->contexts[mcx_core_slot_at(offset)].handle == handle);
}

/* The slot of the live context that has this handle, else 0. O(1). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures sound: \result != 0 ==> Slot(\result) && Live(\result) && handle_of[\result] == handle;
    ensures complete: \forall integer c; Live(c) && handle_of[c] == handle ==> \result == c;
*/
MCX_CORE_INLINE int32_t mcx_core_find(const struct mcx_core *h, int64_t handle)
{
  const uint64_t slot = (uint64_t)mcx_core_slot_at(mcx_core_offset_in(handle));
  if (MCX_CORE_RARE(slot >= (uint64_t)h->slot_count || h->contexts[slot].handle != handle))
    return 0;
  return (int32_t)slot;
}

/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result <==> Live(slot);
    ensures \result ==> Slot(slot);
*/
MCX_CORE_INLINE bool mcx_core_is_live(const struct mcx_core *h, int64_t slot)
{
  return (uint64_t)slot < (uint64_t)h->slot_count && h->contexts[slot].handle != 0;
}

/* Whether the layer above may leave a context to the core: no callback, and none of `flags`. */
/*@ requires Layout(h) && 0 <= slot < slot_count;
    assigns \nothing;
*/
MCX_CORE_INLINE bool mcx_core_is_quiet(const struct mcx_core *h, int64_t slot, uint32_t flags)
{
  return MCX_CORE_USUAL((h->contexts[slot].callbacks | (h->contexts[slot].flags & flags)) == 0);
}

/* Whether a reset would find nothing to do. O(1). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result ==> Live(slot) && Childless(slot);
    ensures \result ==> OnlyKeeper(slot);
    ensures \result ==> NoChunks(slot);
*/
MCX_CORE_INLINE bool mcx_core_is_pristine(const struct mcx_core *h, int64_t slot)
{
  if (!mcx_core_is_live(h, slot))
    return false;
  const int32_t keeper = h->contexts[slot].keeper;
  //@ assert HeadOf(family, slot) && HeadOf(holdings, slot) && LinkOf(holdings, keeper);
  //@ assert keeper == keeper_of[slot] && 0 <= keeper < page_count;
  //@ assert holdings.head[slot] == keeper ==> OnlyKeeper(slot) && current_of[slot] == keeper;
  return h->contexts[slot].fill == mcx_core_first_unit(keeper) &&
         h->contexts[slot].first_block == keeper && h->contexts[slot].first_child == 0;
}

#endif
