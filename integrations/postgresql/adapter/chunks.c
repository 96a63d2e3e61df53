/* palloc and its family. */
// lint-flags: @postgresql -std=gnu11 -D_GNU_SOURCE
#include "integrations/postgresql/adapter/adapter.h"

_Static_assert(MCXT_ALLOC_HUGE == MCX_ALLOC_HUGE && MCXT_ALLOC_ZERO == MCX_ALLOC_ZERO,
               "flags pass unchanged, and memctx ignores MCXT_ALLOC_NO_OOM");

/*
 * The usual case of each call below is inline, and it reaches the rest by a jump. So it needs no
 * stack frame, and saves no register.
 */
static pg_attribute_always_inline void *try_alloc(MemoryContext context, Size size)
{
  if (unlikely(context == NULL))
    return NULL;
  context->isReset = false;
  return mcx_try_alloc(adapter_heap, handle_of(context), size);
}

static pg_noinline void *allocate(MemoryContext context, Size size, int flags)
{
  if (unlikely(context == NULL))
    adapter_raise_null("palloc", "a live context");
  void *const chunk = mcx_alloc_declined(adapter_heap, handle_of(context), size, flags);
  return likely(chunk != NULL) ? chunk : adapter_refuse_request("palloc", size, flags);
}

/* It reads the variable again, which leaves its callers one more register. */
static pg_noinline void *allocate_in_current(Size size, int flags)
{
  return allocate(CurrentMemoryContext, size, flags);
}

void *palloc(Size size)
{
  void *const chunk = try_alloc(CurrentMemoryContext, size);
  return likely(chunk != NULL) ? chunk : allocate_in_current(size, 0);
}

void *palloc0(Size size)
{
  void *const chunk = try_alloc(CurrentMemoryContext, size);
  return likely(chunk != NULL) ? memset(chunk, 0, size)
                               : allocate_in_current(size, MCXT_ALLOC_ZERO);
}

void *MemoryContextAlloc(MemoryContext context, Size size)
{
  void *const chunk = try_alloc(context, size);
  return likely(chunk != NULL) ? chunk : allocate(context, size, 0);
}

void *MemoryContextAllocZero(MemoryContext context, Size size)
{
  void *const chunk = try_alloc(context, size);
  return likely(chunk != NULL) ? memset(chunk, 0, size) : allocate(context, size, MCXT_ALLOC_ZERO);
}

void *MemoryContextAllocExtended(MemoryContext context, Size size, int flags)
{
  void *const chunk = try_alloc(context, size);
  if (unlikely(chunk == NULL))
    return allocate(context, size, flags);
  return flags & MCXT_ALLOC_ZERO ? memset(chunk, 0, size) : chunk;
}

void *MemoryContextAllocAligned(MemoryContext context, Size size, Size alignto, int flags)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  context->isReset = false;
  void *const chunk = mcx_alloc_aligned(adapter_heap, handle_of(context), size, alignto, flags);
  return likely(chunk != NULL) ? chunk : adapter_refuse_request("palloc_aligned", size, flags);
}

void *MemoryContextAllocHuge(MemoryContext context, Size size)
{
  return MemoryContextAllocExtended(context, size, MCXT_ALLOC_HUGE);
}

void *palloc_extended(Size size, int flags)
{
  return MemoryContextAllocExtended(CurrentMemoryContext, size, flags);
}

void *palloc_aligned(Size size, Size alignto, int flags)
{
  return MemoryContextAllocAligned(CurrentMemoryContext, size, alignto, flags);
}

static pg_noinline void release(void *pointer)
{
  ADAPTER_INSIST("pfree", mcx_free_declined(adapter_heap, pointer));
}

void pfree(void *pointer)
{
  if (unlikely(!mcx_try_free(adapter_heap, pointer)))
    release(pointer);
}

/* The server's resizes have always ignored MCXT_ALLOC_ZERO, which memctx would refuse. */
static pg_attribute_always_inline void *resize(void *pointer, Size size, int flags)
{
  void *chunk = NULL;
  while (unlikely((chunk = mcx_realloc(adapter_heap, pointer, size, flags & MCXT_ALLOC_HUGE)) ==
                  NULL)) {
    if (!MCX_CHECKING || mcx_last_error(adapter_heap)->status != MCX_OVERRUN)
      return adapter_refuse_request("repalloc", size, flags);
    adapter_recover("repalloc");
  }
  return chunk;
}

void *repalloc(void *pointer, Size size)
{
  return resize(pointer, size, 0);
}

void *repalloc_extended(void *pointer, Size size, int flags)
{
  return resize(pointer, size, flags);
}

void *repalloc_huge(void *pointer, Size size)
{
  return repalloc_extended(pointer, size, MCXT_ALLOC_HUGE);
}

void *repalloc0(void *pointer, Size oldsize, Size size)
{
  if (oldsize > size)
    elog(ERROR, "repalloc0: old size %zu is above new size %zu", oldsize, size);
  char *const chunk = repalloc(pointer, size);
  memset(chunk + oldsize, 0, size - oldsize);
  return chunk;
}

MemoryContext GetMemoryChunkContext(void *pointer)
{
  void *word = NULL;
  ADAPTER_INSIST(__func__, mcx_get_chunk_word(adapter_heap, pointer, &word));
  return word;
}

Size GetMemoryChunkSpace(void *pointer)
{
  mcx_chunk_info info;
  ADAPTER_INSIST(__func__, mcx_chunk_describe(adapter_heap, pointer, &info));
  return info.space;
}

static ADAPTER_COLD _Noreturn void raise_overflow(Size left, char operation, Size right)
{
  ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
          errmsg("invalid memory allocation request size %zu %c %zu", left, operation, right));
}

static inline Size product(Size left, Size right)
{
  Size result = 0;
  if (__builtin_mul_overflow(left, right, &result))
    raise_overflow(left, '*', right);
  return result;
}

/* These two are weak, for a server that defines them outside its memory manager. */
__attribute__((weak)) Size mul_size(Size s1, Size s2)
{
  return product(s1, s2);
}

__attribute__((weak)) Size add_size(Size s1, Size s2)
{
  if (s2 > SIZE_MAX - s1)
    raise_overflow(s1, '+', s2);
  return s1 + s2;
}

void *palloc_mul(Size s1, Size s2)
{
  return palloc(product(s1, s2));
}

void *palloc0_mul(Size s1, Size s2)
{
  return palloc0(product(s1, s2));
}

void *palloc_mul_extended(Size s1, Size s2, int flags)
{
  return palloc_extended(product(s1, s2), flags);
}

void *repalloc_mul(void *p, Size s1, Size s2)
{
  return repalloc(p, product(s1, s2));
}

void *repalloc_mul_extended(void *p, Size s1, Size s2, int flags)
{
  return repalloc_extended(p, product(s1, s2), flags);
}

char *MemoryContextStrdup(MemoryContext context, const char *string)
{
  ADAPTER_REQUIRE(string, "a string");
  const Size size = strlen(string) + 1;
  return memcpy(MemoryContextAlloc(context, size), string, size);
}

char *pstrdup(const char *in)
{
  return MemoryContextStrdup(CurrentMemoryContext, in);
}

char *pnstrdup(const char *in, Size len)
{
  ADAPTER_REQUIRE(in, "a string");
  const Size length = strnlen(in, len);
  char *const copy = palloc(length + 1);
  copy[length] = '\0';
  return memcpy(copy, in, length);
}

char *pchomp(const char *in)
{
  ADAPTER_REQUIRE(in, "a string");
  const char *end = strchr(in, '\0');
  while (end != in && end[-1] == '\n')
    end--;
  return pnstrdup(in, (Size)(end - in));
}
