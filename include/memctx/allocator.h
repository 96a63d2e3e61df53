/*
 * C's allocation functions over one context, for libraries that take an allocator. They differ from
 * memctx.h's calls in their rules for NULL and size 0, and in allowing sizes up to
 * MCX_MAX_HUGE_ALLOC. Costs and failures are the same, and a failure that returns NULL also sets
 * errno to ENOMEM in a hosted build. The chunks are ordinary ones, so a reset or delete frees them.
 */
#ifndef MEMCTX_ALLOCATOR_H
#define MEMCTX_ALLOCATOR_H

#include "memctx/memctx.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The caller fills it in, and gives the library its address. Use an AllocSet or a Generation. */
typedef struct mcx_allocator {
  mcx_heap *heap;
  mcx_context context;
} mcx_allocator;

/* Size 0 gives a distinct chunk. None has alloc_size, which would forbid the usable size. */
MCX_EXPORT MCX_MUST_USE void *mcx_std_malloc(const mcx_allocator *allocator, size_t size);
MCX_EXPORT MCX_MUST_USE void *mcx_std_calloc(const mcx_allocator *allocator, size_t count,
                                             size_t size);

/*
 * A NULL chunk is allocated. Otherwise size 0 frees it and returns NULL. It keeps the usable bytes
 * up to the new size, and within the usable size it never fails for want of memory.
 */
MCX_EXPORT MCX_MUST_USE void *mcx_std_realloc(const mcx_allocator *allocator, void *chunk,
                                              size_t size);

/* NULL is ignored. */
MCX_EXPORT mcx_status mcx_std_free(const mcx_allocator *allocator, void *chunk);

/*
 * How many bytes may be written: at least those asked for, and no more where a red zone follows.
 * It is 0 for NULL, and 0 with an error for what mcx_free() would refuse. O(1), or O(size) in a
 * Generation or with red zones.
 */
MCX_EXPORT size_t mcx_std_usable_size(const mcx_allocator *allocator, const void *chunk);

#ifdef __cplusplus
}
#endif

#endif
