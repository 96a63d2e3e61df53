/* The start and end of a thread's heap, and critical sections. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <pthread.h>
#include <stdatomic.h>

#include "src/heap/heap.h"
#include "src/postgres/internal.h"

enum { ERROR_CONTEXT_BYTES = 8192 };

/*
 * POSIX promises four rounds of key destructors. The heap outlasts the first two, for the sake of
 * the program's own, and leaves the last to the runtimes that it needs: sanitizers and emulated TLS.
 */
enum { LAST_EXIT_ROUND = 3 };

MCX_PG_THREAD_LOCAL struct mcx_pg_thread_state mcx_pg_thread = {.heap = MCX_NO_HEAP};

static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key; /* Its value is the thread's heap. */
static atomic_bool has_exit_key, is_unloaded;

static bool release_at_thread_exit(mcx_heap *heap)
{
  return is_unloaded || (has_exit_key && pthread_setspecific(exit_key, heap) == 0);
}

static void use_heap(mcx_heap *heap)
{
  mcx_watch_current(heap, &CurrentMemoryContext);
  mcx_pg_thread = (struct mcx_pg_thread_state){.heap = heap,
                                               .current = heap->thread.top,
                                               .top = heap->thread.top,
                                               .error = heap->thread.error};
}

void mcx_pg_abandon_stack(void)
{
  mcx_pg_forget_errors();
  MemoryContextRestore((MemoryContextSavepoint){.current = CurrentMemoryContext});
  while (mcx_pg_has_heap() && mcx_pg_thread.heap->critical_depth > 0)
    END_CRIT_SECTION();
}

void mcx_pg_abandon_thread(void)
{
  mcx_pg_forget_exit();
  mcx_pg_abandon_stack();
  MemoryContextShutdown();
}

static void on_thread_exit(void *value)
{
  mcx_heap *const heap = value;
  if (heap == NULL) /* MinGW calls this for a value that was cleared, too. */
    return;
  if (!mcx_pg_has_heap()) /* Emulated thread-local storage is freed by a key of its own. */
    use_heap(heap);
  mcx_pg_abandon_stack();
  if (++heap->thread.exit_rounds < LAST_EXIT_ROUND && release_at_thread_exit(heap))
    return;
  (void)MemoryContextSetErrorHandler(NULL);
  mcx_pg_abandon_thread();
}

#ifdef _WIN32
/*
 * MinGW frees the variables of a thread from CreateThread before it runs the destructors of keys,
 * and leaves them dangling. The loader calls these sections in order, and MinGW's is XLD.
 */
static void __stdcall on_thread_event(void *module, unsigned long event, void *unused)
{
  enum { THREAD_DETACH = 3 };
  (void)module, (void)unused;
  for (void *heap; event == THREAD_DETACH && has_exit_key && !is_unloaded &&
                   (heap = pthread_getspecific(exit_key)) != NULL;)
    on_thread_exit(heap);
}

__attribute__((section(".CRT$XLB"), used)) static __typeof__(on_thread_event) *const thread_hook =
    on_thread_event;
#endif

static void create_exit_key(void)
{
  has_exit_key = pthread_key_create(&exit_key, on_thread_exit) == 0;
}

/* A plugin must not leave a key behind, nor a destructor in code that is no longer mapped. */
__attribute__((destructor)) static void delete_exit_key(void)
{
  is_unloaded = true;
  if (has_exit_key)
    (void)pthread_key_delete(exit_key);
}

static void prepare_thread(const char *function)
{
  if (mcx_pg_has_heap())
    mcx_pg_raise_misuse(function, "called on a thread that already has a heap");
  if (!is_unloaded)
    (void)pthread_once(&exit_key_once, create_exit_key);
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
  heap->thread = (struct mcx_thread_record){.top = top, .error = error};
  return MCX_OK;
}

static void adopt_heap(mcx_status status, mcx_heap *heap, const char *function)
{
  if (status == MCX_OK)
    status = create_first_contexts(heap);
  if (status == MCX_OK && release_at_thread_exit(heap)) {
    use_heap(heap);
    return;
  }
  (void)mcx_heap_destroy(heap);
  if (status == MCX_OK) {
    mcx_pg_raise(function, MCX_NO_MEMORY, MCX_PG_OUT_OF_MEMORY,
                 "%s: no thread-specific key is left to release the heap at thread exit", function);
  }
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
  if (mcx_pg_has_heap()) {
    if (mcx_heap_destroy(mcx_pg_thread.heap) == MCX_BUSY)
      mcx_pg_raise_refusal("MemoryContextShutdown");
    (void)release_at_thread_exit(NULL);
  }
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

#endif
