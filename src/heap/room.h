/* What a heap tries before it refuses a request for want of room. */
#ifndef MEMCTX_HEAP_ROOM_H
#define MEMCTX_HEAP_ROOM_H

#include "src/heap/space.h"

#pragma GCC visibility push(hidden)

MCX_COLD bool mcx_make_room(mcx_heap *heap, int64_t result);

/* Takes back what is idle in a subtree, and returns whether that made any room. */
MCX_COLD bool mcx_shed_subtree(mcx_heap *heap, int32_t root);

/*
 * Answers a failure of the core with the next remedy, and returns whether to try again:
 *
 *   do result = mcx_core_...; while (mcx_should_retry(heap, result));
 */
static inline bool mcx_should_retry(mcx_heap *heap, int64_t result)
{
  return MCX_RARELY(result < 0 || heap->front.core.scarce) && mcx_make_room(heap, result);
}

#pragma GCC visibility pop

#endif
