/*
 * What users care about, proved from the contracts of the entry points alone.
 *
 * Each function is a small program that ends in the claim. Nothing here is part of the library.
 */
#include "memctx/core/core.h"

/* Any write to the arena, by a buggy program or a hostile one, leaves the heap well formed. */
/*@ requires WellFormed(h);
    assigns ARENA(h);
    ensures WellFormed(h);
*/
void scribble(struct mcx_core *h, int64_t unit, uint64_t value)
{
  if (0 <= unit && unit < h->unit_count)
    h->arena[unit] = value;
}

/* A program that writes only into its live chunks never damages a freelist. */
/*@ requires WellFormed(h) && LiveChunk(chunk) && chunk <= unit < end_of[chunk];
    assigns h->arena[unit];
    ensures WellFormed(h) && h->arena[unit] == value;
    ensures Intact{Pre}(h) ==> Intact(h);
*/
void write_into_live_chunk(struct mcx_core *h, int64_t unit,
                           uint64_t value) /*@ ghost (int64_t chunk) */
{
  //@ assert 0 < unit < 128 * page_count && freelists.of[unit] == 0;
  h->arena[unit] = value;
}

/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
*/
void two_allocations_never_overlap(struct mcx_core *h, int32_t slot, uint64_t size, int32_t other,
                                   uint64_t other_size, int64_t unit, uint64_t value)
{
  const int64_t a = mcx_core_alloc(h, slot, size);
  scribble(h, unit, value);
  const int64_t b = mcx_core_alloc(h, other, other_size);
  if (a > 0 && b > 0) {
    //@ assert LiveChunk(a) && size <= BytesOf(a) && a != b;
    //@ assert claim: 8 * a + size <= 8 * b || 8 * b + other_size <= 8 * a;
    //@ assert aligned: size > 8 ==> Even(a);
  }
}

/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures claim: \result == MCX_CORE_NOT_CHUNK;
*/
int a_second_free_is_refused(struct mcx_core *h, int64_t chunk, int64_t unit, uint64_t value)
{
  mcx_core_free(h, chunk);
  scribble(h, unit, value);
  return mcx_core_free(h, chunk);
}

/*@ requires WellFormed(h) && LiveChunk(chunk) && chunk < unit < end_of[chunk];
    assigns CHUNK_STATE(h);
    ensures claim: \result == MCX_CORE_NOT_CHUNK;
*/
int an_interior_pointer_is_refused(struct mcx_core *h, int64_t unit) /*@ ghost (int64_t chunk) */
{
  return mcx_core_free(h, unit);
}

/*@
  // The contexts that are left have the parents and handles that they had.
  predicate Pruned{Old, New} =
    \forall integer c; Index(c) && \at(handle_of[c], New) != 0 ==>
      \at(handle_of[c], New) == \at(handle_of[c], Old) &&
        \at(Parent(c), New) == \at(Parent(c), Old);

  predicate Outside(integer root, integer c) =
    RegionClosed && in_region[root] != 0 && Index(c) && in_region[c] == 0;

  // The watched chunk is live, in the same context, with the same value in the watched unit.
  predicate WatchedKept{Old, New}(struct mcx_core *h) =
    Watching{New} && \at(holder_of[watched_chunk], New) == \at(holder_of[watched_chunk], Old) &&
    \at(h->arena[watched_unit], New) == \at(h->arena[watched_unit], Old);
*/

#define DELETE_STATE(h)                                                                            \
  RELEASE_STATE(h), SLOT_STATE(h), family, above_of[..], current_of[..], keeper_of[..]

/* The loop of the layer above the core, less its callbacks. It ends, and stays in the subtree. */
/*@ requires WellFormed(h) && Live(root);
    assigns DELETE_STATE(h);
    ensures WellFormed(h) && Live(root) && Childless(root) && Pruned{Pre, Post};
    ensures outside_live: \forall integer c; Outside{Pre}(root, c) ==>
      handle_of[c] == \old(handle_of[c]);
    ensures \old(Watching && Outside(root, holder_of[watched_chunk])) ==> WatchedKept{Pre, Post}(h);
*/
void delete_children(struct mcx_core *h, int32_t root)
{
  /*@ loop invariant WellFormed(h) && Live(root) && Pruned{Pre, Here};
      loop invariant RegionClosed{Pre} ==> RegionClosed;
      loop invariant \forall integer c; Outside{Pre}(root, c) ==>
        handle_of[c] == \at(handle_of[c], Pre);
      loop invariant \at(Watching && Outside(root, holder_of[watched_chunk]), Pre) ==>
        WatchedKept{Pre, Here}(h);
      loop assigns DELETE_STATE(h);
      loop variant census.sum[1];
  */
  for (;;) {
    const int32_t leaf = mcx_core_first_leaf(h, root);
    if (leaf == root)
      return;
    //@ assert Watching ==> 0 <= watched_unit < 128 * page_capacity;
    mcx_core_delete(h, leaf);
    //@ assert Parent(leaf) == 0;
  }
}

/*@ requires WellFormed(h) && Live(grandchild) && Parent(grandchild) == child && Index(child);
    requires Parent(child) == root && root != 0 && handle == handle_of[grandchild];
    assigns DELETE_STATE(h);
    ensures claim: \result == 0;
*/
int32_t deleting_kills_a_grandchilds_handle(struct mcx_core *h, int32_t root, int64_t handle)
/*@ ghost (int64_t child, int64_t grandchild) */
{
  //@ assert child != 0 && Live(child) && Live(root) && handle % MCX_SLOT_SPAN == grandchild;
  delete_children(h, root);
  //@ assert !Live(child) && !Live(grandchild);
  mcx_core_delete(h, root);
  //@ assert !Live(root) && !Live(grandchild);
  return mcx_core_find(h, handle);
}

/*@ requires WellFormed(h) && Live(root) && Watching && Outside(root, holder_of[watched_chunk]);
    assigns DELETE_STATE(h);
    ensures claim: WatchedKept{Pre, Post}(h);
    ensures nothing_left: Childless(root) && NoChunks(root) && OnlyKeeper(root);
*/
void a_reset_spares_other_subtrees(struct mcx_core *h, int32_t root)
{
  delete_children(h, root);
  //@ assert holder_of[watched_chunk] != root && 0 <= watched_unit < 128 * page_capacity;
  mcx_core_clear(h, root);
}

/* The two calls with which the layer above the core tries to resize a chunk. */
/*@ requires WellFormed(h) && Watching && chunk == watched_chunk;
    assigns CHUNK_STATE(h);
    ensures claim: \result < 0 ==> WatchedKept{Pre, Post}(h) &&
      end_of[chunk] == \old(end_of[chunk]);
*/
int64_t a_failed_resize_keeps_the_old_chunk(struct mcx_core *h, int64_t chunk, uint64_t size)
{
  const int status = mcx_core_resize(h, chunk, size);
  if (status != MCX_CORE_MUST_MOVE)
    return status;
  //@ assert WatchedKept{Pre, Here}(h);
  return mcx_core_alloc(h, mcx_core_holder(h, chunk), size);
}

/*@ requires WellFormed(h) && Live(child) && Parent(child) == slot && slot != 0;
    assigns CONTEXTS(h), ROUTE_STATE(h), h->hint, family, rank;
    ensures claim: \result != MCX_CORE_OK;
*/
int a_move_under_a_child_is_refused(struct mcx_core *h, int32_t slot, int32_t child)
{
  return mcx_core_move(h, slot, child);
}

/*@ requires WellFormed(h) && Live(slot) && Live(child) && Parent(child) == slot;
    assigns CHUNK_STATE(h);
    ensures claim: is_metered[slot] != 0 ==> held.sum[slot] + held.sum[child] <= limit_of[slot];
*/
void a_limit_binds_a_child(struct mcx_core *h, int32_t child,
                           uint64_t size) /*@ ghost (int64_t slot) */
{
  mcx_core_alloc(h, child, size);
  //@ assert Slot(slot) && Slot(child) && held.sum[child] <= total_of[child];
  //@ assert is_metered[slot] != 0 ==> above_of[child] == slot;
  //@ assert is_metered[slot] != 0 ==> total_of[child] <= flows.sum[slot];
}
