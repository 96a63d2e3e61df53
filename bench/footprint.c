/* What many small chunks keep resident, and what a short thread costs. */
// lint-flags: -DPEER_MEMCTX
// lint-flags: -DPEER_MALLOC
// lint-flags: -DPEER_APR
#define _GNU_SOURCE
#include "bench/peer.h"

#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bench/harness.h"
#include "bench/input.h"
#include "bench/worker.h"

bool measure_resident(const struct request *request)
{
  const small_size *const sizes = request->input;
  const size_t before = resident_bytes();
  peer_start_thread(request->keep_memory);
  /* The plan spares talloc a pool, and malloc its list of chunks. */
  peer_context context = peer_create(((struct plan){.live_bytes = SIZE_MAX, .frees_singly = true}));
  // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the chunks are held until the process ends
  for (size_t i = 0; i < request->input_size / sizeof *sizes; i++) {
#ifdef PEER_FREES
    char *const chunk = peer_take(context, sizes[i]);
#else
    char *const chunk = peer_alloc(context, sizes[i]);
#endif
    touch(chunk); /* no chunk is larger than a page, so its ends reach all its pages */
    touch(chunk + sizes[i] - 1);
  }
  printf("%zu\n", resident_bytes() - before);
  return true;
}

#if defined(PEER_MEMCTX) || defined(PEER_MALLOC)

enum { SHORT_THREAD_CHUNK = 100, SHORT_THREAD_TURNS = 5 };

static void *allocate_once(void *arg)
{
#ifdef PEER_MEMCTX
  MemoryContextInit();
  touch(palloc(SHORT_THREAD_CHUNK));
#else
  void *const volatile chunk = malloc(SHORT_THREAD_CHUNK);
  touch(chunk);
  free(chunk);
#endif
  return arg;
}

static void *weigh_allocation(void *bytes)
{
  const size_t before = resident_bytes();
  allocate_once(NULL);
  *(size_t *)bytes = resident_bytes() - before;
  return NULL;
}

static void run_thread(void *(*task)(void *), void *arg)
{
  pthread_t thread;
  if (pthread_create(&thread, NULL, task, arg) != 0 || pthread_join(thread, NULL) != 0)
    errx(EXIT_FAILURE, "cannot run a thread");
}

/* A thread's processor time from creation to joining, and what the very first one keeps resident. */
bool measure_thread_start(const struct request *request)
{
  size_t bytes = 0;
  run_thread(weigh_allocation, &bytes);
  double best = 0;
  for (int turn = 0; turn < SHORT_THREAD_TURNS; turn++) {
    const clock_t start = clock();
    for (size_t i = 0; i < request->scale; i++)
      run_thread(allocate_once, NULL);
    const double ns = (double)(clock() - start) * 1e9 / CLOCKS_PER_SEC;
    if (turn == 0 || ns < best)
      best = ns;
  }
  printf("%f %zu\n", best / (double)request->scale, bytes);
  return true;
}

#else

bool measure_thread_start(const struct request *request)
{
  (void)request;
  return false;
}

#endif
