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

/*@ requires 0 <= k < MCX_CLASSES;
    assigns \nothing;
    ensures \result == ClassUnits(k);
    ensures 1 <= \result <= 1024 && (k != 0 ==> Even(\result));
*/
MCX_CORE_INLINE int64_t mcx_core_class_units(int64_t k)
{
  static const int16_t units[MCX_CLASSES] = {1,   2,   4,    8, 16, 32, 64, 128,
                                             256, 512, 1024, 4, 8,  16, 32, 64};
  // NOLINTNEXTLINE(clang-analyzer-core.uninitialized.UndefReturn): callers prove the bound
  return units[k];
}

/* The same with no load, which the inline path is short of. */
/*@ requires 0 <= k < MCX_PLAIN_CLASSES;
    assigns \nothing;
    ensures \result == ClassUnits(k);
    ensures 1 <= \result <= 1024 && (k != 0 ==> Even(\result));
*/
MCX_CORE_INLINE int64_t mcx_core_plain_class_units(int64_t k)
{
  /* The prover evaluates a shift only by a known amount. */
  //@ assert k == 0 ==> 1 << k == 1;
  //@ assert k == 1 ==> 1 << k == 2;
  //@ assert k == 2 ==> 1 << k == 4;
  //@ assert k == 3 ==> 1 << k == 8;
  //@ assert k == 4 ==> 1 << k == 16;
  //@ assert k == 5 ==> 1 << k == 32;
  //@ assert k == 6 ==> 1 << k == 64;
  //@ assert k == 7 ==> 1 << k == 128;
  //@ assert k == 8 ==> 1 << k == 256;
  //@ assert k == 9 ==> 1 << k == 512;
  //@ assert k == 10 ==> 1 << k == 1024;
  return (int64_t)((uint64_t)1 << k);
}

/*@ requires 0 <= unit <= SPAN;
    assigns \nothing;
    ensures \result == EvenFrom(unit) && Even(\result);
*/
MCX_CORE_INLINE int64_t mcx_core_even_from(int64_t unit)
{
  return (int64_t)((uint64_t)(unit + 1) / 2 * 2);
}

#define MCX_CORE_X8(k) k, k, k, k, k, k, k, k
#define MCX_CORE_X32(k) MCX_CORE_X8(k), MCX_CORE_X8(k), MCX_CORE_X8(k), MCX_CORE_X8(k)
#define MCX_CORE_X128(k) MCX_CORE_X32(k), MCX_CORE_X32(k), MCX_CORE_X32(k), MCX_CORE_X32(k)

/* The table goes by bytes, since rounding to units first slows every allocation down. */
/*@ requires size <= MCX_MAX_INLINE_BYTES;
    assigns \nothing;
    ensures 0 <= \result <= 7;
    ensures fits: size <= 8 * ClassUnits(\result);
    ensures smallest: \result > 0 ==> 8 * ClassUnits(\result - 1) < size;
*/
MCX_CORE_INLINE int64_t mcx_core_small_class(uint64_t size)
{
  /* clang-format off */
  static const uint8_t class_of[MCX_MAX_INLINE_BYTES + 1] = {
      0, MCX_CORE_X8(0),
      MCX_CORE_X8(1),
      MCX_CORE_X8(2), MCX_CORE_X8(2),
      MCX_CORE_X32(3),
      MCX_CORE_X32(4), MCX_CORE_X32(4),
      MCX_CORE_X128(5),
      MCX_CORE_X128(6), MCX_CORE_X128(6),
      MCX_CORE_X128(7), MCX_CORE_X128(7), MCX_CORE_X128(7), MCX_CORE_X128(7)};
  /* clang-format on */
  mcx_core_proved(size <= MCX_MAX_INLINE_BYTES);
  // NOLINTNEXTLINE(clang-analyzer-core.uninitialized.UndefReturn): callers prove the bound
  return class_of[size];
}

#undef MCX_CORE_X128
#undef MCX_CORE_X32
#undef MCX_CORE_X8

/* Outside AllocSet's classes a chunk is a whole number of 16-byte pairs, and at least one. */
/*@ requires size <= MCX_MAX_CHUNK_BYTES;
    assigns \nothing;
    ensures 2 <= \result && Even(\result) && size <= 8 * \result <= size + 16;
*/
MCX_CORE_INLINE int64_t mcx_core_units_for(uint64_t size)
{
  return (int64_t)((size + (size == 0) + 15) / 16 * 2);
}

/*@ requires Index(unit);
    assigns \nothing;
    ensures 128 * \result <= unit < 128 * \result + 128;
*/
MCX_CORE_INLINE int64_t mcx_core_page_of(int64_t unit)
{
  return (int64_t)((uint64_t)unit / MCX_PAGE_UNITS);
}

/*@ assigns \nothing;
    ensures \result == 128 * page;
*/
MCX_CORE_INLINE int64_t mcx_core_first_unit(int32_t page)
{
  return (int64_t)page * MCX_PAGE_UNITS;
}

/* The mark at a unit that was read from the arena: none if it points outside. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (Index(link) ? mark_at[link] : 0);
    ensures \result != 0 ==> Chunk(link) && 0 < link < 128 * page_count;
*/
MCX_CORE_INLINE int mcx_core_link_mark(const struct mcx_core *h, uint64_t link)
{
  return MCX_CORE_RARE(link >= (uint64_t)h->unit_count) ? 0 : h->marks[link];
}

/* The mark at any unit at all. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (Index(unit) ? mark_at[unit] : 0);
    ensures \result != 0 ==> Chunk(unit) && 0 < unit < 128 * page_count;
*/
MCX_CORE_INLINE int mcx_core_mark(const struct mcx_core *h, int64_t unit)
{
  return mcx_core_link_mark(h, (uint64_t)unit);
}

/* The same, or none while frees are gated. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (0 <= unit < h->gate.free_units ? mark_at[unit] : 0);
    ensures \result != 0 ==> Chunk(unit) && 0 < unit < 128 * page_count;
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
    ensures 0 <= \result < MCX_SLOT_SPAN && (0 <= handle ==> \result == handle % MCX_SLOT_SPAN);
*/
MCX_CORE_INLINE int64_t mcx_core_slot_in(int64_t handle)
{
  return (int64_t)((uint64_t)handle % MCX_SLOT_SPAN);
}

/*
 * Whether a slot is below `bound` and has this handle. Slot 0 has the handle 0, and the inline
 * paths refuse it at no further cost.
 */
/*@ requires WellFormed(h) && 0 <= slot && 0 <= bound <= slot_count;
    assigns \nothing;
    ensures \result <==> slot < bound && handle_of[slot] == handle;
*/
MCX_CORE_INLINE bool mcx_core_slot_has(const struct mcx_core *h, int64_t bound, int64_t slot,
                                       int64_t handle)
{
  if (MCX_CORE_RARE((uint64_t)slot >= (uint64_t)bound))
    return false;
  mcx_core_proved((uint64_t)slot < (uint64_t)h->slot_count);
  return MCX_CORE_USUAL(h->contexts[slot].handle == handle);
}

/* The slot of the live context that has this handle, else 0. O(1). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures sound: \result != 0 ==> Slot(\result) && Live(\result) && handle_of[\result] == handle;
    ensures complete: \forall integer c; Live(c) && handle_of[c] == handle ==> \result == c;
*/
MCX_CORE_INLINE int32_t mcx_core_find(const struct mcx_core *h, int64_t handle)
{
  const int64_t slot = mcx_core_slot_in(handle);
  if (!mcx_core_slot_has(h, h->slot_count, slot, handle))
    return 0;
  return (int32_t)slot;
}

/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result <==> Live(slot);
    ensures \result ==> Slot(slot);
*/
MCX_CORE_INLINE bool mcx_core_is_live(const struct mcx_core *h, int32_t slot)
{
  return (uint64_t)slot < (uint64_t)h->slot_count && h->contexts[slot].handle != 0;
}

/* Whether a reset would find nothing to do. O(1). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result ==> Live(slot) && Childless(slot);
    ensures \result ==> OnlyKeeper(slot);
    ensures \result ==> NoChunks(slot);
*/
MCX_CORE_INLINE bool mcx_core_is_pristine(const struct mcx_core *h, int32_t slot)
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
