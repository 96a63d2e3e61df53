/* Resident memory: of many small chunks, and of a thread that has only just begun. */
// lint-flags: -DPEER_MEMCTX
// lint-flags: -DPEER_APR
#define _GNU_SOURCE
#include "bench/peer.h"

#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
  for (size_t i = 0; i < request->input_size / sizeof *sizes; i++) {
#ifdef PEER_FREES
    char *const chunk = peer_take(context, sizes[i]);
#else
    char *const chunk = peer_alloc(context, sizes[i]);
#endif
    touch(chunk); /* no chunk is larger than a page, so its ends reach all its pages */
    touch(chunk + sizes[i] - 1); // NOLINT(clang-analyzer-unix.Malloc): held until the process ends
  }
  printf("%zu\n", resident_bytes() - before);
  return true;
}

#ifdef PEER_MEMCTX

struct start_cost {
  size_t bytes;
  double ns;
};

static void *start_thread(void *arg)
{
  struct start_cost *const cost = arg;
  const size_t before = resident_bytes();
  const double start = now_ns();
  MemoryContextInit();
  touch(palloc(64));
  cost->ns = now_ns() - start;
  cost->bytes = resident_bytes() - before;
  return NULL;
}

/* The most bytes and the mean time of `scale` threads, one after another. */
bool measure_thread_start(const struct request *request)
{
  struct start_cost all = {0};
  for (size_t i = 0; i < request->scale; i++) {
    struct start_cost one = {0};
    pthread_t thread;
    if (pthread_create(&thread, NULL, start_thread, &one) != 0 || pthread_join(thread, NULL) != 0)
      errx(EXIT_FAILURE, "cannot run a thread");
    all.bytes = one.bytes > all.bytes ? one.bytes : all.bytes;
    all.ns += one.ns;
  }
  printf("%zu %f\n", all.bytes, all.ns / (double)request->scale);
  return true;
}

#else

bool measure_thread_start(const struct request *request)
{
  (void)request;
  return false;
}

#endif
