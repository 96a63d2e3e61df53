/* The trace recorder's hooks, each called once its operation has succeeded. */
#ifndef MEMCTX_DEBUG_RECORD_H
#define MEMCTX_DEBUG_RECORD_H

#include "src/heap/heap.h"

#if MCX_RECORDING

#pragma GCC visibility push(hidden)

/* A context's number in the trace is its slot, and a chunk's is its first unit. */
MCX_PRINTF(2, 3) void mcx_record(mcx_heap *heap, const char *format, ...);
void mcx_record_create(mcx_heap *heap, int32_t slot);

#pragma GCC visibility pop

#else

#define mcx_record(heap, ...) ((void)0)
#define mcx_record_create(heap, slot) ((void)0)

#endif

#endif
