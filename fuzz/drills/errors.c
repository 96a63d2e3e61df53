/* Drills on error reports and the stack of pending errors. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/system.h"
#include "memctx/postgres.h"

enum heap_state { NO_HEAP, ROOMY, FULL, HEAP_STATES };

static void prepare_heap(enum heap_state state)
{
  if (state != NO_HEAP)
    MemoryContextInitWith(&(mcx_heap_options){.max_bytes = 1 << 17});
  for (size_t size = 1 << 16; state == FULL && size >= 8;) {
    if (palloc_extended(size, MCXT_ALLOC_NO_OOM) == NULL)
      size /= 2;
  }
}

static int level_of(const struct drill *drill)
{
  static const int levels[] = {ERROR, ERROR, DEBUG1, LOG, INFO, NOTICE, WARNING, FATAL, PANIC};
  return levels[drill->op.a % (sizeof levels / sizeof *levels)];
}

static bool has_part(const struct drill *drill, unsigned part)
{
  return (drill->op.b >> part & 1U) != 0;
}

static void report(const struct drill *drill)
{
  errno = EDOM;
  ereport(level_of(drill), errmsg("%s", drill->text),
          has_part(drill, 0) ? errdetail("%s", drill->text) : 0,
          has_part(drill, 1) ? errhint("%s", drill->text) : 0,
          has_part(drill, 2) ? errcode(ERRCODE_DIVISION_BY_ZERO) : 0);
  CHECK(errno == EDOM);
}

/* Text is whole, or else, with no memory for it, cut short and marked. */
static void check_text(const char *seen, const char *text, bool is_present, bool must_be_whole)
{
  CHECK((seen != NULL) == is_present);
  if (seen == NULL || strcmp(seen, text) == 0)
    return;
  const size_t kept = strlen(seen) - strlen("...");
  CHECK(!must_be_whole && strlen(text) >= MCX_PG_TEXT_BYTES && kept >= MCX_PG_TEXT_BYTES - 8);
  CHECK(strncmp(seen, text, kept) == 0 && strcmp(seen + kept, "...") == 0);
}

static void check_error(const ErrorData *error, const struct drill *drill, bool must_be_whole)
{
  CHECK(error->elevel == ERROR && error->status == MCX_OK && error->saved_errno == EDOM);
  CHECK(strcmp(unpack_sql_state(error->sqlerrcode), has_part(drill, 2) ? "22012" : "XX000") == 0);
  check_text(error->message, drill->text, true, must_be_whole);
  check_text(error->detail, drill->text, has_part(drill, 0), must_be_whole);
  check_text(error->hint, drill->text, has_part(drill, 1), must_be_whole);
}

static void check_copy(const struct drill *drill)
{
  ErrorData *const copy = CopyErrorData();
  FlushErrorState();
  PG_TRY();
  ReThrowError(copy);
  PG_CATCH();
  check_error(PeekErrorData(), drill, true);
  FlushErrorState();
  PG_END_TRY();
  FreeErrorData(copy);
  MUST_RAISE(FreeErrorData(copy), "FreeErrorData");
}

static void report_and_catch(void *argument)
{
  const struct drill *const drill = argument;
  const enum heap_state state = (enum heap_state)(drill->op.x % HEAP_STATES);
  PG_TRY();
  {
    report(drill);
    CHECK(level_of(drill) < ERROR);
  }
  PG_CATCH();
  {
    check_error(PeekErrorData(), drill, state == ROOMY);
    EmitErrorReport();
    if (state == ROOMY && has_part(drill, 3))
      check_copy(drill);
    FlushErrorState();
  }
  PG_END_TRY();
}

void drill_report(const struct drill *drill)
{
  static const char *const names[] = {
      [LOG] = "LOG:  ",     [INFO] = "INFO:  ",   [NOTICE] = "NOTICE:  ", [WARNING] = "WARNING:  ",
      [ERROR] = "ERROR:  ", [FATAL] = "FATAL:  ", [PANIC] = "PANIC:  "};
  const int level = level_of(drill);
  struct drill copy = *drill;
  prepare_heap((enum heap_state)(drill->op.x % HEAP_STATES));
  const enum ending ending = run_until_fatal(report_and_catch, &copy);
  CHECK(ending == (level == PANIC ? ABORTED : level == FATAL ? EXITED : NOT_ENDED));

  const char *const printed = captured_text();
  CHECK(level < LOG ? *printed == '\0' : strncmp(printed, names[level], strlen(names[level])) == 0);
  CHECK((strstr(printed, "\nHINT:  ") != NULL) == (level >= LOG && has_part(drill, 1)));
}

static void catch_without_flushing(const char *text)
{
  PG_TRY();
  elog(ERROR, "%s", text);
  PG_CATCH();
  PG_END_TRY();
}

static void pile_up(void *argument)
{
  const struct drill *const drill = argument;
  for (unsigned i = 0; i < drill->op.b % 8U; i++)
    catch_without_flushing(drill->text);
}

static int catch_while_reporting(void)
{
  MUST_RAISE(PG_RE_THROW(), "PG_RE_THROW called");
  catch_without_flushing("inner");
  return errdetail("%lc", (wint_t)0xd800);
}

/* The error that a finally block holds survives whatever the block catches, even a shutdown. */
static void interfere_in_finally(const struct drill *drill)
{
  PG_TRY();
  ereport(ERROR, errmsg("held"), errhint("%s", drill->text));
  PG_FINALLY();
  MUST_RAISE(errcode(ERRCODE_WARNING), "outside ereport");
  catch_without_flushing("inner");
  if (drill->op.b % 2 == 0)
    MemoryContextShutdown();
  PG_END_TRY();
}

static void copy_into_error_context(void)
{
  catch_without_flushing("pending");
  (void)MemoryContextSwitchTo(ErrorContext);
  CHECK(CopyErrorData() == NULL);
}

void drill_pending_errors(const struct drill *drill)
{
  struct drill copy = *drill;
  prepare_heap(drill->op.x % 2 == 0 ? ROOMY : NO_HEAP);
  switch (drill->op.a % 5) {
  case 0:
    CHECK((run_until_fatal(pile_up, &copy) == ABORTED) == (drill->op.b % 8 > ERRORDATA_STACK_SIZE));
    break;
  case 1:
    if (drill->op.b % 2 == 0)
      catch_without_flushing("older");
    MUST_RAISE(ereport(ERROR, errmsg("outer"), catch_while_reporting()), "outer");
    break;
  case 2:
    MUST_RAISE(interfere_in_finally(drill), "held");
    break;
  case 3:
    MUST_RAISE(copy_into_error_context(), TopMemoryContext != NULL ? "ErrorContext" : "before");
    break;
  default:
    MUST_RAISE(EmitErrorReport(), "no error pending");
    CHECK(mcx_pg_report_begin(WARNING));
    mcx_pg_report_cancel(); /* as when a C++ exception leaves an ereport */
    MUST_RAISE(errmsg("lost"), "outside ereport");
    MUST_RAISE(ReThrowError(NULL), "NULL");
  }
}
