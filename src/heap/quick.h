/*
 * The common cases that are too long to inline into users' code. They are in a header so that the
 * layer above need not pay for a call to this one. Like the mcx_try_ calls, each accepts
 * MCX_NO_HEAP, and either does its job or declines with no effect and no error.
 */
#ifndef MEMCTX_HEAP_QUICK_H
#define MEMCTX_HEAP_QUICK_H

#include "src/core/create.h"
#include "src/core/delete.h"
#include "src/core/slab.h"
#include "src/heap/host.h"
#include "src/heap/space.h"

static inline bool mcx_needs_stamps(const mcx_heap *heap)
{
  return heap->stamp == heap->batch_end;
}

/* Completes a creation. Only now is its stamp used up, since 32-bit targets have few. */
static inline mcx_context mcx_finish_context(mcx_heap *heap, int32_t slot, const char *name,
                                             uint32_t flags)
{
  heap->stamp++;
  heap->details[slot].name = name;
  *mcx_flags(heap, slot) = flags;
  return mcx_handle(heap, slot);
}

/*
 * A context with no minimum size, from the cache. Where `any_parent` is false it declines one with
 * a meter above it, and the compiler reduces the core's two climbs to a step each.
 */
MCX_CORE_INLINE mcx_context mcx_quick_create(mcx_heap *heap, mcx_context parent_context,
                                             const char *name, mcx_kind kind, size_t init_block,
                                             size_t max_block, bool any_parent)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  int32_t parent = 0;
  if (!mcx_slot_below(core, parent_context, core->gate.alloc_slots, &parent) ||
      MCX_RARELY(parent == 0))
    return NULL;
  const uint32_t flags = *mcx_flags(heap, parent);
  if (MCX_RARELY(flags & (MCX_FLAG_SECRET | MCX_FLAG_DOOMED) || name == NULL ||
                 (init_block | max_block) % 8 != 0 || mcx_needs_stamps(heap)))
    return NULL;
  if (!any_parent && MCX_RARELY(mcx_meter_at(core, parent) != 0))
    return NULL;
  const int32_t slot =
      mcx_core_try_create(core, parent, heap->stamp + 1, (int)kind, init_block, max_block);
  if (MCX_RARELY(slot <= 0))
    return NULL;
  return mcx_finish_context(heap, slot, name, flags & MCX_FLAG_CRITICAL_OK);
}

/* Whether the core can deal alone with a context: a leaf with no callback and none of `flags`. */
MCX_CORE_INLINE bool mcx_is_plain_leaf(mcx_heap *heap, mcx_context context, uint32_t flags,
                                       int32_t *slot)
{
  const struct mcx_core *const core = &mcx_front(heap)->core;
  return mcx_slot_below(core, context, core->gate.reset_slots, slot) &&
         mcx_is_quiet_leaf(core, *slot, flags);
}

MCX_CORE_INLINE bool mcx_resets_plainly(mcx_heap *heap, mcx_context context, int32_t *slot)
{
  return mcx_is_plain_leaf(heap, context, MCX_FLAG_SECRET | MCX_FLAG_IDENT, slot);
}

MCX_CORE_INLINE bool mcx_deletes_plainly(mcx_heap *heap, mcx_context context, int32_t *slot)
{
  return mcx_is_plain_leaf(heap, context, MCX_FLAG_SECRET | MCX_FLAG_PINNED, slot) &&
         MCX_USUALLY(context != *heap->current && !mcx_is_hosts_current(heap, *slot));
}

MCX_CORE_INLINE bool mcx_quick_reset(mcx_heap *heap, mcx_context context)
{
  int32_t slot = 0;
  return mcx_resets_plainly(heap, context, &slot) && mcx_core_try_clear(&heap->front.core, slot);
}

MCX_CORE_INLINE bool mcx_quick_delete(mcx_heap *heap, mcx_context context)
{
  int32_t slot = 0;
  if (!mcx_deletes_plainly(heap, context, &slot) || !mcx_core_try_delete(&heap->front.core, slot))
    return false;
  heap->tree_version++;
  mcx_announce_death(heap, slot);
  return true;
}

/* These two make no call, so the callers that try them first need save no registers. */
MCX_CORE_INLINE void *mcx_quick_take_slot(mcx_heap *heap, mcx_context context, size_t size)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  int32_t slot = 0;
  if (!mcx_slot_below(core, context, core->gate.alloc_slots, &slot))
    return NULL;
  const int64_t unit = mcx_core_try_take_slot(core, slot, size);
  return unit > 0 ? mcx_address(heap, unit) : NULL;
}

MCX_CORE_INLINE bool mcx_quick_free_slot(mcx_heap *heap, void *chunk)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  return core->gate.free_units != 0 && mcx_core_try_free_slot(core, mcx_unit_at(core, chunk));
}

MCX_CORE_INLINE void *mcx_quick_alloc(mcx_heap *heap, mcx_context context, size_t size)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  int32_t slot = 0;
  if (!mcx_slot_below(core, context, core->gate.alloc_slots, &slot) ||
      MCX_RARELY(size > MCX_MAX_ALLOC))
    return NULL;
  const int64_t unit = mcx_core_alloc(core, slot, size);
  mcx_keep_to_reserve(heap);
  return MCX_USUALLY(unit > 0) ? mcx_address(heap, unit) : NULL;
}

MCX_CORE_INLINE bool mcx_quick_free(mcx_heap *heap, void *chunk)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  if (MCX_RARELY(core->gate.free_units == 0 || mcx_core_free(core, mcx_unit_at(core, chunk)) < 0))
    return false;
  mcx_keep_to_reserve(heap);
  return true;
}

/* Resizes any chunk in place, or moves a small AllocSet one that has no special alignment. */
MCX_CORE_INLINE void *mcx_quick_realloc(mcx_heap *heap, void *chunk, size_t size)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  const int64_t unit = mcx_unit_at(core, chunk);
  if (MCX_RARELY(size > MCX_MAX_ALLOC || core->gate.alloc_slots == 0 || core->gate.free_units == 0))
    return NULL;
  if (mcx_core_resize(core, unit, size) == MCX_CORE_OK) {
    mcx_keep_to_reserve(heap);
    return chunk;
  }
  const int size_class = mcx_core_mark(core, unit) - MCX_MARK_LIVE_SET;
  if (MCX_RARELY(size_class < 0 || size_class >= MCX_PLAIN_CLASSES))
    return NULL;
  const int32_t slot = mcx_core_owner_at(core, unit);
  int64_t moved = mcx_core_try_alloc(core, slot, size);
  if (moved == 0)
    moved = mcx_core_alloc(core, slot, size);
  if (MCX_RARELY(moved <= 0))
    return NULL;
  const size_t old_size = mcx_unit_bytes(mcx_core_class_units(size_class));
  void *const resized = memcpy(mcx_address(heap, moved), chunk, old_size);
  (void)mcx_core_try_free(core, unit);
  return resized;
}

#endif
