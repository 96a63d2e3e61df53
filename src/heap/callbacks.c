#include "src/heap/callbacks.h"

#include "src/heap/error.h"
#include "src/heap/space.h"

static void set_count(mcx_heap *heap, int32_t slot, uint32_t count)
{
  heap->callback_count += (size_t)count - *mcx_callback_count(heap, slot);
  *mcx_callback_count(heap, slot) = count;
}

static mcx_status fail_damaged(mcx_heap *heap, const char *function, int32_t slot)
{
  return mcx_fail(heap, function, MCX_CORRUPT, slot,
                  "a callback record of context \"%s\" was overwritten, or registered elsewhere",
                  mcx_name(heap, slot));
}

/*
 * The link that points to `wanted`, or the NULL one that ends the list. The links are in the
 * caller's memory, so the count bounds the walk; if they disagree with it, this returns NULL.
 */
static mcx_callback **find_link(const mcx_heap *heap, int32_t slot, const mcx_callback *wanted)
{
  mcx_callback **link = &heap->details[slot].callbacks;
  for (uint32_t left = *mcx_callback_count(heap, slot); left > 0; left--) {
    if (*link == NULL)
      return NULL;
    if (*link == wanted)
      return link;
    link = &(*link)->next;
  }
  return *link == NULL ? link : NULL;
}

mcx_status mcx_check_callbacks(mcx_heap *heap, const char *function, int32_t slot)
{
  return find_link(heap, slot, NULL) != NULL ? MCX_OK : fail_damaged(heap, function, slot);
}

static mcx_status refuse_if_registered(mcx_heap *heap, const char *function, int32_t slot,
                                       const mcx_callback *callback)
{
  /* Records usually come at rising addresses, and then need no search. */
  const struct mcx_details *const details = &heap->details[slot];
  if ((uintptr_t)callback < details->lowest_record || (uintptr_t)callback > details->highest_record)
    return MCX_OK;
  mcx_callback *const *const link = find_link(heap, slot, callback);
  if (link == NULL)
    return fail_damaged(heap, function, slot);
  if (*link == NULL)
    return MCX_OK;
  return mcx_fail(heap, function, MCX_BAD_CALLBACK, slot,
                  "the callback is already registered on context \"%s\"", mcx_name(heap, slot));
}

static void link_record(mcx_heap *heap, int32_t slot, mcx_callback *callback)
{
  struct mcx_details *const details = &heap->details[slot];
  const uint32_t count = *mcx_callback_count(heap, slot);
  if (count == 0 || (uintptr_t)callback < details->lowest_record)
    details->lowest_record = (uintptr_t)callback;
  if (count == 0 || (uintptr_t)callback > details->highest_record)
    details->highest_record = (uintptr_t)callback;
  callback->next = details->callbacks;
  details->callbacks = callback;
  set_count(heap, slot, count + 1);
}

mcx_status mcx_register_callback(mcx_heap *heap, mcx_context context, mcx_callback *callback)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (callback == NULL || callback->func == NULL)
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, slot,
                    "the callback for context \"%s\" is NULL or has no function",
                    mcx_name(heap, slot));
  if (refuse_if_registered(heap, __func__, slot, callback) != MCX_OK)
    return heap->error.status;
  for (unsigned depth = 0; depth < heap->front.callback_depth; depth++)
    if (heap->frames[depth].calls_left == 0)
      return mcx_fail(heap, __func__, MCX_BAD_CALLBACK, slot,
                      "callbacks are registering without end on context \"%s\": %zu more have run "
                      "than there were",
                      mcx_name(heap, slot), (size_t)MCX_CALLBACK_SLACK);
  link_record(heap, slot, callback);
  return MCX_OK;
}

mcx_status mcx_unregister_callback(mcx_heap *heap, mcx_context context, mcx_callback *callback)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (callback == NULL)
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, slot,
                    "the callback for context \"%s\" is NULL", mcx_name(heap, slot));
  mcx_callback **const link = find_link(heap, slot, callback);
  if (link == NULL)
    return fail_damaged(heap, __func__, slot);
  if (*link == NULL)
    return mcx_fail(heap, __func__, MCX_BAD_CALLBACK, slot,
                    "the callback is not registered on context \"%s\"", mcx_name(heap, slot));
  const uint32_t left = *mcx_callback_count(heap, slot) - 1;
  *link = left > 0 ? callback->next : NULL;
  set_count(heap, slot, left);
  return MCX_OK;
}

mcx_status mcx_refuse_if_running(mcx_heap *heap, const char *function, int32_t subtree)
{
  MCX_FOR_SUBTREE(slot, heap, subtree)
  {
    if (mcx_has_flag(heap, slot, MCX_FLAG_RUNNING))
      return mcx_fail(heap, function, MCX_BUSY, subtree,
                      "context \"%s\" is busy: a callback of context \"%s\" is running, or was "
                      "left without mcx_unwind",
                      mcx_name(heap, subtree), mcx_name(heap, slot));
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

static void push_frame(const struct mcx_sweep *sweep)
{
  mcx_heap *const heap = sweep->heap;
  heap->frames[heap->front.callback_depth++] = (struct mcx_frame){
      .call = sweep,
      .target = sweep->dooms ? mcx_handle(heap, sweep->target) : NULL,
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

static void set_running(mcx_heap *heap, struct mcx_frame *frame, int32_t slot)
{
  mcx_set_flag(heap, frame->running, MCX_FLAG_RUNNING, false);
  mcx_set_flag(heap, slot, MCX_FLAG_RUNNING, slot != 0);
  frame->running = slot;
}

void mcx_unwind(mcx_heap *heap, unsigned depth)
{
  while (heap->front.callback_depth > depth) {
    const unsigned innermost = --heap->front.callback_depth;
    set_running(heap, &heap->frames[innermost], 0);
    lift_doom(heap, innermost);
    mcx_update_gates(heap);
    mcx_keep_to_reserve(heap); /* a call that was cut short never got that far */
  }
}

/* A damaged list is dropped, so that the context can still be deleted. */
static mcx_status drop_damaged(mcx_heap *heap, const char *function, int32_t slot)
{
  heap->details[slot].callbacks = NULL;
  set_count(heap, slot, 0);
  return fail_damaged(heap, function, slot);
}

mcx_status mcx_run_callbacks(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  struct mcx_frame *const frame = &heap->frames[sweep->depth];
  if (!mcx_sweep_has_frame(sweep))
    push_frame(sweep);
  if (find_link(heap, slot, NULL) == NULL)
    return drop_damaged(heap, sweep->function, slot);
  while (*mcx_callback_count(heap, slot) > 0) {
    mcx_callback *const callback = heap->details[slot].callbacks;
    if (callback == NULL || callback->func == NULL)
      return drop_damaged(heap, sweep->function, slot);
    const uint32_t left = *mcx_callback_count(heap, slot) - 1;
    heap->details[slot].callbacks = left > 0 ? callback->next : NULL;
    set_count(heap, slot, left);
    frame->calls_left -= frame->calls_left > 0;
    set_running(heap, frame, slot);
    callback->func(callback->arg);
    mcx_unwind(heap, sweep->depth + 1); /* in case it caught a longjmp and did not */
    if (!mcx_sweep_has_frame(sweep) || frame->call != sweep)
      return mcx_fail(heap, sweep->function, MCX_BUSY, 0,
                      "a callback used mcx_unwind to abandon the call that was running it");
    set_running(heap, frame, 0);
  }
  return MCX_OK;
}

/* Children first. A damaged list is dropped here too, but does not stop the others. */
static mcx_status run_tree(const struct mcx_sweep *sweep, int32_t root)
{
  mcx_heap *const heap = sweep->heap;
  int32_t slot = mcx_core_first_leaf(&heap->front.core, root);
  while (slot != 0) {
    if (mcx_run_callbacks(sweep, slot) == MCX_BUSY)
      return MCX_BUSY;
    slot = mcx_next_upwards(heap, slot);
  }
  return MCX_OK;
}

mcx_status mcx_run_all_callbacks(mcx_heap *heap, const char *function)
{
  const struct mcx_sweep sweep = {.heap = heap, .function = function};
  while (heap->callback_count > 0)
    for (int32_t root = 1; root < mcx_slot_end(heap); root++)
      if (mcx_core_is_live(&heap->front.core, root) && mcx_node(heap, root)->parent == 0 &&
          run_tree(&sweep, root) != MCX_OK)
        return MCX_BUSY;
  return MCX_OK;
}
