/*
 * Chunks above a context's chunk limit, each in a block of its own. The fence sits just after the
 * chunk's start, so marks and tags cost the same at any size.
 */
#include "src/core/alignment.h"
#include "src/core/blocks.h"
#include "src/core/kinds.h"
#include "src/core/pages.h"

int64_t mcx_dedicated_alloc(struct mcx_core *h, int32_t slot, uint64_t size, uint32_t alignment,
                            uint32_t origin)
{
  if (size > MCX_MAX_CHUNK_BYTES)
    return MCX_CORE_TOO_BIG;
  //@ assert Slot(slot) && h->contexts[slot].kind == kind_of[slot];
  const int mark = h->contexts[slot].kind == MCX_CORE_BUMP
                       ? MCX_MARK_NONE
                       : MCX_MARK_LIVE_SOLE + mcx_alignment_bits(alignment);
  const int64_t units = mcx_core_units_for(size);
  const int32_t pages = mcx_pages_for(units + (alignment - 16) / MCX_UNIT_BYTES);
  const int32_t block = mcx_pages_add_block(h, slot, pages, pages);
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
    requires block == home_of[unit] && unit < end <= EndOfRun(block) && Even(end);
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
  //@ assert BlocksBounded;
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Marked;
}

int mcx_dedicated_resize(struct mcx_core *h, int64_t unit, uint64_t size)
{
  if (size > MCX_MAX_CHUNK_BYTES)
    return MCX_CORE_TOO_BIG;
  //@ assert Chunk(unit) && Even(unit) && Live(holder_of[unit]);
  const int32_t block = mcx_core_block_at(h, unit);
  //@ assert 128 * block <= unit && fence_of[block] == unit + 1;
  const int64_t end = unit + mcx_core_units_for(size);
  const int32_t had = h->runs[block].pages, pages = mcx_pages_for(end - mcx_core_first_unit(block));
  //@ assert had == pages_in[block];
  if (pages > had) {
    const int status = mcx_pages_extend(h, block, pages);
    if (status != MCX_CORE_OK)
      return status;
  }
  move_end(h, block, end) /*@ ghost (unit) */;
  if (pages < had)
    mcx_pages_shorten(h, block, pages);
  return MCX_CORE_OK;
}
