/* Callbacks that are registered wrongly, or that undermine the operation that runs them. */
#include "tests/misuse/misuse.h"

static MemoryContext child, sibling;
static MemoryContextCallback *record;

static void note(void *unused)
{
  (void)unused;
  step("ran");
}

/* Deletes `subject` with a callback on one of its two children. */
static void delete_with(MemoryContextCallbackFunction misuse)
{
  sibling = create_subject(subject, "sibling");
  child = create_subject(subject, "child");
  on_reset(child, note, NULL);
  on_reset(child, misuse, NULL);
  MemoryContextDelete(subject);
  assert_steps("ran");
  assert_false(MemoryContextIsValid(subject) || MemoryContextIsValid(sibling));
}

/* Defines a test in which that callback makes one call, which must be refused. */
#define REFUSED_IN_CALLBACK(name, call, ...)                                                       \
  static void name##_callback(void *unused)                                                        \
  {                                                                                                \
    (void)unused;                                                                                  \
    REFUSED(call, MCX_BUSY, __VA_ARGS__);                                                          \
  }                                                                                                \
  TEST(name)                                                                                       \
  {                                                                                                \
    delete_with(name##_callback);                                                                  \
  }

REFUSED_IN_CALLBACK(deleting_its_context, MemoryContextDelete(child),
                    "MemoryContextDelete: ", "callback", "\"child\"")
REFUSED_IN_CALLBACK(resetting_its_context, MemoryContextReset(child),
                    "MemoryContextReset: ", "callback")
REFUSED_IN_CALLBACK(deleting_an_ancestor, MemoryContextDelete(subject),
                    "MemoryContextDelete: ", "callback")
REFUSED_IN_CALLBACK(resetting_an_ancestor, MemoryContextResetOnly(subject),
                    "MemoryContextResetOnly: ")
REFUSED_IN_CALLBACK(moving_its_context, MemoryContextSetParent(child, TopMemoryContext),
                    "MemoryContextSetParent: ")
REFUSED_IN_CALLBACK(moving_a_doomed_context, MemoryContextSetParent(sibling, NULL),
                    "MemoryContextSetParent: ")
REFUSED_IN_CALLBACK(moving_under_a_doomed_context, MemoryContextSetParent(ErrorContext, sibling),
                    "MemoryContextSetParent: ")
REFUSED_IN_CALLBACK(creating_under_its_context, create_subject(child, "late"), "ContextCreate: ")
REFUSED_IN_CALLBACK(shutting_down, MemoryContextShutdown(), "MemoryContextShutdown: ", "callback")

static void switch_to_subject(void *unused)
{
  (void)unused;
  CurrentMemoryContext = subject;
}

TEST(making_a_doomed_context_current)
{
  on_reset(subject, switch_to_subject, NULL);
  EXPECT_ERROR(MemoryContextDelete(subject));
  assert_caught(MCX_IN_USE, (const char *const[]){"MemoryContextDelete: ", "current", NULL});
  MemoryContextDelete(subject);
}

TEST(registered_twice)
{
  record = on_reset(subject, note, NULL);
  on_reset(subject, note, NULL);
  REFUSED(MemoryContextRegisterResetCallback(subject, record), MCX_BAD_CALLBACK,
          "MemoryContextRegisterResetCallback: ", "already", "\"subject\"");
  MemoryContextReset(subject);
  assert_steps("ranran");
}

TEST(unregistered_without_being_registered)
{
  record = on_reset(subject, note, NULL);
  REFUSED(MemoryContextUnregisterResetCallback(TopMemoryContext, record), MCX_BAD_CALLBACK,
          "MemoryContextUnregisterResetCallback: ", "not registered");
  MemoryContextReset(subject);
  assert_steps("ran");
}

TEST(no_record_or_no_function)
{
  static MemoryContextCallback empty;
  REFUSED(MemoryContextRegisterResetCallback(subject, NULL), MCX_BAD_ARGUMENT,
          "MemoryContextRegisterResetCallback: ");
  REFUSED(MemoryContextRegisterResetCallback(subject, &empty), MCX_BAD_ARGUMENT,
          "MemoryContextRegisterResetCallback: ");
}

static void register_again(void *unused)
{
  (void)unused;
  MemoryContextRegisterResetCallback(subject, record);
}

static void register_a_new_record(void *unused)
{
  on_reset(subject, register_a_new_record, unused);
}

static void assert_reset_comes_to_an_end(void)
{
  EXPECT_ERROR(MemoryContextReset(subject));
  assert_caught(MCX_BAD_CALLBACK,
                (const char *const[]){"MemoryContextRegisterResetCallback: ", "without end", NULL});
  MemoryContextDelete(subject);
}

TEST(registering_itself_without_end)
{
  record = on_reset(subject, register_again, NULL);
  assert_reset_comes_to_an_end();
}

TEST(registering_new_records_without_end)
{
  on_reset(subject, register_a_new_record, NULL);
  assert_reset_comes_to_an_end();
}

static void delete_a_context_like_this(void *unused)
{
  const MemoryContext next = create_subject(TopMemoryContext, "next");
  record = on_reset(next, delete_a_context_like_this, unused);
  MemoryContextDelete(next);
}

TEST(nesting_without_end)
{
  EXPECT_ERROR(delete_a_context_like_this(NULL));
  assert_caught(MCX_BUSY, (const char *const[]){"MemoryContextDelete: ", "nested", NULL});
  MemoryContextUnregisterResetCallback(MemoryContextGetFirstChild(TopMemoryContext), record);
}

int run_callback_tests(void)
{
  const struct CMUnitTest callbacks[] = {
      IN_ALL_KINDS(deleting_its_context),
      IN_ALL_KINDS(resetting_its_context),
      IN_ALL_KINDS(deleting_an_ancestor),
      IN_ALL_KINDS(resetting_an_ancestor),
      IN_ALL_KINDS(moving_its_context),
      IN_ALL_KINDS(moving_a_doomed_context),
      IN_ALL_KINDS(moving_under_a_doomed_context),
      IN_ALL_KINDS(creating_under_its_context),
      WITH_HEAP(shutting_down),
      IN_ALL_KINDS(making_a_doomed_context_current),
      IN_ALL_KINDS(registered_twice),
      IN_ALL_KINDS(unregistered_without_being_registered),
      WITH_HEAP(no_record_or_no_function),
      IN_ALL_KINDS(registering_itself_without_end),
      IN_ALL_KINDS(registering_new_records_without_end),
      WITH_HEAP(nesting_without_end),
  };
  return cmocka_run_group_tests(callbacks, NULL, NULL);
}
