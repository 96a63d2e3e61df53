/* Taking back what is idle in a context, when a limit or a full heap would otherwise refuse. */
#include "src/core/blocks.h"
#include "src/core/kinds.h"
#include "src/core/pages.h"
#include "src/core/slab.h"

/*@ requires WellFormed(h) && Block(block) && fill_of[block] <= fence <= fence_of[block];
    assigns FILLS(h), fence_of[block];
    ensures WellFormed(h);
    ensures fence_of[block] == fence;
*/
static void lower_fence(struct mcx_core *h, int32_t block, int64_t fence)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  const int32_t carver = mcx_core_carver(h, block);
  h->runs[block].fence = fence;
  if (carver != 0)
    h->contexts[carver].fence = fence;
  //@ ghost fence_of[block] = fence;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ ghost chunks_hold();
  //@ assert Tagged;
}

/* Frees the pages that were never carved, but leaves at least `least`. */
/*@ requires WellFormed(h) && Block(block) && Live(Owner(block)) && 0 < least;
    assigns RUN_STATE(h), HINTS(h), TOTAL_STATE(h), fence_of[block];
    ensures WellFormed(h);
*/
static void trim(struct mcx_core *h, int32_t block, int32_t least)
{
  //@ assert 0 < block < block + pages_in[block] <= page_count;
  const int64_t fill = mcx_core_fill(h, mcx_core_carver(h, block), block);
  const int32_t carved = mcx_pages_for(fill - mcx_core_first_unit(block));
  const int32_t pages = carved > least ? carved : least;
  //@ assert h->runs[block].pages == pages_in[block] && h->runs[block].fence == fence_of[block];
  if (pages >= h->runs[block].pages)
    return;
  if (h->runs[block].fence > mcx_core_first_unit(block + pages))
    lower_fence(h, block, mcx_core_first_unit(block + pages));
  mcx_pages_shorten(h, block, pages);
}

/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot && Live(slot);
    assigns RUN_STATE(h), HINTS(h), TOTAL_STATE(h), fence_of[block];
    ensures WellFormed(h);
*/
static void shed_tail(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot) && 0 < block < page_count && h->contexts[slot].kind == kind_of[slot];
  const bool is_slab = h->contexts[slot].kind == MCX_CORE_SLAB;
  const uint32_t promised = block == h->contexts[slot].keeper ? h->slot_hints[slot].min_pages : 1;
  trim(h, block, (int32_t)((promised - 1) % MCX_MAX_PAGES) + 1);
  if (is_slab)
    mcx_slab_count_slots(h, slot, block);
}

/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot && Live(slot);
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
static void shed_block(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot) && 0 < block < page_count && h->contexts[slot].kind == kind_of[slot];
  const int32_t kind = h->contexts[slot].kind;
  if (h->slot_hints[slot].spare == (uint32_t)block)
    h->slot_hints[slot].spare = 0;
  if (kind == MCX_CORE_SLAB)
    mcx_slab_unshelve(h, slot, block);
  const bool may_be_idle =
      kind == MCX_CORE_SET ? h->contexts[slot].listed != 0 : kind != MCX_CORE_BUMP;
  if (may_be_idle && h->run_hints[block].live == 0)
    mcx_block_retire(h, block, false);
  //@ assert WellFormed(h) && OnlyChanged{Pre, Here}(h, 0) && h->runs[block].owner == Owner(block);
  if (h->runs[block].owner == slot)
    shed_tail(h, slot, block);
}

/*@ requires WellFormed(h) && Live(slot);
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
static void shed_blocks(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot);
  int32_t block = mcx_hinted_page(h, (uint32_t)h->contexts[slot].first_block);
  /*@ loop invariant WellFormed(h) && 0 <= block < page_count;
      loop invariant OnlyChanged{Pre, Here}(h, 0);
      loop assigns steps, block, RELEASE_STATE(h);
      loop variant steps;
  */
  for (int64_t steps = h->page_count; steps > 0 && h->runs[block].owner == slot; steps--) {
    //@ assert h->runs[block].owner == Owner(block);
    const int32_t next = mcx_hinted_page(h, (uint32_t)h->runs[block].next);
    shed_block(h, slot, block);
    block = next;
  }
}

/* A keeper cannot be freed, so one with no live chunk is carved again. */
/*@ requires WellFormed(h) && Live(slot) && kind_of[slot] != MCX_CORE_SLAB;
    assigns RELEASE_STATE(h), current_of[slot];
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures fill_of[keeper_of[slot]] == 64 * keeper_of[slot] ==> IsCurrent(keeper_of[slot]);
*/
static void reuse_keeper(struct mcx_core *h, int32_t slot)
{
  //@ assert Slot(slot) && h->contexts[slot].kind == kind_of[slot];
  const int32_t keeper = h->contexts[slot].keeper;
  //@ assert keeper == keeper_of[slot] && Block(keeper) && Owner(keeper) == slot;
  if (h->contexts[slot].kind == MCX_CORE_SET && h->contexts[slot].listed != 0)
    mcx_block_retire(h, keeper, true);
  //@ assert WellFormed(h) && Block(keeper) && Owner(keeper) == slot;
  if (mcx_block_is_empty(h, keeper))
    mcx_block_make_current(h, slot, keeper);
}

bool mcx_core_shed(struct mcx_core *h, int32_t slot)
{
  if (!mcx_core_is_live(h, slot))
    return false;
  //@ assert h->contexts[slot].kind == kind_of[slot] && h->contexts[slot].held == held.sum[slot];
  const int64_t had = h->contexts[slot].held;
  const bool carves = h->contexts[slot].kind != MCX_CORE_SLAB;
  const int64_t room = carves ? mcx_current_room(h, slot) : 0;
  mcx_set_unlist_idle(h, slot);
  if (carves)
    reuse_keeper(h, slot);
  //@ assert OnlyChanged{Pre, Here}(h, 0);
  shed_blocks(h, slot);
  //@ assert h->contexts[slot].held == held.sum[slot];
  return h->contexts[slot].held < had || (carves && mcx_current_room(h, slot) > room);
}
