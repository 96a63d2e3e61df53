/*
 * Generation: chunks are cut one after another and never reused singly. A block goes back when its
 * last chunk is freed, except that one is kept as a spare.
 */
#include "src/core/blocks.h"
#include "src/core/chains.h"
#include "src/core/kinds.h"

/*@ requires WellFormed(h) && Block(block);
    requires MCX_CORE_SET <= kind_of[Owner(block)] <= MCX_CORE_SLAB;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
*/
MCX_CORE_OUTLINED void block_emptied(struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && Slot(Owner(block)) && h->runs[block].owner == Owner(block);
  const int32_t slot = h->runs[block].owner;
  const struct mcx_core_context *const context = &h->contexts[slot];
  const bool spare =
      h->slot_hints[slot].spare == 0 && block != context->keeper && block != context->current;
  if (spare)
    h->slot_hints[slot].spare = (uint32_t)block;
  mcx_block_retire(h, block, spare);
}

/* Makes the spare current if there is one and it is large enough. */
/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_GENERATION;
    assigns FILLS(h), SLOT_HINTS(h), current_of[slot];
    ensures WellFormed(h);
    ensures \result ? units <= RoomIn(current_of[slot]) :
      current_of[slot] == \old(current_of[slot]);
*/
static bool use_spare(struct mcx_core *h, int32_t slot, int64_t units)
{
  //@ assert Slot(slot) && keeper_of[slot] != 0;
  const int32_t spare = mcx_hinted_page(h, h->slot_hints[slot].spare);
  const struct mcx_core_run *const run = &h->runs[spare];
  //@ assert run->owner == Owner(spare) && run->pages == pages_in[spare];
  //@ assert h->contexts[slot].current == current_of[slot];
  if (run->owner != slot || spare == h->contexts[slot].current)
    return false;
  //@ assert 0 <= run->fill == fill_of[spare] <= SPAN && 0 <= run->fence == fence_of[spare] <= SPAN;
  if (run->fence - run->fill < units)
    return false;
  h->slot_hints[slot].spare = 0;
  mcx_block_make_current(h, slot, spare);
  return true;
}

int mcx_generation_make_room(struct mcx_core *h, int32_t slot, int64_t units)
{
  const int32_t old = mcx_current_block(h, slot);
  if (mcx_current_room(h, slot) >= units)
    return MCX_CORE_OK;
  if (!use_spare(h, slot, units)) {
    const int status = mcx_block_grow(h, slot, units);
    if (status != MCX_CORE_OK)
      return status;
  }
  //@ assert WellFormed(h) && Owner(old) == slot && RoomMade{Pre, Here}(h, slot, units, 0);
  /* An empty block that was too small has no chunk whose freeing would release it. */
  if (mcx_current_block(h, slot) != old && h->run_hints[old].live == 0)
    block_emptied(h, old);
  return MCX_CORE_OK;
}

int64_t mcx_generation_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  const int64_t units = mcx_core_units_for(size);
  const int status = mcx_generation_make_room(h, slot, units);
  if (status != MCX_CORE_OK)
    return status;
  const int32_t block = mcx_current_block(h, slot);
  h->run_hints[block].live++;
  const int64_t unit = mcx_core_carve(h, slot, units, MCX_MARK_LIVE_CUT);
  //@ assert 0 < unit && \let w = unit; !\at(LiveChunk(w), Pre);
  //@ assert SameLiveBut{Pre, Here}(unit);
  //@ assert ContentsKeptBut{Pre, Here}(h, unit);
  return unit;
}

void mcx_generation_free(struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit) && MCX_CORE_SET <= kind_of[holder_of[unit]] <= MCX_CORE_SLAB;
  const int32_t block = mcx_core_block_at(h, unit);
  const bool emptied = --h->run_hints[block].live == 0;
  mcx_core_spend(h, unit);
  if (MCX_CORE_RARE(emptied))
    block_emptied(h, block);
}
