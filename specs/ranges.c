/* Proofs of the updates of ranges. Ghost code: nothing here is compiled. */
#include "memctx/core/heap.h"

/*@ ghost
  void blank_arrays(void)
  {
    /@ loop invariant 0 <= i <= SPAN && \forall integer x; 0 <= x < i ==> BlankAt(x);
       loop assigns i, BLANK_ARRAYS;
       loop variant SPAN - i;
    @/
    for (int64_t i = 0; i < SPAN; i++) {
      pages_in[i] = fill_of[i] = fence_of[i] = tagged_block[i] = tagged_owner[i] = 0;
      mark_at[i] = holder_of[i] = handle_of[i] = kind_of[i] = inline_limit_of[i] = 0;
      chunk_limit_of[i] = keeper_of[i] = current_of[i] = above_of[i] = total_of[i] = 0;
      limit_of[i] = is_metered[i] = pending_after[i] = head_of[i] = is_listed[i] = 0;
    }
  }

  void forget_chain(void)
  {
    /@ loop invariant 0 <= i <= SPAN && \forall integer x; 0 <= x < i ==> chain.has[x] == 0;
       loop assigns i, chain;
       loop variant SPAN - i;
    @/
    for (int64_t i = 0; i < SPAN; i++)
      chain.has[i] = 0;
  }

  void end_chunks(int64_t from, int64_t to)
  {
    /@ loop invariant from <= i <= to;
       loop invariant \forall integer w; Index(w) ==>
         mark_at[w] == (from <= w < i ? 0 : \at(mark_at[w], Pre)) &&
         holder_of[w] == (from <= w < i ? 0 : \at(holder_of[w], Pre));
       loop assigns i, mark_at[..], holder_of[..];
       loop variant to - i;
    @/
    for (int64_t i = from; i < to; i++)
      mark_at[i] = holder_of[i] = 0;
  }

  void assign_pages(int64_t from, int64_t to, int64_t run)
  {
    /@ loop invariant from <= i <= to;
       loop invariant \forall integer p; Index(p) ==>
         run_at[p] == (from <= p < i ? run : \at(run_at[p], Pre));
       loop assigns i, run_at[..];
       loop variant to - i;
    @/
    for (int64_t i = from; i < to; i++)
      run_at[i] = run;
  }
*/
