/* Usage: bugs KIND BUG. Commits one memory bug in a context of one kind, for a tool to report. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memctx/memctx.h"

#define SIZE 64 /* fills its size class, so only a red zone can catch the overrun */

static mcx_heap *heap;
static mcx_context context;

static void require(bool condition)
{
  if (!condition) {
    fprintf(stderr, "setup failed: %s\n", heap != NULL ? mcx_last_error(heap)->message : "");
    exit(2);
  }
}

static mcx_status create(const char *kind)
{
  if (strcmp(kind, "allocset") == 0)
    return mcx_create_allocset(heap, NULL, kind, MCX_DEFAULT_SIZES, &context);
  if (strcmp(kind, "generation") == 0)
    return mcx_create_generation(heap, NULL, kind, MCX_DEFAULT_SIZES, &context);
  if (strcmp(kind, "slab") == 0)
    return mcx_create_slab(heap, NULL, kind, 8192, SIZE, &context);
  return mcx_create_bump(heap, NULL, kind, MCX_DEFAULT_SIZES, &context);
}

static char *allocate(void)
{
  char *chunk = mcx_alloc(heap, context, SIZE);
  require(chunk != NULL);
  return chunk;
}

/* Branches on the byte, since MemorySanitizer reports a use and not a load. */
__attribute__((noinline)) static void read_byte(const volatile char *byte)
{
  if (*byte == 'y')
    puts("y");
}

__attribute__((noinline)) static void write_byte(volatile char *byte)
{
  *byte = 'y';
}

/* Correct use, through every path that touches freed memory on the library's own account. */
static void behave(bool can_free, bool can_resize)
{
  static char *chunks[500];
  for (int round = 0; round < 3; round++) {
    for (size_t i = 0; i < 500; i++)
      chunks[i] = memset(allocate(), 'x', SIZE);
    for (size_t i = 0; can_resize && i < 500; i++) {
      chunks[i] = mcx_realloc(heap, chunks[i], 1 + 40 * i, 0);
      require(chunks[i] != NULL);
      read_byte(chunks[i]);
      write_byte(chunks[i] + 40 * i);
    }
    for (size_t i = 0; can_free && i < 500; i += 2)
      require(mcx_free(heap, chunks[i]) == MCX_OK);
    require(mcx_heap_check(heap) == MCX_OK);
    if (round == 1)
      require(mcx_reset(heap, context) == MCX_OK);
  }
}

int main(int argc, char **argv)
{
  require(argc == 3);
  const char *kind = argv[1], *bug = argv[2];
  /* The default reservation must work under each tool too, but is slow to set up there. */
  const mcx_heap_options options = {strcmp(bug, "none") == 0 ? 0 : (size_t)1 << 20, 0};
  require(mcx_heap_create(&options, &heap) == MCX_OK && create(kind) == MCX_OK);
  char *chunk = memset(allocate(), 'x', SIZE);
  memset(allocate(), 'x', SIZE); /* a live neighbour */

  if (strcmp(bug, "overrun-write") == 0) {
    write_byte(chunk + SIZE);
  } else if (strcmp(bug, "overrun-read") == 0) {
    read_byte(chunk + SIZE);
  } else if (strcmp(bug, "free") == 0) {
    require(mcx_free(heap, chunk) == MCX_OK);
    read_byte(chunk);
  } else if (strcmp(bug, "shrink") == 0) {
    chunk = mcx_realloc(heap, chunk, SIZE - 3, 0);
    require(chunk != NULL);
    read_byte(chunk + SIZE - 3);
  } else if (strcmp(bug, "reset") == 0) {
    require(mcx_reset(heap, context) == MCX_OK);
    read_byte(chunk);
  } else if (strcmp(bug, "delete") == 0) {
    require(mcx_delete(heap, context) == MCX_OK);
    read_byte(chunk);
  } else if (strcmp(bug, "uninitialised") == 0) {
    require(mcx_reset(heap, context) == MCX_OK);
    read_byte(allocate());
  } else {
    require(strcmp(bug, "none") == 0);
    const bool can_free = strcmp(kind, "bump") != 0;
    behave(can_free, can_free && strcmp(kind, "slab") != 0);
    /* Not a leak: the heap is left standing, and a chunk points to this. */
    *(void **)(void *)allocate() = malloc(10);
    return 0;
  }
  return mcx_heap_destroy(heap) != MCX_OK;
}
