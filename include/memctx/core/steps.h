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

/* Where a block's fill is kept: in its context while that carves it, else in its run. */
/*@ requires Layout(h) && 0 <= carver < slot_count && 0 <= block < page_count;
    assigns \result \from h->contexts, h->runs, carver, block;
    ensures \result == (carver != 0 ? &h->contexts[carver].fill : &h->runs[block].fill);
*/
MCX_CORE_INLINE int64_t *mcx_core_fill_field(const struct mcx_core *h, int64_t carver,
                                             int32_t block)
{
  return carver != 0 ? &h->contexts[carver].fill : &h->runs[block].fill;
}

/*@ requires Mirror(h) && Block(block) && block < page_count && Slot(Owner(block));
    requires carver == CarverOf(block);
    assigns FILLS(h), fill_of[block];
    ensures Mirror(h);
    ensures fill_of[block] == fill;
*/
MCX_CORE_INLINE void mcx_core_set_fill(struct mcx_core *h, int64_t carver, int32_t block,
                                       int64_t fill)
{
  *mcx_core_fill_field(h, carver, block) = fill;
  //@ ghost fill_of[block] = fill;
  //@ assert SameFills(h);
  //@ assert SameCursors(h);
  //@ assert SameCounts(h) && SameHandles(h);
}

/* Makes a live chunk in the part of a block that was never carved. */
/*@ requires WellFormed(h) && Block(block) && carver == CarverOf(block);
    requires fill_of[block] <= word < fence_of[block] && 0 < words <= EndOfRun(block) - word;
    requires (Even(word) && Even(words)) ||
      (mark == MCX_MARK_LIVE_SET && kind_of[Owner(block)] == MCX_CORE_SET);
    requires mark == 0 || mark >= MCX_MARK_LIVE_SET;
    requires MarkFits(mark, words, kind_of[Owner(block)], chunk_limit_of[Owner(block)]);
    requires mark >= MCX_MARK_LIVE_SOLE ==> fence_of[block] == word + 1;
    assigns FILLS(h), MARKS(h);
    assigns fill_of[block], mark_at[word], holder_of[word], home_of[word], end_of[word];
    ensures WellFormed(h);
    ensures was_nothing: 0 < word < SPAN && \old(holder_of[word]) == 0;
    ensures mark_at[word] == mark && holder_of[word] == Owner(block) && home_of[word] == block;
    ensures end_of[word] == word + words && fill_of[block] == word + words;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_place(struct mcx_core *h, int64_t carver, int32_t block, int64_t word,
                                    int64_t words, int mark)
{
  //@ assert inside: 0 < block < page_count && EndOfRun(block) <= 128 * page_count;
  //@ assert Slot(Owner(block));
  /*@ assert vacant: \forall integer v; Chunk(v) ==>
        end_of[v] <= word || word + words <= v; */
  //@ assert holder_of[word] == 0 && mark_at[word] == 0;
  /* The mark goes first for speed. A byte may alias anything, so find the fill before it. */
  int64_t *const fill = mcx_core_fill_field(h, carver, block);
  if (mark != MCX_MARK_NONE)
    h->marks[word] = (uint8_t)mark;
  *fill = word + words;
  /* The next chunk's start. This comes last, to share the caller's load of the arena's address. */
  if (mark != MCX_MARK_NONE)
    MCX_CORE_PREFETCH(h->arena + (word + words));
  /*@ ghost
    fill_of[block] = word + words;
    end_of[word] = word + words;
    mark_at[word] = mark;
    holder_of[word] = Owner(block);
    home_of[word] = block;
  */
  //@ assert SameFills(h);
  //@ assert SameCursors(h);
  //@ assert SameCounts(h) && SameHandles(h);
  //@ assert Mirror(h);
  //@ assert BlocksBounded;
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
}

/* The head of an AllocSet's list. Adding in two steps lets compilers reuse the slot's offset. */
/*@ requires Layout(h) && Slot(slot) && 0 <= k < MCX_CLASSES;
    assigns \result \from h->heads, slot, k;
    ensures \result == h->heads + (16 * slot + k);
*/
MCX_CORE_INLINE uint64_t *mcx_core_class_head(const struct mcx_core *h, int64_t slot, int64_t k)
{
  uint64_t *const row = h->heads + slot * MCX_CLASSES;
  return row + k;
}

/* Turns a live chunk into the head of the list that a chunk of `free_mark` belongs on. */
/*@ requires WellFormed(h) && Index(word) && head == h->heads + list;
    requires IsLiveSet(mark_at[word]) ?
      free_mark == mark_at[word] - 16 && list == 16 * holder_of[word] + free_mark - 16 :
      mark_at[word] == MCX_MARK_LIVE_SLOT && free_mark == MCX_MARK_FREE_SLOT &&
      list == SLAB_LISTS + home_of[word];
    assigns h->arena[word], h->heads[list], h->marks[word], mark_at[word], freelists;
    ensures WellFormed(h);
    ensures mark_at[word] == free_mark;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_push(struct mcx_core *h, int64_t word, uint64_t *head,
                                   int free_mark) /*@ ghost (int64_t list) */
{
  //@ assert Chunk(word) && Slot(holder_of[word]) && 0 < home_of[word] < page_count;
  //@ assert 0 < word < 128 * page_count && freelists.of[word] == 0;
  //@ assert HeadOf(freelists, list);
  //@ assert Watching ==> 0 <= watched_word < 128 * page_count;
  //@ assert Watching && watched_chunk != word ==> watched_word != word;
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
    requires head == h->heads + list && *head == word;
    requires live_mark == (IsFreeSet(mark_at[word]) ? mark_at[word] + 16 : MCX_MARK_LIVE_SLOT);
    assigns h->heads[list], h->marks[word], mark_at[word], freelists;
    ensures WellFormed(h);
    ensures mark_at[word] == live_mark;
    ensures OnlyChanged{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_pop(struct mcx_core *h, int64_t word, uint64_t *head,
                                  int live_mark) /*@ ghost (int64_t list) */
{
  //@ assert Chunk(word) && Slot(holder_of[word]) && 0 < home_of[word] < page_count;
  //@ assert 0 < word < 128 * page_count && 0 < list < SLAB_LISTS + page_capacity;
  //@ assert HeadOf(freelists, list) && LinkOf(freelists, word);
  //@ assert Watching ==> 0 <= watched_word < 128 * page_count;
  h->marks[word] = (uint8_t)live_mark;
  *head = mcx_core_read_link(&h->arena[word]);
  //@ ghost mark_at[word] = live_mark;
  //@ ghost freelists = lists_without(freelists, word);
  //@ assert SameMarks(h);
  //@ assert Aligned;
  //@ assert Marked;
  //@ assert Filed;
  //@ assert Intact{Pre}(h) ==> Intact(h);
  //@ assert ContentsKeptBut{Pre, Here}(h, word);
}

/* Carves a chunk of class k from an AllocSet's current block, or returns 0 if it does not fit. */
/*@ requires WellFormed(h) && Index(slot) && kind_of[slot] == MCX_CORE_SET;
    requires 0 <= k < MCX_PLAIN_CLASSES;
    assigns CARVE_STATE(h);
    ensures WellFormed(h);
    ensures Carved{Pre, Post}(h, slot, ClassWords(k), MCX_MARK_LIVE_SET + k, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_carve_class(struct mcx_core *h, int64_t slot, int64_t k)
{
  //@ assert Slot(slot) && Block(current_of[slot]) && Owner(current_of[slot]) == slot;
  const struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->current == current_of[slot] && context->fill == fill_of[current_of[slot]];
  //@ assert 0 < context->fill <= SPAN && context->fence == fence_of[current_of[slot]];
  const int64_t words = mcx_core_plain_class_words(k);
  /* Only class 0 may start at an odd word. */
  const int64_t gap = (int64_t)((uint64_t)context->fill % 2 * (k != 0));
  const int64_t word = context->fill + gap; /* a branch here would often be mispredicted */
  if (MCX_CORE_RARE(word + words > context->fence))
    return 0;
  mcx_core_proved(0 < word);
  mcx_core_proved(0 < slot);
  mcx_core_place(h, slot, context->current, word, words, MCX_MARK_LIVE_SET + (int)k);
  return word;
}

/* The same for a Generation or a Bump, whose chunks have no class. */
/*@ requires WellFormed(h) && Index(slot) && 0 < words < SPAN + 4 && Even(words);
    requires kind_of[slot] == MCX_CORE_BUMP ? mark == MCX_MARK_NONE :
      kind_of[slot] == MCX_CORE_GENERATION && mark == MCX_MARK_LIVE_CUT;
    assigns CARVE_STATE(h);
    ensures WellFormed(h);
    ensures Carved{Pre, Post}(h, slot, words, mark, \result);
*/
MCX_CORE_INLINE int64_t mcx_core_carve(struct mcx_core *h, int64_t slot, int64_t words, int mark)
{
  //@ assert Slot(slot) && Block(current_of[slot]) && Owner(current_of[slot]) == slot;
  const struct mcx_core_context *const context = &h->contexts[slot];
  const int64_t word = context->fill;
  //@ assert context->current == current_of[slot] && word == fill_of[current_of[slot]];
  //@ assert 0 < word <= SPAN && Even(word) && context->fence == fence_of[current_of[slot]];
  if (MCX_CORE_RARE(word + words > context->fence))
    return 0;
  mcx_core_proved(0 < word);
  mcx_core_proved(0 < slot);
  mcx_core_place(h, slot, context->current, word, words, mark);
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
MCX_CORE_INLINE int64_t mcx_core_reuse(struct mcx_core *h, int64_t slot, int64_t k)
{
  //@ ghost const int64_t list = slot * MCX_CLASSES + k;
  //@ assert Slot(slot) && HeadOf(freelists, list);
  uint64_t *const head = mcx_core_class_head(h, slot, k);
  const int64_t word = (int64_t)*head;
  /*@ assert trusty: Intact(h) ==> word == freelists.head[list] && Chunk(word) &&
        mark_at[word] == MCX_MARK_FREE_SET + k && holder_of[word] == slot; */
  if (MCX_CORE_RARE(*head >= (uint64_t)h->word_count))
    return MCX_CORE_CORRUPT;
  //@ assert 0 < word < 128 * page_count && h->marks[word] == mark_at[word];
  const int32_t owner = h->stamps[mcx_core_page_of(word)].owner;
  //@ assert Chunk(word) ==> owner == holder_of[word];
  if (MCX_CORE_RARE(owner != slot || h->marks[word] != MCX_MARK_FREE_SET + k))
    return MCX_CORE_CORRUPT;
  //@ assert Chunk(word);
  //@ assert end_of[word] - word == ClassWords(k);
  mcx_core_proved(0 < word);
  mcx_core_pop(h, word, head, MCX_MARK_LIVE_SET + (int)k) /*@ ghost (list) */;
  return word;
}

/*@ requires WellFormed(h) && Index(word) && mark == mark_at[word] && IsLiveSet(mark);
    assigns MARKS(h), mark_at[..], LIST_STATE(h);
    ensures WellFormed(h);
    ensures Freed{Pre, Post}(h, word);
*/
MCX_CORE_INLINE void mcx_core_free_classed(struct mcx_core *h, int64_t word, int64_t mark)
{
  //@ assert Chunk(word) && 0 < word < 128 * page_count;
  const int64_t slot = mcx_core_owner_at(h, word), k = mark - MCX_MARK_LIVE_SET;
  uint64_t *const head = mcx_core_class_head(h, slot, k);
  mcx_core_push(h, word, head, MCX_MARK_FREE_SET + (int)k) /*@ ghost (16 * slot + k) */;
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
