/* Reset callbacks: their order, what they may do, and leaving them by longjmp. */
#include "tests/api/support.h"

static mcx_callback records[8];
static size_t record_count;
static mcx_context parent, child, sibling;

static int open_family(void **state)
{
  open_heap(state);
  record_count = 0;
  parent = make_set(top, "parent");
  sibling = make_set(parent, "sibling");
  child = make_set(parent, "child");
  return 0;
}
#define FAMILY_TEST(name) cmocka_unit_test_setup_teardown(name, open_family, close_heap)

static mcx_callback *on_reset(mcx_context context, void (*func)(void *arg), void *arg)
{
  mcx_callback *record = &records[record_count++];
  *record = (mcx_callback){func, arg, NULL};
  assert_ok(mcx_register_callback(heap, context, record));
  return record;
}

static void say(void *word)
{
  collect(NULL, word, strlen(word));
}

static void register_everywhere(void)
{
  on_reset(parent, say, "p1 ");
  on_reset(parent, say, "p2 ");
  on_reset(sibling, say, "s ");
  on_reset(child, say, "c ");
  on_reset(make_set(child, "grandchild"), say, "g ");
}

TEST(callbacks_run_once_children_first_newest_first)
{
  register_everywhere();
  assert_ok(mcx_reset(heap, parent));
  assert_ok(mcx_delete(heap, parent));
  assert_string_equal(output, "g c s p2 p1 ");
}

TEST(resetting_children_goes_parents_first)
{
  register_everywhere();
  assert_ok(mcx_reset_children(heap, parent));
  assert_string_equal(output, "c g s ");
}

TEST(destroying_the_heap_runs_every_callback)
{
  register_everywhere();
  assert_ok(mcx_set_pinned(heap, child, true));
  on_reset(make_set(NULL, "another root"), say, "r ");
  reopen_heap(MIB, 0);
  assert_string_equal(output, "g c s p2 p1 r ");
}

TEST(a_record_may_live_in_its_context)
{
  mcx_callback *record = (mcx_callback *)(void *)filled(child, sizeof *record, 0xff);
  record->func = say;
  record->arg = mcx_strdup(heap, child, "still here");
  assert_ok(mcx_register_callback(heap, child, record));
  assert_ok(mcx_delete(heap, child));
  assert_string_equal(output, "still here");
}

TEST(a_record_is_registered_once)
{
  mcx_callback *first = on_reset(child, say, "1"), *second = on_reset(child, say, "2");
  mcx_callback blank = {NULL, NULL, NULL};
  on_reset(child, say, "3");
  assert_refused(mcx_register_callback(heap, child, first), MCX_BAD_CALLBACK, "already");
  assert_refused(mcx_register_callback(heap, child, NULL), MCX_BAD_ARGUMENT, "\"child\"");
  assert_refused(mcx_register_callback(heap, child, &blank), MCX_BAD_ARGUMENT, "function");
  assert_ok(mcx_unregister_callback(heap, child, second));
  assert_refused(mcx_unregister_callback(heap, child, second), MCX_BAD_CALLBACK, "not registered");
  assert_ok(mcx_reset(heap, child));
  assert_string_equal(output, "31");
}

TEST(an_overwritten_record_is_reported)
{
  on_reset(child, say, "lost");
  on_reset(child, say, "overwritten")->next = NULL;
  assert_int_equal(mcx_heap_check(heap), MCX_CORRUPT);
  assert_refused(mcx_delete(heap, child), MCX_CORRUPT, "\"child\"");
  assert_ok(mcx_delete(heap, child));
}

static void expect_turn(void *turn)
{
  assert_int_equal(*(size_t *)turn, --record_count);
}

/* With an index on a mapped heap, and by searching in a buffer. */
TEST(a_long_list_keeps_its_order_and_its_checks)
{
  enum { COUNT = 300, STRIDE = 77 };
  static char buffer[64 * KIB];
  static mcx_callback many[COUNT];
  static size_t turns[COUNT];
  mcx_heap *heaps[] = {heap, NULL};
  assert_ok(mcx_heap_create_in(buffer, sizeof buffer, 0, &heaps[1]));
  for (size_t h = 0; h < 2; h++) {
    mcx_context list = NULL;
    assert_ok(mcx_create_allocset(heaps[h], NULL, "list", MCX_SMALL_SIZES, &list));
    for (size_t i = 0; i < COUNT; i++) {
      turns[i] = i / 2;
      many[i * STRIDE % COUNT] = (mcx_callback){.func = expect_turn, .arg = &turns[i]};
      assert_ok(mcx_register_callback(heaps[h], list, &many[i * STRIDE % COUNT]));
    }
    for (size_t i = 0; i < COUNT; i += 2) {
      mcx_callback *const record = &many[i * STRIDE % COUNT];
      assert_int_equal(mcx_register_callback(heaps[h], list, record), MCX_BAD_CALLBACK);
      assert_ok(mcx_unregister_callback(heaps[h], list, record));
      assert_int_equal(mcx_unregister_callback(heaps[h], list, record), MCX_BAD_CALLBACK);
    }
    mcx_callback *const oldest = &many[STRIDE], *const second = &many[3 * STRIDE % COUNT];
    second->next = NULL;
    assert_int_equal(mcx_unregister_callback(heaps[h], list, oldest), MCX_CORRUPT);
    second->next = oldest;
    record_count = COUNT / 2;
    assert_ok(mcx_delete(heaps[h], list));
    assert_int_equal(record_count, 0);
  }
  assert_ok(mcx_heap_destroy(heaps[1]));
}

static void do_ordinary_work(void *unrelated)
{
  mcx_context scratch = make_set(top, "scratch");
  on_reset(scratch, say, "nested ");
  assert_ok(mcx_free(heap, filled(child, 100, 1)));
  assert_ok(mcx_delete(heap, scratch));
  assert_ok(mcx_delete(heap, unrelated));
  assert_ok(mcx_delete(heap, sibling));
  on_reset(child, say, "late");
}

TEST(ordinary_work_is_allowed)
{
  on_reset(child, do_ordinary_work, make_set(top, "unrelated"));
  assert_ok(mcx_delete(heap, parent));
  assert_string_equal(output, "nested late");
  assert_true(is_empty(top));
}

static void pull_the_floor_away(void *arg)
{
  mcx_context added = NULL, outsider = arg;
  const mcx_context busy[] = {child, parent, top};
  for (size_t i = 0; i < 3; i++) {
    assert_refused(mcx_reset(heap, busy[i]), MCX_BUSY, "\"child\"");
    assert_refused(mcx_reset_only(heap, busy[i]), MCX_BUSY, "mcx_reset_only: ");
    assert_refused(mcx_reset_children(heap, busy[i]), MCX_BUSY, "callback");
    assert_refused(mcx_delete(heap, busy[i]), MCX_BUSY, "callback");
    assert_refused(mcx_delete_children(heap, busy[i]), MCX_BUSY, "callback");
    assert_refused(mcx_set_parent(heap, busy[i], outsider), MCX_BUSY, "callback");
  }
  const mcx_context doomed[] = {child, parent, sibling};
  for (size_t i = 0; i < 3; i++) {
    assert_refused(mcx_create_slab(heap, doomed[i], "s", KIB, 8, &added), MCX_BUSY, "delet");
    assert_refused(mcx_set_parent(heap, outsider, doomed[i]), MCX_BUSY, "delet");
    assert_refused(mcx_set_parent(heap, doomed[i], NULL), MCX_BUSY, "mcx_set_parent: ");
    assert_refused(mcx_set_pinned(heap, doomed[i], true), MCX_BUSY, "delet");
  }
  assert_refused(mcx_heap_destroy(heap), MCX_BUSY, "mcx_heap_destroy: ");
  say("ran");
}

static void add_child(void *arg)
{
  (void)arg;
  child = make_set(parent, "born in a callback");
}

TEST(what_the_running_call_needs_is_off_limits)
{
  on_reset(child, pull_the_floor_away, make_set(NULL, "outsider"));
  on_reset(parent, add_child, NULL);
  assert_ok(mcx_reset(heap, parent));
  assert_string_equal(output, "ran");
  assert_ptr_equal(info_of(parent).first_child, child);
}

static void switch_to_sibling(void *current)
{
  *(mcx_context *)current = sibling;
}

TEST(a_context_made_current_by_a_callback_survives)
{
  static mcx_context current;
  mcx_watch_current(heap, &current);
  on_reset(child, switch_to_sibling, &current);
  assert_refused(mcx_delete(heap, parent), MCX_IN_USE, "\"sibling\"");
  make_set(sibling, "no longer doomed");
}

static size_t calls;

static void register_again(void *record)
{
  calls++;
  (void)mcx_register_callback(heap, child, record);
}

TEST(registering_without_end_is_stopped)
{
  calls = 0;
  on_reset(child, register_again, &records[0]);
  assert_ok(mcx_reset(heap, child));
  assert_error(MCX_BAD_CALLBACK, "without end");
  assert_int_equal(calls, 1 + MCX_CALLBACK_SLACK);
}

static void nest_again(void *record)
{
  mcx_context next = make_set(top, "next");
  assert_ok(mcx_register_callback(heap, next, record));
  calls++;
  if (mcx_delete(heap, next) != MCX_OK)
    assert_ok(mcx_unregister_callback(heap, next, record));
}

TEST(nesting_without_end_is_stopped)
{
  calls = 0;
  on_reset(child, nest_again, &records[0]);
  assert_ok(mcx_reset(heap, child));
  assert_error(MCX_BUSY, "16 deep");
  assert_int_equal(calls, MCX_MAX_CALLBACK_DEPTH);
}

static jmp_buf handler;

static void jump(void *arg)
{
  (void)arg;
  longjmp(handler, 1);
}

TEST(a_callback_may_leave_by_longjmp)
{
  void *chunk = filled(child, 100, 5);
  on_reset(child, say, "after ");
  on_reset(child, jump, NULL);
  on_reset(child, say, "before ");
  if (setjmp(handler) == 0) {
    mcx_delete(heap, parent);
    fail();
  }
  assert_refused(mcx_delete(heap, parent), MCX_BUSY, "mcx_unwind");
  assert_int_equal(mcx_callback_depth(heap), 1);
  mcx_unwind(heap, 0);
  assert_filled(chunk, 100, 5);
  make_set(sibling, "no longer doomed");
  assert_ok(mcx_delete(heap, parent));
  assert_string_equal(output, "before after ");
}

static void unwind_too_far(void *arg)
{
  (void)arg;
  mcx_unwind(heap, 0);
  assert_ok(mcx_delete(heap, parent));
}

TEST(unwinding_a_call_that_still_runs_stops_it)
{
  on_reset(child, unwind_too_far, NULL);
  assert_refused(mcx_delete(heap, parent), MCX_BUSY, "mcx_unwind");
}

int run_callback_tests(void)
{
  const struct CMUnitTest callbacks[] = {
      FAMILY_TEST(callbacks_run_once_children_first_newest_first),
      FAMILY_TEST(resetting_children_goes_parents_first),
      FAMILY_TEST(destroying_the_heap_runs_every_callback),
      FAMILY_TEST(a_record_may_live_in_its_context),
      FAMILY_TEST(a_record_is_registered_once),
      FAMILY_TEST(an_overwritten_record_is_reported),
      FAMILY_TEST(a_long_list_keeps_its_order_and_its_checks),
      FAMILY_TEST(ordinary_work_is_allowed),
      FAMILY_TEST(what_the_running_call_needs_is_off_limits),
      FAMILY_TEST(a_context_made_current_by_a_callback_survives),
      FAMILY_TEST(registering_without_end_is_stopped),
      FAMILY_TEST(nesting_without_end_is_stopped),
      FAMILY_TEST(a_callback_may_leave_by_longjmp),
      FAMILY_TEST(unwinding_a_call_that_still_runs_stops_it),
  };
  return cmocka_run_group_tests(callbacks, NULL, NULL);
}
