/* Reports and exception blocks. */
#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

static void assert_none_pending(void)
{
  EXPECT_ERROR(ignore(PeekErrorData()));
  assert_string_equal(caught.message, "PeekErrorData called with no error pending");
}

TEST(report_carries_every_part)
{
  static int line;
  PG_TRY();
  line = __LINE__ + 1;
  ereport(ERROR, errcode(ERRCODE_DIVISION_BY_ZERO), errmsg("m%d", 1), errhint("h%s", "3"));
  PG_CATCH();
  ErrorData *const copy = CopyErrorData();
  assert_string_equal(unpack_sql_state(geterrcode()), "22012");
  FlushErrorState();
  assert_int_equal(copy->elevel, ERROR);
  assert_int_equal(copy->status, MCX_OK);
  assert_string_equal(copy->message, "m1");
  assert_null(copy->detail);
  assert_string_equal(copy->hint, "h3");
  assert_string_equal(copy->funcname, __func__);
  assert_string_equal(copy->filename, __FILE__);
  assert_int_equal(copy->lineno, line);
  assert_ptr_equal(GetMemoryChunkContext(copy->message), TopMemoryContext);
  FreeErrorData(copy);
  step("caught");
  PG_END_TRY();
  assert_steps("caught");
}

TEST(report_takes_the_older_parentheses)
{
  EXPECT_ERROR(ereport(ERROR, (errmsg_internal("m"), errdetail_internal("d"))));
  assert_string_equal(caught.message, "m");
  assert_string_equal(caught.detail, "d");
  assert_string_equal(unpack_sql_state(caught.sqlerrcode), "XX000");
}

TEST(report_without_a_message_says_so)
{
  EXPECT_ERROR(ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY)));
  assert_string_equal(caught.message, "missing error text");
  assert_string_equal(unpack_sql_state(caught.sqlerrcode), "53200");
}

TEST(low_levels_print_and_return)
{
  int evaluated = 0;
  begin_capture();
  elog(DEBUG1, "%d", ++evaluated);
  elog(LOG, "l");
  elog(INFO, "i");
  elog(NOTICE, "n");
  errno = EDOM;
  ereport(WARNING, errmsg("w"), errdetail("d"), errhint("h"));
  assert_int_equal(errno, EDOM);
  assert_string_equal(end_capture(),
                      "LOG:  l\nINFO:  i\nNOTICE:  n\nWARNING:  w\nDETAIL:  d\nHINT:  h\n");
  assert_int_equal(evaluated, 0);
}

static const char *spoil_errno(void)
{
  errno = EDOM;
  return "open";
}

TEST(percent_m_is_the_errno_of_the_reports_start)
{
  char expected[128];
  const char *const volatile format = "%s: %m"; /* -Wpedantic rejects %m in a literal. */
  errno = ENOENT;
  (void)snprintf(expected, sizeof expected, format, "open");
  EXPECT_ERROR(errno = ENOENT; elog(ERROR, format, spoil_errno()));
  assert_string_equal(caught.message, expected);
}

TEST(long_text_is_whole_and_leaves_nothing_behind)
{
  const size_t before = MemoryContextMemAllocated(TopMemoryContext, true);
  for (volatile int width = 0; width < 3000; width += width < 300 ? 1 : 900) {
    EXPECT_ERROR(ereport(ERROR, errmsg("%*s", width, ""), errdetail("%*s", width + 1, "")));
    assert_int_equal(strlen(caught.message), width);
    assert_int_equal(strlen(caught.detail), width + 1);
  }
  assert_int_equal(MemoryContextMemAllocated(TopMemoryContext, true), before);
}

TEST(long_text_is_cut_between_characters_without_a_heap)
{
  static char text[2 * MCX_PG_TEXT_BYTES + 2] = "x";
  for (size_t i = 1; i + 2 < sizeof text; i += 2)
    memcpy(text + i, "\xC3\xA9", 3);
  for (volatile int skip = 0; skip < 2; skip++) {
    EXPECT_ERROR(elog(ERROR, "%s", text + skip));
    const size_t length = strlen(caught.message);
    assert_in_range(length, MCX_PG_TEXT_BYTES - 2, MCX_PG_TEXT_BYTES - 1);
    assert_string_equal(caught.message + length - 5, "\xC3\xA9...");
  }
}

TEST(catch_starts_in_the_context_of_the_try)
{
  MemoryContextSwitchTo(subject);
  EXPECT_ERROR(MemoryContextSwitchTo(ErrorContext); elog(ERROR, "x"));
  assert_ptr_equal(CurrentMemoryContext, subject);
}

TEST(catch_starts_at_the_top_if_that_context_is_gone)
{
  MemoryContextSwitchTo(subject);
  EXPECT_ERROR(MemoryContextSwitchTo(ErrorContext); MemoryContextDelete(subject);
               ignore(create_subject(TopMemoryContext, "takes the slot")); elog(ERROR, "x"));
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
}

TEST(try_without_an_error_keeps_its_switch)
{
  PG_TRY();
  MemoryContextSwitchTo(subject);
  PG_CATCH();
  fail();
  PG_END_TRY();
  assert_ptr_equal(CurrentMemoryContext, subject);
}

TEST(jump_frees_nothing)
{
  static void *chunk;
  EXPECT_ERROR(chunk = filled_chunk(subject, CHUNK_BYTES, 7); elog(ERROR, "x"));
  assert_true(MemoryContextContains(subject, chunk));
  assert_filled(chunk, CHUNK_BYTES, 7);
}

static void rethrow_through_two_blocks(void)
{
  PG_TRY();
  PG_TRY(2);
  elog(ERROR, "first");
  PG_CATCH(2);
  step("inner ");
  PG_RE_THROW();
  PG_END_TRY(2);
  step("unreached ");
  PG_FINALLY();
  step("outer");
  PG_END_TRY();
}

TEST(rethrow_and_finally_pass_the_error_on)
{
  EXPECT_ERROR(rethrow_through_two_blocks());
  assert_string_equal(caught.message, "first");
  assert_steps("inner outer");
  assert_none_pending();
}

static void fail_in_finally(void)
{
  PG_TRY();
  step("try ");
  PG_FINALLY();
  step("finally");
  elog(ERROR, "from finally");
  PG_END_TRY();
}

TEST(finally_runs_once_without_an_error_and_its_own_goes_outwards)
{
  EXPECT_ERROR(fail_in_finally());
  assert_string_equal(caught.message, "from finally");
  assert_steps("try finally");
}

static int recover_from_an_error(void)
{
  EXPECT_ERROR(elog(ERROR, "nested"));
  return 42;
}

static void recover_in_finally(void)
{
  PG_TRY();
  elog(ERROR, "first");
  PG_FINALLY();
  (void)recover_from_an_error();
  PG_END_TRY();
}

TEST(flush_inside_finally_keeps_the_error_in_flight)
{
  EXPECT_ERROR(recover_in_finally());
  assert_string_equal(caught.message, "first");
}

TEST(flush_inside_an_argument_keeps_the_report_in_progress)
{
  EXPECT_ERROR(ereport(ERROR, errhint("h"), errmsg("%d", recover_from_an_error())));
  assert_string_equal(caught.message, "42");
  assert_string_equal(caught.hint, "h");
}

TEST(error_inside_an_argument_replaces_the_report)
{
  for (volatile int round = 0; round < 2 * ERRORDATA_STACK_SIZE; round++) {
    EXPECT_ERROR(elog(WARNING, "%p", palloc(opaque(MaxAllocSize + 1))));
    assert_contains(caught.message, "invalid memory alloc request size");
  }
}

static int return_from_try(void)
{
  PG_TRY();
  return 1;
  PG_CATCH();
  step("stale handler");
  PG_END_TRY();
  return 0;
}

TEST(return_from_try_leaves_no_handler)
{
  EXPECT_ERROR(elog(ERROR, "%d", return_from_try()));
  assert_string_equal(caught.message, "1");
  assert_steps("");
}

TEST(copy_can_be_thrown_again)
{
  static ErrorData *copy;
  PG_TRY();
  ereport(ERROR, errcode(ERRCODE_DIVISION_BY_ZERO), errmsg("100%%"), errdetail("d"));
  PG_CATCH();
  MemoryContextSwitchTo(subject);
  copy = CopyErrorData();
  FlushErrorState();
  PG_END_TRY();

  EXPECT_ERROR(ReThrowError(copy));
  assert_int_equal(caught.sqlerrcode, ERRCODE_DIVISION_BY_ZERO);
  assert_string_equal(caught.message, "100%");
  assert_string_equal(caught.detail, "d");
  FreeErrorData(copy);
  assert_true(MemoryContextIsEmpty(subject));
  EXPECT_ERROR(FreeErrorData(copy));
  assert_contains(caught.message, "FreeErrorData called with invalid pointer");
}

static void leave_error_pending(void)
{
  PG_TRY();
  elog(ERROR, "pending");
  PG_CATCH();
  PG_END_TRY();
}

TEST(flush_resets_the_error_context)
{
  ignore(MemoryContextAlloc(ErrorContext, 8));
  leave_error_pending();
  begin_capture();
  EmitErrorReport();
  assert_string_equal(end_capture(), "ERROR:  pending\n");
  FlushErrorState();
  assert_true(MemoryContextIsEmpty(ErrorContext));
  assert_none_pending();
}

static int rethrow(void)
{
  PG_RE_THROW();
}

TEST(report_can_quote_the_pending_error)
{
  leave_error_pending();
  EXPECT_ERROR(elog(ERROR, "wrapped: %s", PeekErrorData()->message));
  assert_string_equal(caught.message, "wrapped: pending");
  leave_error_pending();
  EXPECT_ERROR(elog(ERROR, "%d", rethrow()));
  assert_string_equal(caught.message, "PG_RE_THROW called inside ereport");
}

TEST(pending_text_outlives_a_reset_of_the_error_context)
{
  PG_TRY();
  elog(ERROR, "%1000s", "long");
  PG_CATCH();
  MemoryContextReset(ErrorContext);
  ignore(filled_chunk(ErrorContext, 1001, 0));
  keep_and_flush_error();
  PG_END_TRY();
  assert_contains(caught.message, "   ...");
}

TEST(calls_out_of_place_are_errors)
{
  EXPECT_ERROR(PG_RE_THROW());
  assert_string_equal(caught.message, "PG_RE_THROW called with no error pending");
  EXPECT_ERROR(ignore(CopyErrorData()));
  assert_string_equal(caught.message, "CopyErrorData called with no error pending");
  EXPECT_ERROR((void)errdetail("stray"));
  assert_string_equal(caught.message, "errdetail called outside ereport");
  EXPECT_ERROR(ReThrowError(NULL));
  assert_string_equal(caught.message, "ReThrowError called with a NULL error");

  leave_error_pending();
  MemoryContextSwitchTo(ErrorContext);
  EXPECT_ERROR(ignore(CopyErrorData()));
  assert_contains(caught.message, "CopyErrorData called with ErrorContext as the current");
}

static void raise_uncaught(void)
{
  ereport(ERROR, errmsg("nobody catches"), errdetail("d"));
}

static void raise_fatal(void)
{
  EXPECT_ERROR(elog(FATAL, "fatal"));
}

static void raise_panic(void)
{
  EXPECT_ERROR(elog(PANIC, "panic"));
}

static void leave_six_pending(void)
{
  for (int i = 0; i < ERRORDATA_STACK_SIZE; i++)
    leave_error_pending();
  (void)fputs("five fit\n", stderr);
  leave_error_pending();
}

TEST(what_is_not_caught_ends_the_process)
{
  assert_contains(expect_abort(raise_uncaught), "ERROR:  nobody catches\nDETAIL:  d\n");
  assert_contains(expect_exit(raise_fatal, 1), "FATAL:  fatal\n");
  assert_contains(expect_abort(raise_panic), "PANIC:  panic\n");
  assert_contains(expect_abort(leave_six_pending),
                  "five fit\nPANIC:  ERRORDATA_STACK_SIZE exceeded\n");
}

static void report_at(void *level)
{
  elog(*(const int *)level, "level %d", *(const int *)level);
}

static int levels[] = {FATAL, LOG};

/* The first callback to run is FATAL, and the shutdown at exit runs the other. */
static void die_in_a_callback(void)
{
  (void)atexit(MemoryContextShutdown);
  on_reset(subject, report_at, &levels[1]);
  on_reset(subject, report_at, &levels[0]);
  EXPECT_ERROR(MemoryContextDelete(subject));
}

TEST(fatal_in_a_callback_exits_whatever_the_clean_up_raises)
{
  levels[1] = LOG;
  assert_contains(expect_exit(die_in_a_callback, 1), "FATAL:  level 22\nLOG:  level 15\n");
  levels[1] = ERROR;
  assert_contains(expect_exit(die_in_a_callback, 1), "FATAL:  level 22\nFATAL:  level 21\n");
  levels[1] = FATAL;
  assert_contains(expect_exit(die_in_a_callback, 1), "FATAL:  level 22\nFATAL:  level 22\n");
}

static void fail_in_an_argument_of_fatal(void)
{
  EXPECT_ERROR(elog(FATAL, "%s", pstrdup(NULL)));
}

static void die_with_five_pending(void)
{
  for (int i = 0; i < ERRORDATA_STACK_SIZE; i++)
    leave_error_pending();
  raise_fatal();
}

static jmp_buf host_landing;

static void jump_to_host(const MemoryContextError *error)
{
  (void)error;
  longjmp(host_landing, 1);
}

static void jump_out_of_fatal(void)
{
  (void)MemoryContextSetErrorHandler(jump_to_host);
  const MemoryContextSavepoint savepoint = MemoryContextSave();
  if (setjmp(host_landing) == 0)
    ereport(FATAL, errmsg("half made"), errhint("%s", pstrdup(NULL)));
  MemoryContextRestore(savepoint);
}

TEST(nothing_turns_a_fatal_aside)
{
  assert_contains(expect_exit(fail_in_an_argument_of_fatal, 1), "FATAL:  pstrdup");
  assert_contains(expect_exit(die_with_five_pending, 1), "FATAL:  fatal\n");
  assert_contains(expect_exit(jump_out_of_fatal, 1), "FATAL:  half made\n");
}

static void return_from_catch(void)
{
  PG_TRY();
  elog(ERROR, "left");
  PG_CATCH();
  return;
  PG_END_TRY();
}

TEST(error_of_a_block_that_was_left_is_still_pending)
{
  return_from_catch();
  EXPECT_ERROR(PG_RE_THROW());
  assert_string_equal(caught.message, "left");
}

static void shut_down_in_finally(void)
{
  PG_TRY();
  elog(ERROR, "%1000s", "long");
  PG_FINALLY();
  MemoryContextShutdown();
  PG_END_TRY();
}

TEST(error_in_flight_outlives_the_heap)
{
  MemoryContextInitWith(&test_bounds);
  EXPECT_ERROR(shut_down_in_finally());
  assert_contains(caught.message, "   ...");
  assert_null(CurrentMemoryContext);
}

int run_error_tests(void)
{
  const struct CMUnitTest errors[] = {
      WITH_HEAP(report_carries_every_part),
      WITHOUT_HEAP(report_takes_the_older_parentheses),
      WITH_HEAP(report_without_a_message_says_so),
      WITH_HEAP(low_levels_print_and_return),
      WITH_HEAP(percent_m_is_the_errno_of_the_reports_start),
      WITH_HEAP(long_text_is_whole_and_leaves_nothing_behind),
      WITHOUT_HEAP(long_text_is_cut_between_characters_without_a_heap),
      WITH_HEAP(catch_starts_in_the_context_of_the_try),
      WITH_HEAP(catch_starts_at_the_top_if_that_context_is_gone),
      WITH_HEAP(try_without_an_error_keeps_its_switch),
      WITH_HEAP(jump_frees_nothing),
      WITH_HEAP(rethrow_and_finally_pass_the_error_on),
      WITH_HEAP(finally_runs_once_without_an_error_and_its_own_goes_outwards),
      WITH_HEAP(flush_inside_finally_keeps_the_error_in_flight),
      WITH_HEAP(flush_inside_an_argument_keeps_the_report_in_progress),
      WITH_HEAP(error_inside_an_argument_replaces_the_report),
      WITH_HEAP(return_from_try_leaves_no_handler),
      WITH_HEAP(copy_can_be_thrown_again),
      WITH_HEAP(flush_resets_the_error_context),
      WITH_HEAP(report_can_quote_the_pending_error),
      WITH_HEAP(pending_text_outlives_a_reset_of_the_error_context),
      WITH_HEAP(calls_out_of_place_are_errors),
      WITH_HEAP(what_is_not_caught_ends_the_process),
      WITH_HEAP(fatal_in_a_callback_exits_whatever_the_clean_up_raises),
      WITH_HEAP(nothing_turns_a_fatal_aside),
      WITH_HEAP(error_of_a_block_that_was_left_is_still_pending),
      WITHOUT_HEAP(error_in_flight_outlives_the_heap),
  };
  return cmocka_run_group_tests(errors, NULL, NULL);
}
