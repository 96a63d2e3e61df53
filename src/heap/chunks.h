#ifndef MEMCTX_HEAP_CHUNKS_H
#define MEMCTX_HEAP_CHUNKS_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* mcx_alloc_extended(), on behalf of the public `function`. */
void *mcx_allocate(mcx_heap *heap, mcx_context context, size_t size, int flags,
                   const char *function);

/* Records why `pointer` is not a live chunk. */
MCX_COLD void mcx_fail_chunk(mcx_heap *heap, const char *function, const void *pointer);

#pragma GCC visibility pop

#endif
