/*
 * Bump: chunks are cut one after another with no mark, so none can be freed or resized. The tail of
 * a block that a request does not fit is abandoned. The common case is inline.
 */
#include "src/core/blocks.h"
#include "src/core/kinds.h"

int mcx_bump_make_room(struct mcx_core *h, int32_t slot, int64_t words)
{
  if (mcx_current_room(h, slot) >= words)
    return MCX_CORE_OK;
  return mcx_block_grow(h, slot, words);
}

int64_t mcx_bump_alloc(struct mcx_core *h, int32_t slot, uint64_t size)
{
  //@ assert Slot(slot) && chunk_limit_of[slot] == h->contexts[slot].chunk_limit;
  const int64_t words = mcx_core_words_for(size);
  const int status = mcx_bump_make_room(h, slot, words);
  if (status != MCX_CORE_OK)
    return status;
  const int64_t word = mcx_core_carve(h, slot, words, MCX_MARK_NONE);
  //@ assert 0 < word && \let w = word; !\at(LiveChunk(w), Pre);
  //@ assert SameLiveBut{Pre, Here}(word);
  //@ assert ContentsKeptBut{Pre, Here}(h, word);
  return word;
}
