/*
 * The decoder: any string of bytes is a program of 8-byte operations.
 *
 * A stored input must keep its meaning when codes are added, though it holds codes that meant
 * nothing when it was found. So format 2 starts with a header that says how many codes the input
 * knows, and the others stay OP_NONE in it. An input without the header is in format 1.
 */
#ifndef FUZZ_OPS_OP_H
#define FUZZ_OPS_OP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { OP_BYTES = 8, OP_HEADER_BYTES = 8 };

/* The corpus is written in these numbers: add codes, and never change one. */
enum op_code {
  OP_NONE = 0,
  OP_CREATE_ALLOCSET = 1,
  OP_CREATE_GENERATION = 2,
  OP_CREATE_SLAB = 3,
  OP_CREATE_BUMP = 4,
  OP_ALLOC = 5,
  OP_ALLOC_ARRAY = 6,
  OP_ALLOC_ALIGNED = 7,
  OP_STRDUP = 8,
  OP_STRNDUP = 9,
  OP_CHOMP = 10,
  OP_PRINTF = 11,
  OP_FREE = 12,
  OP_REALLOC = 13,
  OP_REALLOC_ARRAY = 14,
  OP_REALLOC_ZERO = 15,
  OP_DESCRIBE_CHUNK = 16,
  OP_CONTAINS = 17,
  OP_RESET = 18,
  OP_RESET_ONLY = 19,
  OP_RESET_CHILDREN = 20,
  OP_DELETE = 21,
  OP_DELETE_CHILDREN = 22,
  OP_SET_PARENT = 23,
  OP_SWITCH_TO = 24,
  OP_SET_IDENT = 25,
  OP_SET_PINNED = 26,
  OP_SET_ZERO_ON_FREE = 27,
  OP_ALLOW_IN_CRITICAL = 28,
  OP_CRITICAL_BEGIN = 29,
  OP_CRITICAL_END = 30,
  OP_SET_LIMIT = 31,
  OP_TRACK = 32,
  OP_GET_USAGE = 33,
  OP_REGISTER = 34, /* The operations that follow are the callback's body. */
  OP_UNREGISTER = 35,
  OP_INSPECT = 36,
  OP_WRITE_STATS = 37, /* The operations that follow run inside the writer; likewise to 40. */
  OP_WRITE_JSON = 38,
  OP_WRITE_FOLDED = 39,
  OP_WALK_ROWS = 40,
  OP_SET_RESERVE = 41,
  OP_TRIM = 42,
  OP_TRY = 43, /* The operations that follow are the try block. */
  OP_RAISE = 44,
  OP_SHUTDOWN = 45, /* At the top level a new heap follows, chosen by the operands. */
  OP_REPEAT = 46,   /* The operations that follow are the loop's body. */
  OP_FAIL_KERNEL = 47,
  OP_SCRIBBLE = 48,
  OP_DRILL = 49,
  OP_RECORD = 50,
  OP_SET_WORD = 51,
  OP_GET_WORD = 52,
  OP_GET_CHUNK_WORD = 53,
  OP_SET_DEATH_HOOK = 54,
  OP_FOLLOW_CURRENT = 55,
  OP_FOLLOW_CRITICAL = 56,
  OP_ABANDON_CALLBACKS = 57, /* The operations that follow are the exit path's clean-up. */
  OP_FIBER = 58,             /* The operations that follow run while this fiber is suspended. */
  OP_SET_POWER_OF_TWO = 59,
  OP_CODE_COUNT
};

/* What the operands mean depends on the code: see fuzz/session/bind.c. */
struct op {
  enum op_code code;
  bool unguarded; /* An error goes to the enclosing handler, not to one around this call. */
  uint8_t form;   /* Picks among the spellings of a call. */
  uint8_t a, b;
  uint16_t x, y;
};

struct program {
  const uint8_t *bytes; /* after any header */
  size_t length;        /* in operations */
  unsigned format, known_codes;
};

/* An input that knows more codes than this decoder is empty, so that no corpus ever keeps one. */
struct program op_open(const uint8_t *data, size_t size);
struct op op_at(const struct program *program, size_t index);

/* These write format 2, with all of today's codes. */
void op_write_header(uint8_t *bytes);
void op_write(const struct op *op, uint8_t *bytes);

/* How many of the following operations belong to this one. */
size_t op_body_length(const struct op *op);

/* Maps an operand onto all sizes, favouring small ones and the neighbours of powers of two. */
size_t op_size(uint16_t operand);

const char *op_name(enum op_code code);

/* Steps a small generator whose sequence is the same on every platform. */
uint32_t op_random(uint64_t *state);

/* Writes one random operation in format 2, with the common calls the most likely. */
void op_generate(uint64_t *state, uint8_t *bytes);

#endif
