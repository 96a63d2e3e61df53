/* The thread's heap, the tree, callbacks and critical sections. */
#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

static MemoryContext older, newer, grandchild;

static void note(void *name)
{
  step(name);
}

static MemoryContext noted_child(MemoryContext parent, char *name)
{
  const MemoryContext child = create_subject(parent, name);
  ignore(MemoryContextAlloc(child, CHUNK_BYTES));
  on_reset(child, note, name);
  return child;
}

/* Returns a chunk of `subject`, which has children o and n, and under n a grandchild g. */
static void *grow_family(void)
{
  older = noted_child(subject, "o");
  newer = noted_child(subject, "n");
  grandchild = noted_child(newer, "g");
  on_reset(subject, note, "s");
  return MemoryContextAlloc(subject, CHUNK_BYTES);
}

TEST(init_makes_two_contexts)
{
  assert_null(CurrentMemoryContext);
  assert_false(MemoryContextIsValid(TopMemoryContext));
  MemoryContextInit();
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
  assert_string_equal(MemoryContextGetName(TopMemoryContext), "TopMemoryContext");
  assert_null(MemoryContextGetParent(TopMemoryContext));
  assert_ptr_equal(MemoryContextGetFirstChild(TopMemoryContext), ErrorContext);
  assert_string_equal(MemoryContextGetName(ErrorContext), "ErrorContext");
  assert_null(MemoryContextGetNextSibling(ErrorContext));
  EXPECT_ERROR(MemoryContextInit());
  assert_string_equal(caught.message,
                      "MemoryContextInit called on a thread that already has a heap");
}

TEST(use_before_init_says_so)
{
  EXPECT_ERROR(ignore(palloc(1)));
  assert_string_equal(caught.message, "palloc called before MemoryContextInit() on this thread");
  EXPECT_ERROR(pfree(&caught));
  assert_contains(caught.message, "pfree called before MemoryContextInit()");
  EXPECT_ERROR(MemoryContextReset(NULL));
  assert_contains(caught.message, "MemoryContextReset called before MemoryContextInit()");
  EXPECT_ERROR(MemoryContextSwitchTo(TopMemoryContext));
  assert_contains(caught.message, "MemoryContextSwitchTo called before MemoryContextInit()");
  EXPECT_ERROR(AllocSetContextCreate(NULL, "root", ALLOCSET_SMALL_SIZES));
  assert_contains(caught.message, "AllocSetContextCreate called before MemoryContextInit()");
  EXPECT_ERROR(START_CRIT_SECTION());
  assert_contains(caught.message, "START_CRIT_SECTION called before MemoryContextInit()");
}

TEST(shutdown_runs_callbacks_and_starts_afresh)
{
  MemoryContext *const variables[] = {&PostmasterContext,     &CacheMemoryContext,
                                      &MessageContext,        &TopTransactionContext,
                                      &CurTransactionContext, &PortalContext};
  for (size_t i = 0; i < COUNT_OF(variables); i++) {
    assert_null(*variables[i]);
    *variables[i] = subject;
  }
  ignore(grow_family());
  MemoryContextSwitchTo(grandchild);
  MemoryContextShutdown();
  assert_steps("gnos");
  assert_null(CurrentMemoryContext);
  MemoryContextShutdown();

  MemoryContextInitWith(&test_bounds);
  for (size_t i = 0; i < COUNT_OF(variables); i++)
    assert_null(*variables[i]);
  ignore(create_subject(TopMemoryContext, "takes the slot"));
  assert_false(MemoryContextIsValid(subject));
}

static void raise_error(void *message)
{
  elog(ERROR, "%s", (const char *)message);
}

TEST(shutdown_goes_on_after_a_callback_fails)
{
  noted_child(NULL, "root");
  on_reset(subject, raise_error, "failed");
  EXPECT_ERROR(MemoryContextShutdown());
  assert_string_equal(caught.message, "failed");
  MemoryContextShutdown();
  assert_steps("root");
  MemoryContextInitWith(&test_bounds);
}

TEST(heap_can_live_in_a_static_buffer)
{
  static char buffer[64 * KIB];
  MemoryContextInitIn(buffer, sizeof buffer, 0);
  assert_in_range((uintptr_t)palloc(1000), (uintptr_t)buffer, (uintptr_t)buffer + sizeof buffer);
  assert_in_range(fill_up(TopMemoryContext), 12 * KIB, sizeof buffer);
}

TEST(accessors_show_the_tree)
{
  ignore(grow_family());
  assert_int_equal(MemoryContextGetKind(subject), subject_kind);
  assert_ptr_equal(MemoryContextGetFirstChild(subject), newer);
  assert_ptr_equal(MemoryContextGetNextSibling(newer), older);
  assert_null(MemoryContextGetNextSibling(older));
  assert_null(MemoryContextGetFirstChild(older));
  assert_ptr_equal(MemoryContextGetParent(grandchild), newer);
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
  MemoryContextDelete(subject);
  assert_steps("gnos");
  assert_false(MemoryContextIsValid(subject) || MemoryContextIsValid(grandchild));
}

TEST(reset_deletes_descendants_first)
{
  const void *const chunk = grow_family();
  MemoryContextSwitchTo(subject);
  MemoryContextResetAndDeleteChildren(subject);
  assert_steps("gnos");
  assert_false(MemoryContextIsValid(grandchild) || MemoryContextContains(subject, chunk));
  assert_true(MemoryContextIsEmpty(subject));
  MemoryContextReset(subject);
  assert_steps("");
}

TEST(reset_of_an_untouched_context_still_sees_callbacks_and_children)
{
  on_reset(subject, note, "s");
  MemoryContextReset(subject);
  assert_steps("s");
  const MemoryContext child = create_subject(subject, "child");
  MemoryContextReset(subject);
  assert_false(MemoryContextIsValid(child));
}

TEST(partial_resets_leave_the_rest)
{
  const void *const chunk = grow_family();
  MemoryContextResetChildren(subject);
  assert_steps("ngo");
  assert_true(MemoryContextIsEmpty(grandchild) && MemoryContextContains(subject, chunk));

  const void *const childs_chunk = MemoryContextAlloc(older, CHUNK_BYTES);
  MemoryContextResetOnly(subject);
  assert_steps("s");
  assert_true(MemoryContextContains(older, childs_chunk));
  assert_false(MemoryContextContains(subject, chunk));
}

TEST(delete_children_leaves_the_context)
{
  const void *const chunk = grow_family();
  MemoryContextDeleteChildren(subject);
  assert_steps("gno");
  assert_null(MemoryContextGetFirstChild(subject));
  assert_true(MemoryContextContains(subject, chunk));
  MemoryContextReset(subject);
  assert_steps("s");
}

TEST(set_parent_moves_a_subtree)
{
  ignore(grow_family());
  MemoryContextSetParent(older, subject);
  assert_ptr_equal(MemoryContextGetFirstChild(subject), newer);
  MemoryContextSetParent(older, newer);
  assert_ptr_equal(MemoryContextGetFirstChild(newer), older);
  MemoryContextSetParent(newer, NULL);
  MemoryContextDelete(subject);
  assert_steps("s");
  MemoryContextDelete(newer);
  assert_steps("ogn");
}

TEST(is_empty_means_no_child_and_no_live_chunk)
{
  assert_true(MemoryContextIsEmpty(subject));
  const MemoryContext child = create_subject(subject, "child");
  assert_false(MemoryContextIsEmpty(subject));
  MemoryContextDelete(child);
  void *const chunk = MemoryContextAlloc(subject, CHUNK_BYTES);
  assert_false(MemoryContextIsEmpty(subject));
  if (subject_kind != MCX_BUMP) {
    pfree(chunk);
    assert_true(MemoryContextIsEmpty(subject));
  }
}

TEST(identifier_never_dangles)
{
  assert_null(MemoryContextGetIdentifier(subject));
  MemoryContextSetIdentifier(subject, "outside");
  ignore(MemoryContextAlloc(subject, 1));
  MemoryContextReset(subject);
  assert_string_equal(MemoryContextGetIdentifier(subject), "outside");
  MemoryContextCopyAndSetIdentifier(subject, "inside");
  assert_string_equal(MemoryContextGetIdentifier(subject), "inside");
  MemoryContextReset(subject);
  assert_null(MemoryContextGetIdentifier(subject));
}

TEST(callbacks_run_newest_first_unless_unregistered)
{
  on_reset(subject, note, "1");
  MemoryContextCallback *const second = on_reset(subject, note, "2");
  on_reset(subject, note, "3");
  MemoryContextUnregisterResetCallback(subject, second);
  MemoryContextReset(subject);
  assert_steps("31");
  MemoryContextRegisterResetCallback(subject, second);
  MemoryContextReset(subject);
  assert_steps("2");
}

static void do_ordinary_work(void *chunk)
{
  assert_filled(chunk, CHUNK_BYTES, 9);
  assert_ptr_equal(MemoryContextGetParent(subject), TopMemoryContext);
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
  pfree(palloc(10));
  ignore(MemoryContextAlloc(subject, CHUNK_BYTES));
  MemoryContextDelete(noted_child(TopMemoryContext, "unrelated "));
  EXPECT_ERROR(elog(ERROR, "caught inside"));
  on_reset(subject, note, "late");
}

TEST(callback_can_do_ordinary_work)
{
  on_reset(subject, do_ordinary_work, filled_chunk(subject, CHUNK_BYTES, 9));
  MemoryContextDelete(subject);
  assert_steps("unrelated late");
}

TEST(callback_that_raises_is_not_repeated)
{
  static void *chunk;
  chunk = grow_family();
  on_reset(newer, raise_error, "failed");
  EXPECT_ERROR(MemoryContextDelete(subject));
  assert_steps("g");
  assert_true(MemoryContextContains(subject, chunk));
  MemoryContextCheck(subject);
  MemoryContextSetParent(older, newer);
  MemoryContextDelete(subject);
  assert_steps("ons");
}

TEST(critical_sections_nest_and_honour_permission)
{
  const MemoryContext plain = create_subject(subject, "made before");
  void *const chunk = palloc(8);
  MemoryContextAllowInCriticalSection(subject, true);
  const MemoryContext heir = create_subject(subject, "made after");
  START_CRIT_SECTION();
  START_CRIT_SECTION();
  assert_int_equal(CritSectionCount, 2);
  assert_true(MemoryContextContains(heir, MemoryContextAlloc(heir, CHUNK_BYTES)));
  pfree(MemoryContextAlloc(ErrorContext, 8));
  pfree(chunk);
  MemoryContextSwitchTo(heir);
  MemoryContextDelete(plain);
  END_CRIT_SECTION();
  END_CRIT_SECTION();
  assert_int_equal(CritSectionCount, 0);
  pfree(MemoryContextAlloc(TopMemoryContext, 8));
}

int run_context_tests(void)
{
  const struct CMUnitTest contexts[] = {
      WITHOUT_HEAP(init_makes_two_contexts),
      WITHOUT_HEAP(use_before_init_says_so),
      WITH_HEAP(shutdown_runs_callbacks_and_starts_afresh),
      WITH_HEAP(shutdown_goes_on_after_a_callback_fails),
      WITHOUT_HEAP(heap_can_live_in_a_static_buffer),
      IN_ALL_KINDS(accessors_show_the_tree),
      IN_ALL_KINDS(reset_deletes_descendants_first),
      IN_ALL_KINDS(reset_of_an_untouched_context_still_sees_callbacks_and_children),
      IN_ALL_KINDS(partial_resets_leave_the_rest),
      IN_ALL_KINDS(delete_children_leaves_the_context),
      WITH_HEAP(set_parent_moves_a_subtree),
      IN_ALL_KINDS(is_empty_means_no_child_and_no_live_chunk),
      IN_ANY_SIZE_KINDS(identifier_never_dangles),
      WITH_HEAP(callbacks_run_newest_first_unless_unregistered),
      IN_ALL_KINDS(callback_can_do_ordinary_work),
      IN_ALL_KINDS(callback_that_raises_is_not_repeated),
      IN_ALL_KINDS(critical_sections_nest_and_honour_permission),
  };
  return cmocka_run_group_tests(contexts, NULL, NULL);
}
