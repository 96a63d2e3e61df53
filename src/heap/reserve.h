/* How much free memory a heap keeps, and how the rest goes back to the kernel. */
#ifndef MEMCTX_HEAP_RESERVE_H
#define MEMCTX_HEAP_RESERVE_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

void mcx_start_reserve(mcx_heap *heap);

/* Free pages that may be resident. */
static inline uint32_t mcx_idle_pages(const mcx_heap *heap)
{
  return heap->front.core.hint.dirty_pages + heap->front.core.hint.parked_pages;
}

/* How often a page that was not resident has been put to use, since the heap began. */
uint64_t mcx_fresh_pages(const mcx_heap *heap);

/* Gives back every idle page, however large the reserve is. */
void mcx_return_reserve(mcx_heap *heap);

void mcx_tend_reserve(mcx_heap *heap);

/* Call after anything that may have taken or freed a block. Tables may move. */
static inline void mcx_keep_to_reserve(mcx_heap *heap)
{
  if (MCX_RARELY(mcx_idle_pages(heap) >= heap->reserve.tended_from))
    mcx_tend_reserve(heap);
}

#pragma GCC visibility pop

#endif
