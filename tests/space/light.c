/* What a heap costs its process, how it is fenced, and what the next heap inherits from it. */
#define _DEFAULT_SOURCE
#include "tests/space/process.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static void a_small_heap_takes_six_mappings_at_most(void)
{
  const size_t before = mappings();
  reopen_heap(0, 0);
  filled(top, 2 * MIB, 1);
  for (int i = 0; i < 300; i++)
    make(MCX_SLAB, top, "child");
  assert_in_range(mappings() - before, 1, 6);
}

static void open_many_heaps(size_t count, size_t bytes)
{
  for (size_t i = 0; i < count; i++) {
    heap = NULL;
    reopen_heap(0, 0);
    assert_non_null(mcx_alloc(heap, top, bytes));
  }
}

static void the_last_of_five_thousand_heaps_is_still_large(void)
{
  open_many_heaps(5000, 2 * MIB);
  assert_non_null(mcx_alloc_extended(heap, top, 2 * GIB, MCX_ALLOC_HUGE));
}

static void distant_heaps_leave_each_other_room(void)
{
  allow_more(RLIMIT_AS, mapped(), 4 * GIB);
  reopen_heap(0, 0);
  mcx_heap *const first = heap;
  mcx_context first_top = top;
  open_many_heaps(4000, 100 * KIB);
  assert_non_null(mcx_alloc_extended(heap, top, GIB, MCX_ALLOC_HUGE));
  assert_non_null(mcx_alloc_extended(first, first_top, GIB, MCX_ALLOC_HUGE));
}

static void distant_heaps_can_replace_each_other_for_ever(void)
{
  enum { POOL = 200 };
  mcx_heap *pool[POOL] = {NULL};
  const size_t before = mapped();
  allow_more(RLIMIT_AS, before, GIB);
  for (size_t i = 0; i < (size_t)20 * POOL; i++) {
    assert_ok(mcx_heap_destroy(pool[i % POOL]));
    open_many_heaps(1, KIB);
    pool[i % POOL] = heap;
    assert_true(heap_info().max_bytes > GIB);
  }
  assert_in_range(mapped() - before, 0, 192 * KIB * POOL);
}

static void a_thousand_heaps_share_a_data_limit(void)
{
  allow_more(RLIMIT_DATA, charged(), 192 * MIB);
  open_many_heaps(1000, 20 * KIB);
}

static void a_dump_holds_what_is_in_use(void)
{
  const size_t before = dumpable();
  reopen_heap(0, 0);
  filled(top, 20 * MIB, 1);
  assert_in_range(dumpable() - before, 20 * MIB, 26 * MIB);
  assert_ok(mcx_reset(heap, top));
  assert_in_range(dumpable() - before, 0, 3 * MIB);
}

static void a_later_heap_needs_no_memory_and_one_call(void)
{
  for (int i = 0; i < 20; i++)
    reopen_heap(0, 0);
  const size_t faults = page_faults();
  kernel.calls = 0;
  for (int i = 0; i < 100; i++)
    reopen_heap(0, 0);
  assert_in_range(kernel.calls, 0, 100);
  assert_in_range(page_faults() - faults, 0, 10);
}

static void a_later_heap_inherits_no_byte_chunk_or_handle(void)
{
  reopen_heap(0, 0);
  mcx_context stale = make(MCX_GENERATION, top, "stale");
  void *const chunk = filled(stale, 100, 0x5e);
  assert_ok(mcx_free(heap, filled(top, 200 * KIB, 0x5e)));
  const mcx_heap_info old = heap_info();
  memset((char *)old.arena + old.committed_bytes - 8, 0x5e, 8); /* as an overrun might */
  assert_ok(mcx_heap_destroy(heap));
  assert_ok(mcx_heap_create(NULL, &heap));
  assert_ptr_equal(heap_info().arena, old.arena);
  assert_filled(old.arena, old.committed_bytes, 0);
  assert_int_equal(mcx_last_error(heap)->status, MCX_OK);
  assert_int_equal(mcx_free(heap, chunk), MCX_BAD_CHUNK);
  make_set(make_set(NULL, "same slot as top"), "same slot as the stale one");
  assert_false(mcx_is_live(heap, top) || mcx_is_live(heap, stale));
  assert_ok(mcx_heap_check(heap));
}

static void use_a_new_heap(void)
{
  reopen_heap(0, 0);
  assert_filled(filled(top, 20 * KIB, 7), 20 * KIB, 7);
  assert_ok(mcx_heap_check(heap));
}

static void spare_heaps_are_few_small_and_survive_a_fork(void)
{
  mcx_heap *heaps[100];
  const size_t before = mapped();
  for (size_t i = 0; i < 100; i++) {
    open_many_heaps(1, i % 2 == 0 ? 100 * KIB : 3 * MIB);
    heaps[i] = heap;
  }
  for (size_t i = 0; i < 100; i++)
    assert_ok(mcx_heap_destroy(heaps[i]));
  heap = NULL;
  assert_in_range(mapped() - before, MIB, 16 * MIB);
  assert_int_equal(signal_from(use_a_new_heap), 0);
  use_a_new_heap();
  mcx_heap_trim(heap);
  assert_ok(mcx_heap_destroy(heap));
  assert_in_range(mapped() - before, 0, 2 * MIB);
}

static void a_spare_whose_room_was_taken_is_not_used(void)
{
  reopen_heap(0, 0);
  char *const arena = heap_info().arena;
  assert_ok(mcx_heap_destroy(heap));
  heap = NULL;
  char *const intruder = mmap(arena - KIB + GIB, MIB, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
  assert_ptr_equal(intruder, arena - KIB + GIB);
  intruder[0] = 1;
  reopen_heap(0, 0);
  assert_non_null(mcx_alloc_extended(heap, top, 2 * GIB, MCX_ALLOC_HUGE));
  assert_ok(mcx_heap_destroy(heap));
  assert_int_equal(intruder[0], 1);
}

/* A write just outside the kernel pages of the arena. */
static void overrun(void)
{
  const mcx_heap_info info = heap_info();
  char *const last = (char *)info.arena + info.committed_bytes - 1;
  *(volatile char *)(last + 1 + ~(uintptr_t)last % (uintptr_t)sysconf(_SC_PAGESIZE)) = 1;
}

static void underrun(void)
{
  ((volatile char *)heap_info().arena)[-MCX_PAGE_BYTES - 1] = 1;
}

static void assert_fenced_at_every_size(size_t max_bytes)
{
  reopen_heap(max_bytes, 0);
  for (size_t size = KIB; size <= 64 * MIB; size *= 16) {
    while (mcx_alloc(heap, top, size) != NULL && max_bytes != 0) {
    }
    assert_int_equal(signal_from(overrun), SIGSEGV);
    assert_int_equal(signal_from(underrun), SIGSEGV);
  }
  assert_ok(mcx_reset(heap, top));
  assert_int_equal(signal_from(overrun), SIGSEGV);
}

static void no_overrun_leaves_the_arena(void)
{
  assert_fenced_at_every_size(8 * MIB - KIB);
  assert_fenced_at_every_size(0);
  allow_more(RLIMIT_AS, 0, GIB);
  assert_non_null(mcx_alloc(heap, top, 100 * MIB)); /* which gives up the reservation */
  assert_int_equal(signal_from(overrun), SIGSEGV);
  assert_fenced_at_every_size(0);
}

static void grow_every_table(void *unused)
{
  (void)unused;
  for (int i = 0; i < 3000; i++)
    filled(make_set(top, "new"), 9 * KIB, 1);
}

static void tables_may_move_under_a_callback(void)
{
  mcx_callback growth = {.func = grow_every_table};
  reopen_heap(0, 0);
  mcx_context doomed = make_set(top, "doomed");
  void *const chunk = filled(top, 100, 3);
  assert_ok(mcx_register_callback(heap, make_set(doomed, "child"), &growth));
  assert_ok(mcx_delete(heap, doomed));
  assert_int_equal(heap_info().contexts, 3001);
  assert_ok(mcx_heap_check(heap));
  assert_ok(mcx_free(heap, chunk));
}

int run_light_tests(void)
{
  const struct CMUnitTest light[] = {
      ISOLATED(a_small_heap_takes_six_mappings_at_most),
      ISOLATED(the_last_of_five_thousand_heaps_is_still_large),
      ISOLATED(distant_heaps_leave_each_other_room),
      ISOLATED(distant_heaps_can_replace_each_other_for_ever),
      ISOLATED(a_thousand_heaps_share_a_data_limit),
      ISOLATED(a_dump_holds_what_is_in_use),
      ISOLATED(a_later_heap_needs_no_memory_and_one_call),
      ISOLATED(a_later_heap_inherits_no_byte_chunk_or_handle),
      ISOLATED(spare_heaps_are_few_small_and_survive_a_fork),
      ISOLATED(a_spare_whose_room_was_taken_is_not_used),
      ISOLATED(no_overrun_leaves_the_arena),
      ISOLATED(tables_may_move_under_a_callback),
  };
  return cmocka_run_group_tests(light, NULL, NULL);
}
