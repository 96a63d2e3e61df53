#include "tools/trace/player.h"

#include <stdlib.h>
#include <string.h>

#include "tools/trace/support.h"

struct chunk {
  unsigned char *bytes; /* NULL while the slot is vacant */
  size_t size;
  uint32_t line; /* where it was last filled, which also picks its pattern */
};

struct player {
  const struct trace *trace;
  struct trace_error *error;
  mcx_heap *heap;
  mcx_context *contexts; /* the one in slot 0 is above the trace's roots, to count their bytes */
  struct chunk *chunks;
  size_t next_victim;
  struct play_result result;
};

/* Differs from chunk to chunk and from word to word, so overlaps and shifted copies both show. */
static uint64_t pattern(uint32_t line, size_t offset)
{
  const uint64_t mixed = (((uint64_t)line << 32) + offset) * UINT64_C(0x9E3779B97F4A7C15);
  return mixed ^ (mixed >> 32);
}

static void fill(struct chunk *chunk, size_t size, uint32_t line)
{
  chunk->size = size;
  chunk->line = line;
  uint64_t word;
  size_t offset = 0;
  for (; size - offset >= sizeof word; offset += sizeof word) {
    word = pattern(line, offset);
    memcpy(chunk->bytes + offset, &word, sizeof word);
  }
  word = pattern(line, offset);
  memcpy(chunk->bytes + offset, &word, size - offset);
}

static bool verify(const struct player *player, const struct chunk *chunk, size_t size)
{
  for (size_t offset = 0; offset < size; offset += sizeof(uint64_t)) {
    const uint64_t word = pattern(chunk->line, offset);
    const bool same = size - offset >= sizeof word
                          ? memcmp(chunk->bytes + offset, &word, sizeof word) == 0
                          : memcmp(chunk->bytes + offset, &word, size - offset) == 0;
    if (!same)
      return TRACE_FAIL(player->error, TRACE_DAMAGED,
                        "the chunk filled on line %zu has changed near byte %zu",
                        (size_t)chunk->line, offset);
  }
  return true;
}

static bool retire(struct player *player, struct chunk *chunk)
{
  if (!verify(player, chunk, chunk->size))
    return false;
  player->result.chunks_verified++;
  chunk->bytes = NULL;
  return true;
}

static bool pass_on_failure(const struct player *player)
{
  const mcx_error *const failure = mcx_last_error(player->heap);
  /* The reader has vouched for every context, chunk and move, so these are not the trace's fault. */
  const bool damaged = failure->status == MCX_CORRUPT || failure->status == MCX_OVERRUN ||
                       failure->status == MCX_BAD_CHUNK || failure->status == MCX_BAD_CONTEXT ||
                       failure->status == MCX_CYCLE;
  return TRACE_FAIL(player->error, damaged ? TRACE_DAMAGED : TRACE_REFUSED, "%s", failure->message);
}

static bool succeeded(const struct player *player, mcx_status status)
{
  return status == MCX_OK || pass_on_failure(player);
}

typedef mcx_status constructor(mcx_heap *, mcx_context, const char *, size_t, size_t, size_t,
                               mcx_context *);

static mcx_status create_slab(mcx_heap *heap, mcx_context parent, const char *name,
                              size_t block_size, size_t chunk_size, size_t unused,
                              mcx_context *context)
{
  (void)unused;
  return mcx_create_slab(heap, parent, name, block_size, chunk_size, context);
}

static bool play_creation(struct player *player, const struct trace_op *op, constructor *create)
{
  const struct trace_creation *const creation = &player->trace->creations[op->creation];
  return succeeded(player, create(player->heap, player->contexts[op->parent], creation->name,
                                  creation->sizes[0], creation->sizes[1], creation->sizes[2],
                                  &player->contexts[op->context]));
}

static bool play_alloc(struct player *player, const struct trace_op *op)
{
  struct chunk *const chunk = &player->chunks[op->chunk];
  mcx_context context = player->contexts[op->context];
  chunk->bytes = op->size <= MCX_MAX_ALLOC
                     ? mcx_alloc(player->heap, context, op->size)
                     : mcx_alloc_extended(player->heap, context, op->size, MCX_ALLOC_HUGE);
  if (chunk->bytes == NULL)
    return pass_on_failure(player);
  fill(chunk, op->size, op->line);
  return true;
}

static bool play_realloc(struct player *player, const struct trace_op *op)
{
  struct chunk *const chunk = &player->chunks[op->chunk];
  if (!verify(player, chunk, chunk->size))
    return false;
  chunk->bytes = mcx_realloc(player->heap, chunk->bytes, op->size, MCX_ALLOC_HUGE);
  if (chunk->bytes == NULL)
    return pass_on_failure(player);
  if (!verify(player, chunk, op->size < chunk->size ? op->size : chunk->size))
    return false;
  fill(chunk, op->size, op->line);
  return true;
}

static bool play_free(struct player *player, const struct trace_op *op)
{
  struct chunk *const chunk = &player->chunks[op->chunk];
  void *const bytes = chunk->bytes;
  return retire(player, chunk) && succeeded(player, mcx_free(player->heap, bytes));
}

static bool play_clearing(struct player *player, const struct trace_op *op,
                          mcx_status (*clear)(mcx_heap *, mcx_context))
{
  for (uint32_t i = 0; i < op->victim_count; i++)
    if (!retire(player, &player->chunks[player->trace->victims[player->next_victim++]]))
      return false;
  return succeeded(player, clear(player->heap, player->contexts[op->context]));
}

static bool play_op(struct player *player, const struct trace_op *op)
{
  switch (op->code) {
  case TRACE_SET:
    return play_creation(player, op, mcx_create_allocset);
  case TRACE_GENERATION:
    return play_creation(player, op, mcx_create_generation);
  case TRACE_BUMP:
    return play_creation(player, op, mcx_create_bump);
  case TRACE_SLAB:
    return play_creation(player, op, create_slab);
  case TRACE_ALLOC:
    return play_alloc(player, op);
  case TRACE_REALLOC:
    return play_realloc(player, op);
  case TRACE_FREE:
    return play_free(player, op);
  case TRACE_RESET:
    return play_clearing(player, op, mcx_reset);
  case TRACE_RESET_ONLY:
    return play_clearing(player, op, mcx_reset_only);
  case TRACE_RESET_CHILDREN:
    return play_clearing(player, op, mcx_reset_children);
  case TRACE_DELETE:
    return play_clearing(player, op, mcx_delete);
  case TRACE_DELETE_CHILDREN:
    return play_clearing(player, op, mcx_delete_children);
  default:
    return succeeded(player, mcx_set_parent(player->heap, player->contexts[op->context],
                                            player->contexts[op->parent]));
  }
}

static bool note_peak(struct player *player, size_t line)
{
  mcx_usage usage;
  if (!succeeded(player, mcx_get_usage(player->heap, player->contexts[0], &usage)))
    return false;
  if (usage.total_bytes > player->result.peak_held || player->result.peak_line == 0) {
    player->result.peak_held = usage.total_bytes;
    player->result.peak_line = line;
  }
  return true;
}

static bool play_through(struct player *player, size_t last_line)
{
  const struct trace *const trace = player->trace;
  for (size_t i = 0; i < trace->op_count && trace->ops[i].line <= last_line; i++) {
    const struct trace_op *const op = &trace->ops[i];
    if (!play_op(player, op) || !note_peak(player, op->line)) {
      player->error->line = op->line;
      return false;
    }
  }
  return true;
}

static bool verify_what_is_left(struct player *player)
{
  for (size_t i = 0; i < player->trace->chunk_slots; i++)
    if (player->chunks[i].bytes != NULL && !retire(player, &player->chunks[i]))
      return false;
  return succeeded(player, mcx_heap_check(player->heap));
}

static bool show_tree(const struct player *player, const struct play_options *options)
{
  mcx_context top = player->contexts[0];
  mcx_context_info above_roots, root;
  if (!succeeded(player, mcx_describe(player->heap, top, &above_roots)))
    return false;
  if (mcx_describe(player->heap, above_roots.first_child, &root) == MCX_OK &&
      root.next_sibling == NULL)
    top = above_roots.first_child;
  options->at_peak(player->heap, top, options->arg);
  return true;
}

/* Call stop afterwards even if this fails. */
static bool start(struct player *player, size_t arena_bytes)
{
  player->contexts = calloc(player->trace->context_slots, sizeof(mcx_context));
  player->chunks = calloc(player->trace->chunk_slots, sizeof *player->chunks);
  if (player->contexts == NULL || player->chunks == NULL)
    return TRACE_FAIL(player->error, TRACE_UNREADABLE, "out of memory before playing the trace");
  const mcx_status status =
      mcx_heap_create(&(mcx_heap_options){.max_bytes = arena_bytes}, &player->heap);
  if (status != MCX_OK)
    return TRACE_FAIL(player->error, TRACE_REFUSED, "cannot create a heap: %s",
                      mcx_status_text(status));
  /* A Slab, because an unused one holds no block. */
  return succeeded(player, mcx_create_slab(player->heap, NULL, "(all roots)", MCX_PAGE_BYTES, 8,
                                           &player->contexts[0])) &&
         succeeded(player, mcx_track(player->heap, player->contexts[0]));
}

static void stop(struct player *player)
{
  (void)mcx_heap_destroy(player->heap);
  free(player->contexts);
  free(player->chunks);
}

bool trace_play(const struct trace *trace, const struct play_options *options,
                struct play_result *result, struct trace_error *error)
{
  struct player player = {.trace = trace, .error = error};
  bool ok = start(&player, options->arena_bytes) && play_through(&player, SIZE_MAX) &&
            verify_what_is_left(&player);
  *result = player.result;
  stop(&player);
  if (!ok || options->at_peak == NULL)
    return ok;

  player = (struct player){.trace = trace, .error = error};
  ok = start(&player, options->arena_bytes) && play_through(&player, result->peak_line) &&
       show_tree(&player, options);
  stop(&player);
  return ok;
}
