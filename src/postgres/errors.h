/* A thread's error state, which elog.c keeps and fibers.c moves. */
#ifndef SRC_POSTGRES_ERRORS_H
#define SRC_POSTGRES_ERRORS_H

#include "memctx/postgres.h"

#pragma GCC visibility push(hidden)

enum { MCX_PG_TEXT_PARTS = MCX_PG_HINT + 1 };

/* Each text has a copy here, cut if need be, as the heap may be full, damaged or not yet there. */
struct mcx_pg_report {
  ErrorData data;
  bool is_finished;
  bool is_abandoned; /* its catch or finally block was left early */
  unsigned outer_held;
  char short_text[MCX_PG_TEXT_PARTS][MCX_PG_TEXT_BYTES];
};

/*
 * Reports form a stack. The lowest `held` of them belong to an ereport or a finally block that is
 * still running, so that a PG_TRY nested in one of those cannot flush them away.
 */
struct mcx_pg_errors {
  mcx_pg_try *innermost_try;
  unsigned count;
  unsigned held;
  struct mcx_pg_report reports[ERRORDATA_STACK_SIZE];
};

/* Moves the state out, leaving none. Long texts stay behind; the result is the ticket for them. */
size_t mcx_pg_take_errors(struct mcx_pg_errors *into);

/* Moves it back, to the thread that it came from, which has none. */
void mcx_pg_put_errors(const struct mcx_pg_errors *from, size_t ticket);

#pragma GCC visibility pop

#endif
