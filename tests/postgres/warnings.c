/* Ordinary use stays quiet under gcc's -Wextra and PostgreSQL's own warnings, or this won't build. */
#pragma GCC diagnostic error "-Wdeclaration-after-statement"
#ifndef __clang__
#pragma GCC diagnostic error "-Wclobbered"
#endif

#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

static __attribute__((noinline)) char *copy_by_way_of_scratch(const char *text, size_t size)
{
  char *scratch = palloc(size);
  char *copy = palloc0(size + 1);

  PG_TRY();
  {
    memcpy(scratch, text, size);
    ignore(scratch);
    memcpy(copy, scratch, size);
  }
  PG_FINALLY();
  {
    pfree(scratch);
  }
  PG_END_TRY();
  return copy;
}

TEST(chunks_are_kept_across_a_try_block)
{
  assert_string_equal(copy_by_way_of_scratch("kept apart", opaque(4)), "kept");
}

TEST(explicit_chunks_are_kept_across_a_try_block)
{
  char *const text = mcx_alloc(MemoryContextHeap(), TopMemoryContext, opaque(5));

  PG_TRY();
  {
    memcpy(text, "kept", 5);
    ignore(text);
  }
  PG_FINALLY();
  {
    ignore(mcx_alloc(MemoryContextHeap(), TopMemoryContext, opaque(5)));
  }
  PG_END_TRY();
  assert_string_equal(text, "kept");
}

int run_warning_tests(void)
{
  const struct CMUnitTest warnings[] = {
      WITH_HEAP(chunks_are_kept_across_a_try_block),
      WITH_HEAP(explicit_chunks_are_kept_across_a_try_block),
  };
  return cmocka_run_group_tests(warnings, NULL, NULL);
}
