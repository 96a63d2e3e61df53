/* Builds text in a fixed buffer, with no allocation and no stdio. */
#ifndef MEMCTX_HEAP_TEXT_H
#define MEMCTX_HEAP_TEXT_H

#include "memctx/memctx.h"

#pragma GCC visibility push(hidden)

/* A full buffer is handed to the writer. Without a writer, the excess is dropped. */
struct mcx_text {
  char *buffer;
  size_t capacity;
  size_t length;
  size_t longest_string; /* where a %s is cut */
  mcx_writer writer;
  void *arg;
  bool failed; /* the writer is not called again, and no string is read: it may have freed it */
};

void mcx_text_char(struct mcx_text *text, char c);
void mcx_text_flush(struct mcx_text *text);

/* Knows %s, %zu, %p and nothing else. A %s is written as a label. */
MCX_PRINTF(2, 3) void mcx_text_format(struct mcx_text *text, const char *format, ...);
MCX_PRINTF(2, 0) void mcx_text_vformat(struct mcx_text *text, const char *format, va_list values);

/* At most `max` bytes of a label, in whole characters and on one line, then "..." if it was cut. */
void mcx_text_label(struct mcx_text *text, const char *label, size_t max);

/* A quoted JSON string, or null. */
void mcx_text_json(struct mcx_text *text, const char *string);

/* One frame of a folded stack. */
void mcx_text_frame(struct mcx_text *text, const char *name);

/* The length of the longest prefix, up to `max` bytes, that does not split a UTF-8 character. */
size_t mcx_clipped_length(const char *string, size_t max);

#pragma GCC visibility pop

#endif
