/*
 * Slab: chunks of one size, with a freelist for each block. Requests go to the fullest block that
 * has room, so that the others can drain. A full block that loses a chunk becomes the spare, which
 * is on no shelf, so a free and the request after it move nothing.
 */
#include "src/core/slab.h"
#include "src/core/blocks.h"
#include "src/core/pages.h"

#define EMPTY_SHELF (MCX_SHELVES - 1)
#define NO_SHELF MCX_SHELVES
#define MAX_EMPTY_BLOCKS 10

/* A shelf holds the blocks with 1 vacant slot, 2 to 3, 4 to 7 and so on. Full ones are on none. */
/*@ assigns \nothing;
    ensures \result <= NO_SHELF;
*/
MCX_CORE_INLINE uint32_t shelf_for(uint32_t live, uint32_t vacant)
{
  if (vacant == 0)
    return NO_SHELF;
  if (live == 0)
    return EMPTY_SHELF;
  const uint32_t bit = mcx_highest_bit(vacant);
  return bit < EMPTY_SHELF - 1 ? bit : EMPTY_SHELF - 1;
}

/*@ requires Layout(h) && SameCounts(h) && Slot(slot) && 0 < block < page_count;
    assigns RUN_HINTS(h), SLOT_HINTS(h);
*/
MCX_CORE_INLINE void move_to_shelf(struct mcx_core *h, int32_t slot, int32_t block, uint32_t to)
{
  struct mcx_core_slot_hints *const hints = &h->slot_hints[slot];
  const uint32_t from = h->run_hints[block].shelf;
  if (from == to)
    return;
  h->run_hints[block].shelf = (uint16_t)to;
  if (from < NO_SHELF) {
    hints->shelves[from] = mcx_chain_remove(h, hints->shelves[from], block);
    if (hints->shelves[from] == 0)
      hints->stocked &= ~(1U << from);
    hints->empty_blocks -= from == EMPTY_SHELF;
  }
  if (to < NO_SHELF) {
    hints->shelves[to] = mcx_chain_push(h, hints->shelves[to], block);
    hints->stocked |= 1U << to;
    hints->empty_blocks += to == EMPTY_SHELF;
  }
}

/*@ requires Layout(h) && SameCounts(h) && Slot(slot) && 0 < block < page_count;
    assigns RUN_HINTS(h), SLOT_HINTS(h);
*/
static void shelve(struct mcx_core *h, int32_t slot, int32_t block)
{
  move_to_shelf(h, slot, block, shelf_for(h->run_hints[block].live, h->run_hints[block].vacant));
}

void mcx_slab_unshelve(struct mcx_core *h, int32_t slot, int32_t block)
{
  move_to_shelf(h, slot, block, NO_SHELF);
}

void mcx_slab_count_slots(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot) && 0 < chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  //@ assert 0 < block < page_count && 0 <= h->runs[block].fence == fence_of[block] <= SPAN;
  const uint64_t span = (uint64_t)(h->runs[block].fence - mcx_core_first_unit(block));
  const uint64_t units = (uint64_t)mcx_core_units_for((uint64_t)h->contexts[slot].chunk_limit);
  h->run_hints[block].vacant = (uint32_t)(span / units) - h->run_hints[block].live;
  shelve(h, slot, block);
}

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SLAB;
    requires size == chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
    ensures Serves{Pre}(h, slot, size, \result);
*/
MCX_CORE_OUTLINED int64_t alloc_in_new_block(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && 0 < chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  const int64_t units = mcx_core_units_for(size);
  const int32_t need = mcx_pages_for(units);
  const int32_t want = (int32_t)(h->slot_hints[slot].init_pages % MCX_MAX_PAGES);
  const int32_t block = mcx_pages_add_block(h, slot, need, want > need ? want : need);
  if (block < 0)
    return block;
  mcx_block_open_all(h, block);
  h->run_hints[block].live = 1;
  h->run_hints[block].shelf = NO_SHELF;
  mcx_slab_count_slots(h, slot, block);
  return carve_slot(h, block, units);
}

int64_t mcx_slab_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot);
  const int32_t block = fullest_block(h, slot);
  if (block == 0)
    return alloc_in_new_block(h, slot, size);
  const int64_t unit = take_slot(h, block, size);
  h->slot_hints[slot].spare = 0;
  /* Only a list that was cut short by a forged link leaves a block on offer with no slot. */
  if (MCX_CORE_RARE(unit == 0)) {
    mcx_slab_unshelve(h, slot, block);
    //@ assert Room{Pre}(h, slot) ==> Room(h, slot);
    return alloc_in_new_block(h, slot, size);
  }
  shelve(h, slot, block);
  return unit;
}

/* Shelves a block that has just lost a chunk, or frees it if enough empty ones are kept. */
/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot;
    requires kind_of[slot] == MCX_CORE_SLAB;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
static void reshelve(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot) && 0 < block < page_count;
  const uint32_t live = h->run_hints[block].live, vacant = h->run_hints[block].vacant;
  const bool surplus = live == 0 && h->slot_hints[slot].empty_blocks >= MAX_EMPTY_BLOCKS;
  if (h->slot_hints[slot].spare == (uint32_t)block)
    h->slot_hints[slot].spare = 0;
  move_to_shelf(h, slot, block, surplus ? NO_SHELF : shelf_for(live, vacant));
  if (MCX_CORE_RARE(surplus))
    mcx_block_retire(h, block, false);
}

void mcx_slab_free(struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit) && kind_of[holder_of[unit]] == MCX_CORE_SLAB;
  const int32_t slot = mcx_core_owner_at(h, unit), block = mcx_core_block_at(h, unit);
  free_slot(h, block, unit);
  reshelve(h, slot, block);
}
