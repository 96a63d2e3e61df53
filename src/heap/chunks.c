/*
 * Allocating, freeing and resizing. Each public call first asks the core directly. If that is
 * declined, which changes nothing, a careful version does it again with every check and remedy.
 */
#include "src/heap/chunks.h"

#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/error.h"
#include "src/heap/locate.h"
#include "src/heap/quick.h"
#include "src/heap/space.h"

#define NATURAL_ALIGNMENT 16

static size_t size_limit(int flags)
{
  return flags & MCX_ALLOC_HUGE ? MCX_MAX_HUGE_ALLOC : MCX_MAX_ALLOC;
}

static inline bool may_allocate(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                                int flags)
{
  if (MCX_RARELY(size > size_limit(flags)))
    mcx_fail(heap, function, MCX_BAD_SIZE, slot,
             "invalid memory alloc request size %zu in context \"%s\": the most is %zu", size,
             mcx_name(heap, slot), size_limit(flags));
  else if (MCX_RARELY(mcx_critical_sections(heap) != 0) &&
           !mcx_has_flag(heap, slot, MCX_FLAG_CRITICAL_OK))
    mcx_fail(heap, function, MCX_CRITICAL, slot,
             "context \"%s\" may not allocate in a critical section", mcx_name(heap, slot));
  else
    return true;
  return false;
}

MCX_COLD static void fail_request(mcx_heap *heap, const char *function, int64_t result,
                                  int32_t slot, size_t size)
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

/* A new chunk's first unit, or 0 with the failure recorded. */
static int64_t obtain(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                      size_t alignment)
{
  struct mcx_core *const core = &heap->front.core;
  /* Only a chunk over 8 bytes is sure to be 16-aligned. */
  const uint64_t padded =
      mcx_max(size + MCX_RED_ZONE_BYTES, alignment == NATURAL_ALIGNMENT ? NATURAL_ALIGNMENT : 0);
  const uint32_t origin = (uint32_t)((uintptr_t)core->arena / NATURAL_ALIGNMENT);
  int64_t unit = 0;
  mcx_tool_look_away();
  do {
    unit = alignment > NATURAL_ALIGNMENT
               ? mcx_core_alloc_aligned(core, slot, padded, alignment, origin)
               : mcx_core_alloc(core, slot, padded);
  } while (MCX_RARELY(unit < 0 || core->hint.scarce) && mcx_make_room(heap, unit));
  mcx_tool_look_back();
  mcx_keep_to_reserve(heap);
  if (MCX_RARELY(unit < 0)) {
    fail_request(heap, function, unit, slot, size);
    return 0;
  }
  mcx_guard_place(heap, unit, 0, size);
  return unit;
}

static bool may_align(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                      size_t alignment, int flags)
{
  const char *const name = mcx_name(heap, slot);
  if ((alignment & (alignment - 1)) != 0 || alignment > MCX_MAX_ALLOC_ALIGNMENT)
    mcx_fail(heap, function, MCX_BAD_SIZE, slot,
             "alignment %zu in context \"%s\" is not a power of two up to %zu", alignment, name,
             MCX_MAX_ALLOC_ALIGNMENT);
  else if (alignment > MCX_UNIT_BYTES && size > size_limit(flags) - alignment)
    mcx_fail(heap, function, MCX_BAD_SIZE, slot,
             "invalid memory alloc request size %zu + %zu for alignment in context \"%s\"", size,
             alignment, name);
  else if (alignment > MCX_UNIT_BYTES && mcx_node(heap, slot)->kind == MCX_SLAB)
    mcx_fail(heap, function, MCX_UNSUPPORTED, slot,
             "Slab context \"%s\" does not support aligned allocation", name);
  else
    return true;
  return false;
}

static MCX_NOINLINE void *allocate_carefully(mcx_heap *heap, mcx_context context, size_t size,
                                             size_t alignment, int flags, const char *function)
{
  const int32_t slot = mcx_resolve(heap, function, context);
  if (slot == 0 || !may_align(heap, function, slot, size, alignment, flags) ||
      !may_allocate(heap, function, slot, size, flags))
    return NULL;
  const int64_t unit = obtain(heap, function, slot, size, alignment);
  if (unit == 0)
    return NULL;
  mcx_record(heap, "alloc %zu %zu %zu", (size_t)unit, (size_t)slot, size);
  char *const chunk = mcx_address(heap, unit);
  return flags & MCX_ALLOC_ZERO ? memset(chunk, 0, size) : chunk;
}

void *mcx_alloc_slow(mcx_heap *heap, mcx_context context, size_t size)
{
  void *const chunk = mcx_quick_alloc(heap, context, size);
  return MCX_USUALLY(chunk != NULL) ? chunk
                                    : allocate_carefully(heap, context, size, 0, 0, "mcx_alloc");
}

void *mcx_allocate(mcx_heap *heap, mcx_context context, size_t size, int flags,
                   const char *function)
{
  void *chunk = mcx_try_alloc(heap, context, size);
  if (MCX_RARELY(chunk == NULL))
    chunk = mcx_quick_alloc(heap, context, size);
  if (MCX_RARELY(chunk == NULL))
    return allocate_carefully(heap, context, size, 0, flags, function);
  return flags & MCX_ALLOC_ZERO ? memset(chunk, 0, size) : chunk;
}

void *mcx_alloc_extended(mcx_heap *heap, mcx_context context, size_t size, int flags)
{
  return mcx_allocate(heap, context, size, flags, __func__);
}

void *mcx_alloc_aligned(mcx_heap *heap, mcx_context context, size_t size, size_t alignment,
                        int flags)
{
  return allocate_carefully(heap, context, size, alignment, flags, __func__);
}

static bool multiply(mcx_heap *heap, const char *function, size_t count, size_t size,
                     size_t *product)
{
  if (MCX_USUALLY(!__builtin_mul_overflow(count, size, product)))
    return true;
  mcx_fail(heap, function, MCX_BAD_SIZE, 0, "invalid memory allocation request size %zu * %zu",
           count, size);
  return false;
}

void *mcx_alloc_array(mcx_heap *heap, mcx_context context, size_t count, size_t size, int flags)
{
  size_t bytes = 0;
  if (!multiply(heap, __func__, count, size, &bytes))
    return NULL;
  return mcx_allocate(heap, context, bytes, flags, __func__);
}

static bool could_be_bump_chunk(const mcx_heap *heap, int32_t carver, const void *pointer)
{
  return mcx_node(heap, carver)->kind == MCX_BUMP && (uintptr_t)pointer % NATURAL_ALIGNMENT == 0;
}

void mcx_fail_chunk(mcx_heap *heap, const char *function, const void *pointer)
{
  const int64_t unit = mcx_unit_around(heap, pointer);
  const int32_t slot = mcx_carver(heap, unit);
  if (pointer == NULL)
    mcx_fail(heap, function, MCX_BAD_CHUNK, 0, "NULL is not a live chunk");
  else if (unit == 0)
    mcx_fail(heap, function, MCX_BAD_CHUNK, 0, "%p is not a live chunk: it is outside this heap",
             pointer);
  else if (slot == 0)
    mcx_fail(heap, function, MCX_BAD_CHUNK, 0,
             "%p is not a live chunk: it was freed, reset or deleted, or is an interior pointer",
             pointer);
  else if (could_be_bump_chunk(heap, slot, pointer))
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

/* The context of a live chunk. For any other pointer it records the failure and returns 0. */
static inline int32_t resolve_chunk(mcx_heap *heap, const char *function, const void *chunk)
{
  const int32_t slot = mcx_holder(heap, mcx_unit_at(&heap->front.core, chunk));
  if (MCX_RARELY(slot == 0))
    mcx_fail_chunk(heap, function, chunk);
  return slot;
}

static inline void give_back(mcx_heap *heap, int32_t slot, int64_t unit)
{
  if (MCX_RED_ZONES || MCX_RARELY(mcx_has_flag(heap, slot, MCX_FLAG_SECRET)))
    mcx_retire_chunk(heap, slot, unit);
  else if (!mcx_core_try_free(&heap->front.core, unit))
    (void)mcx_core_free(&heap->front.core, unit);
  mcx_keep_to_reserve(heap);
}

static MCX_NOINLINE mcx_status free_carefully(mcx_heap *heap, void *chunk)
{
  const int64_t unit = mcx_unit_at(&heap->front.core, chunk);
  const int32_t slot = resolve_chunk(heap, "mcx_free", chunk);
  if (slot == 0 || mcx_inspect_chunk(heap, "mcx_free", slot, unit) != MCX_OK)
    return heap->error.status;
  give_back(heap, slot, unit);
  mcx_record(heap, "free %zu", (size_t)unit);
  return MCX_OK;
}

mcx_status mcx_free_slow(mcx_heap *heap, void *chunk)
{
  return MCX_USUALLY(mcx_quick_free(heap, chunk)) ? MCX_OK : free_carefully(heap, chunk);
}

/* What the chunk's mark promises, or 0 for no more than any chunk has. */
static size_t alignment_of(const mcx_heap *heap, int64_t unit)
{
  const int mark = heap->front.core.marks[unit];
  if (mark >= MCX_MARK_LIVE_CUT)
    return (size_t)1 << (mark - MCX_MARK_LIVE_CUT) % (MCX_MARK_LIVE_SOLE - MCX_MARK_LIVE_CUT);
  const int size_class = mark - MCX_MARK_LIVE_SET;
  return size_class < MCX_PLAIN_CLASSES ? 0 : mcx_unit_bytes(mcx_core_class_units(size_class));
}

static int resize_in_place(mcx_heap *heap, int32_t slot, int64_t unit, size_t size)
{
  struct mcx_core *const core = &heap->front.core;
  const bool wipes = MCX_RED_ZONES || mcx_has_flag(heap, slot, MCX_FLAG_SECRET);
  const size_t old_size = MCX_RARELY(wipes) ? mcx_chunk_size(heap, unit) : 0;
  int result = mcx_core_resize(core, unit, (uint64_t)size + MCX_RED_ZONE_BYTES);
  if (result == MCX_CORE_NO_PAGES && mcx_add_pages(heap))
    result = mcx_core_resize(core, unit, (uint64_t)size + MCX_RED_ZONE_BYTES);
  if (result == MCX_CORE_OK) {
    if (size < old_size)
      mcx_wipe(heap, slot, mcx_address(heap, unit) + size, old_size - size);
    mcx_guard_place(heap, unit, old_size, size);
    mcx_keep_to_reserve(heap);
  }
  return result;
}

static void *resize(mcx_heap *heap, void *chunk, size_t size, int flags, const char *function)
{
  const int64_t unit = mcx_unit_at(&heap->front.core, chunk);
  const int32_t slot = resolve_chunk(heap, function, chunk);
  if (slot == 0 || !may_allocate(heap, function, slot, size, flags) ||
      mcx_inspect_chunk(heap, function, slot, unit) != MCX_OK)
    return NULL;
  if (MCX_RARELY(flags & MCX_ALLOC_ZERO)) {
    mcx_fail(heap, function, MCX_BAD_ARGUMENT, slot,
             "zeroing in context \"%s\" needs the old size: use mcx_realloc_zero or repalloc0",
             mcx_name(heap, slot));
    return NULL;
  }
  const int result = resize_in_place(heap, slot, unit, size);
  if (result == MCX_CORE_OK) {
    mcx_record(heap, "realloc %zu %zu", (size_t)unit, size);
    return chunk;
  }
  if (MCX_RARELY(result == MCX_CORE_WRONG_SIZE || result == MCX_CORE_TOO_BIG)) {
    fail_request(heap, function, result, slot, size);
    return NULL;
  }
  const size_t kept = mcx_min(mcx_chunk_size(heap, unit), size);
  const int64_t moved = obtain(heap, function, slot, size, alignment_of(heap, unit));
  if (moved == 0)
    return NULL;
  memcpy(mcx_address(heap, moved), chunk, kept);
  give_back(heap, slot, unit);
  mcx_record(heap, "realloc %zu %zu %zu", (size_t)unit, size, (size_t)moved);
  return mcx_address(heap, moved);
}

void *mcx_realloc(mcx_heap *heap, void *chunk, size_t size, int flags)
{
  void *const resized = flags & MCX_ALLOC_ZERO ? NULL : mcx_quick_realloc(heap, chunk, size);
  return MCX_USUALLY(resized != NULL) ? resized : resize(heap, chunk, size, flags, __func__);
}

void *mcx_realloc_array(mcx_heap *heap, void *chunk, size_t count, size_t size, int flags)
{
  size_t bytes = 0;
  if (!multiply(heap, __func__, count, size, &bytes))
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
    memset(resized + old_size, 0, size - old_size);
  return resized;
}

mcx_status mcx_chunk_describe(mcx_heap *heap, const void *chunk, mcx_chunk_info *info)
{
  const struct mcx_core *const core = &heap->front.core;
  const int32_t slot = resolve_chunk(heap, __func__, chunk);
  if (slot == 0)
    return heap->error.status;
  info->owner = mcx_handle(heap, slot);
  info->space = mcx_unit_bytes(mcx_core_chunk_units(core, mcx_unit_at(core, chunk)));
  return MCX_OK;
}

mcx_status mcx_contains(mcx_heap *heap, mcx_context context, const void *pointer, bool *contains)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (could_be_bump_chunk(heap, slot, pointer))
    *contains = mcx_carver(heap, mcx_unit_around(heap, pointer)) == slot;
  else
    *contains = mcx_holder(heap, mcx_unit_at(&heap->front.core, pointer)) == slot;
  return MCX_OK;
}
