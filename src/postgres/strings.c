/* Copying and formatting strings into a context. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "src/postgres/internal.h"

enum { FIRST_TRY_BYTES = 256 };

static const char *require_text(const char *text, const char *function)
{
  if (MCX_RARELY(text == NULL))
    mcx_pg_raise_misuse(function, "called with a NULL string");
  return text;
}

static char *copy_prefix(MemoryContext context, const char *text, size_t length,
                         const char *function)
{
  char *const copy = mcx_pg_alloc(context, length + 1, 0, function);
  memcpy(copy, text, length);
  copy[length] = '\0';
  return copy;
}

char *mcx_pg_copy_string(MemoryContext context, const char *text, const char *function)
{
  return copy_prefix(context, text, strlen(require_text(text, function)), function);
}

char *MemoryContextStrdup(MemoryContext context, const char *text)
{
  return mcx_pg_copy_string(context, text, "MemoryContextStrdup");
}

char *pstrdup(const char *text)
{
  return mcx_pg_copy_string(CurrentMemoryContext, text, "pstrdup");
}

char *pnstrdup(const char *text, Size max_length)
{
  /* C11 has memchr stop at the first match, so the text may be shorter than max_length. */
  const char *const end = memchr(require_text(text, "pnstrdup"), '\0', max_length);
  return copy_prefix(CurrentMemoryContext, text, end != NULL ? (size_t)(end - text) : max_length,
                     "pnstrdup");
}

char *pchomp(const char *text)
{
  size_t length = strlen(require_text(text, "pchomp"));
  while (length > 0 && text[length - 1] == '\n')
    length--;
  return copy_prefix(CurrentMemoryContext, text, length, "pchomp");
}

/* The length of the whole text, whether or not it fits. */
static MCX_PRINTF(3, 0) size_t format_checked(char *buffer, size_t size, const char *format,
                                              va_list arguments, const char *function)
{
  const int length = vsnprintf(buffer, size, require_text(format, function), arguments);
  if (length < 0) {
    mcx_pg_raise(function, MCX_BAD_ARGUMENT, MCX_PG_INTERNAL_ERROR,
                 "vsnprintf failed: %s with format string \"%s\"",
                 strerror(errno), /* NOLINT(concurrency-mt-unsafe): constant for a known errno. */
                 format);
  }
  if ((size_t)length >= MaxAllocSize)
    mcx_pg_raise_because(function, MCX_BAD_SIZE, MCX_PG_PROGRAM_LIMIT_EXCEEDED, "out of memory",
                         "the text would be longer than MaxAllocSize allows");
  return (size_t)length;
}

size_t pvsnprintf(char *buffer, size_t size, const char *format, va_list arguments)
{
  const size_t length = format_checked(buffer, size, format, arguments, "pvsnprintf");
  return length < size ? length : length + 1;
}

/* The first try is on the stack, so that nothing is freed and a Bump context can serve it. */
char *psprintf(const char *format, ...)
{
  const char *const function = "psprintf";
  const int callers_errno = errno;
  char first_try[FIRST_TRY_BYTES];
  va_list arguments;

  va_start(arguments, format);
  const size_t length = format_checked(first_try, sizeof first_try, format, arguments, function);
  va_end(arguments);
  if (length < sizeof first_try)
    return copy_prefix(CurrentMemoryContext, first_try, length, function);

  char *const text = mcx_pg_alloc(CurrentMemoryContext, length + 1, 0, function);
  errno = callers_errno;
  va_start(arguments, format);
  (void)format_checked(text, length + 1, format, arguments, function);
  va_end(arguments);
  return text;
}

#endif
