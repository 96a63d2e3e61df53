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
MCX_CORE_INLINE int64_t class_for(uint64_t size)
{
  if (size <= MCX_MAX_INLINE_BYTES)
    return mcx_core_small_class(size);
  return 8 + (size > 2048) + (size > 4096);
}

/* Cuts the largest chunk that fits from the tail of a block that was current, and frees it. */
/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SET;
    requires !IsCurrent(block) && room == RoomIn(block) && 2 <= room;
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block) && \result == RoomIn(block) && \result < room;
*/
MCX_CORE_INLINE int64_t free_leftover(struct mcx_core *h, int32_t block, int64_t room)
{
  //@ assert 0 < block < page_count && h->runs[block].fence == fence_of[block];
  //@ assert 0 < fill_of[block] && fence_of[block] <= EndOfRun(block) <= SPAN;
  int64_t k = class_for(room < 1024 ? (uint64_t)room * MCX_WORD_BYTES : MCX_MAX_CLASS_BYTES);
  k -= mcx_core_class_words(k) > room;
  //@ assert 1 <= k < MCX_PLAIN_CLASSES && ClassWords(k) <= room;
  const int64_t word = h->runs[block].fence - room, words = mcx_core_class_words(k);
  mcx_core_place(h, 0, block, word, words, MCX_MARK_LIVE_SET + (int)k);
  mcx_core_free_classed(h, word, MCX_MARK_LIVE_SET + k);
  //@ assert SameLiveBut{Pre, Here}(0);
  //@ assert ContentsKeptBut{Pre, Here}(h, 0);
  return room - words;
}

/*@ requires WellFormed(h) && Block(block) && kind_of[Owner(block)] == MCX_CORE_SET;
    requires !IsCurrent(block) && room == RoomIn(block);
    assigns CARVE_STATE(h), LIST_STATE(h);
    ensures WellFormed(h);
    ensures OnlyChanged{Pre, Post}(h, 0);
    ensures SameBlocksBut{Pre, Post}(block);
*/
static void free_leftovers(struct mcx_core *h, int32_t block, int64_t room)
{
  /*@ loop invariant WellFormed(h) && room == RoomIn(block);
      loop invariant OnlyChanged{Pre, Here}(h, 0);
      loop invariant SameBlocksBut{Pre, Here}(block);
      loop assigns room, CARVE_STATE(h), LIST_STATE(h);
      loop variant room;
  */
  while (room >= 2)
    room = free_leftover(h, block, room);
}

int mcx_set_grow(struct mcx_core *h, int32_t slot, int64_t words)
{
  const int32_t old = mcx_current_block(h, slot);
  const int64_t room = mcx_current_room(h, slot);
  const int status = mcx_block_grow(h, slot, words);
  if (status != MCX_CORE_OK)
    return status;
  //@ assert Block(current_of[slot]);
  free_leftovers(h, old, room);
  return MCX_CORE_OK;
}

MCX_CORE_FLAT int64_t mcx_set_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot);
  const int64_t k = class_for(size);
  const int64_t word = mcx_core_take_class(h, slot, k);
  if (word != 0)
    return word;
  const int status = mcx_set_grow(h, slot, mcx_core_class_words(k));
  if (status != MCX_CORE_OK)
    return status;
  return mcx_core_carve_class(h, slot, k);
}

/*@ requires WellFormed(h) && Index(word) && IsLiveSet(mark_at[word]) && Even(word);
    requires slot == holder_of[word] && block == current_of[slot] == home_of[word];
    requires end_of[word] == fill_of[block] && 0 < k < MCX_PLAIN_CLASSES;
    requires word + ClassWords(k) <= fence_of[block];
    assigns FILLS(h), fill_of[block], h->marks[word], mark_at[word], end_of[word];
    ensures WellFormed(h);
    ensures mark_at[word] == MCX_MARK_LIVE_SET + k && end_of[word] == word + ClassWords(k);
*/
static void reclass_last(struct mcx_core *h, int32_t slot, int32_t block, int64_t word, int64_t k)
{
  //@ assert Chunk(word) && Block(block) && 0 < block < page_count && Slot(Owner(block));
  //@ assert 0 < word && fence_of[block] <= EndOfRun(block) <= 128 * page_count;
  //@ assert last: \forall integer v; Chunk(v) && word < v ==> EndOfRun(block) <= v;
  const int64_t end = word + mcx_core_class_words(k);
  mcx_core_set_fill(h, slot, block, end);
  h->marks[word] = (uint8_t)(MCX_MARK_LIVE_SET + k);
  //@ ghost mark_at[word] = MCX_MARK_LIVE_SET + k;
  //@ ghost end_of[word] = end;
  //@ assert SameMarks(h);
  //@ assert BlocksBounded;
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
}

bool mcx_set_extend(struct mcx_core *h, int64_t word, uint64_t size)
{
  //@ assert Chunk(word) && 0 < word < end_of[word] <= SPAN;
  const int64_t had = mcx_core_mark(h, word) - MCX_MARK_LIVE_SET;
  const int32_t slot = mcx_core_owner_at(h, word), block = mcx_core_block_at(h, word);
  const struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->current == current_of[slot] && end_of[word] == word + ClassWords(had);
  if (block != context->current || had >= MCX_PLAIN_CLASSES || (uint64_t)word % 2 != 0 ||
      size > MCX_MAX_CLASS_BYTES || (int64_t)size > context->chunk_limit)
    return false;
  //@ assert context->fill == fill_of[block] && context->fence == fence_of[block];
  const int64_t k = class_for(size);
  if (word + mcx_core_class_words(had) != context->fill ||
      word + mcx_core_class_words(k) > context->fence)
    return false;
  reclass_last(h, slot, block, word, k);
  return true;
}
