/* Records a failure in the heap, with no allocation. `function` is the public one at work. */
#ifndef MEMCTX_HEAP_ERROR_H
#define MEMCTX_HEAP_ERROR_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* Returns `status`. `slot` is the context at fault, or 0. The format is that of mcx_text_format. */
MCX_COLD MCX_PRINTF(5, 6) mcx_status
    mcx_fail(mcx_heap *heap, const char *function, mcx_status status, int32_t slot,
             const char *format, ...);

/* Adds to the message of the failure just recorded. */
MCX_COLD MCX_PRINTF(2, 3) void mcx_fail_more(mcx_heap *heap, const char *format, ...);

MCX_COLD void mcx_fail_context(mcx_heap *heap, const char *function, mcx_context context);

/*
 * For the core's NO_PAGES, NO_SLOTS, OVER_LIMIT and TOO_BIG. The message names the bound that was
 * reached, and the caller adds what it was doing.
 */
MCX_COLD mcx_status mcx_fail_shortage(mcx_heap *heap, const char *function, int64_t result,
                                      int32_t slot);

/* The slot of a live context. For any other handle it records MCX_BAD_CONTEXT and returns 0. */
static inline int32_t mcx_resolve(mcx_heap *heap, const char *function, mcx_context context)
{
  const int32_t slot = mcx_slot(heap, context);
  if (MCX_RARELY(slot == 0))
    mcx_fail_context(heap, function, context);
  return slot;
}

#pragma GCC visibility pop

#endif
