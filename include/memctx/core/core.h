/*
 * The core's entry points. Not public API: it is installed only for the inline paths.
 *
 * Each requires only that the heap is well formed, checks all its arguments, and leaves the heap
 * well formed. The exceptions are the three that are given new memory. In the costs, M is the
 * number of limited or tracked ancestors.
 */
#ifndef MEMCTX_CORE_CORE_H
#define MEMCTX_CORE_CORE_H

#include "memctx/core/steps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Starts a heap with no pages and no slots, from its table pointers and capacities. O(1). */
/*@ requires Blank(h);
    assigns h->unit_count, h->slot_count, h->page_count, h->slab_lists, h->cached, h->gate;
    assigns h->meters[0 .. h->slot_capacity - 1];
    assigns WHOLE_MODEL;
    ensures \result == MCX_CORE_OK || \result == MCX_CORE_BAD_ARGUMENT;
    ensures \result == MCX_CORE_OK ==> WellFormed(h);
    ensures \result == MCX_CORE_OK ==> Intact(h);
*/
int mcx_core_init(struct mcx_core *h);

/* Puts newly accessible pages to use, up to `count` in all. O(1). */
/*@ requires WellFormed(h);
    requires PagesAccessible(h, count) && \valid(h->heads + (SLAB_LISTS .. SLAB_LISTS + count - 1));
    assigns h->page_count, h->unit_count, page_count, RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures Unchanged{Pre, Post}(h);
*/
int mcx_core_add_pages(struct mcx_core *h, int64_t count);

/* Puts newly accessible slots to use, up to `count` in all. O(1). */
/*@ requires WellFormed(h) && SlotsAccessible(h, count);
    assigns h->slot_count, slot_count;
    ensures WellFormed(h);
    ensures Intact{Pre}(h) ==> Intact(h);
*/
int mcx_core_add_slots(struct mcx_core *h, int64_t count);

/* Merges the parked runs into the bins, and returns whether there were any. O(MCX_MAX_PARKED). */
/*@ requires WellFormed(h);
    assigns RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures Unchanged{Pre, Post}(h);
*/
bool mcx_core_merge_parked(struct mcx_core *h);

struct mcx_core_range {
  int32_t run, from, to;
};

/*
 * Names up to `most` pages of a run in the bins that may be resident, and counts them as returned
 * to the kernel. Run 0 says that there are none. O(free runs).
 */
/*@ requires WellFormed(h);
    assigns HINTS(h);
    ensures \result.run != 0 ==> FreeRun(\result.run) &&
      \result.run <= \result.from < \result.to <= \result.run + pages_in[\result.run];
*/
struct mcx_core_range mcx_core_take_idle(struct mcx_core *h, uint32_t most);

/* Creates an AllocSet, Generation or Bump context under `parent` or 0. O(M + first block). */
/*@ requires WellFormed(h);
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, kind, \result);
*/
int32_t mcx_core_create(struct mcx_core *h, int32_t parent, int64_t stamp, int kind,
                        uint64_t min_size, uint64_t init_size, uint64_t max_size);

/* Creates a Slab under `parent` or 0. O(M). */
/*@ requires WellFormed(h);
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, MCX_CORE_SLAB, \result);
*/
int32_t mcx_core_create_slab(struct mcx_core *h, int32_t parent, int64_t stamp, uint64_t block_size,
                             uint64_t chunk_size);

/* The context that deleting the subtree of `slot` starts with. O(its depth below `slot`). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures Live(slot) ? Live(\result) && Childless(\result) : \result == MCX_CORE_NOT_CONTEXT;
    ensures within: Live(slot) && RegionClosed && in_region[slot] != 0 ==> in_region[\result] != 0;
*/
int32_t mcx_core_first_leaf(const struct mcx_core *h, int32_t slot);

/* Frees every chunk of one context, and every block but its keeper. O(M + what was carved). */
/*@ requires WellFormed(h);
    assigns RELEASE_STATE(h), current_of[..];
    ensures WellFormed(h);
    ensures \result == (Live(slot) ? MCX_CORE_OK : MCX_CORE_NOT_CONTEXT);
    ensures Live(slot) ==> NoChunks(slot) && OnlyKeeper(slot);
    ensures Live(slot) && keeper_of[slot] != 0 ==>
      fill_of[keeper_of[slot]] == 128 * keeper_of[slot];
    ensures OthersKept{Pre, Post}(h, slot);
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures !Live(slot) ==> Unchanged{Pre, Post}(h);
*/
int mcx_core_clear(struct mcx_core *h, int32_t slot);

/* Deletes a context that has no children. O(M + what was carved). */
/*@ requires WellFormed(h);
    assigns RELEASE_STATE(h), SLOT_STATE(h), family, above_of[..], current_of[..], keeper_of[..];
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK <==> \old(Live(slot) && Childless(slot));
    ensures \result == MCX_CORE_OK ==> !Live(slot) && NoChunks(slot);
    ensures \result == MCX_CORE_OK ==> census.sum[1] == \old(census.sum[1]) - 1;
    ensures \result == MCX_CORE_OK ==> OthersKept{Pre, Post}(h, slot);
    ensures SameTreeBut{Pre, Post}(\result == MCX_CORE_OK ? slot : 0);
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures \result != MCX_CORE_OK ==> Unchanged{Pre, Post}(h);
*/
int mcx_core_delete(struct mcx_core *h, int32_t slot);

/* Frees the block and the slot of one deleted context, if any is cached. O(1). */
/*@ requires WellFormed(h);
    assigns PAGE_STATE(h), SLOT_STATE(h), current_of[..], keeper_of[..];
    ensures WellFormed(h);
    ensures SameTreeBut{Pre, Post}(0);
*/
bool mcx_core_evict(struct mcx_core *h);

/*
 * Moves a subtree under `parent` or 0. O(1) for a leaf, else O(depth of `parent`); plus
 * O(M + contexts in the subtree) if it leaves or enters a limited or tracked one.
 */
/*@ requires WellFormed(h);
    assigns CONTEXTS(h), ROUTE_STATE(h), h->hint, family, rank;
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK ==> Live(slot) && Parent(slot) == parent;
    ensures SameParentsBut{Pre, Post}(\result == MCX_CORE_OK ? slot : 0);
    ensures SameLimitsBut{Pre, Post}(0);
*/
int mcx_core_move(struct mcx_core *h, int32_t slot, int32_t parent);

/*
 * Meters a subtree and caps it at `pages`; MCX_UNLIMITED only tracks it. A cap below what it holds
 * is refused. O(1) if it is metered already, else O(contexts in the subtree).
 */
/*@ requires WellFormed(h);
    assigns ROUTE_STATE(h), h->hint;
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK ==> Live(slot) && is_metered[slot] != 0 &&
      limit_of[slot] == pages;
    ensures SameLimitsBut{Pre, Post}(\result == MCX_CORE_OK ? slot : 0);
*/
int mcx_core_set_limit(struct mcx_core *h, int32_t slot, int64_t pages);

/* Returns the first unit of a new chunk. O(1), or O(M + its pages) if it takes a new block. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
*/
int64_t mcx_core_alloc(struct mcx_core *h, int32_t slot, uint64_t size);

/* The same at a multiple of `alignment`, in an arena whose address is 16 * `origin`. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
    ensures \result > 0 ==> AlignedTo(\result, origin, alignment);
*/
int64_t mcx_core_alloc_aligned(struct mcx_core *h, int32_t slot, uint64_t size, uint64_t alignment,
                               uint32_t origin);

/* Frees a chunk. O(1), or O(M + what was carved from it) if that empties a block. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures exact: \result == (\old(Freeable(unit)) ? MCX_CORE_OK : MCX_CORE_NOT_CHUNK);
    ensures \result == MCX_CORE_OK ? Freed{Pre, Post}(h, unit) : Unchanged{Pre, Post}(h);
*/
int mcx_core_free(struct mcx_core *h, int64_t unit);

/* Resizes a chunk where it is. O(M), or O(its size) in a shared Generation block. */
/*@ requires WellFormed(h);
    assigns PAGE_STATE(h), TOTAL_STATE(h), MARKS(h), mark_at[..], end_of[..];
    ensures WellFormed(h);
    ensures exact: \result == MCX_CORE_NOT_CHUNK <==> !Freeable(unit);
    ensures \result == MCX_CORE_OK ? Resized{Pre, Post}(h, unit, size) : Unchanged{Pre, Post}(h);
*/
int mcx_core_resize(struct mcx_core *h, int64_t unit, uint64_t size);

/* The units that a live chunk may use. O(1) in an AllocSet, else O(its size). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures !Freeable(unit) ==> \result == MCX_CORE_NOT_CHUNK;
    ensures Freeable(unit) ==> end_of[unit] <= unit + \result <= fill_of[home_of[unit]];
    ensures Freeable(unit) ==> \forall integer v; Chunk(v) && unit < v ==> unit + \result <= v;
*/
int64_t mcx_core_chunk_units(const struct mcx_core *h, int64_t unit);

#ifdef __cplusplus
}
#endif

/* Opens or shuts each sort of inline path. Pages and slots added later stay outside. O(1). */
/*@ requires WellFormed(h);
    assigns h->gate;
    ensures WellFormed(h);
*/
MCX_CORE_INLINE void mcx_core_set_gates(struct mcx_core *h, bool allocs, bool resets, bool frees)
{
  h->gate.alloc_slots = allocs ? h->slot_count : 0;
  h->gate.reset_slots = resets ? h->slot_count : 0;
  h->gate.free_units = frees ? h->unit_count : 0;
  //@ assert Mirror(h);
}

/* A chunk of class k from an AllocSet's freelist or current block, or 0 if neither has one. */
/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET;
    requires 0 <= k < MCX_PLAIN_CLASSES;
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, 8 * ClassUnits(k), \result);
*/
MCX_CORE_INLINE int64_t mcx_core_take_class(struct mcx_core *h, int64_t slot, int64_t k)
{
  //@ assert Slot(slot);
  if (MCX_CORE_USUAL(*mcx_core_class_head(h, slot, k) == 0))
    return mcx_core_carve_class(h, slot, k);
  return mcx_core_reuse(h, slot, k);
}

/* A chunk from the current block of a Generation or a Bump, or 0. */
/*@ requires WellFormed(h) && 0 <= slot < slot_count;
    assigns CARVE_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures 0 <= \result && Allocated{Pre, Post}(h, slot, size, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_take_unclassed(struct mcx_core *h, int64_t slot, uint64_t size)
{
  const struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->kind == kind_of[slot] && context->current == current_of[slot];
  //@ assert context->chunk_limit == chunk_limit_of[slot];
  //@ assert (Live(slot) ==> 0 < chunk_limit_of[slot]);
  if (MCX_CORE_RARE(size == 0 || size > (uint64_t)context->chunk_limit))
    return 0;
  if (MCX_CORE_USUAL(context->kind == MCX_CORE_BUMP))
    return mcx_core_carve(h, slot, mcx_core_units_for(size), MCX_MARK_NONE);
  if (MCX_CORE_RARE(context->kind != MCX_CORE_GENERATION))
    return 0;
  const int32_t block = context->current;
  //@ assert 0 < block < page_count;
  const int64_t unit = mcx_core_carve(h, slot, mcx_core_units_for(size), MCX_MARK_LIVE_CUT);
  if (unit != 0)
    h->run_hints[block].live++;
  return unit;
}

/* Serves a request that needs no new block, unless it is large, gated or for a Slab. Else 0. O(1). */
/*@ requires WellFormed(h);
    assigns CARVE_STATE(h), LIST_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures \result == 0 ? Unchanged{Pre, Post}(h) :
      0 < \result && Live(slot) && Allocated{Pre, Post}(h, slot, size, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_try_alloc(struct mcx_core *h, int64_t slot, uint64_t size)
{
  if (MCX_CORE_RARE((uint64_t)slot >= (uint64_t)h->gate.alloc_slots))
    return 0;
  //@ assert h->contexts[slot].inline_limit == inline_limit_of[slot];
  if (MCX_CORE_RARE(size >= (uint64_t)h->contexts[slot].inline_limit))
    return mcx_core_take_unclassed(h, slot, size);
  //@ assert kind_of[slot] == MCX_CORE_SET;
  const int64_t unit = mcx_core_take_class(h, slot, mcx_core_small_class(size));
  return unit > 0 ? unit : 0;
}

/* Frees a live chunk of one of AllocSet's classes. Else, or if gated, returns false. O(1). */
/*@ requires WellFormed(h);
    assigns MARKS(h), mark_at[..], LIST_STATE(h);
    ensures WellFormed(h);
    ensures exact: \result <==> \old(0 <= unit < h->gate.free_units && IsLiveSet(mark_at[unit]));
    ensures \result ? Freed{Pre, Post}(h, unit) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_free(struct mcx_core *h, int64_t unit)
{
  const int64_t mark = mcx_core_gated_mark(h, unit);
  if (MCX_CORE_RARE(mark < MCX_MARK_LIVE_SET || mark >= MCX_MARK_LIVE_SLOT))
    return false;
  mcx_core_free_classed(h, unit, mark);
  return true;
}

/* Frees a Generation's chunk if that leaves its block in use. Else, or if gated, false. O(1). */
/*@ requires WellFormed(h);
    assigns MARKS(h), mark_at[..], RUN_HINTS(h);
    ensures WellFormed(h);
    ensures \result ==> \old(Freeable(unit));
    ensures \result ? Freed{Pre, Post}(h, unit) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_spend(struct mcx_core *h, int64_t unit)
{
  if (mcx_core_gated_mark(h, unit) != MCX_MARK_LIVE_CUT)
    return false;
  //@ assert Chunk(unit);
  const int32_t block = mcx_core_block_at(h, unit);
  if (MCX_CORE_RARE(h->run_hints[block].live == 1))
    return false;
  h->run_hints[block].live--;
  mcx_core_spend(h, unit);
  return true;
}

#endif
