/* The links of the context tree. */
#ifndef MEMCTX_SRC_CORE_TREE_H
#define MEMCTX_SRC_CORE_TREE_H

#include "memctx/core/core.h"

/* Whether `slot` is `parent` or above it. If not, it ends up ranked before `parent`. */
/*@ requires Mirror(h) && SlotsValid && Forest && Live(slot) && Live(parent);
    assigns rank;
    ensures Acyclic;
    ensures \result && IsSubtree(slot) ==> in_region[parent] != 0;
    ensures !\result ==> rank.of[slot] < rank.of[parent];
*/
bool mcx_tree_is_at_or_above(const struct mcx_core *h, int32_t slot, int32_t parent);

/*@ requires Mirror(h) && SlotsValid && Lists(family) && FamilyLive;
    requires Index(slot) && Parent(slot) != 0;
    assigns CONTEXTS(h), family;
    ensures Mirror(h);
    ensures Lists(family) && Parent(slot) == 0 && SameParentsBut{Pre, Post}(slot);
*/
MCX_CORE_INLINE void unlink_child(struct mcx_core *h, int32_t slot)
{
  //@ assert LinkOf(family, slot) && Slot(slot) && Slot(Parent(slot));
  const int32_t parent = h->contexts[slot].parent;
  const int32_t before = h->contexts[slot].prev, after = h->contexts[slot].next;
  //@ assert parent == Parent(slot) && before == family.prev[slot] && after == family.next[slot];
  //@ assert 0 <= before < slot_count && 0 <= after < slot_count;
  if (MCX_CORE_USUAL(before == 0))
    h->contexts[parent].first_child = after;
  else
    h->contexts[before].next = after;
  if (after != 0)
    h->contexts[after].prev = before;
  h->contexts[slot].parent = h->contexts[slot].prev = h->contexts[slot].next = 0;
  //@ ghost family = lists_without(family, slot);
  //@ assert SameFamily(h);
  //@ assert SameContexts(h);
}

/*@ requires Mirror(h) && SlotsValid && Lists(family) && FamilyLive;
    requires Slot(slot) && Slot(parent) && Parent(slot) == 0;
    assigns CONTEXTS(h), family;
    ensures Mirror(h);
    ensures Lists(family) && Parent(slot) == parent && SameParentsBut{Pre, Post}(slot);
*/
MCX_CORE_INLINE void link_child(struct mcx_core *h, int32_t slot, int32_t parent)
{
  //@ assert HeadOf(family, parent) && LinkOf(family, slot);
  const int32_t after = h->contexts[parent].first_child;
  //@ assert after == family.head[parent] && 0 <= after < slot_count;
  if (after != 0)
    h->contexts[after].prev = slot;
  h->contexts[slot].next = after;
  h->contexts[slot].parent = parent;
  h->contexts[parent].first_child = slot;
  //@ ghost family = lists_pushed(family, slot, parent);
  //@ assert SameFamily(h);
  //@ assert SameContexts(h);
}

/* Makes a context the newest child of `parent`, or a root. */
/*@ requires Mirror(h) && SlotsValid && Forest && Live(slot);
    requires parent == 0 || (Live(parent) && rank.of[slot] < rank.of[parent]);
    assigns CONTEXTS(h), family;
    ensures Mirror(h);
    ensures Forest;
    ensures Parent(slot) == parent && SameParentsBut{Pre, Post}(slot);
*/
MCX_CORE_INLINE void mcx_tree_set_parent(struct mcx_core *h, int32_t slot, int32_t parent)
{
  //@ assert Slot(slot) && h->contexts[slot].parent == Parent(slot);
  if (h->contexts[slot].parent != 0)
    unlink_child(h, slot);
  //@ assert FamilyLive;
  if (parent != 0)
    link_child(h, slot, parent);
  //@ assert FamilyLive;
  //@ assert ChildrenFirstBut(0);
}

#endif
