/* A host that has an elog of its own, and so includes palloc.h alone. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

#include "memctx/palloc.h"
#include "tests/postgres/child.h"
#include "tests/postgres/groups.h"

/* These would not compile if palloc.h claimed the names. */
enum { ERROR = 1, WARNING, LOG };
typedef struct ErrorData {
  int sqlerrcode;
  char text[512];
} ErrorData;

static const mcx_heap_options bounds = {.max_bytes = 8 << 20};
static jmp_buf landing;
static ErrorData last;

static _Noreturn void elog(int sqlerrcode, const char *text)
{
  last.sqlerrcode = sqlerrcode;
  (void)snprintf(last.text, sizeof last.text, "%s", text);
  longjmp(landing, ERROR);
}

static void forward(const MemoryContextError *error)
{
  elog(error->sqlerrcode, error->message);
}

static int install(void **state)
{
  (void)state;
  return MemoryContextSetErrorHandler(forward) == NULL ? 0 : -1;
}

static int uninstall(void **state)
{
  (void)state;
  MemoryContextShutdown();
  return MemoryContextSetErrorHandler(NULL) == forward ? 0 : -1;
}

static bool fails(void (*body)(void))
{
  const MemoryContextSavepoint savepoint = MemoryContextSave();
  if (setjmp(landing) == 0) {
    body();
    return false;
  }
  MemoryContextRestore(savepoint);
  return true;
}

static void allocate_a_mebibyte(void)
{
  pfree(palloc(1 << 20));
}

static void handler_gets_errors_with_or_without_a_heap(void **state)
{
  (void)state;
  assert_true(fails(allocate_a_mebibyte));
  assert_string_equal(last.text, "palloc called before MemoryContextInit() on this thread");
  MemoryContextInitWith(&bounds);
  assert_false(fails(allocate_a_mebibyte));
  MemoryContextSetLimit(TopMemoryContext, 1 << 20);
  assert_true(fails(allocate_a_mebibyte));
  assert_string_equal(last.text, "out of memory");
  assert_int_equal(last.sqlerrcode, MCX_PG_OUT_OF_MEMORY);
}

static void jump_out(void *text)
{
  MemoryContextSwitchTo(ErrorContext);
  elog(0, text);
}

static void delete_message_context(void)
{
  MemoryContextDelete(MessageContext);
}

static void restore_ends_a_delete_that_the_host_jumped_out_of(void **state)
{
  static MemoryContextCallback callback = {.func = jump_out, .arg = "the host's own"};
  (void)state;
  MemoryContextInitWith(&bounds);
  MessageContext = AllocSetContextCreate(TopMemoryContext, "message", ALLOCSET_START_SMALL_SIZES);
  MemoryContextRegisterResetCallback(MessageContext, &callback);
  assert_true(fails(delete_message_context));
  assert_string_equal(last.text, "the host's own");
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
  assert_false(fails(delete_message_context));
}

static void do_nothing(const MemoryContextError *error)
{
  (void)error;
}

static void let_the_handler_return(void)
{
  (void)MemoryContextSetErrorHandler(do_nothing);
  allocate_a_mebibyte();
}

static void fail_in_a_critical_section(void)
{
  MemoryContextInitWith(&bounds);
  START_CRIT_SECTION();
  (void)fails(allocate_a_mebibyte);
}

static void handler_cannot_make_a_failed_call_return(void **state)
{
  (void)state;
  assert_non_null(strstr(expect_abort(let_the_handler_return), "PANIC:  palloc called before"));
  assert_non_null(strstr(expect_abort(fail_in_a_critical_section), "PANIC:  palloc: "));
}

#define WITH_HANDLER(test) cmocka_unit_test_setup_teardown(test, install, uninstall)

int run_host_tests(void)
{
  const struct CMUnitTest host[] = {
      WITH_HANDLER(handler_gets_errors_with_or_without_a_heap),
      WITH_HANDLER(restore_ends_a_delete_that_the_host_jumped_out_of),
      WITH_HANDLER(handler_cannot_make_a_failed_call_return),
  };
  return cmocka_run_group_tests(host, NULL, NULL);
}
