/* Each context's list of callbacks. */
#include "src/heap/callbacks.h"

#include "src/heap/callback_index.h"
#include "src/heap/error.h"
#include "src/kinds/kinds.h"

enum { LONGEST_SEARCH = 32 };

static void set_count(mcx_heap *heap, int32_t slot, uint32_t count)
{
  if (count == 0) {
    heap->details[slot].callbacks = NULL;
    mcx_index_drop(&heap->details[slot].index);
  }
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
 * Gives the record in front of `wanted`, or NULL if that is first or absent. The links are in the
 * caller's memory, so the count bounds the walk; if they disagree with it, this returns false.
 */
static bool search(const mcx_heap *heap, int32_t slot, const mcx_callback *wanted,
                   mcx_callback **newer)
{
  mcx_callback *record = heap->details[slot].callbacks;
  *newer = NULL;
  for (uint32_t left = *mcx_callback_count(heap, slot); left > 0; left--) {
    if (record == NULL || record == wanted)
      return record != NULL;
    *newer = record;
    record = record->next;
  }
  *newer = NULL;
  return record == NULL;
}

mcx_status mcx_check_callbacks(mcx_heap *heap, const char *function, int32_t slot)
{
  mcx_callback *unused = NULL;
  return search(heap, slot, NULL, &unused) ? MCX_OK : fail_damaged(heap, function, slot);
}

/* As search(), but a long list gets an index. A heap in a buffer must not reach the kernel. */
static bool look_up(mcx_heap *heap, int32_t slot, const mcx_callback *wanted, mcx_callback **newer)
{
  struct mcx_details *const details = &heap->details[slot];
  const uint32_t count = *mcx_callback_count(heap, slot);
  /* Records usually come at rising addresses, and go newest first. */
  if (wanted == details->callbacks || (uintptr_t)wanted < details->lowest_record ||
      (uintptr_t)wanted > details->highest_record)
    return true;
  if (details->index == NULL && count > LONGEST_SEARCH && heap->kernel_page != 0) {
    if (!search(heap, slot, NULL, newer))
      return false;
    details->index = mcx_index_build(details->callbacks, count);
  }
  if (details->index == NULL)
    return search(heap, slot, wanted, newer);
  *newer = mcx_index_get(details->index, wanted);
  return *newer == NULL || (*newer)->next == wanted;
}

/* Fails unless the record is on the list just when it should be. */
static mcx_status expect_listed(mcx_heap *heap, const char *function, int32_t slot,
                                const mcx_callback *callback, bool expected, mcx_callback **newer)
{
  if (!look_up(heap, slot, callback, newer))
    return fail_damaged(heap, function, slot);
  if ((*newer != NULL || callback == heap->details[slot].callbacks) == expected)
    return MCX_OK;
  return mcx_fail(heap, function, MCX_BAD_CALLBACK, slot,
                  "the callback is %s registered on context \"%s\"", expected ? "not" : "already",
                  mcx_name(heap, slot));
}

static void link_record(mcx_heap *heap, int32_t slot, mcx_callback *callback)
{
  struct mcx_details *const details = &heap->details[slot];
  const uint32_t count = *mcx_callback_count(heap, slot);
  if (count == 0 || (uintptr_t)callback < details->lowest_record)
    details->lowest_record = (uintptr_t)callback;
  if (count == 0 || (uintptr_t)callback > details->highest_record)
    details->highest_record = (uintptr_t)callback;
  mcx_index_put(&details->index, details->callbacks, callback);
  callback->next = details->callbacks;
  details->callbacks = callback;
  set_count(heap, slot, count + 1);
}

static void unlink_record(mcx_heap *heap, int32_t slot, mcx_callback *callback, mcx_callback *newer)
{
  struct mcx_details *const details = &heap->details[slot];
  *(newer != NULL ? &newer->next : &details->callbacks) = callback->next;
  mcx_index_put(&details->index, callback, NULL);
  mcx_index_put(&details->index, callback->next, newer);
  set_count(heap, slot, *mcx_callback_count(heap, slot) - 1);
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
  if (MCX_RARELY(mcx_has_flag(heap, slot, MCX_FLAG_IN_METHOD | MCX_FLAG_DESTROYED)))
    return mcx_refuse_if_unready(heap, __func__, slot);
  mcx_callback *newer = NULL;
  if (expect_listed(heap, __func__, slot, callback, false, &newer) != MCX_OK)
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
  mcx_callback *newer = NULL;
  if (expect_listed(heap, __func__, slot, callback, true, &newer) != MCX_OK)
    return heap->error.status;
  unlink_record(heap, slot, callback, newer);
  return MCX_OK;
}

mcx_status mcx_drop_callbacks(mcx_heap *heap, const char *function, int32_t slot)
{
  set_count(heap, slot, 0);
  return fail_damaged(heap, function, slot);
}

mcx_callback *mcx_take_callback(mcx_heap *heap, int32_t slot)
{
  mcx_callback *const callback = heap->details[slot].callbacks;
  if (callback == NULL || callback->func == NULL)
    return NULL;
  unlink_record(heap, slot, callback, NULL);
  return callback;
}
