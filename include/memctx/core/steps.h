/* The steps that every kind builds on: carve a chunk, put one on a freelist, take one off. */
#ifndef MEMCTX_CORE_STEPS_H
#define MEMCTX_CORE_STEPS_H

#include "memctx/core/lookup.h"

/* Free chunks are poisoned, so the only two functions that touch the arena are not instrumented. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(memory_sanitizer)
#define MCX_CORE_LINK static inline __attribute__((noinline, no_sanitize("address", "memory")))
#endif
#endif
#if !defined(MCX_CORE_LINK) && defined(__SANITIZE_ADDRESS__)
#define MCX_CORE_LINK static __attribute__((noinline, unused, no_sanitize("address")))
#endif
#ifndef MCX_CORE_LINK
#define MCX_CORE_LINK MCX_CORE_INLINE
#endif

/*@ requires \valid(chunk);
    assigns \nothing;
    ensures \forall integer link; Index(link) && *chunk == link + MCX_LINK_BIAS ==> \result == link;
*/
MCX_CORE_LINK uint64_t mcx_core_read_link(const mcx_core_word *chunk)
{
  return *chunk - MCX_LINK_BIAS;
}

/*@ requires \valid(chunk);
    assigns *chunk;
    ensures Index(link) ==> *chunk == link + MCX_LINK_BIAS;
*/
MCX_CORE_LINK void mcx_core_write_link(mcx_core_word *chunk, uint64_t link)
{
  *chunk = link + MCX_LINK_BIAS;
}

/* Hands the compiler a fact, which the precondition makes every caller prove. */
/*@ requires fact;
    assigns \nothing;
*/
MCX_CORE_INLINE void mcx_core_proved(bool fact)
{
  MCX_CORE_ASSUME(fact);
}

/* Makes a live chunk in the part of a block that was never carved. */
/*@ requires WellFormed(h) && Block(block);
    requires fill_of[block] <= word < fence_of[block] && Even(word);
    requires 0 < words && Even(words) && word + words <= EndOfRun(block);
    requires mark == 0 || mark >= MCX_MARK_LIVE_SET;
    requires MarkFits(mark, words, kind_of[Owner(block)], chunk_limit_of[Owner(block)]);
    requires mark >= MCX_MARK_LIVE_SOLE ==> fence_of[block] == word + 1;
    assigns RUNS(h), MARKS(h);
    assigns fill_of[block], mark_at[word], holder_of[word], home_of[word], end_of[word];
    ensures WellFormed(h);
    ensures was_nothing: 0 < word < SPAN && \old(holder_of[word]) == 0;
    ensures mark_at[word] == mark && holder_of[word] == Owner(block) && home_of[word] == block;
    ensures end_of[word] == word + words && fill_of[block] == word + words;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_place(struct mcx_core *h, int32_t block, int64_t word, int64_t words,
                                    int mark)
{
  //@ assert inside: 0 < block < page_count && EndOfRun(block) <= 128 * page_count;
  /*@ assert vacant: \forall integer v; Chunk(v) ==>
        end_of[v] <= word || word + words <= v; */
  //@ assert holder_of[word] == 0 && mark_at[word] == 0;
  h->runs[block].fill = word + words;
  if (mark != MCX_MARK_NONE) {
    h->marks[word] = (uint8_t)mark;
    MCX_CORE_LOOK_AHEAD(h->arena + word);
  }
  /*@ ghost
    fill_of[block] = end_of[word] = word + words;
    mark_at[word] = mark;
    holder_of[word] = Owner(block);
    home_of[word] = block;
  */
  //@ assert Mirror(h);
  //@ assert BlocksBounded;
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
}

/* Turns a live chunk into the head of the list that a chunk of `free_mark` belongs on. */
/*@ requires WellFormed(h) && Index(word);
    requires IsLiveSet(mark_at[word]) ?
      free_mark == mark_at[word] - 16 && list == 16 * holder_of[word] + free_mark - 16 :
      mark_at[word] == MCX_MARK_LIVE_SLOT && free_mark == MCX_MARK_FREE_SLOT &&
      list == SLAB_LISTS + home_of[word];
    assigns h->arena[word], h->heads[list], h->marks[word], mark_at[word], freelists;
    ensures WellFormed(h);
    ensures mark_at[word] == free_mark;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_push(struct mcx_core *h, int64_t word, int64_t list, int free_mark)
{
  //@ assert Chunk(word) && Slot(holder_of[word]) && 0 < home_of[word] < page_count;
  //@ assert 0 < word < 128 * page_count && freelists.of[word] == 0;
  //@ assert HeadOf(freelists, list);
  //@ assert Watching ==> 0 <= watched_word < 128 * page_count;
  //@ assert Watching && watched_chunk != word ==> watched_word != word;
  uint64_t *const head = &h->heads[list];
  uint8_t *const marks = h->marks;
  mcx_core_write_link(&h->arena[word], *head);
  *head = (uint64_t)word;
  marks[word] = (uint8_t)free_mark;
  //@ ghost mark_at[word] = free_mark;
  //@ ghost freelists = lists_pushed(freelists, word, list);
  //@ assert SameMarks(h);
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
  //@ assert Intact{Pre}(h) ==> Intact(h);
  //@ assert ContentsKeptBut{Pre, Here}(h, word);
}

/* Makes the head of a list live. The caller has checked that it is a free chunk of that list. */
/*@ requires WellFormed(h) && Index(word) && list != 0 && freelists.of[word] == list;
    requires h->heads[list] == word;
    requires live_mark == (IsFreeSet(mark_at[word]) ? mark_at[word] + 16 : MCX_MARK_LIVE_SLOT);
    assigns h->heads[list], h->marks[word], mark_at[word], freelists;
    ensures WellFormed(h);
    ensures mark_at[word] == live_mark;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_pop(struct mcx_core *h, int64_t word, int64_t list, int live_mark)
{
  //@ assert Chunk(word) && Slot(holder_of[word]) && 0 < home_of[word] < page_count;
  //@ assert 0 < word < 128 * page_count && 0 < list < SLAB_LISTS + page_capacity;
  //@ assert HeadOf(freelists, list) && LinkOf(freelists, word);
  //@ assert Watching ==> 0 <= watched_word < 128 * page_count;
  uint8_t *const marks = h->marks;
  h->heads[list] = mcx_core_read_link(&h->arena[word]);
  marks[word] = (uint8_t)live_mark;
  //@ ghost mark_at[word] = live_mark;
  //@ ghost freelists = lists_without(freelists, word);
  //@ assert SameMarks(h);
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
  //@ assert Intact{Pre}(h) ==> Intact(h);
  //@ assert ContentsKeptBut{Pre, Here}(h, word);
}

/* Carves the next chunk of a block, or returns 0 if it does not fit. */
/*@ requires WellFormed(h) && Block(block) && 0 < words < SPAN + 4 && Even(words);
    requires mark == 0 || MCX_MARK_LIVE_SET <= mark < MCX_MARK_LIVE_SOLE;
    requires MarkFits(mark, words, kind_of[Owner(block)], chunk_limit_of[Owner(block)]);
    assigns CARVE_STATE(h);
    ensures WellFormed(h);
    ensures \result == \old(fill_of[block] + words <= fence_of[block] ? fill_of[block] : 0);
    ensures Allocated{Pre, Post}(h, Owner(block), 8 * words, \result);
    ensures \result != 0 ==> 0 < \result && mark_at[\result] == mark &&
      fill_of[block] == \result + words;
    ensures SameBlocksBut{Pre, Post}(block);
*/
MCX_CORE_INLINE int64_t mcx_core_carve(struct mcx_core *h, int32_t block, int64_t words, int mark)
{
  //@ assert 0 < block < page_count && fence_of[block] <= 128 * page_count;
  const int64_t word = h->runs[block].fill;
  //@ assert word == fill_of[block] && h->runs[block].fence == fence_of[block];
  if (MCX_CORE_RARE(word + words > h->runs[block].fence))
    return 0;
  mcx_core_proved(0 < word);
  mcx_core_place(h, block, word, words, mark);
  return word;
}

/*
 * Takes the head of an AllocSet's list, which is not empty. The head may have come from memory
 * that the user can write, so the marks and the page's owner must agree with it.
 */
/*@ requires WellFormed(h) && Live(slot) && 0 <= k < MCX_CLASSES && h->heads[16 * slot + k] != 0;
    assigns HEADS(h), MARKS(h), mark_at[..], freelists;
    ensures WellFormed(h);
    ensures \result == MCX_CORE_CORRUPT || 0 < \result == \old(h->heads[16 * slot + k]);
    ensures Allocated{Pre, Post}(h, slot, 8 * ClassWords(k), \result);
*/
MCX_CORE_INLINE int64_t mcx_core_reuse(struct mcx_core *h, int32_t slot, int k)
{
  const int64_t list = (int64_t)slot * MCX_CLASSES + k;
  //@ assert Slot(slot) && HeadOf(freelists, list);
  const int64_t word = (int64_t)h->heads[list];
  /*@ assert trusty: Intact(h) ==> word == freelists.head[list] && Chunk(word) &&
        mark_at[word] == MCX_MARK_FREE_SET + k && holder_of[word] == slot; */
  if (MCX_CORE_RARE(mcx_core_link_mark(h, h->heads[list]) != MCX_MARK_FREE_SET + k ||
                    mcx_core_owner_at(h, word) != slot))
    return MCX_CORE_CORRUPT;
  //@ assert end_of[word] - word == ClassWords(k);
  mcx_core_proved(0 < word);
  mcx_core_pop(h, word, list, MCX_MARK_LIVE_SET + k);
  return word;
}

/*@ requires WellFormed(h) && Index(word) && mark_at[word] > MCX_MARK_LIVE_SLOT;
    assigns h->marks[word], mark_at[word];
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_spend(struct mcx_core *h, int64_t word)
{
  //@ assert Chunk(word) && 0 < word < 128 * page_count;
  h->marks[word] = MCX_MARK_SPENT;
  //@ ghost mark_at[word] = MCX_MARK_SPENT;
  //@ assert SameMarks(h);
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
}

#endif
