/* What the files of the PostgreSQL layer share. */
#ifndef SRC_POSTGRES_INTERNAL_H
#define SRC_POSTGRES_INTERNAL_H

#include "memctx/palloc.h"

/* ---- refusals.c. `function` is the user's call. ---- */

/* Raises "FUNCTION WHAT". */
_Noreturn void mcx_pg_raise_misuse(const char *function, const char *what);
_Noreturn MCX_PRINTF(4, 5) void mcx_pg_raise(const char *function, mcx_status status,
                                             int sqlerrcode, const char *format, ...);

/* Raises PostgreSQL's `message`, with the detail "FUNCTION: CAUSE". */
_Noreturn void mcx_pg_raise_because(const char *function, mcx_status status, int sqlerrcode,
                                    const char *message, const char *cause);

/* As mcx_pg_raise_refusal(), which raises the heap's last error, with PostgreSQL's message first. */
_Noreturn MCX_PRINTF(2, 3) void mcx_pg_raise_refusal_as(const char *function, const char *format,
                                                        ...);

/* Raises "out of memory" for the heap's last error. The format gives the detail. */
_Noreturn MCX_PRINTF(2, 3) void mcx_pg_raise_exhaustion(const char *function, const char *format,
                                                        ...);

/* Ends text that does not fit in "...", and returns the length of the whole. */
MCX_PRINTF(3, 0)
size_t mcx_pg_format_cut(char *buffer, size_t size, const char *format, va_list arguments);

static inline bool mcx_pg_has_heap(void)
{
  return mcx_pg_thread.heap != MCX_NO_HEAP;
}

static inline mcx_heap *mcx_pg_heap(const char *function)
{
  if (MCX_RARELY(!mcx_pg_has_heap()))
    mcx_pg_raise_misuse(function, "called before MemoryContextInit() on this thread");
  return mcx_pg_thread.heap;
}

static inline void mcx_pg_expect_ok(mcx_status status, const char *function)
{
  if (MCX_RARELY(status != MCX_OK))
    mcx_pg_raise_refusal(function);
}

static inline bool mcx_pg_is_exhaustion(mcx_status status)
{
  return status == MCX_NO_MEMORY || status == MCX_TOO_MANY_CONTEXTS || status == MCX_OVER_LIMIT;
}

/* ---- elog.c ---- */

_Noreturn void mcx_pg_throw(const MemoryContextError *error, bool is_panic);
void mcx_pg_drop_pending_errors(void);

/* Forgets every try block and report; and that a FATAL has begun to end the process. */
void mcx_pg_forget_errors(void);
void mcx_pg_forget_exit(void);

/* ---- chunks.c, strings.c and inspection.c ---- */

mcx_chunk_info mcx_pg_describe_chunk(const void *chunk, const char *function);
char *mcx_pg_copy_string(MemoryContext context, const char *text, const char *function);
mcx_context_info mcx_pg_describe(MemoryContext context, const char *function);

/* ---- thread.c ---- */

/* Gives up whatever the running stack is in the middle of. */
void mcx_pg_abandon_stack(void);

/* What a thread's exit does: that, and then a shutdown. */
void mcx_pg_abandon_thread(void);

#endif
