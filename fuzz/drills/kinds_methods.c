/* A kind that does what the script says, and tells the model what must come of it. */
#include <string.h>

#include "fuzz/drills/kinds.h"

static struct kind_model *const model = &kind_model;

static struct kind_context *context_of(mcx_context handle)
{
  for (size_t i = 0; i < MOST_CONTEXTS; i++)
    if (model->contexts[i].handle == handle)
      return &model->contexts[i];
  mismatch("a method was called for an unknown context");
}

static void foresee(struct kind_context *context, int outcome)
{
  model->due = outcome;
  model->culprit = context;
}

static void never_runs(void *unused)
{
  (void)unused;
  mismatch("a callback was registered from inside a method");
}

static void call_back(const struct kind_context *context)
{
  mcx_heap *const heap = model->heap;
  mcx_callback callback = {never_runs, NULL, NULL};
  CHECK(mcx_alloc(heap, context->handle, 8) == NULL && mcx_last_error(heap)->status == MCX_BUSY);
  CHECK(mcx_reset(heap, context->handle) == MCX_BUSY && mcx_delete(heap, model->root) == MCX_BUSY);
  CHECK(mcx_set_parent(heap, context->handle, NULL) == MCX_BUSY);
  CHECK(mcx_register_callback(heap, context->handle, &callback) == MCX_BUSY);
  CHECK(mcx_heap_destroy(heap) == MCX_BUSY && mcx_heap_check(heap) == MCX_OK);
  for (const struct kind_chunk *chunk = model->chunks; chunk < model->chunks + MOST_CHUNKS; chunk++)
    if (chunk->owner == context)
      CHECK(mcx_free(heap, chunk->start) == MCX_BUSY &&
            mcx_realloc(heap, chunk->start, 1, 0) == NULL);
}

/* What any method may get up to first. False if it has given up its frame. */
static bool meddle(struct kind_context *context)
{
  const size_t *const state =
      context->table == FULL || context->table == BARE
          ? mcx_get_state(model->heap, context->handle, &kind_methods[context->table])
          : MemoryContextGetState(context->handle, &postgres_kind_methods[context->table % 2]);
  CHECK(state != NULL && *state == context->state_size);
  const unsigned deed = script_below(24);
  struct kind_block *const block = &context->blocks[deed % MOST_BLOCKS];
  if (deed == 23) {
    print_line("  a method of c%d raises", number_of_context(context));
    foresee(context, METHOD_RAISED);
    elog(ERROR, "a method raises");
  } else if (deed == 22) {
    print_line("  a method of c%d unwinds", number_of_context(context));
    foresee(context, MCX_BUSY);
    mcx_unwind(model->heap, 0);
    return false;
  } else if (deed == 21) {
    print_line("  a method of c%d calls back into it", number_of_context(context));
    const bool was_quiet = model->is_quiet;
    model->is_quiet = true;
    call_back(context);
    model->is_quiet = was_quiet;
  } else if (deed == 20) { /* enough to move the tables */
    pfree(MemoryContextAlloc(model->bystander, script_below(8) == 7 ? 5 << 20 : script_size()));
  } else if (deed >= 17 && block->start != NULL) {
    drop_block(context, block);
  }
  return true;
}

/* Mostly the next bytes of a block, which need not be free. Otherwise anywhere at all. */
static char *choose(struct kind_context *context, size_t size)
{
  static _Alignas(16) char outside[16];
  const unsigned way = script_below(32);
  struct kind_block *block = &context->blocks[way % MOST_BLOCKS];
  if (way == 31)
    return outside;
  if (way == 30)
    return model->chunks[script_below(MOST_CHUNKS)].start;
  if (way >= 25 && block->start != NULL)
    return block->start + script_size() * 8 % block->size;
  if (block->start == NULL || size > block->size - block->used)
    block = add_block(context, size);
  if (block == NULL)
    return NULL;
  char *const start = block->start + block->used;
  block->used += (size + 15) / 16 * 16;
  return start;
}

static char *reach(char *start, size_t size)
{
  return start + (size + (size == 0) + 15) / 16 * 16;
}

static size_t lesser(size_t a, size_t b)
{
  return a < b ? a : b;
}

static void *alloc_in(mcx_context handle, Size size, int flags)
{
  struct kind_context *const context = context_of(handle);
  struct kind_chunk chunk = model->wanted;
  const size_t padding = chunk.alignment > 16 ? chunk.alignment : 0;
  const size_t own = chunk.size + mcx_red_zone_bytes();
  CHECK(size == padding + (own == 0 && padding != 0 ? 1 : own) && !(flags & MCX_ALLOC_ZERO));
  model->due = MCX_OK; /* whatever a resize method met before it declined */
  if (!meddle(context))
    return NULL;
  chunk.given = script_below(32) == 31 ? NULL : choose(context, size);
  if (chunk.given == NULL && model->old != NULL && model->old->owner == NULL) {
    foresee(context, MCX_BAD_KIND);
    return NULL;
  }
  if (chunk.given == NULL) {
    /* A block that would not be freed has left a failure too, so the cause is named. */
    if (model->due == MCX_OK)
      model->due = script_below(2) ? MCX_UNSUPPORTED : MCX_BAD_KIND;
    if (model->due == MCX_OVER_LIMIT)
      return MemoryContextAllocationFailure(handle, size, flags);
    return mcx_refuse(&(mcx_self){model->heap, handle, NULL},
                      model->due == MCX_BAD_KIND ? MCX_OK : MCX_UNSUPPORTED,
                      model->due == MCX_BAD_KIND ? NULL : "the script says no");
  }
  if (!model_may_give(context, chunk.given, size, NULL) ||
      (model->old != NULL && model->old->owner == NULL)) {
    print_line("  the alloc method returns a pointer that it may not");
    foresee(context, MCX_BAD_KIND);
    return chunk.given;
  }
  chunk.owner = context;
  chunk.start = chunk.given + (padding != 0 ? padding - (uintptr_t)chunk.given % padding : 0);
  chunk.end = reach(chunk.start, own);
  model->made = model_spare_chunk();
  *model->made = chunk;
  if (model->old != NULL) {
    model->freed = model->old->given;
    model_end_chunk(model->old);
  }
  return chunk.given;
}

static void free_in(mcx_context handle, void *chunk)
{
  struct kind_context *const context = context_of(handle);
  CHECK(chunk == model->freed);
  model->freed = NULL;
  mcx_reclaim_bytes(chunk, 16);
  if (context->is_secret && model->old->given == model->old->start)
    CHECK(*(char *)chunk == 0);
  memset(chunk, 0xf4, 16); /* as for a link */
  if (meddle(context) && model->made != NULL && model->made->owner == NULL)
    foresee(context, MCX_BAD_KIND);
}

static void *resize_in(mcx_context handle, void *start, size_t size)
{
  struct kind_context *const context = context_of(handle);
  struct kind_chunk *const old = model->old;
  CHECK(start == old->start && size == model->wanted.size);
  CHECK(mcx_red_zone_bytes() == 0 && !context->is_secret && old->alignment <= 16);
  const unsigned way = meddle(context) ? script_below(3) : 0;
  char *const resized = way == 0 ? NULL : way == 1 ? start : choose(context, size);
  if (resized == NULL)
    return NULL;
  if (!model_may_give(context, resized, size, old)) {
    print_line("  the resize method returns a pointer that it may not");
    foresee(context, MCX_BAD_KIND);
    return resized;
  }
  struct kind_chunk chunk = model->wanted;
  chunk.known = old->owner != NULL ? lesser(old->size, size) : 0;
  if (old->owner != NULL) {
    memmove(resized, start, chunk.known);
    model_end_idents(resized == start ? lesser(size, old->size) + old->start : old->start,
                     old->end);
  }
  chunk.owner = context;
  chunk.given = chunk.start = resized;
  chunk.end = reach(resized, size);
  *old = chunk;
  model->made = old;
  return resized;
}

static void reset_in(mcx_context handle)
{
  struct kind_context *const context = context_of(handle);
  CHECK(!context->is_destroyed && !context->was_reset);
  context->was_reset = true;
  model_end_context(context);
  for (size_t i = 0; i < MOST_BLOCKS; i++)
    context->blocks[i].used = 0;
  (void)meddle(context);
}

static void destroy_in(mcx_context handle)
{
  struct kind_context *const context = context_of(handle);
  CHECK(!context->is_destroyed && MemoryContextGetKind(handle) == MCX_CUSTOM);
  context->is_destroyed = true;
  for (size_t i = 0; i < MOST_CONTEXTS; i++) {
    const char *const ident = model->contexts[i].ident;
    if (model->contexts[i].handle != NULL && model_block_around(context, ident, 1) != NULL)
      (void)mcx_set_ident(model->heap, model->contexts[i].handle, NULL); /* it may be dead */
  }
  model_end_context(context);
  CHECK(mcx_block_alloc(model->heap, handle, 1, 0) == NULL);
  if (meddle(context) && script_below(16) == 15) {
    MemoryContextSwitchTo(handle);
    foresee(context, MCX_IN_USE);
  }
}

static void check_in(mcx_context handle)
{
  (void)meddle(context_of(handle));
}

/* ---- As mcx_methods. The answers are ones that no default would give. ---- */

static void *alloc(const mcx_self *self, size_t size, int flags)
{
  return alloc_in(self->context, size, flags);
}

static void give_back(const mcx_self *self, void *chunk)
{
  free_in(self->context, chunk);
}

static void *resize(const mcx_self *self, void *chunk, size_t size, int flags)
{
  (void)flags;
  return resize_in(self->context, chunk, size);
}

static void reset(const mcx_self *self)
{
  reset_in(self->context);
}

static void destroy(const mcx_self *self)
{
  destroy_in(self->context);
}

static size_t chunk_space(const mcx_self *self, const void *chunk)
{
  (void)self;
  return (uintptr_t)chunk % 1000 + 1;
}

static bool is_empty(const mcx_self *self)
{
  return self->heap == model->heap;
}

static void stats(const mcx_self *self, mcx_counters *counters)
{
  (void)self;
  *counters = (mcx_counters){.blocks = 99, .free_chunks = 7, .free_bytes = SIZE_MAX};
}

static const char *check(const mcx_self *self)
{
  if (!meddle(context_of(self->context)) || script_below(8) != 7)
    return NULL;
  model->due = MCX_BAD_KIND;
  return "the script objects";
}

const mcx_methods kind_methods[2] = {
    {.name = "Bare \"kind\"", .alloc = alloc, .reset = reset},
    {"Full", alloc, give_back, resize, reset, destroy, chunk_space, is_empty, stats, check}};

/* ---- In PostgreSQL's form ---- */

static void free_p(void *pointer)
{
  free_in(GetMemoryChunkContext(pointer), pointer);
}

static void *realloc_p(void *pointer, Size size, int flags)
{
  (void)flags;
  return resize_in(GetMemoryChunkContext(pointer), pointer, size);
}

static Size space_p(void *pointer)
{
  return (uintptr_t)pointer % 1000 + 1;
}

static bool is_empty_p(MemoryContext context)
{
  return context != NULL;
}

static void stats_p(MemoryContext context, MemoryStatsPrintFunc printfunc, void *passthru,
                    MemoryContextCounters *totals, bool print_to_stderr)
{
  (void)context, (void)passthru, (void)print_to_stderr;
  CHECK(printfunc == NULL);
  totals->freechunks += 7;
  totals->freespace += SIZE_MAX;
}

const MemoryContextMethods postgres_kind_methods[2] = {{.alloc = alloc_in, .reset = reset_in},
                                                       {alloc_in, free_p, realloc_p, reset_in,
                                                        destroy_in, NULL, space_p, is_empty_p,
                                                        stats_p, check_in, "PostgreSQL's"}};
