/*
 * A kind of context for hunting a bug in a release build, on the mcx_ API. Each chunk ends at an
 * inaccessible page, and stays inaccessible for a while after a free or a reset.
 *
 * A chunk is 16-aligned, so an overrun within its last 16 bytes goes unseen. Each chunk, live or
 * in quarantine, costs two kernel mappings, of which Linux allows a process about 65,000.
 */

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define _POSIX_C_SOURCE 200809L

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "memctx/kind.h"

/* ---- The kind ---- */

/* A reset of more chunks than this guards only its oldest ones. */
enum { QUARANTINE_BLOCKS = 4096 };

/* A block is this header, a gap, the chunk and the guard page. */
typedef struct header {
  _Alignas(16) struct header *older, *newer;
  size_t open_bytes; /* all but the guard page */
} header;

typedef struct guarded {
  header *newest;
  void *quarantine[QUARANTINE_BLOCKS]; /* a ring of inaccessible blocks */
  size_t oldest, waiting;
} guarded;

static size_t round_up(size_t size, size_t step)
{
  return (size + step - 1) / step * step;
}

static size_t page_bytes(void)
{
  return (size_t)sysconf(_SC_PAGESIZE);
}

static void free_oldest(const mcx_self *self)
{
  guarded *state = self->state;
  mcx_block_free(self->heap, self->context, state->quarantine[state->oldest++ % QUARANTINE_BLOCKS]);
  state->waiting--;
}

static void *guarded_alloc(const mcx_self *self, size_t size, int flags)
{
  (void)flags;
  guarded *state = self->state;
  size_t page = page_bytes(), space = round_up(size + (size == 0), 16);
  size_t open_bytes = round_up(sizeof(header) + space, page);
  header *block = mcx_block_alloc(self->heap, self->context, open_bytes + page, page);
  while (block == NULL && state->waiting > 0) { /* live chunks come first */
    for (size_t half = state->waiting / 2; state->waiting > half;)
      free_oldest(self);
    block = mcx_block_alloc(self->heap, self->context, open_bytes + page, page);
  }
  if (block == NULL)
    return NULL;
  char *guard = (char *)block + open_bytes;
  if (mcx_block_protect(self->heap, self->context, guard, page, true) != MCX_OK) {
    mcx_block_free(self->heap, self->context, block);
    return NULL;
  }
  *block = (header){state->newest, NULL, open_bytes};
  if (state->newest != NULL)
    state->newest->newer = block;
  state->newest = block;
  return guard - space;
}

static void retire(const mcx_self *self, header *block)
{
  guarded *state = self->state;
  *(block->newer != NULL ? &block->newer->older : &state->newest) = block->older;
  if (block->older != NULL)
    block->older->newer = block->newer;
  mcx_block_protect(self->heap, self->context, block, block->open_bytes, true);
  if (state->waiting == QUARANTINE_BLOCKS)
    free_oldest(self);
  state->quarantine[(state->oldest + state->waiting++) % QUARANTINE_BLOCKS] = block;
}

static void guarded_free(const mcx_self *self, void *chunk)
{
  char *latest = (char *)chunk - sizeof(header);
  retire(self, (header *)(void *)(latest - (uintptr_t)latest % page_bytes()));
}

static void guarded_reset(const mcx_self *self)
{
  guarded *state = self->state;
  while (state->newest != NULL)
    retire(self, state->newest);
}

/* With no resize, a chunk always moves. With no destroy, the heap reopens and frees the blocks. */
static const mcx_methods guarded_methods = {
    .name = "Guarded", .alloc = guarded_alloc, .free = guarded_free, .reset = guarded_reset};

/* ---- Checks ---- */

static void expect(bool holds, const char *what)
{
  printf("%s: %s\n", holds ? "ok" : "FAILED", what);
  if (!holds)
    exit(1);
}

enum { FAULTED = 42 };

static void on_fault(int signal_number)
{
  (void)signal_number;
  _exit(FAULTED);
}

/* Writes in a child. It looks away from sanitizers, so that it is the kernel that objects. */
__attribute__((no_sanitize_address, noinline)) static bool write_faults(char *chunk, size_t offset)
{
  (void)fflush(stdout);
  pid_t child = fork();
  if (child == 0) {
    (void)signal(SIGSEGV, on_fault);
    (void)signal(SIGBUS, on_fault);
    *(volatile char *)(chunk + offset) = 1;
    _exit(0);
  }
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) != child)
    expect(false, "a child runs");
  return WIFEXITED(status) && WEXITSTATUS(status) == FAULTED;
}

int main(void)
{
  mcx_heap *heap = NULL;
  mcx_context context = NULL;
  expect(mcx_heap_create(NULL, &heap) == MCX_OK &&
             mcx_create_custom(heap, NULL, "suspect", &guarded_methods, sizeof(guarded),
                               &context) == MCX_OK,
         "a guarded context is made");

  char *row = mcx_alloc(heap, context, 96);
  expect(row != NULL && !write_faults(row, 95), "a chunk's last byte can be written");
  expect(write_faults(row, 96 + mcx_red_zone_bytes()), "an overrun faults");

  char *name = mcx_strdup(heap, context, "name");
  char *moved = mcx_realloc(heap, name, 10000, 0);
  expect(moved != NULL && strcmp(moved, "name") == 0, "a resize keeps the contents");
  expect(write_faults(name, 0), "a use of the old address faults");
  expect(mcx_free(heap, name) == MCX_BAD_CHUNK, "a double free is refused");

  char *last = NULL;
  for (int i = 0; i < 200; i++)
    last = mcx_alloc(heap, context, 96);
  expect(last != NULL && mcx_reset(heap, context) == MCX_OK && write_faults(row, 0) &&
             write_faults(last, 0),
         "a use after reset faults, in the oldest chunk and in the newest");

  size_t held = 0;
  bool all_served = mcx_held_bytes(heap, context, false, &held) == MCX_OK &&
                    mcx_set_limit(heap, context, held) == MCX_OK;
  for (int i = 0; i < 200; i++)
    all_served &= mcx_free(heap, mcx_alloc(heap, context, 100)) == MCX_OK;
  expect(all_served, "the quarantine gives way to a limit");

  mcx_context plain = NULL;
  expect(mcx_delete(heap, context) == MCX_OK &&
             mcx_create_allocset(heap, NULL, "plain", MCX_DEFAULT_SIZES, &plain) == MCX_OK,
         "the context is deleted");
  for (int i = 0; i < 1000; i++)
    all_served &= mcx_alloc_extended(heap, plain, 1024, MCX_ALLOC_ZERO) != NULL;
  expect(all_served && mcx_heap_check(heap) == MCX_OK, "its pages serve another context");
  return (int)mcx_heap_destroy(heap);
}
