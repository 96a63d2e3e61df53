/* Runs callbacks, and keeps them from changing what the call that runs them depends on. */
#include "src/heap/callbacks.h"

#include "src/heap/error.h"
#include "src/heap/space.h"
#include "src/kinds/kinds.h"

/* The call that holds a suspended fiber's subtree will go on through it without another look. */
static int32_t suspended_above(const mcx_heap *heap, int32_t slot)
{
  while (slot != 0 && !mcx_has_flag(heap, slot, MCX_FLAG_SUSPENDED))
    slot = mcx_node(heap, slot)->parent;
  return slot;
}

mcx_status mcx_refuse_if_running(mcx_heap *heap, const char *function, int32_t subtree)
{
  const int32_t held = heap->suspended_fibers != 0 ? suspended_above(heap, subtree) : 0;
  if (held != 0)
    return mcx_fail(heap, function, MCX_BUSY, subtree,
                    "context \"%s\" is busy: a fiber is suspended in a callback while it clears "
                    "context \"%s\"",
                    mcx_name(heap, subtree), mcx_name(heap, held));
  unsigned depth = heap->front.callback_depth;
  int32_t above = 0;
  MCX_FOR_SUBTREE(slot, heap, subtree)
  {
    if (mcx_has_flag(heap, slot, MCX_FLAG_RUNNING | MCX_FLAG_IN_METHOD))
      return mcx_fail(heap, function, MCX_BUSY, subtree,
                      "context \"%s\" is busy: a %s of context \"%s\" is running, or was "
                      "left without mcx_unwind",
                      mcx_name(heap, subtree),
                      mcx_has_flag(heap, slot, MCX_FLAG_RUNNING) ? "callback" : "method",
                      mcx_name(heap, slot));
    /* Climbing from each running context meanwhile ends the walk of a large subtree early. */
    if (above == 0 && depth == 0 && heap->suspended_fibers == 0)
      break;
    if (above == 0 && depth > 0)
      above = heap->frames[--depth].running;
    else if (above != 0 && above != subtree)
      above = mcx_node(heap, above)->parent;
  }
  return MCX_OK;
}

mcx_status mcx_refuse_if_doomed(mcx_heap *heap, const char *function, int32_t slot)
{
  if (!mcx_has_flag(heap, slot, MCX_FLAG_DOOMED))
    return MCX_OK;
  return mcx_fail(heap, function, MCX_BUSY, slot,
                  "context \"%s\" is busy: the call that runs this callback is deleting it or its "
                  "children",
                  mcx_name(heap, slot));
}

static uint32_t doom_of(unsigned depth)
{
  return (depth + 1) * MCX_FLAG_DOOM_UNIT;
}

/* A context that an outer call has doomed stays that call's. */
static void change_doom(mcx_heap *heap, int32_t target, uint32_t from, uint32_t to)
{
  MCX_FOR_SUBTREE(slot, heap, target)
  {
    if ((*mcx_flags(heap, slot) & MCX_FLAG_DOOMED) == from)
      *mcx_flags(heap, slot) ^= from ^ to;
  }
}

MCX_CORE_INLINE void push_frame(const struct mcx_sweep *sweep)
{
  mcx_heap *const heap = sweep->heap;
  heap->frames[heap->front.callback_depth++] = (struct mcx_frame){
      .call = sweep,
      .target = sweep->dooms ? mcx_handle(heap, sweep->target) : NULL,
      .root = sweep->target,
      .calls_left = heap->callback_count + MCX_CALLBACK_SLACK,
  };
  if (sweep->dooms)
    change_doom(heap, sweep->target, 0, doom_of(sweep->depth));
  mcx_update_gates(heap);
}

static void lift_doom(mcx_heap *heap, unsigned depth)
{
  change_doom(heap, mcx_slot(heap, heap->frames[depth].target), doom_of(depth), 0);
  heap->frames[depth].target = NULL;
}

void mcx_end_doom(struct mcx_sweep *sweep)
{
  sweep->dooms = false;
  if (mcx_sweep_has_frame(sweep))
    lift_doom(sweep->heap, sweep->depth);
}

static void set_running(mcx_heap *heap, struct mcx_frame *frame, int32_t slot, uint32_t flag)
{
  *mcx_flags(heap, frame->running) &= ~frame->flag;
  *mcx_flags(heap, slot) |= flag;
  frame->running = slot;
  frame->flag = flag;
}

void mcx_enter_method(const struct mcx_sweep *sweep, int32_t slot)
{
  if (!mcx_sweep_has_frame(sweep))
    push_frame(sweep);
  set_running(sweep->heap, &sweep->heap->frames[sweep->depth], slot, MCX_FLAG_IN_METHOD);
}

MCX_CORE_INLINE mcx_status leave_frame(const struct mcx_sweep *sweep)
{
  mcx_heap *const heap = sweep->heap;
  struct mcx_frame *const frame = &heap->frames[sweep->depth];
  mcx_unwind(heap, sweep->depth + 1); /* in case it caught a longjmp and did not */
  if (!mcx_sweep_has_frame(sweep) || frame->call != sweep)
    return mcx_fail(heap, sweep->function, MCX_BUSY, 0,
                    "a callback used mcx_unwind to abandon the call that was running it");
  set_running(heap, frame, 0, 0);
  return MCX_OK;
}

mcx_status mcx_leave_frame(const struct mcx_sweep *sweep)
{
  return leave_frame(sweep);
}

void mcx_unwind(mcx_heap *heap, unsigned depth)
{
  while (heap->front.callback_depth > depth) {
    const unsigned innermost = --heap->front.callback_depth;
    set_running(heap, &heap->frames[innermost], 0, 0);
    lift_doom(heap, innermost);
    mcx_update_gates(heap);
    mcx_keep_to_reserve(heap); /* a call that was cut short never got that far */
  }
}

static void set_suspended(mcx_heap *heap, const struct mcx_calls *calls, bool on)
{
  for (unsigned depth = 0; depth < calls->depth; depth++) {
    const int32_t root = calls->frames[depth].root;
    mcx_set_flag(heap, root, MCX_FLAG_SUSPENDED, on && root != 0);
  }
  heap->suspended_fibers += on ? 1 : SIZE_MAX;
  heap->front.callback_depth = on ? 0 : calls->depth;
  mcx_update_gates(heap);
}

void mcx_suspend_calls(mcx_heap *heap, struct mcx_calls *calls)
{
  calls->depth = heap->front.callback_depth;
  calls->era = heap->fiber_era;
  memcpy(calls->frames, heap->frames, calls->depth * sizeof *calls->frames);
  set_suspended(heap, calls, true);
}

bool mcx_resume_calls(mcx_heap *heap, const struct mcx_calls *calls)
{
  if (calls->era != heap->fiber_era)
    return false;
  memcpy(heap->frames, calls->frames, calls->depth * sizeof *calls->frames);
  set_suspended(heap, calls, false);
  return true;
}

/* Their frames are out of reach, and may be gone. Only the heap's last sweep may call this. */
static void abandon_suspended_calls(mcx_heap *heap)
{
  if (heap->suspended_fibers == 0)
    return;
  for (int32_t slot = 1; slot < mcx_slot_end(heap); slot++)
    mcx_set_flag(heap, slot,
                 MCX_FLAG_RUNNING | MCX_FLAG_IN_METHOD | MCX_FLAG_DOOMED | MCX_FLAG_SUSPENDED,
                 false);
  heap->suspended_fibers = 0;
  heap->fiber_era++;
  mcx_update_gates(heap);
}

mcx_status mcx_run_callbacks(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  struct mcx_frame *const frame = &heap->frames[sweep->depth];
  if (!mcx_sweep_has_frame(sweep))
    push_frame(sweep);
  if (mcx_check_callbacks(heap, sweep->function, slot) != MCX_OK)
    return mcx_drop_callbacks(heap, sweep->function, slot);
  while (*mcx_callback_count(heap, slot) > 0) {
    const mcx_callback *const callback = mcx_take_callback(heap, slot);
    if (callback == NULL)
      return mcx_drop_callbacks(heap, sweep->function, slot);
    frame->calls_left -= frame->calls_left > 0;
    set_running(heap, frame, slot, MCX_FLAG_RUNNING);
    callback->func(callback->arg);
    if (leave_frame(sweep) != MCX_OK)
      return MCX_BUSY;
  }
  return MCX_OK;
}

/* A callback that some method has registered meanwhile goes first, in the next round. */
static mcx_status destroy_if_custom(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  if (!mcx_is_custom(heap, slot) || *mcx_callback_count(heap, slot) != 0)
    return MCX_OK;
  const mcx_status status = mcx_custom_destroy(sweep, slot);
  heap->mapping.is_reusable &= status != MCX_NO_MEMORY; /* some pages are still inaccessible */
  return status;
}

typedef mcx_status (*sweep_step)(const struct mcx_sweep *sweep, int32_t slot);

/* Children first. A damaged list is dropped here too, but does not stop the others. */
static mcx_status run_tree(const struct mcx_sweep *sweep, int32_t root, sweep_step step)
{
  mcx_heap *const heap = sweep->heap;
  int32_t slot = mcx_core_first_leaf(&heap->front.core, root);
  while (slot != 0) {
    abandon_suspended_calls(heap);
    if (step(sweep, slot) == MCX_BUSY)
      return MCX_BUSY;
    slot = mcx_next_upwards(heap, slot);
  }
  return MCX_OK;
}

mcx_status mcx_run_all_callbacks(mcx_heap *heap, const char *function)
{
  const struct mcx_sweep sweep = {.heap = heap, .function = function};
  bool is_due = heap->has_had_custom; /* a delete that was cut short may have left blocks */
  while (heap->callback_count > 0 || heap->custom_contexts > 0 || is_due) {
    const sweep_step step = heap->callback_count > 0 ? mcx_run_callbacks : destroy_if_custom;
    is_due &= step == mcx_run_callbacks;
    for (int32_t root = 1; root < mcx_slot_end(heap); root++)
      if (mcx_core_is_live(&heap->front.core, root) && mcx_node(heap, root)->parent == 0 &&
          run_tree(&sweep, root, step) != MCX_OK)
        return MCX_BUSY;
  }
  return MCX_OK;
}
