/* Ending all the chunks of a block at once. */
#ifndef MEMCTX_SRC_CORE_REWIND_H
#define MEMCTX_SRC_CORE_REWIND_H

#include "src/core/blocks.h"

/* Compilers turn this loop into a call of memset. */
/*@ requires 0 <= from <= to && \valid(marks + (from .. to - 1));
    assigns marks[from .. to - 1];
    ensures \forall integer w; from <= w < to ==> marks[w] == 0;
*/
MCX_CORE_INLINE void erase_marks(uint8_t *marks, int64_t from, int64_t to)
{
  /*@ loop invariant from <= unit <= to && \forall integer w; from <= w < unit ==> marks[w] == 0;
      loop assigns unit, marks[from .. to - 1];
      loop variant to - unit;
  */
  for (int64_t unit = from; unit < to; unit++)
    marks[unit] = MCX_MARK_NONE;
}

/* Compilers do this one with a few vector stores and no call. */
/*@ requires 0 <= from < SPAN && \valid(marks + (from .. from + 63));
    assigns marks[from .. from + 63];
    ensures \forall integer w; from <= w < from + 64 ==> marks[w] == 0;
*/
MCX_CORE_INLINE void erase_half_a_page(uint8_t *marks, int64_t from)
{
  /*@ loop invariant 0 <= i <= 64 && \forall integer w; from <= w < from + i ==> marks[w] == 0;
      loop assigns i, marks[from .. from + 63];
      loop variant 64 - i;
  */
  for (int64_t i = 0; i < MCX_PAGE_UNITS / 2; i++)
    marks[from + i] = MCX_MARK_NONE;
}

/*@ requires Sound(h) && Block(block) && (marked <==> kind_of[Owner(block)] != MCX_CORE_BUMP);
    requires carver == CarverOf(block);
    assigns MARK_STATE(h), FILLS(h), fill_of[block];
    ensures Sound(h);
    ensures Wiped{Pre, Post}(block) && fill_of[block] == 128 * block;
*/
MCX_CORE_INLINE void rewind_block(struct mcx_core *h, int32_t carver, int32_t block, bool marked)
{
  const int64_t start = mcx_core_first_unit(block), end = mcx_block_carved_end(h, carver, block);
  //@ assert own: \forall integer w; Chunk(w) ==> (home_of[w] == block <==> start <= w < end);
  //@ assert !marked ==> \forall integer w; start <= w < end ==> mark_at[w] == 0;
  mcx_core_set_fill(h, carver, block, start);
  //@ assert rest: \forall integer w; end <= w < start + 128 ==> mark_at[w] == 0;
  if (MCX_CORE_USUAL(marked && end - start <= MCX_PAGE_UNITS)) {
    erase_half_a_page(h->marks, start);
    if (end - start > MCX_PAGE_UNITS / 2)
      erase_half_a_page(h->marks, start + MCX_PAGE_UNITS / 2);
  } else if (marked) {
    erase_marks(h->marks, start, end);
  }
  //@ ghost end_chunks(start, end);
  //@ assert Wiped{Pre, Here}(block);
  //@ assert Mirror(h);
  //@ assert BlocksBounded;
  //@ assert Placed;
  //@ assert ChunksApart;
  //@ assert Aligned;
  //@ assert Marked;
}

#endif
