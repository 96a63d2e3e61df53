#include "src/heap/error.h"

#include "src/heap/text.h"

#define LONGEST_NAME 100

const mcx_error *mcx_last_error(const mcx_heap *heap)
{
  return &heap->error;
}

const char *mcx_status_text(mcx_status status)
{
  static const char *const texts[] = {
      [MCX_OK] = "no error",
      [MCX_NO_MEMORY] = "out of memory",
      [MCX_TOO_MANY_CONTEXTS] = "too many contexts",
      [MCX_OVER_LIMIT] = "over a memory limit",
      [MCX_BAD_CHUNK] = "not a live chunk",
      [MCX_BAD_CONTEXT] = "not a live context",
      [MCX_BAD_SIZE] = "invalid size",
      [MCX_BAD_ARGUMENT] = "invalid argument",
      [MCX_UNSUPPORTED] = "not supported",
      [MCX_IN_USE] = "context is pinned or current",
      [MCX_CYCLE] = "context would be its own ancestor",
      [MCX_BUSY] = "context is busy",
      [MCX_BAD_CALLBACK] = "invalid callback registration",
      [MCX_CRITICAL] = "not allowed in a critical section",
      [MCX_CORRUPT] = "heap corruption",
      [MCX_OVERRUN] = "write past chunk end",
      [MCX_WRITE_FAILED] = "write failed",
      [MCX_BAD_KIND] = "faulty custom kind",
  };
  return (size_t)status < sizeof texts / sizeof *texts ? texts[status] : "unknown status";
}

MCX_PRINTF(2, 0) static void append(mcx_heap *heap, const char *format, va_list values)
{
  struct mcx_text text = {.buffer = heap->message,
                          .capacity = sizeof heap->message - 1,
                          .longest_string = LONGEST_NAME};
  while (heap->message[text.length] != '\0')
    text.length++;
  mcx_text_vformat(&text, format, values);
  heap->message[text.length] = '\0';
}

void mcx_fail_more(mcx_heap *heap, const char *format, ...)
{
  va_list values;
  va_start(values, format);
  append(heap, format, values);
  va_end(values);
}

mcx_status mcx_fail(mcx_heap *heap, const char *function, mcx_status status, int32_t slot,
                    const char *format, ...)
{
  const char *const cause = heap->message + mcx_clipped_length(function, SIZE_MAX) + 2;
  heap->error = (mcx_error){status, mcx_handle(heap, slot), function, cause, heap->message};
  heap->failures++;
  heap->message[0] = '\0';
  mcx_fail_more(heap, "%s: ", function);
  va_list values;
  va_start(values, format);
  append(heap, format, values);
  va_end(values);
  return status;
}

void mcx_fail_context(mcx_heap *heap, const char *function, mcx_context context)
{
  if (heap == MCX_NO_HEAP)
    return;
  if (context == NULL)
    mcx_fail(heap, function, MCX_BAD_CONTEXT, 0, "NULL is not a live context");
  else
    mcx_fail(heap, function, MCX_BAD_CONTEXT, 0,
             "%p is not a live context: it was deleted, or belongs to another heap",
             (void *)context);
}

mcx_status mcx_fail_shortage(mcx_heap *heap, const char *function, int64_t result, int32_t slot)
{
  const struct mcx_core *const core = &heap->front.core;
  if (result == MCX_CORE_OVER_LIMIT) {
    const int32_t limited = (int32_t)core->hint.tightest;
    return mcx_fail(heap, function, MCX_OVER_LIMIT, limited,
                    "the limit of %zu bytes on context \"%s\" would be passed",
                    heap->details[limited].limit_bytes, mcx_name(heap, limited));
  }
  if (result != MCX_CORE_TOO_BIG && heap->kernel_refused)
    return mcx_fail(heap, function, MCX_NO_MEMORY, slot,
                    "out of memory: the kernel refused to commit more");
  if (result == MCX_CORE_NO_SLOTS)
    return mcx_fail(heap, function, MCX_TOO_MANY_CONTEXTS, slot,
                    "the heap's bound of %zu contexts is reached", (size_t)core->slot_capacity - 1);
  return mcx_fail(heap, function, MCX_NO_MEMORY, slot,
                  "out of memory: no room within the heap's bound of %zu bytes",
                  mcx_page_bytes(core->page_capacity - 1));
}
