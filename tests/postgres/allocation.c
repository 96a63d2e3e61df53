/* Every way to allocate, resize and look at a chunk. */
#include "tests/postgres/groups.h"
#include "tests/postgres/support.h"

#include <wchar.h>

struct pair {
  double left, right;
};

/* So that a zeroing call cannot pass by getting fresh pages. */
static void dirty_subject(void)
{
  for (int i = 0; i < 16; i++)
    ignore(filled_chunk(subject, CHUNK_BYTES, 0xFF));
  MemoryContextReset(subject);
}

TEST(each_form_allocates_in_the_right_context)
{
  void *const named[] = {MemoryContextAlloc(subject, CHUNK_BYTES),
                         MemoryContextAllocHuge(subject, CHUNK_BYTES),
                         MemoryContextAllocExtended(subject, CHUNK_BYTES, 0x70),
                         MemoryContextAllocAligned(subject, CHUNK_BYTES, 0, 0)};
  assert_ptr_equal(MemoryContextSwitchTo(subject), TopMemoryContext);
  void *const current[] = {palloc(CHUNK_BYTES), palloc_extended(CHUNK_BYTES, MCXT_ALLOC_NO_OOM),
                           palloc_aligned(CHUNK_BYTES, 8, 0),
                           palloc_mul_extended(CHUNK_BYTES / 4, 4, MCXT_ALLOC_HUGE)};
  for (size_t i = 0; i < COUNT_OF(named); i++) {
    assert_true(MemoryContextContains(subject, memset(named[i], 1, CHUNK_BYTES)));
    assert_true(MemoryContextContains(subject, memset(current[i], 2, CHUNK_BYTES)));
    assert_false(MemoryContextContains(TopMemoryContext, current[i]));
  }
  for (size_t i = 0; i < COUNT_OF(named); i++)
    assert_filled(named[i], CHUNK_BYTES, 1);
}

TEST(each_zeroing_form_zeroes)
{
  CurrentMemoryContext = subject;
  dirty_subject();
  const void *const chunks[] = {palloc0(CHUNK_BYTES),
                                palloc0fast(CHUNK_BYTES),
                                palloc0_mul(CHUNK_BYTES, 1),
                                palloc0_array(struct pair, CHUNK_BYTES / sizeof(struct pair)),
                                palloc_extended(CHUNK_BYTES, MCXT_ALLOC_ZERO),
                                palloc_aligned(CHUNK_BYTES, 8, MCXT_ALLOC_ZERO),
                                palloc_array_extended(char, CHUNK_BYTES, MCXT_ALLOC_ZERO),
                                MemoryContextAllocZero(subject, CHUNK_BYTES),
                                MemoryContextAllocZeroAligned(subject, CHUNK_BYTES)};
  for (size_t i = 0; i < COUNT_OF(chunks); i++) {
    assert_true(MemoryContextContains(subject, chunks[i]));
    assert_filled(chunks[i], CHUNK_BYTES, 0);
  }
}

TEST(chunks_of_every_size_are_aligned_and_apart)
{
  static void *chunks[200];
  for (size_t i = 0; i < COUNT_OF(chunks); i++) {
    const size_t size = i * i * i / 64;
    chunks[i] = filled_chunk(subject, size, (int)i);
    assert_int_equal((uintptr_t)chunks[i] % (size > 8 ? 16 : 8), 0);
  }
  for (size_t i = 0; i < COUNT_OF(chunks); i++)
    assert_filled(chunks[i], i * i * i / 64, (int)i);
}

TEST(size_zero_can_be_grown_and_freed)
{
  void *const first = MemoryContextAlloc(subject, 0);
  void *const second = MemoryContextAlloc(subject, 0);
  assert_ptr_not_equal(first, second);
  pfree(repalloc(repalloc(first, 100), 0));
  pfree(second);
  assert_true(MemoryContextIsEmpty(subject));
}

TEST(aligned_chunks_are_aligned)
{
  for (size_t alignment = 16; alignment <= MIB; alignment *= 4) {
    dirty_subject();
    const void *const chunk = MemoryContextAllocAligned(subject, 100, alignment, MCXT_ALLOC_ZERO);
    assert_int_equal((uintptr_t)chunk % alignment, 0);
    assert_filled(chunk, 100, 0);
  }
}

TEST(resizing_keeps_alignment)
{
  void *chunk = memset(MemoryContextAllocAligned(subject, 40, 512, 0), 3, 40);
  for (size_t size = 100; size < MIB; size *= 3) {
    chunk = repalloc(chunk, size);
    assert_int_equal((uintptr_t)chunk % 512, 0);
    assert_filled(chunk, 40, 3);
  }
  assert_ptr_equal(GetMemoryChunkContext(chunk), subject);
  pfree(chunk);
  assert_true(MemoryContextIsEmpty(subject));
}

TEST(resizing_keeps_contents_and_owner)
{
  static const size_t sizes[] = {9, 64, 5000, 9000, 2 * MIB, 3 * MIB, 20000, 100, 1};
  size_t old_size = 1;
  void *chunk = filled_chunk(subject, old_size, 0);
  for (size_t i = 0; i < COUNT_OF(sizes); i++) {
    chunk = i % 2 == 0 ? repalloc(chunk, sizes[i]) : repalloc_huge(chunk, sizes[i]);
    assert_filled(chunk, old_size < sizes[i] ? old_size : sizes[i], (int)i);
    assert_ptr_equal(GetMemoryChunkContext(chunk), subject);
    assert_true(GetMemoryChunkSpace(chunk) >= sizes[i]);
    old_size = sizes[i];
    memset(chunk, (int)i + 1, old_size);
  }
}

TEST(typed_forms_size_by_their_type)
{
  MemoryContextSwitchTo(subject);
  dirty_subject();
  assert_filled(palloc0_object(struct pair), sizeof(struct pair), 0);
  assert_true(GetMemoryChunkSpace(palloc_object(struct pair)) >= sizeof(struct pair));

  struct pair *pairs = memset(palloc_array(struct pair, 3), 5, 3 * sizeof *pairs);
  pairs = repalloc0_array(pairs, struct pair, 3, 30);
  assert_filled(pairs + 3, 27 * sizeof *pairs, 0);
  pairs = repalloc_array(pairs, struct pair, 300);
  assert_true(GetMemoryChunkSpace(pairs) >= 300 * sizeof *pairs);
  pairs = repalloc_array_extended(pairs, struct pair, 3000, MCXT_ALLOC_NO_OOM);
  assert_true(GetMemoryChunkSpace(pairs) >= 3000 * sizeof *pairs);
  assert_filled(pairs, 3 * sizeof *pairs, 5);
}

TEST(contains_is_exact)
{
  char *const chunk = MemoryContextAlloc(subject, CHUNK_BYTES);
  const MemoryContext child = create_subject(subject, "child");
  assert_true(MemoryContextContains(subject, chunk));
  assert_false(MemoryContextContains(child, chunk));
  assert_false(MemoryContextContains(subject, MemoryContextAlloc(child, CHUNK_BYTES)));
  assert_false(MemoryContextContains(subject, NULL));
  assert_false(MemoryContextContains(subject, &subject));
  assert_false(MemoryContextContains(subject, chunk + 1));
  if (subject_kind != MCX_BUMP) {
    assert_false(MemoryContextContains(subject, chunk + 16));
    pfree(chunk);
    assert_false(MemoryContextContains(subject, chunk));
  }
  MemoryContextReset(subject);
  assert_false(MemoryContextContains(subject, chunk));
}

TEST(strings_are_copied)
{
  static const char unterminated[3] = {'a', 'b', 'c'};
  assert_true(MemoryContextContains(subject, MemoryContextStrdup(subject, "text")));
  MemoryContextSwitchTo(subject);
  assert_string_equal(pstrdup(""), "");
  assert_string_equal(pstrdup("text"), "text");
  assert_string_equal(pnstrdup(unterminated, 3), "abc");
  assert_string_equal(pnstrdup("ab", SIZE_MAX), "ab");
  assert_string_equal(pnstrdup("ab", 0), "");
  assert_string_equal(pchomp("a\nb\r\n\n"), "a\nb\r");
  assert_string_equal(pchomp("\n\n"), "");
}

TEST(psprintf_formats_any_length)
{
  MemoryContextSwitchTo(subject);
  for (int width = 1; width < 600; width++) {
    const char *const text = psprintf("%*d", width, 7);
    assert_int_equal(strlen(text), width);
    assert_int_equal(text[width - 1], '7');
    assert_true(MemoryContextContains(subject, text));
  }
}

static MCX_PRINTF(3, 4) size_t format_into(char *buffer, size_t size, const char *format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  const size_t result = pvsnprintf(buffer, size, format, arguments);
  va_end(arguments);
  return result;
}

TEST(pvsnprintf_gives_the_length_or_the_size_needed)
{
  char buffer[4];
  assert_int_equal(format_into(buffer, sizeof buffer, "%d", 123), 3);
  assert_string_equal(buffer, "123");
  assert_int_equal(format_into(buffer, sizeof buffer, "%d", 1234), 5);
  assert_int_equal(format_into(buffer, 0, "%s", ""), 1);
}

TEST(formatting_that_fails_is_an_error)
{
  static const wchar_t not_ascii[] = {0x20AC, 0};
  EXPECT_ERROR(ignore(psprintf("<%ls>", not_ascii)));
  assert_contains(caught.message, "vsnprintf failed: ");
  assert_contains(caught.message, " with format string \"<%ls>\"");
  EXPECT_ERROR(elog(ERROR, "<%ls>", not_ascii));
  assert_string_equal(caught.message, "<%ls>");
}

TEST(helpers_need_no_heap)
{
  static const char zeros_then_one[40] = {[39] = 1};
  assert_int_equal(MAXALIGN(0), 0);
  assert_int_equal(MAXALIGN(9), 16);
  assert_true(AllocSizeIsValid(0x3fffffff) && !AllocSizeIsValid(0x40000000));
  assert_true(AllocHugeSizeIsValid(SIZE_MAX / 2) && !AllocHugeSizeIsValid(InvalidAllocSize));
  assert_int_equal(add_size(SIZE_MAX - 1, 1), SIZE_MAX);
  assert_int_equal(mul_size(SIZE_MAX / 3, 3), SIZE_MAX);
  assert_int_equal(mul_size(SIZE_MAX, 0), 0);
  assert_true(pg_memory_is_all_zeros(NULL, 0));
  assert_true(pg_memory_is_all_zeros(zeros_then_one, 39));
  assert_false(pg_memory_is_all_zeros(zeros_then_one, 40));
  assert_false(pg_memory_is_all_zeros("aaaa", 4));
}

/* Reading freed memory is the point here, so only the release layout allows it. */
#if HAS_RELEASE_LAYOUT
TEST(zero_on_free_leaves_no_secret)
{
  MemoryContextSetZeroOnFree(subject, true);
  const char *const until_reset = filled_chunk(subject, CHUNK_BYTES, 0x5A);
  if (subject_kind != MCX_BUMP) {
    char *const freed = filled_chunk(subject, CHUNK_BYTES, 0x5A);
    pfree(freed);
    assert_filled(freed + 8, CHUNK_BYTES - 8, 0); /* The first word may hold a freelist link. */
  }
  assert_filled(until_reset, CHUNK_BYTES, 0x5A);
  MemoryContextReset(subject);
  assert_filled(until_reset, CHUNK_BYTES, 0);
}
#endif

int run_allocation_tests(void)
{
  const struct CMUnitTest allocation[] = {
    IN_ALL_KINDS(each_form_allocates_in_the_right_context),
    IN_ALL_KINDS(each_zeroing_form_zeroes),
    IN_ANY_SIZE_KINDS(chunks_of_every_size_are_aligned_and_apart),
    IN_RESIZING_KINDS(size_zero_can_be_grown_and_freed),
    IN_ANY_SIZE_KINDS(aligned_chunks_are_aligned),
    IN_RESIZING_KINDS(resizing_keeps_alignment),
    IN_RESIZING_KINDS(resizing_keeps_contents_and_owner),
    WITH_HEAP(typed_forms_size_by_their_type),
    IN_ALL_KINDS(contains_is_exact),
    IN_ANY_SIZE_KINDS(strings_are_copied),
    IN_ANY_SIZE_KINDS(psprintf_formats_any_length),
    WITHOUT_HEAP(pvsnprintf_gives_the_length_or_the_size_needed),
    WITH_HEAP(formatting_that_fails_is_an_error),
    WITHOUT_HEAP(helpers_need_no_heap),
#if HAS_RELEASE_LAYOUT
    IN_ALL_KINDS(zero_on_free_leaves_no_secret),
#endif
  };
  return cmocka_run_group_tests(allocation, NULL, NULL);
}
