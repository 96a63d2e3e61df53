#include "tools/trace/support.h"

#include <stdarg.h>
#include <stdlib.h>

void trace_report(struct trace_error *error, enum trace_cause cause, const char *format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(error->message, sizeof error->message, format, arguments);
  va_end(arguments);
  error->cause = cause;
  error->line = 0;
}

void *trace_make_room(void *items, size_t count, size_t item_size, struct trace_error *error)
{
  const bool full = (count & (count - 1)) == 0; /* capacities are powers of two */
  if (!full)
    return items;
  const size_t capacity = count == 0 ? 1 : 2 * count;
  void *const moved =
      capacity <= SIZE_MAX / item_size ? realloc(items, capacity * item_size) : NULL;
  if (moved == NULL)
    trace_report(error, TRACE_UNREADABLE, "out of memory while reading the trace");
  return moved;
}
