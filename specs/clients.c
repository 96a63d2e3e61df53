/*
 * What users care about, proved from the contracts of the entry points alone.
 *
 * Each function is a small program that ends in the claim. Nothing here is part of the library.
 */
#include "src/core/chunks.h"
#include "src/core/create.h"
#include "src/core/delete.h"

/* Any write to the arena, by a buggy program or a hostile one, leaves the heap well formed. */
/*@ requires WellFormed(h);
    assigns ARENA(h);
    ensures WellFormed(h);
*/
void scribble(struct mcx_core *h, int64_t word, uint64_t value)
{
  if (0 <= word && word < 2 * h->unit_count)
    h->arena[word] = value;
}

/* A program that writes only into its live chunks never damages a freelist. */
/*@ requires WellFormed(h) && LiveChunk(chunk) && 2 * chunk <= word < 2 * end_of[chunk];
    assigns h->arena[word];
    ensures WellFormed(h) && h->arena[word] == value;
    ensures Intact{Pre}(h) ==> Intact(h);
*/
void write_into_live_chunk(struct mcx_core *h, int64_t word,
                           uint64_t value) /*@ ghost (int64_t chunk) */
{
  //@ assert 0 < word < 128 * page_count && freelists.of[word / 2] == 0;
  h->arena[word] = value;
}

/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
*/
void two_allocations_never_overlap(struct mcx_core *h, int32_t slot, uint64_t size, int32_t other,
                                   uint64_t other_size, int64_t word, uint64_t value)
{
  const int64_t a = mcx_core_alloc(h, slot, size);
  scribble(h, word, value);
  const int64_t b = mcx_core_alloc(h, other, other_size);
  if (a > 0 && b > 0) {
    //@ assert LiveChunk(a) && size <= BytesOf(a) && a != b;
    //@ assert claim: 16 * a + size <= 16 * b || 16 * b + other_size <= 16 * a;
  }
}

/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures claim: \result == MCX_CORE_NOT_CHUNK;
*/
int a_second_free_is_refused(struct mcx_core *h, int64_t chunk, int64_t word, uint64_t value)
{
  mcx_core_free(h, chunk);
  scribble(h, word, value);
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

/*@ requires WellFormed(h) && Live(grandchild) && Parent(grandchild) == child && Index(child);
    requires Parent(child) == root && root != 0 && handle == handle_of[grandchild];
    assigns DELETE_STATE(h);
    ensures claim: \result == 0;
*/
int32_t deleting_kills_a_grandchilds_handle(struct mcx_core *h, int32_t root, int64_t handle)
/*@ ghost (int64_t child, int64_t grandchild) */
{
  //@ assert child != 0 && Live(child) && Live(root) && SlotOf(handle) == grandchild;
  if (mcx_core_prune(h, root, root, 0) != 0)
    return 0;
  //@ assert !Live(child) && !Live(grandchild);
  mcx_core_delete(h, root);
  //@ assert !Live(root) && !Live(grandchild);
  return mcx_core_find(h, handle);
}

/*@ requires WellFormed(h) && Live(root) && IsSubtree(root);
    requires Watching && in_region[holder_of[watched_chunk]] == 0;
    assigns DELETE_STATE(h);
    ensures claim: WatchedKept{Pre, Post}(h);
    ensures nothing_left: \result ==> Childless(root) && NoChunks(root) && OnlyKeeper(root);
*/
bool a_reset_spares_other_subtrees(struct mcx_core *h, int32_t root)
{
  if (mcx_core_prune(h, root, root, 0) != 0)
    return false;
  //@ assert holder_of[watched_chunk] != root && 0 <= watched_word < 128 * page_capacity;
  mcx_core_clear(h, root);
  return true;
}

/*@ requires WellFormed(h) && Watching && chunk == watched_chunk;
    assigns CHUNK_STATE(h), watched_chunk, watched_word;
    ensures failed: \result <= 0 ==> WatchedKept{Pre, Post}(h) &&
      end_of[chunk] == \old(end_of[chunk]);
    ensures claim: \let place = \old(watched_word) - 2 * chunk; \result > 0 && 8 * place < size ==>
      watched_word == 2 * \result + place && h->arena[watched_word] == \old(h->arena[watched_word]);
*/
int64_t a_resize_keeps_the_contents(struct mcx_core *h, int64_t chunk, uint64_t size)
{
  return mcx_core_resize(h, chunk, size, 0);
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
