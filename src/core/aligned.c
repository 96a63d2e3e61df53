/* Chunks aligned to more than 16 bytes. Like any other, each is marked where it starts. */
#include "src/core/alignment.h"
#include "src/core/blocks.h"
#include "src/core/kinds.h"

#define MAX_ALIGNED_CLASS_BYTES 512

/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB && RoomAsked(units);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures RoomMade{Pre, Post}(h, slot, units, \result);
*/
static int make_room(struct mcx_core *h, int32_t slot, int64_t units)
{
  //@ assert Slot(slot) && h->contexts[slot].kind == kind_of[slot];
  if (h->contexts[slot].kind == MCX_CORE_SET)
    return mcx_current_room(h, slot) >= units ? MCX_CORE_OK : mcx_set_grow(h, slot, units);
  if (h->contexts[slot].kind == MCX_CORE_GENERATION)
    return mcx_generation_make_room(h, slot, units);
  return mcx_bump_make_room(h, slot, units);
}

/* Skips ahead in the current block to a unit that has both alignments, and carves there. */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB;
    requires 0 < units <= 0x8000000 && Alignment(alignment) && Alignment(natural);
    requires mark == 0 || MCX_MARK_LIVE_SET <= mark < MCX_MARK_LIVE_SOLE;
    requires MarkFits(mark, units, kind_of[slot], chunk_limit_of[slot]);
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, 16 * units, \result);
    ensures \result > 0 ==> AlignedTo(\result, origin, alignment) && mark_at[\result] == mark;
    ensures \result != 0;
    ensures Serves{Pre}(h, slot, 16 * units + natural + alignment - 32, \result);
*/
static int64_t carve_aligned(struct mcx_core *h, int32_t slot, int64_t units, int mark,
                             uint32_t natural, uint32_t alignment, uint32_t origin)
{
  const int status = make_room(h, slot, units + (natural + alignment - 32) / MCX_UNIT_BYTES);
  if (status != MCX_CORE_OK)
    return status;
  const int32_t block = mcx_current_block(h, slot);
  //@ assert h->contexts[slot].fence == fence_of[block];
  //@ assert 0 < fill_of[block] <= fence_of[block] <= EndOfRun(block) <= SPAN;
  const int64_t fill = h->contexts[slot].fill;
  //@ assert fill == fill_of[block];
  const int64_t unit = mcx_aligned_from(mcx_aligned_from(fill, natural, origin), alignment, origin);
  //@ assert unit + units <= fence_of[block];
  h->run_hints[block].live += mark >= MCX_MARK_LIVE_CUT; /* only a Generation counts its chunks */
  mcx_core_place(h, slot, block, unit, units, mark);
  return unit;
}

/*
 * AllocSet has classes for chunks that are aligned to their own size. On the ordinary lists, freed
 * ones would be buried under unaligned chunks and never be found again.
 */
/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET && Alignment(alignment);
    requires size <= MAX_ALIGNED_CLASS_BYTES && alignment <= MAX_ALIGNED_CLASS_BYTES;
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
    ensures \result > 0 ==> AlignedTo(\result, origin, alignment);
    ensures \result > 0 ==> Remembers(mark_at[\result], alignment);
    ensures \result != 0 && Serves{Pre}(h, slot, alignment + 1024, \result);
*/
static int64_t alloc_in_aligned_class(struct mcx_core *h, int32_t slot, uint64_t size,
                                      uint32_t alignment, uint32_t origin)
{
  const uint64_t bytes = size > alignment ? size : alignment;
  const int k = MCX_PLAIN_CLASSES + (bytes > 32) + (bytes > 64) + (bytes > 128) + (bytes > 256);
  //@ assert Slot(slot) && MCX_PLAIN_CLASSES <= k < MCX_CLASSES && size <= 16 * ClassUnits(k);
  const int64_t head = h->contexts[slot].heads[k];
  //@ assert head == head_of[ClassList(slot, k)];
  /* A head outside the arena is left to mcx_core_reuse to report. */
  if (head != 0 &&
      (head < 0 || head >= h->unit_count || mcx_aligned_from(head, alignment, origin) == head))
    return mcx_core_reuse(h, slot, k);
  const int64_t units = mcx_core_class_units(k);
  return carve_aligned(h, slot, units, MCX_MARK_LIVE_SET + k, (uint32_t)units * MCX_UNIT_BYTES,
                       alignment, origin);
}

int64_t mcx_core_alloc_aligned(struct mcx_core *h, int32_t slot, uint64_t size, uint64_t alignment,
                               uint32_t origin)
{
  const int status = mcx_check_aligned(h, slot, alignment);
  if (status != MCX_CORE_OK)
    return status;
  //@ assert Slot(slot);
  const int32_t kind = h->contexts[slot].kind, chunk_limit = h->contexts[slot].chunk_limit;
  //@ assert kind == kind_of[slot] && 0 < chunk_limit == chunk_limit_of[slot];
  const uint64_t largest = size > alignment ? size : alignment;
  if (largest > (uint64_t)chunk_limit ||
      (kind == MCX_CORE_SET && largest > MAX_ALIGNED_CLASS_BYTES))
    return mcx_dedicated_alloc(h, slot, size, (uint32_t)alignment, origin, 0);
  if (kind == MCX_CORE_SET)
    return alloc_in_aligned_class(h, slot, size, (uint32_t)alignment, origin);
  const int mark = kind == MCX_CORE_BUMP
                       ? MCX_MARK_NONE
                       : MCX_MARK_LIVE_CUT + mcx_alignment_bits((uint32_t)alignment);
  return carve_aligned(h, slot, mcx_core_units_for(size), mark, 16, (uint32_t)alignment, origin);
}
