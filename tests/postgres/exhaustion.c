/* Full heaps, the bound on contexts, and limits. */
#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

static void assert_out_of_memory(mcx_status status)
{
  assert_int_equal(caught.status, status);
  assert_int_equal(caught.sqlerrcode, ERRCODE_OUT_OF_MEMORY);
  assert_string_equal(caught.message, "out of memory");
}

static void fill_completely(MemoryContext context)
{
  for (size_t size = 8 * KIB; size > 0; size /= 2) {
    while (MemoryContextAllocExtended(context, size, MCXT_ALLOC_NO_OOM) != NULL) {
    }
  }
}

TEST(out_of_memory_is_caught_with_the_heap_completely_full)
{
  restart_with_bounds(MIB, 0);
  const void *const kept = filled_chunk(subject, CHUNK_BYTES, 4);
  assert_in_range(fill_up(subject), MIB / 4, MIB);
  fill_completely(TopMemoryContext);
  fill_completely(ErrorContext);

  begin_capture();
  EXPECT_ERROR(ignore(MemoryContextAlloc(subject, CHUNK_BYTES)));
  assert_contains(end_capture(), "\nGrand total: ");
  assert_out_of_memory(MCX_NO_MEMORY);
  assert_string_equal(caught.detail,
                      "Failed on request of size 256 in memory context \"subject\".");
  assert_contains(caught.hint, "MemoryContextAlloc: ");
  assert_contains(caught.hint, "1048576");

  assert_filled(kept, CHUNK_BYTES, 4);
  MemoryContextReset(subject);
  assert_true(fill_up(subject) >= MIB / 4);
}

TEST(creating_in_a_full_heap_names_the_new_context)
{
  restart_with_bounds(MIB, 0);
  fill_completely(subject);
  begin_capture();
  EXPECT_ERROR(AllocSetContextCreate(subject, "new", ALLOCSET_SMALL_SIZES));
  assert_contains(end_capture(), "TopMemoryContext: ");
  assert_out_of_memory(MCX_NO_MEMORY);
  assert_string_equal(caught.detail, "Failed while creating memory context \"new\".");
  assert_null(MemoryContextGetFirstChild(subject));
}

TEST(failed_resize_keeps_the_old_chunk)
{
  static void *chunk;
  restart_with_bounds(MIB, 0);
  chunk = filled_chunk(subject, 100, 6);
  begin_capture();
  assert_null(repalloc_extended(chunk, 2 * MIB, MCXT_ALLOC_NO_OOM));
  assert_null(repalloc_mul_extended(chunk, 2, MIB, MCXT_ALLOC_NO_OOM));
  assert_null(MemoryContextAllocAligned(subject, 2 * MIB, 64, MCXT_ALLOC_NO_OOM | MCXT_ALLOC_ZERO));
  assert_string_equal(end_capture(), "");

  begin_capture();
  EXPECT_ERROR(ignore(repalloc0(chunk, 100, 2 * MIB)));
  ignore(end_capture());
  assert_string_equal(caught.detail,
                      "Failed on request of size 2097152 in memory context \"subject\".");
  assert_true(MemoryContextContains(subject, chunk));
  assert_filled(chunk, 100, 6);
}

TEST(largest_legal_sizes_are_only_out_of_memory)
{
  restart_with_bounds(MIB, 0);
  assert_null(MemoryContextAllocExtended(subject, MaxAllocSize, MCXT_ALLOC_NO_OOM));
  assert_null(MemoryContextAllocExtended(subject, opaque(MaxAllocHugeSize),
                                         MCXT_ALLOC_NO_OOM | MCXT_ALLOC_HUGE));
}

TEST(bound_on_contexts_is_named)
{
  restart_with_bounds(16 * MIB, 37);
  for (int i = 3; i < 37; i++)
    ignore(create_subject(subject, "filler"));
  begin_capture();
  EXPECT_ERROR(create_subject(subject, "one too many"));
  ignore(end_capture());
  assert_out_of_memory(MCX_TOO_MANY_CONTEXTS);
  assert_contains(caught.detail, "Failed while creating memory context \"one too many\". ");
  assert_contains(caught.detail, "37");
  MemoryContextDelete(MemoryContextGetFirstChild(subject));
  assert_true(MemoryContextIsValid(create_subject(subject, "fits again")));
}

TEST(bounds_too_tight_leave_the_thread_without_a_heap)
{
  static char tiny[16];
  EXPECT_ERROR(MemoryContextInitWith(&(mcx_heap_options){.max_contexts = 1}));
  assert_contains(caught.message, "MemoryContextInitWith could not make a heap");
  EXPECT_ERROR(MemoryContextInitIn(tiny, sizeof tiny, 0));
  assert_int_equal(caught.status, MCX_BAD_SIZE);
  assert_null(TopMemoryContext);
  MemoryContextInitWith(&test_bounds);
  assert_true(MemoryContextIsValid(TopMemoryContext));
}

TEST(nine_tenths_of_a_limit_can_be_used)
{
  MemoryContextSetLimit(subject, 10 * MIB);
  const size_t usable = fill_up(subject);
  assert_in_range(usable, HAS_RELEASE_LAYOUT ? 9 * MIB : 4 * MIB, 10 * MIB);
  assert_in_range(MemoryContextGetTotal(subject), usable, 10 * MIB);
  assert_int_equal(MemoryContextGetLimit(subject), 10 * MIB);
}

TEST(passing_a_limit_names_it_and_changes_nothing)
{
  static MemoryContext child;
  static size_t held;
  MemoryContextSetLimit(subject, 100 * KIB);
  child = create_subject(subject, "child");
  (void)fill_up(child);
  held = MemoryContextGetTotal(subject);

  begin_capture();
  EXPECT_ERROR(ignore(MemoryContextAlloc(child, CHUNK_BYTES)));
  assert_string_equal(end_capture(), "");
  assert_out_of_memory(MCX_OVER_LIMIT);
  assert_contains(caught.detail, "Failed on request of size 256 in memory context \"child\". ");
  assert_contains(caught.detail, "102400");
  assert_contains(caught.detail, "\"subject\"");

  EXPECT_ERROR(AllocSetContextCreate(child, "new", 64 * KIB, 64 * KIB, MIB));
  assert_out_of_memory(MCX_OVER_LIMIT);
  assert_int_equal(MemoryContextGetTotal(subject), held);

  MemoryContextSetLimit(subject, 0);
  assert_non_null(MemoryContextAllocExtended(child, CHUNK_BYTES, MCXT_ALLOC_NO_OOM));
}

TEST(limits_nest)
{
  static MemoryContext tight, loose;
  MemoryContextSetLimit(subject, MIB);
  tight = create_subject(subject, "tight");
  loose = create_subject(subject, "loose");
  MemoryContextSetLimit(tight, 64 * KIB);
  MemoryContextSetLimit(loose, 2 * MIB);
  EXPECT_ERROR(ignore(MemoryContextAlloc(tight, 128 * KIB)));
  assert_contains(caught.detail, "65536");
  EXPECT_ERROR(ignore(MemoryContextAlloc(loose, MIB)));
  assert_contains(caught.detail, "\"subject\"");
}

TEST(moving_or_limiting_cannot_pass_a_limit)
{
  static MemoryContext big;
  big = create_subject(TopMemoryContext, "big");
  ignore(MemoryContextAlloc(big, MIB));
  MemoryContextSetLimit(subject, MIB);
  EXPECT_ERROR(MemoryContextSetParent(big, subject));
  assert_out_of_memory(MCX_OVER_LIMIT);
  assert_contains(caught.detail, "Failed while moving memory context \"big\". ");
  assert_ptr_equal(MemoryContextGetParent(big), TopMemoryContext);
  EXPECT_ERROR(MemoryContextSetLimit(big, MIB / 2));
  assert_out_of_memory(MCX_OVER_LIMIT);
  assert_non_null(MemoryContextAllocExtended(big, MIB, MCXT_ALLOC_NO_OOM));
}

TEST(total_and_peak_follow_the_subtree)
{
  EXPECT_ERROR((void)MemoryContextGetPeak(subject));
  assert_int_equal(caught.status, MCX_UNSUPPORTED);
  const MemoryContext child = create_subject(subject, "child");
  MemoryContextTrackTotal(subject);
  for (int i = 0; i < 1000; i++)
    ignore(MemoryContextAlloc(child, CHUNK_BYTES));
  const size_t peak = held_by(subject) + held_by(child);
  assert_int_equal(MemoryContextGetTotal(subject), peak);
  MemoryContextSetParent(child, TopMemoryContext);
  assert_int_equal(MemoryContextGetTotal(subject), held_by(subject));
  assert_int_equal(MemoryContextGetPeak(subject), peak);
  assert_int_equal(MemoryContextGetLimit(subject), 0);
}

int run_exhaustion_tests(void)
{
  const struct CMUnitTest exhaustion[] = {
      IN_ALL_KINDS(out_of_memory_is_caught_with_the_heap_completely_full),
      WITH_HEAP(creating_in_a_full_heap_names_the_new_context),
      IN_RESIZING_KINDS(failed_resize_keeps_the_old_chunk),
      IN_ANY_SIZE_KINDS(largest_legal_sizes_are_only_out_of_memory),
      IN_ALL_KINDS(bound_on_contexts_is_named),
      WITHOUT_HEAP(bounds_too_tight_leave_the_thread_without_a_heap),
      IN_ALL_KINDS(nine_tenths_of_a_limit_can_be_used),
      IN_ALL_KINDS(passing_a_limit_names_it_and_changes_nothing),
      WITH_HEAP(limits_nest),
      WITH_HEAP(moving_or_limiting_cannot_pass_a_limit),
      IN_ALL_KINDS(total_and_peak_follow_the_subtree),
  };
  return cmocka_run_group_tests(exhaustion, NULL, NULL);
}
