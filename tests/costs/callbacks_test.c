/* What callbacks cost, in hostile orders. */
#include "tests/costs/linear.h"

enum { FEW = 1000, MANY = 10 * FEW };

static mcx_callback records[MANY];
static size_t order[MANY], runs;
static mcx_context wide;

static void shuffle(size_t size)
{
  static uint64_t random = 1;
  for (size_t i = 0; i < size; i++) {
    random = random * 6364136223846793005U + 1442695040888963407U;
    const size_t other = (size_t)(random >> 33) % (i + 1);
    order[i] = order[other];
    order[other] = i;
  }
}

static void count_run(void *unused)
{
  (void)unused;
  runs++;
}

static void add(mcx_context context, size_t index, void (*func)(void *))
{
  records[index] = (mcx_callback){.func = func};
  assert_ok(mcx_register_callback(heap, context, &records[index]));
}

static void add_shuffled(size_t size, void (*func)(void *))
{
  shuffle(size);
  for (size_t i = 0; i < size; i++)
    add(top, order[i], func);
}

static void reset_and_expect(size_t expected_runs)
{
  runs = 0;
  assert_ok(mcx_reset(heap, top));
  assert_int_equal(runs, expected_runs);
}

static void registering_in_any_order(size_t size)
{
  add_shuffled(size, count_run);
  for (size_t i = 0; i < size; i++)
    assert_int_equal(mcx_register_callback(heap, top, &records[i]), MCX_BAD_CALLBACK);
  reset_and_expect(size);
}

static void unregistering_oldest_first(size_t size)
{
  for (size_t i = 0; i < size; i++)
    add(top, i, count_run);
  for (size_t i = 0; i < size; i++)
    assert_ok(mcx_unregister_callback(heap, top, &records[i]));
  reset_and_expect(0);
}

static void unregistering_in_any_order(size_t size)
{
  add_shuffled(size, count_run);
  shuffle(size);
  for (size_t i = 0; i < size / 2; i++) {
    assert_ok(mcx_unregister_callback(heap, top, &records[order[i]]));
    assert_int_equal(mcx_unregister_callback(heap, top, &records[order[i]]), MCX_BAD_CALLBACK);
  }
  reset_and_expect(size - size / 2);
}

/* A window slides over the records, so that index after index fills up. */
static void replacing_the_oldest(size_t size)
{
  shuffle(size);
  for (size_t i = 0; i < size; i++) {
    add(top, order[i], count_run);
    if (i >= size / 10)
      assert_ok(mcx_unregister_callback(heap, top, &records[order[i - size / 10]]));
  }
  reset_and_expect(size / 10);
}

static void unregister_the_oldest(void *unused)
{
  count_run(unused);
  assert_ok(mcx_unregister_callback(heap, top, &records[order[runs - 1]]));
}

static void unregistering_from_callbacks(size_t size)
{
  add_shuffled(size, unregister_the_oldest);
  reset_and_expect(size / 2);
}

static mcx_context small_child(mcx_context parent)
{
  mcx_context child = NULL;
  assert_ok(mcx_create_allocset(heap, parent, "small", MCX_SMALL_SIZES, &child));
  return child;
}

static mcx_context chain(size_t size, void (*func)(void *))
{
  mcx_context deepest = top;
  for (size_t i = 0; i < size; i++) {
    deepest = small_child(deepest);
    add(deepest, i, func);
  }
  return deepest;
}

static void use_a_scratch_context(void *unused)
{
  mcx_callback nested = {.func = count_run, .arg = unused};
  mcx_context scratch = small_child(NULL);
  assert_ok(mcx_register_callback(heap, scratch, &nested));
  assert_ok(mcx_delete(heap, scratch));
}

static void clearing_a_deep_tree(size_t size)
{
  chain(size, use_a_scratch_context);
  reset_and_expect(size);
  chain(size, use_a_scratch_context);
  assert_ok(mcx_reset_children(heap, top));
  reset_and_expect(0);
  chain(size, use_a_scratch_context);
  reopen_heap(32 * MIB, 0);
}

static void deleting_a_deep_tree_leaf_by_leaf(size_t size)
{
  for (mcx_context leaf = chain(size, use_a_scratch_context); leaf != top;) {
    mcx_context parent = info_of(leaf).parent;
    assert_ok(mcx_delete(heap, leaf));
    leaf = parent;
  }
}

static void reset_only_the_wide_one(void *unused)
{
  count_run(unused);
  assert_ok(mcx_reset_only(heap, wide));
}

static void resetting_a_wide_parent_from_callbacks(size_t size)
{
  wide = small_child(NULL);
  for (size_t i = 0; i < size; i++)
    small_child(wide);
  add_shuffled(size, reset_only_the_wide_one);
  reset_and_expect(size);
  assert_ok(mcx_delete(heap, wide));
}

int main(void)
{
  const struct CMUnitTest costs[] = {
      LINEAR(registering_in_any_order),          LINEAR(unregistering_oldest_first),
      LINEAR(unregistering_in_any_order),        LINEAR(replacing_the_oldest),
      LINEAR(unregistering_from_callbacks),      LINEAR(clearing_a_deep_tree),
      LINEAR(deleting_a_deep_tree_leaf_by_leaf), LINEAR(resetting_a_wide_parent_from_callbacks),
  };
  return cmocka_run_group_tests(costs, NULL, NULL) != 0;
}
