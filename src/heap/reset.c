/* Resets and deletes. The core walks a subtree, and stops where a callback or a flag needs us. */
#include "src/core/delete.h"
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/host.h"
#include "src/heap/idents.h"
#include "src/heap/space.h"
#include "src/kinds/kinds.h"

/* The flags that give a delete more to do. An ident in a context's own memory just goes with it. */
enum { SEEN_DELETE = MCX_FLAG_SECRET | MCX_FLAG_CUSTOM | MCX_FLAG_SHARES_IDENT };

/* What a call does, in this order. */
enum {
  RESET_DESCENDANTS = 1 << 0,
  DELETE_DESCENDANTS = 1 << 1,
  RESET_TARGET = 1 << 2,
  DELETE_TARGET = 1 << 3
};

static inline bool is_current(const mcx_heap *heap, int32_t slot)
{
  return mcx_handle(heap, slot) == *heap->current || mcx_is_hosts_current(heap, slot);
}

static mcx_status refuse_if_in_use(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  if (MCX_USUALLY(!is_current(heap, slot) && !mcx_has_flag(heap, slot, MCX_FLAG_PINNED)))
    return MCX_OK;
  return mcx_fail(heap, sweep->function, MCX_IN_USE, slot,
                  "this would delete context \"%s\", which is %s", mcx_name(heap, slot),
                  is_current(heap, slot) ? "the current context" : "pinned");
}

/* Walking down costs no more than the deletion; walking up from the current context could. */
static mcx_status check_first(const struct mcx_sweep *sweep, unsigned steps)
{
  mcx_heap *const heap = sweep->heap;
  if (MCX_RARELY(mcx_in_callback(heap))) {
    if (mcx_refuse_if_running(heap, sweep->function, sweep->target) != MCX_OK)
      return MCX_BUSY;
    if (sweep->depth == MCX_MAX_CALLBACK_DEPTH)
      return mcx_fail(heap, sweep->function, MCX_BUSY, sweep->target,
                      "context \"%s\" cannot be cleared from callbacks nested %zu deep",
                      mcx_name(heap, sweep->target), (size_t)MCX_MAX_CALLBACK_DEPTH);
  }
  if (!(steps & DELETE_DESCENDANTS))
    return MCX_OK;
  MCX_FOR_SUBTREE(slot, heap, sweep->target)
  {
    if ((slot != sweep->target || steps & DELETE_TARGET) && refuse_if_in_use(sweep, slot) != MCX_OK)
      return MCX_IN_USE;
  }
  return MCX_OK;
}

static mcx_status run_any_callbacks(const struct mcx_sweep *sweep, int32_t slot)
{
  return *mcx_callback_count(sweep->heap, slot) == 0 ? MCX_OK : mcx_run_callbacks(sweep, slot);
}

/* The last look at a context's bytes before the core takes them back. */
static mcx_status take_back(const struct mcx_sweep *sweep, int32_t slot)
{
  const mcx_status status = mcx_inspect_context(sweep->heap, sweep->function, slot);
  if (status == MCX_OK && (MCX_RED_ZONES || mcx_has_flag(sweep->heap, slot, MCX_FLAG_SECRET)))
    mcx_wipe_context(sweep->heap, slot);
  return status;
}

static mcx_status clear_watched(const struct mcx_sweep *sweep, int32_t slot)
{
  if (mcx_is_custom(sweep->heap, slot))
    return mcx_custom_reset(sweep, slot);
  mcx_end_idents_in_context(sweep->heap, slot, false);
  (void)mcx_core_clear(&sweep->heap->front.core, slot);
  return MCX_OK;
}

static mcx_status reset_one(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  mcx_status status = run_any_callbacks(sweep, slot);
  if (status == MCX_OK)
    status = take_back(sweep, slot);
  if (status != MCX_OK)
    return status;
  if (MCX_RARELY(mcx_has_flag(heap, slot, MCX_FLAG_GATED | MCX_FLAG_CUSTOM)))
    status = clear_watched(sweep, slot);
  else
    (void)mcx_core_clear(&heap->front.core, slot);
  if (status != MCX_OK)
    return status;
  mcx_record(heap, "%s %zu", mcx_node(heap, slot)->first_child == 0 ? "reset" : "resetonly",
             (size_t)slot);
  return MCX_OK;
}

/* Any callback, this context's or an earlier one's, may have made it current. */
static mcx_status run_last_callbacks(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_status status = refuse_if_in_use(sweep, slot);
  if (status == MCX_OK)
    status = run_any_callbacks(sweep, slot);
  return status == MCX_OK ? refuse_if_in_use(sweep, slot) : status;
}

static mcx_status end_custom(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_status status = mcx_custom_destroy(sweep, slot);
  if (status == MCX_OK)
    status = refuse_if_in_use(sweep, slot);
  if (status == MCX_OK)
    mcx_set_flag(sweep->heap, slot, MCX_FLAG_CUSTOM | MCX_FLAG_DESTROYED, false);
  return status;
}

static mcx_status delete_leaf(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  mcx_status status = MCX_OK;
  if (mcx_sweep_has_frame(sweep) || *mcx_callback_count(heap, slot) != 0)
    status = run_last_callbacks(sweep, slot);
  if (status == MCX_OK)
    status = take_back(sweep, slot);
  if (status != MCX_OK)
    return status;
  if (MCX_RARELY(mcx_has_flag(heap, slot, SEEN_DELETE))) {
    if (mcx_is_custom(heap, slot) && end_custom(sweep, slot) != MCX_OK)
      return heap->error.status;
    mcx_end_idents_in_context(heap, slot, true);
    (void)mcx_set_zero_on_free(heap, mcx_handle(heap, slot), false);
  }
  (void)mcx_core_delete(&heap->front.core, slot);
  heap->tree_version++;
  mcx_announce_death(heap, slot);
  mcx_record(heap, "delete %zu", (size_t)slot);
  return MCX_OK;
}

static mcx_status delete_descendants(const struct mcx_sweep *sweep)
{
  mcx_heap *const heap = sweep->heap;
  heap->tree_version += mcx_node(heap, sweep->target)->first_child != 0;
  for (int32_t from = sweep->target;;) {
    const int32_t leaf =
        mcx_core_prune(&heap->front.core, sweep->target, from, SEEN_DELETE | MCX_FLAG_WORD);
    if (leaf <= 0)
      return MCX_OK;
    from = mcx_node(heap, leaf)->parent;
    const mcx_status status = delete_leaf(sweep, leaf);
    if (status != MCX_OK)
      return status;
  }
}

static mcx_status reset_descendants(const struct mcx_sweep *sweep)
{
  MCX_FOR_SUBTREE(slot, sweep->heap, sweep->target)
  {
    const mcx_status status = slot == sweep->target ? MCX_OK : reset_one(sweep, slot);
    if (status != MCX_OK)
      return status;
  }
  return MCX_OK;
}

static MCX_NOINLINE mcx_status sweep_subtree(mcx_heap *heap, mcx_context context, unsigned steps,
                                             const char *function)
{
  struct mcx_sweep sweep = {heap, function, mcx_resolve(heap, function, context),
                            heap->front.callback_depth, (steps & DELETE_DESCENDANTS) != 0};
  if (sweep.target == 0)
    return MCX_BAD_CONTEXT;
  mcx_status status = check_first(&sweep, steps);
  if (status != MCX_OK)
    return status;
  if (steps & RESET_DESCENDANTS)
    status = reset_descendants(&sweep);
  if (steps & DELETE_DESCENDANTS)
    status = delete_descendants(&sweep);
  if (status == MCX_OK && steps & RESET_TARGET) {
    mcx_end_doom(&sweep);
    status = reset_one(&sweep, sweep.target);
  }
  if (status == MCX_OK && steps & DELETE_TARGET)
    status = delete_leaf(&sweep, sweep.target);
  if (mcx_sweep_has_frame(&sweep))
    mcx_unwind(heap, sweep.depth);
  mcx_keep_to_reserve(heap);
  return status;
}

/* Whether the core can deal alone with a context: a leaf with no callback and none of `flags`. */
MCX_CORE_INLINE bool is_quiet_leaf(mcx_heap *heap, mcx_context context, uint32_t flags,
                                   int64_t *slot)
{
  const struct mcx_core *const core = &mcx_front(heap)->core;
  return mcx_passes(core, core->gate.reset_offset, context, slot) &&
         MCX_USUALLY(context != NULL && core->contexts[*slot].first_child == 0) &&
         mcx_core_is_quiet(core, *slot, flags);
}

MCX_CORE_INLINE mcx_status reset(mcx_heap *heap, mcx_context context, unsigned steps,
                                 const char *function)
{
  int64_t slot = 0;
  if (is_quiet_leaf(heap, context, MCX_FLAGS_WATCHED, &slot) &&
      mcx_core_try_clear(&heap->front.core, slot))
    return MCX_OK;
  return sweep_subtree(heap, context, steps, function);
}

mcx_status mcx_reset_slow(mcx_heap *heap, mcx_context context)
{
  return reset(heap, context, DELETE_DESCENDANTS | RESET_TARGET, "mcx_reset");
}

static MCX_NOINLINE mcx_status announce_death(const mcx_heap *heap, int64_t slot)
{
  mcx_announce_death(heap, (int32_t)slot);
  return MCX_OK;
}

mcx_status mcx_delete(mcx_heap *heap, mcx_context context)
{
  int64_t slot = 0;
  if (MCX_RARELY(!is_quiet_leaf(heap, context, SEEN_DELETE | MCX_FLAG_PINNED, &slot) ||
                 is_current(heap, (int32_t)slot) || !mcx_core_try_delete(&heap->front.core, slot)))
    return sweep_subtree(heap, context, DELETE_DESCENDANTS | DELETE_TARGET, __func__);
  heap->tree_version++;
  return mcx_has_flag(heap, (int32_t)slot, MCX_FLAG_WORD) ? announce_death(heap, slot) : MCX_OK;
}

mcx_status mcx_reset_only(mcx_heap *heap, mcx_context context)
{
  return reset(heap, context, RESET_TARGET, __func__);
}

mcx_status mcx_reset_children(mcx_heap *heap, mcx_context context)
{
  return sweep_subtree(heap, context, RESET_DESCENDANTS, __func__);
}

mcx_status mcx_delete_children(mcx_heap *heap, mcx_context context)
{
  int64_t slot = 0;
  if (is_quiet_leaf(heap, context, 0, &slot))
    return MCX_OK;
  return sweep_subtree(heap, context, DELETE_DESCENDANTS, __func__);
}
