/*
 * record TRACE: records a random workload on every kind of context, and prints the statistics of
 * its tree at the peak. replay_test.py requires the replay to print the same.
 */
// lint-flags: -DMCX_RECORDING
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memctx/postgres.h"

enum { STEPS = 20000, CONTEXTS = 40, CHUNKS = 300, SLAB_CHUNK = 48 };

static MemoryContext contexts[CONTEXTS];
static struct held_chunk {
  void *bytes;
  MemoryContextCallback forget;
} chunks[CHUNKS];

static size_t draw(size_t bound)
{
  static uint32_t state = 1;
  state ^= state << 13;
  state ^= state >> 17;
  state ^= state << 5;
  return state % bound;
}

static void forget(void *chunk)
{
  ((struct held_chunk *)chunk)->bytes = NULL;
}

static MemoryContext create(MemoryContext parent)
{
  switch (draw(5)) {
  case 0:
    return GenerationContextCreate(parent, "a generation", ALLOCSET_SMALL_SIZES);
  case 1:
    return SlabContextCreate(parent, "slab; \"quoted\" 7", 4096, SLAB_CHUNK);
  case 2:
    return BumpContextCreate(parent, "two\nlines", ALLOCSET_DEFAULT_SIZES);
  default:
    return AllocSetContextCreate(parent,
                                 "gr\xC3\xB6\xC3\x9F"
                                 "er",
                                 2048, 1024, 65536);
  }
}

static void use_chunk(MemoryContext context, struct held_chunk *chunk)
{
  const size_t size = draw(20) == 0 ? draw(40000) : draw(300);
  if (chunk->bytes == NULL) {
    const mcx_kind kind = MemoryContextGetKind(context);
    void *const bytes = MemoryContextAlloc(context, kind == MCX_SLAB ? SLAB_CHUNK : size);
    if (kind != MCX_BUMP) {
      *chunk = (struct held_chunk){bytes, {.func = forget, .arg = chunk}};
      MemoryContextRegisterResetCallback(context, &chunk->forget);
    }
    return;
  }
  MemoryContext owner = GetMemoryChunkContext(chunk->bytes);
  if (draw(2) == 0 && MemoryContextGetKind(owner) != MCX_SLAB) {
    chunk->bytes = repalloc(chunk->bytes, size);
  } else {
    MemoryContextUnregisterResetCallback(owner, &chunk->forget);
    pfree(chunk->bytes);
    chunk->bytes = NULL;
  }
}

static void take_step(bool may_clear)
{
  static void (*const clearings[])(MemoryContext) = {
      MemoryContextReset, MemoryContextResetOnly, MemoryContextResetChildren, MemoryContextDelete,
      MemoryContextDeleteChildren};
  MemoryContext *const context = &contexts[draw(CONTEXTS)];
  MemoryContext other = contexts[draw(CONTEXTS)];
  if (!MemoryContextIsValid(*context))
    *context = create(MemoryContextIsValid(other) ? other : TopMemoryContext);
  else if (may_clear && draw(100) == 0)
    clearings[draw(sizeof clearings / sizeof *clearings)](*context);
  else if (draw(200) == 0)
    MemoryContextSetParent(*context, TopMemoryContext);
  else
    use_chunk(*context, &chunks[draw(CHUNKS)]);
}

int main(int argc, char **argv)
{
  FILE *const file = argc == 2 ? fopen(argv[1], "w") : NULL;
  if (file == NULL)
    errx(EXIT_FAILURE, "usage: record TRACE, a file that can be written");
  MemoryContextInit();
  mcx_heap *const heap = MemoryContextHeap();
  if (mcx_record_start(heap, mcx_write_to_file, file) != MCX_OK)
    errx(EXIT_FAILURE, "%s", mcx_last_error(heap)->message);
  for (int step = 0; step < STEPS; step++)
    take_step(step < STEPS - 2000); /* so that it ends with a full tree */

  /* Larger than all that went before, so the peak is here. */
  memset(palloc(16 << 20), 1, 1);
  if (mcx_write_stats(heap, TopMemoryContext, NULL, mcx_write_to_file, stdout) != MCX_OK ||
      mcx_record_stop(heap) != MCX_OK)
    errx(EXIT_FAILURE, "%s", mcx_last_error(heap)->message);
  MemoryContextShutdown();
  return fclose(file) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
