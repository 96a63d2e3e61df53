/*
 * Chunks above a context's chunk limit, each in a block of its own. The fence sits just after the
 * chunk's start, so marks and tags cost the same at any size.
 */
#include "src/core/alignment.h"
#include "src/core/blocks.h"
#include "src/core/kinds.h"
#include "src/core/pages.h"

int64_t mcx_dedicated_alloc(struct mcx_core *h, int32_t slot, uint64_t size, uint32_t alignment,
                            uint32_t origin, int32_t ample)
{
  if (size > MCX_MAX_CHUNK_BYTES)
    return MCX_CORE_TOO_BIG;
  //@ assert Slot(slot) && h->contexts[slot].kind == kind_of[slot];
  const int mark = h->contexts[slot].kind == MCX_CORE_BUMP
                       ? MCX_MARK_NONE
                       : MCX_MARK_LIVE_SOLE + mcx_alignment_bits(alignment);
  const int64_t units = mcx_core_units_for(size);
  const int32_t pages = mcx_pages_for(units + (alignment - 16) / MCX_UNIT_BYTES);
  const int32_t block = mcx_pages_add_block(h, slot, pages, ample > pages ? ample : pages);
  if (block < 0)
    return block;
  const int64_t unit = mcx_aligned_from(mcx_core_first_unit(block), alignment, origin);
  //@ assert unit + units <= EndOfRun(block);
  h->run_hints[block].live = 1;
  mcx_block_open(h, block, unit + 1);
  mcx_core_place(h, 0, block, unit, units, mark);
  return unit;
}

/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] >= MCX_MARK_LIVE_SOLE;
    requires block == home_of[unit] && unit < end <= EndOfRun(block);
    assigns FILLS(h), fill_of[block], end_of[unit];
    ensures WellFormed(h);
    ensures end_of[unit] == end && fill_of[block] == end;
*/
static void move_end(struct mcx_core *h, int32_t block, int64_t end) /*@ ghost (int64_t unit) */
{
  //@ assert Chunk(unit) && Block(block) && 0 < block < page_count && fence_of[block] == unit + 1;
  //@ assert last: \forall integer v; Chunk(v) && unit < v ==> EndOfRun(block) <= v;
  mcx_core_set_fill(h, mcx_core_carver(h, block), block, end);
  //@ ghost end_of[unit] = end;
  //@ ghost chunks_hold();
}

int mcx_dedicated_resize(struct mcx_core *h, int64_t unit, uint64_t size)
{
  if (size > MCX_MAX_CHUNK_BYTES)
    return MCX_CORE_MUST_MOVE;
  //@ assert Chunk(unit) && Live(holder_of[unit]);
  const int32_t block = mcx_core_block_at(h, unit);
  //@ assert 64 * block <= unit && fence_of[block] == unit + 1;
  const int64_t end = unit + mcx_core_units_for(size);
  const int32_t had = h->runs[block].pages, pages = mcx_pages_for(end - mcx_core_first_unit(block));
  //@ assert had == pages_in[block] && unit < end_of[unit] <= EndOfRun(block);
  /* A growing chunk keeps the pages that it was given to grow into. */
  const bool shrinks = end < mcx_core_fill(h, mcx_core_carver(h, block), block);
  if (pages > had) {
    const int status = mcx_pages_extend(h, block, pages);
    if (status != MCX_CORE_OK)
      return status;
  }
  move_end(h, block, end) /*@ ghost (unit) */;
  if (shrinks && pages < had)
    mcx_pages_shorten(h, block, pages);
  return MCX_CORE_OK;
}

void mcx_dedicated_free(struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit) && Live(holder_of[unit]) && fence_of[home_of[unit]] == unit + 1;
  const int32_t block = mcx_core_block_at(h, unit);
  //@ assert alone: \forall integer v; Chunk(v) && home_of[v] == block ==> v == unit;
  mcx_core_spend(h, unit);
  mcx_block_discard(h, block, false);
}

int64_t mcx_core_alloc_block(struct mcx_core *h, int32_t slot, uint64_t size, uint64_t alignment,
                             uint32_t origin)
{
  const int status = mcx_check_aligned(h, slot, alignment);
  if (status != MCX_CORE_OK)
    return status;
  const int64_t unit = mcx_dedicated_alloc(h, slot, size, (uint32_t)alignment, origin, 0);
  if (unit < 0)
    return unit;
  const int32_t block = mcx_core_block_at(h, unit);
  //@ assert block + pages_in[block] <= page_count && h->runs[block].pages == pages_in[block];
  mcx_block_tag(h, block, block + h->runs[block].pages);
  return unit;
}
