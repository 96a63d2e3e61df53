/* Zeroing and moving chunks so that a large one takes no more memory than it must. */
#ifndef MEMCTX_HEAP_LARGE_H
#define MEMCTX_HEAP_LARGE_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

#define MCX_LARGE_BYTES ((size_t)128 << 10)

void *mcx_zero_large(mcx_heap *heap, char *start, size_t size);

/* Zeroes bytes that have just been allocated, and returns `start`. */
static inline void *mcx_zero(mcx_heap *heap, void *start, size_t size)
{
  return MCX_USUALLY(size < MCX_LARGE_BYTES) ? memset(start, 0, size)
                                             : mcx_zero_large(heap, start, size);
}

/* Copies a chunk that is about to be freed, and may lose the old bytes. */
void mcx_move(mcx_heap *heap, char *to, char *from, size_t size);

#pragma GCC visibility pop

#endif
