#define _GNU_SOURCE
#include "tests/space/process.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Reads without malloc, which would change what is measured, or fail at a limit. */
static FILE *open_proc(const char *path)
{
  static char buffer[BUFSIZ];
  FILE *const file = fopen(path, "r");
  assert_non_null(file);
  assert_int_equal(setvbuf(file, buffer, _IOFBF, sizeof buffer), 0);
  return file;
}

static size_t kib_after(const char *path, const char *label)
{
  char line[512];
  FILE *const file = open_proc(path);
  while (fgets(line, sizeof line, file) != NULL && strstr(line, label) != line) {
  }
  assert_false(feof(file));
  (void)fclose(file);
  return strtoul(line + strlen(label), NULL, 10) * KIB;
}

size_t mapped(void)
{
  return kib_after("/proc/self/status", "VmSize:");
}

size_t charged(void)
{
  return kib_after("/proc/self/status", "VmData:");
}

size_t resident(void)
{
  return kib_after("/proc/self/smaps_rollup", "Anonymous:");
}

size_t peak_resident(void)
{
  return kib_after("/proc/self/status", "VmHWM:");
}

static size_t walk_mappings(bool sums_dumpable)
{
  char line[512];
  size_t size = 0, sum = 0;
  FILE *const file = open_proc("/proc/self/smaps");
  while (fgets(line, sizeof line, file) != NULL) {
    if (strstr(line, "Size:") == line)
      size = strtoul(line + strlen("Size:"), NULL, 10) * KIB;
    if (strstr(line, "VmFlags:") == line)
      sum += !sums_dumpable ? 1 : strstr(line, " dd") == NULL ? size : 0;
  }
  (void)fclose(file);
  return sum;
}

size_t dumpable(void)
{
  return walk_mappings(true);
}

size_t mappings(void)
{
  return walk_mappings(false);
}

size_t page_faults(void)
{
  struct rusage usage;
  assert_int_equal(getrusage(RUSAGE_SELF, &usage), 0);
  return (size_t)usage.ru_minflt;
}

void allow_more(int resource, size_t used, size_t more)
{
  assert_int_equal(setrlimit((unsigned)resource, &(struct rlimit){used + more, used + more}), 0);
}

int signal_from(void (*body)(void))
{
  int status = 0;
  (void)fflush(NULL);
  const pid_t child = fork();
  if (child == 0) {
    (void)signal(SIGSEGV, SIG_DFL);
    allow_more(RLIMIT_CORE, 0, 0);
    (void)setenv("CMOCKA_TEST_ABORT", "1", 1); /* or the child would run the other tests */
    body();
    _exit(0);
  }
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_true(WIFSIGNALED(status) || WEXITSTATUS(status) == 0);
  return WIFSIGNALED(status) ? WTERMSIG(status) : 0;
}

void run_isolated(void **isolated)
{
  assert_int_equal(signal_from(((struct isolated *)*isolated)->body), 0);
}

struct kernel kernel;

static bool fails(void)
{
  errno = ENOMEM;
  return ++kernel.calls - kernel.fail_from < kernel.fail_count;
}

static size_t half_of(size_t size)
{
  return size / 2 & -(size_t)sysconf(_SC_PAGESIZE);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,performance-no-int-to-ptr) */
void *__real_mmap(void *start, size_t size, int protection, int flags, int file, off_t offset);
void *__real_mremap(void *start, size_t old_size, size_t size, int flags, ...);
int __real_mprotect(void *start, size_t size, int protection);
int __real_madvise(void *start, size_t size, int advice);
int __real_munmap(void *start, size_t size);
int __real_getrlimit(int resource, struct rlimit *limit);

void *__wrap_mmap(void *start, size_t size, int protection, int flags, int file, off_t offset)
{
  if (!fails())
    return __real_mmap(start, size, protection, flags, file, offset);
  if (kernel.mishap == MAPS_ELSEWHERE && !(flags & MAP_FIXED))
    return __real_mmap(NULL, size, protection, flags & ~MAP_FIXED_NOREPLACE, file, offset);
  if (kernel.mishap == STOPS_HALFWAY && flags & MAP_FIXED)
    assert_int_equal(__real_munmap(start, size), 0);
  return MAP_FAILED;
}

void *__wrap_mremap(void *start, size_t old_size, size_t size, int flags, ...)
{
  return fails() ? MAP_FAILED : __real_mremap(start, old_size, size, flags);
}

int __wrap_mprotect(void *start, size_t size, int protection)
{
  if (!fails())
    return __real_mprotect(start, size, protection);
  if (kernel.mishap == STOPS_HALFWAY)
    (void)__real_mprotect(start, half_of(size), protection);
  return -1;
}

int __wrap_madvise(void *start, size_t size, int advice)
{
  if (!fails())
    return __real_madvise(start, size, advice);
  if (kernel.mishap == STOPS_HALFWAY)
    (void)__real_madvise(start, half_of(size), advice);
  return kernel.mishap == IGNORES_ADVICE ? 0 : -1;
}

int __wrap_munmap(void *start, size_t size)
{
  return fails() ? -1 : __real_munmap(start, size);
}

int __wrap_getrlimit(int resource, struct rlimit *limit)
{
  return fails() ? -1 : __real_getrlimit(resource, limit);
}

time_t __wrap_time(time_t *unused)
{
  (void)unused;
  return kernel.now;
}
/* NOLINTEND(bugprone-reserved-identifier,performance-no-int-to-ptr) */

/* An argument picks tests by name, with * and ?. */
int main(int count, char **arguments)
{
  if (count > 1)
    cmocka_set_test_filter(arguments[1]);
  return run_light_tests() + run_rlimit_tests() + run_large_tests() + run_reserve_tests() +
         run_failure_tests();
}
