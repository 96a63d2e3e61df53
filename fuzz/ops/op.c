#include "fuzz/ops/op.h"

#include <limits.h>
#include <string.h>

static const struct {
  const char *name;
  unsigned weight;   /* in op_generate() */
  unsigned max_body; /* in operations */
} codes[OP_CODE_COUNT] = {
    [OP_NONE] = {"none", 0, 0},
    [OP_CREATE_ALLOCSET] = {"create_allocset", 8, 0},
    [OP_CREATE_GENERATION] = {"create_generation", 4, 0},
    [OP_CREATE_SLAB] = {"create_slab", 4, 0},
    [OP_CREATE_BUMP] = {"create_bump", 3, 0},
    [OP_ALLOC] = {"alloc", 30, 0},
    [OP_ALLOC_ARRAY] = {"alloc_array", 2, 0},
    [OP_ALLOC_ALIGNED] = {"alloc_aligned", 4, 0},
    [OP_STRDUP] = {"strdup", 2, 0},
    [OP_STRNDUP] = {"strndup", 1, 0},
    [OP_CHOMP] = {"chomp", 1, 0},
    [OP_PRINTF] = {"printf", 1, 0},
    [OP_FREE] = {"free", 18, 0},
    [OP_REALLOC] = {"realloc", 8, 0},
    [OP_REALLOC_ARRAY] = {"realloc_array", 1, 0},
    [OP_REALLOC_ZERO] = {"realloc_zero", 2, 0},
    [OP_DESCRIBE_CHUNK] = {"describe_chunk", 1, 0},
    [OP_CONTAINS] = {"contains", 2, 0},
    [OP_RESET] = {"reset", 4, 0},
    [OP_RESET_ONLY] = {"reset_only", 2, 0},
    [OP_RESET_CHILDREN] = {"reset_children", 2, 0},
    [OP_DELETE] = {"delete", 4, 0},
    [OP_DELETE_CHILDREN] = {"delete_children", 2, 0},
    [OP_SET_PARENT] = {"set_parent", 5, 0},
    [OP_SWITCH_TO] = {"switch_to", 3, 0},
    [OP_SET_IDENT] = {"set_ident", 2, 0},
    [OP_SET_PINNED] = {"set_pinned", 1, 0},
    [OP_SET_ZERO_ON_FREE] = {"set_zero_on_free", 1, 0},
    [OP_ALLOW_IN_CRITICAL] = {"allow_in_critical", 1, 0},
    [OP_CRITICAL_BEGIN] = {"critical_begin", 1, 0},
    [OP_CRITICAL_END] = {"critical_end", 2, 0},
    [OP_SET_LIMIT] = {"set_limit", 3, 0},
    [OP_TRACK] = {"track", 1, 0},
    [OP_GET_USAGE] = {"get_usage", 1, 0},
    [OP_REGISTER] = {"register", 6, 3},
    [OP_UNREGISTER] = {"unregister", 1, 0},
    [OP_INSPECT] = {"inspect", 1, 0},
    [OP_WRITE_STATS] = {"write_stats", 1, 1},
    [OP_WRITE_JSON] = {"write_json", 1, 1},
    [OP_WRITE_FOLDED] = {"write_folded", 1, 1},
    [OP_WALK_ROWS] = {"walk_rows", 1, 1},
    [OP_SET_RESERVE] = {"set_reserve", 1, 0},
    [OP_TRIM] = {"trim", 1, 0},
    [OP_TRY] = {"try", 2, 7},
    [OP_RAISE] = {"raise", 2, 0},
    [OP_SHUTDOWN] = {"shutdown", 1, 0},
    [OP_REPEAT] = {"repeat", 6, 3},
    [OP_FAIL_KERNEL] = {"fail_kernel", 2, 0},
    [OP_SCRIBBLE] = {"scribble", 6, 0},
    [OP_DRILL] = {"drill", 1, 0},
    [OP_RECORD] = {"record", 1, 0},
    [OP_SET_WORD] = {"set_word", 4, 0},
    [OP_GET_WORD] = {"get_word", 1, 0},
    [OP_GET_CHUNK_WORD] = {"get_chunk_word", 1, 0},
    [OP_SET_DEATH_HOOK] = {"set_death_hook", 2, 0},
    [OP_FOLLOW_CURRENT] = {"follow_current", 1, 0},
    [OP_FOLLOW_CRITICAL] = {"follow_critical", 1, 0},
    [OP_ABANDON_CALLBACKS] = {"abandon_callbacks", 1, 3},
    [OP_FIBER] = {"fiber", 2, 3},
    [OP_SET_POWER_OF_TWO] = {"set_power_of_two", 1, 0},
};

enum { FORMAT_1_CODES = 51, FORMAT_1_SPAN = 64, UNGUARDED_BIT = 0x80 };
_Static_assert((int)OP_CODE_COUNT <= (int)UNGUARDED_BIT, "a code has seven bits");

static const uint8_t header[OP_HEADER_BYTES] = {'m', 'e', 'm', 'c', 't', 'x', 2, OP_CODE_COUNT};

struct program op_open(const uint8_t *data, size_t size)
{
  if (size < sizeof header || memcmp(data, header, sizeof header - 1) != 0)
    return (struct program){data, size / OP_BYTES, 1, FORMAT_1_CODES};
  const unsigned known_codes = data[sizeof header - 1];
  const size_t length = known_codes > OP_CODE_COUNT ? 0 : (size - sizeof header) / OP_BYTES;
  return (struct program){data + sizeof header, length, 2, known_codes};
}

struct op op_at(const struct program *program, size_t index)
{
  const uint8_t *const bytes = program->bytes + index * OP_BYTES;
  const bool is_first_format = program->format == 1;
  const unsigned code = bytes[0] % (unsigned)(is_first_format ? FORMAT_1_SPAN : UNGUARDED_BIT);
  return (struct op){.code = code < program->known_codes ? (enum op_code)code : OP_NONE,
                     .unguarded = bytes[0] >= (is_first_format ? 3 * FORMAT_1_SPAN : UNGUARDED_BIT),
                     .form = bytes[1],
                     .a = bytes[2],
                     .b = bytes[3],
                     .x = (uint16_t)(bytes[4] | bytes[5] << 8),
                     .y = (uint16_t)(bytes[6] | bytes[7] << 8)};
}

void op_write_header(uint8_t *bytes)
{
  memcpy(bytes, header, sizeof header);
}

void op_write(const struct op *op, uint8_t *bytes)
{
  bytes[0] = (uint8_t)(op->code | (op->unguarded ? UNGUARDED_BIT : 0));
  bytes[1] = op->form;
  bytes[2] = op->a;
  bytes[3] = op->b;
  bytes[4] = (uint8_t)op->x;
  bytes[5] = (uint8_t)(op->x >> 8);
  bytes[6] = (uint8_t)op->y;
  bytes[7] = (uint8_t)(op->y >> 8);
}

size_t op_body_length(const struct op *op)
{
  return op->form % (codes[op->code].max_body + 1);
}

/* 2 to the exponent, give or take 16. Beyond the widest power, that is just below SIZE_MAX. */
static size_t near_power_of_two(unsigned exponent, unsigned nudge)
{
  const size_t power = exponent < sizeof(size_t) * CHAR_BIT ? (size_t)1 << exponent : 0;
  return nudge < 16 ? power : power + nudge % 32 - 16;
}

size_t op_size(uint16_t operand)
{
  const unsigned value = operand % 8192U;
  switch (operand / 8192U) {
  case 0:
    return value % 256;
  case 1:
    return value % 32;
  case 2:
    return value % 2048;
  case 3:
    return value;
  case 4:
    return (size_t)value * 8;
  case 5:
    return near_power_of_two(4 + value % 128 % 12, value / 128);
  case 6:
    return near_power_of_two(value % 128 % 65, value / 128);
  default:
    return (size_t)(value % 512) << (value / 512 % 13);
  }
}

const char *op_name(enum op_code code)
{
  return codes[code].name;
}

uint32_t op_random(uint64_t *state)
{
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return (uint32_t)(*state >> 33);
}

void op_generate(uint64_t *state, uint8_t *bytes)
{
  unsigned total = 0;
  for (unsigned code = 0; code < OP_CODE_COUNT; code++)
    total += codes[code].weight;

  unsigned code = 0;
  for (unsigned ticket = op_random(state) % total; ticket >= codes[code].weight; code++)
    ticket -= codes[code].weight;

  bytes[0] = (uint8_t)(op_random(state) % 16 == 0 ? code | UNGUARDED_BIT : code);
  for (unsigned i = 1; i < OP_BYTES; i++)
    bytes[i] = (uint8_t)op_random(state);
}
