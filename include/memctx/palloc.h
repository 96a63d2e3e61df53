/*
 * PostgreSQL's memory contexts, over one heap per thread. This header declares no elog, so a host
 * with its own includes it alone and calls MemoryContextSetErrorHandler().
 *
 * Failure. A call that fails changes nothing and raises an ERROR. That includes any call before
 * this thread's MemoryContextInit(), any context that is not live and any pointer that is not the
 * start of a live chunk, NULL among them. A write after free, once found, is a PANIC.
 *
 * Cost is the worst case, counted as in memctx.h.
 */
#ifndef MEMCTX_PALLOC_H
#define MEMCTX_PALLOC_H

#include <string.h>

#include "memctx/postgres/contexts.h"
#include "memctx/postgres/thread.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Sizes ---- */

#ifndef MAXIMUM_ALIGNOF
#define MAXIMUM_ALIGNOF 8
#endif
#ifndef MAXALIGN
#define MAXALIGN(size) (((Size)(size) + (MAXIMUM_ALIGNOF - 1)) / MAXIMUM_ALIGNOF * MAXIMUM_ALIGNOF)
#endif

#define MaxAllocSize MCX_MAX_ALLOC
#define MaxAllocHugeSize MCX_MAX_HUGE_ALLOC
#define InvalidAllocSize SIZE_MAX
#define AllocSizeIsValid(size) ((Size)(size) <= MaxAllocSize)
#define AllocHugeSizeIsValid(size) ((Size)(size) <= MaxAllocHugeSize)

#define MCXT_ALLOC_HUGE MCX_ALLOC_HUGE /* sizes up to MaxAllocHugeSize */
#define MCXT_ALLOC_NO_OOM 0x02         /* NULL if the heap is full or a limit is reached */
#define MCXT_ALLOC_ZERO MCX_ALLOC_ZERO

/* What the inline functions are made of. `function` names the user's call. Not for direct use. */
MCX_EXPORT void *mcx_pg_alloc_slow(MemoryContext context, Size size, int flags,
                                   const char *function);
MCX_EXPORT void *mcx_pg_alloc_aligned(MemoryContext context, Size size, Size alignment, int flags,
                                      const char *function);
MCX_EXPORT void *mcx_pg_realloc(void *chunk, Size size, int flags, const char *function);
MCX_EXPORT void mcx_pg_free(void *chunk, const char *function);
MCX_PG_NORETURN MCX_EXPORT void mcx_pg_raise_overflow(Size left, char operation, Size right,
                                                      const char *function);

MCX_FAST_PATH MCX_MUST_USE MCX_SIZED_BY(2) void *mcx_pg_alloc(MemoryContext context, Size size,
                                                              int flags, const char *function)
{
  void *chunk = mcx_try_alloc(mcx_pg_thread.heap, context, size);
  if (MCX_USUALLY(chunk != NULL))
    return (flags & MCXT_ALLOC_ZERO) != 0 ? memset(chunk, 0, size) : chunk;
  return mcx_pg_alloc_slow(context, size, flags, function);
}

/* The size comes first, so that it is evaluated before the current context is read. */
MCX_CORE_INLINE MCX_MUST_USE MCX_SIZED_BY(1) void *mcx_pg_alloc_here(Size size, int flags,
                                                                     const char *function)
{
  return mcx_pg_alloc(CurrentMemoryContext, size, flags, function);
}

static inline Size mcx_pg_product(Size left, Size right, const char *function)
{
  if (MCX_RARELY(right != 0 && left > SIZE_MAX / right))
    mcx_pg_raise_overflow(left, '*', right, function);
  return left * right;
}

/* The exact sum and product; ERROR beyond SIZE_MAX. They need no heap. O(1). */
static inline MCX_MUST_USE Size add_size(Size left, Size right)
{
  if (MCX_RARELY(left > SIZE_MAX - right))
    mcx_pg_raise_overflow(left, '+', right, __func__);
  return left + right;
}

static inline MCX_MUST_USE Size mul_size(Size left, Size right)
{
  return mcx_pg_product(left, right, __func__);
}

/* ---- Allocating ---- */

/* For a function that returns a chunk of the size that these arguments give, or that can also
 * return NULL under MCXT_ALLOC_NO_OOM. */
#define MCX_PG_CHUNK(...) MCX_MUST_USE MCX_PG_NEVER_NULL MCX_SIZED_BY(__VA_ARGS__)
#define MCX_PG_CHUNK_OR_NULL(...) MCX_MUST_USE MCX_SIZED_BY(__VA_ARGS__)

/*
 * Each palloc form is its counterpart in the current context. Size 0 is legal, and every chunk
 * is 16-aligned. A size over the limit, or not the Slab's, is an ERROR under any flags.
 * O(1), or O(pages) of a new block, plus any zeroing.
 */
static inline MCX_PG_CHUNK(2) void *MemoryContextAlloc(MemoryContext context, Size size)
{
  return mcx_pg_alloc(context, size, 0, __func__);
}

static inline MCX_PG_CHUNK(1) void *palloc(Size size)
{
  return mcx_pg_alloc_here(size, 0, __func__);
}

static inline MCX_PG_CHUNK(2) void *MemoryContextAllocZero(MemoryContext context, Size size)
{
  return mcx_pg_alloc(context, size, MCXT_ALLOC_ZERO, __func__);
}

static inline MCX_PG_CHUNK(1) void *palloc0(Size size)
{
  return mcx_pg_alloc_here(size, MCXT_ALLOC_ZERO, __func__);
}

/*
 * Left to itself, gcc finds those four too large to inline. Marking them always_inline would make
 * it an error to call one through a pointer, so direct calls go by these macros.
 */
#define MemoryContextAlloc(...) mcx_pg_alloc(__VA_ARGS__, 0, "MemoryContextAlloc")
#define palloc(...) mcx_pg_alloc_here(__VA_ARGS__, 0, "palloc")
#define MemoryContextAllocZero(...)                                                                \
  mcx_pg_alloc(__VA_ARGS__, MCXT_ALLOC_ZERO, "MemoryContextAllocZero")
#define palloc0(...) mcx_pg_alloc_here(__VA_ARGS__, MCXT_ALLOC_ZERO, "palloc0")

#define MemoryContextAllocZeroAligned MemoryContextAllocZero
#define palloc0fast palloc0

static inline MCX_PG_CHUNK(2) void *MemoryContextAllocHuge(MemoryContext context, Size size)
{
  return mcx_pg_alloc(context, size, MCXT_ALLOC_HUGE, __func__);
}

static inline MCX_PG_CHUNK_OR_NULL(2) void *MemoryContextAllocExtended(MemoryContext context,
                                                                       Size size, int flags)
{
  return mcx_pg_alloc(context, size, flags, __func__);
}

static inline MCX_PG_CHUNK_OR_NULL(1) void *palloc_extended(Size size, int flags)
{
  return mcx_pg_alloc_here(size, flags, __func__);
}

/* `alignment` is 0 or a power of two below 128 MiB. Above 8, size + alignment must be within the
 * size limit, and a Slab refuses. */
static inline MCX_PG_CHUNK_OR_NULL(2) void *MemoryContextAllocAligned(MemoryContext context,
                                                                      Size size, Size alignment,
                                                                      int flags)
{
  return mcx_pg_alloc_aligned(context, size, alignment, flags, __func__);
}

static inline MCX_PG_CHUNK_OR_NULL(1) void *palloc_aligned(Size size, Size alignment, int flags)
{
  return mcx_pg_alloc_aligned(CurrentMemoryContext, size, alignment, flags, __func__);
}

/* A product that wraps is an ERROR under any flags. */
/* The attribute has the count first, or gcc would call the arguments of palloc_array transposed. */
static inline MCX_PG_CHUNK(2, 1) void *palloc_mul(Size size, Size count)
{
  return mcx_pg_alloc_here(mcx_pg_product(size, count, __func__), 0, __func__);
}

static inline MCX_PG_CHUNK(2, 1) void *palloc0_mul(Size size, Size count)
{
  return mcx_pg_alloc_here(mcx_pg_product(size, count, __func__), MCXT_ALLOC_ZERO, __func__);
}

static inline MCX_PG_CHUNK_OR_NULL(2, 1) void *palloc_mul_extended(Size size, Size count, int flags)
{
  return mcx_pg_alloc_here(mcx_pg_product(size, count, __func__), flags, __func__);
}

/* ---- Freeing and resizing, in the chunk's own context. A Bump chunk is an ERROR. ---- */

/* O(1), or O(block) if that is released. */
static inline void pfree(void *chunk)
{
  if (MCX_RARELY(!mcx_try_free(mcx_pg_thread.heap, chunk)))
    mcx_pg_free(chunk, __func__);
}

/*
 * They keep the alignment, and after any failure the old chunk is intact. The old size is not
 * kept, so MCXT_ALLOC_ZERO is an ERROR: use repalloc0(). O(old size + new pages).
 */
static inline MCX_PG_CHUNK(2) void *repalloc(void *chunk, Size size)
{
  return mcx_pg_realloc(chunk, size, 0, __func__);
}

static inline MCX_PG_CHUNK(2) void *repalloc_huge(void *chunk, Size size)
{
  return mcx_pg_realloc(chunk, size, MCXT_ALLOC_HUGE, __func__);
}

static inline MCX_PG_CHUNK_OR_NULL(2) void *repalloc_extended(void *chunk, Size size, int flags)
{
  return mcx_pg_realloc(chunk, size, flags, __func__);
}

static inline MCX_PG_CHUNK(3, 2) void *repalloc_mul(void *chunk, Size size, Size count)
{
  return mcx_pg_realloc(chunk, mcx_pg_product(size, count, __func__), 0, __func__);
}

static inline MCX_PG_CHUNK_OR_NULL(3, 2) void *repalloc_mul_extended(void *chunk, Size size,
                                                                     Size count, int flags)
{
  return mcx_pg_realloc(chunk, mcx_pg_product(size, count, __func__), flags, __func__);
}

/* Also zeroes the bytes from old_size on. old_size > size is an ERROR. */
#define repalloc0 mcx_pg_realloc_zero
MCX_EXPORT MCX_PG_CHUNK(3) void *repalloc0(void *chunk, Size old_size, Size size);

/* ---- Typed forms. Every product is checked. ---- */

/* NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type. */
#define palloc_object(type) ((type *)palloc(sizeof(type)))
#define palloc0_object(type) ((type *)palloc0(sizeof(type)))
#define palloc_array(type, count) ((type *)palloc_mul(sizeof(type), count))
#define palloc0_array(type, count) ((type *)palloc0_mul(sizeof(type), count))
#define palloc_array_extended(type, count, flags)                                                  \
  ((type *)palloc_mul_extended(sizeof(type), count, flags))
#define repalloc_array(chunk, type, count) ((type *)repalloc_mul(chunk, sizeof(type), count))
#define repalloc_array_extended(chunk, type, count, flags)                                         \
  ((type *)repalloc_mul_extended(chunk, sizeof(type), count, flags))
#define repalloc0_array(chunk, type, old_count, count)                                             \
  ((type *)repalloc0(chunk, mcx_pg_product(sizeof(type), old_count, "repalloc0_array"),            \
                     mcx_pg_product(sizeof(type), count, "repalloc0_array")))
/* NOLINTEND(bugprone-macro-parentheses) */

/* ---- Strings. NULL is an ERROR. O(length). ---- */

#define MemoryContextStrdup mcx_pg_strdup_in
#define pstrdup mcx_pg_strdup
MCX_EXPORT MCX_MUST_USE MCX_PG_NEVER_NULL char *MemoryContextStrdup(MemoryContext context,
                                                                    const char *text);
MCX_EXPORT MCX_MUST_USE MCX_PG_NEVER_NULL char *pstrdup(const char *text);

/* Reads no more than max_length bytes, and terminates the copy. */
#define pnstrdup mcx_pg_strndup
MCX_EXPORT MCX_MUST_USE MCX_PG_NEVER_NULL char *pnstrdup(const char *text, Size max_length);

/* A copy without the trailing '\n' characters. */
#define pchomp mcx_pg_chomp
MCX_EXPORT MCX_MUST_USE MCX_PG_NEVER_NULL char *pchomp(const char *text);

/* The formats are the C library's. */
#define psprintf mcx_pg_sprintf
MCX_EXPORT MCX_MUST_USE MCX_PG_NEVER_NULL MCX_PRINTF(1, 2) char *psprintf(const char *format, ...);

/* The text's length if it fits, otherwise the size that it needs. It needs no heap. */
#define pvsnprintf mcx_pg_vsnprintf
MCX_EXPORT MCX_PRINTF(3, 0) size_t
    pvsnprintf(char *buffer, size_t size, const char *format, va_list arguments);

/* ---- Looking at chunks ---- */

/* The owner, and the bytes taken up. A Bump chunk is an ERROR. O(1), or O(size) in a Generation. */
#define GetMemoryChunkContext mcx_pg_chunk_context
#define GetMemoryChunkSpace mcx_pg_chunk_space
MCX_EXPORT MemoryContext GetMemoryChunkContext(const void *chunk);
MCX_EXPORT Size GetMemoryChunkSpace(const void *chunk);

/* Exact for any pointer, as mcx_contains(). O(1). */
#define MemoryContextContains mcx_pg_contains
MCX_EXPORT bool MemoryContextContains(MemoryContext context, const void *pointer);

/* It needs no heap. O(length). */
static inline bool pg_memory_is_all_zeros(const void *memory, size_t length)
{
  const unsigned char *bytes = (const unsigned char *)memory;
  return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

#ifdef __cplusplus
}
#endif

#endif
