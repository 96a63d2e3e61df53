/* The inline paths of memctx.h, which includes this file. Use only what it and host.h name. */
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

/* Stands in for a heap that does not exist yet. The calls in this file and mcx_delete() refuse it. */
MCX_EXPORT extern struct mcx_heap_front mcx_no_heap;
#define MCX_NO_HEAP ((mcx_heap *)(void *)&mcx_no_heap)

/* The flags of a context that the inline paths read. */
enum {
  MCX_FLAG_SECRET = 1 << 1,
  MCX_FLAG_CUSTOM = 1 << 3,
  MCX_FLAG_GATED = 1 << 6, /* it holds an ident, so each free, resize and reset must be seen */
  MCX_FLAGS_WATCHED = MCX_FLAG_SECRET | MCX_FLAG_CUSTOM | MCX_FLAG_GATED
};

/* Gives the result of a request that was refused, or does not return. */
typedef void *(*mcx_refusal_handler)(mcx_context context, size_t size, int flags,
                                     const char *function);

/* The one out-of-line route of each operation, for both APIs. `function` is named in errors. */
#define mcx_alloc_slow MCX_WITH_OPTIONS(mcx_alloc_slow)
#define mcx_free_slow MCX_WITH_OPTIONS(mcx_free_slow)
#define mcx_reset_slow MCX_WITH_OPTIONS(mcx_reset_slow)
MCX_EXPORT void *mcx_alloc_slow(mcx_heap *heap, mcx_context context, size_t size, int flags,
                                const char *function, mcx_refusal_handler on_refusal);
MCX_EXPORT mcx_status mcx_free_slow(mcx_heap *heap, void *chunk);
MCX_EXPORT mcx_status mcx_reset_slow(mcx_heap *heap, mcx_context context);
MCX_EXPORT mcx_context mcx_new_allocset(mcx_heap *heap, mcx_context parent, const char *name,
                                        size_t min_size, size_t init_block, size_t max_block);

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
  return (int64_t)(offset >> 4 | offset << 60);
}

/* Whether a gate lets the handle through. NULL passes as slot 0, which is not live. */
MCX_CORE_INLINE bool mcx_passes(const struct mcx_core *core, int64_t gate, mcx_context context,
                                int64_t *slot)
{
  const uint64_t offset = mcx_core_offset_in(mcx_handle_bits(context));
  if (!mcx_core_passes(core, gate, offset, mcx_handle_bits(context)))
    return false;
  *slot = mcx_core_slot_at(offset);
  return true;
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
  return mcx_core_find(&mcx_front(heap)->core, mcx_handle_bits(context)) != 0;
}

MCX_CORE_INLINE void *mcx_try_alloc(mcx_heap *heap, mcx_context context, size_t size)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  /* Read first: where loads may not pass stores, it would wait for the mark's address. */
  mcx_core_word *const arena = core->arena;
  const int64_t unit = mcx_core_try_alloc(core, mcx_handle_bits(context), size);
  if (MCX_RARELY(unit == 0))
    return NULL;
#if defined(__GNUC__) && !defined(__clang__)
  /* GCC would otherwise make the caller test it again. */
  MCX_CORE_ASSUME((uintptr_t)(arena + 2 * unit) != 0);
#endif
  /* In a named variable, gcc's -Wextra would call it clobbered in callers that use setjmp. */
  return arena + 2 * unit;
}

MCX_FAST_PATH bool mcx_try_free(mcx_heap *heap, void *chunk)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  return mcx_core_try_free(core, mcx_unit_at(core, chunk), MCX_FLAGS_WATCHED);
}

MCX_FAST_PATH bool mcx_try_reset(mcx_heap *heap, mcx_context context)
{
  const struct mcx_core *const core = &mcx_front(heap)->core;
  int64_t slot = 0;
  return mcx_passes(core, core->gate.reset_offset, context, &slot) &&
         mcx_core_is_quiet(core, slot, MCX_FLAG_CUSTOM | MCX_FLAG_GATED) &&
         mcx_core_is_pristine(core, slot);
}

MCX_FAST_PATH void *mcx_alloc_fast(mcx_heap *heap, mcx_context context, size_t size)
{
  void *const chunk = mcx_try_alloc(heap, context, size);
  return MCX_USUALLY(chunk != NULL) ? chunk
                                    : mcx_alloc_slow(heap, context, size, 0, "mcx_alloc", NULL);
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
