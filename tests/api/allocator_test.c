#include "tests/api/support.h"

#include <errno.h>

#include "memctx/allocator.h"

#define FOR_EACH_FREEING_KIND(kind)                                                                \
  for (mcx_kind kind = MCX_ALLOCSET; (kind) <= MCX_GENERATION; (kind)++)

TEST(null_and_size_0_follow_the_rules_of_c)
{
  const mcx_allocator allocator = {heap, top};
  void *const first = mcx_std_malloc(&allocator, 0);
  void *const second = mcx_std_realloc(&allocator, NULL, 0);
  assert_true(contains(top, first) && contains(top, second) && first != second);
  assert_ok(mcx_std_free(&allocator, NULL));
  assert_int_equal(mcx_std_usable_size(&allocator, NULL), 0);
  assert_null(mcx_std_realloc(&allocator, first, 0));
  assert_ok(mcx_std_free(&allocator, second));
  assert_true(is_empty(top));
  assert_ok(mcx_last_error(heap)->status);
}

TEST(every_usable_byte_can_be_written_and_survives_a_resize)
{
  FOR_EACH_FREEING_KIND(kind)
  {
    const mcx_allocator allocator = {heap, make(kind, top, "library")};
    for (size_t size = 0; size < 2 * MIB; size += 1 + size / 3) {
      char *chunk = mcx_std_calloc(&allocator, size, 1);
      char *const neighbour = (char *)filled(allocator.context, size, 2);
      const size_t usable = mcx_std_usable_size(&allocator, chunk);
      assert_in_range(usable, size, MCX_RED_ZONES ? size : 2 * size + 16);
      assert_filled(chunk, size, 0);
      memset(chunk, 1, usable);
      chunk = mcx_std_realloc(&allocator, chunk, 2 * usable + 1);
      assert_filled(chunk, usable, 1);
      assert_filled(neighbour, size, 2);
      memset(chunk, 3, mcx_std_usable_size(&allocator, chunk));
      assert_ok(mcx_std_free(&allocator, chunk));
      assert_ok(mcx_std_free(&allocator, neighbour));
    }
  }
}

TEST(a_full_context_refuses_growth_and_allows_shrinking)
{
  FOR_EACH_FREEING_KIND(kind)
  {
    for (size_t size = 100; size < 100 * KIB; size *= 3) {
      const mcx_allocator allocator = {heap, make(kind, top, "library")};
      assert_ok(mcx_set_limit(heap, allocator.context, 128 * KIB));
      char *chunk = (char *)filled(allocator.context, size, 7);
      errno = 0;
      while (mcx_std_malloc(&allocator, 1) != NULL) {
      }
      assert_int_equal(errno, ENOMEM);
      assert_no_chunk(mcx_std_realloc(&allocator, chunk, MIB), MCX_OVER_LIMIT, "library");
      for (size_t less = mcx_std_usable_size(&allocator, chunk); less > 0; less /= 2) {
        chunk = mcx_std_realloc(&allocator, chunk, less);
        assert_non_null(chunk);
        assert_filled(chunk, less < size ? less : size, 7);
      }
    }
  }
}

TEST(misuse_is_refused)
{
  const mcx_allocator allocator = {heap, top};
  char *const chunk = mcx_std_malloc(&allocator, 100);
  assert_no_chunk(mcx_std_calloc(&allocator, SIZE_MAX / 2 + 2, 2), MCX_BAD_SIZE, "* 2");
  assert_no_chunk(mcx_std_malloc(&allocator, SIZE_MAX), MCX_BAD_SIZE, "mcx_std_malloc");
  assert_int_equal(mcx_std_usable_size(&allocator, chunk + 16), 0);
  assert_error(MCX_BAD_CHUNK, "mcx_std_usable_size");
  assert_ok(mcx_std_free(&allocator, chunk));
  assert_int_equal(mcx_std_usable_size(&allocator, chunk), 0);
  assert_no_chunk(mcx_std_realloc(&allocator, chunk, 1), MCX_BAD_CHUNK, "already free");
  assert_refused(mcx_std_free(&allocator, chunk), MCX_BAD_CHUNK, "already free");
}

int run_allocator_tests(void)
{
  const struct CMUnitTest allocator[] = {
      HEAP_TEST(null_and_size_0_follow_the_rules_of_c),
      HEAP_TEST(every_usable_byte_can_be_written_and_survives_a_resize),
      HEAP_TEST(a_full_context_refuses_growth_and_allows_shrinking),
      HEAP_TEST(misuse_is_refused),
  };
  return cmocka_run_group_tests(allocator, NULL, NULL);
}
