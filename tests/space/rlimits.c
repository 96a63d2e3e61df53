/* A heap under the limits of its process: it can use most of each, and gives back what it frees. */
#define _DEFAULT_SOURCE
#include "tests/space/process.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static size_t take_all(mcx_context context, size_t each)
{
  size_t bytes = 0;
  while (mcx_alloc(heap, context, each) != NULL)
    bytes += each;
  assert_error(MCX_NO_MEMORY, "kernel");
  return bytes;
}

static void assert_malloc_can_have(size_t bytes)
{
  void *volatile const block = malloc(bytes);
  assert_non_null(block);
  free(block);
}

/* The second time, a chunk at the top keeps the arena from shrinking. */
static void assert_most_can_be_used_and_returned(size_t allowed)
{
  const size_t each = allowed / 64;
  mcx_context peak = make_set(top, "peak");
  assert_in_range(take_all(peak, each), allowed * 3 / 4, allowed);
  assert_ok(mcx_reset(heap, peak));
  assert_malloc_can_have(allowed * 7 / 8);

  void *const below = mcx_alloc(heap, peak, 44 * each);
  const unsigned char *const above = filled(top, each, 9);
  assert_true(below != NULL && (uintptr_t)below < (uintptr_t)above);
  assert_ok(mcx_reset(heap, peak));
  assert_malloc_can_have(allowed * 5 / 8);
  assert_in_range(take_all(peak, each), allowed * 3 / 4 - each, allowed);
  assert_filled(above, each, 9);
}

static void under_an_address_limit(void)
{
  allow_more(RLIMIT_AS, mapped(), 256 * MIB);
  reopen_heap(0, 0);
  assert_most_can_be_used_and_returned(256 * MIB);
}

static void under_a_data_limit(void)
{
  allow_more(RLIMIT_DATA, charged(), 256 * MIB);
  reopen_heap(0, 0);
  assert_most_can_be_used_and_returned(256 * MIB);
}

/* Root is exempt from the limit, except in a user namespace, which may have no other user. */
static void lock_all_memory_within(size_t bytes)
{
  allow_more(RLIMIT_MEMLOCK, 0, bytes);
  assert_true(getuid() != 0 || setuid(65534) == 0 || errno == EINVAL);
  assert_int_equal(mlockall(MCL_FUTURE), 0);
}

static size_t lockable(void)
{
  struct rlimit limit;
  assert_int_equal(getrlimit(RLIMIT_MEMLOCK, &limit), 0);
  return limit.rlim_max < 8 * MIB ? (size_t)limit.rlim_max : 8 * MIB;
}

static void under_a_lock_limit(void)
{
  const size_t allowed = lockable();
  if (allowed < 4 * MIB) /* before Linux 5.16 the default was 64 KiB */
    return print_message("skipped: `ulimit -l` is too low\n");
  lock_all_memory_within(allowed);
  reopen_heap(0, 0);
  assert_in_range(take_all(top, 64 * KIB), allowed * 3 / 4, allowed);
  assert_ok(mcx_reset(heap, top));
  assert_malloc_can_have(allowed * 3 / 4);
  for (size_t i = 0; i < allowed / (256 * KIB); i++) {
    heap = NULL;
    reopen_heap(0, 0);
    filled(top, 32 * KIB, 1);
  }
}

static void a_limit_that_comes_later_is_obeyed(void)
{
  const size_t before = mapped();
  reopen_heap(0, 0);
  allow_more(RLIMIT_AS, before, 256 * MIB);
  assert_in_range(take_all(top, 4 * MIB), 192 * MIB, 256 * MIB);
  assert_ok(mcx_reset(heap, top));
  assert_malloc_can_have(224 * MIB);
}

static void a_request_that_half_fits_changes_nothing(void)
{
  reopen_heap(0, 0);
  assert_non_null(mcx_alloc(heap, top, 16 * MIB));
  const size_t before = charged(), committed = heap_info().committed_bytes;
  allow_more(RLIMIT_DATA, before, 256 * MIB);
  for (size_t size = 232 * MIB; size <= 260 * MIB; size += 2 * MIB) { /* but not with its tables */
    assert_no_chunk(mcx_alloc(heap, top, size), MCX_NO_MEMORY, "kernel");
    assert_in_range(charged(), 0, before + 64 * KIB); /* a table may have left home */
    assert_in_range(heap_info().committed_bytes, 0, committed);
  }
}

static void a_fixed_reserve_gives_way_to_a_request(void)
{
  allow_more(RLIMIT_DATA, charged(), 256 * MIB);
  reopen_heap(0, 0);
  mcx_heap_set_reserve(heap, SIZE_MAX);
  void *const idle = mcx_alloc(heap, top, 120 * MIB);
  filled(top, MIB, 1);
  assert_ok(mcx_free(heap, idle));
  assert_non_null(mcx_alloc(heap, top, 160 * MIB));
}

static void a_peak_leaves_no_charge(void)
{
  const size_t before = charged();
  void *chunks[16];
  reopen_heap(0, 0);
  for (size_t i = 0; i < 16; i++)
    assert_non_null(chunks[i] = mcx_alloc(heap, top, 64 * MIB));
  const size_t peak = charged();
  for (size_t i = 0; i < 16; i += 2)
    assert_ok(mcx_free(heap, chunks[i]));
  assert_in_range(charged(), 0, peak - 8 * (62 * MIB));
  for (size_t i = 0; i < 3; i++)
    assert_filled(filled(top, 40 * MIB, 4), 40 * MIB, 4);
  assert_ok(mcx_heap_check(heap));
  assert_ok(mcx_reset(heap, top));
  assert_in_range(charged(), 0, before + 3 * MIB);
  assert_ok(mcx_heap_check(heap));
}

static void contexts_deleted_with_a_peak_leave_no_charge(void)
{
  const size_t before = charged();
  reopen_heap(0, 0);
  mcx_context peak = make_set(top, "peak");
  for (size_t i = 0; i < 160; i++) {
    assert_non_null(mcx_alloc(heap, peak, 6 * MIB));
    make_set(peak, "child");
  }
  assert_ok(mcx_delete(heap, peak));
  assert_in_range(charged(), 0, before + 3 * MIB);
  assert_ok(mcx_heap_check(heap));
}

int run_rlimit_tests(void)
{
  const struct CMUnitTest rlimits[] = {
      ISOLATED(under_an_address_limit),
      ISOLATED(under_a_data_limit),
      ISOLATED(under_a_lock_limit),
      ISOLATED(a_limit_that_comes_later_is_obeyed),
      ISOLATED(a_request_that_half_fits_changes_nothing),
      ISOLATED(a_fixed_reserve_gives_way_to_a_request),
      ISOLATED(a_peak_leaves_no_charge),
      ISOLATED(contexts_deleted_with_a_peak_leave_no_charge),
  };
  return cmocka_run_group_tests(rlimits, NULL, NULL);
}
