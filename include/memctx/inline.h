/* The inline paths of memctx.h, which includes this file. Nothing else here is for direct use. */
#ifndef MEMCTX_INLINE_H
#define MEMCTX_INLINE_H

/* PostgreSQL's extensions are compiled with this warning. */
#if defined(__GNUC__) && !defined(__cplusplus)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeclaration-after-statement"
#endif

#include "memctx/core/core.h"
#include "memctx/memctx.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The start of every heap. */
struct mcx_heap_front {
  struct mcx_core core;
  unsigned callback_depth;
};

/* Stands in for a heap that does not exist yet. Only the mcx_try_ calls accept it, and decline. */
MCX_EXPORT extern struct mcx_heap_front mcx_no_heap;
#define MCX_NO_HEAP ((mcx_heap *)(void *)&mcx_no_heap)

/* The uses of a context's two `client` fields. */
enum { MCX_CLIENT_CALLBACKS, MCX_CLIENT_FLAGS };

/* The one flag that the inline paths read: the context has an ident, which a reset may clear. */
enum { MCX_FLAG_IDENT = 1 << 3 };

#define mcx_alloc_slow MCX_WITH_OPTIONS(mcx_alloc_slow)
#define mcx_free_slow MCX_WITH_OPTIONS(mcx_free_slow)
#define mcx_reset_slow MCX_WITH_OPTIONS(mcx_reset_slow)

MCX_EXPORT void *mcx_alloc_slow(mcx_heap *heap, mcx_context context, size_t size);
MCX_EXPORT mcx_status mcx_free_slow(mcx_heap *heap, void *chunk);
MCX_EXPORT mcx_status mcx_reset_slow(mcx_heap *heap, mcx_context context);

MCX_CORE_INLINE struct mcx_heap_front *mcx_front(mcx_heap *heap)
{
  return (struct mcx_heap_front *)(void *)heap;
}

MCX_CORE_INLINE int64_t mcx_handle_bits(mcx_context context)
{
  return (int64_t)(uintptr_t)context;
}

/* The rotation turns a misaligned pointer into a huge index, so one bounds check refuses both. */
MCX_CORE_INLINE int64_t mcx_unit_at(const struct mcx_core *core, const void *pointer)
{
  const uint64_t offset = (uintptr_t)pointer - (uintptr_t)core->arena;
  return (int64_t)(offset >> 3 | offset << 61);
}

/* Whether the handle is live and below `bound`. NULL passes as slot 0, which is not live. */
MCX_CORE_INLINE bool mcx_slot_below(const struct mcx_core *core, mcx_context context, int64_t bound,
                                    int32_t *slot)
{
  const int64_t index = mcx_core_slot_in(mcx_handle_bits(context));
  *slot = (int32_t)index;
  return mcx_core_slot_has(core, bound, index, mcx_handle_bits(context));
}

/* Whether a context has no child, no callback and none of `flags`, in one test. */
MCX_CORE_INLINE bool mcx_is_quiet_leaf(const struct mcx_core *core, int32_t slot, uint32_t flags)
{
  const struct mcx_core_context *const node = &core->contexts[slot];
  return MCX_USUALLY(((uint32_t)node->first_child | node->client[MCX_CLIENT_CALLBACKS] |
                      (node->client[MCX_CLIENT_FLAGS] & flags)) == 0);
}

/*
 * The ways into the core from a user's function. On a 32-bit target gcc sets a 64-bit local in two
 * halves, and its -Wextra then calls it clobbered in callers that use setjmp. No pragma here
 * reaches that warning, so there they stay calls.
 */
#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__) && UINTPTR_MAX <= 0xffffffff
#define MCX_FAST_PATH static __attribute__((noinline, unused))
#else
#define MCX_FAST_PATH MCX_CORE_INLINE
#endif

/* Each mcx_try_ call does the common case, or declines with no effect and no error. */

MCX_FAST_PATH bool mcx_try_live(mcx_heap *heap, mcx_context context)
{
  const struct mcx_core *const core = &mcx_front(heap)->core;
  int32_t slot = 0;
  return mcx_slot_below(core, context, core->slot_count, &slot) && context != NULL;
}

MCX_CORE_INLINE void *mcx_try_alloc(mcx_heap *heap, mcx_context context, size_t size)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  /* Not through mcx_slot_below: narrowing the slot costs gcc a register here. */
  const int64_t slot = mcx_core_slot_in(mcx_handle_bits(context));
  if (!mcx_core_slot_has(core, core->gate.alloc_slots, slot, mcx_handle_bits(context)))
    return NULL;
  const int64_t unit = mcx_core_try_alloc(core, slot, size);
  if (MCX_RARELY(unit == 0))
    return NULL;
#if defined(__GNUC__) && !defined(__clang__)
  /* GCC would otherwise make the caller test it again. */
  MCX_CORE_ASSUME((uintptr_t)(core->arena + unit) != 0);
#endif
  /* In a named variable, gcc's -Wextra would call it clobbered in callers that use setjmp. */
  return core->arena + unit;
}

MCX_FAST_PATH bool mcx_try_free(mcx_heap *heap, void *chunk)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  const int64_t unit = mcx_unit_at(core, chunk);
  return mcx_core_try_free(core, unit) || mcx_core_try_spend(core, unit);
}

MCX_FAST_PATH bool mcx_try_reset(mcx_heap *heap, mcx_context context)
{
  const struct mcx_core *const core = &mcx_front(heap)->core;
  int32_t slot = 0;
  return mcx_slot_below(core, context, core->gate.reset_slots, &slot) &&
         mcx_is_quiet_leaf(core, slot, MCX_FLAG_IDENT) && mcx_core_is_pristine(core, slot);
}

MCX_FAST_PATH void *mcx_alloc_fast(mcx_heap *heap, mcx_context context, size_t size)
{
  void *const chunk = mcx_try_alloc(heap, context, size);
  return MCX_USUALLY(chunk != NULL) ? chunk : mcx_alloc_slow(heap, context, size);
}

static inline void *mcx_alloc(mcx_heap *heap, mcx_context context, size_t size)
{
  return mcx_alloc_fast(heap, context, size);
}

static inline mcx_status mcx_free(mcx_heap *heap, void *chunk)
{
  return MCX_USUALLY(mcx_try_free(heap, chunk)) ? MCX_OK : mcx_free_slow(heap, chunk);
}

static inline mcx_status mcx_reset(mcx_heap *heap, mcx_context context)
{
  return mcx_try_reset(heap, context) ? MCX_OK : mcx_reset_slow(heap, context);
}

static inline unsigned mcx_callback_depth(const mcx_heap *heap)
{
  return ((const struct mcx_heap_front *)(const void *)heap)->callback_depth;
}

#ifdef __cplusplus
}
#endif

#if defined(__GNUC__) && !defined(__cplusplus)
#pragma GCC diagnostic pop
#endif

#endif
