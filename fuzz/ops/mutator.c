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

/* Rewrites operations in today's format. `out` may be where they are now. */
static void copy_ops(const struct program *program, size_t first, size_t count, uint8_t *out)
{
  struct program moved = *program;
  moved.bytes = memmove(out, program->bytes + first * OP_BYTES, count * OP_BYTES);
  for (size_t i = 0; i < count; i++) {
    const struct op op = op_at(&moved, i);
    op_write(&op, out + i * OP_BYTES);
  }
}

static size_t mutate_ops(uint8_t *data, size_t size, size_t max_size, uint64_t state)
{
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

static bool holds_a_program(size_t max_size)
{
  return max_size >= OP_HEADER_BYTES + OP_BYTES;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
  if (!harness_reads_operations() || !holds_a_program(max_size))
    return LLVMFuzzerMutate(data, size, max_size);
  const struct program program = op_open(data, size);
  const size_t room = max_size - OP_HEADER_BYTES;
  const size_t count = smaller(program.length, room / OP_BYTES);
  copy_ops(&program, 0, count, data + OP_HEADER_BYTES);
  op_write_header(data);
  return OP_HEADER_BYTES + mutate_ops(data + OP_HEADER_BYTES, count * OP_BYTES, room, seed);
}

/* The start of one input, then the end of another. */
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t max_size, unsigned seed)
{
  uint64_t state = seed;
  const bool is_program = harness_reads_operations() && holds_a_program(max_size);
  const struct program start = op_open(first, first_size);
  const struct program end = op_open(second, second_size);
  const size_t room = is_program ? (max_size - OP_HEADER_BYTES) / OP_BYTES : max_size;
  const size_t start_length = is_program ? start.length : first_size;
  const size_t end_length = is_program ? end.length : second_size;

  const size_t head = op_random(&state) % (smaller(start_length, room) + 1);
  const size_t skipped = op_random(&state) % (end_length + 1);
  const size_t tail = smaller(end_length - skipped, room - head);
  if (!is_program) {
    memcpy(out, first, head);
    memcpy(out + head, second + skipped, tail);
    return head + tail;
  }
  op_write_header(out);
  copy_ops(&start, 0, head, out + OP_HEADER_BYTES);
  copy_ops(&end, skipped, tail, out + OP_HEADER_BYTES + head * OP_BYTES);
  return OP_HEADER_BYTES + (head + tail) * OP_BYTES;
}
