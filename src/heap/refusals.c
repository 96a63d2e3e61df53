#include "src/heap/refusals.h"

#include "src/debug/guards.h"
#include "src/heap/locate.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

#define PLAIN_ALIGNMENT 8 /* PostgreSQL's; up to this, asking for one adds no rule */

void mcx_refuse_request(mcx_heap *heap, const char *function, int32_t slot, size_t size, int flags)
{
  if (size > mcx_size_limit(flags))
    mcx_fail(heap, function, MCX_BAD_SIZE, slot,
             "invalid memory alloc request size %zu in context \"%s\": the most is %zu", size,
             mcx_name(heap, slot), mcx_size_limit(flags));
  else
    mcx_fail(heap, function, MCX_CRITICAL, slot,
             "context \"%s\" may not allocate in a critical section", mcx_name(heap, slot));
}

bool mcx_may_align(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                   size_t alignment, int flags)
{
  const char *const name = mcx_name(heap, slot);
  if ((alignment & (alignment - 1)) != 0 || alignment > MCX_MAX_ALLOC_ALIGNMENT)
    mcx_fail(heap, function, MCX_BAD_SIZE, slot,
             "alignment %zu in context \"%s\" is not a power of two up to %zu", alignment, name,
             MCX_MAX_ALLOC_ALIGNMENT);
  else if (alignment > PLAIN_ALIGNMENT && size > mcx_size_limit(flags) - alignment)
    mcx_fail(heap, function, MCX_BAD_SIZE, slot,
             "invalid memory alloc request size %zu + %zu for alignment in context \"%s\"", size,
             alignment, name);
  else if (alignment > PLAIN_ALIGNMENT && mcx_node(heap, slot)->kind == MCX_SLAB)
    mcx_fail(heap, function, MCX_UNSUPPORTED, slot,
             "Slab context \"%s\" does not support aligned allocation", name);
  else
    return true;
  return false;
}

bool mcx_multiply(mcx_heap *heap, const char *function, size_t count, size_t size, size_t *product)
{
  if (MCX_USUALLY(!__builtin_mul_overflow(count, size, product)))
    return true;
  mcx_fail(heap, function, MCX_BAD_SIZE, 0, "invalid memory allocation request size %zu * %zu",
           count, size);
  return false;
}

void mcx_fail_request(mcx_heap *heap, const char *function, int64_t result, int32_t slot,
                      size_t size)
{
  const char *const name = mcx_name(heap, slot);
  if (result == MCX_CORE_WRONG_SIZE) {
    mcx_fail(heap, function, MCX_UNSUPPORTED, slot,
             "unexpected alloc chunk size %zu (expected %zu) in Slab context \"%s\"", size,
             (size_t)mcx_node(heap, slot)->chunk_limit - MCX_RED_ZONE_BYTES, name);
  } else if (result == MCX_CORE_CORRUPT) {
    mcx_fail(heap, function, MCX_CORRUPT, slot,
             "a freelist of context \"%s\" is corrupt, probably from a write after free", name);
  } else {
    mcx_fail_shortage(heap, function, result, slot);
    mcx_fail_more(heap, ", on a request of size %zu in context \"%s\"", size, name);
  }
}

void *mcx_refuse_zeroing(mcx_heap *heap, const char *function, int32_t slot)
{
  mcx_fail(heap, function, MCX_BAD_ARGUMENT, slot,
           "zeroing in context \"%s\" needs the old size: use mcx_realloc_zero or repalloc0",
           mcx_name(heap, slot));
  return NULL;
}

void mcx_fail_chunk(mcx_heap *heap, const char *function, const void *pointer)
{
  if (heap == MCX_NO_HEAP)
    return;
  const int64_t unit = mcx_unit_around(heap, pointer);
  const int32_t custom = mcx_span_around(heap, unit).slot;
  const int32_t slot = custom != 0 ? custom : mcx_carver(heap, unit);
  if (pointer == NULL)
    mcx_fail(heap, function, MCX_BAD_CHUNK, 0, "NULL is not a live chunk");
  else if (unit == 0)
    mcx_fail(heap, function, MCX_BAD_CHUNK, 0, "%p is not a live chunk: it is outside this heap",
             pointer);
  else if (slot == 0)
    mcx_fail(heap, function, MCX_BAD_CHUNK, 0,
             "%p is not a live chunk: it was freed, reset or deleted, or is an interior pointer",
             pointer);
  else if (mcx_is_custom(heap, slot))
    mcx_fail(heap, function, MCX_BAD_CHUNK, slot, "%p is not a live chunk of context \"%s\": %s",
             pointer, mcx_name(heap, slot),
             mcx_custom_chunk_around(heap, unit) != 0 ? "it is an interior pointer"
                                                      : "it is already free, or was never a chunk");
  else if (mcx_could_be_bump_chunk(heap, slot, pointer))
    mcx_fail(heap, function, MCX_UNSUPPORTED, slot,
             "Bump context \"%s\" cannot free, resize or look up a single chunk",
             mcx_name(heap, slot));
  else
    mcx_fail(heap, function, MCX_BAD_CHUNK, slot, "%p is not a live chunk of context \"%s\": %s",
             pointer, mcx_name(heap, slot),
             mcx_core_mark(&heap->front.core, mcx_unit_at(&heap->front.core, pointer)) != 0
                 ? "it is already free"
                 : "it is an interior pointer");
}

int32_t mcx_resolve_custom_chunk(mcx_heap *heap, const char *function, const void *chunk)
{
  const int32_t slot = heap != MCX_NO_HEAP ? mcx_custom_holder(heap, chunk) : 0;
  if (slot == 0)
    mcx_fail_chunk(heap, function, chunk);
  return slot;
}
