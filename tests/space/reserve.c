/* The reserve grows for a loop, and for nothing else. */
#include "tests/space/process.h"

#define PIECE (16 * KIB)
#define ROUND (8 * MIB)

static size_t at_start;

static void start(void)
{
  reopen_heap(0, 0);
  at_start = resident();
}

static void assert_keeps(size_t least, size_t most)
{
  assert_in_range(resident(), at_start + least, at_start + most);
}

/* Fills and frees, and returns how often the kernel was called. */
static size_t run_round(size_t bytes, bool frees_one_by_one)
{
  static void *chunks[4 * ROUND / PIECE];
  const size_t calls = kernel.calls;
  mcx_context batch = make_set(top, "batch");
  for (size_t i = 0; i < bytes / PIECE; i++)
    chunks[i] = filled(batch, PIECE, 1);
  for (size_t i = 0; frees_one_by_one && i < bytes / PIECE; i++)
    assert_ok(mcx_free(heap, chunks[i]));
  assert_ok(mcx_delete(heap, batch));
  return kernel.calls - calls;
}

static void assert_settles(size_t bytes, bool frees_one_by_one, int rounds)
{
  for (int i = 0; i < rounds; i++)
    run_round(bytes, frees_one_by_one);
  for (int i = 0; i < 10; i++)
    if (run_round(bytes, frees_one_by_one) != 0)
      fail_msg("round %d of %zu bytes called the kernel", rounds + i + 1, bytes);
}

static void a_few_peaks_leave_nothing(void)
{
  start();
  for (int i = 0; i < 4; i++) {
    run_round(4 * ROUND, i % 2);
    assert_keeps(0, MIB / 2);
  }
}

static void a_loop_of_any_size_settles_in_five_rounds(void)
{
  for (size_t bytes = MIB / 2; bytes <= ROUND; bytes *= 4) {
    start();
    assert_settles(bytes, false, 5);
    start();
    assert_settles(bytes, true, 5);
  }
}

static void a_loop_with_peaks_of_several_sizes_settles(void)
{
  size_t calls = 0;
  start();
  for (int round = 0; round < 8; round++) {
    calls = run_round(ROUND, false);
    for (int i = 0; i < 5; i++)
      calls += run_round(MIB, false);
  }
  assert_int_equal(calls, 0);
}

static void a_small_loop_settles_after_a_large_peak(void)
{
  start();
  run_round(4 * ROUND, false);
  assert_settles(MIB, false, 5);
  assert_keeps(MIB, 2 * MIB);
}

static void peaks_with_pauses_between_are_no_loop(void)
{
  start();
  for (int i = 0; i < 10; i++, kernel.now += 2)
    run_round(ROUND, false);
  assert_keeps(0, MIB / 2);
}

static void an_excess_that_goes_unused_goes_back(void)
{
  start();
  assert_settles(ROUND, false, 5);
  assert_keeps(ROUND, ROUND * 3 / 2);
  for (int i = 0; i < 500; i++)
    run_round(4 * PIECE, false);
  assert_keeps(0, 3 * MIB);
}

static void a_loop_with_long_quiet_stretches_settles_too(void)
{
  size_t calls = 0;
  start();
  for (int round = 0; round < 20; round++) {
    calls = run_round(ROUND / 4, false);
    for (int i = 0; i < 1000; i++)
      calls += run_round(4 * PIECE, false);
  }
  assert_int_equal(calls, 0);
}

static size_t run_a_query_of_batches(void)
{
  const size_t calls = kernel.calls;
  mcx_context query = make_set(top, "query");
  filled(query, 200 * KIB, 1);
  for (int batch = 0; batch < 8; batch++)
    run_round(ROUND / 4, false);
  assert_ok(mcx_delete(heap, query));
  return kernel.calls - calls;
}

static void a_reserve_ends_with_its_loop_unless_that_repeats(void)
{
  start();
  run_a_query_of_batches();
  assert_keeps(0, MIB / 2);
  for (int i = 0; i < 8; i++)
    run_a_query_of_batches();
  assert_int_equal(run_a_query_of_batches(), 0);
}

static void a_reserve_that_was_set_stays(void)
{
  start();
  mcx_heap_set_reserve(heap, 2 * MIB);
  for (int i = 0; i < 10; i++)
    run_round(ROUND, false);
  assert_keeps(MIB, 3 * MIB);
  mcx_heap_set_reserve(heap, MCX_DEFAULT_RESERVE);
  run_round(ROUND, false);
  for (int i = 0; i < 1000; i++)
    run_round(4 * PIECE, false);
  assert_int_equal(run_round(ROUND, false), 0);
}

int run_reserve_tests(void)
{
  const struct CMUnitTest reserve[] = {
      ISOLATED(a_few_peaks_leave_nothing),
      ISOLATED(a_loop_of_any_size_settles_in_five_rounds),
      ISOLATED(a_loop_with_peaks_of_several_sizes_settles),
      ISOLATED(a_small_loop_settles_after_a_large_peak),
      ISOLATED(peaks_with_pauses_between_are_no_loop),
      ISOLATED(an_excess_that_goes_unused_goes_back),
      ISOLATED(a_loop_with_long_quiet_stretches_settles_too),
      ISOLATED(a_reserve_ends_with_its_loop_unless_that_repeats),
      ISOLATED(a_reserve_that_was_set_stays),
  };
  return cmocka_run_group_tests(reserve, NULL, NULL);
}
