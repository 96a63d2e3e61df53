/* Creating, resetting, deleting and moving contexts. */
#include "tests/api/support.h"

TEST(children_are_listed_newest_first)
{
  mcx_context older = make(MCX_SLAB, top, "older"), newer = make(MCX_BUMP, top, "newer");
  assert_ptr_equal(info_of(top).first_child, newer);
  assert_ptr_equal(info_of(newer).next_sibling, older);
  assert_null(info_of(older).next_sibling);
  assert_ptr_equal(info_of(older).parent, top);
  assert_string_equal(info_of(older).name, "older");
  assert_string_equal(mcx_kind_name(info_of(newer).kind), "Bump");
  assert_ok(mcx_set_parent(heap, older, top));
  assert_ptr_equal(info_of(top).first_child, newer);
  assert_ok(mcx_set_parent(heap, older, NULL));
  assert_null(info_of(older).parent);
  assert_ok(mcx_set_parent(heap, older, top));
  assert_ptr_equal(info_of(top).first_child, older);
}

TEST(each_reset_and_delete_reaches_what_it_should)
{
  const struct {
    mcx_status (*call)(mcx_heap *heap, mcx_context context);
    bool own_chunk, children, their_chunks;
  } survivors[] = {
      {mcx_reset, false, false, false},        {mcx_reset_only, false, true, true},
      {mcx_reset_children, true, true, false}, {mcx_delete_children, true, false, false},
      {mcx_delete, false, false, false},
  };
  for (size_t i = 0; i < 5; i++) {
    FOR_EACH_KIND(kind)
    {
      mcx_context target = make(kind, top, "target");
      mcx_context grandchild = make(kind, make_set(target, "child"), "grandchild");
      void *outside = filled(top, 100, 9), *own = filled(target, SLAB_CHUNK, 1);
      void *theirs = filled(grandchild, SLAB_CHUNK, 2);
      assert_ok(survivors[i].call(heap, target));
      assert_int_equal(mcx_is_live(heap, target), survivors[i].call != mcx_delete);
      assert_int_equal(mcx_is_live(heap, target) && contains(target, own), survivors[i].own_chunk);
      assert_int_equal(mcx_is_live(heap, grandchild), survivors[i].children);
      assert_int_equal(survivors[i].children && contains(grandchild, theirs),
                       survivors[i].their_chunks);
      assert_filled(outside, 100, 9);
    }
  }
}

TEST(a_reset_keeps_only_the_first_block)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "c");
    const size_t fresh = held_by(context, false);
    assert_int_equal(fresh, kind == MCX_SLAB ? 0 : 8 * KIB);
    for (int i = 0; i < 5000; i++)
      filled(context, SLAB_CHUNK, i);
    assert_int_equal(held_by(top, true), held_by(top, false) + held_by(context, false));
    assert_ok(mcx_reset(heap, context));
    assert_int_equal(held_by(context, false), fresh);
    assert_true(is_empty(context));
    assert_false(is_empty(top));
    assert_ok(mcx_delete(heap, context));
  }
}

static void assert_not_a_context(mcx_context bad, const char *words)
{
  mcx_context_info info;
  mcx_counters counters;
  mcx_usage usage;
  mcx_rows rows;
  size_t bytes = 0;
  bool answer = false;
  assert_false(mcx_is_live(heap, bad));
  assert_no_chunk(mcx_alloc(heap, bad, 8), MCX_BAD_CONTEXT, words);
  assert_no_chunk(mcx_alloc_aligned(heap, bad, 8, 64, 0), MCX_BAD_CONTEXT, words);
  const mcx_status results[] = {
      mcx_reset(heap, bad),
      mcx_reset_only(heap, bad),
      mcx_reset_children(heap, bad),
      mcx_delete(heap, bad),
      mcx_delete_children(heap, bad),
      mcx_set_parent(heap, bad, top),
      mcx_set_ident(heap, bad, "i"),
      mcx_set_pinned(heap, bad, true),
      mcx_set_zero_on_free(heap, bad, true),
      mcx_allow_in_critical(heap, bad, true),
      mcx_register_callback(heap, bad, NULL),
      mcx_unregister_callback(heap, bad, NULL),
      mcx_set_limit(heap, bad, MIB),
      mcx_track(heap, bad),
      mcx_get_usage(heap, bad, &usage),
      mcx_describe(heap, bad, &info),
      mcx_contains(heap, bad, NULL, &answer),
      mcx_is_empty(heap, bad, &answer),
      mcx_held_bytes(heap, bad, true, &bytes),
      mcx_count(heap, bad, true, &counters),
      mcx_write_stats(heap, bad, NULL, collect, NULL),
      mcx_write_json(heap, bad, collect, NULL),
      mcx_write_folded(heap, bad, collect, NULL),
      mcx_rows_begin(heap, bad, &rows),
  };
  for (size_t i = 0; i < sizeof results / sizeof *results; i++)
    assert_int_equal(results[i], MCX_BAD_CONTEXT);
  if (bad != NULL) {
    mcx_context child = top;
    assert_refused(mcx_set_parent(heap, top, bad), MCX_BAD_CONTEXT, words);
    assert_refused(mcx_create_slab(heap, bad, "s", KIB, 8, &child), MCX_BAD_CONTEXT, words);
    assert_null(child);
  }
}

TEST(only_a_live_handle_is_accepted)
{
  mcx_heap *other = NULL;
  mcx_context foreign = NULL, stale = make_set(top, "stale");
  assert_not_a_context(NULL, "NULL");
  assert_not_a_context((mcx_context)(void *)&foreign, "not a live context");
  assert_ok(mcx_delete(heap, stale));
  assert_not_a_context(stale, "not a live context");
  assert_ptr_not_equal(make_set(top, "same slot"), stale);
  assert_not_a_context(stale, "not a live context");
  assert_ok(mcx_heap_create(&(mcx_heap_options){MIB, 0}, &other));
  assert_ok(mcx_create_allocset(other, NULL, "foreign", MCX_DEFAULT_SIZES, &foreign));
  assert_not_a_context(foreign, "not a live context");
  assert_refused(mcx_free(heap, mcx_alloc(other, foreign, 8)), MCX_BAD_CHUNK, "outside");
  assert_ok(mcx_heap_destroy(other));
}

TEST(pinned_and_current_contexts_are_not_deleted)
{
  mcx_context parent = make_set(top, "parent"), kept = make_set(parent, "kept");
  mcx_context sibling = make_set(parent, "sibling"), current = kept;
  for (int pinned = 0; pinned < 2; pinned++) {
    mcx_watch_current(heap, pinned ? NULL : &current);
    assert_ok(mcx_set_pinned(heap, kept, pinned));
    assert_refused(mcx_delete(heap, kept), MCX_IN_USE, pinned ? "pinned" : "current");
    assert_refused(mcx_delete(heap, parent), MCX_IN_USE, "\"kept\"");
    assert_refused(mcx_delete_children(heap, top), MCX_IN_USE, "mcx_delete_children: ");
    assert_refused(mcx_reset(heap, parent), MCX_IN_USE, "mcx_reset: ");
    assert_true(mcx_is_live(heap, sibling));
    assert_ok(mcx_reset(heap, kept));
    assert_ok(mcx_reset_children(heap, top));
  }
  assert_ok(mcx_set_pinned(heap, kept, false));
  assert_ok(mcx_delete(heap, parent));
}

TEST(a_cycle_is_refused)
{
  mcx_context child = make_set(top, "child"), grandchild = make_set(child, "grandchild");
  assert_refused(mcx_set_parent(heap, child, child), MCX_CYCLE, "\"child\"");
  assert_refused(mcx_set_parent(heap, top, grandchild), MCX_CYCLE, "\"grandchild\"");
  assert_null(info_of(top).parent);
}

TEST(block_sizes_are_checked)
{
  const size_t bad[][3] = {{0, 1016, 8192},    {0, 2048, 1024},   {0, 1028, 8192},
                           {0, 1024, 8193},    {8, 1024, 8192},   {16384, 1024, 8192},
                           {1028, 1024, 8192}, {0, 1024, 1 << 30}};
  mcx_context c = NULL;
  /* A cached context must be no way around the checks. */
  assert_ok(mcx_create_allocset(heap, top, "cached", MCX_SMALL_SIZES, &c));
  assert_ok(mcx_delete(heap, c));
  for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
    const size_t min = bad[i][0], init = bad[i][1], max = bad[i][2];
    assert_refused(mcx_create_allocset(heap, top, "n", min, init, max, &c), MCX_BAD_SIZE, "\"n\"");
    assert_int_equal(mcx_create_generation(heap, top, "n", min, init, max, &c), MCX_BAD_SIZE);
    assert_int_equal(mcx_create_bump(heap, top, "n", min, init, max, &c), MCX_BAD_SIZE);
  }
  assert_refused(mcx_create_slab(heap, top, "n", KIB, KIB + 1, &c), MCX_BAD_SIZE, "too small");
  assert_refused(mcx_create_slab(heap, top, "n", 0, 0, &c), MCX_BAD_SIZE, "too small");
  assert_refused(mcx_create_slab(heap, top, "n", KIB, SIZE_MAX, &c), MCX_BAD_SIZE, "too small");
  assert_refused(mcx_create_slab(heap, top, "n", SIZE_MAX, 8, &c), MCX_BAD_SIZE, "block size");
  assert_refused(mcx_create_slab(heap, top, NULL, KIB, 8, &c), MCX_BAD_ARGUMENT, "name");
  assert_null(info_of(top).first_child);
  assert_ok(mcx_create_slab(heap, top, "n", KIB, KIB, &c));
  filled(c, KIB, 1);
  assert_ok(mcx_create_slab(heap, top, "n", KIB, 1, &c));
  filled(c, 8, 1);
}

TEST(an_ident_does_not_outlive_its_memory)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "c");
    assert_ok(mcx_set_ident(heap, context, "static"));
    filled(context, SLAB_CHUNK, 0);
    assert_ok(mcx_reset(heap, context));
    assert_string_equal(info_of(context).ident, "static");
    assert_ok(mcx_set_ident(heap, context, (char *)filled(context, SLAB_CHUNK, 0)));
    assert_ok(mcx_reset(heap, context));
    assert_null(info_of(context).ident);
    char *ident = (char *)filled(context, SLAB_CHUNK, 0);
    assert_ok(mcx_set_ident(heap, context, ident));
    if (mcx_free(heap, ident) == MCX_OK)
      assert_null(info_of(context).ident);
  }
}

/* Freeing its only chunk leaves a Generation untouched, and so to the inline reset. */
TEST(a_reset_clears_an_ident_that_was_freed)
{
  mcx_context context = make(MCX_GENERATION, top, "context");
  char *const ident = mcx_strdup(heap, context, "ident");
  assert_ok(mcx_set_ident(heap, context, ident));
  assert_ok(mcx_free(heap, ident));
  assert_ok(mcx_reset(heap, context));
  assert_ptr_equal(mcx_strdup(heap, context, "later"), ident);
  assert_null(info_of(context).ident);
}

static uintptr_t stamp_of(mcx_context context)
{
  const uintptr_t bits = (uintptr_t)context;
  return bits / MCX_CONTEXT_BYTES / MCX_SLOT_SPAN * MCX_CONTEXT_BYTES + bits % MCX_CONTEXT_BYTES;
}

/* Every stamp that is skipped brings a stale handle back sooner, above all on 32-bit targets. */
TEST(only_a_new_context_uses_up_a_stamp)
{
  mcx_context context = NULL;
  uintptr_t last = stamp_of(top);
  for (size_t i = 0; i < 600; i++) {
    const size_t first_block = KIB << i % 5; /* some are never cached */
    assert_int_equal(mcx_create_bump(heap, top, "refused", 0, MIB, KIB, &context), MCX_BAD_SIZE);
    assert_ok(mcx_create_allocset(heap, top, "brief", 0, first_block, MIB, &context));
    const bool wrapped = last > MCX_MAX_STAMP - 4;
    assert_int_equal(stamp_of(context), wrapped ? 1 : last + 1);
    last = stamp_of(context);
    assert_ok(mcx_delete(heap, context));
  }
}

int run_tree_tests(void)
{
  const struct CMUnitTest tree[] = {
      HEAP_TEST(children_are_listed_newest_first),
      HEAP_TEST(each_reset_and_delete_reaches_what_it_should),
      HEAP_TEST(a_reset_keeps_only_the_first_block),
      HEAP_TEST(only_a_live_handle_is_accepted),
      HEAP_TEST(pinned_and_current_contexts_are_not_deleted),
      HEAP_TEST(a_cycle_is_refused),
      HEAP_TEST(block_sizes_are_checked),
      HEAP_TEST(an_ident_does_not_outlive_its_memory),
      HEAP_TEST(a_reset_clears_an_ident_that_was_freed),
      HEAP_TEST(only_a_new_context_uses_up_a_stamp),
  };
  return cmocka_run_group_tests(tree, NULL, NULL);
}
