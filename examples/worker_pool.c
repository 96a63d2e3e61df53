/*
 * A pool of threads that serves requests, each under a memory limit. A greedy request fails alone:
 * its worker deletes the request's context and takes the next one.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "memctx/postgres.h"

enum { WORKERS = 4, REQUESTS = 200, REQUEST_LIMIT = 256 * 1024, WORKER_HEAP = 64 * 1024 * 1024 };

typedef enum outcome { FAILED, SERVED, OVER_LIMIT } outcome;

/* Each thread has a heap of its own, so whatever threads share lives outside those. */
typedef struct request {
  size_t rows;
  outcome outcome;
} request;

static request requests[REQUESTS];
static atomic_size_t next_request;

/* Application code: it tests no allocation and frees nothing. */
static void render_rows(size_t count)
{
  char **rows = palloc_array(char *, count);
  for (size_t i = 0; i < count; i++)
    rows[i] = psprintf("<tr><td>%zu</td></tr>", i);
}

static void serve(request *job)
{
  MemoryContext context =
      AllocSetContextCreate(TopMemoryContext, "request", ALLOCSET_DEFAULT_SIZES);
  MemoryContextSetLimit(context, REQUEST_LIMIT);

  PG_TRY();
  {
    MemoryContext previous = MemoryContextSwitchTo(context);
    render_rows(job->rows);
    MemoryContextSwitchTo(previous);
    job->outcome = SERVED;
  }
  PG_CATCH();
  {
    /* The context that was current at PG_TRY is current again. */
    if (PeekErrorData()->status == MCX_OVER_LIMIT)
      job->outcome = OVER_LIMIT;
    else
      EmitErrorReport();
    FlushErrorState();
  }
  PG_END_TRY();
  MemoryContextDelete(context);
}

static void *work(void *unused)
{
  (void)unused;
  MemoryContextInitWith(&(mcx_heap_options){.max_bytes = WORKER_HEAP});
  for (size_t i = next_request++; i < REQUESTS; i = next_request++)
    serve(&requests[i]);
  return NULL; /* The thread's exit releases its heap. */
}

static bool is_greedy(size_t index)
{
  return index % 10 == 0;
}

int main(void)
{
  for (size_t i = 0; i < REQUESTS; i++)
    requests[i].rows = is_greedy(i) ? 10000 : i;

  pthread_t workers[WORKERS];
  for (size_t i = 0; i < WORKERS; i++) {
    if (pthread_create(&workers[i], NULL, work, NULL) != 0) {
      fputs("could not start a worker\n", stderr);
      return EXIT_FAILURE;
    }
  }
  for (size_t i = 0; i < WORKERS; i++)
    pthread_join(workers[i], NULL);

  size_t served = 0;
  size_t refused = 0;
  for (size_t i = 0; i < REQUESTS; i++) {
    served += !is_greedy(i) && requests[i].outcome == SERVED;
    refused += is_greedy(i) && requests[i].outcome == OVER_LIMIT;
  }
  printf("%zu requests served, %zu greedy ones refused\n", served, refused);
  return served + refused == REQUESTS ? EXIT_SUCCESS : EXIT_FAILURE;
}
