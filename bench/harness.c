#define _GNU_SOURCE
#include "bench/harness.h"

#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

double now_ns(void)
{
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

size_t resident_bytes(void)
{
  static const char path[] = "/proc/self/smaps_rollup";
  static const char label[] = "\nAnonymous:";
  char text[2048] = "";
  const int file = open(path, O_RDONLY);
  if (file < 0 || read(file, text, sizeof text - 1) < 0)
    err(EXIT_FAILURE, "%s", path);
  close(file);
  const char *const line = strstr(text, label);
  if (line == NULL)
    errx(EXIT_FAILURE, "%s has no line for anonymous memory", path);
  return strtoul(line + sizeof label - 1, NULL, 10) * 1024;
}

const void *map_file(const char *path, size_t *size)
{
  struct stat status;
  const int file = open(path, O_RDONLY);
  if (file < 0 || fstat(file, &status) != 0)
    err(EXIT_FAILURE, "%s", path);
  *size = (size_t)status.st_size;
  const void *const bytes = mmap(NULL, *size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
  if (bytes == MAP_FAILED)
    err(EXIT_FAILURE, "%s", path);
  close(file);
  return bytes;
}

void *map_zeros(size_t size)
{
  void *const bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (bytes == MAP_FAILED)
    err(EXIT_FAILURE, "mmap");
  return bytes;
}

static long page_faults(void)
{
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

void warm_up(batch *run, void *state, double milliseconds)
{
  const double deadline = now_ns() + milliseconds * 1e6;
  long before;
  do {
    before = page_faults();
    run(state);
  } while (page_faults() != before && now_ns() < deadline);
}

double best_time(batch *run, void *state, double milliseconds)
{
  warm_up(run, state, 10 * milliseconds);
  const double deadline = now_ns() + milliseconds * 1e6;
  double best = 0;
  double end = 0;
  for (int batches = 0; batches < 2 || end < deadline; batches++) {
    const double start = now_ns();
    const size_t operations = run(state);
    end = now_ns();
    const double time = (end - start) / (double)operations;
    if (batches == 0 || time < best)
      best = time;
  }
  return best;
}

/* peers.py tells callgrind to collect inside the function of this name. */
static size_t counted_batch(batch *run, void *state)
{
  const volatile size_t operations = run(state); /* a tail call would leave the function early */
  return operations;
}

size_t count_instructions(batch *run, void *state)
{
  size_t (*const volatile never_inlined)(batch *, void *) = counted_batch;
  run(state);
  return never_inlined(run, state);
}
