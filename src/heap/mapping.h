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

/* Each returns an empty heap with its core started, or NULL if the kernel refuses. */
mcx_heap *mcx_map_reserved(struct mcx_bounds bounds);
mcx_heap *mcx_map_distant(struct mcx_bounds bounds);

void mcx_unmap(mcx_heap *heap);

/* How many of the process's heaps are between those calls. */
size_t mcx_mapped_heaps(void);

/* Unmaps the small heaps that mcx_unmap() has kept for reuse. */
void mcx_drop_spare_heaps(void);

/* Makes the arena's first `count` pages usable, or changes nothing. */
bool mcx_map_pages(mcx_heap *heap, int64_t count);

/* Unmaps the arena from page `count` on. */
void mcx_unmap_pages(mcx_heap *heap, int64_t count);

/* Gives up a reservation that a limit set since forbids, and returns whether it did. */
bool mcx_obey_address_limit(mcx_heap *heap);

#pragma GCC visibility pop

#endif
