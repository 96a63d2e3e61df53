/* The start and end of a thread's heap, critical sections and savepoints. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <pthread.h>

#include "src/postgres/internal.h"

enum { ERROR_CONTEXT_BYTES = 8192 };

MCX_PG_THREAD_LOCAL struct mcx_pg_thread_state mcx_pg_thread = {.heap = MCX_NO_HEAP};

static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static int exit_key_error;

void mcx_pg_abandon_thread(void)
{
  mcx_pg_forget_try_blocks();
  MemoryContextRestore((MemoryContextSavepoint){CurrentMemoryContext, 0});
  while (CritSectionCount > 0)
    END_CRIT_SECTION();
  MemoryContextShutdown();
}

static void on_thread_exit(void *unused)
{
  (void)unused;
  mcx_pg_abandon_thread();
}

static void create_exit_key(void)
{
  exit_key_error = pthread_key_create(&exit_key, on_thread_exit);
}

static void prepare_thread(const char *function)
{
  if (mcx_pg_has_heap())
    mcx_pg_raise_misuse(function, "called on a thread that already has a heap");
  (void)pthread_once(&exit_key_once, create_exit_key);
  if (exit_key_error != 0 || pthread_setspecific(exit_key, &exit_key) != 0) {
    mcx_pg_raise(function, MCX_NO_MEMORY, MCX_PG_OUT_OF_MEMORY,
                 "%s: no thread-specific key is left to release the heap at thread exit", function);
  }
}

static mcx_status create_first_contexts(mcx_heap *heap)
{
  MemoryContext top = NULL;
  MemoryContext error = NULL;
  mcx_status status = mcx_create_allocset(heap, NULL, "TopMemoryContext", MCX_DEFAULT_SIZES, &top);
  if (status == MCX_OK) {
    status = mcx_create_allocset(heap, top, "ErrorContext", ERROR_CONTEXT_BYTES,
                                 ERROR_CONTEXT_BYTES, ERROR_CONTEXT_BYTES, &error);
  }
  if (status != MCX_OK)
    return status;

  /* None of these can fail on a new context. */
  (void)mcx_set_pinned(heap, top, true);
  (void)mcx_set_pinned(heap, error, true);
  (void)mcx_allow_in_critical(heap, error, true);
  mcx_watch_current(heap, &CurrentMemoryContext);
  mcx_pg_thread =
      (struct mcx_pg_thread_state){.heap = heap, .current = top, .top = top, .error = error};
  return MCX_OK;
}

static void adopt_heap(mcx_status status, mcx_heap *heap, const char *function)
{
  if (status == MCX_OK)
    status = create_first_contexts(heap);
  if (status == MCX_OK)
    return;
  (void)mcx_heap_destroy(heap);
  mcx_pg_raise(function, status,
               mcx_pg_is_exhaustion(status) ? MCX_PG_OUT_OF_MEMORY : MCX_PG_INTERNAL_ERROR,
               "%s could not make a heap with TopMemoryContext and ErrorContext: %s", function,
               mcx_status_text(status));
}

static void init_reserved(const mcx_heap_options *options, const char *function)
{
  mcx_heap *heap = NULL;
  prepare_thread(function);
  const mcx_status status = mcx_heap_create(options, &heap);
  adopt_heap(status, heap, function);
}

void MemoryContextInit(void)
{
  init_reserved(NULL, "MemoryContextInit");
}

void MemoryContextInitWith(const mcx_heap_options *options)
{
  init_reserved(options, "MemoryContextInitWith");
}

void MemoryContextInitIn(void *buffer, Size size, Size max_contexts)
{
  const char *const function = "MemoryContextInitIn";
  mcx_heap *heap = NULL;
  prepare_thread(function);
  const mcx_status status = mcx_heap_create_in(buffer, size, max_contexts, &heap);
  adopt_heap(status, heap, function);
}

void MemoryContextShutdown(void)
{
  if (mcx_pg_has_heap() && mcx_heap_destroy(mcx_pg_thread.heap) == MCX_BUSY)
    mcx_pg_raise_refusal("MemoryContextShutdown");
  mcx_pg_thread = (struct mcx_pg_thread_state){.heap = MCX_NO_HEAP};
  mcx_pg_drop_pending_errors();
}

mcx_heap *MemoryContextHeap(void)
{
  return mcx_pg_heap("MemoryContextHeap");
}

void MemoryContextSetReserve(Size bytes)
{
  mcx_heap_set_reserve(mcx_pg_heap("MemoryContextSetReserve"), bytes);
}

void MemoryContextTrim(void)
{
  mcx_heap_trim(mcx_pg_heap("MemoryContextTrim"));
}

void mcx_pg_critical_begin(void)
{
  mcx_critical_begin(mcx_pg_heap("START_CRIT_SECTION"));
}

void mcx_pg_critical_end(void)
{
  const char *const function = "END_CRIT_SECTION";
  mcx_pg_expect_ok(mcx_critical_end(mcx_pg_heap(function)), function);
}

uint32_t mcx_pg_critical_depth(void)
{
  return mcx_pg_has_heap() ? (uint32_t)mcx_critical_depth(mcx_pg_thread.heap) : 0;
}

void MemoryContextAllowInCriticalSection(MemoryContext context, bool allow)
{
  const char *const function = "MemoryContextAllowInCriticalSection";
  mcx_pg_expect_ok(mcx_allow_in_critical(mcx_pg_heap(function), context, allow), function);
}

MemoryContextSavepoint MemoryContextSave(void)
{
  return (MemoryContextSavepoint){CurrentMemoryContext, mcx_callback_depth(mcx_pg_thread.heap)};
}

void MemoryContextRestore(MemoryContextSavepoint savepoint)
{
  if (mcx_pg_has_heap())
    mcx_unwind(mcx_pg_thread.heap, savepoint.callback_depth);
  CurrentMemoryContext =
      MemoryContextIsValid(savepoint.current) ? savepoint.current : TopMemoryContext;
}

#endif
