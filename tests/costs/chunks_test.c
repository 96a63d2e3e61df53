/* What chunks cost, in hostile orders. */
#include "tests/costs/linear.h"

enum { FEW = 300, MANY = 10 * FEW };

static void *chunks[2 * MANY];

static void *take(mcx_context context, size_t size)
{
  void *const chunk = mcx_alloc(heap, context, size);
  assert_non_null(chunk);
  return chunk;
}

/* Leaves `size` holes of 67 KiB behind as many of 64 KiB, which share their bin, in a full heap. */
static mcx_context fragment(size_t size)
{
  mcx_context context = NULL;
  reopen_heap((size * (67 + 64 + 2) + 9) * KIB, 0);
  mcx_heap_set_reserve(heap, SIZE_MAX);
  assert_ok(mcx_create_allocset(heap, top, "holes", 0, KIB, KIB, &context));
  assert_ok(mcx_free(heap, take(context, size * (67 + 64 + 2) * KIB)));
  for (size_t i = 0; i < 2 * size; i++) {
    chunks[i] = take(context, (i < size ? 67 : 64) * KIB);
    take(context, 900);
  }
  steps = 0;
  for (size_t i = 0; i < 2 * size; i++)
    assert_ok(mcx_free(heap, chunks[i]));
  return context;
}

static void filling_the_holes_of_a_full_heap(size_t size)
{
  mcx_context context = fragment(size);
  for (size_t i = 0; i < size; i++)
    take(context, 67 * KIB);
}

static void growing_a_context_in_a_fragmented_heap(size_t size)
{
  mcx_context context = make_set(fragment(size), "grows");
  for (size_t i = 0; i < 20 * size; i++)
    take(context, 4 * KIB);
}

static void trimming_a_fragmented_heap(size_t size)
{
  fragment(size);
  mcx_heap_trim(heap);
  assert_true(heap_info().free_runs >= size);
}

/* The library's copy is a call of memcpy, which counts no steps, so this adds them. */
static void grow_in_turn(mcx_kind kind, size_t size, size_t step)
{
  mcx_context context = make(kind, top, "buffers");
  for (size_t i = 0; i < 8; i++)
    chunks[i] = take(context, step);
  for (size_t bytes = 2 * step; bytes <= size * step; bytes += step) {
    for (size_t i = 0; i < 8; i++) {
      const uintptr_t before = (uintptr_t)chunks[i];
      chunks[i] = mcx_realloc(heap, chunks[i], bytes, 0);
      assert_non_null(chunks[i]);
      steps += (uintptr_t)chunks[i] != before ? bytes / 16 : 0;
    }
  }
  assert_ok(mcx_delete(heap, context));
}

static void growing_large_buffers_in_turn(size_t size)
{
  grow_in_turn(MCX_ALLOCSET, size, KIB);
}

static void growing_a_generations_buffers_in_turn(size_t size)
{
  grow_in_turn(MCX_GENERATION, size, 64);
}

static void draining_each_kind_out_of_order(size_t size)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind < MCX_BUMP; kind++) {
    mcx_context context = make(kind, top, "drained");
    for (size_t i = 0; i < 2 * size; i++)
      chunks[i] = take(context, SLAB_CHUNK);
    for (size_t i = 0; i < 2 * size; i++)
      assert_ok(mcx_free(heap, chunks[i * 7 % (2 * size)]));
  }
}

static void describing_a_slabs_large_chunk(size_t size)
{
  mcx_context slab = NULL;
  mcx_chunk_info info;
  assert_ok(mcx_create_slab(heap, top, "large", 64 * size + KIB, 64 * size, &slab));
  void *const chunk = take(slab, 64 * size);
  for (size_t i = 0; i < size; i++)
    assert_ok(mcx_chunk_describe(heap, chunk, &info));
}

static void filling_a_limit_with_children(size_t size)
{
  mcx_context limited = make_set(top, "limited"), child = NULL;
  assert_ok(mcx_set_limit(heap, limited, size * KIB));
  while (mcx_create_allocset(heap, limited, "child", MCX_DEFAULT_SIZES, &child) == MCX_OK)
    take(child, 100);
  assert_int_equal(mcx_last_error(heap)->status, MCX_OVER_LIMIT);
}

/* Each round of shedding visits every child, and makes room for a fixed share more. */
TEST(shedding_adds_only_a_logarithm)
{
  assert_growth(filling_a_limit_with_children, FEW, 20);
}

int main(void)
{
  const struct CMUnitTest costs[] = {
      LINEAR(filling_the_holes_of_a_full_heap),
      LINEAR(growing_a_context_in_a_fragmented_heap),
      LINEAR(trimming_a_fragmented_heap),
      LINEAR(growing_large_buffers_in_turn),
      LINEAR(growing_a_generations_buffers_in_turn),
      LINEAR(draining_each_kind_out_of_order),
      LINEAR(describing_a_slabs_large_chunk),
      HEAP_TEST(shedding_adds_only_a_logarithm),
  };
  return cmocka_run_group_tests(costs, NULL, NULL) != 0;
}
