/* The trace recorder of a build with MCX_RECORDING. */
#include "tests/api/support.h"

#include <stdio.h>

static char expected[1024];

/* A chunk goes by the number of its first word, and the arena's first page is not shown. */
static size_t number_of(const void *chunk)
{
  return ((size_t)((const char *)chunk - (const char *)heap_info().arena) + MCX_PAGE_BYTES) /
         MCX_UNIT_BYTES;
}

TEST(every_call_that_succeeds_is_written)
{
  assert_ok(mcx_record_start(heap, collect, NULL));
  mcx_context slab = make(MCX_SLAB, top, "two\nlines"), bump = make(MCX_BUMP, NULL, "");
  void *chunk = filled(top, 10, 1);
  const size_t first = number_of(chunk), neighbour = number_of(filled(top, 10, 1));
  chunk = mcx_realloc(heap, mcx_realloc(heap, chunk, 12, 0), 100, 0);
  const size_t moved = number_of(chunk);
  assert_ok(mcx_free(heap, chunk));
  assert_int_equal(mcx_free(heap, chunk), MCX_BAD_CHUNK);
  assert_ok(mcx_set_parent(heap, bump, slab));
  assert_ok(mcx_reset(heap, bump));
  assert_ok(mcx_reset_only(heap, top));
  assert_ok(mcx_reset(heap, top));
  assert_ok(mcx_record_stop(heap));
  filled(top, 10, 1);
  snprintf(expected, sizeof expected,
           "set 1 0 0 8192 8388608 top\nslab 2 1 8192 48 two lines\n"
           "bump 3 0 0 8192 8388608 (unnamed)\nalloc %zu 1 10\nalloc %zu 1 10\nrealloc %zu 12\n"
           "realloc %zu 100 %zu\nfree %zu\nparent 3 2\nreset 3\nresetonly 1\n"
           "delete 3\ndelete 2\nreset 1\n",
           first, neighbour, first, first, moved, moved);
  assert_string_equal(output, expected);
}

TEST(a_late_start_writes_what_exists)
{
  mcx_context older = make(MCX_GENERATION, top, "older"), newer = NULL;
  assert_ok(mcx_create_bump(heap, top, "newer", 2048, 1024, 4096, &newer));
  assert_ok(mcx_free(heap, filled(top, 10, 1)));
  const size_t cut = number_of(filled(older, 32, 1)), bumped = number_of(filled(newer, 16, 1));
  assert_ok(mcx_record_start(heap, collect, NULL));
  snprintf(expected, sizeof expected,
           "set 1 0 0 8192 8388608 top\ngeneration 2 1 0 8192 8388608 older\nalloc %zu 2 32\n"
           "bump 3 1 2048 1024 4096 newer\nalloc %zu 3 %d\n",
           cut, bumped, MCX_RED_ZONES ? 32 : 16);
  assert_string_equal(output, expected);
}

TEST(a_cut_trace_is_reported)
{
  assert_refused(mcx_record_start(heap, NULL, NULL), MCX_BAD_ARGUMENT, "writer");
  assert_ok(mcx_record_start(heap, collect, NULL));
  assert_refused(mcx_record_start(heap, collect, NULL), MCX_BUSY, "already");
  for (size_t i = 0; i < sizeof output / 8; i++)
    filled(top, 8, 1);
  assert_refused(mcx_record_stop(heap), MCX_WRITE_FAILED, "mcx_record_stop: ");
  assert_ok(mcx_record_stop(heap));
}

int main(void)
{
  const struct CMUnitTest recording[] = {
      HEAP_TEST(every_call_that_succeeds_is_written),
      HEAP_TEST(a_late_start_writes_what_exists),
      HEAP_TEST(a_cut_trace_is_reported),
  };
  return cmocka_run_group_tests(recording, NULL, NULL);
}
