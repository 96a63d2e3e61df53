/* Allocating, freeing and resizing, for whatever the inline paths leave. */
#include "src/heap/chunks.h"

#include "src/core/chunks.h"
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/idents.h"
#include "src/heap/large.h"
#include "src/heap/refusals.h"
#include "src/heap/room.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

/* What to ask the core for. */
static inline uint64_t padded_size(const mcx_heap *heap, int32_t slot, size_t size)
{
  const uint64_t padded = (uint64_t)size + MCX_RED_ZONE_BYTES;
  if (MCX_USUALLY(!mcx_has_flag(heap, slot, MCX_FLAG_POWER_OF_TWO)) ||
      padded > (uint64_t)mcx_node(heap, slot)->chunk_limit)
    return padded;
  return (uint64_t)2 << mcx_highest_bit(((uint32_t)padded - (padded != 0)) | 1);
}

static uint32_t origin_of(const mcx_heap *heap)
{
  return (uint32_t)((uintptr_t)heap->front.core.arena / MCX_UNIT_BYTES);
}

MCX_CORE_INLINE void *allocate(mcx_heap *heap, int32_t slot, size_t size, uint64_t padded,
                               size_t alignment, int flags, const char *function)
{
  struct mcx_core *const core = &heap->front.core;
  if (!mcx_may_allocate(heap, function, slot, size, flags))
    return NULL;
  int64_t unit = 0;
  do {
    mcx_tool_look_away();
    unit = alignment > MCX_UNIT_BYTES
               ? mcx_core_alloc_aligned(core, slot, padded, alignment, origin_of(heap))
               : mcx_core_alloc(core, slot, padded);
    mcx_tool_look_back();
  } while (mcx_should_retry(heap, unit));
  mcx_keep_to_reserve(heap);
  if (MCX_RARELY(unit < 0)) {
    mcx_fail_request(heap, function, unit, slot, size);
    return NULL;
  }
  mcx_guard_place(heap, unit, 0, size);
  mcx_record(heap, "alloc %zu %zu %zu", (size_t)unit, (size_t)slot, size);
  char *const chunk = mcx_address(heap, unit);
  return flags & MCX_ALLOC_ZERO ? mcx_zero(heap, chunk, size) : chunk;
}

/* For an alignment, a custom kind or rounding to powers of two. */
static MCX_NOINLINE void *allocate_unusual(mcx_heap *heap, int32_t slot, size_t size,
                                           size_t alignment, int flags, const char *function)
{
  if (!mcx_is_custom(heap, slot))
    return allocate(heap, slot, size, padded_size(heap, slot, size), alignment, flags, function);
  return mcx_may_allocate(heap, function, slot, size, flags)
             ? mcx_custom_alloc(heap, function, slot, size, alignment, flags)
             : NULL;
}

static MCX_NOINLINE void *allocate_any(mcx_heap *heap, mcx_context context, size_t size, int flags,
                                       const char *function, mcx_refusal_handler on_refusal)
{
  const int32_t slot = mcx_resolve(heap, function, context);
  void *chunk = NULL;
  if (MCX_USUALLY(slot != 0 && !mcx_has_flag(heap, slot, MCX_FLAG_POWER_OF_TWO | MCX_FLAG_CUSTOM)))
    chunk = allocate(heap, slot, size, (uint64_t)size + MCX_RED_ZONE_BYTES, 0, flags, function);
  else if (slot != 0)
    chunk = allocate_unusual(heap, slot, size, 0, flags, function);
  return chunk != NULL || on_refusal == NULL ? chunk : on_refusal(context, size, flags, function);
}

/* A Slab's common case would make every inline path too long, so it is here. */
void *mcx_alloc_slow(mcx_heap *heap, mcx_context context, size_t size, int flags,
                     const char *function, mcx_refusal_handler on_refusal)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  int64_t slot = 0;
  const int64_t unit = flags == 0 && mcx_passes(core, core->gate.alloc_offset, context, &slot)
                           ? mcx_core_try_take_slot(core, slot, size)
                           : 0;
  return unit > 0 ? mcx_address(heap, unit)
                  : allocate_any(heap, context, size, flags, function, on_refusal);
}

void *mcx_allocate(mcx_heap *heap, mcx_context context, size_t size, int flags,
                   const char *function)
{
  void *const chunk = mcx_try_alloc(heap, context, size);
  if (MCX_RARELY(chunk == NULL))
    return mcx_alloc_slow(heap, context, size, flags, function, NULL);
  return flags & MCX_ALLOC_ZERO ? mcx_zero(heap, chunk, size) : chunk;
}

void *mcx_alloc_extended(mcx_heap *heap, mcx_context context, size_t size, int flags)
{
  return mcx_allocate(heap, context, size, flags, __func__);
}

void *mcx_alloc_aligned(mcx_heap *heap, mcx_context context, size_t size, size_t alignment,
                        int flags)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0 || !mcx_may_align(heap, __func__, slot, size, alignment, flags))
    return NULL;
  return allocate_unusual(heap, slot, size, alignment, flags, __func__);
}

int64_t mcx_obtain_block(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                         size_t alignment)
{
  if (!mcx_may_align(heap, function, slot, size, alignment, MCX_ALLOC_HUGE) ||
      !mcx_may_allocate(heap, function, slot, size, MCX_ALLOC_HUGE))
    return 0;
  int64_t unit = 0;
  do
    unit = mcx_core_alloc_block(&heap->front.core, slot, size, mcx_max(alignment, MCX_UNIT_BYTES),
                                origin_of(heap));
  while (mcx_should_retry(heap, unit));
  mcx_keep_to_reserve(heap);
  if (unit < 0)
    mcx_fail_request(heap, function, unit, slot, size);
  return unit < 0 ? 0 : unit;
}

void *mcx_alloc_array(mcx_heap *heap, mcx_context context, size_t count, size_t size, int flags)
{
  size_t bytes = 0;
  if (!mcx_multiply(heap, __func__, count, size, &bytes))
    return NULL;
  return mcx_allocate(heap, context, bytes, flags, __func__);
}

static MCX_NOINLINE mcx_status free_custom(mcx_heap *heap, void *chunk)
{
  const int32_t slot = mcx_resolve_custom_chunk(heap, "mcx_free", chunk);
  if (slot != 0)
    return mcx_custom_free(heap, "mcx_free", slot, chunk);
  return heap == MCX_NO_HEAP ? MCX_BAD_CHUNK : heap->error.status;
}

MCX_CORE_INLINE void give_back(mcx_heap *heap, int32_t slot, int64_t unit)
{
  mcx_end_idents_in_chunk(heap, slot, unit, 0);
  if (MCX_RED_ZONES || MCX_RARELY(mcx_has_flag(heap, slot, MCX_FLAG_SECRET)))
    mcx_retire_chunk(heap, slot, unit);
  else
    (void)mcx_core_free(&heap->front.core, unit);
}

static MCX_NOINLINE mcx_status free_any(mcx_heap *heap, void *chunk)
{
  const int64_t unit = mcx_unit_at(&heap->front.core, chunk);
  const int32_t slot = mcx_holder(heap, unit);
  if (MCX_RARELY(slot == 0))
    return free_custom(heap, chunk);
  if (!MCX_RED_ZONES && MCX_USUALLY(!mcx_has_flag(heap, slot, MCX_FLAGS_WATCHED)))
    (void)mcx_core_free(&heap->front.core, unit);
  else if (mcx_is_custom(heap, slot)) /* to the core, each of its blocks is a chunk */
    return free_custom(heap, chunk);
  else if (mcx_inspect_chunk(heap, "mcx_free", slot, unit) == MCX_OK)
    give_back(heap, slot, unit);
  else
    return heap->error.status;
  mcx_keep_to_reserve(heap);
  mcx_record(heap, "free %zu", (size_t)unit);
  return MCX_OK;
}

mcx_status mcx_free_slow(mcx_heap *heap, void *chunk)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  return mcx_core_try_free_slot(core, mcx_unit_at(core, chunk), MCX_FLAGS_WATCHED)
             ? MCX_OK
             : free_any(heap, chunk);
}

/* What the core's copy cannot do: guard bytes, wipe a secret, or return pages as it goes. */
static void finish_resize(mcx_heap *heap, int32_t slot, int64_t unit, size_t old_size, int64_t to,
                          size_t size)
{
  char *const chunk = mcx_address(heap, unit);
  if (to == unit) {
    mcx_end_idents_in_chunk(heap, slot, unit, size);
    if (size < old_size)
      mcx_wipe(heap, slot, chunk + size, old_size - size);
    mcx_guard_place(heap, unit, old_size, size);
    return;
  }
  mcx_guard_place(heap, to, 0, size);
  mcx_move(heap, mcx_address(heap, to), chunk, mcx_min(old_size, size));
  give_back(heap, slot, unit);
}

static MCX_NOINLINE void *resize_custom(mcx_heap *heap, void *chunk, size_t size, int flags,
                                        const char *function)
{
  const int32_t slot = mcx_resolve_custom_chunk(heap, function, chunk);
  if (slot == 0 || !mcx_may_allocate(heap, function, slot, size, flags))
    return NULL;
  return flags & MCX_ALLOC_ZERO ? mcx_refuse_zeroing(heap, function, slot)
                                : mcx_custom_resize(heap, function, slot, chunk, size, flags);
}

static void *resize(mcx_heap *heap, void *chunk, size_t size, int flags, const char *function)
{
  struct mcx_core *const core = &heap->front.core;
  const int64_t unit = mcx_unit_at(core, chunk);
  const int32_t slot = mcx_holder(heap, unit);
  if (MCX_RARELY(slot == 0))
    return resize_custom(heap, chunk, size, flags, function);
  const bool is_plain = !MCX_RED_ZONES && !mcx_has_flag(heap, slot, MCX_FLAGS_WATCHED) &&
                        core->marks[unit] < MCX_MARK_LIVE_SOLE;
  if (MCX_RARELY(!is_plain) && mcx_is_custom(heap, slot))
    return resize_custom(heap, chunk, size, flags, function);
  if (!mcx_may_allocate(heap, function, slot, size, flags) ||
      mcx_inspect_chunk(heap, function, slot, unit) != MCX_OK)
    return NULL;
  if (MCX_RARELY(flags & MCX_ALLOC_ZERO))
    return mcx_refuse_zeroing(heap, function, slot);
  const size_t old_size = is_plain ? 0 : mcx_chunk_size(heap, unit);
  const uint64_t padded = padded_size(heap, slot, size);
  int64_t to = 0;
  do {
    mcx_tool_look_away();
    to = is_plain ? mcx_core_resize(core, unit, padded, origin_of(heap))
                  : mcx_core_find_space(core, unit, padded, origin_of(heap));
    mcx_tool_look_back();
  } while (mcx_should_retry(heap, to));
  if (!is_plain && to > 0)
    finish_resize(heap, slot, unit, old_size, to, size);
  mcx_keep_to_reserve(heap);
  if (MCX_RARELY(to < 0)) {
    mcx_fail_request(heap, function, to, slot, size);
    return NULL;
  }
  mcx_record(heap, to == unit ? "realloc %zu %zu" : "realloc %zu %zu %zu", (size_t)unit, size,
             (size_t)to);
  return mcx_address(heap, to);
}

void *mcx_realloc(mcx_heap *heap, void *chunk, size_t size, int flags)
{
  return resize(heap, chunk, size, flags, __func__);
}

void *mcx_realloc_array(mcx_heap *heap, void *chunk, size_t count, size_t size, int flags)
{
  size_t bytes = 0;
  if (!mcx_multiply(heap, __func__, count, size, &bytes))
    return NULL;
  return resize(heap, chunk, bytes, flags, __func__);
}

void *mcx_realloc_zero(mcx_heap *heap, void *chunk, size_t old_size, size_t size, int flags)
{
  if (old_size > size) {
    mcx_fail(heap, __func__, MCX_BAD_SIZE, 0, "old size %zu is above new size %zu", old_size, size);
    return NULL;
  }
  char *const resized = resize(heap, chunk, size, flags & ~MCX_ALLOC_ZERO, __func__);
  if (resized != NULL)
    mcx_zero(heap, resized + old_size, size - old_size);
  return resized;
}
