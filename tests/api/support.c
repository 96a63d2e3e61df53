#include "tests/api/support.h"

mcx_heap *heap;
mcx_context top;
char output[1 << 16];

void reopen_heap(size_t max_bytes, size_t max_contexts)
{
  const mcx_heap_options options = {max_bytes, max_contexts};
  assert_ok(mcx_heap_destroy(heap));
  assert_ok(mcx_heap_create(&options, &heap));
  top = make_set(NULL, "top");
}

int open_heap(void **state)
{
  (void)state;
  heap = NULL;
  reopen_heap(256 * MIB, 10000);
  clear_output();
  return 0;
}

int close_heap(void **state)
{
  (void)state;
  assert_ok(mcx_heap_check(heap));
  assert_ok(mcx_heap_destroy(heap));
  return 0;
}

mcx_context make(mcx_kind kind, mcx_context parent, const char *name)
{
  mcx_context context = NULL;
  if (kind == MCX_ALLOCSET)
    assert_ok(mcx_create_allocset(heap, parent, name, MCX_DEFAULT_SIZES, &context));
  else if (kind == MCX_GENERATION)
    assert_ok(mcx_create_generation(heap, parent, name, MCX_DEFAULT_SIZES, &context));
  else if (kind == MCX_SLAB)
    assert_ok(mcx_create_slab(heap, parent, name, 8 * KIB, SLAB_CHUNK, &context));
  else
    assert_ok(mcx_create_bump(heap, parent, name, MCX_DEFAULT_SIZES, &context));
  return context;
}

mcx_context make_set(mcx_context parent, const char *name)
{
  return make(MCX_ALLOCSET, parent, name);
}

unsigned char *filled(mcx_context context, size_t size, int byte)
{
  void *chunk = mcx_alloc(heap, context, size);
  assert_non_null(chunk);
  return memset(chunk, byte, size); /* NOLINT(clang-analyzer-core.NonNullParamChecker) */
}

void assert_filled(const void *chunk, size_t size, int byte)
{
  const unsigned char *bytes = chunk;
  size_t same = 0;
  while (bytes != NULL && same < size && bytes[same] == byte)
    same++;
  assert_int_equal(same, size);
}

mcx_context_info info_of(mcx_context context)
{
  mcx_context_info info;
  assert_ok(mcx_describe(heap, context, &info));
  return info;
}

mcx_heap_info heap_info(void)
{
  mcx_heap_info info;
  mcx_heap_describe(heap, &info);
  return info;
}

size_t held_by(mcx_context context, bool recurse)
{
  size_t bytes = 0;
  assert_ok(mcx_held_bytes(heap, context, recurse, &bytes));
  return bytes;
}

bool contains(mcx_context context, const void *pointer)
{
  bool answer = false;
  assert_ok(mcx_contains(heap, context, pointer, &answer));
  return answer;
}

bool is_empty(mcx_context context)
{
  bool answer = false;
  assert_ok(mcx_is_empty(heap, context, &answer));
  return answer;
}

size_t opaque(size_t value)
{
  const volatile size_t hidden = value;
  return hidden;
}

static size_t output_length;

void clear_output(void)
{
  output_length = 0;
  output[0] = '\0';
}

bool collect(void *arg, const char *text, size_t length)
{
  (void)arg;
  if (length >= sizeof output - output_length)
    return false;
  memcpy(output + output_length, text, length);
  output_length += length;
  output[output_length] = '\0';
  return true;
}
