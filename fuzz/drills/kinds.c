/* The calls that the harness for custom kinds makes, in either API. */
#include "fuzz/drills/kinds.h"

#include <string.h>

#include "fuzz/drills/drills.h"
#include "fuzz/faces/heap.h"
#include "fuzz/harness.h"
#include "fuzz/session/kernel.h"
#include "fuzz/session/system.h"
#include "memctx/host.h"

enum { MOST_STEPS = 100 };

static struct kind_model *const model = &kind_model;
static bool is_postgres; /* the spelling of this step */

static mcx_status status_of(const void *result)
{
  return result != NULL ? MCX_OK : mcx_last_error(model->heap)->status;
}

static bool is_within(const struct kind_context *context, const struct kind_context *top)
{
  while (context != NULL && context != top)
    context = context->parent;
  return context == top;
}

static mcx_status create(struct kind_context *context)
{
  struct kind_context *parent = &model->contexts[script_below(MOST_CONTEXTS)];
  parent = parent->handle != NULL ? parent : NULL;
  const enum table table = (enum table)script_below(TABLE_COUNT);
  const size_t size = sizeof(size_t) + script_size();
  mcx_context above = parent != NULL ? parent->handle : model->root, made = NULL;
  if (model_may_pass_limit(size))
    return MCX_OK;
  print_line("c%d = create(c%d, table %d, state %zu)", number_of_context(context),
             number_of_context(parent), (int)table, size);
  if (table >= POSTGRES_BARE)
    made = MemoryContextCreate(size, &postgres_kind_methods[table % 2], above, "scripted");
  else
    CHECK(mcx_create_custom(model->heap, above, "scripted", &kind_methods[table], size, &made) ==
          MCX_OK);
  size_t *const state = table >= POSTGRES_BARE
                            ? MemoryContextGetState(made, &postgres_kind_methods[table % 2])
                            : mcx_get_state(model->heap, made, &kind_methods[table]);
  CHECK(state != NULL && *state == 0 && ((char *)state)[size - 1] == 0);
  *state = size;
  *context = (struct kind_context){
      made, parent, table, size, parent != NULL && parent->is_secret, .ident = NULL};
  return MCX_OK;
}

static mcx_status deliver(const char *result)
{
  CHECK(result == NULL || (model->made != NULL && result == model->made->start));
  if (result != NULL)
    print_line("  -> p%d", number_of_chunk(model->made));
  return status_of(result);
}

static mcx_status allocate(struct kind_context *context)
{
  const size_t size = script_size(), alignment = script_below(4) == 3 ? 8U << script_below(8) : 0;
  const int flags = (int)script_below(2) * MCX_ALLOC_ZERO | MCXT_ALLOC_NO_OOM;
  if (model_spare_chunk() == NULL)
    return MCX_OK;
  print_line("alloc(c%d, %zu, aligned to %zu, flags %d)", number_of_context(context), size,
             alignment, flags);
  model->wanted = (struct kind_chunk){.size = size, .alignment = alignment};
  if (flags & MCX_ALLOC_ZERO)
    model->wanted.known = size;
  else
    model->wanted.byte = (char)(1 + size % 100);
  model->due = context->is_destroyed ? MCX_BUSY : MCX_OK;
  return deliver(is_postgres ? MemoryContextAllocAligned(context->handle, size, alignment, flags)
                 : alignment != 0
                     ? mcx_alloc_aligned(model->heap, context->handle, size, alignment, flags)
                     : mcx_alloc_extended(model->heap, context->handle, size, flags));
}

static mcx_status resize(struct kind_chunk *chunk)
{
  const size_t size = script_size();
  if (model_spare_chunk() == NULL)
    return MCX_OK;
  print_line("realloc(p%d, %zu)", number_of_chunk(chunk), size);
  CHECK(status_of(mcx_realloc(model->heap, chunk->start, size, MCX_ALLOC_ZERO)) ==
        MCX_BAD_ARGUMENT);
  CHECK(status_of(mcx_realloc(model->heap, chunk->start, size + MCX_MAX_ALLOC + 1, 0)) ==
        MCX_BAD_SIZE);
  model->old = chunk;
  model->wanted = *chunk;
  model->wanted.size = size;
  model->wanted.known = size < chunk->size ? size : chunk->size;
  return deliver(is_postgres ? repalloc_extended(chunk->start, size, MCXT_ALLOC_NO_OOM)
                             : mcx_realloc(model->heap, chunk->start, size, 0));
}

static mcx_status give_back(struct kind_chunk *chunk)
{
  const bool has_method = has_every_method(chunk->owner);
  print_line("free(p%d)", number_of_chunk(chunk));
  if (MCX_CHECKING && script_below(4) == 3) {
    chunk->start[chunk->size] = 0;
    CHECK(script_below(2) ? mcx_free(model->heap, chunk->start) == MCX_OVERRUN
                          : status_of(mcx_realloc(model->heap, chunk->start, 1, 0)) == MCX_OVERRUN);
  }
  model->old = chunk;
  model->freed = chunk->given;
  model_end_chunk(chunk);
  mcx_status status = MCX_OK;
  if (is_postgres)
    pfree(chunk->start);
  else
    status = mcx_free(model->heap, chunk->start);
  CHECK((model->freed == NULL) == has_method);
  return status;
}

/* A pointer near a chunk that may be long gone, or near a block's start or the state. */
static void misuse(struct kind_context *context, const struct kind_chunk *near)
{
  const unsigned way = script_below(4);
  const char *const base = way == 3 ? context->blocks[0].start
                           : way == 2
                               ? mcx_get_state(model->heap, context->handle, &kind_methods[FULL])
                               : near->start;
  char *const pointer = (char *)((uintptr_t)base + (uintptr_t)script_below(8) * 8);
  mcx_chunk_info info;
  void *word = NULL;
  for (size_t i = 0; i < MOST_CHUNKS; i++) {
    if (model->chunks[i].owner != NULL && model->chunks[i].start == pointer) {
      CHECK(mcx_get_chunk_word(model->heap, pointer, &word) == MCX_OK);
      return;
    }
  }
  /* Elsewhere the address may be a live chunk that the model does not list. */
  if (context->is_destroyed || (way != 2 && model_block_around(context, pointer, 1) == NULL))
    return;
  CHECK(mcx_free(model->heap, pointer) == MCX_BAD_CHUNK);
  CHECK(status_of(mcx_realloc(model->heap, pointer, 1, 0)) == MCX_BAD_CHUNK);
  CHECK(mcx_chunk_describe(model->heap, pointer, &info) == MCX_BAD_CHUNK);
  CHECK(mcx_get_chunk_word(model->heap, pointer, &word) == MCX_BAD_CHUNK);
}

/* Bare kinds have no destroy method, so how far a sweep that was cut short got is looked up. */
static void settle_deletes(const struct kind_context *top, bool includes_top, bool is_whole)
{
  bool is_dead[MOST_CONTEXTS];
  for (size_t i = 0; i < MOST_CONTEXTS; i++) {
    const struct kind_context *const context = &model->contexts[i];
    const bool is_doomed = is_within(context, top) && (includes_top || context != top);
    is_dead[i] = context->handle != NULL && !mcx_is_live(model->heap, context->handle);
    if (is_dead[i])
      CHECK(is_doomed && context != model->culprit &&
            (context->is_destroyed || !has_every_method(context)));
    else
      CHECK(context->handle == NULL || !is_doomed || !is_whole);
  }
  for (size_t i = 0; i < MOST_CONTEXTS; i++) {
    if (is_dead[i]) {
      model_end_context(&model->contexts[i]);
      model->contexts[i] = (struct kind_context){0};
    }
  }
}

static struct {
  struct kind_context *top; /* NULL unless this step deletes */
  bool includes_top;
} doom;

static mcx_status clear(struct kind_context *context)
{
  const unsigned way = script_below(3);
  doom.top = way != 0 ? context : NULL;
  doom.includes_top = way == 2;
  context->was_reset = false;
  print_line("%s(c%d)", (const char *[]){"reset_only", "reset", "delete"}[way],
             number_of_context(context));
  const mcx_status status = way == 0   ? mcx_reset_only(model->heap, context->handle)
                            : way == 1 ? mcx_reset(model->heap, context->handle)
                                       : mcx_delete(model->heap, context->handle);
  if (way != 2 && context->is_destroyed && model->due == MCX_OK)
    model->due = MCX_BUSY;
  CHECK(way == 2 || status != MCX_OK || context->was_reset);
  return status;
}

static void move(struct kind_context *context)
{
  struct kind_context *const parent = &model->contexts[script_below(MOST_CONTEXTS)];
  if (parent->handle == NULL)
    return;
  print_line("set_parent(c%d, c%d)", number_of_context(context), number_of_context(parent));
  const bool is_cycle = is_within(parent, context);
  CHECK(mcx_set_parent(model->heap, context->handle, parent->handle) ==
        (is_cycle ? MCX_CYCLE : MCX_OK));
  context->parent = is_cycle ? context->parent : parent;
}

static void set_limit(size_t limit)
{
  const size_t before = model->limit;
  print_line("set_limit(c0, %zu)", limit);
  model->limit = limit;
  if (mcx_set_limit(model->heap, model->root, limit) != MCX_OK) {
    REQUIRE(model_may_pass_limit(0), "room: a limit of %zu bytes fits, and was refused", limit);
    model->limit = before;
  }
}

static void label(struct kind_context *context, struct kind_chunk *chunk)
{
  if (chunk->size == 0)
    return;
  print_line("set_ident(c%d, in p%d)", number_of_context(context), number_of_chunk(chunk));
  chunk->byte = 0;
  memset(chunk->start, 0, chunk->size);
  context->ident = chunk->start + script_size() % chunk->size;
  MemoryContextSetIdentifier(context->handle, context->ident);
}

static void nest(void *context) /* NOLINT(misc-no-recursion) */
{
  if (mcx_callback_depth(model->heap) == MCX_MAX_CALLBACK_DEPTH) {
    CHECK(status_of(mcx_alloc(model->heap, context, 1)) == MCX_BUSY);
    return;
  }
  mcx_callback callback = {nest, context, NULL};
  MemoryContext level = AllocSetContextCreate(model->bystander, "level", ALLOCSET_SMALL_SIZES);
  MemoryContextRegisterResetCallback(level, &callback);
  MemoryContextDelete(level);
}

static bool keep_text(void *unused, const char *text, size_t length)
{
  (void)unused;
  capture_append(text, length);
  return true;
}

static void report(const struct kind_context *context)
{
  static const char *const types[] = {"\"Bare \\\"kind\\\"\"", "\"Full\"", "\"Custom\"",
                                      "\"PostgreSQL's\""};
  capture_clear();
  CHECK(mcx_write_stats(model->heap, model->root, NULL, keep_text, NULL) == MCX_OK);
  CHECK(mcx_write_json(model->heap, model->root, keep_text, NULL) == MCX_OK);
  CHECK(captured_text() != NULL && strstr(captured_text(), types[context->table]) != NULL);
}

static void *give_nothing(const mcx_self *self, size_t size, int flags)
{
  (void)self, (void)size, (void)flags;
  return NULL;
}

static void do_nothing(const mcx_self *self)
{
  (void)self;
}

static void pass_bad_arguments(const struct kind_context *context)
{
  static const mcx_methods tables[] = {{.alloc = give_nothing, .reset = do_nothing},
                                       {.name = "", .reset = do_nothing},
                                       {.name = "", .alloc = give_nothing},
                                       {.name = "", .alloc = give_nothing, .reset = do_nothing}};
  static const MemoryContextMethods empty = {.name = "Empty"};
  static char buffer[1 << 16];
  mcx_heap *heap = model->heap;
  mcx_context made = NULL;
  for (size_t i = 0; i <= 3; i++)
    CHECK(mcx_create_custom(heap, NULL, "", i < 3 ? &tables[i] : NULL, 0, &made) ==
          MCX_BAD_ARGUMENT);
  CHECK(mcx_create_custom(heap, NULL, "", &tables[3], MCX_MAX_ALLOC, &made) == MCX_BAD_SIZE);
  CHECK(mcx_create_custom(heap, NULL, NULL, &tables[3], 0, &made) == MCX_BAD_ARGUMENT);
  CHECK(mcx_set_power_of_two(heap, context->handle, false) == MCX_UNSUPPORTED);
  CHECK(mcx_block_alloc(heap, context->handle, 1, 3) == NULL);
  CHECK(mcx_block_alloc(heap, context->handle, SIZE_MAX, 0) == NULL);
  CHECK(mcx_block_free(heap, model->root, buffer) == MCX_UNSUPPORTED);
  CHECK(mcx_block_free(heap, context->handle, buffer) == MCX_BAD_ARGUMENT);
  CHECK(mcx_block_end_chunks(heap, NULL, buffer, 0) == MCX_BAD_CONTEXT);
  CHECK(mcx_block_end_chunks(heap, NULL, buffer, 1) == MCX_BAD_CONTEXT);
  MUST_RAISE(MemoryContextCreate(0, NULL, NULL, ""), "without an alloc");
  MUST_RAISE(MemoryContextCreate(0, &empty, NULL, ""), "without an alloc");
  MUST_RAISE(MemoryContextCreate(0, postgres_kind_methods, NULL, NULL), "name is NULL");
  MUST_RAISE(MemoryContextGetState(context->handle, &empty), "another kind");
  MUST_RAISE(MemoryContextGetState(model->root, &empty), "built-in kind");
  MUST_RAISE(CHECK(MemoryContextAllocBlock(model->root, 1, 0) == NULL), "built-in kind");

  CHECK(mcx_heap_create_in(buffer, sizeof buffer, 2, &heap) == MCX_OK);
  CHECK(mcx_create_custom(heap, NULL, "", &tables[3], 0, &made) == MCX_OK);
  CHECK(mcx_alloc(heap, made, 1) == NULL && mcx_last_error(heap)->status == MCX_NO_MEMORY);
  CHECK(mcx_block_protect(heap, made, mcx_block_alloc(heap, made, 1024, 0), 1024, true) ==
        MCX_UNSUPPORTED);
  CHECK(mcx_heap_destroy(heap) == MCX_OK);
}

static void announce(const char *deed, const struct kind_context *context)
{
  print_line("%s, on c%d", deed, number_of_context(context));
}

static void act_on_context(unsigned action, struct kind_context *context, struct kind_chunk *chunk)
{
  struct kind_block *const block = &context->blocks[script_below(MOST_BLOCKS)];
  const bool has_block = block->start != NULL && !context->is_destroyed;
  const size_t limit = script_size() * 8;
  if (action == 0 && has_block) {
    drop_block(context, block);
  } else if (action == 1 && has_block) {
    end_some_chunks(context, block);
  } else if (action <= 3 && has_block) {
    protect_some_pages(context, block);
  } else if (action == 4) {
    announce("bad pointers", context);
    misuse(context, chunk);
  } else if (action == 5) {
    move(context);
  } else if (action == 6 && chunk->owner != NULL) {
    label(context, chunk);
  } else if (action == 7) {
    announce("toggle zero_on_free", context);
    MemoryContextSetZeroOnFree(context->handle, context->is_secret = !context->is_secret);
  } else if (action == 8) {
    set_limit(limit);
  } else if (action == 9) {
    announce("reports", context);
    report(context);
  } else if (action == 10) {
    print_line("record()");
    start_recording();
  } else if (action == 11) {
    announce("nested callbacks", context);
    nest(context->handle);
  } else if (action == 12) {
    announce("bad arguments", context);
    pass_bad_arguments(context);
  } else if (action == 13) {
    print_line("trim()");
    MemoryContextTrim();
  }
}

static mcx_status act(void)
{
  const unsigned action = script_below(32);
  struct kind_context *const context = &model->contexts[script_below(MOST_CONTEXTS)];
  struct kind_chunk *const chunk = &model->chunks[script_below(16)];
  if (context->handle == NULL)
    return create(context);
  if (action < 14) {
    act_on_context(action, context, chunk);
    return MCX_OK;
  }
  if (action == 14) {
    print_line("heap_check()");
    return mcx_heap_check(model->heap);
  }
  if (action < 17)
    return clear(context);
  if (action < 24 && chunk->owner != NULL)
    return action < 20 ? give_back(chunk) : resize(chunk);
  return allocate(context);
}

static void step(void)
{
  model->due = MCX_OK;
  model->culprit = doom.top = NULL;
  model->old = model->made = NULL;
  is_postgres = script_below(2);
  volatile int outcome = MCX_OK;
  PG_TRY();
  {
    outcome = (int)act();
  }
  PG_CATCH();
  {
    const bool is_ours = strcmp(PeekErrorData()->message, "a method raises") == 0;
    outcome = is_ours ? METHOD_RAISED : (int)mcx_last_error(model->heap)->status;
    CHECK(outcome != MCX_OK && strstr(PeekErrorData()->message, "allocator") == NULL);
    FlushErrorState();
  }
  PG_END_TRY();
  if (outcome != MCX_OK)
    print_line("  -> %s",
               outcome == METHOD_RAISED ? "raised" : mcx_status_text((mcx_status)outcome));
  REQUIRE(outcome == model->due, "a call on a custom kind ended in %d, not %d (last error: %s)",
          outcome, model->due, mcx_last_error(model->heap)->message);
  MemoryContextSwitchTo(TopMemoryContext);
  if (doom.top != NULL)
    settle_deletes(doom.top, doom.includes_top, outcome == MCX_OK);
  compare_kinds();
}

/* With every block back, all of the arena can be written. Otherwise the shutdown cleans up. */
static void finish(unsigned way)
{
  model->is_quiet = true;
  if (way == 0) {
    MemoryContextDelete(model->root);
    mcx_heap_info info;
    mcx_heap_describe(model->heap, &info);
    CHECK(info.held_bytes == MemoryContextMemAllocated(TopMemoryContext, true));
  }
  for (size_t i = 0; i < MOST_CONTEXTS; i++) {
    const struct kind_context *const context = &model->contexts[i];
    for (size_t j = 0; j < MOST_BLOCKS && way == 0; j++) /* unless the arena has shrunk below it */
      if (context->blocks[j].shut != 0)
        memset(MemoryContextAlloc(model->bystander, context->blocks[j].size), 1,
               context->blocks[j].size);
  }
  check_recording(true);
  kernel.fail_from = kernel.calls + 1;
  kernel.fail_count = way == 2;
  MemoryContextShutdown();
  for (size_t i = 0; i < MOST_CONTEXTS; i++)
    CHECK(model->contexts[i].is_destroyed || !has_every_method(&model->contexts[i]));
}

void kinds_run(const uint8_t *data, size_t size)
{
  kernel = (struct kernel){0};
  capture_begin();
  MemoryContextInit();
  face_heap = MemoryContextHeap();
  *model = (struct kind_model){
      .script = data,
      .script_end = data + size,
      .heap = face_heap,
      .root = AllocSetContextCreate(TopMemoryContext, "root", ALLOCSET_SMALL_SIZES),
      .bystander = AllocSetContextCreate(TopMemoryContext, "bystander", ALLOCSET_SMALL_SIZES)};
  MemoryContextTrackTotal(model->root);
  const unsigned ending = script_below(3);
  for (int steps = 0; steps < MOST_STEPS && model->script != model->script_end; steps++)
    step();
  finish(ending);
  memctx_heap_access.drop_spares();
  kernel_require_nothing_left();
  capture_end();
}
