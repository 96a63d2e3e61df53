/* The throughput of one thread, and of two that each have their own heap. */
#define _GNU_SOURCE
#include <err.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/workloads.h"

/* One and two threads take turns, and the best turn of each counts. */
enum { TURNS = 10 };

struct runner {
  const struct request *request;
  pthread_barrier_t *barrier;
  size_t processor;
  bool rests_on_even_turns;
  double throughput[TURNS];
};

/* All the work done by the wall clock, so time spent waiting for the other thread counts. */
static double throughput_of(batch *run, void *state, double milliseconds)
{
  const double start = now_ns();
  size_t operations = 0;
  double elapsed;
  do {
    operations += run(state);
    elapsed = now_ns() - start;
  } while (elapsed < milliseconds * 1e6);
  return (double)operations / elapsed;
}

static void *take_turns(void *arg)
{
  struct runner *const runner = arg;
  cpu_set_t own;
  CPU_ZERO(&own);
  CPU_SET(runner->processor, &own);
  if (sched_setaffinity(0, sizeof own, &own) != 0)
    err(EXIT_FAILURE, "sched_setaffinity");

  void *state = NULL;
  batch *const run = workload_start(runner->request, &state);
  if (run == NULL)
    errx(2, "this peer cannot run %s", runner->request->workload);
  run(state);
  for (int turn = 0; turn < TURNS; turn++) {
    pthread_barrier_wait(runner->barrier);
    if (turn % 2 == 1 || !runner->rests_on_even_turns)
      runner->throughput[turn] = throughput_of(run, state, runner->request->milliseconds / TURNS);
  }
  return NULL;
}

static bool pick_processors(struct runner runners[2])
{
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
    err(EXIT_FAILURE, "sched_getaffinity");
  size_t found = 0;
  for (size_t processor = 0; processor < CPU_SETSIZE && found < 2; processor++)
    if (CPU_ISSET(processor, &allowed))
      runners[found++].processor = processor;
  return found == 2;
}

bool time_two_threads(const struct request *request)
{
#ifdef PEER_POSTGRESQL
  const bool thread_safe = false;
#else
  const bool thread_safe = true;
#endif
  pthread_barrier_t barrier;
  struct runner runners[2] = {
      {.request = request, .barrier = &barrier},
      {.request = request, .barrier = &barrier, .rests_on_even_turns = true},
  };
  if (!thread_safe || !pick_processors(runners))
    return false;

  pthread_t threads[2];
  if (pthread_barrier_init(&barrier, NULL, 2) != 0 ||
      pthread_create(&threads[0], NULL, take_turns, &runners[0]) != 0 ||
      pthread_create(&threads[1], NULL, take_turns, &runners[1]) != 0 ||
      pthread_join(threads[0], NULL) != 0 || pthread_join(threads[1], NULL) != 0)
    errx(EXIT_FAILURE, "cannot run two threads");
  pthread_barrier_destroy(&barrier);

  double best[2] = {0, 0};
  for (int turn = 0; turn < TURNS; turn++) {
    const double together = runners[0].throughput[turn] + runners[1].throughput[turn];
    if (together > best[turn % 2])
      best[turn % 2] = together;
  }
  printf("%f %f\n", best[0], best[1]);
  return true;
}
