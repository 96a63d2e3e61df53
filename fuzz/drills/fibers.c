/* Drills on fibers that hold errors or never resume, and on handlers that are left early. */
#include <setjmp.h>
#include <string.h>

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/system.h"
#include "memctx/postgres.h"

static MemoryContextFiber fiber;
static jmp_buf scheduler;

static const char *long_text(void)
{
  static char text[3 * MCX_PG_TEXT_BYTES];
  return memset(text, 't', sizeof text - 1);
}

static void raise_and_flush(void)
{
  MUST_RAISE(elog(ERROR, "other %s", long_text()), "other");
}

/* A pending error outlasts the other fibers' flushes, and is cut short only by a real reset. */
static void suspend_with_error(const struct drill *drill)
{
  const unsigned meanwhile = drill->op.b % 4;
  PG_TRY();
  elog(ERROR, "%s", long_text());
  PG_CATCH();
  MemoryContextSuspend(&fiber);
  raise_and_flush();
  if (meanwhile == 1 && ErrorContext != NULL)
    MemoryContextReset(ErrorContext);
  if (meanwhile == 2)
    MemoryContextShutdown();
  MemoryContextResume(&fiber);
  const char *const message = PeekErrorData()->message;
  if (ErrorContext != NULL && meanwhile != 1)
    CHECK(strcmp(message, long_text()) == 0);
  else
    CHECK(strlen(message) < MCX_PG_TEXT_BYTES && message[0] == 't');
  FlushErrorState();
  PG_END_TRY();
}

static void suspend_for_good(void *unused)
{
  (void)unused;
  MemoryContextSuspend(&fiber);
  longjmp(scheduler, 1);
}

static void resume(void *unused)
{
  (void)unused;
  MemoryContextResume(&fiber);
}

static void leave_in_callback(const struct drill *drill)
{
  static MemoryContextCallback callback;
  MemoryContext volatile context =
      AllocSetContextCreate(TopMemoryContext, "left", ALLOCSET_SMALL_SIZES);
  callback = (MemoryContextCallback){suspend_for_good, NULL, NULL};
  MemoryContextRegisterResetCallback(context, &callback);
  if (setjmp(scheduler) == 0)
    MemoryContextDelete(context);
  MUST_RAISE(MemoryContextDelete(context), "busy");
  if (drill->op.b % 2 == 0) {
    MemoryContextAbandon(&fiber);
    MemoryContextDelete(context);
  } else {
    callback = (MemoryContextCallback){resume, NULL, NULL};
    MemoryContextRegisterResetCallback(TopMemoryContext, &callback);
  }
}

static bool return_from_catch(void)
{
  PG_TRY();
  elog(ERROR, "%s", long_text());
  PG_CATCH();
  return true;
  PG_END_TRY();
  return false;
}

static int raise_in_arguments(void)
{
  elog(ERROR, "inner");
  return 0;
}

static void end_process(void *argument)
{
  const struct drill *const drill = argument;
  for (volatile unsigned i = 0; drill->op.b % 2 == 1 && i < ERRORDATA_STACK_SIZE; i++) {
    PG_TRY();
    elog(ERROR, "pending");
    PG_CATCH();
    PG_END_TRY();
  }
  PG_TRY();
  ereport(FATAL, errmsg("outer"), drill->op.b % 2 == 0 ? raise_in_arguments() : 0);
  PG_CATCH();
  mismatch("a FATAL was caught");
  PG_END_TRY();
}

static void shut_down(void *unused)
{
  (void)unused;
  MemoryContextShutdown();
}

void drill_fibers(const struct drill *drill)
{
  struct drill copy = *drill;
  if (drill->op.x % 4 != 0 || drill->op.a % 5 == 1)
    MemoryContextInitWith(&(mcx_heap_options){.max_bytes = 1 << 17});
  switch (drill->op.a % 5) {
  case 0:
    suspend_with_error(drill);
    break;
  case 1:
    leave_in_callback(drill);
    /* A fiber that was in a callback cannot go on once a shutdown has begun. */
    CHECK((run_until_fatal(shut_down, NULL) == ABORTED) == (drill->op.b % 2 == 1));
    break;
  case 2:
    for (unsigned i = 0; i < 2 * ERRORDATA_STACK_SIZE; i++)
      CHECK(return_from_catch());
    break;
  case 3:
    CHECK(run_until_fatal(end_process, &copy) == EXITED);
    break;
  default:
    MUST_RAISE(MemoryContextSuspend(NULL), "NULL");
    memset(&fiber, 0, sizeof fiber);
    CHECK(run_until_fatal(resume, NULL) == ABORTED);
  }
}
