/* Taking back what is idle in a block, when a limit or a full heap would otherwise refuse. */
#include "src/core/blocks.h"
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

bool mcx_core_shed(struct mcx_core *h, int32_t block)
{
  if ((uint64_t)block >= (uint64_t)h->page_count || !mcx_core_is_live(h, h->runs[block].owner))
    return false;
  const int32_t slot = h->runs[block].owner, kind = h->contexts[slot].kind;
  const int64_t had = h->contexts[slot].held;
  //@ assert slot == Owner(block) && kind == kind_of[slot] && Block(block) && 0 < block;
  if (h->slot_hints[slot].spare == (uint32_t)block)
    h->slot_hints[slot].spare = 0;
  if (kind == MCX_CORE_SLAB)
    mcx_slab_unshelve(h, slot, block);
  if ((kind == MCX_CORE_SLAB || kind == MCX_CORE_GENERATION) && h->run_hints[block].live == 0)
    mcx_block_retire(h, block, false);
  //@ assert WellFormed(h) && OnlyChanged{Pre, Here}(h, 0) && h->runs[block].owner == Owner(block);
  if (h->runs[block].owner == slot)
    shed_tail(h, slot, block);
  return h->contexts[slot].held < had;
}
