/*
 * Which of an arena's pages are mapped: all up to its end, but for holes. A hole is whole multiples of
 * MCX_HOLE_PAGES inside one free run.
 */
#ifndef MEMCTX_HEAP_ARENA_H
#define MEMCTX_HEAP_ARENA_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* Moves the end up to page `count`, or changes nothing. */
bool mcx_extend_arena(mcx_heap *heap, int64_t count);

/*
 * Moves the end down to page `count`, or to the start of a hole there, and returns that page. If the
 * kernel refuses it returns the core's own count. All pages from `count` on must be free.
 */
int64_t mcx_shorten_arena(mcx_heap *heap, int64_t count);

/* For a heap that ends. What is left of it is one mapping, even if the kernel refuses. */
void mcx_release_past_holes(mcx_heap *heap);

/* Makes a hole of what it can of these free pages. */
void mcx_make_hole(mcx_heap *heap, int64_t from, int64_t to);

/* Maps whatever of these pages lies in a hole, and lets the core take them. */
bool mcx_fill_hole(mcx_heap *heap, int64_t from, int64_t to);

/* Gives back the memory behind some pages of a free run. */
void mcx_discard_pages(mcx_heap *heap, struct mcx_core_range idle);

#pragma GCC visibility pop

#endif
