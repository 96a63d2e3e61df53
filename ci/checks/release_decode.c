/*
 * Prints what stored files mean, for release.sh. It is built twice: on today's decoder and trace
 * reader, and with RELEASED on those of the released commit.
 */
#define _DEFAULT_SOURCE
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz/ops/op.h"
#include "tools/trace/trace.h"

static void print_op(const char *path, struct op op)
{
  printf("%s: %s%s form %u, %u %u %u %u, sizes %zu %zu, body %zu\n", path, op_name(op.code),
         op.unguarded ? " unguarded" : "", op.form, op.a, op.b, op.x, op.y, op_size(op.x),
         op_size(op.y), op_body_length(&op));
}

static void print_program(const char *path, FILE *file)
{
  static uint8_t data[1 << 20];
  const size_t size = fread(data, 1, sizeof data, file);
  if (!feof(file))
    errx(EXIT_FAILURE, "%s could not be read whole", path);
#ifdef RELEASED
  for (size_t i = 0; i < size / OP_BYTES; i++)
    print_op(path, op_decode(data + i * OP_BYTES));
#else
  const struct program program = op_open(data, size);
  for (size_t i = 0; i < program.length; i++)
    print_op(path, op_at(&program, i));
#endif
}

/* The traces hold millions of operations, so each is summed up in a hash (FNV-1a, by words). */
static uint64_t mix(uint64_t hash, uint64_t word)
{
  return (hash ^ word) * UINT64_C(0x100000001b3);
}

static uint64_t mix_op(uint64_t hash, const struct trace *trace, const struct trace_op *op)
{
  hash = mix(mix(mix(hash, op->code), op->context), op->chunk);
  if (op->code == TRACE_ALLOC || op->code == TRACE_REALLOC)
    return mix(hash, op->size);
  if (op->code > TRACE_SLAB)
    return hash;
  const struct trace_creation *const creation = &trace->creations[op->creation];
  for (size_t i = 0; i < 3; i++)
    hash = mix(hash, creation->sizes[i]);
  for (const char *letter = creation->name; *letter != '\0'; letter++)
    hash = mix(hash, (unsigned char)*letter);
  return hash;
}

static void print_trace(const char *path, FILE *file)
{
  struct trace trace;
  struct trace_error error;
  if (!trace_read_file(file, &trace, &error)) {
    printf("%s: refused\n", path);
    return;
  }
  uint64_t hash = UINT64_C(0xcbf29ce484222325);
  for (size_t i = 0; i < trace.op_count; i++)
    hash = mix_op(hash, &trace, &trace.ops[i]);
  printf("%s: %zu operations, hash %llx\n", path, trace.op_count, (unsigned long long)hash);
  trace_release(&trace);
}

int main(int argc, char **argv)
{
  if (argc < 3 || (strcmp(argv[1], "programs") != 0 && strcmp(argv[1], "traces") != 0))
    errx(EXIT_FAILURE, "usage: decode programs|traces FILE...");
  for (int i = 2; i < argc; i++) {
    FILE *const file = fopen(argv[i], "rb");
    if (file == NULL)
      err(EXIT_FAILURE, "%s", argv[i]);
    (strcmp(argv[1], "traces") == 0 ? print_trace : print_program)(argv[i], file);
    fclose(file);
  }
  return EXIT_SUCCESS;
}
