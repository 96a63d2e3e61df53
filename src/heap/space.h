/* Where a heap's tables lie, and how memory comes from the kernel and goes back. */
#ifndef MEMCTX_HEAP_SPACE_H
#define MEMCTX_HEAP_SPACE_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* Capacities, which count index 0. */
struct mcx_bounds {
  int64_t pages, slots;
};

/* The bytes that a heap spans when each table starts at a multiple of `alignment`. */
uint64_t mcx_space_needed(struct mcx_bounds bounds, size_t alignment);

/* Each returns an empty heap with its core started, or NULL if the kernel refuses. */
mcx_heap *mcx_space_map(struct mcx_bounds bounds);
#define MCX_BUFFER_ALIGNMENT 64
mcx_heap *mcx_space_adopt(char *aligned_buffer, struct mcx_bounds bounds);

void mcx_space_release(mcx_heap *heap);

/* Commits the pages that the core last asked for, if the bound and the kernel allow. */
bool mcx_add_pages(mcx_heap *heap);

/*
 * Answers a failure of the core with the next remedy, and returns whether to try again:
 *
 *   do result = mcx_core_...; while (mcx_make_room(heap, result));
 */
bool mcx_make_room(mcx_heap *heap, int64_t result);

void mcx_return_pages(mcx_heap *heap);

/* Call after anything that may have freed a block, as even allocating and creating can. */
static inline void mcx_keep_to_reserve(mcx_heap *heap)
{
  const struct mcx_core_hints *const hint = &heap->front.core.hint;
  if (MCX_RARELY(hint->dirty_pages + hint->parked_pages > heap->reserve_pages))
    mcx_return_pages(heap);
}

#pragma GCC visibility pop

#endif
