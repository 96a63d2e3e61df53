/* What the calls on contexts cost, in a tree that is one long chain or one wide family. */
#include "tests/costs/linear.h"

enum { FEW = 500, MANY = 10 * FEW };

static mcx_context contexts[MANY];
static bool is_deep;

static void plant(size_t size)
{
  for (size_t i = 0; i < size; i++) {
    mcx_context parent = i == 0 ? top : contexts[is_deep ? i - 1 : 0];
    assert_ok(mcx_create_allocset(heap, parent, "member", MCX_SMALL_SIZES, &contexts[i]));
    filled(contexts[i], 100, 1);
  }
}

static bool discard(void *arg, const char *text, size_t length)
{
  (void)arg, (void)text, (void)length;
  return true;
}

static void creating_and_deleting(size_t size)
{
  plant(size);
  assert_ok(mcx_delete(heap, contexts[0]));
}

static void deleting_from_the_leaves(size_t size)
{
  plant(size);
  for (size_t i = size; i-- > 0;)
    assert_ok(mcx_delete(heap, contexts[i]));
}

static void deleting_secrets(size_t size)
{
  assert_ok(mcx_set_zero_on_free(heap, top, true));
  creating_and_deleting(size);
}

static void resetting(size_t size)
{
  plant(size);
  assert_ok(mcx_reset_children(heap, contexts[0]));
  for (size_t i = 0; i < size; i++)
    assert_ok(mcx_reset_only(heap, contexts[i]));
  assert_ok(mcx_reset(heap, contexts[0]));
}

static void limiting_and_moving(size_t size)
{
  mcx_context other = make_set(top, "other");
  plant(size);
  assert_ok(mcx_set_limit(heap, other, 200 * MIB));
  assert_ok(mcx_set_parent(heap, contexts[0], other));
  for (size_t i = 0; i < size; i++) {
    filled(contexts[i], 2 * KIB, 1);
    assert_ok(mcx_set_limit(heap, other, 200 * MIB + i));
    assert_true(held_by(other, true) > 0);
  }
  for (size_t i = size; i-- > 0;)
    assert_ok(mcx_set_parent(heap, contexts[i], top));
}

static void looking_at_each(size_t size)
{
  plant(size);
  for (size_t i = 0; i < size; i++) {
    void *const chunk = filled(contexts[i], 10, 1);
    mcx_chunk_info info;
    assert_ok(mcx_chunk_describe(heap, chunk, &info));
    assert_ok(mcx_set_ident(heap, contexts[i], "ident"));
    assert_ok(mcx_set_pinned(heap, contexts[i], false));
    assert_true(contains(contexts[i], chunk) && !is_empty(contexts[i]));
    assert_non_null(info_of(contexts[i]).parent);
    assert_int_equal(held_by(contexts[i], false), KIB);
  }
}

static void reporting(size_t size)
{
  mcx_counters counters;
  mcx_rows rows;
  mcx_row row;
  plant(size);
  steps = 0;
  assert_ok(mcx_count(heap, contexts[0], true, &counters));
  assert_ok(mcx_rows_begin(heap, contexts[0], &rows));
  while (mcx_rows_next(&rows, &row))
    assert_true(row.total_bytes > 0);
  assert_ok(mcx_write_json(heap, contexts[0], discard, NULL));
  assert_ok(mcx_write_stats(heap, contexts[0], NULL, discard, NULL));
  assert_ok(mcx_write_folded(heap, contexts[0], discard, NULL));
}

static void checking_and_destroying(size_t size)
{
  reopen_heap(64 * MIB, 0);
  steps = 0;
  plant(size);
  assert_int_equal(heap_info().contexts, size + 1);
  assert_ok(mcx_heap_check(heap));
  reopen_heap(64 * MIB, 0);
}

int main(void)
{
  const struct CMUnitTest costs[] = {
      LINEAR(creating_and_deleting),
      LINEAR(deleting_from_the_leaves),
      LINEAR(deleting_secrets),
      LINEAR(resetting),
      LINEAR(limiting_and_moving),
      LINEAR(looking_at_each),
      LINEAR(reporting),
      LINEAR(checking_and_destroying),
  };
  const int failures = cmocka_run_group_tests_name("wide", costs, NULL, NULL);
  is_deep = true;
  return failures + cmocka_run_group_tests_name("deep", costs, NULL, NULL) != 0;
}
