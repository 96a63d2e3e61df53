#define _GNU_SOURCE
#include "fuzz/session/system.h"

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "fuzz/mismatch.h"

/* The kernel is strict about overcommit, which also keeps every input small and quick. */
#define COMMIT_LIMIT ((size_t)12 << 20)

enum { CAPTURE_BYTES = 1 << 18, MOST_SPANS = 4096 };

struct kernel kernel;

static bool is_refused(bool anyway)
{
  kernel.calls++;
  if (!anyway && kernel.calls - kernel.fail_from >= kernel.fail_count)
    return false;
  kernel.refusals++;
  errno = ENOMEM;
  return true;
}

/* What the library has mapped, in no order. */
static struct span {
  uintptr_t from, to;
  bool is_usable;
} spans[MOST_SPANS];

static void count_span(struct span span, long sign)
{
  kernel.mappings += sign;
  kernel.mapped += (size_t)sign * (span.to - span.from);
  kernel.committed += span.is_usable ? (size_t)sign * (span.to - span.from) : 0;
}

static void add_span(struct span span)
{
  if (span.from >= span.to)
    return;
  CHECK(kernel.mappings < MOST_SPANS);
  spans[kernel.mappings] = span;
  count_span(span, 1);
}

/* The library may change only its own mappings. */
static void remove_spans(const void *start, size_t size)
{
  const uintptr_t from = (uintptr_t)start, to = from + size;
  const size_t mapped = kernel.mapped;
  for (long i = kernel.mappings - 1; i >= 0; i--) {
    const struct span old = spans[i];
    if (old.from < to && from < old.to) {
      count_span(old, -1);
      spans[i] = spans[kernel.mappings];
      add_span((struct span){old.from, from, old.is_usable});
      add_span((struct span){to, old.to, old.is_usable});
    }
  }
  REQUIRE(mapped - kernel.mapped == size, "%zu bytes at %p are not the library's", size, start);
}

static void note_mapping(const void *start, size_t size, int protection)
{
  add_span((struct span){(uintptr_t)start, (uintptr_t)start + size, protection != PROT_NONE});
}

static bool passes_a_limit(size_t more_mapped, size_t more_committed)
{
  return more_committed > COMMIT_LIMIT - kernel.committed ||
         (kernel.address_limit != 0 && more_mapped != 0 &&
          kernel.mapped + more_mapped > kernel.address_limit);
}

void *fuzz_mmap(void *start, size_t size, int protection, int flags, int file, off_t offset)
{
  const bool replaces = (flags & MAP_FIXED) != 0;
  if (is_refused(passes_a_limit(replaces ? 0 : size, protection != PROT_NONE ? size : 0)))
    return MAP_FAILED;
  if (replaces)
    remove_spans(start, size);
  void *const mapped = mmap(start, size, protection, flags, file, offset);
  kernel.refusals += mapped == MAP_FAILED || (start != NULL && mapped != start);
  if (mapped != MAP_FAILED)
    note_mapping(mapped, size, protection);
  return mapped;
}

void *fuzz_mremap(void *start, size_t old_size, size_t size, int flags, ...)
{
  const size_t more = size > old_size ? size - old_size : 0;
  if (is_refused(passes_a_limit(more, more)))
    return MAP_FAILED;
  remove_spans(start, old_size);
  void *const moved = mremap(start, old_size, size, flags);
  REQUIRE(moved != MAP_FAILED, "mremap(%p, %zu, %zu) is invalid", start, old_size, size);
  note_mapping(moved, size, PROT_WRITE);
  return moved;
}

int fuzz_mprotect(void *start, size_t size, int protection)
{
  if (is_refused(passes_a_limit(0, protection != PROT_NONE ? size : 0)))
    return -1;
  remove_spans(start, size);
  note_mapping(start, size, protection);
  REQUIRE(mprotect(start, size, protection) == 0, "mprotect(%p, %zu) is invalid", start, size);
  return 0;
}

int fuzz_madvise(void *start, size_t size, int advice)
{
  if (advice != MADV_DONTNEED) /* the rest is about core dumps */
    return 0;
  if (is_refused(false))
    return -1;
  kernel.discards++;
  REQUIRE(madvise(start, size, advice) == 0, "madvise(%p, %zu) is invalid", start, size);
  return 0;
}

int fuzz_munmap(void *start, size_t size)
{
  remove_spans(start, size);
  REQUIRE(munmap(start, size) == 0, "munmap(%p, %zu) is invalid", start, size);
  return 0;
}

int fuzz_getrlimit(int resource, struct rlimit *limit)
{
  (void)resource;
  if (is_refused(false))
    return -1;
  limit->rlim_cur = kernel.address_limit != 0 ? kernel.address_limit : RLIM_INFINITY;
  limit->rlim_max = RLIM_INFINITY;
  return 0;
}

size_t resident_bytes(void *start, size_t size)
{
  static unsigned char pages[COMMIT_LIMIT / 4096 + 1];
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  const size_t skipped = -(uintptr_t)start % page;
  const size_t count = size < skipped ? 0 : (size - skipped) / page;
  size_t bytes = 0;
  CHECK(size <= COMMIT_LIMIT && mincore((char *)start + skipped, count * page, pages) == 0);
  for (size_t i = 0; i < count; i++)
    bytes += (pages[i] & 1U) * page;
  return bytes;
}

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
