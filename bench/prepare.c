/* prepare SIZES TRACE SCRIPT [TRACE SCRIPT]...: turns traces into the files of input.h. */
#include <err.h>
#include <stdlib.h>

#include "bench/input.h"
#include "bench/random.h"
#include "tools/trace/trace.h"

struct sizes {
  small_size *items;
  size_t count;
};

static FILE *open_file(const char *path, const char *mode)
{
  FILE *const file = fopen(path, mode);
  if (file == NULL)
    err(EXIT_FAILURE, "%s", path);
  return file;
}

static void close_file(FILE *file, const char *path)
{
  if (ferror(file) || fclose(file) != 0)
    err(EXIT_FAILURE, "%s", path);
}

static uint32_t narrow(size_t value, uint32_t highest)
{
  if (value > highest)
    errx(EXIT_FAILURE, "a size or count of %zu is too large for the benchmark", value);
  return (uint32_t)value;
}

static struct step step_of(const struct trace_op *op)
{
  /* The workers write to every chunk, so each needs a byte. */
  const bool sized = op->code == TRACE_ALLOC || op->code == TRACE_REALLOC;
  const bool clears = op->code >= TRACE_RESET && op->code <= TRACE_DELETE_CHILDREN;
  return (struct step){
      .code = (uint8_t)op->code,
      .context = (uint8_t)narrow(op->context, UINT8_MAX),
      .other = clears ? 0 : (uint16_t)narrow(op->chunk, UINT16_MAX),
      .size = sized && op->size == 0 ? 1 : narrow(op->size, UINT32_MAX),
  };
}

static void write_script(const struct trace *trace, const char *path)
{
  FILE *const file = open_file(path, "wb");
  const struct script_header header = {
      narrow(trace->op_count, UINT32_MAX), narrow(trace->creation_count, UINT32_MAX),
      narrow(trace->context_slots, UINT32_MAX), narrow(trace->chunk_slots, UINT32_MAX)};
  (void)fwrite(&header, sizeof header, 1, file);
  for (size_t i = 0; i < trace->op_count; i++) {
    const struct step step = step_of(&trace->ops[i]);
    (void)fwrite(&step, sizeof step, 1, file);
  }
  for (size_t i = 0; i < trace->creation_count; i++) {
    struct shape shape;
    for (size_t j = 0; j < 3; j++)
      shape.sizes[j] = narrow(trace->creations[i].sizes[j], UINT32_MAX);
    (void)fwrite(&shape, sizeof shape, 1, file);
  }
  close_file(file, path);
}

static void gather_sizes(const struct trace *trace, struct sizes *sizes)
{
  small_size *const items =
      realloc(sizes->items, (sizes->count + trace->op_count + 1) * sizeof *items);
  if (items == NULL)
    err(EXIT_FAILURE, "realloc");
  sizes->items = items;
  for (size_t i = 0; i < trace->op_count; i++) {
    const struct step step = step_of(&trace->ops[i]);
    if (step.code == TRACE_ALLOC && step.size <= SMALL_SIZE_LIMIT)
      items[sizes->count++] = (small_size)step.size;
  }
}

static void write_shuffled(const struct sizes *sizes, const char *path)
{
  FILE *const file = open_file(path, "wb");
  uint64_t seed = 1;
  for (uint32_t left = narrow(sizes->count, UINT32_MAX); left > 0; left--) {
    small_size *const drawn = &sizes->items[random_below(&seed, left)];
    (void)fwrite(drawn, sizeof *drawn, 1, file);
    *drawn = sizes->items[left - 1];
  }
  close_file(file, path);
}

int main(int argc, char **argv)
{
  if (argc < 4 || argc % 2 != 0)
    errx(2, "usage: prepare SIZES TRACE SCRIPT [TRACE SCRIPT]...");
  struct sizes sizes = {0};
  for (int i = 2; i < argc; i += 2) {
    FILE *const file = open_file(argv[i], "rb");
    struct trace trace;
    struct trace_error error;
    if (!trace_read_file(file, &trace, &error))
      errx(EXIT_FAILURE, "%s: line %zu: %s", argv[i], error.line, error.message);
    close_file(file, argv[i]);
    write_script(&trace, argv[i + 1]);
    gather_sizes(&trace, &sizes);
    trace_release(&trace);
  }
  write_shuffled(&sizes, argv[1]);
  free(sizes.items);
  return EXIT_SUCCESS;
}
