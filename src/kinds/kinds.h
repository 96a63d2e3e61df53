/*
 * Custom kinds, as the rest of the library sees them. To the core such a context is an AllocSet
 * that never carves: its keeper holds the state, and each of its blocks is a dedicated chunk.
 * Whatever calls a method may find the tables moved afterwards.
 */
#ifndef MEMCTX_KINDS_KINDS_H
#define MEMCTX_KINDS_KINDS_H

#include "memctx/kind.h"
#include "src/heap/callbacks.h"

#pragma GCC visibility push(hidden)

/* ---- blocks.c ---- */

/* The custom context in which `pointer`, which may be anything, starts a live chunk. Else 0. */
int32_t mcx_custom_holder(const mcx_heap *heap, const void *pointer);

/* Where the live chunk around a unit of a custom context's block starts, or 0. */
int64_t mcx_custom_chunk_around(const mcx_heap *heap, int64_t unit);

/* Of a live chunk: its units, and the size that mcx_chunk_size() gives for a built-in kind's. */
int64_t mcx_custom_units(const mcx_heap *heap, int64_t unit);
size_t mcx_custom_size(const mcx_heap *heap, int64_t unit);

/* Why a kind may not hand out these bytes, or NULL. */
const char *mcx_custom_objection(const mcx_heap *heap, int32_t slot, const void *start,
                                 size_t size);

/* Ends the live chunks that start from unit `from` up to `end`, in one block. */
void mcx_custom_end_chunks(mcx_heap *heap, int32_t slot, int64_t from, int64_t end);

/* Takes every block back. Fails with MCX_NO_MEMORY if one has to stay. */
mcx_status mcx_custom_free_blocks(mcx_heap *heap, const char *function, int32_t slot);

/* The slot of a custom context. For any other handle it records the failure and returns 0. */
int32_t mcx_resolve_custom(mcx_heap *heap, const char *function, mcx_context context);

/* ---- methods.c ---- */

/* Fails with MCX_BUSY while one of its methods runs, and once its destroy method has begun. */
mcx_status mcx_refuse_if_unready(mcx_heap *heap, const char *function, int32_t slot);

/* Makes an AllocSet that has just been created a custom context. */
void mcx_custom_begin(mcx_heap *heap, int32_t slot, struct mcx_custom custom, size_t state_size);

/* `table` is what the context must have been created with. */
void *mcx_custom_state(mcx_heap *heap, const char *function, mcx_context context,
                       const void *table);

/* The caller has checked the size and the alignment. */
void *mcx_custom_alloc(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                       size_t alignment, int flags);

/* These two take a live chunk. */
mcx_status mcx_custom_free(mcx_heap *heap, const char *function, int32_t slot, void *chunk);
void *mcx_custom_resize(mcx_heap *heap, const char *function, int32_t slot, void *chunk,
                        size_t size, int flags);

mcx_status mcx_custom_reset(const struct mcx_sweep *sweep, int32_t slot);

/* Runs the destroy method if it has not run, and leaves an empty AllocSet for the core to delete. */
mcx_status mcx_custom_destroy(const struct mcx_sweep *sweep, int32_t slot);

/* These fall back on the defaults where a method cannot be called. */
size_t mcx_custom_space(mcx_heap *heap, int32_t slot, const void *chunk);
bool mcx_custom_is_empty(mcx_heap *heap, int32_t slot);
mcx_counters mcx_custom_count(mcx_heap *heap, int32_t slot);
mcx_status mcx_custom_check(mcx_heap *heap, const char *function, int32_t slot);

/* ---- src/heap/create.c ---- */

mcx_context mcx_new_custom(mcx_heap *heap, const char *function, mcx_context parent,
                           const char *name, struct mcx_custom custom, size_t state_size);

#pragma GCC visibility pop

#endif
