/* The checks on a request for a chunk, and the words in which each refusal is recorded. */
#ifndef MEMCTX_HEAP_REFUSALS_H
#define MEMCTX_HEAP_REFUSALS_H

#include "src/heap/error.h"

#pragma GCC visibility push(hidden)

static inline size_t mcx_size_limit(int flags)
{
  return flags & MCX_ALLOC_HUGE ? MCX_MAX_HUGE_ALLOC : MCX_MAX_ALLOC;
}

/* For a size above the limit, or else for a critical section. */
MCX_COLD void mcx_refuse_request(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                                 int flags);

/* These three record why they return false. */
static inline bool mcx_may_allocate(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                                    int flags)
{
  if (MCX_USUALLY(
          size <= mcx_size_limit(flags) &&
          (mcx_critical_sections(heap) == 0 || mcx_has_flag(heap, slot, MCX_FLAG_CRITICAL_OK))))
    return true;
  mcx_refuse_request(heap, function, slot, size, flags);
  return false;
}

bool mcx_may_align(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                   size_t alignment, int flags);
bool mcx_multiply(mcx_heap *heap, const char *function, size_t count, size_t size, size_t *product);

/* For a request that the core answered with `result`. */
MCX_COLD void mcx_fail_request(mcx_heap *heap, const char *function, int64_t result, int32_t slot,
                               size_t size);

/* For a resize with MCX_ALLOC_ZERO. Returns NULL. */
MCX_COLD void *mcx_refuse_zeroing(mcx_heap *heap, const char *function, int32_t slot);

/* Records why `pointer` is not a live chunk. */
MCX_COLD void mcx_fail_chunk(mcx_heap *heap, const char *function, const void *pointer);

/* The custom context of a live chunk. For any other pointer it records the failure and returns 0. */
int32_t mcx_resolve_custom_chunk(mcx_heap *heap, const char *function, const void *chunk);

#pragma GCC visibility pop

#endif
