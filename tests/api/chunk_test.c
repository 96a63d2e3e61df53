/* Allocating, freeing and resizing, in all four kinds. */
#include "tests/api/support.h"

static const size_t sizes[] = {0, 1, 8, 9, 16, 100, 1024, 1025, 8192, 8193, 100000, 600000};
#define SIZE_COUNT (sizeof sizes / sizeof *sizes)

TEST(chunks_are_aligned_and_keep_their_bytes)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "c");
    unsigned char *chunks[10 * SIZE_COUNT];
    for (size_t i = 0; i < 10 * SIZE_COUNT; i++) {
      const size_t size = kind == MCX_SLAB ? SLAB_CHUNK : sizes[i % SIZE_COUNT];
      chunks[i] = filled(context, size, (int)i);
      assert_int_equal((uintptr_t)chunks[i] % (size > 8 ? 16 : 8), 0);
    }
    for (size_t i = 0; i < 10 * SIZE_COUNT; i++) {
      assert_filled(chunks[i], kind == MCX_SLAB ? SLAB_CHUNK : sizes[i % SIZE_COUNT], (int)i);
      assert_true(contains(context, chunks[i]));
      assert_false(contains(top, chunks[i]));
    }
    assert_ok(mcx_heap_check(heap));
    assert_false(is_empty(context));
    for (size_t i = 0; kind != MCX_BUMP && i < 10 * SIZE_COUNT; i++)
      assert_ok(mcx_free(heap, chunks[i]));
    assert_int_equal(is_empty(context), kind != MCX_BUMP);
  }
}

TEST(zeroing_covers_reused_memory)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "c");
    filled(context, SLAB_CHUNK, 0xff);
    assert_ok(mcx_reset(heap, context));
    assert_filled(mcx_alloc_extended(heap, context, SLAB_CHUNK, MCX_ALLOC_ZERO), SLAB_CHUNK, 0);
    assert_filled(mcx_alloc_array(heap, context, 6, 8, MCX_ALLOC_ZERO), SLAB_CHUNK, 0);
  }
}

TEST(resizing_keeps_bytes_and_owner)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_GENERATION; kind++) {
    mcx_context context = make(kind, top, "c");
    for (size_t i = 0; i < SIZE_COUNT * SIZE_COUNT; i++) {
      const size_t from = sizes[i / SIZE_COUNT], to = sizes[i % SIZE_COUNT];
      void *chunk = mcx_realloc(heap, filled(context, from, 7), to, 0);
      mcx_chunk_info info;
      assert_ok(mcx_chunk_describe(heap, chunk, &info));
      assert_ptr_equal(info.owner, context);
      assert_true(info.space >= to);
      assert_filled(chunk, from < to ? from : to, 7);
      memset(chunk, 8, to); /* NOLINT(clang-analyzer-core.NonNullParamChecker) */
      assert_ok(mcx_free(heap, chunk));
    }
    assert_true(is_empty(context));
  }
}

TEST(a_large_chunk_grows_in_place)
{
  unsigned char *chunk = filled(top, MIB, 3);
  assert_ptr_equal(mcx_realloc(heap, chunk, 16 * MIB, 0), chunk);
  assert_filled(chunk, MIB, 3);
}

TEST(growth_can_be_zeroed)
{
  unsigned char *chunk = mcx_realloc(heap, filled(top, 60, 1), 40, 0);
  chunk = mcx_realloc_zero(heap, chunk, 40, 5000, 0);
  assert_filled(chunk, 40, 1);
  assert_filled(chunk + 40, 4960, 0);
  assert_no_chunk(mcx_realloc_zero(heap, chunk, 9, 8, 0), MCX_BAD_SIZE, "old size 9");
  assert_no_chunk(mcx_realloc(heap, chunk, 9, MCX_ALLOC_ZERO), MCX_BAD_ARGUMENT, "realloc_zero");
  assert_filled(mcx_realloc_array(heap, chunk, 10, 4, 0), 40, 1);
}

TEST(alignment_survives_resizing)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context context = make(kind, top, "c");
    for (size_t alignment = 1; kind != MCX_SLAB && alignment <= MIB; alignment *= 2) {
      unsigned char *chunk = mcx_alloc_aligned(heap, context, 3, alignment, MCX_ALLOC_ZERO);
      assert_filled(chunk, 3, 0);
      assert_int_equal((uintptr_t)chunk % alignment, 0);
      for (size_t size = 100; kind != MCX_BUMP && size <= MIB; size *= 100) {
        chunk = mcx_realloc(heap, chunk, size, 0);
        assert_filled(chunk, 3, 0);
        assert_int_equal((uintptr_t)chunk % alignment, 0);
      }
      assert_int_equal(mcx_free(heap, chunk), kind == MCX_BUMP ? MCX_UNSUPPORTED : MCX_OK);
    }
  }
}

TEST(strings_are_copied)
{
  const char unterminated[3] = {'a', 'b', 'c'};
  assert_string_equal(mcx_strdup(heap, top, "text"), "text");
  assert_string_equal(mcx_strndup(heap, top, unterminated, 3), "abc");
  assert_string_equal(mcx_strndup(heap, top, "ab", SIZE_MAX), "ab");
  assert_string_equal(mcx_asprintf(heap, top, "%s=%d", "n", 5), "n=5");
  assert_int_equal(strlen(mcx_asprintf(heap, top, "%5000d", 1)), 5000);
  assert_no_chunk(mcx_strdup(heap, top, NULL), MCX_BAD_ARGUMENT, "mcx_strdup: ");
  assert_no_chunk(mcx_asprintf(heap, NULL, "%d", 1), MCX_BAD_CONTEXT, "mcx_asprintf: ");
}

static void assert_not_a_chunk(void *pointer)
{
  mcx_chunk_info info;
  assert_refused(mcx_free(heap, pointer), MCX_BAD_CHUNK, "mcx_free: ");
  assert_no_chunk(mcx_realloc(heap, pointer, 8, 0), MCX_BAD_CHUNK, "mcx_realloc: ");
  assert_refused(mcx_chunk_describe(heap, pointer, &info), MCX_BAD_CHUNK, "not a live chunk");
}

TEST(only_a_live_chunk_is_accepted)
{
  long foreign = 0;
  assert_not_a_chunk(NULL);
  assert_not_a_chunk(&foreign);
  assert_not_a_chunk(heap_info().arena);
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_SLAB; kind++) {
    for (size_t size = SLAB_CHUNK; size <= (kind == MCX_SLAB ? SLAB_CHUNK : MIB); size *= 128) {
      mcx_context context = make(kind, top, "owner");
      unsigned char *freed = filled(context, size, 1), *kept = filled(context, size, 2);
      assert_not_a_chunk(kept + 1);
      assert_not_a_chunk(kept + 16);
      assert_has(mcx_last_error(heap)->message, size < 8 * KIB ? "\"owner\"" : "interior");
      assert_false(contains(context, kept + 16));
      assert_ok(mcx_free(heap, freed));
      assert_not_a_chunk(freed);
      assert_false(contains(context, freed));
      assert_filled(kept, size, 2);
      assert_ok(mcx_reset(heap, context));
      assert_not_a_chunk(kept);
      kept = filled(context, size, 3);
      assert_ok(mcx_delete(heap, context));
      assert_not_a_chunk(kept);
    }
  }
}

TEST(sizes_never_wrap)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context c = make(kind, top, "c");
    const size_t max = opaque(SIZE_MAX), over = MCX_MAX_ALLOC + 1;
    assert_no_chunk(mcx_alloc(heap, c, over), MCX_BAD_SIZE, "size 1073741824");
    for (size_t less = 0; less < 40; less++) {
      assert_no_chunk(mcx_alloc(heap, c, max - less), MCX_BAD_SIZE, "mcx_alloc: ");
      assert_no_chunk(mcx_alloc_extended(heap, c, max - less, MCX_ALLOC_HUGE), MCX_BAD_SIZE, "");
    }
    assert_no_chunk(mcx_alloc_array(heap, c, max / 2 + 2, 2, 0), MCX_BAD_SIZE, " * 2");
    assert_no_chunk(mcx_alloc_aligned(heap, c, max - 8, 64, 0), MCX_BAD_SIZE, "");
    assert_no_chunk(mcx_alloc_aligned(heap, c, MCX_MAX_ALLOC, 64, 0), MCX_BAD_SIZE, " + 64");
    assert_no_chunk(mcx_alloc_aligned(heap, c, 8, 48, 0), MCX_BAD_SIZE, "alignment 48");
    assert_no_chunk(mcx_alloc_aligned(heap, c, 8, 128 * MIB, 0), MCX_BAD_SIZE, "alignment");
  }
  unsigned char *chunk = filled(top, 10, 4);
  assert_no_chunk(mcx_realloc(heap, chunk, MCX_MAX_ALLOC + 1, 0), MCX_BAD_SIZE, "mcx_realloc: ");
  assert_no_chunk(mcx_realloc_array(heap, chunk, opaque(SIZE_MAX), 3, 0), MCX_BAD_SIZE, " * 3");
  assert_no_chunk(mcx_realloc(heap, chunk, MCX_MAX_HUGE_ALLOC, MCX_ALLOC_HUGE), MCX_NO_MEMORY, "");
  assert_filled(chunk, 10, 4);
}

TEST(each_kind_refuses_what_it_cannot_do)
{
  mcx_context slab = make(MCX_SLAB, top, "slab"), bump = make(MCX_BUMP, top, "bump");
  void *slot = filled(slab, SLAB_CHUNK, 1), *bumped = filled(bump, 10, 2);
  mcx_chunk_info info;
  assert_no_chunk(mcx_alloc(heap, slab, SLAB_CHUNK - 1), MCX_UNSUPPORTED, "47 (expected 48)");
  assert_no_chunk(mcx_alloc_aligned(heap, slab, SLAB_CHUNK, 64, 0), MCX_UNSUPPORTED, "\"slab\"");
  mcx_context words = NULL;
  assert_ok(mcx_create_slab(heap, top, "words", KIB, 8, &words));
  assert_no_chunk(mcx_alloc_aligned(heap, words, 4, 8, 0), MCX_UNSUPPORTED, "4 (expected 8)");
  assert_no_chunk(mcx_realloc(heap, slot, 8, 0), MCX_UNSUPPORTED, "\"slab\"");
  assert_ptr_equal(mcx_realloc(heap, slot, SLAB_CHUNK, 0), slot);
  assert_refused(mcx_free(heap, bumped), MCX_UNSUPPORTED, "\"bump\"");
  assert_no_chunk(mcx_realloc(heap, bumped, 5, 0), MCX_UNSUPPORTED, "\"bump\"");
  assert_refused(mcx_chunk_describe(heap, bumped, &info), MCX_UNSUPPORTED, "\"bump\"");
  assert_ok(mcx_reset(heap, bump));
  assert_false(contains(bump, bumped));
  assert_not_a_chunk(bumped);
}

TEST(a_critical_section_needs_permission)
{
  mcx_context allowed = make_set(top, "allowed"), none = NULL;
  assert_ok(mcx_allow_in_critical(heap, allowed, true));
  mcx_context heir = make_set(allowed, "heir");
  void *chunk = filled(top, 8, 1);
  mcx_critical_begin(heap);
  mcx_critical_begin(heap);
  assert_ok(mcx_critical_end(heap));
  assert_int_equal(mcx_critical_depth(heap), 1);
  assert_no_chunk(mcx_alloc(heap, top, 8), MCX_CRITICAL, "\"top\"");
  assert_no_chunk(mcx_realloc(heap, chunk, 4, 0), MCX_CRITICAL, "critical section");
  assert_refused(mcx_create_slab(heap, allowed, "s", KIB, 8, &none), MCX_CRITICAL, "\"s\"");
  filled(heir, 8, 1);
  assert_ok(mcx_free(heap, chunk));
  assert_ok(mcx_critical_end(heap));
  assert_refused(mcx_critical_end(heap), MCX_BAD_ARGUMENT, "mcx_critical_end: ");
  filled(top, 8, 1);
}

TEST(a_damaged_link_is_not_followed)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_SLAB; kind += 2) {
    mcx_context context = make(kind, top, "victim");
    unsigned char *live = filled(context, SLAB_CHUNK, 1), *freed = filled(context, SLAB_CHUNK, 2);
    assert_ok(mcx_free(heap, freed));
    mcx_heap_trim(heap); /* out of the checking build's quarantine */
    mcx_tool_allow(freed, 8);
    memset(freed, 0x41, 8);
    assert_int_equal(mcx_heap_check(heap), MCX_CORRUPT);
    if (mcx_alloc(heap, context, SLAB_CHUNK) != NULL)
      assert_null(mcx_alloc(heap, context, SLAB_CHUNK));
    assert_int_equal(mcx_last_error(heap)->status, MCX_CORRUPT);
    assert_has(mcx_last_error(heap)->message, "mcx_alloc: ");
    assert_has(mcx_last_error(heap)->message, "\"victim\"");
    assert_filled(live, SLAB_CHUNK, 1);
    assert_ok(mcx_delete(heap, context));
  }
}

static bool arena_has_secret(void)
{
  const mcx_heap_info info = heap_info();
  mcx_tool_allow(info.arena, info.committed_bytes);
  const unsigned char *bytes = info.arena;
  size_t run = 0;
  for (size_t i = 0; i < info.committed_bytes && run < 8; i++)
    run = bytes[i] == 0xa5 ? run + 1 : 0;
  return run == 8;
}

TEST(secrets_are_zeroed)
{
  assert_ok(mcx_set_zero_on_free(heap, top, true));
  FOR_EACH_KIND(kind)
  {
    for (size_t size = SLAB_CHUNK; size <= (kind == MCX_SLAB ? SLAB_CHUNK : MIB); size *= 128) {
      mcx_context context = make(kind, top, "secrets");
      if (kind != MCX_BUMP) {
        void *chunk = filled(context, size, 0xa5);
        filled(context, size, 1);
        if (kind != MCX_SLAB)
          chunk = mcx_realloc(heap, mcx_realloc(heap, chunk, 3 * size, 0), size / 3, 0);
        assert_ok(mcx_free(heap, chunk));
        assert_false(arena_has_secret());
      }
      filled(context, size, 0xa5);
      assert_true(arena_has_secret());
      assert_ok(mcx_reset(heap, context));
      assert_false(arena_has_secret());
      filled(context, size, 0xa5);
      assert_ok(mcx_delete(heap, context));
      assert_false(arena_has_secret());
    }
  }
}

int run_chunk_tests(void)
{
  const struct CMUnitTest chunks[] = {
      HEAP_TEST(chunks_are_aligned_and_keep_their_bytes),
      HEAP_TEST(zeroing_covers_reused_memory),
      HEAP_TEST(resizing_keeps_bytes_and_owner),
      HEAP_TEST(a_large_chunk_grows_in_place),
      HEAP_TEST(growth_can_be_zeroed),
      HEAP_TEST(alignment_survives_resizing),
      HEAP_TEST(strings_are_copied),
      HEAP_TEST(only_a_live_chunk_is_accepted),
      HEAP_TEST(sizes_never_wrap),
      HEAP_TEST(each_kind_refuses_what_it_cannot_do),
      HEAP_TEST(a_critical_section_needs_permission),
      HEAP_TEST(a_damaged_link_is_not_followed),
      HEAP_TEST(secrets_are_zeroed),
  };
  return cmocka_run_group_tests(chunks, NULL, NULL);
}
