/* Compares what the library says of itself with the model. */
#include <string.h>

#include "fuzz/session/internal.h"

/* A freed chunk's first word may hold a link. */
enum { LINK_BYTES = 8, WIPE_BYTE = 0x7f };
enum { LARGEST_KERNEL_PAGE = 65536, LARGEST_SPARE = 2 << 20 };

#define SAME(what, seen, expected)                                                                 \
  REQUIRE((seen) == (expected), "c%u: %s is %zu, not %zu", context->number, what, (size_t)(seen),  \
          (size_t)(expected))

static void *handle_of(const struct context *context)
{
  return context == NULL ? NULL : context->handle;
}

static void audit_links(const struct context *context, const struct context_view *view)
{
  const struct context *const child = model_first_child(context);
  const bool is_empty = child == NULL && context->chunk_count == 0;
  SAME("the name", view->name, context->name);
  SAME("the identifier", view->ident, context->ident);
  SAME("the kind", view->kind, context->kind);
  SAME("the parent", view->parent, handle_of(context->parent));
  SAME("the first child", view->first_child, handle_of(child));
  SAME("the next sibling", view->next_sibling, handle_of(model_next_sibling(context)));
  SAME("allowed in critical sections", view->allowed_in_critical, context->allowed_in_critical);
  /* PostgreSQL calls an AllocSet empty only until its first allocation. In memctx, ErrorContext
   * holds the text of a long error that is still pending. */
  if ((!model.is_oracle && context != model.error) || view->is_empty)
    SAME("emptiness", view->is_empty, is_empty);
}

static void audit_accounts(struct context *context, const struct context_view *view)
{
  const size_t total = model_subtree_held(context);
  size_t used = 0;
  FOR_EACH_CHUNK (chunk)
    used += chunk->owner == context ? chunk->space : 0;

  SAME("the word", view->word, context->word);
  SAME("a Slab's chunk size", view->slab_chunk, context->slab_chunk);
  SAME("pinned", view->pinned, context->pinned);
  SAME("zero on free", view->zero_on_free, context->zero_on_free);
  SAME("tracked", view->tracked, context->tracked);
  SAME("bytes held", view->held, context->held);
  SAME("bytes held by the subtree", view->subtree_held, total);
  REQUIRE(view->held <= room_most_held_by(context), "waste: c%u holds %zu bytes, and may hold %zu",
          context->number, view->held, room_most_held_by(context));
  SAME("the counted total", view->total_bytes, context->held);
  SAME("the subtree's counted total", view->subtree_total_bytes, total);
  REQUIRE(view->free_bytes <= view->held && used <= view->held - view->free_bytes,
          "c%u holds %zu bytes, with %zu in chunks and %zu free", context->number, view->held, used,
          view->free_bytes);
  if (!context->tracked)
    return;
  SAME("the tracked total", view->tracked_total, total);
  SAME("the peak", view->peak, context->peak);
  SAME("the limit", view->limit, context->limit);
  REQUIRE(context->limit == 0 || total <= context->limit,
          "c%u holds %zu bytes, over its limit of %zu", context->number, total, context->limit);
}

void audit_contents(void)
{
  FOR_EACH_CHUNK (chunk) {
    REQUIRE(memcmp(chunk->address, chunk->bytes, chunk->followed) == 0, "p%u lost its contents",
            chunk->number);
  }
}

static void audit_chunk(const struct chunk *chunk)
{
  struct chunk_view view;
  session.work -= (long)chunk->followed / 4 + 200;
  if (chunk->owner->kind == BUMP)
    return;
  session.face->view_chunk(chunk->address, &view);
  REQUIRE(view.owner == chunk->owner->handle, "p%u has the wrong owner", chunk->number);
  /* A Generation chunk reaches to the next, so it gains the padding before an aligned one. */
  REQUIRE(view.space == chunk->space ||
              (chunk->owner->kind == GENERATION && view.space > chunk->space),
          "p%u took %zu bytes, and now takes %zu", chunk->number, chunk->space, view.space);
}

static void audit_heap(const struct heap_access *access, size_t blocks)
{
  struct heap_view heap;
  size_t held = 0;
  FOR_EACH_CONTEXT (context)
    held += context->held;
  access->view(&heap);
  session.work -= (long)heap.committed / 4;

  CHECK(heap.contexts == model_context_count());
  CHECK(heap.critical_depth == model_critical_depth());
  CHECK(heap.held == held);
  CHECK(heap.held + heap.cached + heap.free == heap.committed && heap.committed <= heap.max_bytes);
  /* This ties the bytes that the library says it holds to those that the kernel gave it. */
  const size_t beyond =
      larger(heap.committed, session.may_be_spare ? LARGEST_SPARE : 0) + LARGEST_KERNEL_PAGE;
  REQUIRE(session.is_in_buffer || kernel.refusals > 0 || beyond >= heap.max_bytes ||
              !kernel_can_use((char *)heap.arena + beyond, 1),
          "kernel: the arena is committed beyond the %zu bytes that the heap counts",
          heap.committed);
  /* If neighbouring runs merge, a block lies between any two. */
  REQUIRE(heap.free_runs <= blocks + heap.cached / PAGE + 1, "%zu free runs around %zu blocks",
          heap.free_runs, blocks);

  const char *const problem = access->check();
  REQUIRE(problem == NULL || model.is_damaged, "the heap fails its check: %s", problem);
}

static void audit_heap_and_contents(void)
{
  size_t blocks = 0;
  FOR_EACH_CONTEXT (context) {
    struct context_view view;
    session.face->view_context(context->handle, &view);
    session.work -= 2000 + 100 * (long)model.contexts_used;
    audit_links(context, &view);
    if (!model.is_oracle)
      audit_accounts(context, &view);
    /* A Slab does not count its empty blocks. */
    blocks += context->kind == SLAB ? view.held / PAGE : view.blocks;
  }
  audit_contents();
  FOR_EACH_CHUNK (chunk)
    audit_chunk(chunk);
  if (session.face->heap != NULL)
    audit_heap(session.face->heap, blocks);
}

void audit(void)
{
  /* When an input runs again to fail one kernel call, the steps before that are old news. */
  if (kernel.fail_count == 1 && kernel.calls < kernel.fail_from)
    return;
  REQUIRE(session.face->current() == model.current->handle, "the current context is not c%u",
          model.current->number);
  audit_heap_and_contents();
}

/* No handler has run, so the current context is whatever the failed call had. */
void audit_after_abort(void)
{
  observe_releases();
  audit_heap_and_contents();
}

__attribute__((no_sanitize("address"))) void audit_secrets(void)
{
  for (; model.secret_count > 0; model.secret_count--) {
    const struct span secret = model.secrets[model.secret_count - 1];
    const volatile unsigned char *const bytes = secret.address;
    if (!session.is_in_buffer && !kernel_can_use(secret.address, secret.size))
      continue;
    session.has_touched_free_pages = true;
    for (size_t i = LINK_BYTES; i < secret.size; i++) {
      REQUIRE(bytes[i] == 0 || (model.is_checking && bytes[i] == WIPE_BYTE),
              "byte %zu of a secret at %p was not zeroed", i, (void *)secret.address);
    }
  }
}

static size_t held_by(const struct context *context)
{
  return session.face->heap->held(context->handle);
}

/*
 * A checking build frees chunks late, and under pressure idle memory gives way, first blocks
 * included. From then on a context may hold less than the model thought, but never more.
 */
void observe_releases(void)
{
  if (!model.is_checking && !model.room.was_pressed)
    return;
  FOR_EACH_CONTEXT (context) {
    context->held = smaller(context->held, held_by(context));
    session.work -= 200;
  }
}

/* Whether a call that wanted a block of this size may have settled for less, or taken from others. */
static bool observe_pressure(const struct context *context, size_t bytes, const struct chunk *moved,
                             bool was_refused)
{
  if (!was_refused && !model_passes_a_limit(context, bytes, NULL) &&
      !room_may_be_tight(bytes, moved))
    return false;
  policy_after_pressure();
  return true;
}

void observe_context(const struct call *call, void *handle, bool was_refused)
{
  struct context *const context = model_context(handle);
  if (model.is_oracle)
    return;
  const bool was_pressed =
      context->kind != SLAB && observe_pressure(context, context->asked_keeper, NULL, was_refused);
  policy_after_create(context, call, held_by(context), was_pressed);
  observe_releases();
  model_set_held(context, held_by(context));
}

/*
 * A chunk that moves is held twice for a moment, and so is an empty Generation block with the one
 * that replaces it. The peaks may show that.
 */
static void observe_peaks(struct context *owner, size_t most_added)
{
  struct context_view view;
  for (struct context *context = owner; context != NULL; context = context->parent) {
    if (!context->tracked)
      continue;
    session.face->view_context(context->handle, &view);
    if (view.peak > context->peak && view.peak <= model_subtree_held(context) + most_added) {
      REQUIRE(context->limit == 0 || view.peak <= context->limit,
              "c%u passed its limit for a moment", context->number);
      context->peak = view.peak;
    }
  }
}

void observe_chunk(const struct chunk *before, bool was_refused)
{
  struct chunk *const chunk = &model.chunks[model.chunk_count - 1];
  struct chunk_view chunk_view = {.space = chunk->size};
  if (chunk->owner->kind != BUMP)
    session.face->view_chunk(chunk->address, &chunk_view);
  REQUIRE(chunk_view.space >= chunk->size, "p%u takes %zu bytes for a request of %zu",
          chunk->number, chunk_view.space, chunk->size);
  chunk->space = chunk_view.space;
  if (model.is_oracle)
    return;

  room_after_alloc(chunk, before);
  struct context *const owner = chunk->owner;
  const size_t held_before = owner->held, held = held_by(owner);
  const bool may_pass_final_total = before != NULL || policy_may_swap_blocks(chunk);
  /* Giving way to a chunk means a new block or a longer one, which shows in one of these. */
  const bool may_have_block = held != held_before || before != NULL || chunk->alignment > 8 ||
                              ((uintptr_t)chunk->address - model.room.arena) % PAGE == 0;
  /* A chunk that moves keeps its old place until it has the new one. */
  const struct chunk *const moved =
      before != NULL && before->address != chunk->address ? before : NULL;
  const bool was_pressed =
      may_have_block && observe_pressure(owner, policy_largest_wish(chunk), moved, was_refused);
  if (moved != NULL)
    room_after_free(moved);
  if (before != NULL)
    policy_after_resize(before, chunk, held);
  else if (!was_pressed)
    policy_after_alloc(chunk, held);
  if (was_pressed || model.is_checking)
    observe_releases();
  model_set_held(owner, held);
  if (may_pass_final_total)
    observe_peaks(owner, held_before);
}

void observe_free(const struct chunk *freed)
{
  if (model.is_oracle)
    return;
  struct context_view view = {.held = held_by(freed->owner)};
  if (freed->owner->kind == GENERATION && !model.has_red_zones) { /* whose blocks are counted */
    session.face->view_context(freed->owner->handle, &view);
    session.work -= (long)view.held / 16;
  }
  policy_after_free(freed, &view);
  room_after_free(freed);
  model_set_held(freed->owner, view.held);
}
