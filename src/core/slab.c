/*
 * Slab: chunks of one size, with a freelist for each block. Requests go to the fullest block that
 * has room, so that the others can drain. A full block that loses a chunk becomes the spare, which
 * is on no shelf, so a free and the request after it move nothing.
 */
#include "src/core/slab.h"
#include "src/core/blocks.h"
#include "src/core/kinds.h"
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
    assigns NOTES(h), POLICIES(h);
*/
MCX_CORE_INLINE void move_to_shelf(struct mcx_core *h, int32_t slot, int32_t block, uint32_t to)
{
  struct mcx_core_policy *const policy = &h->policies[slot];
  const uint32_t from = h->notes[block].shelf;
  if (from == to)
    return;
  h->notes[block].shelf = (uint16_t)to;
  if (from < NO_SHELF) {
    policy->shelves[from] = mcx_chain_remove(h, policy->shelves[from], block);
    if (policy->shelves[from] == 0)
      policy->stocked &= ~(1U << from);
    policy->empty_blocks -= from == EMPTY_SHELF;
  }
  if (to < NO_SHELF) {
    policy->shelves[to] = mcx_chain_push(h, policy->shelves[to], block);
    policy->stocked |= 1U << to;
    policy->empty_blocks += to == EMPTY_SHELF;
  }
}

/*@ requires Layout(h) && SameCounts(h) && Slot(slot) && 0 < block < page_count;
    assigns NOTES(h), POLICIES(h);
*/
static void shelve(struct mcx_core *h, int32_t slot, int32_t block)
{
  move_to_shelf(h, slot, block, shelf_for(h->notes[block].live, h->notes[block].vacant));
}

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SLAB;
    requires RoomAsked(words) && Even(words) && chunk_limit_of[slot] <= 8 * words;
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, 8 * words, \result) && \result != 0;
*/
MCX_CORE_OUTLINED int64_t alloc_in_new_block(struct mcx_core *h, int32_t slot, int64_t words)
{
  //@ assert Slot(slot);
  const int32_t need = mcx_pages_for(words);
  const int32_t want = (int32_t)(h->policies[slot].init_pages % MCX_MAX_PAGES);
  const int32_t block = mcx_pages_add_block(h, slot, need, want > need ? want : need);
  if (block < 0)
    return block;
  mcx_block_open_all(h, block);
  h->notes[block].live = 1;
  h->notes[block].vacant = (uint32_t)(untouched_words(h, block) / words) - 1;
  h->notes[block].shelf = NO_SHELF;
  shelve(h, slot, block);
  return carve_slot(h, block, words);
}

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SLAB;
    requires size == chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
*/
static int64_t alloc_from_shelves(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && 0 < chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  const int64_t words = mcx_core_words_for(size);
  const int32_t block = fullest_block(h, slot);
  if (MCX_CORE_RARE(block == 0))
    return alloc_in_new_block(h, slot, words);
  const int64_t word = take_slot(h, block, size);
  /* Only a list that was cut short by a forged link leaves a shelved block with no slot. */
  if (MCX_CORE_RARE(word == 0)) {
    move_to_shelf(h, slot, block, NO_SHELF);
    return alloc_in_new_block(h, slot, words);
  }
  shelve(h, slot, block);
  return word;
}

int64_t mcx_slab_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && 0 < chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  if (MCX_CORE_RARE(size != (uint64_t)h->contexts[slot].chunk_limit))
    return MCX_CORE_WRONG_SIZE;
  const int64_t word = mcx_core_try_take_slot(h, slot, size);
  return word != 0 ? word : alloc_from_shelves(h, slot, size);
}

/* Shelves a block that has just lost a chunk, or frees it if enough empty ones are kept. */
/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot &&
      kind_of[slot] == MCX_CORE_SLAB;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
static void reshelve(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert Slot(slot) && 0 < block < page_count;
  const uint32_t live = h->notes[block].live, vacant = h->notes[block].vacant;
  const bool surplus = live == 0 && h->policies[slot].empty_blocks >= MAX_EMPTY_BLOCKS;
  if (h->policies[slot].spare == (uint32_t)block)
    h->policies[slot].spare = 0;
  move_to_shelf(h, slot, block, surplus ? NO_SHELF : shelf_for(live, vacant));
  if (MCX_CORE_RARE(surplus))
    mcx_block_retire(h, block, false);
}

void mcx_slab_free(struct mcx_core *h, int64_t word)
{
  //@ assert Chunk(word) && kind_of[holder_of[word]] == MCX_CORE_SLAB;
  const int32_t slot = mcx_core_owner_at(h, word), block = mcx_core_block_at(h, word);
  if (mcx_core_try_free_slot(h, word))
    return;
  free_slot(h, block, word);
  reshelve(h, slot, block);
}
