/* Turns bytes, gzipped or not, into lines. All knowledge of encodings and line ends is here. */
#ifndef TOOLS_TRACE_LINES_H
#define TOOLS_TRACE_LINES_H

#include "tools/trace/trace.h"

/* Either a file, or bytes in memory if file is NULL. */
struct lines_source {
  FILE *file;
  const unsigned char *bytes;
  size_t size;
};

/* Receives a line with no line end, byte-order mark or blanks around it. It is never empty. */
typedef bool lines_handler(void *state, const char *text, uint32_t number,
                           struct trace_error *error);

/* Stops at the first failure, its own or the handler's, and puts the line's number in the error. */
bool lines_read(struct lines_source source, lines_handler *handler, void *state,
                struct trace_error *error);

#endif
