/* The synthetic workloads. An operation is one call: allocate, free, resize, reset and so on. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include "bench/harness.h"
#include "bench/worker.h"

/*
 * Starts the peer on this thread and sets the workload up. Returns the function that runs a batch
 * on *state, or NULL if the peer cannot do it. The state lasts until the process ends.
 */
batch *workload_start(const struct request *request, void **state);

#endif
