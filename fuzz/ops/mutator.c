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

/*
 * Some faults need several rare calls on one context, and no step towards them reaches new code.
 * So a burst draws its calls from one topic, and mostly aims them at one context or chunk. In half
 * of the bursts they share a size, and so a freelist.
 */
static void generate_burst(uint64_t *state, uint8_t *bytes, size_t count)
{
  enum { TOPIC_CODES = 8 };
  static const uint8_t topics[][TOPIC_CODES] = {
      {OP_ALLOC, OP_ALLOC_ALIGNED, OP_ALLOC_ALIGNED, OP_REALLOC, OP_REALLOC, OP_REALLOC_ZERO,
       OP_FREE, OP_SET_ZERO_ON_FREE},
      {OP_ALLOC, OP_ALLOC, OP_ALLOC, OP_ALLOC, OP_FREE, OP_FREE, OP_SCRIBBLE, OP_SCRIBBLE},
      {OP_CREATE_ALLOCSET, OP_SET_PARENT, OP_SWITCH_TO, OP_SET_PINNED, OP_RESET, OP_RESET_CHILDREN,
       OP_DELETE, OP_DELETE_CHILDREN},
      {OP_CREATE_ALLOCSET, OP_SET_LIMIT, OP_SET_LIMIT, OP_TRACK, OP_SET_PARENT, OP_SET_PARENT,
       OP_ALLOC, OP_FREE},
      {OP_REGISTER, OP_REGISTER, OP_REGISTER, OP_UNREGISTER, OP_ABANDON_CALLBACKS, OP_RAISE,
       OP_RESET, OP_DELETE},
      {OP_CREATE_ALLOCSET, OP_SET_WORD, OP_SET_WORD, OP_SET_DEATH_HOOK, OP_FOLLOW_CURRENT,
       OP_FOLLOW_CRITICAL, OP_DELETE, OP_SHUTDOWN},
      {OP_TRY, OP_RAISE, OP_FIBER, OP_SWITCH_TO, OP_CRITICAL_BEGIN, OP_CRITICAL_END,
       OP_ALLOW_IN_CRITICAL, OP_ALLOC}};
  const uint8_t *const topic = topics[op_random(state) % (sizeof topics / sizeof *topics)];
  const uint8_t aim = (uint8_t)op_random(state);
  const uint16_t size = (uint16_t)op_random(state);
  const bool has_one_size = op_random(state) % 2 == 0;
  const struct program burst = {bytes, count, 2, OP_CODE_COUNT};
  for (size_t i = 0; i < count; i++) {
    op_generate(state, bytes + i * OP_BYTES);
    struct op op = op_at(&burst, i);
    op.code = (enum op_code)topic[op_random(state) % TOPIC_CODES];
    op.a = op_random(state) % 4 != 0 ? aim : op.a;
    op.x = has_one_size ? size : op.x;
    op_write(&op, bytes + i * OP_BYTES);
  }
}

/* Returns how many of the bytes wanted it has room to insert. Until filled, they stand twice. */
static size_t open_gap(uint8_t *gap, size_t bytes_after, size_t wanted, size_t room)
{
  const size_t added = smaller(wanted, room / OP_BYTES * OP_BYTES);
  memmove(gap + added, gap, bytes_after);
  return added;
}

static size_t mutate_ops(uint8_t *data, size_t size, size_t max_size, uint64_t state)
{
  const size_t at = op_random(&state) % (size / OP_BYTES + 1) * OP_BYTES;
  const size_t run = (size_t)(1 + op_random(&state) % 4) * OP_BYTES;
  const unsigned choice = op_random(&state) % (at == size ? 2 : 8);

  if (choice <= 2) {
    const size_t added =
        open_gap(data + at, size - at, choice == 1 ? 2 * run : run, max_size - size);
    for (size_t offset = 0; choice == 0 && offset < added; offset += OP_BYTES)
      op_generate(&state, data + at + offset);
    if (choice == 1)
      generate_burst(&state, data + at, added / OP_BYTES);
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
