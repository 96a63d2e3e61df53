/*
 * The core's entry points. Not public API: it is installed only for the inline paths.
 *
 * Each requires only that the heap is well formed, checks all its arguments, and leaves the heap
 * well formed. The exceptions are the three that are given new memory. In the costs, M is the
 * number of limited or tracked ancestors. Creating, clearing, deleting and the out-of-line halves
 * of allocating and freeing are in src/core/, so that the layer above can inline them.
 */
#ifndef MEMCTX_CORE_CORE_H
#define MEMCTX_CORE_CORE_H

#include "memctx/core/steps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Starts a heap with no pages and no slots, from its table pointers and capacities. O(1). */
/*@ requires Blank(h);
    assigns h->unit_count, h->slot_count, h->page_count, h->cached, h->gate;
    assigns h->meters[0 .. h->slot_capacity - 1];
    assigns WHOLE_MODEL;
    ensures \result == MCX_CORE_OK || \result == MCX_CORE_BAD_ARGUMENT;
    ensures \result == MCX_CORE_OK ==> WellFormed(h);
    ensures \result == MCX_CORE_OK ==> Intact(h);
    ensures \result == MCX_CORE_OK <==>
      0 < h->page_capacity <= MCX_MAX_PAGES && 0 < h->slot_capacity <= MCX_SLOT_SPAN;
    ensures empty: \result == MCX_CORE_OK ==> page_count == 1 && slot_count == 1 &&
      page_capacity == h->page_capacity && slot_capacity == h->slot_capacity &&
      total_of[0] == 0 && limit_of[0] == MCX_UNLIMITED;
*/
int mcx_core_init(struct mcx_core *h);

/* Puts newly accessible pages to use, up to `count` in all. O(1). */
/*@ requires WellFormed(h);
    requires PagesAccessible(h, count);
    assigns h->page_count, h->unit_count, page_count, RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures Unchanged{Pre, Post}(h);
    ensures page_count == (\old(page_count) < count <= page_capacity ? count : \old(page_count));
*/
int mcx_core_add_pages(struct mcx_core *h, int64_t count);

/* Takes the pages from `count` on out of use, if they all lie in one free run. O(1). */
/*@ requires WellFormed(h);
    assigns h->page_count, h->unit_count, h->gate, page_count, RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures Unchanged{Pre, Post}(h);
    ensures page_count == (\result == MCX_CORE_OK ? count : \old(page_count));
*/
int mcx_core_drop_pages(struct mcx_core *h, int64_t count);

/* Puts newly accessible slots to use, up to `count` in all. O(1). */
/*@ requires WellFormed(h) && SlotsAccessible(h, count);
    assigns h->slot_count, slot_count;
    ensures WellFormed(h);
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures slot_count == (\old(slot_count) < count <= slot_capacity ? count : \old(slot_count));
*/
int mcx_core_add_slots(struct mcx_core *h, int64_t count);

/* Opens or shuts each sort of inline path. Pages and slots added later stay outside. O(1). */
/*@ requires WellFormed(h);
    assigns h->gate;
    ensures WellFormed(h);
*/
void mcx_core_set_gates(struct mcx_core *h, bool allocs, bool resets, bool frees);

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
 * Names up to `most` free pages that may be resident, the coldest first, and counts them as
 * returned to the kernel. Run 0 says that there are none. O(1).
 */
/*@ requires WellFormed(h);
    assigns HINTS(h);
    ensures \result.run != 0 ==> FreeRun(\result.run) &&
      \result.run <= \result.from < \result.to <= \result.run + pages_in[\result.run];
*/
struct mcx_core_range mcx_core_take_idle(struct mcx_core *h, uint32_t most);

/* Creates a Slab under `parent` or 0. O(M). */
/*@ requires WellFormed(h);
    assigns CREATE_STATE(h);
    ensures WellFormed(h);
    ensures Created{Pre, Post}(h, parent, stamp, MCX_CORE_SLAB, \result);
    ensures \result > 0 ==> keeper_of[\result] == 0 && held.sum[\result] == 0 &&
      chunk_limit_of[\result] ==
        (chunk_size < MCX_MIN_SLOT_BYTES ? MCX_MIN_SLOT_BYTES : chunk_size);
    ensures progress: \old(h->scarce != 0 && SlotFree && IsOrigin(parent, stamp)) &&
      chunk_size + 16 <= block_size <= MCX_MAX_BLOCK_BYTES ==> \result > 0;
*/
int32_t mcx_core_create_slab(struct mcx_core *h, int32_t parent, int64_t stamp, uint64_t block_size,
                             uint64_t chunk_size);

/* The context that deleting the subtree of `slot` starts with. O(its depth below `slot`). */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures Live(slot) ? Live(\result) && Childless(\result) : \result == MCX_CORE_NOT_CONTEXT;
    ensures within: Live(slot) && IsSubtree(root) && in_region[slot] != 0 ==>
      in_region[\result] != 0;
*/
int32_t mcx_core_first_leaf(const struct mcx_core *h, int32_t slot) /*@ ghost (int64_t root) */;

/*
 * The context after `slot` in the subtree of `root`, parents first, or 0. A whole walk is linear.
 */
/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == 0 || Live(\result);
    ensures within: \result != 0 && IsSubtree(root) && in_region[slot] != 0 ==>
      in_region[\result] != 0;
    ensures Live(slot) && family.head[slot] != 0 ==> \result == family.head[slot];
    ensures Live(slot) && family.head[slot] == 0 && slot != root && family.next[slot] != 0 ==>
      \result == family.next[slot];
*/
int32_t mcx_core_next(const struct mcx_core *h, int32_t root, int32_t slot);

/*
 * Deletes the descendants of `root`, children first, starting below `from`, and returns 0. It stops
 * early at a childless one that is gated, or not quiet by `flags`, and returns that. The caller
 * deals with it and resumes from its parent, so each link is crossed once. O(what is deleted).
 */
/*@ requires WellFormed(h);
    assigns DELETE_STATE(h);
    ensures WellFormed(h);
    ensures Pruned{Pre, Post} && handle_of[root] == \old(handle_of[root]);
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures \result == 0 ==> Live(root) && Childless(root);
    ensures \result > 0 ==> Live(\result) && Childless(\result) && \result != root;
    ensures within: \old(Live(root) && Live(from) && IsSubtree(root) && in_region[from] != 0) ==>
      IsSubtree(root) && OutsideKept{Pre, Post}(h) &&
      (\result == 0 || (\result > 0 && in_region[\result] != 0));
*/
int32_t mcx_core_prune(struct mcx_core *h, int32_t root, int32_t from, uint32_t flags);

/* Opens or shuts the inline path of an AllocSet's allocations. O(1). */
/*@ requires WellFormed(h);
    assigns CONTEXTS(h), inline_limit_of[..];
    ensures WellFormed(h);
*/
void mcx_core_set_inline(struct mcx_core *h, int32_t slot, bool open);

/*
 * Frees what is idle in a context: the blocks with no live chunk, and the pages that were never
 * carved. Returns whether that made any room. O(M for each block + what was carved).
 */
/*@ requires WellFormed(h);
    assigns RELEASE_STATE(h), ARENA(h), current_of[..];
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures \result <==> Live(slot) && (held.sum[slot] < \old(held.sum[slot]) ||
      (kind_of[slot] != MCX_CORE_SLAB &&
       RoomIn(current_of[slot]) > \old(RoomIn(current_of[slot]))));
*/
bool mcx_core_shed(struct mcx_core *h, int32_t slot);

/* Frees the block and the slot of one deleted context, if any is cached. O(1). */
/*@ requires WellFormed(h);
    assigns PAGE_STATE(h), SLOT_STATE(h), current_of[..], keeper_of[..];
    ensures WellFormed(h);
    ensures SameTreeBut{Pre, Post}(0);
    ensures census.sum[MCX_CORE_CACHED] == \old(census.sum[MCX_CORE_CACHED]) - (\result ? 1 : 0);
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
    ensures \result == MCX_CORE_NOT_CONTEXT <==> !Live(slot) || (parent != 0 && !Live(parent));
    ensures \result == MCX_CORE_OK || \result == MCX_CORE_NOT_CONTEXT ||
      \result == MCX_CORE_CYCLE || \result == MCX_CORE_OVER_LIMIT;
    ensures \result == MCX_CORE_CYCLE && \old(IsSubtree(slot)) ==> in_region[parent] != 0;
    ensures \result == MCX_CORE_OVER_LIMIT ==> \old(MeterAt(parent) != above_of[slot]);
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
    ensures progress: Live(slot) && pages <= MCX_UNLIMITED &&
      \old(is_metered[slot] != 0 ? total_of[slot] : MCX_UNLIMITED) <= pages ==>
        \result == MCX_CORE_OK;
    ensures SameLimitsBut{Pre, Post}(\result == MCX_CORE_OK ? slot : 0);
*/
int mcx_core_set_limit(struct mcx_core *h, int32_t slot, int64_t pages);

/* As mcx_core_alloc at a multiple of `alignment`, in an arena whose address is 16 * `origin`. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
    ensures \result > 0 ==> AlignedTo(\result, origin, alignment);
    ensures \result > 0 ==> Remembers(mark_at[\result], alignment);
    ensures \result != 0;
    ensures progress: Live(slot) && kind_of[slot] != MCX_CORE_SLAB && Alignment(alignment) ==>
      Serves{Pre}(h, slot, size + alignment + 1024, \result);
*/
int64_t mcx_core_alloc_aligned(struct mcx_core *h, int32_t slot, uint64_t size, uint64_t alignment,
                               uint32_t origin);

/* The same in a block of its own, all of whose pages name it in their tags. O(M + its pages). */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
    ensures \result > 0 ==> AlignedTo(\result, origin, alignment);
    ensures tagged: \result > 0 ==> \forall integer p;
      home_of[\result] <= p < home_of[\result] + pages_in[home_of[\result]] ==>
        tagged_block[p] == home_of[\result] && tagged_owner[p] == slot;
    ensures progress: Live(slot) && kind_of[slot] != MCX_CORE_SLAB && Alignment(alignment) ==>
      Serves{Pre}(h, slot, size + alignment, \result);
*/
int64_t mcx_core_alloc_block(struct mcx_core *h, int32_t slot, uint64_t size, uint64_t alignment,
                             uint32_t origin);

/*
 * Finds a chunk the space for `size` bytes: its own, resized, or else a new chunk of its context
 * and alignment, into which nothing is copied yet. Costs as allocating, and O(its size) in a
 * shared Generation block.
 */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures exact: \result == MCX_CORE_NOT_CHUNK <==> !\old(Freeable(unit));
    ensures \result != 0;
    ensures \result < 0 ==> Unchanged{Pre, Post}(h) && (Intact{Pre}(h) ==>
      \result != MCX_CORE_CORRUPT);
    ensures \result > 0 && \result == unit ==> Resized{Pre, Post}(h, unit, size);
    ensures \result > 0 && \result != unit ==>
      Allocated{Pre, Post}(h, \old(holder_of[unit]), size, \result);
    ensures aligned: \result > 0 && \result != unit ==>
      AlignmentKept(\old(mark_at[unit]), \result, origin, mark_at[\result]);
    ensures Resizable{Pre}(h, unit, size, \result);
*/
int64_t mcx_core_find_space(struct mcx_core *h, int64_t unit, uint64_t size, uint32_t origin);

/* The same, and then a chunk that has to move is copied and freed. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h), watched_chunk, watched_word;
    ensures WellFormed(h);
    ensures exact: \result == MCX_CORE_NOT_CHUNK <==> !\old(Freeable(unit));
    ensures \result > 0 ? Moved{Pre, Post}(h, unit, size, \result) :
      Unchanged{Pre, Post}(h) && watched_chunk == \old(watched_chunk) &&
      watched_word == \old(watched_word);
    ensures Intact{Pre}(h) ==> Intact(h) && \result != MCX_CORE_CORRUPT;
    ensures aligned: \result > 0 && \result != unit ==>
      AlignmentKept(\old(mark_at[unit]), \result, origin, mark_at[\result]);
    ensures \result > 0 && \result == unit ==> Resized{Pre, Post}(h, unit, size);
    ensures Resizable{Pre}(h, unit, size, \result);
*/
int64_t mcx_core_resize(struct mcx_core *h, int64_t unit, uint64_t size, uint32_t origin);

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

/* A chunk of class k from an AllocSet's freelist or current block, or 0 if neither has one. */
/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET;
    requires 0 <= k < MCX_PLAIN_CLASSES;
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, 16 * ClassUnits(k), \result);
    ensures Reuses{Pre}(slot, k, \result) && (0 <= \result || \result == MCX_CORE_CORRUPT);
*/
MCX_CORE_INLINE int64_t mcx_core_take_class(struct mcx_core *h, int64_t slot, int64_t k)
{
  //@ assert Slot(slot) && h->contexts[slot].heads[k] == head_of[ClassList(slot, k)];
  if (MCX_CORE_USUAL(h->contexts[slot].heads[k] == 0))
    return mcx_core_carve(h, slot, mcx_core_class_units(k), MCX_MARK_LIVE_SET + (int)k);
  return mcx_core_reuse(h, slot, k);
}

/* A chunk from the current block of a Generation or a Bump, or 0. */
/*@ requires WellFormed(h) && 0 <= slot < slot_count;
    assigns CARVE_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures 0 <= \result && Allocated{Pre, Post}(h, slot, size, \result);
    ensures \result != 0 ==> Live(slot);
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

/*
 * Serves a request that needs no new block, unless it is large, gated or for a Slab. Else 0. O(1).
 */
/*@ requires WellFormed(h);
    assigns CARVE_STATE(h), LIST_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures \let c = SlotOf(handle); \result == 0 ? Unchanged{Pre, Post}(h) :
      0 < \result && Live(c) && handle_of[c] == handle && Allocated{Pre, Post}(h, c, size, \result);
    ensures reuse: \let c = SlotOf(handle);
      \result != 0 && size < inline_limit_of[c] && IsClassFor(room_class, size) ==>
        Reuses{Pre}(c, room_class, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_try_alloc(struct mcx_core *h, int64_t handle, uint64_t size)
{
  const uint64_t offset = mcx_core_offset_in(handle);
  if (!mcx_core_passes(h, h->gate.alloc_offset, offset, handle))
    return 0;
  const int64_t slot = mcx_core_slot_at(offset);
  //@ assert 0 <= slot < slot_count;
  //@ assert handle == handle_of[slot] && (Live(slot) ==> slot == SlotOf(handle));
  //@ assert h->contexts[slot].inline_limit == inline_limit_of[slot];
  if (MCX_CORE_RARE(size >= (uint64_t)h->contexts[slot].inline_limit))
    return mcx_core_take_unclassed(h, slot, size);
  //@ assert kind_of[slot] == MCX_CORE_SET;
  const int64_t k = mcx_core_small_class(size);
  //@ assert IsClassFor(room_class, size) ==> room_class == k;
  const int64_t unit = mcx_core_take_class(h, slot, k);
  return unit > 0 ? unit : 0;
}

/* Frees a Generation's chunk if that leaves its block in use. */
/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] == MCX_MARK_LIVE_CUT;
    assigns MARKS(h), mark_at[..], RUN_HINTS(h);
    ensures WellFormed(h);
    ensures \result ? Freed{Pre, Post}(h, unit) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_spend(struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit);
  const int32_t block = mcx_core_block_at(h, unit);
  if (MCX_CORE_RARE(h->run_hints[block].live == 1))
    return false;
  h->run_hints[block].live--;
  mcx_core_spend(h, unit);
  return true;
}

/*
 * Frees a live chunk of one of AllocSet's classes, or of a Generation block that stays in use.
 * Else, or if frees are gated or its context has one of `flags`, returns false. O(1).
 */
/*@ requires WellFormed(h);
    assigns MARKS(h), mark_at[..], LIST_STATE(h), RUN_HINTS(h);
    ensures WellFormed(h);
    ensures exact: \result ==> \old(Freeable(unit));
    ensures \result ? Freed{Pre, Post}(h, unit) &&
      Listed{Pre, Post}(unit) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_free(struct mcx_core *h, int64_t unit, uint32_t flags)
{
  const int64_t mark = mcx_core_gated_mark(h, unit);
  if (MCX_CORE_RARE(mark < MCX_MARK_LIVE_SET || mark >= MCX_MARK_LIVE_SLOT))
    return mark == MCX_MARK_LIVE_CUT &&
           (h->contexts[mcx_core_owner_at(h, unit)].flags & flags) == 0 &&
           mcx_core_try_spend(h, unit);
  const int32_t slot = mcx_core_owner_at(h, unit);
  if (MCX_CORE_RARE(h->contexts[slot].flags & flags))
    return false;
  mcx_core_free_classed(h, slot, unit, mark);
  return true;
}

#endif
