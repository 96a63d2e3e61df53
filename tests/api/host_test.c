#include "memctx/host.h"
#include "tests/api/support.h"

/* A word here is the address of a letter, so that the order of deaths reads as a string. */
static char letters[] = "abcdefgh";
static char heard[16];

static void hear(void *log, void *word)
{
  strncat(log, word, 1);
}

static void hear_callback(void *text)
{
  hear(heard, text);
}

static char *word_for(char letter)
{
  return &letters[letter - 'a'];
}

static mcx_context hosted(mcx_kind kind, mcx_context parent, char letter)
{
  mcx_context context = make(kind, parent, "hosted");
  assert_ok(mcx_set_word(heap, context, word_for(letter)));
  return context;
}

static void *word_of(mcx_context context)
{
  void *word = heard;
  assert_ok(mcx_get_word(heap, context, &word));
  return word;
}

/* a holds b and the newer d, and b holds c. */
static mcx_context hosted_tree(void)
{
  heard[0] = '\0';
  mcx_set_death_hook(heap, hear, heard);
  mcx_context a = hosted(MCX_ALLOCSET, top, 'a');
  hosted(MCX_SLAB, hosted(MCX_GENERATION, a, 'b'), 'c');
  hosted(MCX_BUMP, a, 'd');
  make_set(a, "wordless");
  return a;
}

TEST(a_word_outlasts_resets_and_moves_but_not_its_context)
{
  mcx_context context = hosted(MCX_ALLOCSET, top, 'a');
  filled(context, 100, 1);
  assert_ok(mcx_reset(heap, context));
  assert_ok(mcx_set_parent(heap, context, NULL));
  assert_ptr_equal(word_of(context), word_for('a'));
  assert_null(word_of(make_set(context, "child")));
  assert_ok(mcx_delete(heap, context));
  assert_null(word_of(make_set(top, "in the same slot")));
  void *word = NULL;
  assert_refused(mcx_get_word(heap, context, &word), MCX_BAD_CONTEXT, "mcx_get_word");
  assert_refused(mcx_set_word(heap, context, heard), MCX_BAD_CONTEXT, "mcx_set_word");
}

TEST(only_a_live_chunk_leads_to_a_word)
{
  FOR_EACH_KIND(kind)
  {
    unsigned char *const chunk = filled(hosted(kind, top, 'b'), SLAB_CHUNK, 1);
    void *word = NULL;
    if (kind == MCX_BUMP) {
      assert_refused(mcx_get_chunk_word(heap, chunk, &word), MCX_UNSUPPORTED, "Bump");
      continue;
    }
    assert_ok(mcx_get_chunk_word(heap, chunk, &word));
    assert_ptr_equal(word, word_for('b'));
    assert_refused(mcx_get_chunk_word(heap, chunk + 16, &word), MCX_BAD_CHUNK, "interior");
    assert_ok(mcx_free(heap, chunk));
    assert_refused(mcx_get_chunk_word(heap, chunk, &word), MCX_BAD_CHUNK, "mcx_get_chunk_word");
  }
}

TEST(every_route_to_death_is_heard_children_first)
{
  assert_ok(mcx_delete(heap, hosted_tree()));
  assert_string_equal(heard, "dcba");
  mcx_context leaf = hosted_tree();
  assert_ok(mcx_reset_children(heap, leaf));
  assert_ok(mcx_reset_only(heap, leaf));
  assert_string_equal(heard, "");
  assert_ok(mcx_delete_children(heap, leaf));
  assert_string_equal(heard, "dcb");
  assert_ok(mcx_delete(heap, leaf));
  assert_string_equal(heard, "dcba");
  hosted_tree();
  assert_ok(mcx_reset(heap, top));
  assert_string_equal(heard, "dcba");
  hosted_tree();
  reopen_heap(0, 0);
  assert_string_equal(heard, "dcba");
}

TEST(a_death_is_heard_after_the_callbacks_and_only_with_a_word_and_a_hook)
{
  mcx_context a = hosted_tree();
  mcx_callback callback = {hear_callback, word_for('h'), NULL};
  assert_ok(mcx_register_callback(heap, a, &callback));
  assert_ok(mcx_set_word(heap, hosted(MCX_ALLOCSET, a, 'e'), NULL));
  assert_ok(mcx_delete(heap, a));
  assert_string_equal(heard, "dcbha");
  hosted_tree();
  mcx_set_death_hook(heap, NULL, NULL);
  assert_ok(mcx_reset(heap, top));
  assert_string_equal(heard, "");
}

TEST(the_hosts_current_context_is_not_deleted)
{
  mcx_context a = hosted_tree(), leaf = hosted(MCX_ALLOCSET, top, 'e');
  char *current = word_for('c');
  mcx_follow_current(heap, &current);
  assert_refused(mcx_delete(heap, a), MCX_IN_USE, "the current context");
  assert_refused(mcx_reset(heap, a), MCX_IN_USE, "the current context");
  current = word_for('e');
  assert_refused(mcx_delete(heap, leaf), MCX_IN_USE, "the current context");
  assert_string_equal(heard, "");
  current = NULL; /* which is not the word of the context that has none */
  assert_ok(mcx_delete(heap, a));
  current = word_for('e');
  mcx_follow_current(heap, NULL);
  assert_ok(mcx_delete(heap, leaf));
}

TEST(the_hosts_counter_makes_a_critical_section)
{
  volatile uint32_t counter = 0;
  mcx_follow_critical(heap, &counter);
  void *const chunk = filled(top, 32, 1);
  assert_ok(mcx_delete(heap, make_set(top, "cached")));
  counter = 2;
  mcx_context context = NULL;
  assert_no_chunk(mcx_alloc(heap, top, 32), MCX_CRITICAL, "critical section");
  assert_no_chunk(mcx_realloc(heap, chunk, 24, 0), MCX_CRITICAL, "critical section");
  assert_refused(mcx_create_allocset(heap, top, "new", MCX_DEFAULT_SIZES, &context), MCX_CRITICAL,
                 "critical section");
  assert_refused(mcx_critical_end(heap), MCX_BAD_ARGUMENT, "no critical section");
  mcx_critical_begin(heap);
  assert_int_equal(mcx_critical_depth(heap), 3);
  assert_ok(mcx_critical_end(heap));
  assert_ok(mcx_allow_in_critical(heap, top, true));
  filled(top, 32, 1);
  mcx_follow_critical(heap, NULL);
  filled(make_set(NULL, "no longer followed"), 32, 1);
}

static jmp_buf process_end;

/* As an exit handler does, it cleans up on top of the callback's own stack frame. */
static void exit_from_callback(void *doomed)
{
  assert_refused(mcx_delete(heap, doomed), MCX_BUSY, "busy");
  mcx_abandon_callbacks(heap);
  assert_ok(mcx_delete(heap, doomed));
  longjmp(process_end, 1);
}

TEST(an_exit_from_a_callback_can_clean_up)
{
  mcx_context a = hosted_tree();
  mcx_callback later = {hear_callback, word_for('h'), NULL}, first = {exit_from_callback, a, NULL};
  assert_ok(mcx_register_callback(heap, a, &later));
  assert_ok(mcx_register_callback(heap, a, &first));
  if (setjmp(process_end) == 0)
    fail_msg("the delete returned %d", mcx_delete(heap, a));
  assert_string_equal(heard, "dcbha");
  assert_int_equal(mcx_callback_depth(heap), 0);
}

TEST(what_the_usual_case_declines_is_finished_with_every_check)
{
  assert_null(mcx_try_alloc(heap, top, MIB));
  void *const chunk = mcx_alloc_declined(heap, top, MIB, MCX_ALLOC_ZERO);
  assert_filled(chunk, MIB, 0);
  assert_false(mcx_try_free(heap, chunk));
  assert_ok(mcx_free_declined(heap, chunk));
  assert_refused(mcx_free_declined(heap, chunk), MCX_BAD_CHUNK, "not a live chunk");
  assert_no_chunk(mcx_alloc_declined(heap, NULL, 8, 0), MCX_BAD_CONTEXT, "NULL");
}

int run_host_tests(void)
{
  const struct CMUnitTest tests[] = {
      HEAP_TEST(what_the_usual_case_declines_is_finished_with_every_check),
      HEAP_TEST(a_word_outlasts_resets_and_moves_but_not_its_context),
      HEAP_TEST(only_a_live_chunk_leads_to_a_word),
      HEAP_TEST(every_route_to_death_is_heard_children_first),
      HEAP_TEST(a_death_is_heard_after_the_callbacks_and_only_with_a_word_and_a_hook),
      HEAP_TEST(the_hosts_current_context_is_not_deleted),
      HEAP_TEST(the_hosts_counter_makes_a_critical_section),
      HEAP_TEST(an_exit_from_a_callback_can_clean_up),
  };
  return cmocka_run_group_tests_name("host", tests, NULL, NULL);
}
