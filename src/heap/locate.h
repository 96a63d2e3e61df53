/* From any address at all to the block or chunk around it, believing only the core's tables. */
#ifndef MEMCTX_HEAP_LOCATE_H
#define MEMCTX_HEAP_LOCATE_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* The unit that holds this byte, or 0 outside the arena. */
int64_t mcx_unit_around(const mcx_heap *heap, const void *pointer);

/*
 * The context that has carved `unit`, from mcx_unit_around(), or 0. O(1), at the price of also
 * answering 0 past the start of a dedicated block.
 */
int32_t mcx_carver(const mcx_heap *heap, int64_t unit);

/* A context's ident, or NULL if it has none or the chunk that held it is gone. */
const char *mcx_ident(const mcx_heap *heap, int32_t slot);

#pragma GCC visibility pop

#endif
