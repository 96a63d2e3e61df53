/* Identifiers that lie in the heap, and every way for their chunks to end. */
#include "tests/api/support.h"

enum ending { RESET, RESET_ONLY, RESET_FROM_PARENT, DELETE, DELETE_PARENT, FREE, MOVE, ENDINGS };

static void label(mcx_context context, const char *ident)
{
  assert_ok(mcx_set_ident(heap, context, ident));
}

static char *text_in(mcx_context holder, size_t size)
{
  char *const text = (char *)filled(holder, size, 'i');
  text[size - 1] = '\0';
  return text;
}

static void end_chunk(enum ending ending, mcx_context holder, char *chunk, size_t size)
{
  mcx_context parent = info_of(holder).parent;
  if (ending == MOVE)
    assert_ptr_not_equal(mcx_realloc(heap, chunk, 8 * MIB + size, 0), chunk);
  else
    assert_ok(ending == RESET               ? mcx_reset(heap, holder)
              : ending == RESET_ONLY        ? mcx_reset_only(heap, holder)
              : ending == RESET_FROM_PARENT ? mcx_reset_children(heap, parent)
              : ending == DELETE            ? mcx_delete(heap, holder)
              : ending == DELETE_PARENT     ? mcx_delete(heap, parent)
                                            : mcx_free(heap, chunk));
}

static void check_ending(mcx_kind kind, enum ending ending, size_t size, size_t offset)
{
  mcx_context outsider = make_set(top, "outsider"), successor = make_set(top, "successor");
  mcx_context holder = make(kind, make_set(top, "parent"), "holder");
  char *const chunk = text_in(holder, size);
  text_in(holder, size); /* so that it cannot grow where it is */
  label(holder, chunk + offset);
  label(outsider, chunk + offset);
  chunk[offset] = 'c';
  assert_ptr_equal(info_of(outsider).ident, chunk + offset);
  assert_ptr_equal(info_of(holder).ident, chunk + offset);

  end_chunk(ending, holder, chunk, size);
  if (!mcx_is_live(heap, holder))
    holder = make(kind, top, "in its place");
  char *const next = text_in(holder, size); /* at the same address, unless a tool delays reuse */
  label(successor, next + offset);
  assert_null(info_of(outsider).ident);
  assert_null(info_of(holder).ident);
  assert_ptr_equal(info_of(successor).ident, next + offset);
  assert_ok(mcx_reset(heap, top));
}

TEST(an_ident_ends_with_its_chunk)
{
  reopen_heap(32 * MIB, 0);
  FOR_EACH_KIND(kind)
  {
    const size_t sizes[] = {SLAB_CHUNK, 3000, 1200 * KIB};
    const enum ending endings = kind == MCX_BUMP ? FREE : kind == MCX_SLAB ? MOVE : ENDINGS;
    for (size_t i = 0; i < (kind == MCX_SLAB ? 1U : 3U); i++) {
      for (enum ending ending = RESET; ending < endings; ending++) {
        check_ending(kind, ending, sizes[i], 0);
        check_ending(kind, ending, sizes[i], sizes[i] - 3);
      }
    }
  }
}

TEST(shrinking_ends_the_idents_that_it_cuts_off)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_GENERATION; kind++) {
    for (size_t size = 4 * KIB; size <= 2 * MIB; size *= 512) {
      mcx_context holder = make(kind, top, "holder"), front = make_set(top, "front");
      mcx_context back = make_set(top, "back");
      char *const chunk = text_in(holder, size);
      chunk[10] = '\0';
      label(front, chunk);
      label(back, chunk + size - 3);
      label(holder, chunk + size / 4 * 3);
      char *const shrunk = mcx_realloc(heap, chunk, size / 4 * 3, 0);
      char *const regrown = mcx_realloc(heap, shrunk, size, 0);
      memset(regrown + size / 2, 0, size / 2);
      assert_null(info_of(back).ident);
      assert_null(info_of(holder).ident);
      assert_ptr_equal(info_of(front).ident, shrunk == chunk && regrown == chunk ? chunk : NULL);
      assert_ok(mcx_reset(heap, top));
    }
  }
}

TEST(an_ident_outlasts_all_but_its_own_chunk)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context holder = make(kind, top, "holder"), outsider = make_set(top, "outsider");
    char *const before = text_in(holder, SLAB_CHUNK), *const text = text_in(holder, SLAB_CHUNK);
    char *const after = text_in(holder, SLAB_CHUNK);
    label(outsider, before);
    label(outsider, text);
    label(holder, text);
    if (kind != MCX_BUMP)
      assert_ok(mcx_free(heap, before) | mcx_free(heap, after));
    assert_null(mcx_realloc(heap, text, opaque(MCX_MAX_ALLOC), 0));
    assert_ok(mcx_reset(heap, outsider));
    assert_ptr_equal(info_of(outsider).ident, text);
    assert_ptr_equal(info_of(holder).ident, text);

    assert_ok(mcx_delete(heap, outsider));
    outsider = make_set(top, "in its slot");
    label(outsider, "static");
    label(holder, "static");
    assert_ok(mcx_reset(heap, holder));
    assert_string_equal(info_of(outsider).ident, "static");
    assert_string_equal(info_of(holder).ident, "static");
  }
}

TEST(an_ident_that_was_already_freed_stays_null)
{
  for (size_t size = SLAB_CHUNK; size < MIB; size *= 4096) {
    char *const text = text_in(top, size);
    assert_ok(mcx_free(heap, text));
    label(top, text + size - 2);
    text_in(top, size);
    assert_null(info_of(top).ident);
  }
}

/* Against a plain record of what each ident should be. */
TEST(many_idents_come_and_go_in_any_order)
{
  enum { CONTEXTS = 60, CHUNKS = 24, HOLDERS = 3 };
  mcx_context contexts[CONTEXTS];
  char *chunks[CHUNKS];
  const char *expected[CONTEXTS] = {NULL};
  for (size_t i = 0; i < CONTEXTS; i++)
    contexts[i] = make(i < HOLDERS ? (mcx_kind)(MCX_ALLOCSET + i) : MCX_ALLOCSET, top, "any");
  for (size_t i = 0; i < CHUNKS; i++)
    chunks[i] = text_in(contexts[i % HOLDERS], SLAB_CHUNK);

  uint64_t random = 1;
  for (int round = 0; round < 3000; round++) {
    random = random * 6364136223846793005U + 1442695040888963407U;
    const size_t who = (size_t)(random >> 56) % CONTEXTS, which = (size_t)(random >> 48) % CHUNKS;
    const size_t action = (size_t)(random >> 40) % 64;
    const bool frees = action >= 54, resets = action == 53;
    if (resets)
      assert_ok(mcx_reset(heap, contexts[which % HOLDERS]));
    if (frees)
      assert_ok(mcx_free(heap, chunks[which]));
    for (size_t k = which % HOLDERS; k < CHUNKS; k += HOLDERS) {
      if (!resets && !(frees && k == which))
        continue;
      for (size_t i = 0; i < CONTEXTS; i++)
        expected[i] =
            (uintptr_t)expected[i] - (uintptr_t)chunks[k] < SLAB_CHUNK ? NULL : expected[i];
      chunks[k] = text_in(contexts[k % HOLDERS], SLAB_CHUNK);
    }
    if (action < SLAB_CHUNK) {
      label(contexts[who], expected[who] = chunks[which] + action / 8 * 8);
    } else if (who >= HOLDERS) {
      assert_ok(mcx_delete(heap, contexts[who]));
      contexts[who] = make_set(top, "again");
      expected[who] = NULL;
    }
    for (size_t i = 0; i < CONTEXTS; i++)
      assert_ptr_equal(info_of(contexts[i]).ident, expected[i]);
  }
}

int run_ident_tests(void)
{
  const struct CMUnitTest idents[] = {
      HEAP_TEST(an_ident_ends_with_its_chunk),
      HEAP_TEST(shrinking_ends_the_idents_that_it_cuts_off),
      HEAP_TEST(an_ident_outlasts_all_but_its_own_chunk),
      HEAP_TEST(an_ident_that_was_already_freed_stays_null),
      HEAP_TEST(many_idents_come_and_go_in_any_order),
  };
  return cmocka_run_group_tests(idents, NULL, NULL);
}
