/* The entry points that allocate and free: they check their arguments, then go by kind or mark. */
#ifndef MEMCTX_SRC_CORE_CHUNKS_H
#define MEMCTX_SRC_CORE_CHUNKS_H

#include "src/core/kinds.h"
#include "src/core/slab.h"

/* Returns the first unit of a new chunk. O(1), or O(M + its pages) if it takes a new block. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures progress: Live(slot) && (kind_of[slot] == MCX_CORE_SLAB ==>
      size == chunk_limit_of[slot])
      ==> Serves{Pre}(h, slot, size, \result);
    ensures reuse: Live(slot) && kind_of[slot] == MCX_CORE_SET && size <= chunk_limit_of[slot] &&
      IsClassFor(room_class, size) ==> Reuses{Pre}(slot, room_class, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  if (MCX_CORE_RARE(!mcx_core_is_live(h, slot)))
    return MCX_CORE_NOT_CONTEXT;
  const int32_t kind = h->contexts[slot].kind, chunk_limit = h->contexts[slot].chunk_limit;
  //@ assert kind == kind_of[slot] && 0 < chunk_limit == chunk_limit_of[slot];
  if (kind == MCX_CORE_SLAB)
    return size == (uint64_t)chunk_limit ? mcx_slab_alloc(h, slot, size) : MCX_CORE_WRONG_SIZE;
  if (size > (uint64_t)chunk_limit)
    return mcx_dedicated_alloc(h, slot, size, MCX_UNIT_BYTES, 0, 0);
  if (kind == MCX_CORE_SET)
    return mcx_set_alloc(h, slot, size);
  if (kind == MCX_CORE_GENERATION)
    return mcx_generation_alloc(h, slot, size);
  return mcx_bump_alloc(h, slot, size);
}

/* Frees a chunk. O(1), or O(M + what was carved from it) if that empties a block. */
/*@ requires WellFormed(h);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures exact: \result == (\old(Freeable(unit)) ? MCX_CORE_OK : MCX_CORE_NOT_CHUNK);
    ensures \result == MCX_CORE_OK ? Freed{Pre, Post}(h, unit) : Unchanged{Pre, Post}(h);
    ensures \result == MCX_CORE_OK ==> Listed{Pre, Post}(unit) && Released{Pre, Post}(unit);
*/
MCX_CORE_INLINE int mcx_core_free(struct mcx_core *h, int64_t unit)
{
  const int mark = mcx_core_mark(h, unit);
  if (MCX_CORE_RARE(mark < MCX_MARK_LIVE_SET))
    return MCX_CORE_NOT_CHUNK;
  if (mark == MCX_MARK_LIVE_SLOT) {
    mcx_slab_free(h, unit);
    return MCX_CORE_OK;
  }
  if (mark >= MCX_MARK_LIVE_SOLE) {
    mcx_dedicated_free(h, unit);
    return MCX_CORE_OK;
  }
  if (mark >= MCX_MARK_LIVE_CUT) {
    mcx_generation_free(h, unit);
    return MCX_CORE_OK;
  }
  mcx_core_free_classed(h, mcx_core_owner_at(h, unit), unit, mark);
  return MCX_CORE_OK;
}

#endif
