/* Which units of a custom kind's blocks are in live chunks, and which pages are inaccessible. */
#ifndef MEMCTX_KINDS_LEDGER_H
#define MEMCTX_KINDS_LEDGER_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* What a unit is. Padding lies between what a kind gave and the start of an aligned chunk. */
enum mcx_use { MCX_USE_NONE = 0, MCX_USE_PADDING = 1, MCX_USE_BODY = 2, MCX_USE_START = 3 };

/* The units of a block that its kind was given. All zero for none. */
struct mcx_span {
  int32_t slot;
  int64_t start, end;
};

/* The block of a custom context around any unit that the arena has, or around 0. O(1). */
struct mcx_span mcx_span_around(const mcx_heap *heap, int64_t unit);

/* The same for a run on a custom context's list. The keeper has none. */
struct mcx_span mcx_span_of(const mcx_heap *heap, int32_t block);

/* The rest take units inside a span, and cost O(pages). */
void mcx_ledger_open(mcx_heap *heap, struct mcx_span span);
void mcx_ledger_set(mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use);
enum mcx_use mcx_ledger_use(const mcx_heap *heap, int64_t unit);

/* The first unit that has this use, or the first that has another. Else `end`. */
int64_t mcx_ledger_find(const mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use);
int64_t mcx_ledger_skip(const mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use);

/* Steps back over the units with this use that lie just before `unit`. O(units). */
int64_t mcx_ledger_rewind(const mcx_heap *heap, int64_t unit, enum mcx_use use);

/* Nonzero while the page is inaccessible. */
static inline uint32_t *mcx_ledger_shut(const mcx_heap *heap, int64_t page)
{
  return &heap->front.core.run_hints[page].vacant;
}

#pragma GCC visibility pop

#endif
