/* Error reports and growing arrays for the trace library. */
#ifndef TOOLS_TRACE_SUPPORT_H
#define TOOLS_TRACE_SUPPORT_H

#include "tools/trace/trace.h"

/* Sets the cause and the message. The loop that knows the line number adds it. */
__attribute__((format(printf, 3, 4))) void
trace_report(struct trace_error *error, enum trace_cause cause, const char *format, ...);

/* The same as an expression that is false, for `return TRACE_FAIL(...)`. */
#define TRACE_FAIL(...) (trace_report(__VA_ARGS__), false)

/*
 * Returns the array, perhaps moved, with room for items[count]. The capacity follows from the
 * count, so call it before every append. On failure it returns NULL and the array stays valid.
 */
void *trace_make_room(void *items, size_t count, size_t item_size, struct trace_error *error);

#endif
