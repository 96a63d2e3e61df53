/*
 * Slab: chunks of one size, with a freelist for each block. Requests go to the fullest block that
 * has room, so that the others can drain. A full block that loses a chunk becomes the spare, which
 * is on no shelf, so a free and the request after it move nothing.
 */
#include "src/core/blocks.h"
#include "src/core/chains.h"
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
  h->notes[block].shelf = to;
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
MCX_CORE_INLINE void count_taken(struct mcx_core *h, int32_t slot, int32_t block)
{
  const uint32_t live = ++h->notes[block].live, vacant = --h->notes[block].vacant;
  move_to_shelf(h, slot, block, shelf_for(live, vacant));
}

/* The fullest block that has room, or 0. */
/*@ requires WellFormed(h) && Slot(slot);
    assigns \nothing;
    ensures \result != 0 ==> 0 < \result < page_count && Owner(\result) == slot;
*/
MCX_CORE_INLINE int32_t fullest_block(const struct mcx_core *h, int32_t slot)
{
  const uint32_t stocked = h->policies[slot].stocked;
  const uint32_t shelf = stocked != 0 ? mcx_lowest_bit(stocked) % MCX_SHELVES : 0;
  const int32_t block = mcx_hinted_page(h, h->policies[slot].shelves[shelf]);
  return h->runs[block].owner == slot ? block : 0;
}

/* Takes the head of a block's list, which is not empty, if the marks and the page agree with it. */
/*@ requires WellFormed(h) && Block(block) && h->heads[SLAB_LISTS + block] != 0;
    assigns HEADS(h), MARKS(h), mark_at[..], freelists;
    ensures WellFormed(h);
    ensures \result != 0;
    ensures Allocated{Pre, Post}(h, Owner(block), chunk_limit_of[Owner(block)], \result);
*/
MCX_CORE_INLINE int64_t reuse_slot(struct mcx_core *h, int32_t block)
{
  const int64_t list = h->slab_lists + block;
  //@ assert 0 < block < page_count && list == SLAB_LISTS + block && HeadOf(freelists, list);
  const int64_t word = (int64_t)h->heads[list];
  //@ assert Intact(h) ==> word == freelists.head[list] && Chunk(word) && Slot(holder_of[word]);
  //@ assert trusty: Intact(h) ==> mark_at[word] == MCX_MARK_FREE_SLOT && home_of[word] == block;
  if (MCX_CORE_RARE(mcx_core_link_mark(h, h->heads[list]) != MCX_MARK_FREE_SLOT ||
                    mcx_core_block_at(h, word) != block))
    return MCX_CORE_CORRUPT;
  //@ assert chunk_limit_of[Owner(block)] <= BytesOf(word);
  mcx_core_pop(h, word, list, MCX_MARK_LIVE_SLOT);
  return word;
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
  const int32_t block = mcx_block_add(h, slot, need, want > need ? want : need);
  if (block < 0)
    return block;
  mcx_block_open_all(h, block);
  h->notes[block].vacant = (uint32_t)(mcx_block_room(h, block) / words);
  h->notes[block].shelf = NO_SHELF;
  count_taken(h, slot, block);
  return mcx_core_carve(h, block, words, MCX_MARK_LIVE_SLOT);
}

/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SLAB;
    requires size == chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result) && \result != 0;
*/
MCX_CORE_OUTLINED int64_t alloc_from_shelves(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && 0 < chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  const int64_t words = mcx_core_words_for(size);
  const int32_t block = fullest_block(h, slot);
  if (MCX_CORE_RARE(block == 0))
    return alloc_in_new_block(h, slot, words);
  /* Freed slots come before untouched ones. */
  if (h->heads[h->slab_lists + block] != 0) {
    const int64_t word = reuse_slot(h, block);
    if (word > 0)
      count_taken(h, slot, block);
    return word;
  }
  /* Only a list that was cut short by a forged link leaves a shelved block with neither. */
  if (MCX_CORE_RARE(mcx_block_room(h, block) < words)) {
    move_to_shelf(h, slot, block, NO_SHELF);
    return alloc_in_new_block(h, slot, words);
  }
  count_taken(h, slot, block);
  return mcx_core_carve(h, block, words, MCX_MARK_LIVE_SLOT);
}

int64_t mcx_slab_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && 0 < chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  if (MCX_CORE_RARE(size != (uint64_t)h->contexts[slot].chunk_limit))
    return MCX_CORE_WRONG_SIZE;
  const int32_t block = mcx_hinted_page(h, h->policies[slot].spare);
  //@ assert h->runs[block].owner == Owner(block) && Owner(0) == 0;
  if (h->runs[block].owner != slot || h->heads[h->slab_lists + block] == 0)
    return alloc_from_shelves(h, slot, size);
  const int64_t word = reuse_slot(h, block);
  if (word > 0) {
    h->notes[block].live++;
    h->notes[block].vacant = h->policies[slot].spare = 0;
  }
  return word;
}

/* Shelves a block that has just lost a chunk, or frees it if enough empty ones are kept. */
/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot &&
      kind_of[slot] == MCX_CORE_SLAB;
    assigns RELEASE_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
*/
MCX_CORE_OUTLINED void reshelve(struct mcx_core *h, int32_t slot, int32_t block)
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
  const uint32_t live = --h->notes[block].live, vacant = ++h->notes[block].vacant;
  const bool becomes_spare = vacant == 1 && live != 0 && h->policies[slot].spare == 0;
  if (becomes_spare)
    h->policies[slot].spare = (uint32_t)block;
  mcx_core_push(h, word, h->slab_lists + block, MCX_MARK_FREE_SLOT);
  /* The shelf changes only when the block empties, or its vacancies reach a power of two. */
  if (!becomes_spare && (live == 0 || (vacant & (vacant - 1)) == 0))
    reshelve(h, slot, block);
}
