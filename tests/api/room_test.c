/* A request is refused only when there is no room for it. */
#include "tests/api/support.h"

static uint32_t next_random(void)
{
  static uint64_t state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return (uint32_t)(state >> 33);
}

static size_t used_by(mcx_context context)
{
  mcx_counters counters;
  assert_ok(mcx_count(heap, context, true, &counters));
  return counters.total_bytes - counters.free_bytes;
}

static void fill_to(mcx_context context, size_t bytes)
{
  while (held_by(context, false) < bytes)
    filled(context, SLAB_CHUNK, 1);
}

static mcx_context make_large(mcx_kind kind, mcx_context parent)
{
  mcx_context slab = NULL;
  if (kind != MCX_SLAB)
    return make(kind, parent, "large");
  assert_ok(mcx_create_slab(heap, parent, "large", 512 * KIB, SLAB_CHUNK, &slab));
  return slab;
}

/* The hoarder's newest block is nearly all untouched, so `bytes` fit beside it. */
static void assert_tail_gives_way(mcx_context hoarder, mcx_context parent, size_t bytes)
{
  unsigned char *const newest = filled(hoarder, SLAB_CHUNK, 7);
  filled(parent, bytes, 2);
  assert_in_range(held_by(hoarder, false), 1, 300 * KIB);
  assert_filled(newest, SLAB_CHUNK, 7);
  filled(hoarder, SLAB_CHUNK, 1);
  assert_ok(mcx_heap_check(heap));
}

TEST(an_uncarved_tail_gives_way_before_a_limit)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context limited = make_set(top, "limited");
    mcx_context hoarder = make_large(kind, limited);
    fill_to(hoarder, 512 * KIB);
    assert_ok(mcx_set_limit(heap, limited, MIB));
    assert_tail_gives_way(hoarder, limited, 700 * KIB);
  }
}

TEST(an_uncarved_tail_gives_way_before_a_full_heap)
{
  FOR_EACH_KIND(kind)
  {
    reopen_heap(MIB, 0);
    mcx_context hoarder = NULL;
    if (kind == MCX_SLAB)
      hoarder = make_large(kind, top);
    else
      assert_ok((kind == MCX_BUMP ? mcx_create_bump
                 : kind == MCX_GENERATION
                     ? mcx_create_generation
                     : mcx_create_allocset)(heap, top, "large", 0, 512 * KIB, MIB, &hoarder));
    assert_tail_gives_way(hoarder, top, 700 * KIB);
  }
}

TEST(empty_blocks_give_way_before_a_limit)
{
  static void *chunks[1500];
  static const mcx_kind kinds[] = {MCX_ALLOCSET, MCX_GENERATION, MCX_SLAB};
  for (size_t k = 0; k < 3; k++) {
    mcx_context limited = make_set(top, "limited"), drained = make(kinds[k], limited, "drained");
    for (size_t i = 0; i < 1500; i++)
      chunks[i] = filled(drained, SLAB_CHUNK, 1);
    for (size_t i = 0; i < 1500; i++)
      assert_ok(mcx_free(heap, chunks[i]));
    assert_ok(mcx_set_limit(heap, limited, 200 * KIB));
    filled(limited, 180 * KIB, 1);
    assert_in_range(held_by(drained, false), 0, 16 * KIB);
    filled(drained, SLAB_CHUNK, 1);
  }
}

static void *crowd[40000];

/* Returns how many chunks of the crowd it took to be refused. */
static size_t fill_with_crowd(mcx_context context, size_t size)
{
  size_t count = 0;
  for (; (crowd[count] = mcx_alloc(heap, context, size)) != NULL; count++)
    memset(crowd[count], 5, size);
  return count;
}

static void assert_sizes_can_take_turns(mcx_context context, size_t bytes)
{
  const size_t sizes[] = {32, 48, 1000, 96, bytes / 50, 64};
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    const size_t count = fill_with_crowd(context, sizes[i]);
    assert_in_range(count * sizes[i], bytes / 100 * 85, bytes);
    for (size_t j = 0; j < count; j++)
      assert_ok(mcx_free(heap, crowd[i % 2 == 0 ? j : count - 1 - j]));
    assert_ok(mcx_heap_check(heap));
  }
}

TEST(what_one_size_has_freed_serves_another)
{
  if (MCX_RED_ZONES) /* they take up room, and a quarantine holds freed chunks back */
    skip();
  mcx_context limited = make_set(top, "limited");
  assert_ok(mcx_set_limit(heap, limited, MIB));
  assert_sizes_can_take_turns(limited, MIB);
  reopen_heap(MIB, 0);
  assert_sizes_can_take_turns(top, MIB);
}

TEST(the_tails_of_blocks_do_not_pin_them)
{
  static const size_t pairs[][2] = {{700, 512}, {200, 112}, {3000, 1024}, {7000, 2048}};
  if (MCX_RED_ZONES) /* they take up room, and a quarantine holds freed chunks back */
    skip();
  for (size_t i = 0; i < 2 * sizeof pairs / sizeof *pairs; i++) {
    reopen_heap(i % 2 == 0 ? MIB : 0, 0);
    assert_ok(mcx_set_limit(heap, top, i % 2 == 0 ? MCX_NO_LIMIT : MIB));
    for (size_t count = fill_with_crowd(top, pairs[i / 2][0]); count-- > 0;)
      assert_ok(mcx_free(heap, crowd[count]));
    assert_in_range(fill_with_crowd(top, pairs[i / 2][1]) * pairs[i / 2][1], MIB / 10 * 9, MIB);
  }
}

TEST(blocks_fit_the_chunks_of_a_small_heap)
{
  static const size_t sizes[] = {5120, 70000};
  if (MCX_RED_ZONES) /* they take up room, and a quarantine holds freed chunks back */
    skip();
  for (size_t i = 0; i < 6; i++) {
    static const mcx_kind kinds[] = {MCX_ALLOCSET, MCX_GENERATION, MCX_BUMP};
    reopen_heap(MIB, 0);
    assert_in_range(fill_with_crowd(make(kinds[i / 2], top, "full"), sizes[i % 2]) * sizes[i % 2],
                    MIB / 10 * 9, MIB);
  }
}

TEST(blocks_that_stay_keep_their_free_chunks)
{
  if (MCX_RED_ZONES) /* they take up room, and a quarantine holds freed chunks back */
    skip();
  mcx_context limited = make_set(top, "limited");
  assert_ok(mcx_set_limit(heap, limited, MIB));
  const size_t count = fill_with_crowd(limited, 64), kept = count / 5;
  for (size_t i = 0; i < count; i++) {
    const size_t scattered = i % 2 == 0 ? i / 2 : count - 1 - i / 2;
    if (scattered != kept)
      assert_ok(mcx_free(heap, crowd[scattered]));
  }
  void *const survivor = crowd[kept];
  assert_ok(mcx_free(heap, filled(limited, 600 * KIB, 1)));
  assert_ok(mcx_heap_check(heap));
  assert_int_equal(fill_with_crowd(limited, 64), count - 1);
  assert_filled(survivor, 64, 5);
}

TEST(an_emptied_minimum_size_is_carved_again)
{
  if (MCX_RED_ZONES) /* they take up room, and a quarantine holds freed chunks back */
    skip();
  for (int is_set = 0; is_set < 2; is_set++) {
    mcx_context context = NULL;
    assert_ok((is_set ? mcx_create_allocset : mcx_create_generation)(heap, top, "large", 64 * KIB,
                                                                     8 * KIB, 64 * KIB, &context));
    assert_ok(mcx_set_limit(heap, context, 72 * KIB));
    assert_sizes_can_take_turns(context, 72 * KIB);
  }
}

TEST(idle_memory_gives_way_to_a_new_limit)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context hoarder = make_large(kind, top);
    fill_to(hoarder, 512 * KIB);
    assert_ok(mcx_set_limit(heap, hoarder, 300 * KIB));
    assert_in_range(held_by(hoarder, false), 1, 300 * KIB);
  }
}

TEST(idle_memory_gives_way_to_a_move)
{
  FOR_EACH_KIND(kind)
  {
    mcx_context limited = make_set(top, "limited"), moving = make_large(kind, top);
    fill_to(make_large(kind, limited), 512 * KIB);
    fill_to(moving, 512 * KIB);
    assert_ok(mcx_set_limit(heap, limited, 600 * KIB));
    assert_ok(mcx_set_parent(heap, moving, limited));
    assert_in_range(held_by(limited, true), 1, 600 * KIB);
  }
}

TEST(a_generation_keeps_no_dedicated_block)
{
  mcx_context queue = make(MCX_GENERATION, top, "queue");
  assert_ok(mcx_free(heap, filled(queue, 6 * MIB, 1)));
  assert_int_equal(held_by(queue, false), 8 * KIB);
}

TEST(a_minimum_size_never_gives_way)
{
  mcx_context reserve = NULL;
  assert_ok(mcx_create_allocset(heap, top, "reserve", 16 * KIB, 8 * KIB, 16 * KIB, &reserve));
  assert_ok(mcx_set_limit(heap, top, 100 * KIB));
  assert_no_chunk(mcx_alloc(heap, top, 90 * KIB), MCX_OVER_LIMIT, "\"top\"");
  assert_int_equal(held_by(reserve, false), 16 * KIB);
}

TEST(room_to_grow_gives_way_before_a_limit)
{
  void *chunk = filled(top, 400 * KIB, 3);
  filled(top, 20 * KIB, 1);
  chunk = mcx_realloc(heap, chunk, 401 * KIB, 0);
  assert_ok(mcx_set_limit(heap, top, held_by(top, false)));
  filled(top, 90 * KIB, 1);
  assert_filled(chunk, 400 * KIB, 3);
}

static bool try_something(mcx_context limited, mcx_context *contexts, size_t *count,
                          uint32_t choice)
{
  if (choice % 20 == 0 && *count < 200) {
    const bool made = (choice % 3 == 0   ? mcx_create_bump
                       : choice % 3 == 1 ? mcx_create_generation
                                         : mcx_create_allocset)(
                          heap, limited, "child", MCX_DEFAULT_SIZES, &contexts[*count]) == MCX_OK;
    *count += made;
    return made;
  }
  const size_t size = choice / 1000 % (choice % 50 == 1 ? 20000 : 600);
  return mcx_alloc(heap, contexts[choice / 20 % *count], size) != NULL;
}

TEST(nine_tenths_of_a_limit_are_usable_under_a_mix)
{
  for (size_t limit = 256 * KIB; limit <= 16 * MIB; limit *= 4) {
    static mcx_context contexts[200];
    size_t count = 1;
    contexts[0] = make_set(top, "limited");
    assert_ok(mcx_set_limit(heap, contexts[0], limit));
    uint32_t choice = next_random();
    while (try_something(contexts[0], contexts, &count, choice))
      choice = next_random();
    assert_int_equal(mcx_last_error(heap)->status, MCX_OVER_LIMIT);
    assert_in_range(used_by(contexts[0]), limit / 10 * 9, limit);
    assert_false(try_something(contexts[0], contexts, &count, choice));
  }
}

TEST(a_refused_resize_is_refused_again)
{
  static void *chunks[16];
  size_t refusals = 0;
  reopen_heap(MIB, 0);
  for (size_t i = 0; i < 3000; i++) {
    void **const chunk = &chunks[next_random() % 16];
    const size_t size = next_random() % (150 * KIB);
    mcx_context brief = NULL;
    if (mcx_create_allocset(heap, top, "cached", MCX_DEFAULT_SIZES, &brief) == MCX_OK)
      assert_ok(mcx_delete(heap, brief));
    void *const resized =
        *chunk != NULL ? mcx_realloc(heap, *chunk, size, 0) : mcx_alloc(heap, top, size);
    if (resized != NULL) {
      *chunk = resized;
      continue;
    }
    assert_null(*chunk != NULL ? mcx_realloc(heap, *chunk, size, 0) : mcx_alloc(heap, top, size));
    refusals++;
  }
  assert_in_range(refusals, 1, 2000);
}

TEST(a_hole_is_found_behind_smaller_ones_of_its_bin)
{
  static void *holes[64];
  for (size_t i = 0; i < 64; i++) {
    holes[i] = filled(top, (1087 - i) * KIB, 1);
    filled(top, 9 * KIB, 1);
  }
  for (size_t i = 0; i < 64; i++)
    assert_ok(mcx_free(heap, holes[i]));
  const size_t committed = heap_info().committed_bytes;
  for (size_t i = 0; i < 64; i++)
    filled(top, (1087 - i * 5 % 64) * KIB, 1);
  assert_in_range(heap_info().committed_bytes, 0, committed);
}

TEST(growth_counts_the_free_tail)
{
  reopen_heap(4 * MIB, 0);
  mcx_heap_set_reserve(heap, SIZE_MAX);
  assert_ok(mcx_free(heap, filled(top, 3 * MIB, 1)));
  filled(top, 3 * MIB + 100 * KIB, 1);
  assert_in_range(heap_info().committed_bytes, 3 * MIB, 4 * MIB);
}

int run_room_tests(void)
{
  const struct CMUnitTest room[] = {
      HEAP_TEST(an_uncarved_tail_gives_way_before_a_limit),
      HEAP_TEST(an_uncarved_tail_gives_way_before_a_full_heap),
      HEAP_TEST(empty_blocks_give_way_before_a_limit),
      HEAP_TEST(what_one_size_has_freed_serves_another),
      HEAP_TEST(the_tails_of_blocks_do_not_pin_them),
      HEAP_TEST(blocks_fit_the_chunks_of_a_small_heap),
      HEAP_TEST(blocks_that_stay_keep_their_free_chunks),
      HEAP_TEST(an_emptied_minimum_size_is_carved_again),
      HEAP_TEST(idle_memory_gives_way_to_a_new_limit),
      HEAP_TEST(idle_memory_gives_way_to_a_move),
      HEAP_TEST(a_generation_keeps_no_dedicated_block),
      HEAP_TEST(a_minimum_size_never_gives_way),
      HEAP_TEST(room_to_grow_gives_way_before_a_limit),
      HEAP_TEST(nine_tenths_of_a_limit_are_usable_under_a_mix),
      HEAP_TEST(a_refused_resize_is_refused_again),
      HEAP_TEST(a_hole_is_found_behind_smaller_ones_of_its_bin),
      HEAP_TEST(growth_counts_the_free_tail),
  };
  return cmocka_run_group_tests(room, NULL, NULL);
}
