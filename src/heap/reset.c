/* Resets and deletes. The core clears one context at a time, and callbacks run in between. */
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/quick.h"
#include "src/heap/space.h"

/* What a call does, in this order. */
enum {
  RESET_DESCENDANTS = 1 << 0,
  DELETE_DESCENDANTS = 1 << 1,
  RESET_TARGET = 1 << 2,
  DELETE_TARGET = 1 << 3
};

static mcx_status refuse_if_in_use(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  const bool is_current =
      mcx_handle(heap, slot) == *heap->current || mcx_is_hosts_current(heap, slot);
  if (MCX_USUALLY(!is_current && !mcx_has_flag(heap, slot, MCX_FLAG_PINNED)))
    return MCX_OK;
  return mcx_fail(heap, sweep->function, MCX_IN_USE, slot,
                  "this would delete context \"%s\", which is %s", mcx_name(heap, slot),
                  is_current ? "the current context" : "pinned");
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

static bool owns_its_ident(const mcx_heap *heap, int32_t slot)
{
  const uintptr_t ident = (uintptr_t)heap->details[slot].ident;
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    const uintptr_t start = (uintptr_t)mcx_address(heap, mcx_core_first_unit(block));
    if (ident - start < mcx_page_bytes(mcx_run(heap, block)->pages))
      return true;
  }
  return false;
}

static mcx_status reset_one(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  mcx_status status = run_any_callbacks(sweep, slot);
  if (status == MCX_OK)
    status = take_back(sweep, slot);
  if (status != MCX_OK)
    return status;
  if (mcx_has_flag(heap, slot, MCX_FLAG_IDENT) && owns_its_ident(heap, slot))
    mcx_set_flag(heap, slot, MCX_FLAG_IDENT, false);
  (void)mcx_core_clear(&heap->front.core, slot);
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
  if (MCX_RARELY(mcx_has_flag(heap, slot, MCX_FLAG_SECRET)))
    (void)mcx_set_zero_on_free(heap, mcx_handle(heap, slot), false);
  if (!mcx_core_try_delete(&heap->front.core, slot))
    (void)mcx_core_delete(&heap->front.core, slot);
  heap->tree_version++;
  mcx_announce_death(heap, slot);
  mcx_record(heap, "delete %zu", (size_t)slot);
  return MCX_OK;
}

/* Resuming from each leaf's parent crosses every link only once. */
static mcx_status delete_descendants(const struct mcx_sweep *sweep)
{
  const struct mcx_core *const core = &sweep->heap->front.core;
  mcx_status status = MCX_OK;
  int32_t from = sweep->target;
  while (status == MCX_OK && core->contexts[sweep->target].first_child != 0) {
    const int32_t leaf = mcx_core_first_leaf(core, from);
    from = core->contexts[leaf].parent;
    status = delete_leaf(sweep, leaf);
  }
  return status;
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

mcx_status mcx_reset_slow(mcx_heap *heap, mcx_context context)
{
  int32_t slot = 0;
  if (!mcx_resets_plainly(heap, context, &slot) || slot == 0)
    return sweep_subtree(heap, context, DELETE_DESCENDANTS | RESET_TARGET, "mcx_reset");
  if (!mcx_core_try_clear(&heap->front.core, slot)) {
    (void)mcx_core_clear(&heap->front.core, slot);
    mcx_keep_to_reserve(heap);
  }
  return MCX_OK;
}

mcx_status mcx_delete(mcx_heap *heap, mcx_context context)
{
  int32_t slot = 0;
  if (!mcx_deletes_plainly(heap, context, &slot) || slot == 0)
    return sweep_subtree(heap, context, DELETE_DESCENDANTS | DELETE_TARGET, __func__);
  heap->tree_version++;
  if (!mcx_core_try_delete(&heap->front.core, slot)) {
    (void)mcx_core_delete(&heap->front.core, slot);
    mcx_keep_to_reserve(heap);
  }
  mcx_announce_death(heap, slot);
  return MCX_OK;
}

mcx_status mcx_reset_only(mcx_heap *heap, mcx_context context)
{
  return sweep_subtree(heap, context, RESET_TARGET, __func__);
}

mcx_status mcx_reset_children(mcx_heap *heap, mcx_context context)
{
  return sweep_subtree(heap, context, RESET_DESCENDANTS, __func__);
}

mcx_status mcx_delete_children(mcx_heap *heap, mcx_context context)
{
  int32_t slot = 0;
  if (mcx_is_plain_leaf(heap, context, 0, &slot) && slot != 0)
    return MCX_OK;
  return sweep_subtree(heap, context, DELETE_DESCENDANTS, __func__);
}
