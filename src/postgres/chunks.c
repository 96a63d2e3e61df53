/* Allocating, resizing and freeing: the heap's routes, with PostgreSQL's errors. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include "src/postgres/internal.h"

static mcx_status last_status(void)
{
  return mcx_last_error(mcx_pg_thread.heap)->status;
}

/* Of the context that the last error names. */
static mcx_kind kind_at_fault(const char *function)
{
  return mcx_pg_describe(mcx_last_error(mcx_pg_thread.heap)->context, function).kind;
}

/* Returns only if the flags ask for NULL in this case. */
static void *fail_request(MemoryContext context, Size size, int flags, const char *function)
{
  const mcx_status status = mcx_last_error(mcx_pg_heap(function))->status;
  if (mcx_pg_is_exhaustion(status)) {
    if ((flags & MCXT_ALLOC_NO_OOM) != 0)
      return NULL;
    mcx_pg_raise_exhaustion(function, "Failed on request of size %zu in memory context \"%s\".",
                            size, mcx_pg_describe(context, function).name);
  }
  if (status == MCX_BAD_SIZE)
    mcx_pg_raise_refusal_as(function, "invalid memory alloc request size %zu", size);
  if (status == MCX_UNSUPPORTED && kind_at_fault(function) == MCX_SLAB) {
    mcx_pg_raise_refusal_as(function, "unexpected alloc chunk size %zu (expected %zu)", size,
                            mcx_pg_describe(context, function).chunk_size);
  }
  mcx_pg_raise_refusal(function);
}

/* Returns if the last error is not about the chunk. Bump's message calls it `operation`. */
static void raise_if_chunk_refused(const void *chunk, const char *operation, const char *function)
{
  const mcx_error *const error = mcx_last_error(mcx_pg_heap(function));
  if (error->status == MCX_BAD_CHUNK)
    mcx_pg_raise_refusal_as(function, "%s called with invalid pointer %p", function, chunk);
  if (error->status != MCX_UNSUPPORTED || kind_at_fault(function) == MCX_CUSTOM)
    return;
  if (kind_at_fault(function) == MCX_SLAB)
    mcx_pg_raise_refusal_as(function, "slab allocator does not support realloc()");
  mcx_pg_raise_refusal_as(function, "%s is not supported by the bump memory allocator", operation);
}

static _Noreturn void raise_about_chunk(const void *chunk, const char *function)
{
  raise_if_chunk_refused(chunk, function, function);
  mcx_pg_raise_refusal(function);
}

static void *fail_resize(const void *chunk, Size size, int flags, const char *function)
{
  raise_if_chunk_refused(chunk, "realloc", function);
  const bool names_owner = mcx_pg_is_exhaustion(last_status());
  return fail_request(names_owner ? mcx_pg_describe_chunk(chunk, function).owner : NULL, size,
                      flags, function);
}

void *mcx_pg_alloc_slow(MemoryContext context, Size size, int flags, const char *function)
{
  return mcx_alloc_slow(mcx_pg_thread.heap, context, size, flags, function, fail_request);
}

void *mcx_pg_alloc_aligned(MemoryContext context, Size size, Size alignment, int flags,
                           const char *function)
{
  void *const chunk = mcx_alloc_aligned(mcx_pg_heap(function), context, size, alignment, flags);
  if (MCX_USUALLY(chunk != NULL))
    return chunk;
  /* PostgreSQL has no words for these, and its words for a bad size would mislead. */
  const bool is_legal = (alignment & (alignment - 1)) == 0 && alignment <= MCX_MAX_ALLOC_ALIGNMENT;
  const Size padding = alignment > MAXIMUM_ALIGNOF ? alignment : 0;
  if (!is_legal || size > SIZE_MAX - padding || (padding > 0 && last_status() == MCX_UNSUPPORTED))
    mcx_pg_raise_refusal(function);
  return fail_request(context, size + padding, flags, function);
}

void mcx_pg_free(void *chunk, const char *function)
{
  if (MCX_RARELY(mcx_free_slow(mcx_pg_thread.heap, chunk) != MCX_OK))
    raise_about_chunk(chunk, function);
}

void *mcx_pg_realloc(void *chunk, Size size, int flags, const char *function)
{
  mcx_heap *const heap = mcx_pg_heap(function);
  if (MCX_RARELY((flags & MCXT_ALLOC_ZERO) != 0))
    mcx_pg_raise_misuse(function,
                        "called with MCXT_ALLOC_ZERO, which needs the old size: use repalloc0");
  void *const resized = mcx_realloc(heap, chunk, size, flags);
  return MCX_USUALLY(resized != NULL) ? resized : fail_resize(chunk, size, flags, function);
}

void *repalloc0(void *chunk, Size old_size, Size size)
{
  const char *const function = "repalloc0";
  void *const resized = mcx_realloc_zero(mcx_pg_heap(function), chunk, old_size, size, 0);
  if (MCX_USUALLY(resized != NULL))
    return resized;
  if (old_size > size)
    mcx_pg_raise_refusal_as(function, "invalid repalloc0 call: oldsize %zu, new size %zu", old_size,
                            size);
  return fail_resize(chunk, size, 0, function);
}

mcx_chunk_info mcx_pg_describe_chunk(const void *chunk, const char *function)
{
  mcx_chunk_info info;
  if (MCX_RARELY(mcx_chunk_describe(mcx_pg_heap(function), chunk, &info) != MCX_OK))
    raise_about_chunk(chunk, function);
  return info;
}

MemoryContext GetMemoryChunkContext(const void *chunk)
{
  return mcx_pg_describe_chunk(chunk, "GetMemoryChunkContext").owner;
}

Size GetMemoryChunkSpace(const void *chunk)
{
  return mcx_pg_describe_chunk(chunk, "GetMemoryChunkSpace").space;
}

bool MemoryContextContains(MemoryContext context, const void *pointer)
{
  const char *const function = "MemoryContextContains";
  bool contains = false;
  mcx_pg_expect_ok(mcx_contains(mcx_pg_heap(function), context, pointer, &contains), function);
  return contains;
}

#endif
