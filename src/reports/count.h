/* Counts what contexts hold, from the marks and never from the arena. */
#ifndef MEMCTX_REPORTS_COUNT_H
#define MEMCTX_REPORTS_COUNT_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

struct mcx_tally {
  mcx_counters counters;
  size_t contexts;
  size_t chunks;       /* live or freed; Bump has no record of them */
  size_t empty_blocks; /* a Slab's, which `counters` has only in its total */
};

/* Each adds to `tally`. They call custom kinds' methods, which may do what a writer may. */
void mcx_tally_context(mcx_heap *heap, int32_t slot, struct mcx_tally *tally);
void mcx_tally_subtree(mcx_heap *heap, int32_t root, struct mcx_tally *tally);

size_t mcx_subtree_bytes(const mcx_heap *heap, int32_t root);

#pragma GCC visibility pop

#endif
