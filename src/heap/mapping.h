/*
 * A heap's address space:  guard | the heap and its tables' home | guard | arena | guard
 *
 * Only the arena must stay put, so its whole bound is reserved at the start. Where that is costly
 * the heap is distant: it lies far from other mappings, and maps its arena as it goes.
 */
#ifndef MEMCTX_HEAP_MAPPING_H
#define MEMCTX_HEAP_MAPPING_H

#include "src/heap/tables.h"

#pragma GCC visibility push(hidden)

/*
 * Each returns an empty heap with its core started, or NULL if the kernel refuses. Under a limit on
 * data the first also prefers a distant heap.
 */
mcx_heap *mcx_map_reserved(struct mcx_bounds bounds);
mcx_heap *mcx_map_distant(struct mcx_bounds bounds);

void mcx_unmap(mcx_heap *heap);

/* How many of the process's heaps are between those calls. */
size_t mcx_mapped_heaps(void);

/* Unmaps the small heaps that mcx_unmap() has kept for reuse, and returns whether there were any. */
bool mcx_drop_spare_heaps(void);

/* Moves the end of the reservation to a guard page after `end`, or changes nothing. */
bool mcx_reserve_up_to(mcx_heap *heap, char *end);

/* Gives up a reservation that a limit set since forbids, and returns whether it did. */
bool mcx_obey_address_limit(mcx_heap *heap);

/* The end of the kernel pages that hold the arena's first `count` pages. */
static inline char *mcx_end_of_pages(const mcx_heap *heap, int64_t count)
{
  return mcx_address(heap, 0) + mcx_round_up(mcx_page_bytes(count), heap->kernel_page);
}

#pragma GCC visibility pop

#endif
