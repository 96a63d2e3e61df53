/* Counters, and the text of the statistics to the letter. */
#define _POSIX_C_SOURCE 200809L
#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#define EMPTY_SMALL "1024 total in 1 blocks; 1024 free (0 chunks); 0 used"

static const char *stats_of(MemoryContext context, int max_level, int max_children, bool to_stderr)
{
  begin_capture();
  MemoryContextStatsDetail(context, max_level, max_children, to_stderr);
  return end_capture();
}

static MemoryContext small_child(MemoryContext parent, const char *name)
{
  return AllocSetContextCreate(parent, name, ALLOCSET_SMALL_SIZES);
}

/* Children b and a, in that order, and under b a child c. */
static MemoryContext small_tree(void)
{
  const MemoryContext root = small_child(subject, "root");
  ignore(small_child(root, "a"));
  ignore(small_child(small_child(root, "b"), "c"));
  return root;
}

TEST(each_kind_has_its_own_line)
{
  static const char *const expected[] = {
      [MCX_ALLOCSET] = "subject: 8192 total in 1 blocks; 7680 free (1 chunks); 512 used\n"
                       "Grand total: 8192 bytes in 1 blocks; 7680 free (1 chunks); 512 used\n",
      [MCX_GENERATION] =
          "subject: 8192 total in 1 blocks (3 chunks); 7424 free (1 chunks); 768 used\n"
          "Grand total: 8192 bytes in 1 blocks; 7424 free (1 chunks); 768 used\n",
      [MCX_SLAB] =
          "subject: 8192 total in 1 blocks; 0 empty blocks; 7680 free (30 chunks); 512 used\n"
          "Grand total: 8192 bytes in 1 blocks; 7680 free (30 chunks); 512 used\n",
      [MCX_BUMP] = "subject: 8192 total in 1 blocks; 7424 free; 768 used\n"
                   "Grand total: 8192 bytes in 1 blocks; 7424 free (0 chunks); 768 used\n"};
  if (!HAS_RELEASE_LAYOUT)
    skip();
  void *const first = MemoryContextAlloc(subject, CHUNK_BYTES);
  ignore(MemoryContextAlloc(subject, CHUNK_BYTES));
  ignore(MemoryContextAlloc(subject, CHUNK_BYTES));
  if (subject_kind != MCX_BUMP)
    pfree(first);
  begin_capture();
  MemoryContextStats(subject);
  assert_string_equal(end_capture(), expected[subject_kind]);
}

TEST(children_are_indented_newest_first)
{
  assert_string_equal(stats_of(small_tree(), 100, 100, true),
                      "root: " EMPTY_SMALL "\n"
                      "  b: " EMPTY_SMALL "\n"
                      "    c: " EMPTY_SMALL "\n"
                      "  a: " EMPTY_SMALL "\n"
                      "Grand total: 4096 bytes in 4 blocks; 4096 free (0 chunks); 0 used\n");
}

TEST(omitted_contexts_are_summed_up)
{
  const MemoryContext root = small_tree();
  assert_string_equal(stats_of(root, 1, 1, true),
                      "root: " EMPTY_SMALL "\n"
                      "  b: " EMPTY_SMALL "\n"
                      "    1 more child contexts containing " EMPTY_SMALL "\n"
                      "  1 more child contexts containing " EMPTY_SMALL "\n"
                      "Grand total: 4096 bytes in 4 blocks; 4096 free (0 chunks); 0 used\n");
  assert_contains(stats_of(root, 100, 0, true),
                  "\n  3 more child contexts containing 3072 total in 3 blocks; 3072 free");
}

TEST(log_form_has_levels_and_no_indent)
{
  assert_string_equal(stats_of(small_tree(), 100, 1, false),
                      "LOG:  level: 1; root: " EMPTY_SMALL "\n"
                      "LOG:  level: 2; b: " EMPTY_SMALL "\n"
                      "LOG:  level: 3; c: " EMPTY_SMALL "\n"
                      "LOG:  level: 1; 1 more child contexts containing " EMPTY_SMALL "\n"
                      "LOG:  Grand total: 4096 bytes in 4 blocks; 4096 free (0 chunks); 0 used\n");
}

TEST(identifier_is_cleaned_and_cut_between_characters)
{
  char ident[128];
  char expected[128];
  const MemoryContext context = small_child(subject, "named");
  MemoryContextSetIdentifier(context, "100%s\n\tdone");
  assert_contains(stats_of(context, 1, 1, true), "named: " EMPTY_SMALL ": 100%s  done\n");

  (void)snprintf(ident, sizeof ident, "%099d\xC3\xA9", 0);
  (void)snprintf(expected, sizeof expected, "used: %099d...\n", 0);
  MemoryContextSetIdentifier(context, ident);
  assert_contains(stats_of(context, 1, 1, true), expected);
  MemoryContextSetIdentifier(context, NULL);
}

TEST(dynahash_goes_by_its_identifier)
{
  const MemoryContext context = small_child(subject, "dynahash");
  MemoryContextSetIdentifier(context, "Relcache by OID");
  assert_contains(stats_of(context, 1, 1, false), "; Relcache by OID: " EMPTY_SMALL "\n");
}

TEST(long_name_stays_on_one_line)
{
  static char name[2000];
  char expected[sizeof name + 128];
  memset(name, 'n', sizeof name - 1);
  (void)snprintf(expected, sizeof expected, "LOG:  level: 1; %s: " EMPTY_SMALL "\nLOG:  G", name);
  assert_contains(stats_of(small_child(subject, name), 1, 1, false), expected);
}

TEST(counters_cover_one_context_or_its_subtree)
{
  MemoryContextCounters sums;
  const MemoryContext child = create_subject(subject, "child");
  for (int i = 0; i < 100; i++)
    ignore(MemoryContextAlloc(i % 4 == 0 ? subject : child, CHUNK_BYTES));
  MemoryContextMemConsumed(subject, &sums);
  assert_int_equal(counters_of(child).totalspace, held_by(child));
  assert_int_equal(sums.totalspace, MemoryContextMemAllocated(subject, true));
  assert_int_equal(sums.totalspace, held_by(subject) + held_by(child));
  assert_int_equal(sums.nblocks, counters_of(subject).nblocks + counters_of(child).nblocks);
  assert_true(sums.totalspace - sums.freespace >= 100 * CHUNK_BYTES);
  EXPECT_ERROR(MemoryContextMemConsumed(subject, NULL));
  assert_string_equal(caught.message, "MemoryContextMemConsumed called with NULL counters");
}

static void on_signal(int number)
{
  (void)number;
  HandleLogMemoryContextInterrupt(); /* NOLINT(bugprone-signal-handler,cert-sig30-c): sets a flag. */
}

TEST(signal_can_ask_for_a_log)
{
  char expected[128];
  (void)snprintf(expected, sizeof expected,
                 "LOG:  logging memory contexts of PID %ld\nLOG:  level: 1; TopMemoryContext: ",
                 (long)getpid());
  assert_false(LogMemoryContextPending);
  (void)signal(SIGUSR1, on_signal);
  assert_int_equal(raise(SIGUSR1), 0);
  assert_true(LogMemoryContextPending);
  begin_capture();
  ProcessLogMemoryContextInterrupt();
  assert_contains(end_capture(), expected);
  assert_false(LogMemoryContextPending);
}

int run_statistics_tests(void)
{
  const struct CMUnitTest statistics[] = {
      IN_ALL_KINDS(each_kind_has_its_own_line),
      WITH_HEAP(children_are_indented_newest_first),
      WITH_HEAP(omitted_contexts_are_summed_up),
      WITH_HEAP(log_form_has_levels_and_no_indent),
      WITH_HEAP(identifier_is_cleaned_and_cut_between_characters),
      WITH_HEAP(dynahash_goes_by_its_identifier),
      WITH_HEAP(long_name_stays_on_one_line),
      IN_ALL_KINDS(counters_cover_one_context_or_its_subtree),
      WITH_HEAP(signal_can_ask_for_a_log),
  };
  return cmocka_run_group_tests(statistics, NULL, NULL);
}
