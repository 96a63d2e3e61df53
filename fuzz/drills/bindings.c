/* Drills on what other libraries and other languages call. */
#include <errno.h>
#include <string.h>

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "memctx/allocator.h"

enum { SLOTS = 8, STEPS = 64, LIMIT = 64 << 10 };

struct held {
  unsigned char *chunk;
  size_t usable;
};

static bool is_all(const unsigned char *bytes, size_t size, unsigned char byte)
{
  return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static void resize_held(const mcx_allocator *allocator, struct held *held, size_t size,
                        unsigned char byte)
{
  const bool frees = held->chunk != NULL && size == 0;
  const bool zeroes = held->chunk == NULL && size % 2 == 1;
  errno = 0;
  unsigned char *const chunk =
      zeroes ? mcx_std_calloc(allocator, 1, size) : mcx_std_realloc(allocator, held->chunk, size);
  CHECK(!frees || chunk == NULL);
  if (chunk == NULL && !frees) {
    CHECK(errno == ENOMEM && mcx_last_error(allocator->heap)->status == MCX_OVER_LIMIT);
    CHECK(held->chunk == NULL || size > held->usable);
    return;
  }
  CHECK(zeroes ? is_all(chunk, size, 0)
               : is_all(chunk, size < held->usable ? size : held->usable, byte));
  *held = (struct held){chunk, mcx_std_usable_size(allocator, chunk)};
  CHECK(held->usable >= size);
  if (chunk != NULL)
    memset(chunk, byte, held->usable);
}

/* Every usable byte is written, and must still be there after the other chunks have had turns. */
void drill_allocator(const struct drill *drill)
{
  mcx_allocator allocator;
  struct held held[SLOTS] = {{NULL, 0}};
  bool is_empty = false;
  CHECK(mcx_heap_create(&(mcx_heap_options){.max_bytes = 1 << 20}, &allocator.heap) == MCX_OK);
  CHECK((drill->op.a % 2 == 0 ? mcx_create_allocset : mcx_create_generation)(
            allocator.heap, NULL, "library", MCX_SMALL_SIZES, &allocator.context) == MCX_OK);
  CHECK(mcx_set_limit(allocator.heap, allocator.context, LIMIT >> drill->op.b % 6) == MCX_OK);

  uint64_t random = (uint64_t)drill->op.x << 16 | drill->op.y;
  for (int step = 0; step < STEPS; step++) {
    const uint32_t bits = op_random(&random), slot = bits % SLOTS;
    resize_held(&allocator, &held[slot], (bits >> 16) >> (bits >> 8 & 0xff) % 18,
                (unsigned char)(slot + 1));
  }
  for (unsigned slot = 0; slot < SLOTS; slot++) {
    CHECK(is_all(held[slot].chunk, held[slot].usable, (unsigned char)(slot + 1)));
    CHECK(mcx_std_usable_size(&allocator, held[slot].chunk) == held[slot].usable);
    CHECK(mcx_std_free(&allocator, held[slot].chunk) == MCX_OK);
    CHECK(mcx_std_usable_size(&allocator, held[slot].chunk) == 0);
  }
  CHECK(mcx_is_empty(allocator.heap, allocator.context, &is_empty) == MCX_OK && is_empty);
  CHECK(mcx_heap_check(allocator.heap) == MCX_OK && mcx_heap_destroy(allocator.heap) == MCX_OK);
}

/* From here on these are the library's symbols, as a binding would declare them. */
#undef mcx_heap_create
#undef mcx_heap_create_in
#undef mcx_alloc
#undef mcx_free
#undef mcx_reset
#undef mcx_callback_depth
#undef mcx_try_alloc
#undef mcx_try_free
mcx_status mcx_heap_create(const mcx_heap_options *options, mcx_heap **heap);
mcx_status mcx_heap_create_in(void *buffer, size_t size, size_t contexts, mcx_heap **heap);
void *mcx_alloc(mcx_heap *heap, mcx_context context, size_t size);
mcx_status mcx_free(mcx_heap *heap, void *chunk);
mcx_status mcx_reset(mcx_heap *heap, mcx_context context);
unsigned mcx_callback_depth(const mcx_heap *heap);
void *mcx_try_alloc(mcx_heap *heap, mcx_context context, size_t size);
bool mcx_try_free(mcx_heap *heap, void *chunk);

void drill_symbols(const struct drill *drill)
{
  static char buffer[1 << 17];
  mcx_heap *heap = NULL;
  mcx_context context = NULL;
  const size_t size = op_size(drill->op.x) % 10000;
  CHECK((drill->op.a % 2 == 0 ? mcx_heap_create(&(mcx_heap_options){.max_bytes = 1 << 20}, &heap)
                              : mcx_heap_create_in(buffer, sizeof buffer, 0, &heap)) == MCX_OK);
  CHECK(mcx_create_allocset(heap, NULL, "foreign", MCX_DEFAULT_SIZES, &context) == MCX_OK);
  void *const tried = mcx_try_alloc(heap, context, size);
  void *const chunk = mcx_alloc(heap, context, size);
  CHECK(chunk != NULL && chunk != tried && mcx_callback_depth(heap) == 0);
  CHECK(mcx_try_free(heap, chunk) || mcx_free(heap, chunk) == MCX_OK);
  CHECK(!mcx_try_free(heap, chunk) && mcx_free(heap, chunk) == MCX_BAD_CHUNK);
  CHECK(mcx_reset(heap, context) == MCX_OK && mcx_free(heap, tried) == MCX_BAD_CHUNK);
  CHECK(mcx_heap_destroy(heap) == MCX_OK);
}
