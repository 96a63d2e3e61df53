/* Identifiers, which end with the chunk that holds them. */
#ifndef MEMCTX_HEAP_IDENTS_H
#define MEMCTX_HEAP_IDENTS_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* A context's ident, or NULL if it has none or its chunk does not hold all of it. */
const char *mcx_ident(const mcx_heap *heap, int32_t slot);

void mcx_end_idents_from(mcx_heap *heap, int32_t holder, int64_t unit, size_t kept);

/* The chunk at `unit` keeps only this many bytes. */
static inline void mcx_end_idents_in_chunk(mcx_heap *heap, int32_t holder, int64_t unit,
                                           size_t kept)
{
  if (MCX_RARELY(mcx_has_flag(heap, holder, MCX_FLAG_GATED)) &&
      (heap->details[holder].ident.chunk == unit || heap->details[holder].ident.lent != 0))
    mcx_end_idents_from(heap, holder, unit, kept);
}

/* A context with MCX_FLAG_GATED or MCX_FLAG_SHARES_IDENT is about to be cleared. */
void mcx_end_idents_in_context(mcx_heap *heap, int32_t holder, bool is_deleted);

#pragma GCC visibility pop

#endif
