/* The measurements of one worker process. Each prints its figures on one line. */
#ifndef BENCH_WORKER_H
#define BENCH_WORKER_H

#include <stdbool.h>
#include <stddef.h>

struct request {
  const void *input; /* the sizes, or for a trace its script; see input.h */
  size_t input_size;
  const char *workload;
  size_t scale; /* what the workload counts, such as allocations between resets */
  double milliseconds;
  bool keep_memory;
};

/* Each returns false, having printed nothing, if the peer cannot do it. */
bool time_workload(const struct request *request);        /* ns per operation */
bool count_workload(const struct request *request);       /* operations counted */
bool time_two_threads(const struct request *request);     /* operations per ns: one, then two */
bool measure_resident(const struct request *request);     /* bytes */
bool measure_thread_start(const struct request *request); /* ns, then bytes */
bool time_trace(const struct request *request);           /* ns per operation */
bool count_trace(const struct request *request);          /* operations counted */
bool measure_trace_peak(const struct request *request);   /* bytes */

#endif
