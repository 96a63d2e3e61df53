/* Pointers that are not live chunks, and operations that a kind does not have. */
#include "tests/misuse/misuse.h"

#include <stdlib.h>

/* Bump keeps no record of chunks, so within its blocks it can only name the operation. */
static void assert_every_use_is_refused(void *pointer)
{
  static void *bad;
  bad = pointer;
  EXPECT_ERROR(pfree(bad));
  if (subject_kind == MCX_BUMP && caught.status == MCX_UNSUPPORTED) {
    REFUSED(pfree(bad), MCX_UNSUPPORTED, "pfree is not supported by the bump memory allocator");
    REFUSED(ignore(repalloc(bad, CHUNK_BYTES)), MCX_UNSUPPORTED, "realloc is not supported");
    return;
  }
  REFUSED(pfree(bad), MCX_BAD_CHUNK, "pfree called with invalid pointer", "is not a live chunk");
  REFUSED(ignore(repalloc(bad, CHUNK_BYTES)), MCX_BAD_CHUNK,
          "repalloc called with invalid pointer");
  REFUSED(ignore(repalloc0(bad, 0, CHUNK_BYTES)), MCX_BAD_CHUNK,
          "repalloc0 called with invalid pointer");
  REFUSED(ignore(repalloc_extended(bad, CHUNK_BYTES, MCXT_ALLOC_NO_OOM)), MCX_BAD_CHUNK,
          "repalloc_extended called with invalid pointer");
  REFUSED(GetMemoryChunkContext(bad), MCX_BAD_CHUNK,
          "GetMemoryChunkContext called with invalid pointer");
  REFUSED(GetMemoryChunkSpace(bad), MCX_BAD_CHUNK,
          "GetMemoryChunkSpace called with invalid pointer");
}

TEST(null_pointer)
{
  assert_every_use_is_refused(NULL);
}

TEST(stack_pointer)
{
  _Alignas(16) char local[64] = "";
  assert_every_use_is_refused(local + 16);
}

TEST(malloc_pointer)
{
  void *const foreign = calloc(1, CHUNK_BYTES);
  assert_every_use_is_refused(foreign);
  free(foreign);
}

TEST(pointer_past_the_committed_arena)
{
  mcx_heap_info info;
  mcx_heap_describe(MemoryContextHeap(), &info);
  assert_every_use_is_refused((char *)info.arena + info.committed_bytes);
  assert_every_use_is_refused((char *)info.arena + info.max_bytes - 16);
}

TEST(another_heaps_pointer)
{
  static char buffer[64 * KIB];
  mcx_heap *heap = NULL;
  mcx_context context = NULL;
  assert_int_equal(mcx_heap_create_in(buffer, sizeof buffer, 0, &heap), MCX_OK);
  assert_int_equal(mcx_create_allocset(heap, NULL, "other", MCX_SMALL_SIZES, &context), MCX_OK);
  assert_every_use_is_refused(mcx_alloc(heap, context, CHUNK_BYTES));
  assert_int_equal(mcx_heap_destroy(heap), MCX_OK);
}

TEST(interior_pointer)
{
  assert_every_use_is_refused(new_victim() + 1);
  assert_every_use_is_refused(victim + 16);
  assert_filled(victim, CHUNK_BYTES, 0x11);
}

TEST(interior_pointer_of_a_large_chunk)
{
  assert_every_use_is_refused((char *)MemoryContextAlloc(subject, MIB) + KIB);
}

TEST(freed_twice)
{
  ignore(new_victim());
  pfree(new_victim());
  assert_every_use_is_refused(victim);
  REFUSED(pfree(victim), MCX_BAD_CHUNK, "already free", "\"subject\"");
}

TEST(last_chunk_freed_twice)
{
  pfree(new_victim());
  assert_every_use_is_refused(victim);
}

TEST(freed_twice_at_any_size)
{
  for (size_t size = 0; size <= 4 * MIB; size = size * 2 + 8) {
    void *const chunk = MemoryContextAlloc(subject, size);
    pfree(chunk);
    assert_every_use_is_refused(chunk);
  }
}

TEST(aligned_chunk_freed_twice)
{
  void *const chunk = MemoryContextAllocAligned(subject, 100, 4 * KIB, 0);
  pfree(chunk);
  assert_every_use_is_refused(chunk);
}

TEST(old_address_of_a_moved_chunk)
{
  assert_ptr_not_equal(repalloc(new_victim(), MIB), victim);
  assert_every_use_is_refused(victim);
}

TEST(chunk_of_a_reset_context)
{
  void *const in_keeper = new_victim();
  for (int i = 0; i < 100; i++)
    ignore(new_victim());
  MemoryContextReset(subject);
  assert_every_use_is_refused(in_keeper);
  assert_every_use_is_refused(victim);
}

TEST(chunk_of_a_deleted_context)
{
  void *const childs = MemoryContextAlloc(create_subject(subject, "child"), CHUNK_BYTES);
  ignore(new_victim());
  MemoryContextDelete(subject);
  assert_every_use_is_refused(victim);
  assert_every_use_is_refused(childs);
}

TEST(bump_chunk_freed_resized_or_queried)
{
  ignore(new_victim());
  REFUSED(pfree(victim), MCX_UNSUPPORTED, "pfree is not supported by the bump memory allocator\n",
          "\"subject\"");
  REFUSED(ignore(repalloc(victim, 8)), MCX_UNSUPPORTED,
          "realloc is not supported by the bump memory allocator\n", "repalloc: ");
  REFUSED(GetMemoryChunkContext(victim), MCX_UNSUPPORTED,
          "GetMemoryChunkContext is not supported by the bump");
  REFUSED(GetMemoryChunkSpace(victim), MCX_UNSUPPORTED,
          "GetMemoryChunkSpace is not supported by the bump");
  assert_filled(victim, CHUNK_BYTES, 0x11);
}

TEST(slab_request_of_another_size)
{
  ignore(new_victim());
  REFUSED(ignore(MemoryContextAlloc(subject, 255)), MCX_UNSUPPORTED,
          "unexpected alloc chunk size 255 (expected 256)\n",
          "MemoryContextAlloc: ", "\"subject\"");
  REFUSED(ignore(MemoryContextAllocExtended(subject, 257, MCXT_ALLOC_NO_OOM)), MCX_UNSUPPORTED,
          "unexpected alloc chunk size 257 (expected 256)");
  REFUSED(ignore(MemoryContextAlloc(subject, 0)), MCX_UNSUPPORTED, "unexpected alloc chunk size 0");
}

TEST(slab_chunk_resized)
{
  ignore(new_victim());
  REFUSED(ignore(repalloc(victim, 8)), MCX_UNSUPPORTED,
          "slab allocator does not support realloc()\n", "\"subject\"");
}

TEST(slab_chunk_aligned)
{
  REFUSED(ignore(MemoryContextAllocAligned(subject, CHUNK_BYTES, 64, 0)), MCX_UNSUPPORTED,
          "MemoryContextAllocAligned: ", "\"subject\"");
}

TEST(zeroing_flag_on_a_resize)
{
  ignore(new_victim());
  REFUSED(ignore(repalloc_extended(victim, KIB, MCXT_ALLOC_ZERO)), MCX_BAD_ARGUMENT,
          "repalloc_extended called with MCXT_ALLOC_ZERO", "use repalloc0");
}

TEST(null_string)
{
  static const char *volatile nothing;
  REFUSED(ignore(pstrdup(nothing)), MCX_BAD_ARGUMENT, "pstrdup called with a NULL string");
  REFUSED(ignore(pnstrdup(nothing, 1)), MCX_BAD_ARGUMENT, "pnstrdup called with a NULL string");
  REFUSED(ignore(pchomp(nothing)), MCX_BAD_ARGUMENT, "pchomp called with a NULL string");
  REFUSED(ignore(psprintf(nothing, 1)), MCX_BAD_ARGUMENT, "psprintf called with a NULL string");
  REFUSED(create_subject(subject, nothing), MCX_BAD_ARGUMENT, "ContextCreate: ", "name");
}

int run_chunk_tests(void)
{
  const struct CMUnitTest chunks[] = {
      WITH_HEAP(null_pointer),
      WITH_HEAP(stack_pointer),
      WITH_HEAP(malloc_pointer),
      WITH_HEAP(pointer_past_the_committed_arena),
      WITH_HEAP(another_heaps_pointer),
      IN_ALL_KINDS(interior_pointer),
      IN_ANY_SIZE_KINDS(interior_pointer_of_a_large_chunk),
      IN_FREEING_KINDS(freed_twice),
      IN_FREEING_KINDS(last_chunk_freed_twice),
      IN_RESIZING_KINDS(freed_twice_at_any_size),
      IN_RESIZING_KINDS(aligned_chunk_freed_twice),
      IN_RESIZING_KINDS(old_address_of_a_moved_chunk),
      IN_ALL_KINDS(chunk_of_a_reset_context),
      IN_ALL_KINDS(chunk_of_a_deleted_context),
      IN_BUMP(bump_chunk_freed_resized_or_queried),
      IN_SLAB(slab_request_of_another_size),
      IN_SLAB(slab_chunk_resized),
      IN_SLAB(slab_chunk_aligned),
      IN_RESIZING_KINDS(zeroing_flag_on_a_resize),
      IN_ALL_KINDS(null_string),
  };
  return cmocka_run_group_tests(chunks, NULL, NULL);
}
