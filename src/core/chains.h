/* Doubly linked chains of runs, for bins and Slab shelves. Links are hints, and so checked. */
#ifndef MEMCTX_SRC_CORE_CHAINS_H
#define MEMCTX_SRC_CORE_CHAINS_H

#include "memctx/core/core.h"

/*@ requires Layout(h) && SameCounts(h);
    assigns \nothing;
    ensures 0 <= \result < page_count;
*/
MCX_CORE_INLINE int32_t mcx_hinted_page(const struct mcx_core *h, uint32_t hint)
{
  if (MCX_CORE_RARE(hint >= h->page_count))
    return 0;
  mcx_core_proved(hint < MCX_MAX_PAGES);
  return (int32_t)hint;
}

/* Returns the new head. The hints of page 0 take the writes that belong to no run. */
/*@ requires Layout(h) && SameCounts(h) && 0 <= run < page_count;
    assigns RUN_HINTS(h);
*/
MCX_CORE_INLINE uint32_t mcx_chain_push(struct mcx_core *h, uint32_t head, int32_t run)
{
  h->run_hints[mcx_hinted_page(h, head)].prev = (uint32_t)run;
  h->run_hints[run].prev = 0;
  h->run_hints[run].next = head;
  return (uint32_t)run;
}

/* Returns the new head. */
/*@ requires Layout(h) && SameCounts(h) && 0 <= run < page_count;
    assigns RUN_HINTS(h);
*/
MCX_CORE_INLINE uint32_t mcx_chain_remove(struct mcx_core *h, uint32_t head, int32_t run)
{
  const uint32_t before = h->run_hints[run].prev, after = h->run_hints[run].next;
  h->run_hints[mcx_hinted_page(h, after)].prev = before;
  h->run_hints[mcx_hinted_page(h, before)].next = after;
  return before == 0 ? after : head;
}

/*@ requires n != 0;
    assigns \nothing;
    ensures \result < 32;
*/
MCX_CORE_INLINE uint32_t mcx_highest_bit(uint32_t n)
{
  return (uint32_t)(31 - __builtin_clz(n));
}

/*@ requires n != 0;
    assigns \nothing;
    ensures \result < 32;
*/
MCX_CORE_INLINE uint32_t mcx_lowest_bit(uint32_t n)
{
  return (uint32_t)__builtin_ctz(n);
}

#endif
