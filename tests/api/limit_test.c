/* Limits, totals and peaks. */
#include "tests/api/support.h"

static mcx_usage usage_of(mcx_context context)
{
  mcx_usage usage;
  assert_ok(mcx_get_usage(heap, context, &usage));
  return usage;
}

static size_t fill_up(mcx_context context, size_t size)
{
  size_t bytes = 0;
  while (mcx_alloc(heap, context, size) != NULL)
    bytes += size;
  return bytes;
}

TEST(most_of_a_limit_can_be_used)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context limited = make_set(top, "limited"), worker = make(kind, limited, "worker");
    assert_ok(mcx_set_limit(heap, limited, 10 * MIB));
    const size_t used = fill_up(worker, kind == MCX_SLAB ? SLAB_CHUNK : 256);
    assert_error(MCX_OVER_LIMIT, "limit of 10485760 bytes on context \"limited\"");
    assert_ptr_equal(mcx_last_error(heap)->context, limited);
    assert_in_range(used, MCX_RED_ZONES ? 4 * MIB : 9 * MIB, 10 * MIB);
    assert_in_range(usage_of(limited).total_bytes, used, 10 * MIB);
    assert_ok(mcx_delete(heap, limited));
  }
}

TEST(the_tightest_of_nested_limits_is_named)
{
  mcx_context outer = make_set(top, "outer"), inner = make_set(outer, "inner");
  assert_ok(mcx_set_limit(heap, inner, 100 * KIB));
  assert_ok(mcx_set_limit(heap, outer, MIB));
  assert_no_chunk(mcx_alloc(heap, inner, 200 * KIB), MCX_OVER_LIMIT, "on context \"inner\"");
  filled(outer, 990 * KIB, 1);
  assert_no_chunk(mcx_alloc(heap, inner, 50 * KIB), MCX_OVER_LIMIT, "on context \"outer\"");
  assert_ok(mcx_set_limit(heap, outer, MCX_NO_LIMIT));
  filled(inner, 50 * KIB, 1);
  assert_int_equal(usage_of(outer).limit_bytes, MCX_NO_LIMIT);
  assert_int_equal(usage_of(inner).limit_bytes, 100 * KIB);
}

TEST(nothing_gets_around_a_limit)
{
  mcx_context limited = make_set(top, "limited"), big = make_set(top, "big"), none = NULL;
  unsigned char *chunk = filled(limited, 20 * KIB, 6);
  filled(limited, 8 * KIB - 64, 6); /* so that nothing is idle */
  const size_t before = held_by(limited, true);
  filled(make_set(big, "inside big"), MIB, 1);
  assert_refused(mcx_set_limit(heap, limited, before - 1), MCX_OVER_LIMIT, "already holds");
  assert_false(info_of(limited).tracked);
  assert_ok(mcx_set_limit(heap, limited, before));
  assert_refused(mcx_create_bump(heap, limited, "new", MCX_DEFAULT_SIZES, &none), MCX_OVER_LIMIT,
                 "on context \"limited\"");
  assert_refused(mcx_set_parent(heap, big, limited), MCX_OVER_LIMIT, "on context \"limited\"");
  assert_no_chunk(mcx_realloc(heap, chunk, 30 * KIB, 0), MCX_OVER_LIMIT, "mcx_realloc: ");
  assert_no_chunk(mcx_alloc_aligned(heap, limited, 9000, 4096, 0), MCX_OVER_LIMIT, "\"limited\"");
  assert_ptr_equal(info_of(big).parent, top);
  assert_filled(chunk, 20 * KIB, 6);
  assert_int_equal(usage_of(limited).total_bytes, before);
}

TEST(a_move_within_a_full_limit_is_allowed)
{
  mcx_context a = make_set(top, "a"), b = make_set(top, "b");
  assert_ok(mcx_set_limit(heap, top, held_by(top, true)));
  assert_ok(mcx_set_parent(heap, a, b));
}

TEST(totals_follow_the_subtree_and_peaks_stay)
{
  mcx_context tracked = make_set(top, "tracked"), child = make_set(tracked, "child");
  mcx_usage usage;
  assert_refused(mcx_get_usage(heap, tracked, &usage), MCX_UNSUPPORTED, "mcx_track");
  assert_ok(mcx_track(heap, tracked));
  assert_int_equal(usage_of(tracked).total_bytes, 16 * KIB);
  filled(child, MIB, 1);
  const size_t peak = 8 * KIB + held_by(child, false);
  assert_int_equal(usage_of(tracked).total_bytes, peak);
  assert_ok(mcx_set_parent(heap, child, top));
  assert_int_equal(usage_of(tracked).total_bytes, 8 * KIB);
  assert_int_equal(usage_of(tracked).peak_bytes, peak);
  assert_ok(mcx_set_limit(heap, tracked, SIZE_MAX));
  assert_ok(mcx_track(heap, tracked));
  assert_int_equal(usage_of(tracked).limit_bytes, SIZE_MAX);
}

int run_limit_tests(void)
{
  const struct CMUnitTest limits[] = {
      HEAP_TEST(most_of_a_limit_can_be_used),
      HEAP_TEST(the_tightest_of_nested_limits_is_named),
      HEAP_TEST(nothing_gets_around_a_limit),
      HEAP_TEST(a_move_within_a_full_limit_is_allowed),
      HEAP_TEST(totals_follow_the_subtree_and_peaks_stay),
  };
  return cmocka_run_group_tests(limits, NULL, NULL);
}
