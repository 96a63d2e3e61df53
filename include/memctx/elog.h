/*
 * PostgreSQL's error reports and exception blocks, per thread.
 *
 * Reporting needs no heap: it works before MemoryContextInit() and with the heap full. Only text
 * of MCX_PG_TEXT_BYTES or more goes to ErrorContext, and is cut short if it cannot.
 * Each call costs the length of its text, unless its comment says otherwise.
 */
#ifndef MEMCTX_ELOG_H
#define MEMCTX_ELOG_H

#include <setjmp.h>

#include "memctx/postgres/thread.h"

#ifdef __cplusplus
extern "C" {
#endif

#define DEBUG5 10 /* The DEBUG levels are dropped, and their arguments are not evaluated. */
#define DEBUG4 11
#define DEBUG3 12
#define DEBUG2 13
#define DEBUG1 14
#define LOG 15 /* LOG to WARNING are printed, and the call returns. */
#define INFO 17
#define NOTICE 18
#define WARNING 19
#define ERROR 21 /* Jumps to the innermost PG_TRY; with none, prints and aborts. */
#define FATAL 22 /* Prints and exits with status 1. Nothing catches it. */
#define PANIC 23 /* Prints and aborts. */

/* A SQLSTATE is five characters of six bits each, the first one lowest. */
#define MAKE_SQLSTATE(a, b, c, d, e) MCX_PG_SQLSTATE(a, b, c, d, e)
#define ERRCODE_SUCCESSFUL_COMPLETION MAKE_SQLSTATE('0', '0', '0', '0', '0')
#define ERRCODE_WARNING MAKE_SQLSTATE('0', '1', '0', '0', '0')
#define ERRCODE_FEATURE_NOT_SUPPORTED MAKE_SQLSTATE('0', 'A', '0', '0', '0')
#define ERRCODE_DIVISION_BY_ZERO MAKE_SQLSTATE('2', '2', '0', '1', '2')
#define ERRCODE_INVALID_PARAMETER_VALUE MAKE_SQLSTATE('2', '2', '0', '2', '3')
#define ERRCODE_INVALID_TEXT_REPRESENTATION MAKE_SQLSTATE('2', '2', 'P', '0', '2')
#define ERRCODE_OUT_OF_MEMORY MCX_PG_OUT_OF_MEMORY
#define ERRCODE_PROGRAM_LIMIT_EXCEEDED MCX_PG_PROGRAM_LIMIT_EXCEEDED
#define ERRCODE_INTERNAL_ERROR MCX_PG_INTERNAL_ERROR

/* The most errors that can be caught and not yet flushed. One more report is a PANIC. */
#define ERRORDATA_STACK_SIZE 5
#define MCX_PG_TEXT_BYTES 256

typedef struct ErrorData {
  int elevel;
  int sqlerrcode;
  mcx_status status; /* Why memctx refused a call; MCX_OK in the program's own reports. */
  int saved_errno;   /* errno when the report began. */
  char *message;
  char *detail;         /* NULL if there is none. */
  char *hint;           /* NULL if there is none. */
  const char *funcname; /* The reporting function, or the call that memctx refused. */
  const char *filename; /* NULL if memctx raised the error. */
  int lineno;
} ErrorData;

/* ereport(level, errcode(...), errmsg(...), ...); the list may have parentheses of its own. */
#define ereport(level, ...)                                                                        \
  do {                                                                                             \
    if (mcx_pg_report_begin(level)) {                                                              \
      MCX_PG_COMPOSE(__VA_ARGS__);                                                                 \
      mcx_pg_report_end(__func__, __FILE__, __LINE__);                                             \
    }                                                                                              \
    MCX_PG_NO_RETURN_IF((level) >= ERROR);                                                         \
  } while (0)
#define elog(level, ...) ereport(level, errmsg(__VA_ARGS__))

/* The parts of a report. Each sees the errno of the report's start. Outside ereport: ERROR. */
#define errcode(sqlstate) mcx_pg_errcode(sqlstate)
#define errmsg(...) mcx_pg_errtext(MCX_PG_MESSAGE, __VA_ARGS__)
#define errdetail(...) mcx_pg_errtext(MCX_PG_DETAIL, __VA_ARGS__)
#define errhint(...) mcx_pg_errtext(MCX_PG_HINT, __VA_ARGS__)
#define errmsg_internal(...) errmsg(__VA_ARGS__)
#define errdetail_internal(...) errdetail(__VA_ARGS__)

/*
 *     PG_TRY(); { ... } PG_CATCH(); { ... } PG_END_TRY();
 *     PG_TRY(); { ... } PG_FINALLY(); { ... } PG_END_TRY();
 *
 * After an error the second block starts in the context that was current at PG_TRY, or in
 * TopMemoryContext if that one is gone. A catch block ends with PG_RE_THROW() or
 * FlushErrorState(); a finally block passes the error on by itself. Locals that the first block
 * changes and the second reads must be volatile. To nest without shadowing, give the three macros
 * of the inner construct a common suffix: PG_TRY(2). A C file needs -fexceptions if a C++ exception
 * can pass through them.
 */
#define PG_TRY(suffix)                                                                             \
  do {                                                                                             \
    mcx_pg_try mcx_pg_try_##suffix MCX_PG_ON_SCOPE_EXIT(mcx_pg_try_exit);                          \
    mcx_pg_try_enter(&mcx_pg_try_##suffix);                                                        \
    if (setjmp(mcx_pg_try_##suffix.landing) == 0) {                                                \
    (void)0

#define PG_CATCH(suffix)                                                                           \
  }                                                                                                \
  else                                                                                             \
  {                                                                                                \
    (void)0

#define PG_FINALLY(suffix)                                                                         \
  mcx_pg_try_leave(&mcx_pg_try_##suffix);                                                          \
  }                                                                                                \
  else                                                                                             \
  {                                                                                                \
    mcx_pg_try_hold_error(&mcx_pg_try_##suffix);                                                   \
  }                                                                                                \
  {                                                                                                \
    (void)0

#define PG_END_TRY(suffix)                                                                         \
  }                                                                                                \
  mcx_pg_try_end(&mcx_pg_try_##suffix);                                                            \
  }                                                                                                \
  while (0)

/* Passes the newest pending error to the next handler. With none pending: ERROR. */
#define PG_RE_THROW() mcx_pg_rethrow()
MCX_PG_NORETURN MCX_EXPORT void mcx_pg_rethrow(void);

/* A deep copy of the newest pending error, in the current context. ERROR if none is pending, or
 * if the current context is ErrorContext, which FlushErrorState() is about to reset. */
#define CopyErrorData mcx_pg_copy_error
MCX_EXPORT MCX_MUST_USE ErrorData *CopyErrorData(void);

/* Frees a copy and its three strings. */
#define FreeErrorData mcx_pg_free_error
MCX_EXPORT void FreeErrorData(ErrorData *error);

/* Raises a copy anew, as an ERROR. The copy stays the caller's. */
#define ReThrowError mcx_pg_throw_copy
MCX_PG_NORETURN MCX_EXPORT void ReThrowError(const ErrorData *error);

/* Forgets the pending errors and resets ErrorContext, at the cost of that reset. An error that an
 * enclosing finally block has yet to pass on is kept, and so is a suspended fiber's. */
#define FlushErrorState mcx_pg_flush_errors
MCX_EXPORT void FlushErrorState(void);

/* Prints the newest pending error, which stays pending. With none: ERROR. */
#define EmitErrorReport mcx_pg_emit_error
MCX_EXPORT void EmitErrorReport(void);

/* The newest pending error itself, for when there may be no memory for a copy. It is valid until
 * the next FlushErrorState(). With none pending: ERROR. */
#define PeekErrorData mcx_pg_peek_error
MCX_EXPORT const ErrorData *PeekErrorData(void);
#define geterrcode() (PeekErrorData()->sqlerrcode)

/* A SQLSTATE as five characters, valid until this thread's next call of this function. */
#define unpack_sql_state mcx_pg_sqlstate_text
MCX_EXPORT const char *unpack_sql_state(int sqlstate);

/* What the macros above expand to. Not for direct use. */

typedef enum mcx_pg_text { MCX_PG_MESSAGE, MCX_PG_DETAIL, MCX_PG_HINT } mcx_pg_text;

typedef struct mcx_pg_try {
  jmp_buf landing;
  struct mcx_pg_try *outer;
  MemoryContextSavepoint savepoint;
  unsigned older_reports;
  volatile bool holds_error;
  bool has_ended;
} mcx_pg_try;

MCX_EXPORT bool mcx_pg_report_begin(int level);
MCX_EXPORT void mcx_pg_report_end(const char *function, const char *file, int line);
MCX_EXPORT void mcx_pg_report_cancel(void);
MCX_EXPORT int mcx_pg_errcode(int sqlstate);
MCX_EXPORT MCX_PRINTF(2, 3) int mcx_pg_errtext(mcx_pg_text part, const char *format, ...);
MCX_EXPORT void mcx_pg_try_enter(mcx_pg_try *block);
MCX_EXPORT void mcx_pg_try_leave(mcx_pg_try *block);
MCX_EXPORT void mcx_pg_try_hold_error(mcx_pg_try *block);
MCX_EXPORT void mcx_pg_try_end(mcx_pg_try *block);
MCX_EXPORT void mcx_pg_try_abandon(mcx_pg_try *block);

/* Leaving a block by return, break, goto or an exception must not leave its handler behind. */
static inline void mcx_pg_try_exit(mcx_pg_try *block)
{
  if (!block->has_ended)
    mcx_pg_try_abandon(block);
}

#ifdef __GNUC__
/* In C, an exception runs these only under -fexceptions. */
#define MCX_PG_ON_SCOPE_EXIT(function) __attribute__((cleanup(function)))
#define MCX_PG_NO_RETURN_IF(condition)                                                             \
  (__builtin_constant_p(condition) && (condition) ? __builtin_unreachable() : (void)0)
#else
#define MCX_PG_ON_SCOPE_EXIT(function)
#define MCX_PG_NO_RETURN_IF(condition) ((void)0)
#endif

#if defined(__GNUC__) && (defined(__cplusplus) || defined(__EXCEPTIONS))
/* An argument that throws must not leave its report on the stack. */
static inline void mcx_pg_cancel_unless(const bool *is_composed)
{
  if (!*is_composed)
    mcx_pg_report_cancel();
}
#define MCX_PG_COMPOSE(...)                                                                        \
  do {                                                                                             \
    bool mcx_pg_is_composed MCX_PG_ON_SCOPE_EXIT(mcx_pg_cancel_unless) = false;                    \
    (void)(__VA_ARGS__);                                                                           \
    mcx_pg_is_composed = true;                                                                     \
    (void)mcx_pg_is_composed;                                                                      \
  } while (0)
#else
#define MCX_PG_COMPOSE(...) ((void)(__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
