/* A thread's heap, its well-known contexts, critical sections and hooks. Include palloc.h. */
#ifndef MEMCTX_POSTGRES_THREAD_H
#define MEMCTX_POSTGRES_THREAD_H

#include "memctx/memctx.h"

#if MCX_FREESTANDING
#error "PostgreSQL's spellings need a hosted build; a freestanding one has memctx/memctx.h"
#endif

#ifdef __cplusplus
#define MCX_PG_NORETURN [[noreturn]]
#else
#define MCX_PG_NORETURN _Noreturn
#endif

#ifdef __GNUC__
/* C++'s own thread_local would test for a constructor at every access. */
#define MCX_PG_THREAD_LOCAL __thread
#define MCX_PG_NEVER_NULL __attribute__((returns_nonnull))
#elif defined(__cplusplus)
#define MCX_PG_THREAD_LOCAL thread_local
#define MCX_PG_NEVER_NULL
#else
#define MCX_PG_THREAD_LOCAL _Thread_local
#define MCX_PG_NEVER_NULL
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef size_t Size;

/* A handle, never an address. Compare it with == and NULL. */
typedef mcx_context MemoryContext;

/* Only the macros below are for direct use. */
struct mcx_pg_thread_state {
  mcx_heap *heap; /* MCX_NO_HEAP while there is none, so that the inline paths need no test */
  MemoryContext current, top, error;
  MemoryContext postmaster, cache, message, top_transaction, current_transaction, portal;
};

/* Every inline path names it, so none links against a library built with other options. */
#define mcx_pg_thread MCX_WITH_OPTIONS(mcx_pg_thread)
MCX_EXPORT extern MCX_PG_THREAD_LOCAL struct mcx_pg_thread_state mcx_pg_thread;

/* Assignable, per thread, and NULL while the thread has no heap. */
#define CurrentMemoryContext (mcx_pg_thread.current)
#define TopMemoryContext (mcx_pg_thread.top)
#define ErrorContext (mcx_pg_thread.error)
/* These start as NULL and are the program's to manage. */
#define PostmasterContext (mcx_pg_thread.postmaster)
#define CacheMemoryContext (mcx_pg_thread.cache)
#define MessageContext (mcx_pg_thread.message)
#define TopTransactionContext (mcx_pg_thread.top_transaction)
#define CurTransactionContext (mcx_pg_thread.current_transaction)
#define PortalContext (mcx_pg_thread.portal)

/* ---- The thread's heap ---- */

/*
 * Each gives this thread a heap with TopMemoryContext, which becomes current, and ErrorContext.
 * ERROR if it has one already. The arguments and costs are those of mcx_heap_create() and
 * mcx_heap_create_in(). A buffer must last until the heap is shut down.
 */
#define MemoryContextInit MCX_WITH_OPTIONS(mcx_pg_init)
#define MemoryContextInitWith MCX_WITH_OPTIONS(mcx_pg_init_with)
#define MemoryContextInitIn MCX_WITH_OPTIONS(mcx_pg_init_in)
MCX_EXPORT void MemoryContextInit(void);
MCX_EXPORT void MemoryContextInitWith(const mcx_heap_options *options);
MCX_EXPORT void MemoryContextInitIn(void *buffer, Size size, Size max_contexts);

/*
 * Runs every callback and releases the heap, as the thread's exit does; exit() does not. With no
 * heap it does nothing. ERROR inside a callback. If a callback raises one, call it again. O(heap).
 */
#define MemoryContextShutdown mcx_pg_shutdown
MCX_EXPORT void MemoryContextShutdown(void);

/* The thread's heap, for the mcx_ API's reports and recorder. Do not destroy it. O(1). */
#define MemoryContextHeap mcx_pg_get_heap
MCX_EXPORT MCX_PG_NEVER_NULL mcx_heap *MemoryContextHeap(void);

/* As mcx_heap_set_reserve() and mcx_heap_trim(). O(free runs + pages returned). */
#define MemoryContextSetReserve mcx_pg_set_reserve
#define MemoryContextTrim mcx_pg_trim
MCX_EXPORT void MemoryContextSetReserve(Size bytes);
MCX_EXPORT void MemoryContextTrim(void);

/* ---- Critical sections ---- */

/*
 * They nest. Inside one every ERROR is a PANIC, and it is an ERROR to create a context or to
 * allocate in one without permission. So is ending one that was not begun. All O(1).
 */
#define START_CRIT_SECTION() mcx_pg_critical_begin()
#define END_CRIT_SECTION() mcx_pg_critical_end()
#define CritSectionCount (mcx_pg_critical_depth())
#define MemoryContextAllowInCriticalSection mcx_pg_allow_in_critical
MCX_EXPORT void mcx_pg_critical_begin(void);
MCX_EXPORT void mcx_pg_critical_end(void);
MCX_EXPORT uint32_t mcx_pg_critical_depth(void);
MCX_EXPORT void MemoryContextAllowInCriticalSection(MemoryContext context, bool allow);

/* ---- Hosts with their own error handling ---- */

#define MCX_PG_SQLSTATE(a, b, c, d, e)                                                             \
  (((a) - '0') | ((b) - '0') << 6 | ((c) - '0') << 12 | ((d) - '0') << 18 | ((e) - '0') << 24)
#define MCX_PG_OUT_OF_MEMORY MCX_PG_SQLSTATE('5', '3', '2', '0', '0')
#define MCX_PG_PROGRAM_LIMIT_EXCEEDED MCX_PG_SQLSTATE('5', '4', '0', '0', '0')
#define MCX_PG_INTERNAL_ERROR MCX_PG_SQLSTATE('X', 'X', '0', '0', '0')

/* The message, detail and hint are on the stack: copy them before jumping. */
typedef struct MemoryContextError {
  mcx_status status;
  int sqlerrcode;
  const char *funcname; /* the call that failed, such as "palloc" */
  const char *message;
  const char *detail; /* or NULL */
  const char *hint;   /* or NULL */
} MemoryContextError;

/* It must leave by longjmp or an exception, or end the process. If it returns, memctx aborts. */
typedef void (*MemoryContextErrorHandler)(const MemoryContextError *error);

/*
 * Sends memctx's own ERRORs on this thread to `handler` in place of PG_TRY; NULL undoes that.
 * It needs no heap and outlasts one. A PANIC aborts without it. Returns the previous one. O(1).
 */
#define MemoryContextSetErrorHandler mcx_pg_set_error_handler
MCX_EXPORT MemoryContextErrorHandler
MemoryContextSetErrorHandler(MemoryContextErrorHandler handler);

typedef struct MemoryContextSavepoint {
  MemoryContext current;
  unsigned callback_depth;
  unsigned held_reports;
} MemoryContextSavepoint;

/*
 * What PG_TRY does for memory: save before the host's setjmp, and restore where it lands. That
 * ends any reset, delete or ereport that the jump left, and switches to the saved context, or to
 * TopMemoryContext if that one is gone. Neither fails. O(1); O(abandoned subtrees).
 */
#define MemoryContextSave mcx_pg_save
#define MemoryContextRestore mcx_pg_restore
MCX_EXPORT MCX_MUST_USE MemoryContextSavepoint MemoryContextSave(void);
MCX_EXPORT void MemoryContextRestore(MemoryContextSavepoint savepoint);

/* ---- Fibers and coroutines ---- */

typedef struct MemoryContextFiber {
  uint64_t opaque[640];
} MemoryContextFiber;

/*
 * Put Suspend and Resume around every switch of stacks, the scheduler's included. They carry the
 * PG_TRY blocks, pending errors, critical sections, running callbacks, error handler and current
 * context, and need no memory. Suspend leaves the thread with none of those but the error handler,
 * in TopMemoryContext. Resume gives up what the previous stack left, and switches as
 * MemoryContextRestore() does. It is a PANIC for a state that is not suspended on this thread, or
 * that was inside a callback at MemoryContextShutdown(). O(pending errors + callback depth).
 */
#define MemoryContextSuspend mcx_pg_suspend
#define MemoryContextResume mcx_pg_resume
MCX_EXPORT void MemoryContextSuspend(MemoryContextFiber *state);
MCX_EXPORT void MemoryContextResume(MemoryContextFiber *state);

/*
 * For a fiber that will never be resumed. It matters if that was inside a callback, whose contexts
 * stay busy until then. Does nothing to a zeroed or resumed state. O(abandoned subtrees).
 */
#define MemoryContextAbandon mcx_pg_abandon_fiber
MCX_EXPORT void MemoryContextAbandon(MemoryContextFiber *state);

#ifdef __cplusplus
}
#endif

#endif
