#define _GNU_SOURCE
#include "fuzz/session/system.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz/mismatch.h"

enum { CAPTURE_BYTES = 1 << 18 };

static jmp_buf *fatal_landing;

static _Noreturn void land(enum ending ending)
{
  REQUIRE(fatal_landing != NULL, "the library ended the process: %s", captured_text());
  longjmp(*fatal_landing, (int)ending);
}

_Noreturn void fuzz_abort(void)
{
  land(ABORTED);
}

_Noreturn void fuzz_exit(int status)
{
  CHECK(status == EXIT_FAILURE);
  land(EXITED);
}

enum ending run_until_fatal(void (*body)(void *), void *argument)
{
  jmp_buf landing;
  jmp_buf *const outer = fatal_landing;
  volatile enum ending ending = NOT_ENDED;
  fatal_landing = &landing;
  switch (setjmp(landing)) {
  case NOT_ENDED:
    body(argument);
    break;
  case ABORTED:
    ending = ABORTED;
    break;
  default:
    ending = EXITED;
  }
  fatal_landing = outer;
  return ending;
}

static struct {
  FILE *stream, *real_stderr;
  size_t length;
  char text[CAPTURE_BYTES];
} capture;

void capture_clear(void)
{
  capture.length = 0;
}

void capture_append(const char *text, size_t length)
{
  if (capture.length + length < CAPTURE_BYTES)
    memcpy(capture.text + capture.length, text, length);
  capture.length += length;
}

const char *captured_text(void)
{
  if (capture.length >= CAPTURE_BYTES)
    return NULL;
  capture.text[capture.length] = '\0';
  return capture.text;
}

static ssize_t write_to_capture(void *cookie, const char *text, size_t length)
{
  (void)cookie;
  capture_append(text, length);
  return (ssize_t)length;
}

void capture_begin(void)
{
  if (capture.stream == NULL) {
    capture.stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_to_capture});
    CHECK(capture.stream != NULL && setvbuf(capture.stream, NULL, _IONBF, 0) == 0);
  }
  capture_clear();
  capture.real_stderr = stderr;
  stderr = capture.stream;
}

void capture_end(void)
{
  if (capture.real_stderr != NULL)
    stderr = capture.real_stderr;
}

void mismatch(const char *format, ...)
{
  va_list arguments;
  capture_end();
  fflush(stdout);
  fputs("\nMISMATCH: ", stderr);
  va_start(arguments, format);
  vfprintf(stderr, format, arguments);
  va_end(arguments);
  fputc('\n', stderr);
  abort();
}
