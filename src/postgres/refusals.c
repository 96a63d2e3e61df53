/* Turning a refusal into an ERROR, for PG_TRY or for the host's handler. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <stdio.h>
#include <string.h>

#include "src/postgres/internal.h"

enum { LINE_BYTES = 512 };

static _Thread_local MemoryContextErrorHandler host_handler;

MemoryContextErrorHandler MemoryContextSetErrorHandler(MemoryContextErrorHandler handler)
{
  const MemoryContextErrorHandler previous = host_handler;
  host_handler = handler;
  return previous;
}

static _Noreturn void deliver(const MemoryContextError *error)
{
  const bool is_panic = error->status == MCX_CORRUPT || CritSectionCount > 0;
  const bool is_for_host = host_handler != NULL && !is_panic;
  if (is_for_host)
    host_handler(error);
  mcx_pg_throw(error, is_panic || is_for_host);
}

size_t mcx_pg_format_cut(char *buffer, size_t size, const char *format, va_list arguments)
{
  static const char ellipsis[] = "...";
  int length = vsnprintf(buffer, size, format, arguments);
  if (length < 0) /* A report that cannot be formatted still says where it came from. */
    length = snprintf(buffer, size, "%.200s", format);
  if ((size_t)length >= size) {
    size_t end = size - sizeof ellipsis;
    /* A UTF-8 character has up to three bytes after its first. */
    for (int i = 0; i < 3 && ((unsigned char)buffer[end] & 0xC0U) == 0x80U; i++)
      end--;
    memcpy(buffer + end, ellipsis, sizeof ellipsis);
  }
  return (size_t)length;
}

static MCX_PRINTF(2, 3) const char *format_line(char line[LINE_BYTES], const char *format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  (void)mcx_pg_format_cut(line, LINE_BYTES, format, arguments);
  va_end(arguments);
  return line;
}

void mcx_pg_raise(const char *function, mcx_status status, int sqlerrcode, const char *format, ...)
{
  char message[LINE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  (void)mcx_pg_format_cut(message, sizeof message, format, arguments);
  va_end(arguments);
  deliver(&(MemoryContextError){status, sqlerrcode, function, message, NULL, NULL});
}

void mcx_pg_raise_misuse(const char *function, const char *what)
{
  mcx_pg_raise(function, MCX_BAD_ARGUMENT, MCX_PG_INTERNAL_ERROR, "%s %s", function, what);
}

void mcx_pg_raise_because(const char *function, mcx_status status, int sqlerrcode,
                          const char *message, const char *cause)
{
  char detail[LINE_BYTES];
  deliver(&(MemoryContextError){status, sqlerrcode, function, message,
                                format_line(detail, "%s: %s", function, cause), NULL});
}

void mcx_pg_raise_overflow(Size left, char operation, Size right, const char *function)
{
  char message[LINE_BYTES];
  (void)format_line(message, "invalid memory allocation request size %zu %c %zu", left, operation,
                    right);
  mcx_pg_raise_because(function, MCX_BAD_SIZE, MCX_PG_PROGRAM_LIMIT_EXCEEDED, message,
                       "the result does not fit a size_t");
}

void mcx_pg_raise_refusal(const char *function)
{
  const mcx_error *const error = mcx_last_error(mcx_pg_heap(function));
  mcx_pg_raise(function, error->status, MCX_PG_INTERNAL_ERROR, "%s: %s", function, error->cause);
}

void mcx_pg_raise_refusal_as(const char *function, const char *format, ...)
{
  const mcx_error *const error = mcx_last_error(mcx_pg_thread.heap);
  char message[LINE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  (void)mcx_pg_format_cut(message, sizeof message, format, arguments);
  va_end(arguments);
  mcx_pg_raise_because(function, error->status, MCX_PG_INTERNAL_ERROR, message, error->cause);
}

void mcx_pg_raise_exhaustion(const char *function, const char *format, ...)
{
  mcx_heap *const heap = mcx_pg_thread.heap;
  const mcx_status status = mcx_last_error(heap)->status;
  char request[LINE_BYTES];
  char cause[LINE_BYTES];
  char both[LINE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  (void)mcx_pg_format_cut(request, sizeof request, format, arguments);
  va_end(arguments);
  (void)format_line(cause, "%s: %s", function, mcx_last_error(heap)->cause);

  /* A full heap keeps PostgreSQL's detail to the letter. The other two cases are ours. */
  MemoryContextError error = {status, MCX_PG_OUT_OF_MEMORY, function, "out of memory", request,
                              cause};
  if (status != MCX_NO_MEMORY) {
    error.detail = format_line(both, "%s %s", request, cause);
    error.hint = NULL;
  }
  /* A program expects to reach its own limits, perhaps on every request. */
  if (status != MCX_OVER_LIMIT)
    (void)mcx_write_stats(heap, TopMemoryContext, NULL, mcx_write_to_file, stderr);
  deliver(&error);
}

#endif
