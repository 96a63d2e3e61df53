/* The entry points for chunks: they check their arguments, then go by the kind or by the mark. */
#include "src/core/blocks.h"
#include "src/core/kinds.h"

int64_t mcx_core_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  if (MCX_CORE_RARE(!mcx_core_is_live(h, slot)))
    return MCX_CORE_NOT_CONTEXT;
  const int32_t kind = h->contexts[slot].kind, chunk_limit = h->contexts[slot].chunk_limit;
  //@ assert kind == kind_of[slot] && 0 < chunk_limit == chunk_limit_of[slot];
  if (kind == MCX_CORE_SLAB)
    return mcx_slab_alloc(h, slot, size);
  if (size > (uint64_t)chunk_limit)
    return mcx_dedicated_alloc(h, slot, size, 16, 0);
  if (kind == MCX_CORE_GENERATION)
    return mcx_generation_alloc(h, slot, size);
  if (kind == MCX_CORE_SET)
    return mcx_set_alloc(h, slot, size);
  return mcx_bump_alloc(h, slot, size);
}

int mcx_core_free(struct mcx_core *h, int64_t unit)
{
  const int mark = mcx_core_mark(h, unit);
  if (MCX_CORE_RARE(mark < MCX_MARK_LIVE_SET))
    return MCX_CORE_NOT_CHUNK;
  if (mark > MCX_MARK_LIVE_SLOT) {
    mcx_generation_free(h, unit);
    return MCX_CORE_OK;
  }
  if (mark == MCX_MARK_LIVE_SLOT) {
    mcx_slab_free(h, unit);
    return MCX_CORE_OK;
  }
  mcx_core_free_classed(h, unit, mark);
  return MCX_CORE_OK;
}

/* A chunk with no class ends at the next mark, or where its block is filled to. */
/*@ requires WellFormed(h) && Freeable(unit);
    assigns \nothing;
    ensures end_of[unit] <= \result <= fill_of[home_of[unit]] <= SPAN;
    ensures \forall integer v; Chunk(v) && unit < v ==> \result <= v;
*/
static int64_t scan_to_end(const struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit) && kind_of[holder_of[unit]] != MCX_CORE_BUMP;
  const int32_t block = mcx_core_block_at(h, unit), carver = mcx_core_carver(h, block);
  const int64_t carved_end = mcx_block_carved_end(h, carver, block);
  /*@ assert later: \forall integer v; Chunk(v) && unit < v ==>
        (home_of[v] == block ? v < carved_end && mark_at[v] != 0 : EndOfRun(block) <= v); */
  /*@ loop invariant unit < next <= carved_end;
      loop invariant \forall integer v; unit < v < next ==> mark_at[v] == 0;
      loop assigns next;
      loop variant carved_end - next;
  */
  for (int64_t next = unit + 1; next < carved_end; next++) {
    //@ assert h->marks[next] == mark_at[next];
    if (h->marks[next] != MCX_MARK_NONE)
      return next;
  }
  return mcx_core_fill(h, carver, block);
}

int64_t mcx_core_chunk_units(const struct mcx_core *h, int64_t unit)
{
  const int mark = mcx_core_mark(h, unit);
  if (mark < MCX_MARK_LIVE_SET)
    return MCX_CORE_NOT_CHUNK;
  if (mark < MCX_MARK_LIVE_SLOT)
    return mcx_core_class_units(mark - MCX_MARK_LIVE_SET);
  return scan_to_end(h, unit) - unit;
}

/* A chunk of a shared Generation block may grow into what rounding or a shrink left after it. */
/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] > MCX_MARK_LIVE_SLOT;
    assigns end_of[unit];
    ensures WellFormed(h);
    ensures \result ? size <= BytesOf(unit) : end_of[unit] == \old(end_of[unit]);
*/
static bool fits_before_next(const struct mcx_core *h, int64_t unit, uint64_t size)
{
  //@ assert Chunk(unit) && 0 < unit < end_of[unit];
  const int64_t end = scan_to_end(h, unit);
  if (size > (uint64_t)(end - unit) * MCX_UNIT_BYTES)
    return false;
  //@ ghost end_of[unit] = end;
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Marked;
  return true;
}

int mcx_core_resize(struct mcx_core *h, int64_t unit, uint64_t size)
{
  const int mark = mcx_core_mark(h, unit);
  if (mark < MCX_MARK_LIVE_SET)
    return MCX_CORE_NOT_CHUNK;
  if (mark < MCX_MARK_LIVE_SLOT) {
    const int64_t units = mcx_core_class_units(mark - MCX_MARK_LIVE_SET);
    //@ assert end_of[unit] == unit + units;
    if (size <= (uint64_t)units * MCX_UNIT_BYTES)
      return MCX_CORE_OK;
    return mcx_set_extend(h, unit, size) ? MCX_CORE_OK : MCX_CORE_MUST_MOVE;
  }
  if (mark == MCX_MARK_LIVE_SLOT) {
    const int32_t slot_bytes = h->contexts[mcx_core_owner_at(h, unit)].chunk_limit;
    //@ assert 0 < slot_bytes == chunk_limit_of[holder_of[unit]] <= BytesOf(unit);
    return size == (uint64_t)slot_bytes ? MCX_CORE_OK : MCX_CORE_WRONG_SIZE;
  }
  if (mark < MCX_MARK_LIVE_SOLE)
    return fits_before_next(h, unit, size) ? MCX_CORE_OK : MCX_CORE_MUST_MOVE;
  return mcx_dedicated_resize(h, unit, size);
}
