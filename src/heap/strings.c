/* Strings allocated in a context. */
#include "src/heap/chunks.h"
#include "src/heap/error.h"

#if !MCX_FREESTANDING
#include <errno.h>
#include <stdio.h>
#endif

static size_t length_up_to(const char *text, size_t max_length)
{
#if __STDC_HOSTED__
  if (max_length == SIZE_MAX)
    return strlen(text);
#endif
  size_t length = 0;
  while (length < max_length && text[length] != '\0')
    length++;
  return length;
}

static char *copy_string(mcx_heap *heap, mcx_context context, const char *text, size_t max_length,
                         const char *function)
{
  if (text == NULL) {
    mcx_fail(heap, function, MCX_BAD_ARGUMENT, 0, "the string is NULL");
    return NULL;
  }
  const size_t length = length_up_to(text, max_length);
  char *const copy = mcx_allocate(heap, context, length + 1, 0, function);
  if (copy == NULL)
    return NULL;
  copy[length] = '\0';
  return memcpy(copy, text, length);
}

char *mcx_strdup(mcx_heap *heap, mcx_context context, const char *text)
{
  return copy_string(heap, context, text, SIZE_MAX, __func__);
}

char *mcx_strndup(mcx_heap *heap, mcx_context context, const char *text, size_t max_length)
{
  return copy_string(heap, context, text, max_length, __func__);
}

#if !MCX_FREESTANDING

MCX_PRINTF(3, 0)
static char *format_string(mcx_heap *heap, mcx_context context, const char *format,
                           va_list arguments, const char *function)
{
  const int callers_errno = errno; /* for %m */
  char short_text[128];
  va_list first_pass;
  va_copy(first_pass, arguments);
  const int length =
      format != NULL ? vsnprintf(short_text, sizeof short_text, format, first_pass) : -1;
  va_end(first_pass);
  if (length < 0) {
    mcx_fail(heap, function, MCX_BAD_ARGUMENT, 0, "vsnprintf failed with format string \"%s\"",
             format != NULL ? format : "(NULL)");
    return NULL;
  }
  const size_t size = (size_t)length + 1;
  char *const text = mcx_allocate(heap, context, size, 0, function);
  if (text == NULL)
    return NULL;
  if (size <= sizeof short_text)
    return memcpy(text, short_text, size);
  errno = callers_errno;
  (void)vsnprintf(text, size, format, arguments);
  return text;
}

char *mcx_vasprintf(mcx_heap *heap, mcx_context context, const char *format, va_list arguments)
{
  return format_string(heap, context, format, arguments, __func__);
}

char *mcx_asprintf(mcx_heap *heap, mcx_context context, const char *format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  char *const text = format_string(heap, context, format, arguments, __func__);
  va_end(arguments);
  return text;
}

#endif
