/*
 * Drills cover what the model leaves out: making heaps, life before and after a thread's heap, the
 * parts of an error report, and callback lists that the program itself damages. Each takes its
 * arguments from an operation, works on heaps of its own and checks its own results.
 */
#ifndef FUZZ_DRILLS_DRILLS_H
#define FUZZ_DRILLS_DRILLS_H

#include "fuzz/ops/op.h"

struct drill {
  struct op op;
  const char *text;
};

void run_drill(const struct op *op, const char *text);

/* ---- explicit.c ---- */

void drill_heap_bounds(const struct drill *drill);
void drill_damaged_callbacks(const struct drill *drill);
void drill_identifiers(const struct drill *drill);
void drill_writers(const struct drill *drill);

/* ---- bindings.c ---- */

void drill_allocator(const struct drill *drill);
void drill_symbols(const struct drill *drill);

/* ---- errors.c ---- */

void drill_report(const struct drill *drill);
void drill_pending_errors(const struct drill *drill);

/* ---- core.c, crowding.c ---- */

void drill_core_arguments(const struct drill *drill);
void drill_crowding(const struct drill *drill);

/* ---- fibers.c ---- */

void drill_fibers(const struct drill *drill);

/* ---- threads.c ---- */

void drill_thread_state(const struct drill *drill);
void drill_thread_exit(const struct drill *drill);
void drill_helpers(const struct drill *drill);

/* Runs a statement that must raise an ERROR with these words in its message. */
#define MUST_RAISE(statement, words)                                                               \
  do {                                                                                             \
    volatile bool was_raised = false;                                                              \
    PG_TRY(must);                                                                                  \
    statement;                                                                                     \
    PG_CATCH(must);                                                                                \
    was_raised = strstr(PeekErrorData()->message, words) != NULL;                                  \
    FlushErrorState();                                                                             \
    PG_END_TRY(must);                                                                              \
    REQUIRE(was_raised, "%s did not raise '%s'", #statement, words);                               \
  } while (0)

#endif
