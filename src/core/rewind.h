/* Ending all the chunks of a block at once. */
#ifndef MEMCTX_SRC_CORE_REWIND_H
#define MEMCTX_SRC_CORE_REWIND_H

#include "src/core/blocks.h"

/* Compilers do this with a few vector stores and no call. */
/*@ requires 0 <= from < SPAN && \valid(marks + (from .. from + 63));
    assigns marks[from .. from + 63];
    ensures \forall integer w; from <= w < from + 64 ==> marks[w] == 0;
*/
MCX_CORE_INLINE void erase_page(uint8_t *marks, int64_t from)
{
  /*@ loop invariant 0 <= i <= 64 && \forall integer w; from <= w < from + i ==> marks[w] == 0;
      loop assigns i, marks[from .. from + 63];
      loop variant 64 - i;
  */
  for (int64_t i = 0; i < MCX_PAGE_UNITS; i++)
    marks[from + i] = MCX_MARK_NONE;
}

/* Erases whole pages, from `page` up to the one that holds unit `end` - 1. */
/*@ requires 0 <= page && 64 * page <= end < SPAN &&
      \valid(marks + (64 * page .. (end + 63) / 64 * 64 - 1));
    assigns marks[64 * page .. (end + 63) / 64 * 64 - 1];
    ensures \forall integer w; 64 * page <= w < (end + 63) / 64 * 64 ==> marks[w] == 0;
*/
MCX_CORE_INLINE void erase_marks(uint8_t *marks, int32_t page, int64_t end)
{
  /*@ loop invariant 64 * page <= from < end + 64 && from % 64 == 0;
      loop invariant \forall integer w; 64 * page <= w < from ==> marks[w] == 0;
      loop assigns from, marks[64 * page .. (end + 63) / 64 * 64 - 1];
      loop variant end - from;
  */
  for (int64_t from = mcx_core_first_unit(page); from < end; from += MCX_PAGE_UNITS) {
    erase_page(marks, from);
    MCX_CORE_KEEP_LOOP();
  }
}

/*@ requires Sound(h) && Block(block) && (marked <==> kind_of[Owner(block)] != MCX_CORE_BUMP);
    requires carver == CarverOf(block);
    assigns MARK_STATE(h), FILLS(h), fill_of[block];
    ensures Sound(h);
    ensures Wiped{Pre, Post}(block) && fill_of[block] == 64 * block;
*/
MCX_CORE_INLINE void rewind_block(struct mcx_core *h, int32_t carver, int32_t block, bool marked)
{
  const int64_t start = mcx_core_first_unit(block), end = mcx_block_carved_end(h, carver, block);
  //@ assert own: \forall integer w; Chunk(w) ==> (home_of[w] == block <==> start <= w < end);
  //@ assert !marked ==> \forall integer w; start <= w < end ==> mark_at[w] == 0;
  mcx_core_set_fill(h, carver, block, start);
  //@ assert rest: \forall integer w; end <= w < EndOfRun(block) ==> mark_at[w] == 0;
  if (marked)
    erase_marks(h->marks, block, end);
  //@ ghost end_chunks(start, end);
  //@ assert Wiped{Pre, Here}(block);
  //@ assert Mirror(h);
  //@ ghost chunks_hold();
}

#endif
