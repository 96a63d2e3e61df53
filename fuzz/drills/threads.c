/* Drills on a thread's heap, and on the functions that need none. */
#include <pthread.h>
#include <string.h>
#include <wchar.h>

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/system.h"
#include "memctx/postgres.h"

static void init_small(void)
{
  MemoryContextInitWith(&(mcx_heap_options){.max_bytes = 1 << 17});
}

static void return_to_library(const MemoryContextError *error)
{
  (void)error;
}

static void misuse_under_returning_handler(void *unused)
{
  (void)unused;
  (void)MemoryContextSetErrorHandler(return_to_library);
  pfree(NULL);
}

void drill_thread_state(const struct drill *drill)
{
  MUST_RAISE(CHECK(palloc(op_size(drill->op.x)) == NULL), "before MemoryContextInit");
  MUST_RAISE(MemoryContextReset(NULL), "before MemoryContextInit");
  CHECK(!MemoryContextIsValid(NULL) && CritSectionCount == 0);
  MemoryContextShutdown();
  MUST_RAISE(MemoryContextInitIn(NULL, 0, 0), "could not make a heap");

  init_small();
  MUST_RAISE(MemoryContextInit(), "already has a heap");
  MUST_RAISE(MemoryContextGetCounters(TopMemoryContext, NULL), "NULL");
  HandleLogMemoryContextInterrupt();
  CHECK(LogMemoryContextPending);
  ProcessLogMemoryContextInterrupt();
  CHECK(!LogMemoryContextPending && strstr(captured_text(), "level: 2; ErrorContext: ") != NULL);
  CHECK(run_until_fatal(misuse_under_returning_handler, NULL) == ABORTED);
}

struct worker {
  const struct drill *drill;
  MemoryContext foreign_context;
  void *foreign_chunk;
  MemoryContextCallback callback;
  unsigned callback_runs;
};

static void count_run(void *worker)
{
  ((struct worker *)worker)->callback_runs++;
}

static void *work(void *argument)
{
  struct worker *const worker = argument;
  init_small();
  MUST_RAISE(pfree(worker->foreign_chunk), "invalid pointer");
  MUST_RAISE(MemoryContextReset(worker->foreign_context), "not a live context");
  worker->callback = (MemoryContextCallback){count_run, worker, NULL};
  MemoryContextRegisterResetCallback(TopMemoryContext, &worker->callback);
  if (worker->drill->op.a % 2 == 0)
    START_CRIT_SECTION();
  return NULL;
}

/* The session then requires that no mapping is left. */
void drill_thread_exit(const struct drill *drill)
{
  pthread_t thread;
  init_small();
  struct worker worker = {drill, TopMemoryContext, pstrdup(drill->text), {0}, 0};
  CHECK(pthread_create(&thread, NULL, work, &worker) == 0 && pthread_join(thread, NULL) == 0);
  CHECK(worker.callback_runs == 1 && strcmp(worker.foreign_chunk, drill->text) == 0);
}

MCX_PRINTF(3, 4) static size_t format_into(char *buffer, size_t size, const char *format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  const size_t length = pvsnprintf(buffer, size, format, arguments);
  va_end(arguments);
  return length;
}

static void check_arithmetic(size_t left, size_t right)
{
  size_t exact = 0;
  if (__builtin_add_overflow(left, right, &exact))
    MUST_RAISE(CHECK(add_size(left, right) == 0), " + ");
  else
    CHECK(add_size(left, right) == exact);
  if (__builtin_mul_overflow(left, right, &exact))
    MUST_RAISE(CHECK(mul_size(left, right) == 0), " * ");
  else
    CHECK(mul_size(left, right) == exact);
}

void drill_helpers(const struct drill *drill)
{
  char buffer[256] = {0};
  const size_t size = drill->op.a;
  const size_t length = strlen(drill->text);
  check_arithmetic(op_size(drill->op.x), op_size(drill->op.y));
  CHECK(format_into(buffer, size, "%s", drill->text) == (length < size ? length : length + 1));
  CHECK(pg_memory_is_all_zeros(buffer, size) == (size <= 1 || length == 0));
  MUST_RAISE((void)format_into(buffer, size, "%lc", (wint_t)0xd800), "vsnprintf failed");

  init_small();
  const size_t count = drill->op.b;
  int *numbers = palloc0_array(int, count);
  CHECK(pg_memory_is_all_zeros(numbers, count * sizeof *numbers));
  numbers = repalloc0_array(numbers, int, count, count + 1);
  numbers[count] = 1;
  CHECK(!pg_memory_is_all_zeros(numbers, (count + 1) * sizeof *numbers));
  MUST_RAISE(*(volatile char *)repalloc0(numbers, count + 1, count) = 0, "invalid repalloc0 call");
}
