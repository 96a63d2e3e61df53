/* What sets the four kinds apart, as a program sees it: addresses and bytes held. */
#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

#define LAYOUT_TEST(name)                                                                          \
  static void name##_in_release_layout(void);                                                      \
  TEST(name)                                                                                       \
  {                                                                                                \
    if (!HAS_RELEASE_LAYOUT)                                                                       \
      skip();                                                                                      \
    name##_in_release_layout();                                                                    \
  }                                                                                                \
  static void name##_in_release_layout(void)

enum { CHUNKS_PER_BLOCK = 8192 / CHUNK_BYTES };

static char *chunks[16 * CHUNKS_PER_BLOCK];

static void allocate_range(MemoryContext context, size_t from, size_t count)
{
  for (size_t i = from; i < from + count; i++)
    chunks[i] = MemoryContextAlloc(context, CHUNK_BYTES);
}

static void free_range(size_t from, size_t count)
{
  for (size_t i = from; i < from + count; i++)
    pfree(chunks[i]);
}

static size_t next_block_size(MemoryContext context)
{
  const size_t before = held_by(context);
  while (held_by(context) == before)
    ignore(MemoryContextAlloc(context, 64));
  return held_by(context) - before;
}

static MemoryContext create_sized(size_t min_size, size_t init_block, size_t max_block)
{
  if (subject_kind == MCX_GENERATION)
    return GenerationContextCreate(subject, "sized", min_size, init_block, max_block);
  if (subject_kind == MCX_BUMP)
    return BumpContextCreate(subject, "sized", min_size, init_block, max_block);
  return AllocSetContextCreateInternal(subject, "sized", min_size, init_block, max_block);
}

TEST(blocks_double_up_to_the_maximum_and_start_again_after_a_reset)
{
  static const size_t kibibytes[] = {2, 4, 8, 16, 16};
  const MemoryContext context = create_sized(0, 2 * KIB, 16 * KIB);
  for (int round = 0; round < 2; round++) {
    assert_int_equal(held_by(context), 2 * KIB);
    for (size_t i = 0; i < COUNT_OF(kibibytes); i++)
      assert_int_equal(next_block_size(context), kibibytes[i] * KIB);
    MemoryContextReset(context);
  }
}

LAYOUT_TEST(keeper_has_the_minimum_size_and_survives_a_reset)
{
  const MemoryContext context = create_sized(32 * KIB, KIB, 64 * KIB);
  const void *const first = MemoryContextAlloc(context, 64);
  assert_int_equal(held_by(context), 32 * KIB);
  assert_int_equal(next_block_size(context), KIB);
  MemoryContextReset(context);
  assert_int_equal(held_by(context), 32 * KIB);
  assert_ptr_equal(MemoryContextAlloc(context, 64), first);
}

LAYOUT_TEST(dedicated_block_disturbs_neither_the_sequence_nor_the_current_block)
{
  const char *const before = MemoryContextAlloc(subject, 64);
  ignore(MemoryContextAlloc(subject, MIB + 1));
  assert_int_equal(held_by(subject), 8 * KIB + MIB + KIB);
  assert_ptr_equal(MemoryContextAlloc(subject, 64), before + 64);
  assert_int_equal(next_block_size(subject), 8 * KIB);
}

static void assert_class(size_t above, size_t size)
{
  assert_int_equal(GetMemoryChunkSpace(MemoryContextAlloc(subject, above + 1)), size);
  assert_int_equal(GetMemoryChunkSpace(MemoryContextAlloc(subject, size)), size);
}

LAYOUT_TEST(allocset_has_thirty_two_classes)
{
  assert_int_equal(GetMemoryChunkSpace(MemoryContextAlloc(subject, 0)), 16);
  for (size_t size = 16; size <= 128; size += 16)
    assert_class(size - 16, size);
  for (size_t power = 128; power < ALLOCSET_SEPARATE_THRESHOLD; power *= 2)
    for (size_t size = power; size < 2 * power; size += power / 4)
      assert_class(size, size + power / 4);
  assert_class(8192, 8192 + 16);
}

LAYOUT_TEST(allocset_rounds_to_powers_of_two_on_request)
{
  MemoryContextSetPowerOfTwo(subject, true);
  assert_int_equal(GetMemoryChunkSpace(MemoryContextAlloc(subject, 0)), 16);
  for (size_t size = 16; size <= ALLOCSET_SEPARATE_THRESHOLD; size *= 2)
    assert_class(size / 2, size);
  assert_class(8192, 8192 + 16);
  MemoryContextReset(subject);
  assert_int_equal(GetMemoryChunkSpace(repalloc(MemoryContextAlloc(subject, 40), 130)), 256);
  MemoryContextSetPowerOfTwo(subject, false);
  assert_class(128, 160);
}

LAYOUT_TEST(allocset_forgets_powers_of_two_with_the_context)
{
  const MemoryContext rounding = create_sized(ALLOCSET_DEFAULT_SIZES);
  MemoryContextSetPowerOfTwo(rounding, true);
  assert_int_equal(GetMemoryChunkSpace(MemoryContextAlloc(create_sized(ALLOCSET_SMALL_SIZES), 40)),
                   48);
  MemoryContextDelete(rounding);
  assert_int_equal(
      GetMemoryChunkSpace(MemoryContextAlloc(create_sized(ALLOCSET_DEFAULT_SIZES), 40)), 48);
}

LAYOUT_TEST(allocset_uses_the_last_unit_of_a_block_out_of_line_too)
{
  const MemoryContext context = create_sized(ALLOCSET_SMALL_SIZES);
  for (size_t i = 0; i < KIB / 16; i++)
    ignore(MemoryContextAllocAligned(context, 8, 8, 0));
  assert_int_equal(held_by(context), KIB);
}

LAYOUT_TEST(allocset_reuses_the_last_freed_chunk_of_the_class)
{
  allocate_range(subject, 0, 3);
  pfree(chunks[2]);
  pfree(chunks[0]);
  assert_int_equal(counters_of(subject).freechunks, 2);
  assert_ptr_not_equal(MemoryContextAlloc(subject, CHUNK_BYTES / 2), chunks[0]);
  assert_ptr_equal(MemoryContextAlloc(subject, CHUNK_BYTES - 1), chunks[0]);
  assert_ptr_equal(MemoryContextAlloc(subject, CHUNK_BYTES), chunks[2]);
}

LAYOUT_TEST(allocset_keeps_shared_blocks_and_releases_dedicated_ones)
{
  allocate_range(subject, 0, COUNT_OF(chunks));
  const size_t held = held_by(subject);
  free_range(0, COUNT_OF(chunks));
  assert_int_equal(held_by(subject), held);
  pfree(MemoryContextAlloc(subject, 8193));
  assert_int_equal(held_by(subject), held);
}

LAYOUT_TEST(allocset_chunk_limit_follows_the_largest_block_whatever_was_cached)
{
  MemoryContextDelete(create_sized(ALLOCSET_START_SMALL_SIZES));
  const MemoryContext small = create_sized(ALLOCSET_SMALL_SIZES);
  pfree(MemoryContextAlloc(small, 4 * KIB));
  assert_int_equal(held_by(small), KIB);
  MemoryContextDelete(small);
  const MemoryContext growing = create_sized(ALLOCSET_START_SMALL_SIZES);
  pfree(MemoryContextAlloc(growing, 4 * KIB));
  assert_true(held_by(growing) > 4 * KIB);
}

LAYOUT_TEST(allocset_carves_the_tail_of_a_block_that_it_leaves)
{
  const char *const first = MemoryContextAlloc(subject, 16);
  ignore(MemoryContextAlloc(subject, 8 * KIB));
  static const size_t pieces[] = {7 * KIB, 896, 112};
  assert_int_equal(counters_of(subject).freechunks, COUNT_OF(pieces));
  for (size_t i = 0; i < COUNT_OF(pieces); i++)
    assert_in_range((const char *)MemoryContextAlloc(subject, pieces[i]) - first, 16,
                    8 * KIB - pieces[i]);
}

LAYOUT_TEST(resize_stays_in_place_while_the_chunk_fits)
{
  char *const chunk = MemoryContextAlloc(subject, 113);
  const uintptr_t address = (uintptr_t)chunk;
  ignore(MemoryContextAlloc(subject, 113));
  char *const grown = repalloc(repalloc(chunk, 1), 128);
  assert_int_equal((uintptr_t)grown, address);
  assert_int_not_equal((uintptr_t)repalloc(grown, 129), address);
}

LAYOUT_TEST(allocset_grows_its_newest_chunk_in_place)
{
  void *chunk = MemoryContextAlloc(subject, 8);
  const uintptr_t address = (uintptr_t)chunk;
  for (size_t size = 16; size <= 8 * KIB; size *= 2) {
    chunk = repalloc(chunk, size);
    assert_int_equal((uintptr_t)chunk, address);
    assert_int_equal(GetMemoryChunkSpace(chunk), size);
  }
  assert_int_equal(held_by(subject), 8 * KIB);
}

LAYOUT_TEST(allocset_moves_its_newest_chunk_if_it_outgrows_the_block)
{
  ignore(MemoryContextAlloc(subject, 8));
  void *const newest = MemoryContextAlloc(subject, 8);
  const uintptr_t address = (uintptr_t)newest;
  assert_int_not_equal((uintptr_t)repalloc(newest, 8 * KIB), address);
}

TEST(generation_inherits_no_count_from_a_cached_allocset)
{
  const MemoryContext set = create_sized(ALLOCSET_DEFAULT_SIZES);
  ignore(MemoryContextAllocAligned(set, 64, 64, 0));
  MemoryContextDelete(set);
  MemoryContextCheck(GenerationContextCreate(subject, "next", ALLOCSET_DEFAULT_SIZES));
}

LAYOUT_TEST(keeper_too_large_for_the_cache_is_reused)
{
  const MemoryContext first = create_sized(0, 16 * KIB, 16 * KIB);
  const uintptr_t address = (uintptr_t)MemoryContextAlloc(first, 64);
  MemoryContextDelete(first);
  assert_int_equal((uintptr_t)MemoryContextAlloc(create_sized(0, 16 * KIB, 16 * KIB), 64), address);
}

LAYOUT_TEST(large_chunk_grows_in_place_where_there_is_room)
{
  void *chunk = MemoryContextAlloc(subject, MIB);
  const uintptr_t address = (uintptr_t)chunk;
  for (size_t size = 2 * MIB; size <= 16 * MIB; size *= 2) {
    chunk = repalloc(chunk, size);
    assert_int_equal((uintptr_t)chunk, address);
  }
}

TEST(allocset_releases_the_end_of_a_shrunken_dedicated_block)
{
  ignore(repalloc(MemoryContextAlloc(subject, MIB), 100 * KIB));
  assert_in_range(held_by(subject), 108 * KIB, 109 * KIB);
}

TEST(allocset_cache_of_deleted_contexts_is_bounded)
{
  mcx_heap_info info;
  for (int i = 0; i < 1000; i++)
    ignore(create_subject(subject, "cached"));
  MemoryContextDeleteChildren(subject);
  mcx_heap_describe(MemoryContextHeap(), &info);
  assert_in_range(info.cached_bytes, 8 * KIB, 8 * KIB * 200);
  MemoryContextTrim();
  mcx_heap_describe(MemoryContextHeap(), &info);
  assert_int_equal(info.cached_bytes, 0);
}

LAYOUT_TEST(chunks_are_cut_one_after_another_with_nothing_between)
{
  const char *const first = MemoryContextAlloc(subject, 33);
  assert_ptr_equal(MemoryContextAlloc(subject, 80), first + 48);
  assert_ptr_equal(MemoryContextAlloc(subject, 16), first + 128);
}

LAYOUT_TEST(generation_reuses_a_block_only_once_it_is_empty)
{
  allocate_range(subject, 0, 2);
  pfree(chunks[0]);
  allocate_range(subject, 2, 1);
  assert_ptr_equal(chunks[2], chunks[1] + CHUNK_BYTES);
  free_range(1, 2);
  assert_ptr_equal(MemoryContextAlloc(subject, CHUNK_BYTES), chunks[0]);
}

LAYOUT_TEST(generation_releases_emptied_blocks_but_for_one_spare)
{
  const size_t block = CHUNKS_PER_BLOCK;
  const MemoryContext context = create_sized(0, 8 * KIB, 8 * KIB);
  allocate_range(context, 0, 5 * block);
  assert_int_equal(held_by(context), 40 * KIB);
  free_range(block, block);
  assert_int_equal(held_by(context), 40 * KIB);
  free_range(2 * block, 2 * block);
  assert_int_equal(held_by(context), 24 * KIB);
  assert_ptr_equal(MemoryContextAlloc(context, CHUNK_BYTES), chunks[block]);
}

LAYOUT_TEST(slab_holds_no_block_until_needed_and_blocks_never_grow)
{
  assert_int_equal(held_by(subject), 0);
  for (size_t blocks = 1; blocks <= 4; blocks++) {
    allocate_range(subject, 0, CHUNKS_PER_BLOCK);
    assert_int_equal(held_by(subject), blocks * SLAB_DEFAULT_BLOCK_SIZE);
  }
  assert_ptr_equal(repalloc(chunks[0], CHUNK_BYTES), chunks[0]);
  MemoryContextReset(subject);
  assert_int_equal(held_by(subject), 0);
}

LAYOUT_TEST(slab_fills_the_fullest_block_first)
{
  const size_t block = CHUNKS_PER_BLOCK;
  allocate_range(subject, 0, 3 * block);
  free_range(0, block - 1);
  free_range(block, 2);
  free_range(2 * block, block - 1);
  assert_ptr_equal(MemoryContextAlloc(subject, CHUNK_BYTES), chunks[block + 1]);
  assert_ptr_equal(MemoryContextAlloc(subject, CHUNK_BYTES), chunks[block]);
}

LAYOUT_TEST(slab_keeps_at_most_ten_empty_blocks)
{
  allocate_range(subject, 0, COUNT_OF(chunks));
  free_range(0, COUNT_OF(chunks));
  assert_int_equal(held_by(subject), 10 * SLAB_DEFAULT_BLOCK_SIZE);
  assert_int_equal(counters_of(subject).nblocks, 0);
}

TEST(slab_raises_a_tiny_chunk_size_to_eight)
{
  const MemoryContext slab = SlabContextCreate(subject, "tiny", SLAB_LARGE_BLOCK_SIZE, 1);
  assert_true(MemoryContextContains(slab, MemoryContextAlloc(slab, 8)));
}

LAYOUT_TEST(bump_abandons_the_tail_that_a_request_does_not_fit)
{
  const char *const first = MemoryContextAlloc(subject, 7 * KIB);
  const char *const second = MemoryContextAlloc(subject, 2 * KIB);
  assert_ptr_not_equal(second, first + 7 * KIB);
  assert_ptr_equal(MemoryContextAlloc(subject, 16), second + 2 * KIB);
}

int run_policy_tests(void)
{
  const struct CMUnitTest policies[] = {
      IN_ANY_SIZE_KINDS(blocks_double_up_to_the_maximum_and_start_again_after_a_reset),
      IN_ANY_SIZE_KINDS(keeper_has_the_minimum_size_and_survives_a_reset),
      IN_ANY_SIZE_KINDS(dedicated_block_disturbs_neither_the_sequence_nor_the_current_block),
      WITH_HEAP(allocset_has_thirty_two_classes),
      WITH_HEAP(allocset_rounds_to_powers_of_two_on_request),
      WITH_HEAP(allocset_forgets_powers_of_two_with_the_context),
      WITH_HEAP(allocset_uses_the_last_unit_of_a_block_out_of_line_too),
      WITH_HEAP(allocset_reuses_the_last_freed_chunk_of_the_class),
      WITH_HEAP(allocset_keeps_shared_blocks_and_releases_dedicated_ones),
      WITH_HEAP(allocset_chunk_limit_follows_the_largest_block_whatever_was_cached),
      WITH_HEAP(allocset_carves_the_tail_of_a_block_that_it_leaves),
      IN_RESIZING_KINDS(resize_stays_in_place_while_the_chunk_fits),
      WITH_HEAP(allocset_grows_its_newest_chunk_in_place),
      WITH_HEAP(allocset_moves_its_newest_chunk_if_it_outgrows_the_block),
      WITH_HEAP(generation_inherits_no_count_from_a_cached_allocset),
      IN_ANY_SIZE_KINDS(keeper_too_large_for_the_cache_is_reused),
      IN_RESIZING_KINDS(large_chunk_grows_in_place_where_there_is_room),
      WITH_HEAP(allocset_releases_the_end_of_a_shrunken_dedicated_block),
      WITH_HEAP(allocset_cache_of_deleted_contexts_is_bounded),
      IN_GENERATION(chunks_are_cut_one_after_another_with_nothing_between),
      IN_GENERATION(generation_reuses_a_block_only_once_it_is_empty),
      IN_GENERATION(generation_releases_emptied_blocks_but_for_one_spare),
      IN_SLAB(slab_holds_no_block_until_needed_and_blocks_never_grow),
      IN_SLAB(slab_fills_the_fullest_block_first),
      IN_SLAB(slab_keeps_at_most_ten_empty_blocks),
      WITH_HEAP(slab_raises_a_tiny_chunk_size_to_eight),
      IN_BUMP(chunks_are_cut_one_after_another_with_nothing_between),
      IN_BUMP(bump_abandons_the_tail_that_a_request_does_not_fit),
  };
  return cmocka_run_group_tests(policies, NULL, NULL);
}
