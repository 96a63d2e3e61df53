/* Emptying freelists in bulk. The steps on single chunks are in memctx/core/steps.h. */
#ifndef MEMCTX_SRC_CORE_FREELISTS_H
#define MEMCTX_SRC_CORE_FREELISTS_H

#include "memctx/core/core.h"

/*@ requires Mirror(h) && Slot(slot);
    assigns FILLS(h), head_of[..];
    ensures Mirror(h);
    ensures \forall integer x; Index(x) ==>
      head_of[x] == (ClassList(slot, 0) <= x < ClassList(slot, MCX_CLASSES) ? 0 : \old(head_of[x]));
*/
MCX_CORE_INLINE void erase_heads(struct mcx_core *h, int32_t slot)
{
  int64_t *const heads = h->contexts[slot].heads;
  /*@ loop invariant 0 <= k <= MCX_CLASSES && Mirror(h);
      loop invariant \forall integer x; Index(x) ==>
        head_of[x] == (ClassList(slot, 0) <= x < ClassList(slot, k) ? 0 : \at(head_of[x], Pre));
      loop assigns k, FILLS(h), head_of[..];
      loop variant MCX_CLASSES - k;
  */
  MCX_CORE_UNROLLED
  for (int64_t k = 0; k < MCX_CLASSES; k++)
    mcx_core_set_head(&heads[k], 0) /*@ ghost (h, ClassList((int64_t)slot, k)) */;
}

/* Empties a context's lists, ahead of ending its chunks. Most have freed none. */
/*@ requires Mirror(h) && Lists(freelists) && Filed && Chunks && BlocksBounded && RunsInside;
    requires Slot(slot);
    assigns HEADS(h), freelists;
    ensures Mirror(h);
    ensures Lists(freelists) && FiledBut(slot);
    ensures Intact{Pre}(h) ==> Intact(h);
*/
MCX_CORE_INLINE void mcx_forget_classes(struct mcx_core *h, int32_t slot)
{
  //@ assert h->contexts[slot].listed == is_listed[slot];
  if (h->contexts[slot].listed == 0)
    return;
  /*@ assert own_lists: \forall integer w; Index(w) ==>
        (ClassList(slot, 0) <= freelists.of[w] < ClassList(slot, MCX_CLASSES) <==>
          IsFreeSet(mark_at[w]) && holder_of[w] == slot); */
  erase_heads(h, slot);
  mcx_core_set_listed(h, slot, 0);
  /*@ ghost freelists = lists_dropped(freelists, ClassList((int64_t)slot, 0),
                                      ClassList((int64_t)slot, MCX_CLASSES)); */
}

/*@ requires Mirror(h) && Lists(freelists) && 0 < block < page_count;
    assigns FILLS(h), head_of[..], freelists;
    ensures Mirror(h);
    ensures Lists(freelists);
    ensures \forall integer w; Index(w) ==>
      freelists.of[w] == \old(freelists.of[w] == SLAB_LISTS + block ? 0 : freelists.of[w]);
    ensures Intact{Pre}(h) ==> Intact(h);
*/
MCX_CORE_INLINE void mcx_forget_slots(struct mcx_core *h, int32_t block)
{
  mcx_core_set_head(&h->runs[block].head, 0) /*@ ghost (h, SLAB_LISTS + block) */;
  //@ ghost freelists = lists_dropped(freelists, SLAB_LISTS + block, SLAB_LISTS + block + 1);
}

#endif
