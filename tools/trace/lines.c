#include "tools/trace/lines.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "tools/trace/support.h"

enum { PIECE_BYTES = 16384, LONGEST_LINE = 1 << 20, GZIP_WINDOW_BITS = 16 + MAX_WBITS };

struct reader {
  struct lines_source source;
  lines_handler *handler;
  void *state;
  struct trace_error *error;
  uint32_t number; /* of the line being gathered */
  bool after_carriage_return;
  size_t length;
  size_t piece_size; /* 0 at the end of the input */
  unsigned char piece[PIECE_BYTES];
  char line[LONGEST_LINE + 1];
};

static bool next_piece(struct reader *reader)
{
  struct lines_source *const source = &reader->source;
  if (source->file != NULL) {
    reader->piece_size = fread(reader->piece, 1, PIECE_BYTES, source->file);
    if (ferror(source->file))
      return TRACE_FAIL(reader->error, TRACE_UNREADABLE, "cannot read: %s", strerror(errno));
    return true;
  }
  reader->piece_size = source->size < PIECE_BYTES ? source->size : PIECE_BYTES;
  if (reader->piece_size > 0) {
    memcpy(reader->piece, source->bytes, reader->piece_size);
    source->bytes += reader->piece_size;
    source->size -= reader->piece_size;
  }
  return true;
}

static bool blame_line(const struct reader *reader)
{
  reader->error->line = reader->number;
  return false;
}

static bool reject_line(const struct reader *reader, const char *message)
{
  trace_report(reader->error, TRACE_BAD_INPUT, "%s", message);
  return blame_line(reader);
}

static bool finish_line(struct reader *reader)
{
  static const char byte_order_mark[] = "\xEF\xBB\xBF";
  char *text = reader->line;
  size_t length = reader->length;
  while (length > 0 && (text[length - 1] == ' ' || text[length - 1] == '\t'))
    length--;
  text[length] = '\0';
  /* On any line, because joined files carry their marks into the middle. */
  while (strncmp(text, byte_order_mark, sizeof byte_order_mark - 1) == 0)
    text += sizeof byte_order_mark - 1;
  text += strspn(text, " \t");

  if (*text != '\0' && !reader->handler(reader->state, text, reader->number, reader->error))
    return blame_line(reader);
  if (reader->number == UINT32_MAX)
    return reject_line(reader, "the trace has too many lines");
  reader->number++;
  reader->length = 0;
  return true;
}

static bool take_text(struct reader *reader, const unsigned char *text, size_t size)
{
  for (size_t i = 0; i < size; i++) {
    const bool ends_crlf = text[i] == '\n' && reader->after_carriage_return;
    reader->after_carriage_return = text[i] == '\r';
    if (text[i] == '\n' || text[i] == '\r') {
      if (!ends_crlf && !finish_line(reader))
        return false;
    } else if (text[i] == '\0') {
      return reject_line(reader, "a NUL byte: this is UTF-16, UTF-32 or binary data, and a trace "
                                 "must be UTF-8 text, plain or gzipped");
    } else if (reader->length == LONGEST_LINE) {
      return reject_line(reader, "the line is longer than 1 MiB");
    } else {
      reader->line[reader->length++] = (char)text[i];
    }
  }
  return true;
}

static bool take_plain(struct reader *reader)
{
  while (reader->piece_size > 0)
    if (!take_text(reader, reader->piece, reader->piece_size) || !next_piece(reader))
      return false;
  return true;
}

/* Inflates the current piece. A gzip file is a series of members, and may end only between two. */
static bool inflate_piece(struct reader *reader, z_stream *stream, bool *between_members)
{
  unsigned char text[PIECE_BYTES];
  stream->next_in = reader->piece;
  stream->avail_in = (uInt)reader->piece_size;
  do {
    if (*between_members)
      (void)inflateReset(stream);
    stream->next_out = text;
    stream->avail_out = sizeof text;
    const int status = inflate(stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR)
      return TRACE_FAIL(reader->error, TRACE_BAD_INPUT, "the gzip data is damaged: %s",
                        stream->msg != NULL ? stream->msg : zError(status));
    *between_members = status == Z_STREAM_END;
    if (!take_text(reader, text, sizeof text - stream->avail_out))
      return false;
  } while (stream->avail_in > 0 || (stream->avail_out == 0 && !*between_members));
  return true;
}

static bool take_gzipped(struct reader *reader)
{
  z_stream stream = {0};
  if (inflateInit2(&stream, GZIP_WINDOW_BITS) != Z_OK)
    return TRACE_FAIL(reader->error, TRACE_UNREADABLE, "cannot start zlib");
  bool ok = true;
  bool between_members = false;
  while (ok && reader->piece_size > 0)
    ok = inflate_piece(reader, &stream, &between_members) && next_piece(reader);
  (void)inflateEnd(&stream);
  return ok && (between_members || reject_line(reader, "the gzip data is cut short"));
}

bool lines_read(struct lines_source source, lines_handler *handler, void *state,
                struct trace_error *error)
{
  struct reader *const reader = trace_make_room(NULL, 0, sizeof *reader, error);
  if (reader == NULL)
    return false;
  reader->source = source;
  reader->handler = handler;
  reader->state = state;
  reader->error = error;
  reader->number = 1;
  reader->after_carriage_return = false;
  reader->length = 0;

  bool ok = next_piece(reader);
  if (ok) {
    const bool gzipped = reader->piece_size >= 2 && memcmp(reader->piece, "\x1F\x8B", 2) == 0;
    ok = (gzipped ? take_gzipped(reader) : take_plain(reader)) && finish_line(reader);
  }
  free(reader);
  return ok;
}
