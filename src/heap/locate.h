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

/*
 * Where the live chunk around `unit` starts, or 0. A Bump block counts as one chunk. O(size) in a
 * shared block; in a dedicated one, O(pages) the first time.
 */
int64_t mcx_chunk_around(mcx_heap *heap, int64_t unit);

static inline bool mcx_could_be_bump_chunk(const mcx_heap *heap, int32_t carver,
                                           const void *pointer)
{
  return mcx_node(heap, carver)->kind == MCX_BUMP && (uintptr_t)pointer % MCX_UNIT_BYTES == 0;
}

#pragma GCC visibility pop

#endif
