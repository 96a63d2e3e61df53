/* The walks over a subtree. */
#include "src/core/delete.h"

int32_t mcx_core_first_leaf(const struct mcx_core *h, int32_t slot) /*@ ghost (int64_t root) */
{
  if (!mcx_core_is_live(h, slot))
    return MCX_CORE_NOT_CONTEXT;
  int32_t leaf = slot;
  /*@ loop invariant Live(leaf) && Slot(leaf) && HeadOf(family, leaf) && PlacedAt(rank, leaf);
      loop invariant IsSubtree(root) && in_region[slot] != 0 ==> in_region[leaf] != 0;
      loop assigns leaf;
      loop variant rank.of[leaf];
  */
  while (h->contexts[leaf].first_child != 0) {
    //@ assert h->contexts[leaf].first_child == family.head[leaf];
    leaf = h->contexts[leaf].first_child;
  }
  return leaf;
}

int32_t mcx_core_next(const struct mcx_core *h, int32_t root, int32_t slot)
{
  if (!mcx_core_is_live(h, slot))
    return 0;
  //@ assert HeadOf(family, slot) && h->contexts[slot].first_child == family.head[slot];
  if (h->contexts[slot].first_child != 0)
    return h->contexts[slot].first_child;
  /*@ loop invariant at == 0 || (Live(at) && Slot(at) && LinkOf(family, at) && PlacedAt(rank, at));
      loop invariant IsSubtree(root) && in_region[slot] != 0 ==> at != 0 && in_region[at] != 0;
      loop invariant at == slot || family.next[slot] == 0;
      loop assigns at;
      loop variant at == 0 ? 0 : SPAN - rank.of[at];
  */
  for (int32_t at = slot; at != root && at != 0; at = h->contexts[at].parent) {
    //@ assert h->contexts[at].next == family.next[at] && h->contexts[at].parent == Parent(at);
    if (h->contexts[at].next != 0)
      return h->contexts[at].next;
  }
  return 0;
}

/* Deletes a childless context, and returns its parent. */
/*@ requires WellFormed(h) && Live(leaf) && Childless(leaf) && Live(root) && leaf != root;
    assigns DELETE_STATE(h);
    ensures WellFormed(h);
    ensures Pruned{Pre, Post} && handle_of[root] == \old(handle_of[root]);
    ensures census.sum[1] == \old(census.sum[1]) - 1;
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures \old(IsSubtree(root) && in_region[leaf] != 0) ==>
      Live(\result) && in_region[\result] != 0;
    ensures \old(IsSubtree(root) && in_region[leaf] != 0) ==> IsSubtree(root);
    ensures \old(in_region[leaf] != 0) ==> OutsideKept{Pre, Post}(h);
*/
MCX_CORE_INLINE int32_t delete_leaf(struct mcx_core *h, int32_t leaf) /*@ ghost (int64_t root) */
{
  //@ assert Slot(leaf) && LinkOf(family, leaf) && Parent(leaf) != leaf;
  const int32_t parent = h->contexts[leaf].parent;
  //@ assert parent == Parent(leaf) && (Watching ==> 0 <= watched_word < 128 * page_capacity);
  mcx_core_delete(h, leaf);
  //@ assert Parent(leaf) == 0 && handle_of[leaf] == 0;
  //@ assert \forall integer c; Live(c) ==> \at(Live(c), Pre);
  return parent;
}

/* The childless context to delete next, or 0 if `root` has no child. */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == 0 ==> Live(root) && Childless(root);
    ensures \result > 0 ==> Live(root) && Live(\result) && Childless(\result) && \result != root;
    ensures Live(root) && Live(from) && IsSubtree(root) && in_region[from] != 0 ==>
      \result == 0 || (\result > 0 && in_region[\result] != 0);
*/
MCX_CORE_INLINE int32_t next_leaf(const struct mcx_core *h, int32_t root, int32_t from)
{
  if (!mcx_core_is_live(h, root))
    return MCX_CORE_NOT_CONTEXT;
  //@ assert HeadOf(family, root) && h->contexts[root].first_child == family.head[root];
  //@ assert family.head[root] == 0 <==> Childless(root);
  return h->contexts[root].first_child != 0 ? mcx_core_first_leaf(h, from) /*@ ghost (root) */ : 0;
}

/*@ requires WellFormed(h) && (leaf <= 0 || Live(leaf));
    assigns \nothing;
    ensures \result ==> 0 < leaf && h->gate.reset_offset != 0;
*/
MCX_CORE_INLINE bool is_left_to_core(const struct mcx_core *h, int32_t leaf, uint32_t flags)
{
  return leaf > 0 && h->gate.reset_offset != 0 && mcx_core_is_quiet(h, leaf, flags);
}

int32_t mcx_core_prune(struct mcx_core *h, int32_t root, int32_t from, uint32_t flags)
{
  /*@ loop invariant WellFormed(h);
      loop invariant Pruned{Pre, Here} && handle_of[root] == \at(handle_of[root], Pre);
      loop invariant Intact{Pre}(h) ==> Intact(h);
      loop invariant \at(Live(root) && Live(from) && IsSubtree(root) &&
        in_region[from] != 0, Pre) ==>
        Live(root) && Live(from) && IsSubtree(root) && in_region[from] != 0 &&
        OutsideKept{Pre, Here}(h);
      loop assigns from, DELETE_STATE(h);
      loop variant census.sum[1];
  */
  for (;;) {
    const int32_t leaf = next_leaf(h, root, from);
    if (!is_left_to_core(h, leaf, flags))
      return leaf;
    from = delete_leaf(h, leaf) /*@ ghost (root) */;
  }
}
