/* Heaps: their bounds, the caller's buffer, and what they ask of the kernel. */
#include "tests/api/support.h"

#include "src/heap/mapping.h"
#include "src/os/kernel.h"

/* The linker's --wrap sends the library's kernel calls through here. */
static struct {
  size_t page_size; /* to pretend, if not 0 */
  size_t calls, discarded_bytes;
  size_t failing_call; /* counted from 1 */
} kernel;

/* NOLINTBEGIN(bugprone-reserved-identifier) */
size_t __real_mcx_os_page_size(void);
void *__real_mcx_os_reserve(void *start, size_t size);
bool __real_mcx_os_commit(void *start, size_t size);
bool __real_mcx_os_discard(void *start, size_t size);

size_t __wrap_mcx_os_page_size(void)
{
  return kernel.page_size != 0 ? kernel.page_size : __real_mcx_os_page_size();
}

static bool kernel_agrees(size_t size)
{
  assert_int_equal(size % __wrap_mcx_os_page_size(), 0);
  return ++kernel.calls != kernel.failing_call;
}

void *__wrap_mcx_os_reserve(void *start, size_t size)
{
  return kernel_agrees(size) ? __real_mcx_os_reserve(start, size) : NULL;
}

bool __wrap_mcx_os_commit(void *start, size_t size)
{
  return kernel_agrees(size) && __real_mcx_os_commit(start, size);
}

bool __wrap_mcx_os_discard(void *start, size_t size)
{
  kernel.discarded_bytes += size;
  return kernel_agrees(size) && __real_mcx_os_discard(start, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void assert_all_free_after_deleting(mcx_context root)
{
  assert_ok(mcx_delete(heap, root));
  mcx_heap_trim(heap);
  const mcx_heap_info info = heap_info();
  assert_int_equal(info.contexts, 0);
  assert_int_equal(info.free_bytes, info.committed_bytes);
  assert_in_range(info.free_runs, 0, 1);
}

TEST(a_full_heap_names_its_bound_and_recovers)
{
  mcx_context none = NULL;
  size_t bytes = 0;
  reopen_heap(MIB, 0);
  while (mcx_alloc(heap, top, 1000) != NULL)
    bytes += 1000;
  assert_error(MCX_NO_MEMORY, "bound of 1048576 bytes");
  assert_in_range(bytes, MIB * 9 / 10, MIB);
  assert_refused(mcx_create_bump(heap, top, "b", MCX_DEFAULT_SIZES, &none), MCX_NO_MEMORY, "\"b\"");
  assert_all_free_after_deleting(top);
}

TEST(the_bound_on_contexts_is_exact)
{
  mcx_context none = NULL;
  reopen_heap(MIB, 3);
  FOR_EACH_KIND(kind)
  {
    make(kind, make(kind, top, "second"), "third");
    assert_refused(mcx_create_slab(heap, top, "s", KIB, 8, &none), MCX_TOO_MANY_CONTEXTS,
                   "bound of 3 contexts");
    assert_ok(mcx_reset(heap, top));
  }
}

TEST(cached_contexts_give_way)
{
  reopen_heap(MIB, 0);
  for (int i = 0; i < 100; i++)
    make_set(top, "soon cached");
  assert_ok(mcx_reset(heap, top));
  assert_true(heap_info().cached_bytes > 0);
  filled(top, 1000 * KIB, 1);
}

TEST(a_small_freed_block_is_the_next_of_its_size)
{
  if (MCX_RED_ZONES) /* a quarantine holds freed chunks back */
    skip();
  void *const older = filled(top, 12 * KIB, 1), *const newer = filled(top, 12 * KIB, 1);
  assert_ok(mcx_free(heap, older));
  assert_ok(mcx_free(heap, newer));
  assert_ptr_equal(filled(top, 12 * KIB, 1), newer);
  assert_ok(mcx_heap_check(heap));
}

/* Ten blocks that are small enough to wait unmerged, allocated and freed again. */
static void free_small_blocks(void)
{
  void *blocks[10];
  for (size_t i = 0; i < 10; i++)
    blocks[i] = filled(top, 20 * KIB, 1);
  for (size_t i = 0; i < 10; i++)
    assert_ok(mcx_free(heap, blocks[i]));
}

TEST(small_freed_blocks_merge_before_the_heap_grows)
{
  if (MCX_RED_ZONES)
    skip();
  free_small_blocks();
  assert_int_equal(heap_info().free_runs, 1);
  const size_t committed = heap_info().committed_bytes;
  filled(top, 200 * KIB, 1);
  assert_int_equal(heap_info().committed_bytes, committed);
}

TEST(a_chunk_grows_over_small_freed_blocks)
{
  if (MCX_RED_ZONES)
    skip();
  void *const chunk = filled(top, 20 * KIB, 1);
  const uintptr_t address = (uintptr_t)chunk;
  free_small_blocks();
  assert_int_equal((uintptr_t)mcx_realloc(heap, chunk, 200 * KIB, 0), address);
}

TEST(small_freed_blocks_count_against_the_reserve)
{
  if (MCX_RED_ZONES)
    skip();
  free_small_blocks();
  kernel.discarded_bytes = 0;
  mcx_heap_set_reserve(heap, 64 * KIB);
  assert_true(kernel.discarded_bytes >= 128 * KIB);
}

/* A Generation that has a spare releases its empty current block when a request outgrows it. */
TEST(a_block_that_an_allocation_releases_counts_against_the_reserve)
{
  if (MCX_RED_ZONES)
    skip();
  for (size_t alignment = 0; alignment <= 64; alignment += 64) {
    mcx_context queue = NULL;
    assert_ok(mcx_create_generation(heap, top, "queue", 0, 64 * KIB, 8 * MIB, &queue));
    void *chunks[3];
    for (size_t i = 0; i < 3; i++)
      chunks[i] = filled(queue, 60 * KIB, 1);
    for (size_t i = 0; i < 3; i++)
      assert_ok(mcx_free(heap, chunks[i]));
    mcx_heap_set_reserve(heap, 0);
    kernel.discarded_bytes = 0;
    assert_non_null(alignment == 0 ? mcx_alloc(heap, queue, 400 * KIB)
                                   : mcx_alloc_aligned(heap, queue, 400 * KIB, alignment, 0));
    assert_true(kernel.discarded_bytes >= 64 * KIB);
  }
}

TEST(cached_blocks_that_give_way_count_against_the_reserve)
{
  mcx_context large = NULL;
  reopen_heap(MIB, 0);
  for (int i = 0; i < 100; i++)
    make_set(top, "soon cached");
  assert_ok(mcx_reset(heap, top));
  mcx_heap_set_reserve(heap, 0);
  kernel.discarded_bytes = 0;
  assert_ok(mcx_create_bump(heap, top, "large", 400 * KIB, KIB, MIB, &large));
  assert_true(kernel.discarded_bytes >= 256 * KIB);
}

static void jump_out(void *landing)
{
  longjmp(*(jmp_buf *)landing, 1);
}

TEST(a_delete_that_a_callback_leaves_keeps_to_the_reserve)
{
  static jmp_buf landing;
  mcx_callback leave = {.func = jump_out, .arg = &landing};
  mcx_context parent = make_set(top, "parent");
  filled(make_set(parent, "child"), MIB, 1);
  assert_ok(mcx_register_callback(heap, parent, &leave));
  mcx_heap_set_reserve(heap, 0);
  kernel.discarded_bytes = 0;
  if (setjmp(landing) == 0)
    (void)mcx_delete(heap, parent);
  mcx_unwind(heap, 0);
  assert_true(mcx_is_live(heap, parent));
  assert_true(kernel.discarded_bytes >= MIB / 2);
}

TEST(bad_bounds_are_refused)
{
  const mcx_heap_options bad[] = {{100, 0}, {SIZE_MAX, 0}, {MIB, SIZE_MAX}};
  char small[256];
  mcx_heap *other = heap;
  for (size_t i = 0; i < 3; i++)
    assert_int_equal(mcx_heap_create(&bad[i], &other), MCX_BAD_SIZE);
  assert_null(other);
  assert_int_equal(mcx_heap_create_in(NULL, MIB, 0, &other), MCX_BAD_ARGUMENT);
  assert_int_equal(mcx_heap_create_in(small, sizeof small, 0, &other), MCX_BAD_SIZE);
  assert_int_equal(mcx_heap_create_in(output, sizeof output, 5000, &other), MCX_BAD_SIZE);
  assert_string_equal(mcx_status_text(MCX_NO_MEMORY), "out of memory");
  assert_string_equal(mcx_status_text((mcx_status)31), "unknown status");
  assert_int_equal(mcx_version(), MCX_VERSION);
}

TEST(a_dirty_unaligned_buffer_needs_no_kernel)
{
  static unsigned char buffer[64 * KIB + 2];
  memset(buffer, 0xee, sizeof buffer);
  assert_ok(mcx_heap_destroy(heap));
  kernel.calls = 0;
  assert_ok(mcx_heap_create_in(buffer + 1, 64 * KIB, 0, &heap));
  assert_true(heap_info().max_bytes >= (MCX_RED_ZONES ? 32 : 40) * KIB);
  top = make_set(NULL, "top");
  void *aligned = mcx_alloc_aligned(heap, top, 10, 4096, 0);
  assert_true(aligned != NULL && (uintptr_t)aligned % 4096 == 0);
  for (void *chunk = NULL; (chunk = mcx_alloc(heap, top, 100)) != NULL;)
    memset(chunk, 1, 100);
  assert_error(MCX_NO_MEMORY, "out of memory");
  assert_all_free_after_deleting(top);
  assert_ok(mcx_heap_destroy(heap));
  assert_int_equal(kernel.calls, 0);
  assert_int_equal(buffer[0] & buffer[64 * KIB + 1], 0xee);
  memset(buffer, 0, sizeof buffer); /* the caller's again, even under a sanitizer */
  assert_ok(mcx_heap_create(&(mcx_heap_options){MIB, 0}, &heap));
}

static void fill_and_reset(size_t bytes)
{
  for (size_t done = 0; done < bytes; done += 4000)
    assert_non_null(mcx_alloc(heap, top, 4000));
  assert_ok(mcx_reset(heap, top));
}

TEST(work_within_the_reserve_needs_no_kernel)
{
  mcx_heap_set_reserve(heap, MCX_DEFAULT_RESERVE);
  fill_and_reset(20 * MIB);
  kernel.calls = 0;
  for (int round = 0; round < 3; round++)
    fill_and_reset(20 * MIB);
  assert_int_equal(kernel.calls, 0);
}

static void reopen_with_pages_of(size_t page_size)
{
  assert_ok(mcx_heap_destroy(heap));
  heap = NULL;
  mcx_drop_spare_heaps();
  kernel.page_size = page_size;
  reopen_heap(256 * MIB, 0);
}

TEST(pages_beyond_the_reserve_go_back_at_any_page_size)
{
  for (size_t page_size = 64 * KIB; page_size <= 256 * KIB; page_size *= 4) {
    reopen_with_pages_of(page_size);
    mcx_heap_set_reserve(heap, 4 * MIB);
    void *neighbour = filled(make_set(NULL, "neighbour"), 9000, 7);
    kernel.discarded_bytes = 0;
    fill_and_reset(15 * MIB);
    assert_true(kernel.discarded_bytes >= 11 * MIB);
    mcx_heap_trim(heap);
    assert_true(kernel.discarded_bytes >= 15 * MIB);
    assert_filled(neighbour, 9000, 7);
    fill_and_reset(15 * MIB);
    assert_ok(mcx_heap_check(heap));
  }
  reopen_with_pages_of(0);
}

/* Whatever fails must say MCX_NO_MEMORY. */
static void work_through_failures(void)
{
  mcx_context child = NULL;
  unsigned char *chunk = filled(top, 10, 3);
  mcx_heap_set_reserve(heap, 0);
  for (size_t size = 64 * KIB; size <= 4 * MIB; size *= 4) {
    unsigned char *grown = mcx_realloc(heap, chunk, size, 0);
    if (grown == NULL)
      assert_error(MCX_NO_MEMORY, "kernel");
    chunk = grown != NULL ? grown : chunk;
    for (int i = 0; i < 100; i++)
      if (mcx_create_allocset(heap, top, "child", MCX_SMALL_SIZES, &child) != MCX_OK)
        assert_error(MCX_NO_MEMORY, "kernel");
  }
  assert_filled(chunk, 10, 3);
  assert_all_free_after_deleting(top);
}

TEST(any_kernel_call_may_fail)
{
  const mcx_heap_options options = {64 * MIB, 0};
  size_t failing_call = 0;
  do {
    assert_ok(mcx_heap_destroy(heap));
    mcx_drop_spare_heaps();
    kernel.calls = 0;
    kernel.failing_call = ++failing_call;
    mcx_status status = mcx_heap_create(&options, &heap);
    if (status == MCX_OK)
      status = mcx_create_allocset(heap, NULL, "top", MCX_DEFAULT_SIZES, &top);
    if (status == MCX_OK)
      work_through_failures();
    else
      assert_int_equal(status, MCX_NO_MEMORY);
  } while (kernel.calls >= failing_call);
  kernel.failing_call = 0;
  assert_true(failing_call > 10);
}

int run_heap_tests(void)
{
  const struct CMUnitTest heaps[] = {
      HEAP_TEST(a_full_heap_names_its_bound_and_recovers),
      HEAP_TEST(the_bound_on_contexts_is_exact),
      HEAP_TEST(cached_contexts_give_way),
      HEAP_TEST(a_small_freed_block_is_the_next_of_its_size),
      HEAP_TEST(small_freed_blocks_merge_before_the_heap_grows),
      HEAP_TEST(a_chunk_grows_over_small_freed_blocks),
      HEAP_TEST(small_freed_blocks_count_against_the_reserve),
      HEAP_TEST(a_block_that_an_allocation_releases_counts_against_the_reserve),
      HEAP_TEST(cached_blocks_that_give_way_count_against_the_reserve),
      HEAP_TEST(a_delete_that_a_callback_leaves_keeps_to_the_reserve),
      HEAP_TEST(bad_bounds_are_refused),
      HEAP_TEST(a_dirty_unaligned_buffer_needs_no_kernel),
      HEAP_TEST(work_within_the_reserve_needs_no_kernel),
      HEAP_TEST(pages_beyond_the_reserve_go_back_at_any_page_size),
      HEAP_TEST(any_kernel_call_may_fail),
  };
  return cmocka_run_group_tests(heaps, NULL, NULL);
}
