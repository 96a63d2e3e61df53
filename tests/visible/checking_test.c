/* The checking build: guard bytes, wiping and delayed reuse. */
#include "tests/api/support.h"

#define WIPED 0x7f

/* Reaches a byte that the program has no right to, even under a sanitizer. */
static volatile unsigned char *trespass(unsigned char *chunk, size_t offset)
{
  mcx_tool_allow(chunk + offset, 1);
  return chunk + opaque(offset);
}

static unsigned char *overrun(mcx_context context, size_t size)
{
  unsigned char *chunk = filled(context, size, 1);
  *trespass(chunk, size) = 0;
  return chunk;
}

TEST(an_overrun_is_reported_once_by_free_and_resize)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_GENERATION; kind++) {
    mcx_context context = make(kind, top, "culprit");
    for (size_t size = 0; size < MIB; size = size < 70 ? size + 1 : size * 3) {
      unsigned char *chunk = overrun(context, size);
      assert_refused(mcx_free(heap, chunk), MCX_OVERRUN, "\"culprit\"");
      *trespass(chunk, size) = 0;
      assert_no_chunk(mcx_realloc(heap, chunk, 1, 0), MCX_OVERRUN, "write past chunk end");
      assert_ok(mcx_free(heap, chunk));
    }
  }
}

TEST(an_overrun_is_found_by_reset_delete_and_check)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "culprit");
    overrun(context, SLAB_CHUNK);
    assert_refused(mcx_heap_check(heap), MCX_OVERRUN, "\"culprit\"");
    overrun(context, SLAB_CHUNK);
    assert_refused(mcx_reset(heap, context), MCX_OVERRUN, "mcx_reset: ");
    overrun(context, SLAB_CHUNK);
    assert_refused(mcx_delete(heap, context), MCX_OVERRUN, "mcx_delete: ");
    assert_ok(mcx_delete(heap, context));
  }
}

TEST(the_guard_follows_a_resize)
{
  unsigned char *chunk = mcx_realloc(heap, filled(top, 100, 1), 90, 0);
  *trespass(chunk, 90) = 0;
  assert_refused(mcx_free(heap, chunk), MCX_OVERRUN, "mcx_free: ");
}

TEST(freed_memory_is_wiped)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "c");
    unsigned char *freed = filled(context, SLAB_CHUNK, 1), *reset = filled(context, SLAB_CHUNK, 1);
    if (mcx_free(heap, freed) == MCX_OK)
      assert_int_equal(*trespass(freed, SLAB_CHUNK - 1), WIPED);
    assert_ok(mcx_reset(heap, context));
    assert_int_equal(*trespass(reset, 0), WIPED);
  }
}

TEST(reuse_is_delayed_but_comes)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_SLAB; kind++) {
    mcx_context context = make(kind, top, "c");
    void *first = filled(context, SLAB_CHUNK, 1);
    assert_ok(mcx_free(heap, first));
    for (int i = 0; i < 10000; i++) {
      void *next = filled(context, SLAB_CHUNK, 1);
      if (i < 100) {
        assert_ptr_not_equal(next, first);
        assert_int_equal(mcx_free(heap, first), MCX_BAD_CHUNK);
      }
      assert_ok(mcx_free(heap, next));
    }
    assert_true(held_by(context, false) <= 128 * KIB);
  }
}

TEST(a_write_after_free_is_reported)
{
  unsigned char *chunk = filled(top, 100, 1);
  mcx_status status = MCX_OK;
  assert_ok(mcx_free(heap, chunk));
  *trespass(chunk, 50) = 0;
  assert_refused(mcx_heap_check(heap), MCX_CORRUPT, "write after free");
  *trespass(chunk, 50) = 0;
  for (int i = 0; i < 1000 && status == MCX_OK; i++)
    status = mcx_free(heap, filled(top, 8, 1));
  assert_refused(status, MCX_CORRUPT, "write after free");
}

TEST(delayed_chunks_do_not_use_up_a_limit)
{
  assert_ok(mcx_set_limit(heap, top, 64 * KIB));
  for (int i = 0; i < 1000; i++)
    assert_ok(mcx_free(heap, filled(top, 3000, 1)));
}

int main(void)
{
  const struct CMUnitTest checking[] = {
      HEAP_TEST(an_overrun_is_reported_once_by_free_and_resize),
      HEAP_TEST(an_overrun_is_found_by_reset_delete_and_check),
      HEAP_TEST(the_guard_follows_a_resize),
      HEAP_TEST(freed_memory_is_wiped),
      HEAP_TEST(reuse_is_delayed_but_comes),
      HEAP_TEST(a_write_after_free_is_reported),
      HEAP_TEST(delayed_chunks_do_not_use_up_a_limit),
  };
  /* Everything else must hold in this build too. */
  const int failures = cmocka_run_group_tests(checking, NULL, NULL) + run_tree_tests() +
                       run_chunk_tests() + run_callback_tests() + run_ident_tests() +
                       run_limit_tests() + run_host_tests() + run_allocator_tests() +
                       run_report_tests();
  return failures != 0;
}
