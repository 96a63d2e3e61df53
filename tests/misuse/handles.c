/* Handles that are not live contexts. */
#include "tests/misuse/misuse.h"

static MemoryContext bad;

#define REFUSES_HANDLE(function, ...)                                                              \
  REFUSED(function(__VA_ARGS__), MCX_BAD_CONTEXT, #function ": ", "is not a live context")
#define GIVES_NO_CHUNK(function, ...)                                                              \
  REFUSED(ignore(function(__VA_ARGS__)), MCX_BAD_CONTEXT, #function ": ", "is not a live context")

static void assert_allocation_is_refused(void)
{
  GIVES_NO_CHUNK(MemoryContextAlloc, bad, CHUNK_BYTES);
  GIVES_NO_CHUNK(MemoryContextAllocZero, bad, CHUNK_BYTES);
  GIVES_NO_CHUNK(MemoryContextAllocHuge, bad, CHUNK_BYTES);
  GIVES_NO_CHUNK(MemoryContextAllocExtended, bad, CHUNK_BYTES, MCXT_ALLOC_NO_OOM);
  GIVES_NO_CHUNK(MemoryContextAllocAligned, bad, CHUNK_BYTES, 64, 0);
  GIVES_NO_CHUNK(MemoryContextStrdup, bad, "text");
  REFUSES_HANDLE(MemoryContextSwitchTo, bad);
  REFUSED(CurrentMemoryContext = bad; ignore(palloc(CHUNK_BYTES)), MCX_BAD_CONTEXT, "palloc: ");
}

static void do_nothing(void *unused)
{
  (void)unused;
}

static void assert_changes_are_refused(void)
{
  static MemoryContextCallback callback = {.func = do_nothing};
  REFUSES_HANDLE(MemoryContextReset, bad);
  REFUSES_HANDLE(MemoryContextResetOnly, bad);
  REFUSES_HANDLE(MemoryContextResetChildren, bad);
  REFUSES_HANDLE(MemoryContextDelete, bad);
  REFUSES_HANDLE(MemoryContextDeleteChildren, bad);
  REFUSES_HANDLE(MemoryContextSetParent, bad, TopMemoryContext);
  REFUSES_HANDLE(MemoryContextSetIdentifier, bad, "text");
  REFUSES_HANDLE(MemoryContextCopyAndSetIdentifier, bad, "text");
  REFUSES_HANDLE(MemoryContextRegisterResetCallback, bad, &callback);
  REFUSES_HANDLE(MemoryContextUnregisterResetCallback, bad, &callback);
  REFUSES_HANDLE(MemoryContextAllowInCriticalSection, bad, true);
  REFUSES_HANDLE(MemoryContextSetZeroOnFree, bad, true);
  REFUSES_HANDLE(MemoryContextSetLimit, bad, MIB);
  REFUSES_HANDLE(MemoryContextTrackTotal, bad);
}

static void assert_queries_are_refused(void)
{
  static MemoryContextCounters counters;
  assert_false(MemoryContextIsValid(bad));
  REFUSES_HANDLE(MemoryContextGetName, bad);
  REFUSES_HANDLE(MemoryContextGetIdentifier, bad);
  REFUSES_HANDLE(MemoryContextGetKind, bad);
  REFUSES_HANDLE(MemoryContextGetParent, bad);
  REFUSES_HANDLE(MemoryContextGetFirstChild, bad);
  REFUSES_HANDLE(MemoryContextGetNextSibling, bad);
  REFUSES_HANDLE(MemoryContextGetTotal, bad);
  REFUSES_HANDLE(MemoryContextIsEmpty, bad);
  REFUSES_HANDLE(MemoryContextMemAllocated, bad, true);
  REFUSES_HANDLE(MemoryContextContains, bad, &counters);
  REFUSES_HANDLE(MemoryContextMemConsumed, bad, &counters);
  REFUSES_HANDLE(MemoryContextStats, bad);
  REFUSES_HANDLE(MemoryContextCheck, bad);
}

static void assert_every_use_is_refused(MemoryContext handle)
{
  static MemoryContext orphan;
  bad = handle;
  assert_allocation_is_refused();
  assert_changes_are_refused();
  assert_queries_are_refused();
  if (bad == NULL)
    return; /* As a parent, NULL makes a root. */
  REFUSED(create_subject(bad, "child"), MCX_BAD_CONTEXT, "ContextCreate: ");
  orphan = create_subject(TopMemoryContext, "orphan");
  REFUSES_HANDLE(MemoryContextSetParent, orphan, bad);
}

TEST(null_handle)
{
  assert_every_use_is_refused(NULL);
}

TEST(made_up_handle)
{
  assert_every_use_is_refused((MemoryContext)(void *)&bad);
  assert_every_use_is_refused((MemoryContext)(uintptr_t)1);
  assert_every_use_is_refused((MemoryContext)UINTPTR_MAX);
}

TEST(deleted_handle)
{
  ignore(new_victim());
  MemoryContextDelete(subject);
  assert_every_use_is_refused(subject);
}

TEST(handle_whose_slot_is_in_use_again)
{
  MemoryContextDelete(subject);
  assert_ptr_not_equal(create_subject(TopMemoryContext, "successor"), subject);
  assert_every_use_is_refused(subject);
}

TEST(handle_deleted_with_an_ancestor)
{
  const MemoryContext grandchild = create_subject(create_subject(subject, "child"), "grandchild");
  MemoryContextReset(subject);
  assert_every_use_is_refused(grandchild);
}

TEST(handle_of_an_earlier_heap)
{
  const MemoryContext earlier = subject;
  restart_with_bounds(test_bounds.max_bytes, 0);
  assert_every_use_is_refused(earlier);
}

int run_handle_tests(void)
{
  const struct CMUnitTest handles[] = {
      WITH_HEAP(null_handle),
      WITH_HEAP(made_up_handle),
      IN_ALL_KINDS(deleted_handle),
      IN_ALL_KINDS(handle_whose_slot_is_in_use_again),
      IN_ALL_KINDS(handle_deleted_with_an_ancestor),
      IN_ALL_KINDS(handle_of_an_earlier_heap),
  };
  return cmocka_run_group_tests(handles, NULL, NULL);
}
