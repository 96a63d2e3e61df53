/* Running totals and limits. Each loop climbs the chain of metered ancestors and ends at slot 0. */
#ifndef MEMCTX_SRC_CORE_METERS_H
#define MEMCTX_SRC_CORE_METERS_H

#include "memctx/core/core.h"

/* The meter that the children of `slot` flow into. */
/*@ requires Mirror(h) && Flows && 0 <= slot < slot_count;
    assigns \nothing;
    ensures \result == MeterAt(slot) && 0 <= \result < slot_count;
*/
MCX_CORE_INLINE int32_t mcx_meter_at(const struct mcx_core *h, int32_t slot)
{
  return h->meters[slot].metered != 0 ? slot : h->meters[slot].above;
}

/* Sets where a context's total flows, and that total. */
/*@ requires Mirror(h) && Flows && 0 <= slot < slot_count && 0 <= above < slot_count;
    requires 0 <= total <= MCX_UNLIMITED && (slot == 0 ==> above == 0);
    assigns METERS(h), above_of[slot], total_of[slot], flows;
    ensures Mirror(h);
    ensures Flows;
    ensures above_of[slot] == above && total_of[slot] == total;
    ensures \forall integer k; Entry(k) ==> flows.sum[k] == \old(flows.sum[k]) + (slot == 0 ? 0 :
      (k == above ? total : 0) - \old(k == above_of[slot] ? total_of[slot] : 0));
*/
MCX_CORE_INLINE void mcx_meter_route(struct mcx_core *h, int32_t slot, int32_t above, int32_t total)
{
  h->meters[slot].above = above;
  h->meters[slot].total = total;
  /*@ ghost
    above_of[slot] = above;
    total_of[slot] = total;
    flows = ledger_with(flows, slot, above, slot == 0 ? 0 : total);
  */
  //@ assert Mirror(h);
}

/*@ requires Mirror(h) && 0 <= slot < slot_count;
    assigns METERS(h), limit_of[slot], is_metered[slot];
    ensures Mirror(h);
    ensures limit_of[slot] == limit && is_metered[slot] == metered;
*/
MCX_CORE_INLINE void mcx_meter_configure(struct mcx_core *h, int32_t slot, int32_t metered,
                                         int32_t limit)
{
  h->meters[slot].metered = metered;
  h->meters[slot].limit = limit;
  //@ ghost is_metered[slot] = metered;
  //@ ghost limit_of[slot] = limit;
  //@ assert Mirror(h);
}

/* The pages that a context may still take. It leaves the meter that decides in hint.tightest. */
/*@ requires Mirror(h) && Flows && WithinLimits && Ascending && 0 <= slot < slot_count;
    assigns h->hint, chain;
    ensures 0 <= \result <= MCX_UNLIMITED;
    ensures Headroom(slot, \result);
    ensures progress: Unbound(slot) ==> room_pages <= \result;
*/
MCX_CORE_INLINE int32_t mcx_meters_room(struct mcx_core *h, int32_t slot)
{
  int32_t room = MCX_UNLIMITED, meter = slot;
  //@ ghost forget_chain();
  /*@ loop invariant 0 <= meter < slot_count && 0 <= room <= MCX_UNLIMITED;
      loop invariant meter == slot || chain.has[slot] != 0;
      loop invariant \forall integer x; Entry(x) && chain.has[x] != 0 ==>
        total_of[x] + room <= limit_of[x] && (above_of[x] == meter || chain.has[above_of[x]] != 0);
      loop invariant Unbound(slot) ==> on_path[meter] != 0 && room_pages <= room;
      loop assigns meter, room, h->hint, chain;
      loop variant SPAN - Level(meter);
  */
  for (;; meter = h->meters[meter].above) {
    //@ assert h->meters[meter].limit == limit_of[meter];
    //@ assert h->meters[meter].total == total_of[meter];
    const int32_t left = h->meters[meter].limit - h->meters[meter].total;
    if (left < room) {
      room = left;
      h->hint.tightest = (uint32_t)meter;
    }
    //@ ghost chain.has[meter] = 1;
    if (MCX_CORE_USUAL(meter == 0))
      return room;
  }
}

/*
 * A 32nd of the smallest limit above a context, or of the heap, but 8 pages at least. One live chunk
 * keeps its whole block, so blocks do not outgrow this.
 */
/*@ requires Mirror(h) && Flows && Ascending && 0 <= slot < slot_count;
    assigns \nothing;
    ensures 8 <= \result <= MCX_MAX_PAGES / 32;
    ensures \result > 8 ==> 32 * \result <= page_capacity;
    ensures \result > 8 && slot != 0 ==> 32 * \result <= limit_of[slot];
*/
MCX_CORE_INLINE int32_t mcx_meters_share(const struct mcx_core *h, int32_t slot)
{
  int64_t bound = h->page_capacity;
  /*@ loop invariant 0 <= meter < slot_count && bound <= page_capacity;
      loop invariant meter == slot || bound <= limit_of[slot];
      loop assigns meter, bound;
      loop variant SPAN - Level(meter);
  */
  for (int32_t meter = slot; meter != 0; meter = h->meters[meter].above) {
    //@ assert h->meters[meter].above == above_of[meter];
    //@ assert h->meters[meter].limit == limit_of[meter];
    bound = h->meters[meter].limit < bound ? h->meters[meter].limit : bound;
  }
  return bound > 256 ? (int32_t)(bound / 32) : 8;
}

/* Adds to one total, and returns the meter that must follow. */
/*@ requires Mirror(h) && Flows && WithinLimits && 0 <= meter < slot_count;
    requires 0 <= total_of[meter] + pages <= limit_of[meter];
    assigns METERS(h), total_of[meter], flows;
    ensures Mirror(h);
    ensures Flows && WithinLimits;
    ensures \result == above_of[meter] && total_of[meter] == \old(total_of[meter]) + pages;
    ensures \forall integer k; Entry(k) ==>
      flows.sum[k] == \old(flows.sum[k]) + (meter != 0 && k == \result ? pages : 0);
*/
MCX_CORE_INLINE int32_t add_to_total(struct mcx_core *h, int32_t meter, int32_t pages)
{
  //@ assert h->meters[meter].total == total_of[meter] && h->meters[meter].above == above_of[meter];
  const int32_t total = h->meters[meter].total + pages, above = h->meters[meter].above;
  if (MCX_CORE_RARE((uint32_t)total > h->meters[meter].peak))
    h->meters[meter].peak = (uint32_t)total;
  h->meters[meter].total = total;
  //@ ghost total_of[meter] = total;
  //@ ghost flows = ledger_with(flows, meter, above, meter == 0 ? 0 : total);
  //@ assert Mirror(h);
  return above;
}

/*@ requires Mirror(h) && Flows && WithinLimits && Ascending && 0 <= slot < slot_count;
    requires 0 <= pages && Headroom(slot, pages);
    assigns METERS(h), total_of[..], flows;
    ensures Mirror(h);
    ensures Flows && WithinLimits;
    ensures OwnsMore{Pre, Post}(slot, pages) && TotalsRiseAtMost{Pre, Post}(pages);
    ensures OnlyAboveChanged{Pre, Post}(slot);
*/
MCX_CORE_INLINE void mcx_meters_charge(struct mcx_core *h, int32_t slot, int32_t pages)
{
  /*@ loop invariant Mirror(h) && Flows && WithinLimits;
      loop invariant Climbing{Pre, Here}(meter, slot, pages);
      loop invariant chain.has[meter] != 0 && TotalsRiseAtMost{Pre, Here}(pages);
      loop assigns meter, METERS(h), total_of[..], flows;
      loop variant SPAN - Level(meter);
  */
  for (int32_t meter = slot;;) {
    const int32_t above = add_to_total(h, meter, pages);
    if (MCX_CORE_USUAL(meter == 0))
      return;
    meter = above;
  }
}

/*@ requires Mirror(h) && Flows && WithinLimits && Ascending && 0 <= slot < slot_count;
    requires 0 <= pages <= total_of[slot] && \forall integer x; Entry(x) ==> 0 <= Own(x);
    assigns TOTAL_STATE(h);
    ensures Mirror(h);
    ensures Flows && WithinLimits;
    ensures OwnsMore{Pre, Post}(slot, -pages);
    ensures OnlyAboveChanged{Pre, Post}(slot);
    ensures Headroom(slot, pages);
*/
MCX_CORE_INLINE void mcx_meters_refund(struct mcx_core *h, int32_t slot, int32_t pages)
{
  //@ assert nested: \forall integer x; 0 < x < ENTRIES ==> total_of[x] <= total_of[above_of[x]];
  //@ ghost forget_chain();
  /*@ loop invariant Mirror(h) && Flows && WithinLimits;
      loop invariant Climbing{Pre, Here}(meter, slot, -pages);
      loop invariant pages <= total_of[meter] && (meter == slot || chain.has[slot] != 0);
      loop invariant \forall integer x; Entry(x) && chain.has[x] != 0 ==>
        total_of[x] + pages <= limit_of[x] && (above_of[x] == meter || chain.has[above_of[x]] != 0);
      loop assigns meter, TOTAL_STATE(h);
      loop variant SPAN - Level(meter);
  */
  for (int32_t meter = slot;;) {
    const int32_t above = add_to_total(h, meter, -pages);
    //@ ghost chain.has[meter] = 1;
    if (MCX_CORE_USUAL(meter == 0))
      return;
    meter = above;
  }
}

#endif
