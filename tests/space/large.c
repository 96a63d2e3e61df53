/* Zeroing and growing large chunks. */
#define _DEFAULT_SOURCE
#include "tests/space/process.h"

#include <sys/mman.h>

static unsigned char *zeroed(mcx_context context, size_t size)
{
  unsigned char *const chunk = mcx_alloc_extended(heap, context, size, MCX_ALLOC_ZERO);
  assert_non_null(chunk);
  return chunk;
}

static void fresh_pages_are_not_touched_to_zero_them(void)
{
  reopen_heap(0, 0);
  const size_t before = resident();
  zeroed(make(MCX_GENERATION, top, "generation"), 256 * MIB);
  zeroed(make(MCX_BUMP, top, "bump"), 256 * MIB);
  assert_non_null(mcx_alloc_aligned(heap, top, 256 * MIB, 4 * KIB, MCX_ALLOC_ZERO));
  assert_non_null(mcx_realloc_zero(heap, zeroed(top, MIB), MIB, 256 * MIB, 0));
  for (int i = 0; i < 200; i++)
    zeroed(top, MIB);
  assert_ok(mcx_reset(heap, top));
  zeroed(top, 256 * MIB);
  assert_in_range(peak_resident(), 0, before + 16 * MIB);
}

static void used_pages_are_zeroed_with_their_neighbours_intact(void)
{
  for (size_t used = 100 * KIB; used < 2 * MIB; used += 333 * KIB) {
    reopen_heap(0, 0);
    mcx_heap_set_reserve(heap, SIZE_MAX);
    const unsigned char *const before = filled(top, 9 * KIB + used % 4096, 5);
    unsigned char *const old = filled(top, used, 1);
    if (used % 2048 == 0)
      (void)mlock(old + 50 * KIB, 1); /* the kernel will not discard it */
    assert_ok(mcx_free(heap, old));
    assert_filled(zeroed(top, 2 * MIB + 24), 2 * MIB + 24, 0);
    assert_filled(before, 9 * KIB + used % 4096, 5);
  }
}

static void resident_pages_are_zeroed_where_they_are(void)
{
  reopen_heap(0, 0);
  for (int round = 0; round < 12; round++) {
    kernel.calls = 0;
    assert_ok(mcx_free(heap, memset(zeroed(top, 4 * MIB), 1, 4 * MIB)));
    assert_true(round < 6 || kernel.calls == 0);
  }
}

static void grow_in_turn(size_t count, size_t eighths)
{
  unsigned char *buffers[8];
  size_t size = 64 * KIB;
  reopen_heap(0, 0);
  const size_t before = peak_resident();
  for (size_t i = 0; i < count; i++)
    buffers[i] = filled(i % 2 == 0 ? top : make(MCX_GENERATION, top, "g"), size, (int)i + 1);
  for (size_t more = 0; size * count < 64 * MIB; size += more) {
    more = size / 8 * eighths;
    for (size_t i = 0; i < count; i++) {
      assert_non_null(buffers[i] = mcx_realloc(heap, buffers[i], size + more, 0));
      memset(buffers[i] + size, (int)i + 1, more);
    }
  }
  assert_in_range(peak_resident() - before, 0, size * count * 115 / 100);
  for (size_t i = 0; i < count; i++)
    assert_true(buffers[i][0] == i + 1 && memcmp(buffers[i], buffers[i] + 1, size - 1) == 0);
}

static void buffers_that_double_peak_near_their_size(void)
{
  grow_in_turn(2, 8);
}

static void buffers_that_creep_peak_near_their_size(void)
{
  grow_in_turn(3, 1);
}

int run_large_tests(void)
{
  const struct CMUnitTest large[] = {
      ISOLATED(fresh_pages_are_not_touched_to_zero_them),
      ISOLATED(used_pages_are_zeroed_with_their_neighbours_intact),
      ISOLATED(resident_pages_are_zeroed_where_they_are),
      ISOLATED(buffers_that_double_peak_near_their_size),
      ISOLATED(buffers_that_creep_peak_near_their_size),
  };
  return cmocka_run_group_tests(large, NULL, NULL);
}
