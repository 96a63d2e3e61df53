/* Mutations for libFuzzer that keep operations whole. AFL++ uses its own. */
#include <string.h>

#include "fuzz/harness.h"
#include "fuzz/ops/op.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed);
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t max_size, unsigned seed);

static size_t smaller(size_t a, size_t b)
{
  return a < b ? a : b;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
  if (!harness_reads_operations() || max_size < OP_BYTES || size > max_size)
    return LLVMFuzzerMutate(data, size, max_size);

  uint64_t state = seed;
  size -= size % OP_BYTES;
  const size_t at = op_random(&state) % (size / OP_BYTES + 1) * OP_BYTES;
  const size_t run = (size_t)(1 + op_random(&state) % 4) * OP_BYTES;
  const unsigned choice = at == size ? 0 : op_random(&state) % 8;

  if (choice <= 2) {
    const size_t added = smaller(run, (max_size - size) / OP_BYTES * OP_BYTES);
    memmove(data + at + added, data + at, size - at);
    for (size_t offset = 0; choice < 2 && offset < added; offset += OP_BYTES)
      op_generate(&state, data + at + offset); /* Otherwise the run now stands twice. */
    return size + added;
  }
  if (choice == 3 && run < size - at) {
    memmove(data + at, data + at + run, size - at - run);
    return size - run;
  }
  if (choice == 4)
    (void)LLVMFuzzerMutate(data + at, OP_BYTES, OP_BYTES);
  else
    data[at + op_random(&state) % OP_BYTES] = (uint8_t)op_random(&state);
  return size;
}

/* The start of one program, then the end of another. */
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t max_size, unsigned seed)
{
  uint64_t state = seed;
  const size_t unit = harness_reads_operations() ? OP_BYTES : 1;
  const size_t head = op_random(&state) % (smaller(first_size, max_size) / unit + 1) * unit;
  const size_t skipped = op_random(&state) % (second_size / unit + 1) * unit;
  const size_t tail = smaller(second_size - skipped, max_size - head);
  memcpy(out, first, head);
  memcpy(out + head, second + skipped, tail);
  return head + tail;
}
