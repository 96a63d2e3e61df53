/* Clocks, input files and the timing loop, the same for every peer. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stddef.h>

/* A batch is short, so that some escape interruption, but long enough to dwarf the clock. */
enum { BATCH_OPERATIONS = 100000 };

/* Chunks escape through this, so no compiler can drop an allocation or the write. */
static inline void touch(void *byte)
{
  *(volatile char *)byte = 1;
}

double now_ns(void);

/* Anonymous memory that is resident, counted page by page. */
size_t resident_bytes(void);

/* These end the process if they fail. Neither uses malloc, whose heap may be under test. */
const void *map_file(const char *path, size_t *size);
void *map_zeros(size_t size);

/* Runs one batch of work and returns how many operations that was. */
typedef size_t batch(void *state);

/* Repeats a batch until it takes no page fault, or for `milliseconds` if it always does. */
void warm_up(batch *run, void *state, double milliseconds);

/* After warming up, repeats a batch for `milliseconds` and gives the best ns per operation. */
double best_time(batch *run, void *state, double milliseconds);

/* Runs a batch to warm up, and one more for callgrind to count. Returns that one's operations. */
size_t count_instructions(batch *run, void *state);

#endif
