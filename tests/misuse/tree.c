/* Pulling the floor away, and cycles. */
#include "tests/misuse/misuse.h"

static MemoryContext child, grandchild;

static void must_not_run(void *unused)
{
  (void)unused;
  step("a callback ran");
}

/* The sibling would be the first to go, so it shows a refusal that comes too late. */
static void grow_family(void)
{
  child = create_subject(subject, "child");
  grandchild = create_subject(child, "grandchild");
  on_reset(create_subject(subject, "sibling"), must_not_run, NULL);
}

TEST(deleting_the_current_context)
{
  MemoryContextSwitchTo(subject);
  REFUSED(MemoryContextDelete(subject), MCX_IN_USE, "MemoryContextDelete: ", "current",
          "\"subject\"");
}

TEST(deleting_the_current_context_with_a_subtree)
{
  grow_family();
  CurrentMemoryContext = grandchild;
  REFUSED(MemoryContextDelete(subject), MCX_IN_USE, "MemoryContextDelete: ", "current",
          "\"grandchild\"");
  REFUSED(MemoryContextReset(subject), MCX_IN_USE, "MemoryContextReset: ", "current");
  REFUSED(MemoryContextDeleteChildren(subject), MCX_IN_USE,
          "MemoryContextDeleteChildren: ", "current");
  assert_steps("");
}

TEST(deleting_the_top_context)
{
  MemoryContextSwitchTo(create_subject(NULL, "another root"));
  MemoryContextSetParent(ErrorContext, NULL);
  REFUSED(MemoryContextDelete(TopMemoryContext), MCX_IN_USE,
          "MemoryContextDelete: ", "\"TopMemoryContext\"");
}

TEST(deleting_the_top_context_with_a_subtree)
{
  child = create_subject(NULL, "above the top");
  MemoryContextSwitchTo(create_subject(NULL, "another root"));
  MemoryContextSetParent(ErrorContext, NULL);
  MemoryContextSetParent(TopMemoryContext, child);
  REFUSED(MemoryContextDelete(child), MCX_IN_USE, "MemoryContextDelete: ", "\"TopMemoryContext\"");
}

TEST(deleting_the_error_context)
{
  REFUSED(MemoryContextDelete(ErrorContext), MCX_IN_USE,
          "MemoryContextDelete: ", "\"ErrorContext\"");
}

TEST(deleting_the_error_context_with_a_subtree)
{
  grow_family();
  REFUSED(MemoryContextReset(TopMemoryContext), MCX_IN_USE,
          "MemoryContextReset: ", "\"ErrorContext\"");
  REFUSED(MemoryContextDeleteChildren(TopMemoryContext), MCX_IN_USE, "\"ErrorContext\"");
  MemoryContextSetParent(ErrorContext, grandchild);
  REFUSED(MemoryContextDelete(subject), MCX_IN_USE, "\"ErrorContext\"");
  assert_steps("");
}

TEST(own_parent)
{
  REFUSED(MemoryContextSetParent(subject, subject), MCX_CYCLE,
          "MemoryContextSetParent: ", "\"subject\"");
}

TEST(descendant_as_parent)
{
  grow_family();
  REFUSED(MemoryContextSetParent(subject, child), MCX_CYCLE,
          "MemoryContextSetParent: ", "\"subject\"");
  REFUSED(MemoryContextSetParent(subject, grandchild), MCX_CYCLE,
          "MemoryContextSetParent: ", "own ancestor");
}

int run_tree_tests(void)
{
  const struct CMUnitTest tree[] = {
      IN_ALL_KINDS(deleting_the_current_context),
      IN_ALL_KINDS(deleting_the_current_context_with_a_subtree),
      WITH_HEAP(deleting_the_top_context),
      WITH_HEAP(deleting_the_top_context_with_a_subtree),
      WITH_HEAP(deleting_the_error_context),
      WITH_HEAP(deleting_the_error_context_with_a_subtree),
      IN_ALL_KINDS(own_parent),
      IN_ALL_KINDS(descendant_as_parent),
  };
  return cmocka_run_group_tests(tree, NULL, NULL);
}
