/* Every kernel call of a heap's life fails in turn, in each way that its manual allows. */
#include "tests/space/process.h"

#include <sys/resource.h>

#include "src/heap/mapping.h"
#include "src/os/kernel.h"

/* A request that is refused for a passing reason succeeds once that has passed. */
static unsigned char *insist(void *chunk, size_t old_size, size_t size)
{
  for (;;) {
    const int32_t had = mcx_front(heap)->core.meters[0].total;
    unsigned char *const got = chunk == NULL ? mcx_alloc_extended(heap, top, size, MCX_ALLOC_ZERO)
                                             : mcx_realloc_zero(heap, chunk, old_size, size, 0);
    if (got != NULL) {
      for (size_t at = old_size; at < size; at += size / 16)
        assert_int_equal(got[at]++, 0);
      return got;
    }
    assert_true(kernel.calls >= kernel.fail_from && kernel.fail_count != 0);
    kernel.fail_count = 0;
    assert_error(MCX_NO_MEMORY, "kernel");
    assert_in_range(mcx_front(heap)->core.meters[0].total, 0, had);
  }
}

static void open_or_be_refused(void)
{
  mcx_status status = mcx_heap_create(NULL, &heap);
  if (status == MCX_OK)
    status = mcx_create_allocset(heap, NULL, "top", MCX_DEFAULT_SIZES, &top);
  if (status != MCX_OK) {
    assert_int_equal(status, MCX_NO_MEMORY);
    kernel.fail_count = 0;
    reopen_heap(0, 0);
  }
}

/* It reuses a spare, moves and resizes each table, makes and fills a hole, and shrinks. */
static void live(void)
{
  mcx_context child = NULL;
  open_or_be_refused();
  assert_ok(mcx_heap_destroy(heap));
  open_or_be_refused();
  assert_ok(mcx_free(heap, memset(insist(NULL, 0, 100 * KIB), 1, 100 * KIB)));
  unsigned char *const moving = insist(NULL, 0, 300 * KIB), *const hole = insist(NULL, 0, 10 * MIB);
  insist(NULL, 0, 6 * MIB);
  for (int i = 0; i < 800; i++)
    if (mcx_create_slab(heap, top, "child", KIB, 8, &child) != MCX_OK)
      assert_int_equal(mcx_last_error(heap)->status, MCX_NO_MEMORY);
  assert_ok(mcx_free(heap, hole));
  assert_int_equal(insist(moving, 300 * KIB, 12 * MIB)[0], 1);
  insist(NULL, 0, 3 * MIB);
  assert_ok(mcx_heap_check(heap));
  assert_ok(mcx_reset(heap, top));
  insist(NULL, 0, 5 * MIB);
  assert_ok(mcx_heap_destroy(heap));
}

static void live_and_leave_nothing(void)
{
  const size_t before = charged(), failures = kernel.fail_count;
  live();
  kernel.fail_count = 0;
  mcx_drop_spare_heaps();
  assert_true(charged() == before || failures > 1);
}

/* Runs of failures reach the calls that recover from the first. */
static void fail_each_call(void)
{
  kernel = (struct kernel){0};
  live_and_leave_nothing();
  const size_t calls = kernel.calls;
  assert_true(calls > 50);
  for (size_t call = 1; call <= calls; call++) {
    for (enum mishap mishap = REFUSES; mishap < MISHAPS; mishap++) {
      kernel = (struct kernel){.fail_from = call, .fail_count = 1, .mishap = mishap};
      kernel.fail_count += mishap == REFUSES ? 1 + call % 3 : 0;
      if (signal_from(live_and_leave_nothing) != 0)
        fail_msg("call %zu failed in way %d", call, mishap);
    }
  }
}

static void any_call_for_a_reserved_heap_may_fail(void)
{
  fail_each_call();
}

static void any_call_for_a_distant_heap_may_fail(void)
{
  allow_more(RLIMIT_AS, mapped(), 16 * GIB);
  fail_each_call();
}

/* Whatever has moved into a hole survives the heap, even if the kernel balks as the heap ends. */
static void end_heap_around_a_neighbour(void)
{
  const struct kernel plan = kernel;
  kernel.fail_count = 0;
  reopen_heap(0, 0);
  char *const freed = mcx_alloc(heap, top, 32 * MIB);
  filled(top, 4 * MIB, 1);
  assert_ok(mcx_free(heap, freed));
  mcx_heap_trim(heap);
  char *const middle = freed + 16 * MIB - (uintptr_t)freed % MIB;
  assert_ptr_equal(mcx_os_map(middle, MIB), middle);
  memset(middle, 7, MIB);

  kernel = plan;
  assert_ok(mcx_heap_destroy(heap));
  assert_filled((unsigned char *)middle, MIB, 7);
}

static void a_distant_heap_ends_without_unmapping_across_a_hole(void)
{
  allow_more(RLIMIT_AS, mapped(), 16 * GIB);
  for (size_t call = 1; call <= 8; call++) {
    kernel = (struct kernel){.fail_from = call, .fail_count = 1};
    assert_int_equal(signal_from(end_heap_around_a_neighbour), 0);
  }
}

static void fail_next_call_halfway(void)
{
  kernel = (struct kernel){.fail_from = 1, .fail_count = 1, .mishap = STOPS_HALFWAY};
}

static void a_call_that_stops_halfway_leaves_the_space_reserved(void)
{
  void *const start = mcx_os_reserve(NULL, 8 * MIB);
  const size_t was_charged = charged(), was_mapped = mapped();
  fail_next_call_halfway();
  assert_false(mcx_os_commit(start, 8 * MIB));
  assert_int_equal(charged(), was_charged);
  assert_true(mcx_os_commit(start, 8 * MIB));
  fail_next_call_halfway();
  mcx_os_decommit(start, 8 * MIB);
  assert_int_equal(charged(), was_charged);
  assert_int_equal(mapped(), was_mapped);
}

int run_failure_tests(void)
{
  const struct CMUnitTest failures[] = {
      ISOLATED(any_call_for_a_reserved_heap_may_fail),
      ISOLATED(any_call_for_a_distant_heap_may_fail),
      ISOLATED(a_distant_heap_ends_without_unmapping_across_a_hole),
      ISOLATED(a_call_that_stops_halfway_leaves_the_space_reserved),
  };
  return cmocka_run_group_tests(failures, NULL, NULL);
}
