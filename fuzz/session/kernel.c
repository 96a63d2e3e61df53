#define _GNU_SOURCE
#include "fuzz/session/kernel.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "fuzz/mismatch.h"

enum { MOST_SPANS = 4096 };

struct kernel kernel;

/* ---- The record ---- */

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

static size_t bytes_within(const void *start, size_t size, bool must_be_usable)
{
  size_t bytes = 0;
  for (long i = 0; i < kernel.mappings; i++) {
    const uintptr_t end = (uintptr_t)start + size;
    const uintptr_t from = spans[i].from > (uintptr_t)start ? spans[i].from : (uintptr_t)start;
    const uintptr_t to = spans[i].to < end ? spans[i].to : end;
    bytes += from < to && (spans[i].is_usable || !must_be_usable) ? to - from : 0;
  }
  return bytes;
}

bool kernel_can_use(const void *start, size_t size)
{
  return bytes_within(start, size, true) == size;
}

static void require_own(const void *start, size_t size)
{
  REQUIRE(bytes_within(start, size, false) == size, "%zu bytes at %p are not the library's", size,
          start);
}

static void remove_spans(const void *start, size_t size)
{
  const uintptr_t from = (uintptr_t)start, to = from + size;
  require_own(start, size);
  for (long i = kernel.mappings - 1; i >= 0; i--) {
    const struct span old = spans[i];
    if (old.from < to && from < old.to) {
      count_span(old, -1);
      spans[i] = spans[kernel.mappings];
      add_span((struct span){old.from, from, old.is_usable});
      add_span((struct span){to, old.to, old.is_usable});
    }
  }
}

static void note_mapping(const void *start, size_t size, int protection)
{
  add_span((struct span){(uintptr_t)start, (uintptr_t)start + size, protection != PROT_NONE});
}

static void note_return(const void *start, size_t size)
{
  if (kernel.on_return != NULL)
    kernel.on_return((uintptr_t)start, (uintptr_t)start + size);
}

static void unmap(void *start, size_t size)
{
  remove_spans(start, size);
  note_return(start, size);
  REQUIRE(munmap(start, size) == 0, "munmap(%p, %zu) is invalid", start, size);
}

void kernel_require_nothing_left(void)
{
  REQUIRE(kernel.mappings == 0 || kernel.has_refused_unmapping, "%ld mappings outlive their heap",
          kernel.mappings);
  while (kernel.mappings > 0)
    unmap((void *)spans[0].from, spans[0].to - spans[0].from);
}

size_t resident_bytes(void *start, size_t size)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  const uintptr_t first = ((uintptr_t)start + page - 1) / page * page;
  const uintptr_t end = ((uintptr_t)start + size) / page * page;
  size_t bytes = 0;
  for (long i = 0; i < kernel.mappings; i++) {
    static unsigned char pages[COMMIT_LIMIT / 4096];
    const uintptr_t from = spans[i].from > first ? spans[i].from : first;
    const uintptr_t to = spans[i].to < end ? spans[i].to : end;
    if (from >= to || !spans[i].is_usable)
      continue;
    CHECK(to - from <= COMMIT_LIMIT && mincore((void *)from, to - from, pages) == 0);
    for (size_t j = 0; j < (to - from) / page; j++)
      bytes += (pages[j] & 1U) * page;
  }
  return bytes;
}

/* ---- Failures ---- */

/* Counts a call, and says whether the input wants it to fail. */
static bool is_struck(void)
{
  static const int errors[MANNER_COUNT] = {ENOMEM, EAGAIN, EINVAL};
  if (++kernel.calls - kernel.fail_from >= kernel.fail_count)
    return false;
  kernel.refusals++;
  kernel.accidents++;
  errno = errors[kernel.manner];
  return true;
}

static bool passes_a_limit(size_t more_mapped, size_t more_committed)
{
  const bool lacks_addresses = kernel.address_limit != 0 && more_mapped != 0 &&
                               kernel.mapped + more_mapped > kernel.address_limit;
  if (!lacks_addresses && more_committed <= COMMIT_LIMIT + kernel.more_to_commit - kernel.committed)
    return false;
  kernel.refusals++;
  kernel.accidents += lacks_addresses;
  errno = ENOMEM;
  return true;
}

static size_t done_before_failing(size_t size)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  return kernel.manner == FAIL_HALFWAY ? size / 2 / page * page : 0;
}

/* ---- The calls ---- */

void *fuzz_mmap(void *start, size_t size, int protection, int flags, int file, off_t offset)
{
  const bool replaces = (flags & MAP_FIXED) != 0;
  void *place = start;
  if (is_struck()) {
    /* If the next call failed too, no library could get the range back. */
    if (replaces && kernel.manner == FAIL_HALFWAY && kernel.fail_count == 1)
      unmap(start, size);
    if (replaces || start == NULL || kernel.manner != FAIL_ELSEWHERE)
      return MAP_FAILED;
    place = NULL;
    flags &= ~MAP_FIXED_NOREPLACE;
  }
  const size_t charged = replaces ? bytes_within(start, size, true) : 0;
  if (passes_a_limit(replaces ? 0 : size, protection != PROT_NONE ? size - charged : 0))
    return MAP_FAILED;
  if (replaces) {
    remove_spans(start, size);
    note_return(start, size);
  }
  void *const mapped = mmap(place, size, protection, flags, file, offset);
  const bool is_refused = mapped == MAP_FAILED || (place != NULL && mapped != place);
  kernel.refusals += is_refused;
  kernel.accidents += is_refused;
  if (mapped != MAP_FAILED)
    note_mapping(mapped, size, protection);
  return mapped;
}

void *fuzz_mremap(void *start, size_t old_size, size_t size, int flags, ...)
{
  const size_t more = size > old_size ? size - old_size : 0;
  if (is_struck() || passes_a_limit(more, more))
    return MAP_FAILED;
  remove_spans(start, old_size);
  void *const moved = mremap(start, old_size, size, flags);
  REQUIRE(moved != MAP_FAILED, "mremap(%p, %zu, %zu) is invalid", start, old_size, size);
  note_mapping(moved, size, PROT_WRITE);
  return moved;
}

int fuzz_mprotect(void *start, size_t size, int protection)
{
  const bool fails = is_struck();
  const size_t done = fails ? done_before_failing(size) : size;
  if (passes_a_limit(0, protection != PROT_NONE ? done - bytes_within(start, done, true) : 0))
    return -1;
  require_own(start, size);
  remove_spans(start, done);
  note_mapping(start, done, protection);
  REQUIRE(mprotect(start, done, protection) == 0, "mprotect(%p, %zu) is invalid", start, size);
  return fails ? -1 : 0;
}

int fuzz_madvise(void *start, size_t size, int advice)
{
  if (advice != MADV_DONTNEED) /* the rest is about core dumps */
    return 0;
  const bool fails = is_struck();
  const size_t done = fails ? done_before_failing(size) : size;
  require_own(start, size);
  note_return(start, done);
  kernel.discards += !fails;
  REQUIRE(madvise(start, done, advice) == 0, "madvise(%p, %zu) is invalid", start, size);
  return fails ? -1 : 0;
}

/* It fails when splitting a mapping would pass the limit on their number. */
int fuzz_munmap(void *start, size_t size)
{
  if (is_struck()) {
    kernel.has_refused_unmapping = true;
    return -1;
  }
  unmap(start, size);
  return 0;
}

int fuzz_getrlimit(int resource, struct rlimit *limit)
{
  (void)resource;
  if (is_struck())
    return -1;
  limit->rlim_cur = kernel.address_limit != 0 ? kernel.address_limit : RLIM_INFINITY;
  limit->rlim_max = RLIM_INFINITY;
  return 0;
}

/* The input sets the clock, so that it repeats. */
time_t fuzz_time(time_t *unused)
{
  CHECK(unused == NULL);
  return (time_t)kernel.seconds;
}
