/*
 * Bump: chunks are cut one after another with no mark, so none can be freed or resized. The tail of
 * a block that a request does not fit is abandoned. The common case is inline.
 */
#include "src/core/blocks.h"
#include "src/core/kinds.h"

int mcx_bump_make_room(struct mcx_core *h, int32_t slot, int64_t units)
{
  if (mcx_current_room(h, slot) >= units)
    return MCX_CORE_OK;
  return mcx_block_grow(h, slot, units);
}

int64_t mcx_bump_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  const int64_t units = mcx_core_units_for(size);
  const int status = mcx_bump_make_room(h, slot, units);
  if (status != MCX_CORE_OK)
    return status;
  const int64_t unit = mcx_core_carve(h, slot, units, MCX_MARK_NONE);
  //@ assert 0 < unit && \let w = unit; !\at(LiveChunk(w), Pre);
  //@ assert SameLiveBut{Pre, Here}(unit);
  //@ assert ContentsKeptBut{Pre, Here}(h, unit);
  return unit;
}
