/*
 * AllocSet: requests round up to a class, and a freed chunk waits on its class's list. Blocks go
 * back only at a reset. The common cases are inline, in memctx/core/core.h.
 */
#include "src/core/blocks.h"
#include "src/core/kinds.h"

/*@ requires size <= MCX_MAX_CLASS_BYTES;
    assigns \nothing;
    ensures 0 <= \result < MCX_PLAIN_CLASSES && size <= 8 * ClassWords(\result);
    ensures \result > 0 ==> 8 * ClassWords(\result - 1) < size;
*/
MCX_CORE_INLINE int class_for(uint64_t size)
{
  if (size <= MCX_MAX_INLINE_BYTES)
    return mcx_core_small_class(size);
  return 8 + (size > 2048) + (size > 4096);
}

/* Turns a live chunk of 16 bytes into two of 8. */
/*@ requires WellFormed(h) && Index(word) && mark_at[word] == MCX_MARK_LIVE_SET + 1;
    requires word + 2 <= fence_of[home_of[word]];
    assigns h->marks[word], h->marks[word + 1], mark_at[word], mark_at[word + 1];
    assigns end_of[word], end_of[word + 1], holder_of[word + 1], home_of[word + 1];
    ensures WellFormed(h);
    ensures mark_at[word] == MCX_MARK_LIVE_SET && mark_at[word + 1] == MCX_MARK_LIVE_SET;
    ensures end_of[word] == word + 1 && holder_of[word + 1] == holder_of[word];
    ensures word + 1 < SPAN && \old(holder_of[word + 1]) == 0;
*/
MCX_CORE_INLINE void halve(struct mcx_core *h, int64_t word)
{
  //@ assert Chunk(word) && end_of[word] == word + 2 && 0 < word && word + 2 <= 128 * page_count;
  //@ assert holder_of[word + 1] == 0 && mark_at[word + 1] == 0;
  uint8_t *const marks = h->marks;
  marks[word] = marks[word + 1] = MCX_MARK_LIVE_SET;
  /*@ ghost
    mark_at[word] = mark_at[word + 1] = MCX_MARK_LIVE_SET;
    holder_of[word + 1] = holder_of[word];
    home_of[word + 1] = home_of[word];
    end_of[word] = word + 1;
    end_of[word + 1] = word + 2;
  */
  //@ assert SameMarks(h);
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
}

/*@ requires WellFormed(h) && Index(word) && mark_at[word] == MCX_MARK_LIVE_SET + 1;
    requires word + 2 <= fence_of[home_of[word]] && holder_of[word] == slot;
    assigns MARK_STATE(h), LIST_STATE(h), home_of[..], end_of[..];
    ensures WellFormed(h);
    ensures LiveChunk(word) && holder_of[word] == slot && end_of[word] == word + 1;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void free_second_half(struct mcx_core *h, int32_t slot, int64_t word)
{
  halve(h, word);
  mcx_core_push(h, word + 1, (int64_t)slot * MCX_CLASSES, MCX_MARK_FREE_SET);
  //@ assert SameLiveBut{Pre, Here}(word);
  //@ assert ContentsKeptBut{Pre, Here}(h, word);
}

int64_t mcx_core_carve_pair(struct mcx_core *h, int32_t slot)
{
  const int64_t word = mcx_core_carve(h, mcx_current_block(h, slot), 2, MCX_MARK_LIVE_SET + 1);
  if (word != 0)
    free_second_half(h, slot, word);
  return word;
}

/* Cuts the largest chunk that fits from the tail of a block, and frees it. */
/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot && kind_of[slot] == MCX_CORE_SET;
    requires fill_of[block] + 2 <= fence_of[block];
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block) && fill_of[block] > \old(fill_of[block]);
*/
static void free_leftover(struct mcx_core *h, int32_t slot, int32_t block)
{
  const int64_t room = mcx_block_room(h, block);
  int k = class_for(room < 1024 ? (uint64_t)room * MCX_WORD_BYTES : MCX_MAX_CLASS_BYTES);
  if (mcx_core_class_words(k) > room)
    k--;
  //@ assert 1 <= k < MCX_PLAIN_CLASSES && ClassWords(k) <= room;
  const int64_t word = mcx_core_carve(h, block, mcx_core_class_words(k), MCX_MARK_LIVE_SET + k);
  //@ assert word > 0;
  mcx_core_push(h, word, (int64_t)slot * MCX_CLASSES + k, MCX_MARK_FREE_SET + k);
  //@ assert SameLiveBut{Pre, Here}(0);
  //@ assert ContentsKeptBut{Pre, Here}(h, 0);
}

/*@ requires WellFormed(h) && Block(block) && Owner(block) == slot && kind_of[slot] == MCX_CORE_SET;
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
*/
static void free_leftovers(struct mcx_core *h, int32_t slot, int32_t block)
{
  /*@ loop invariant WellFormed(h);
      loop invariant OnlyChanged{Pre, Here}(h, 0);
      loop invariant SameBlocksBut{Pre, Here}(block);
      loop assigns CARVE_STATE(h), LIST_STATE(h);
      loop variant fence_of[block] - fill_of[block];
  */
  while (mcx_block_room(h, block) >= 2)
    free_leftover(h, slot, block);
}

int mcx_set_make_room(struct mcx_core *h, int32_t slot, int64_t words)
{
  const int32_t old = mcx_current_block(h, slot);
  if (mcx_block_room(h, old) >= words)
    return MCX_CORE_OK;
  const int status = mcx_block_grow(h, slot, words);
  if (status != MCX_CORE_OK)
    return status;
  //@ assert Block(current_of[slot]);
  free_leftovers(h, slot, old);
  return MCX_CORE_OK;
}

int64_t mcx_set_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot);
  const int k = class_for(size);
  if (h->heads[(int64_t)slot * MCX_CLASSES + k] != 0)
    return mcx_core_reuse(h, slot, k);
  const int64_t words = mcx_core_class_words(k);
  const int status = mcx_set_make_room(h, slot, k == 0 ? 2 : words);
  if (status != MCX_CORE_OK)
    return status;
  if (k == 0)
    return mcx_core_carve_pair(h, slot);
  return mcx_core_carve(h, mcx_current_block(h, slot), words, MCX_MARK_LIVE_SET + k);
}
