/* Sizes, products, sums and alignments that wrap or are out of range. */
#include "tests/misuse/misuse.h"

#define BAD_SIZE(call, ...) REFUSED(ignore(call), MCX_BAD_SIZE, __VA_ARGS__)
#define INVALID_REQUEST "invalid memory alloc request size "
#define WRAPS "invalid memory allocation request size "

TEST(size_over_the_limit)
{
  BAD_SIZE(MemoryContextAlloc(subject, MaxAllocSize + 1), INVALID_REQUEST "1073741824\n",
           "MemoryContextAlloc: ");
  assert_int_equal(caught.sqlerrcode, ERRCODE_INTERNAL_ERROR);
  BAD_SIZE(MemoryContextAllocExtended(subject, MaxAllocSize + 1, MCXT_ALLOC_NO_OOM),
           INVALID_REQUEST);
}

TEST(size_over_the_huge_limit)
{
  BAD_SIZE(MemoryContextAllocHuge(subject, opaque(MaxAllocHugeSize + 1)), INVALID_REQUEST,
           "MemoryContextAllocHuge: ");
}

TEST(size_that_wraps_when_rounded)
{
  MemoryContextSwitchTo(subject);
  for (volatile size_t below = 0; below < 64; below += 3) {
    BAD_SIZE(palloc(opaque(SIZE_MAX - below)), INVALID_REQUEST, "palloc: ");
    BAD_SIZE(palloc_extended(opaque(SIZE_MAX - below), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO),
             INVALID_REQUEST);
  }
}

TEST(resize_over_the_limit)
{
  ignore(new_victim());
  BAD_SIZE(repalloc(victim, MaxAllocSize + 1), INVALID_REQUEST "1073741824\n", "repalloc: ");
  BAD_SIZE(repalloc_huge(victim, opaque(SIZE_MAX)), INVALID_REQUEST, "repalloc_huge: ");
  assert_filled(victim, CHUNK_BYTES, 0x11);
}

TEST(repalloc0_that_shrinks)
{
  ignore(new_victim());
  BAD_SIZE(repalloc0(victim, 256, 8), "invalid repalloc0 call: oldsize 256, new size 8\n");
  assert_filled(victim, CHUNK_BYTES, 0x11);
}

TEST(product_that_wraps)
{
  static size_t count; /* Times eight, it wraps to a size that every kind would serve. */
  count = opaque(SIZE_MAX / 8 + 1 + CHUNK_BYTES / 8);
  MemoryContextSwitchTo(subject);
  ignore(new_victim());
  BAD_SIZE(palloc_array(int64_t, count), WRAPS "8 * ", "palloc_mul: ");
  assert_int_equal(caught.sqlerrcode, ERRCODE_PROGRAM_LIMIT_EXCEEDED);
  BAD_SIZE(palloc0_array(int64_t, count), WRAPS "8 * ", "palloc0_mul: ");
  BAD_SIZE(palloc_array_extended(int64_t, count, MCXT_ALLOC_NO_OOM), WRAPS);
  BAD_SIZE(repalloc_array(victim, int64_t, count), WRAPS, "repalloc_mul: ");
  BAD_SIZE(repalloc_array_extended(victim, int64_t, count, MCXT_ALLOC_NO_OOM), WRAPS);
  BAD_SIZE(repalloc0_array(victim, int64_t, 1, count), WRAPS, "repalloc0_array: ");
  BAD_SIZE(repalloc0_array(victim, int64_t, count, 64), WRAPS);
  BAD_SIZE(palloc(mul_size(count, 8)), WRAPS, " * 8\n", "mul_size: ");
}

TEST(sum_that_wraps)
{
  BAD_SIZE(palloc(add_size(opaque(SIZE_MAX), 1)), WRAPS, " + 1\n", "add_size: ");
  assert_int_equal(caught.sqlerrcode, ERRCODE_PROGRAM_LIMIT_EXCEEDED);
}

TEST(alignment_not_a_power_of_two_or_too_large)
{
  BAD_SIZE(MemoryContextAllocAligned(subject, CHUNK_BYTES, 3, 0),
           "MemoryContextAllocAligned: ", "alignment");
  BAD_SIZE(MemoryContextAllocAligned(subject, CHUNK_BYTES, 48, MCXT_ALLOC_NO_OOM), "alignment");
  BAD_SIZE(MemoryContextAllocAligned(subject, CHUNK_BYTES, 128 * MIB, 0), "alignment");
}

TEST(size_and_alignment_over_the_limit)
{
  BAD_SIZE(MemoryContextAllocAligned(subject, MaxAllocSize, 64, 0), INVALID_REQUEST "1073741887\n");
  BAD_SIZE(MemoryContextAllocAligned(subject, opaque(SIZE_MAX - 8), 64, MCXT_ALLOC_HUGE),
           "MemoryContextAllocAligned: ");
}

static MemoryContext create_sized(const size_t sizes[3])
{
  return (subject_kind == MCX_ALLOCSET ? AllocSetContextCreate
          : subject_kind == MCX_GENERATION
              ? GenerationContextCreate
              : BumpContextCreate)(subject, "sized", sizes[0], sizes[1], sizes[2]);
}

TEST(block_sizes_out_of_order_or_range)
{
  static const size_t wrong[][3] = {{0, 0, 0},
                                    {0, 1016, 8192},
                                    {0, 8192, 1024},
                                    {0, 1028, 8192},
                                    {0, 1024, 8196},
                                    {512, 1024, 8192},
                                    {1028, 1024, 8192},
                                    {16384, 1024, 8192},
                                    {0, 1024, 0x40000000},
                                    {0, 1024, SIZE_MAX - 7},
                                    {SIZE_MAX - 7, 1024, 8192}};
  for (volatile size_t i = 0; i < COUNT_OF(wrong); i++)
    BAD_SIZE(create_sized(wrong[i]), "ContextCreate: ", "block", "\"sized\"");
}

TEST(slab_block_too_small_or_too_large)
{
  BAD_SIZE(SlabContextCreate(subject, "slab", 1024, 2048),
           "block size 1024 for slab is too small for 2048-byte chunks\n", "SlabContextCreate: ");
  BAD_SIZE(SlabContextCreate(subject, "slab", 0, 8), "block size 0 for slab is too small");
  BAD_SIZE(SlabContextCreate(subject, "slab", 8192, SIZE_MAX), "for slab is too small");
  BAD_SIZE(SlabContextCreate(subject, "slab", SIZE_MAX, 8), "SlabContextCreate: ", "block");
}

int run_size_tests(void)
{
  const struct CMUnitTest sizes[] = {
      IN_ALL_KINDS(size_over_the_limit),
      IN_ALL_KINDS(size_over_the_huge_limit),
      IN_ALL_KINDS(size_that_wraps_when_rounded),
      IN_RESIZING_KINDS(resize_over_the_limit),
      IN_RESIZING_KINDS(repalloc0_that_shrinks),
      IN_ALL_KINDS(product_that_wraps),
      WITH_HEAP(sum_that_wraps),
      IN_ALL_KINDS(alignment_not_a_power_of_two_or_too_large),
      IN_ANY_SIZE_KINDS(size_and_alignment_over_the_limit),
      IN_ANY_SIZE_KINDS(block_sizes_out_of_order_or_range),
      WITH_HEAP(slab_block_too_small_or_too_large),
  };
  return cmocka_run_group_tests(sizes, NULL, NULL);
}
