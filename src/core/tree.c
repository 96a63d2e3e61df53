#include "src/core/tree.h"

bool mcx_tree_is_at_or_above(const struct mcx_core *h, int32_t slot, int32_t parent)
{
  //@ assert Slot(slot) && Slot(parent) && HeadOf(family, slot) && Parent(0) == 0;
  if (h->contexts[slot].first_child == 0) {
    //@ assert Childless(slot);
    //@ ghost rank = moved_to_front(rank, slot);
    return slot == parent;
  }
  //@ ghost struct order before = rank;
  //@ ghost int64_t last = 0;
  /*@ loop invariant (at == 0 || Live(at)) && Index(last) && Order(rank);
      loop invariant ChildrenFirstBut(last);
      loop invariant last == 0 ? at == parent : Parent(last) == at;
      loop invariant last != 0 && at != 0 ==> before.of[parent] < before.of[at];
      loop invariant last != 0 ==> rank.of[slot] < rank.of[parent];
      loop invariant IsSubtree(slot) && at != 0 && in_region[at] != 0 ==> in_region[parent] != 0;
      loop assigns at, last, rank;
      loop variant at == 0 ? 0 : SPAN - before.of[at];
  */
  for (int32_t at = parent; at != 0; at = h->contexts[at].parent) {
    //@ assert Slot(at) && PlacedAt(before, at) && h->contexts[at].parent == Parent(at);
    if (at == slot) {
      //@ ghost rank = before;
      return true;
    }
    //@ ghost rank = moved_to_back(rank, at);
    //@ ghost last = at;
  }
  return false;
}
