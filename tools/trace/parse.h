/* The grammar of one line. */
#ifndef TOOLS_TRACE_PARSE_H
#define TOOLS_TRACE_PARSE_H

#include "tools/trace/trace.h"

/* A line's fields, with the trace's own numbers. Those that the line lacks are 0. */
struct parsed_line {
  enum trace_code code;
  uint64_t context;
  uint64_t parent;
  uint64_t chunk;
  uint64_t new_chunk;
  size_t sizes[3];
  const char *name; /* points into the text */
};

bool parse_line(const char *text, struct parsed_line *line, struct trace_error *error);

#endif
