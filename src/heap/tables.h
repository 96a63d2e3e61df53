/*
 * Where a heap's tables lie. Each starts at home, packed between the heap and its arena. One that
 * outgrows its room there gets a mapping of its own, and from then on moves whenever it is resized.
 */
#ifndef MEMCTX_HEAP_TABLES_H
#define MEMCTX_HEAP_TABLES_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* Numbers of entries, which count index 0. */
struct mcx_bounds {
  int64_t pages, slots;
};

#define MCX_BUFFER_ALIGNMENT 64

/* The bytes of a heap and of tables with this much room at home. */
uint64_t mcx_home_bytes(struct mcx_bounds room);

/* Lays the tables out after a heap that is all zeroes, as they are, and starts its core. */
void mcx_start_tables(mcx_heap *heap, struct mcx_bounds room, struct mcx_bounds bounds,
                      char *arena);

/* Sizes the tables from `first` up to `end` for `count` entries. On failure only some are. */
bool mcx_resize_tables(mcx_heap *heap, int first, int end, int64_t count);

/* Gives back the memory behind the entries for these pages of a free run. */
void mcx_discard_entries(mcx_heap *heap, struct mcx_core_range idle);

/* Unmaps the tables that left home, and returns whether there were any. */
bool mcx_release_tables(mcx_heap *heap);

/* Zeroes every entry in use. */
void mcx_clear_tables(mcx_heap *heap);

static inline char *mcx_kernel_page_of(const mcx_heap *heap, char *address)
{
  return address - ((uintptr_t)address & (heap->kernel_page - 1));
}

/* Discards the whole kernel pages in a range. On failure they only stay resident. */
void mcx_discard_within(const mcx_heap *heap, char *from, char *to);

/* Unmaps a mapping. At the limit on mappings that can fail, and then only its addresses are lost. */
void mcx_release_whole(char *start, size_t size);

#pragma GCC visibility pop

#endif
