/* Emptying freelists in bulk. The steps on single chunks are in memctx/core/steps.h. */
#ifndef MEMCTX_SRC_CORE_FREELISTS_H
#define MEMCTX_SRC_CORE_FREELISTS_H

#include "memctx/core/core.h"

/*@ requires Layout(h) && Lists(freelists) && 0 < first && 0 < count;
    requires first + count <= 16 * slot_count ||
      (SLAB_LISTS <= first && first + count <= SLAB_LISTS + page_count);
    assigns HEADS(h), freelists;
    ensures Lists(freelists);
    ensures \forall integer w; Index(w) ==>
      freelists.of[w] == \old(first <= freelists.of[w] < first + count ? 0 : freelists.of[w]);
    ensures ArenaKept{Pre, Post}(h);
    ensures \old(Intact(h)) ==> Intact(h);
*/
MCX_CORE_INLINE void mcx_forget_lists(struct mcx_core *h, int64_t first, int64_t count)
{
  /*@ loop invariant first <= list <= first + count;
      loop invariant \forall integer k; 0 <= k < SLAB_LISTS + page_capacity ==>
        h->heads[k] == (first <= k < list ? 0 : \at(h->heads[k], Pre));
      loop invariant \forall integer w; 0 <= w < 128 * page_capacity ==>
        h->arena[w] == \at(h->arena[w], Pre);
      loop assigns list, HEADS(h);
      loop variant first + count - list;
  */
  MCX_CORE_UNROLLED
  for (int64_t list = first; list < first + count; list++)
    h->heads[list] = 0;
  //@ ghost freelists = lists_dropped(freelists, first, first + count);
}

#endif
