/* The calls that memctx and PostgreSQL 18 spell alike. One source serves both. */
#ifndef FUZZ_FACES_POSTGRES_CALLS_H
#define FUZZ_FACES_POSTGRES_CALLS_H

#ifdef FUZZ_ORACLE
#include "postgres.h"

#include "utils/memutils.h"
#else
#include "memctx/postgres.h"
#endif

#include "fuzz/faces/face.h"

#define RAISED_MESSAGE "raised by the program"

/* Returns false for a call that is not among them. */
bool perform_common_call(const struct call *call, struct result *result);

/* For the calls that allocate only in the current context. An error leaves it to the handler. */
MemoryContext assign_current(MemoryContext context);

MemoryContextCallback *callback_record(int record);

/* The outcome that one of PostgreSQL's documented errors stands for, or SUCCESS for any other. */
enum outcome outcome_of_message(int sqlstate, const char *message);

#endif
