/* The inline paths of memctx.h, which includes this file. Nothing else here is for direct use. */
#ifndef MEMCTX_INLINE_H
#define MEMCTX_INLINE_H

#include "memctx/memctx.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The start of every heap. */
struct mcx_heap_front {
  unsigned callback_depth;
};

#define mcx_alloc_slow MCX_WITH_OPTIONS(mcx_alloc_slow)
#define mcx_free_slow MCX_WITH_OPTIONS(mcx_free_slow)
#define mcx_reset_slow MCX_WITH_OPTIONS(mcx_reset_slow)

MCX_EXPORT void *mcx_alloc_slow(mcx_heap *heap, mcx_context context, size_t size);
MCX_EXPORT mcx_status mcx_free_slow(mcx_heap *heap, void *chunk);
MCX_EXPORT mcx_status mcx_reset_slow(mcx_heap *heap, mcx_context context);

static inline void *mcx_try_alloc(mcx_heap *heap, mcx_context context, size_t size)
{
  (void)heap, (void)context, (void)size;
  return NULL;
}
static inline bool mcx_try_free(mcx_heap *heap, void *chunk)
{
  (void)heap, (void)chunk;
  return false;
}
static inline bool mcx_try_reset(mcx_heap *heap, mcx_context context)
{
  (void)heap, (void)context;
  return false;
}
static inline void *mcx_alloc(mcx_heap *heap, mcx_context context, size_t size)
{
  return mcx_alloc_slow(heap, context, size);
}
static inline mcx_status mcx_free(mcx_heap *heap, void *chunk)
{
  return mcx_free_slow(heap, chunk);
}
static inline mcx_status mcx_reset(mcx_heap *heap, mcx_context context)
{
  return mcx_reset_slow(heap, context);
}
static inline unsigned mcx_callback_depth(const mcx_heap *heap)
{
  return ((const struct mcx_heap_front *)(const void *)heap)->callback_depth;
}

#ifdef __cplusplus
}
#endif

#endif
