#include "memctx/allocator.h"

#include "src/debug/guards.h"
#include "src/heap/chunks.h"
#include "src/heap/refusals.h"
#include "src/kinds/kinds.h"

#if !MCX_FREESTANDING
#include <errno.h>
#endif

static void *setting_errno(void *chunk)
{
#if !MCX_FREESTANDING
  if (chunk == NULL)
    errno = ENOMEM;
#endif
  return chunk;
}

void *mcx_std_malloc(const mcx_allocator *allocator, size_t size)
{
  return setting_errno(
      mcx_allocate(allocator->heap, allocator->context, size, MCX_ALLOC_HUGE, __func__));
}

void *mcx_std_calloc(const mcx_allocator *allocator, size_t count, size_t size)
{
  return setting_errno(mcx_alloc_array(allocator->heap, allocator->context, count, size,
                                       MCX_ALLOC_HUGE | MCX_ALLOC_ZERO));
}

void *mcx_std_realloc(const mcx_allocator *allocator, void *chunk, size_t size)
{
  if (chunk == NULL)
    return mcx_std_malloc(allocator, size);
  if (size == 0) {
    (void)mcx_free(allocator->heap, chunk);
    return NULL;
  }
  return setting_errno(mcx_realloc(allocator->heap, chunk, size, MCX_ALLOC_HUGE));
}

mcx_status mcx_std_free(const mcx_allocator *allocator, void *chunk)
{
  return chunk == NULL ? MCX_OK : mcx_free(allocator->heap, chunk);
}

size_t mcx_std_usable_size(const mcx_allocator *allocator, const void *chunk)
{
  mcx_heap *const heap = allocator->heap;
  const int64_t unit = mcx_unit_at(&heap->front.core, chunk);
  const int32_t slot = mcx_holder(heap, unit);
  if (slot != 0 && !mcx_is_custom(heap, slot))
    return mcx_chunk_size(heap, unit);
  const bool is_live = chunk != NULL && mcx_resolve_custom_chunk(heap, __func__, chunk) != 0;
  return is_live ? mcx_custom_size(heap, unit) : 0;
}
