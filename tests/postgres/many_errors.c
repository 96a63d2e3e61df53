/* A million errors leave memory flat, however they are built, caught or abandoned. */
#include "tests/postgres/support.h"

#include <stdio.h>

enum { ERRORS = 1000000 };

static char long_text[MCX_PG_TEXT_BYTES + 50];
static jmp_buf host_landing;

static void flushed(void)
{
  PG_TRY();
  ereport(ERROR, errmsg("%s", long_text), errhint("%s", long_text));
  PG_CATCH();
  ignore(MemoryContextAlloc(ErrorContext, 100));
  FlushErrorState();
  PG_END_TRY();
}

/* No flush follows a warning. */
static void warning_with_a_part_given_twice(void)
{
  static FILE *discard;
  FILE *const real = stderr;
  stderr = discard = discard != NULL ? discard : fopen("/dev/null", "w");
  ereport(WARNING, errmsg("%s", long_text), errmsg("%s", long_text), errmsg("short"));
  stderr = real;
}

static int refuse(void)
{
  pfree(NULL);
  return 0;
}

static void raised_in_an_argument(void)
{
  PG_TRY();
  ereport(WARNING, errmsg("%s", long_text), errcode(refuse()));
  PG_CATCH();
  FlushErrorState();
  PG_END_TRY();
}

static void jump_to_host(const MemoryContextError *error)
{
  (void)error;
  longjmp(host_landing, 1);
}

static void left_by_the_hosts_jump(void)
{
  (void)MemoryContextSetErrorHandler(jump_to_host);
  const MemoryContextSavepoint savepoint = MemoryContextSave();
  if (setjmp(host_landing) == 0)
    ereport(ERROR, errmsg("%s", long_text), errcode(refuse()));
  MemoryContextRestore(savepoint);
  (void)MemoryContextSetErrorHandler(NULL);
}

static void left_by_return_from_catch(void)
{
  PG_TRY();
  elog(ERROR, "%s", long_text);
  PG_CATCH();
  return;
  PG_END_TRY();
}

static void left_by_return_from_finally(void)
{
  PG_TRY();
  elog(ERROR, "%s", long_text);
  PG_FINALLY();
  return;
  PG_END_TRY();
}

/* What a fiber's last yield amounts to. */
static void left_with_its_fiber(void)
{
  MemoryContextFiber dropped;
  PG_TRY();
  elog(ERROR, "%s", long_text);
  PG_CATCH();
  MemoryContextSuspend(&dropped);
  PG_END_TRY();
}

static void copied_and_thrown_again(void)
{
  static ErrorData *copy;
  left_by_return_from_catch();
  copy = CopyErrorData();
  PG_TRY();
  ReThrowError(copy);
  PG_CATCH();
  FlushErrorState();
  PG_END_TRY();
  FreeErrorData(copy);
}

static void stays_flat(void **state)
{
  void (*const *const make_one)(void) = *state;
  MemoryContextInitWith(&test_bounds);
  MemoryContextTrackTotal(TopMemoryContext);
  for (int i = 0; i < ERRORS; i++)
    (*make_one)();
  assert_in_range(MemoryContextGetPeak(TopMemoryContext), 0, 600 * KIB);
}

#define FLAT(way)                                                                                  \
  {                                                                                                \
    .name = #way, .test_func = stays_flat, .teardown_func = check_and_stop_heap,                   \
    .initial_state = &(void (*)(void)){way},                                                       \
  }

TEST(copy_that_fails_leaves_nothing)
{
  MemoryContextSetLimit(subject, held_by(subject));
  MemoryContextSwitchTo(subject);
  PG_TRY();
  ereport(ERROR, errmsg("fits"), errhint("%20000s", "does not"));
  PG_CATCH();
  EXPECT_ERROR(ignore(CopyErrorData()));
  PG_END_TRY();
  assert_contains(caught.detail, "Failed on request of size 20001 in memory context \"subject\".");
  assert_true(MemoryContextIsEmpty(subject));
}

int main(void)
{
  memset(long_text, 'x', sizeof long_text - 1);
  const struct CMUnitTest many[] = {
      IN_RESIZING_KINDS(copy_that_fails_leaves_nothing),
      FLAT(flushed),
      FLAT(raised_in_an_argument),
      FLAT(left_by_the_hosts_jump),
      FLAT(left_by_return_from_catch),
      FLAT(left_by_return_from_finally),
      FLAT(left_with_its_fiber),
      FLAT(copied_and_thrown_again),
      FLAT(warning_with_a_part_given_twice),
  };
  return cmocka_run_group_tests(many, NULL, NULL) != 0;
}
