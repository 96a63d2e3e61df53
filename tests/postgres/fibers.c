/* Fibers that share a thread's heap, and switch at the worst moments. */
#define _GNU_SOURCE
#include "tests/postgres/support.h"

#include <pthread.h>
#include <ucontext.h>

enum { LONG_TEXT = 1000 };

static struct fiber {
  ucontext_t registers;
  MemoryContextFiber state;
  char stack[128 * KIB];
} a, b, scheduler, *running;

static void pass_to(struct fiber *next)
{
  struct fiber *const self = running;
  running = next;
  MemoryContextSuspend(&self->state);
  (void)swapcontext(&self->registers, &next->registers);
  running = self;
  MemoryContextResume(&self->state);
}

static void yield(void)
{
  pass_to(&scheduler);
}

/* Runs `body` up to its first yield. Whatever the fiber was doing before is simply dropped. */
static void start(struct fiber *fiber, void (*body)(void))
{
  (void)getcontext(&fiber->registers);
  fiber->registers.uc_stack = (stack_t){.ss_sp = fiber->stack, .ss_size = sizeof fiber->stack};
  fiber->registers.uc_link = &scheduler.registers;
  makecontext(&fiber->registers, body, 0);
  running = &scheduler;
  pass_to(fiber);
}

static void raise_after_a_yield(void)
{
  const char *const name = running == &a ? "a" : "b";
  const MemoryContext own = create_subject(TopMemoryContext, name);
  MemoryContextSwitchTo(own);
  EXPECT_ERROR(yield(); assert_ptr_equal(CurrentMemoryContext, own); elog(ERROR, "%s", name));
  assert_string_equal(caught.message, name);
  step(name);
}

TEST(each_stack_keeps_its_handlers_and_its_context)
{
  MemoryContextSwitchTo(subject);
  EXPECT_ERROR(start(&a, raise_after_a_yield); start(&b, raise_after_a_yield); pass_to(&a);
               pass_to(&b); assert_ptr_equal(CurrentMemoryContext, subject);
               elog(ERROR, "scheduler"));
  assert_string_equal(caught.message, "scheduler");
  assert_steps("ab");
}

static void yield_in_catch(void)
{
  PG_TRY();
  elog(ERROR, "%*p", LONG_TEXT, (void *)running);
  PG_CATCH();
  const char *const message = PeekErrorData()->message;
  const char *const before = pstrdup(message);
  yield();
  assert_ptr_equal(PeekErrorData()->message, message);
  assert_string_equal(message, before);
  FlushErrorState();
  step("caught ");
  PG_END_TRY();
}

TEST(pending_error_survives_the_flushes_of_others)
{
  start(&a, yield_in_catch);
  start(&b, yield_in_catch);
  EXPECT_ERROR(PG_RE_THROW());
  assert_contains(caught.message, "no error pending");
  EXPECT_ERROR(elog(ERROR, "%*s", LONG_TEXT, "the scheduler's"));
  pass_to(&a);
  pass_to(&b);
  assert_steps("caught caught ");
  assert_true(MemoryContextIsEmpty(ErrorContext));
}

static int yield_for_a_number(void)
{
  yield();
  return 7;
}

static void yield_in_ereport_and_finally(void)
{
  PG_TRY();
  ereport(ERROR, errhint("hint"), errmsg("%*d", LONG_TEXT, yield_for_a_number()));
  PG_FINALLY();
  yield();
  PG_END_TRY();
}

static void catch_from_finally(void)
{
  EXPECT_ERROR(yield_in_ereport_and_finally());
}

TEST(error_survives_a_yield_in_ereport_and_in_finally)
{
  start(&a, catch_from_finally);
  for (volatile int i = 0; i < 2; i++) {
    EXPECT_ERROR((void)errcode(0));
    assert_contains(caught.message, "outside ereport");
    pass_to(&a);
  }
  assert_int_equal(strlen(caught.message), LONG_TEXT);
  assert_string_equal(caught.hint, "hint");
}

TEST(long_text_is_cut_if_its_memory_goes_meanwhile)
{
  for (int shuts_down = 0; shuts_down < 2; shuts_down++) {
    start(&a, catch_from_finally);
    pass_to(&a);
    if (shuts_down)
      restart_with_bounds(MIB, 0);
    MemoryContextReset(ErrorContext);
    void *const successor = filled_chunk(ErrorContext, LONG_TEXT + 1, 0);
    pass_to(&a);
    assert_contains(caught.message, "   ...");
    assert_false(MemoryContextContains(ErrorContext, successor));
  }
}

static void yield_in_critical_section(void)
{
  START_CRIT_SECTION();
  START_CRIT_SECTION();
  yield();
  assert_int_equal(CritSectionCount, 2);
  assert_null(mcx_alloc(MemoryContextHeap(), subject, CHUNK_BYTES));
  step("still critical");
}

TEST(critical_section_binds_its_own_fiber_only)
{
  start(&a, yield_in_critical_section);
  EXPECT_ERROR(elog(ERROR, "%s", pstrdup("no panic")));
  pass_to(&a);
  assert_steps("still critical");
  assert_int_equal(CritSectionCount, 0);
}

static void suspend_and_look(void *unused)
{
  (void)unused;
  MemoryContextSwitchTo(ErrorContext);
  START_CRIT_SECTION();
  MemoryContextSuspend(&a.state);
  assert_int_equal(CritSectionCount + mcx_callback_depth(MemoryContextHeap()), 0);
  step(MemoryContextGetName(CurrentMemoryContext));
  MemoryContextResume(&a.state);
  END_CRIT_SECTION();
}

TEST(next_stack_starts_afresh)
{
  on_reset(subject, suspend_and_look, NULL);
  MemoryContextDelete(subject);
  assert_steps("TopMemoryContext");
}

static void ignore_error(const MemoryContextError *error)
{
  (void)error;
}

static void yield_with_handler(void)
{
  (void)MemoryContextSetErrorHandler(ignore_error);
  yield();
  step(MemoryContextSetErrorHandler(NULL) == ignore_error ? "kept" : "lost");
}

TEST(error_handler_goes_with_its_fiber)
{
  start(&a, yield_with_handler);
  assert_null(MemoryContextSetErrorHandler(NULL));
  pass_to(&a);
  assert_steps("kept");
}

static void yield_in_subject(void)
{
  MemoryContextSwitchTo(subject);
  yield();
  step(MemoryContextGetName(CurrentMemoryContext));
}

TEST(fiber_whose_context_is_gone_resumes_at_the_top)
{
  start(&a, yield_in_subject);
  MemoryContextDelete(subject);
  pass_to(&a);
  assert_steps("TopMemoryContext");
}

static MemoryContext doomed, child, sibling;

static void say(void *word)
{
  step(word);
}

static void yield_and_say(void *word)
{
  yield();
  step(word);
}

static void delete_a_family(void)
{
  const MemoryContext parent = doomed = create_subject(subject, "doomed");
  sibling = create_subject(parent, "sibling");
  child = create_subject(parent, "child");
  on_reset(parent, say, ". ");
  on_reset(child, yield_and_say, running == &a ? "a" : "b");
  MemoryContextDelete(parent);
}

static void delete_a_family_from_a_callback(void *unused)
{
  (void)unused;
  delete_a_family();
}

static void nest_two_deep(void)
{
  const MemoryContext outer = create_subject(TopMemoryContext, "outer");
  on_reset(outer, delete_a_family_from_a_callback, NULL);
  MemoryContextDelete(outer);
}

TEST(fibers_leave_their_callbacks_in_any_order)
{
  start(&a, nest_two_deep);
  start(&b, delete_a_family);
  EXPECT_ERROR(elog(ERROR, "unwinds nobody else"));
  pass_to(&a);
  pass_to(&b);
  assert_steps("a. b. ");
  assert_true(MemoryContextIsEmpty(subject));
}

#define EXPECT_BUSY(call)                                                                          \
  EXPECT_ERROR(call);                                                                              \
  assert_int_equal(caught.status, MCX_BUSY)

TEST(what_a_suspended_fiber_is_clearing_is_busy)
{
  start(&a, delete_a_family);
  const MemoryContext busy[] = {child, sibling, doomed, subject};
  for (volatile size_t i = 0; i < COUNT_OF(busy); i++) {
    EXPECT_BUSY(MemoryContextReset(busy[i]));
    EXPECT_BUSY(MemoryContextResetOnly(busy[i]));
    EXPECT_BUSY(MemoryContextDelete(busy[i]));
    EXPECT_BUSY(MemoryContextSetParent(busy[i], NULL));
  }
  EXPECT_BUSY(create_subject(sibling, "late"));
  MemoryContextDelete(create_subject(subject, "unrelated"));
  pass_to(&a);
  assert_steps("a. ");
}

TEST(abandoning_a_fiber_frees_its_contexts_and_spares_the_caller)
{
  start(&a, delete_a_family);
  start(&b, yield_in_catch);
  MemoryContextSwitchTo(subject);
  EXPECT_ERROR(MemoryContextAbandon(&a.state); MemoryContextAbandon(&b.state);
               MemoryContextAbandon(&a.state); assert_ptr_equal(CurrentMemoryContext, subject);
               elog(ERROR, "own"));
  assert_string_equal(caught.message, "own");
  assert_true(MemoryContextIsEmpty(ErrorContext));
  MemoryContextDelete(doomed);
  assert_steps(". ");
}

static void delete_sibling(void *unused)
{
  (void)unused;
  MemoryContextDelete(sibling);
}

static void resume_a(void)
{
  pass_to(&a);
}

TEST(shutdown_gives_up_a_fiber_in_a_callback)
{
  start(&a, delete_a_family);
  on_reset(TopMemoryContext, delete_sibling, NULL);
  restart_with_bounds(MIB, 0);
  assert_steps(". ");
  assert_contains(expect_abort(resume_a), "inside a callback, after MemoryContextShutdown()");
  MemoryContextAbandon(&a.state);
}

static void raise_error(void *unused)
{
  (void)unused;
  elog(ERROR, "not yet");
}

TEST(so_does_a_shutdown_that_is_cut_short)
{
  start(&a, delete_a_family);
  on_reset(TopMemoryContext, raise_error, NULL);
  EXPECT_ERROR(MemoryContextShutdown());
  assert_contains(expect_abort(resume_a), "inside a callback, after MemoryContextShutdown()");
  MemoryContextDelete(doomed);
}

static void *resume_a_here(void *unused)
{
  MemoryContextResume(&a.state);
  return unused;
}

static void resume_twice(void)
{
  (void)resume_a_here(NULL);
  (void)resume_a_here(NULL);
}

static void resume_on_another_thread(void)
{
  pthread_t thread;
  (void)pthread_create(&thread, NULL, resume_a_here, NULL);
  (void)pthread_join(thread, NULL);
}

TEST(misuse_is_named)
{
  start(&a, yield);
  assert_contains(expect_abort(resume_twice), "not suspended on this thread");
  assert_contains(expect_abort(resume_on_another_thread), "not suspended on this thread");
  EXPECT_ERROR(MemoryContextSuspend(NULL));
  assert_string_equal(caught.message, "MemoryContextSuspend called with a NULL state");
}

int main(void)
{
  const struct CMUnitTest fibers[] = {
      WITH_HEAP(each_stack_keeps_its_handlers_and_its_context),
      WITH_HEAP(pending_error_survives_the_flushes_of_others),
      WITH_HEAP(error_survives_a_yield_in_ereport_and_in_finally),
      WITH_HEAP(long_text_is_cut_if_its_memory_goes_meanwhile),
      WITH_HEAP(critical_section_binds_its_own_fiber_only),
      WITH_HEAP(next_stack_starts_afresh),
      WITHOUT_HEAP(error_handler_goes_with_its_fiber),
      WITH_HEAP(fiber_whose_context_is_gone_resumes_at_the_top),
      WITH_HEAP(fibers_leave_their_callbacks_in_any_order),
      IN_ALL_KINDS(what_a_suspended_fiber_is_clearing_is_busy),
      WITH_HEAP(abandoning_a_fiber_frees_its_contexts_and_spares_the_caller),
      WITH_HEAP(shutdown_gives_up_a_fiber_in_a_callback),
      WITH_HEAP(so_does_a_shutdown_that_is_cut_short),
      WITH_HEAP(misuse_is_named),
  };
  return cmocka_run_group_tests(fibers, NULL, NULL) != 0;
}
