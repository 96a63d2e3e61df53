#ifndef MEMCTX_HEAP_CHUNKS_H
#define MEMCTX_HEAP_CHUNKS_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* mcx_alloc_extended(), on behalf of the public `function`. */
void *mcx_allocate(mcx_heap *heap, mcx_context context, size_t size, int flags,
                   const char *function);

/* The first unit of a new block for a custom context, or 0 with the failure recorded. */
int64_t mcx_obtain_block(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                         size_t alignment);

#pragma GCC visibility pop

#endif
