/*
 * What happens to a chunk's bytes as it is handed out and taken back: zeroing for secrets in every
 * build, red zones for the sanitizers and Valgrind, and the checking build's guard bytes, wiping
 * and quarantine. What a build has no use for compiles to nothing.
 */
#ifndef MEMCTX_DEBUG_GUARDS_H
#define MEMCTX_DEBUG_GUARDS_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

#define MCX_RED_ZONE_BYTES (MCX_RED_ZONES ? (size_t)16 : 0)

/* Takes bytes of the context in `slot` away from the program. */
void mcx_wipe(mcx_heap *heap, int32_t slot, char *start, size_t size);

/* The same for all that a context has carved, just before it is cleared. */
void mcx_wipe_context(mcx_heap *heap, int32_t slot);

/* Frees a live chunk for good. */
void mcx_release_chunk(mcx_heap *heap, int32_t slot, int64_t unit);

#if MCX_RED_ZONES

/* The size asked for. Without red zones it is not kept, and this is all that the chunk can hold. */
size_t mcx_chunk_size(const mcx_heap *heap, int64_t unit);

/* Hands out the first `size` bytes of a chunk that had `old_size`, and guards the rest. */
void mcx_guard_place(mcx_heap *heap, int64_t unit, size_t old_size, size_t size);

/* Forgets the red zone of a chunk that is about to end. */
void mcx_guard_lift(mcx_heap *heap, int64_t unit);

#else

static inline size_t mcx_chunk_size(const mcx_heap *heap, int64_t unit)
{
  return mcx_unit_bytes(mcx_core_chunk_units(&heap->front.core, unit));
}

#define mcx_guard_place(heap, unit, old_size, size) ((void)0)
#define mcx_guard_lift(heap, unit) ((void)0)

#endif

#if MCX_CHECKING

/* A chunk in quarantine is live to the core and freed to the program. */
bool mcx_is_quarantined(const mcx_heap *heap, int64_t unit);

/* Releases every chunk in quarantine, and returns whether there were any. */
bool mcx_quarantine_empty(mcx_heap *heap);

/*
 * These fail with MCX_OVERRUN or MCX_CORRUPT, and mend the damage so that a second try succeeds.
 * The first also vouches for the chunk that mcx_retire_chunk() would push out of quarantine.
 */
mcx_status mcx_inspect_chunk(mcx_heap *heap, const char *function, int32_t slot, int64_t unit);
mcx_status mcx_inspect_context(mcx_heap *heap, const char *function, int32_t slot);

/* Frees a live chunk as far as the program can tell. */
void mcx_retire_chunk(mcx_heap *heap, int32_t slot, int64_t unit);

#else

#define mcx_quarantine_empty(heap) false
#define mcx_inspect_context(heap, function, slot) MCX_OK
#define mcx_retire_chunk mcx_release_chunk

static inline mcx_status mcx_inspect_chunk(mcx_heap *heap, const char *function, int32_t slot,
                                           int64_t unit)
{
  (void)heap, (void)function, (void)slot, (void)unit;
  return MCX_OK;
}

#endif

/* The context of the chunk that the program holds at `unit`, else 0. Bump chunks have none. */
static inline int32_t mcx_holder(const mcx_heap *heap, int64_t unit)
{
  const int32_t slot = mcx_core_holder(&heap->front.core, unit);
#if MCX_CHECKING
  if (slot != 0 && mcx_is_quarantined(heap, unit))
    return 0;
#endif
  return slot;
}

#pragma GCC visibility pop

#endif
