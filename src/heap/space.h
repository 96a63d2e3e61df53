/* Growing a heap when its core runs short, and shrinking it again. Tables may move in every call. */
#ifndef MEMCTX_HEAP_SPACE_H
#define MEMCTX_HEAP_SPACE_H

#include "src/heap/reserve.h"

#pragma GCC visibility push(hidden)

/* Tells the core that it has `count` pages, which are usable. */
void mcx_use_pages(mcx_heap *heap, int64_t count);

/* Commits the pages that the core last asked for, if the bound and the kernel allow. */
bool mcx_add_pages(mcx_heap *heap);

/* Adds at least one slot, if the bound and the kernel allow. */
bool mcx_add_slots(mcx_heap *heap);

/* Frees the cached contexts and the quarantine, and returns whether there were any. */
bool mcx_empty_caches(mcx_heap *heap);

/* Gives the kernel the idle pages beyond `kept`, and returns how many. */
uint32_t mcx_return_idle_pages(mcx_heap *heap, uint32_t kept);

/* Unmaps all that it can of the arena's end. */
void mcx_shrink_to_fit(mcx_heap *heap);

#pragma GCC visibility pop

#endif
