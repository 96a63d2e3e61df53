/* Taking and freeing a Slab's chunks. What moves no block between shelves is common, so inline. */
#ifndef MEMCTX_SRC_CORE_SLAB_H
#define MEMCTX_SRC_CORE_SLAB_H

#include "src/core/chains.h"

/* Whether a block with these counts belongs on another shelf than with one more chunk in use. */
/*@ assigns \nothing; */
MCX_CORE_INLINE bool tops_a_shelf(uint32_t live, uint32_t vacant)
{
  return live == 0 || (vacant & (vacant - 1)) == 0;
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

/* The words of a block that were never carved. A Slab has no current block. */
/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SLAB;
    assigns \nothing;
    ensures \result == fence_of[block] - fill_of[block] && \result == RoomIn(block);
*/
MCX_CORE_INLINE int64_t untouched_words(const struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && 0 <= fill_of[block] <= SPAN && 0 <= fence_of[block] <= SPAN;
  //@ assert !IsCurrent(block);
  return h->runs[block].fence - h->runs[block].fill;
}

/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SLAB;
    requires 0 < words <= RoomIn(block) && Even(words) && chunk_limit_of[Owner(block)] <= 8 * words;
    assigns CARVE_STATE(h);
    ensures WellFormed(h);
    ensures 0 < \result && Allocated{Pre, Post}(h, Owner(block), 8 * words, \result);
*/
MCX_CORE_INLINE int64_t carve_slot(struct mcx_core *h, int32_t block, int64_t words)
{
  //@ assert 0 < block < page_count && !IsCurrent(block);
  const int64_t word = h->runs[block].fill;
  //@ assert 0 < word == fill_of[block] && Even(word);
  mcx_core_proved(0 < word);
  mcx_core_place(h, 0, block, word, words, MCX_MARK_LIVE_SLOT);
  return word;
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
  mcx_core_proved(0 < word);
  mcx_core_pop(h, word, &h->heads[list], MCX_MARK_LIVE_SLOT) /*@ ghost (list) */;
  return word;
}

/* Takes a slot of a block, a freed one before an untouched one, or returns 0 if it has none. */
/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SLAB;
    requires size == chunk_limit_of[Owner(block)];
    assigns CARVE_STATE(h), HEADS(h), NOTES(h), freelists;
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, Owner(block), size, \result);
*/
MCX_CORE_INLINE int64_t take_slot(struct mcx_core *h, int32_t block, uint64_t size)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  //@ assert 0 < size == h->contexts[Owner(block)].chunk_limit;
  const int64_t words = mcx_core_words_for(size);
  int64_t word = 0;
  if (h->heads[h->slab_lists + block] != 0)
    word = reuse_slot(h, block);
  else if (MCX_CORE_USUAL(words <= untouched_words(h, block)))
    word = carve_slot(h, block, words);
  if (MCX_CORE_USUAL(word > 0)) {
    h->notes[block].live++;
    h->notes[block].vacant--;
  }
  return word;
}

/* As mcx_core_alloc for a Slab, if no block changes shelves. Else 0. O(1). */
/*@ requires WellFormed(h);
    assigns CARVE_STATE(h), HEADS(h), NOTES(h), POLICIES(h), freelists;
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, slot, size, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_try_take_slot(struct mcx_core *h, int32_t slot, uint64_t size)
{
  if (!mcx_core_is_live(h, slot))
    return 0;
  //@ assert h->contexts[slot].kind == kind_of[slot];
  //@ assert 0 < h->contexts[slot].chunk_limit == chunk_limit_of[slot];
  if (h->contexts[slot].kind != MCX_CORE_SLAB || size != (uint64_t)h->contexts[slot].chunk_limit)
    return 0;
  const int32_t spare = mcx_hinted_page(h, h->policies[slot].spare);
  //@ assert h->runs[spare].owner == Owner(spare) && Owner(0) == 0;
  if (h->runs[spare].owner == slot) {
    const int64_t word = take_slot(h, spare, size);
    if (MCX_CORE_USUAL(word > 0))
      h->policies[slot].spare = 0;
    return word;
  }
  const int32_t block = fullest_block(h, slot);
  if (MCX_CORE_RARE(block == 0 || tops_a_shelf(h->notes[block].live, h->notes[block].vacant)))
    return 0;
  return take_slot(h, block, size);
}

/* Lists a chunk as free, and counts it. */
/*@ requires WellFormed(h) && Index(word) && mark_at[word] == MCX_MARK_LIVE_SLOT;
    requires block == home_of[word];
    assigns MARKS(h), mark_at[..], LIST_STATE(h), NOTES(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void free_slot(struct mcx_core *h, int32_t block, int64_t word)
{
  //@ assert Chunk(word) && 0 < block < page_count;
  h->notes[block].live--;
  h->notes[block].vacant++;
  const int64_t list = h->slab_lists + block;
  mcx_core_push(h, word, &h->heads[list], MCX_MARK_FREE_SLOT) /*@ ghost (list) */;
}

/* As mcx_core_free for a Slab's chunk, if no block changes shelves. Else false. O(1). */
/*@ requires WellFormed(h);
    assigns MARKS(h), mark_at[..], LIST_STATE(h), NOTES(h), POLICIES(h);
    ensures WellFormed(h);
    ensures \result ==> \old(Freeable(word));
    ensures \result ? Freed{Pre, Post}(h, word) : Unchanged{Pre, Post}(h);
*/
MCX_CORE_INLINE bool mcx_core_try_free_slot(struct mcx_core *h, int64_t word)
{
  if (mcx_core_mark(h, word) != MCX_MARK_LIVE_SLOT)
    return false;
  const int32_t slot = mcx_core_owner_at(h, word), block = mcx_core_block_at(h, word);
  const uint32_t live = h->notes[block].live - 1, vacant = h->notes[block].vacant + 1;
  if (vacant == 1 && live != 0 && h->policies[slot].spare == 0)
    h->policies[slot].spare = (uint32_t)block;
  else if (MCX_CORE_RARE(tops_a_shelf(live, vacant)))
    return false;
  free_slot(h, block, word);
  return true;
}

#endif
