/* Limits on subtrees, and the moves that carry a subtree from under one limit to another. */
#include "src/core/meters.h"
#include "src/core/tree.h"

/* Makes the total of `slot` flow into `root` in place of the meter above `root`, or the reverse. */
/*@ requires Mirror(h) && Flows && WithinLimits && MetersIdle && Charged && Ledger(held);
    requires Slot(root) && Live(root) && Slot(slot) && slot != root && above_of[root] != root;
    requires limit_of[root] == MCX_UNLIMITED;
    requires above_of[slot] == (to == root ? above_of[root] : root);
    requires to == root || to == above_of[root];
    assigns METERS(h), above_of[slot], above_of[root], total_of[..], flows;
    ensures Mirror(h);
    ensures Flows && WithinLimits;
    ensures MetersIdle;
    ensures Charged;
    ensures above_of[slot] == to && above_of[root] == \old(above_of[root]);
*/
static void redirect(struct mcx_core *h, int32_t slot, int32_t root, int32_t to)
{
  const int32_t pages = h->meters[slot].total;
  const int32_t above = h->meters[root].above, total = h->meters[root].total;
  //@ assert pages == total_of[slot] && above == above_of[root] && total == total_of[root];
  //@ assert flows.sum[above] <= total_of[above] <= MCX_UNLIMITED && flows.sum[root] <= total;
  //@ assert pages <= flows.sum[above_of[slot]];
  mcx_meter_route(h, slot, to, pages);
  //@ assert total == flows.weight[root] <= flows.sum[above];
  mcx_meter_route(h, root, above, to == root ? total + pages : total - pages);
}

/*@ requires Mirror(h) && Slot(slot);
    assigns METERS(h), pending_after[slot];
    ensures Mirror(h);
    ensures pending_after[slot] == after;
*/
static void set_pending(struct mcx_core *h, int32_t slot, int32_t after)
{
  h->meters[slot].pending = after;
  //@ ghost pending_after[slot] = after;
  //@ assert Mirror(h);
}

/* Reroutes one child, and returns the worklist, which it joins unless it is metered itself. */
/*@ requires Mirror(h) && SlotsValid && Forest && Ledger(held) && Rerouting(root, from, to);
    requires Worklist(top, root, to) && RoutedButPending(child, from);
    requires Index(child) && Slot(Parent(child)) && seen.key[Parent(child)] == 1;
    assigns METERS(h), above_of[..], total_of[..], flows, pending_after[..], work;
    ensures Mirror(h);
    ensures Rerouting(root, from, to);
    ensures Worklist(\result, root, to);
    ensures RoutedButPending(family.next[child], from);
*/
static int32_t reroute_child(struct mcx_core *h, int32_t child, int32_t top, int32_t root,
                             int32_t to) /*@ ghost (int64_t from) */
{
  //@ assert Slot(child) && LinkOf(family, child) && Reached(Parent(child), root, to);
  //@ assert child != root && above_of[child] == from && work.of[Parent(child)] == 0;
  //@ assert work.of[child] == 0 && seen.key[child] != 1;
  //@ assert \forall integer c; Index(c) ==> Index(Parent(c));
  /*@ assert rest: \forall integer c; Index(c) && c != child && Parent(c) == Parent(child) ==>
        (family.place.of[child] <= family.place.of[c] <==> family.next[child] != 0 &&
          family.place.of[family.next[child]] <= family.place.of[c]); */
  const bool metered = h->meters[child].metered != 0;
  //@ assert metered <==> is_metered[child] != 0;
  redirect(h, child, root, to);
  if (metered)
    return top;
  set_pending(h, child, top);
  //@ ghost work = lists_pushed(work, child, 1);
  return child;
}

/* Starts or stops metering a subtree. No total changes but that of `root`. */
/*@ requires WellFormed(h) && Live(root) && (is_metered[root] != 0 <==> !metered);
    assigns ROUTE_STATE(h);
    ensures WellFormed(h);
    ensures is_metered[root] == metered && limit_of[root] == MCX_UNLIMITED;
    ensures SameLimitsBut{Pre, Post}(root);
*/
static void set_metered(struct mcx_core *h, int32_t root, bool metered)
{
  //@ assert Slot(root) && h->meters[root].above == above_of[root] && above_of[root] != root;
  const int32_t to = metered ? root : h->meters[root].above;
  //@ ghost int64_t from = MeterAt(root);
  mcx_meter_configure(h, root, metered, MCX_UNLIMITED);
  set_pending(h, root, 0);
  //@ ghost work = lists_pushed(lists_empty(), root, 1);
  //@ ghost seen = ledger_empty();
  //@ assert \forall integer c; Index(c) ==> Index(Parent(c));
  /*@ loop invariant Mirror(h) && Ledger(seen) && HeadOf(work, 1);
      loop invariant Rerouting(root, from, to);
      loop invariant Worklist(top, root, to);
      loop invariant RoutedButPending(0, from);
      loop assigns top, METERS(h), above_of[..], total_of[..], flows, pending_after[..], work, seen;
      loop variant 0x1000000000000000 - seen.sum[1];
  */
  for (int32_t top = root; top != 0;) {
    const int32_t parent = top;
    //@ assert Slot(parent) && work.of[parent] == 1 && seen.key[parent] != 1;
    //@ assert LinkOf(work, parent) && HeadOf(family, parent);
    top = h->meters[parent].pending;
    int32_t child = h->contexts[parent].first_child;
    //@ assert top == work.next[parent] && child == family.head[parent];
    //@ ghost work = lists_without(work, parent);
    //@ ghost seen = ledger_with(seen, parent, 1, 1);
    /*@ loop invariant Mirror(h) && (child == 0 || (Index(child) && Parent(child) == parent));
        loop invariant Rerouting(root, from, to);
        loop invariant Worklist(top, root, to);
        loop invariant RoutedButPending(child, from);
        loop assigns child, top, METERS(h), above_of[..], total_of[..], flows;
        loop assigns pending_after[..], work;
        loop variant child == 0 ? 0 : SPAN - family.place.of[child];
    */
    while (child != 0) {
      //@ assert Slot(child) && LinkOf(family, child) && PlacedAt(family.place, child);
      top = reroute_child(h, child, top, root, to) /*@ ghost (from) */;
      //@ assert h->contexts[child].next == family.next[child];
      child = h->contexts[child].next;
    }
  }
  //@ assert \forall integer c; Index(c) ==> work.of[c] == 0;
  //@ assert Routed;
  //@ ghost meters_ascend(0);
}

int mcx_core_set_limit(struct mcx_core *h, int32_t slot, int64_t pages)
{
  if (!mcx_core_is_live(h, slot))
    return MCX_CORE_NOT_CONTEXT;
  if ((uint64_t)pages > MCX_UNLIMITED)
    return MCX_CORE_BAD_ARGUMENT;
  const bool was_metered = h->meters[slot].metered != 0;
  //@ assert was_metered <==> is_metered[slot] != 0;
  if (!was_metered)
    set_metered(h, slot, true);
  const int32_t total = h->meters[slot].total;
  //@ assert total == total_of[slot];
  if (total > pages) {
    if (!was_metered)
      set_metered(h, slot, false);
    h->hint.tightest = (uint32_t)slot;
    return MCX_CORE_OVER_LIMIT;
  }
  if (!was_metered)
    h->meters[slot].peak = (uint32_t)total;
  //@ assert WellFormed(h) && is_metered[slot] != 0;
  mcx_meter_configure(h, slot, 1, (int32_t)pages);
  //@ assert Routed;
  //@ assert Flows && WithinLimits && MetersIdle;
  return MCX_CORE_OK;
}

/* Moves a metered subtree if its total fits. It is refunded first, as the two chains may meet. */
/*@ requires WellFormed(h) && Live(slot) && is_metered[slot] != 0;
    requires parent == 0 || (Live(parent) && rank.of[slot] < rank.of[parent]);
    assigns CONTEXTS(h), TOTAL_STATE(h), above_of[slot], h->hint, family;
    ensures WellFormed(h);
    ensures \result ==> Parent(slot) == parent;
    ensures SameParentsBut{Pre, Post}(\result ? slot : 0);
*/
static bool transfer(struct mcx_core *h, int32_t slot, int32_t parent)
{
  //@ assert Slot(slot) && 0 <= parent < slot_count;
  const int32_t from = h->meters[slot].above, pages = h->meters[slot].total;
  const int32_t to = mcx_meter_at(h, parent);
  //@ assert from == above_of[slot] && pages == total_of[slot];
  //@ assert rank.of[slot] < Level(from) && rank.of[slot] < Level(to);
  //@ assert (from == 0 || Live(from)) && (to == 0 || Live(to));
  //@ assert pages <= flows.sum[from] <= total_of[from];
  mcx_meters_refund(h, from, pages);
  //@ ghost struct chain refunded = chain;
  if (mcx_meters_room(h, to) < pages) {
    //@ ghost chain = refunded;
    mcx_meters_charge(h, from, pages);
    //@ assert Charged;
    //@ assert MetersIdle;
    //@ assert WellFormed(h);
    return false;
  }
  mcx_meters_charge(h, to, pages);
  //@ assert total_of[slot] == pages;
  mcx_meter_route(h, slot, to, pages);
  //@ assert Charged;
  //@ assert MetersIdle;
  //@ assert WithinLimits;
  mcx_tree_set_parent(h, slot, parent);
  //@ assert Routed;
  //@ ghost meters_ascend(0);
  //@ assert WellFormed(h);
  return true;
}

int mcx_core_move(struct mcx_core *h, int32_t slot, int32_t parent)
{
  if (!mcx_core_is_live(h, slot) || (parent != 0 && !mcx_core_is_live(h, parent)))
    return MCX_CORE_NOT_CONTEXT;
  //@ assert h->contexts[slot].parent == Parent(slot) && h->meters[slot].above == above_of[slot];
  if (h->contexts[slot].parent == parent)
    return MCX_CORE_OK;
  const bool cycle = parent != 0 && mcx_tree_is_at_or_above(h, slot, parent);
  //@ ghost meters_ascend(0);
  //@ assert WellFormed(h);
  if (cycle)
    return MCX_CORE_CYCLE;
  if (mcx_meter_at(h, parent) == h->meters[slot].above) {
    mcx_tree_set_parent(h, slot, parent);
    //@ assert Routed;
    return MCX_CORE_OK;
  }
  /* Metering the subtree for the moment gathers its pages in one total. */
  const bool was_metered = h->meters[slot].metered != 0;
  //@ assert was_metered <==> is_metered[slot] != 0;
  if (!was_metered)
    set_metered(h, slot, true);
  const bool moved = transfer(h, slot, parent);
  if (!was_metered)
    set_metered(h, slot, false);
  return moved ? MCX_CORE_OK : MCX_CORE_OVER_LIMIT;
}
