/* Compares what the library says of itself with the model. */
#include <string.h>

#include "fuzz/session/internal.h"

/* A freed chunk's first word may hold a link. */
enum { LINK_BYTES = 8, WIPE_BYTE = 0x7f };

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
  SAME("pinned", view->pinned, context->pinned);
  SAME("zero on free", view->zero_on_free, context->zero_on_free);
  SAME("tracked", view->tracked, context->tracked);
  SAME("bytes held", view->held, context->held);
  SAME("bytes held by the subtree", view->subtree_held, total);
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
  if (model.is_checking)
    observe_quarantine();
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

/* A checking build frees chunks late, so any call may release a block of any context. */
void observe_quarantine(void)
{
  FOR_EACH_CONTEXT (context) {
    context->held = smaller(context->held, held_by(context));
    session.work -= 200;
  }
}

/* Some free run, or the space not yet committed, is at least as long as their average. */
bool may_be_short_of(size_t bytes)
{
  struct heap_view heap;
  session.face->heap->view(&heap);
  return (heap.max_bytes - heap.held - heap.cached) / (heap.free_runs + 1) < bytes + PAGE;
}

void observe_context(const struct call *call, void *handle, bool was_refused)
{
  struct context *const context = model_context(handle);
  if (model.is_oracle)
    return;
  policy_after_create(context, call, held_by(context), was_refused || may_be_short_of(call->other));
  if (model.is_checking)
    observe_quarantine();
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

  const size_t held_before = chunk->owner->held;
  const bool may_pass_final_total = before != NULL || policy_may_swap_blocks(chunk);
  const size_t held = held_by(chunk->owner);
  if (before == NULL) {
    const size_t block = 2 * chunk->space + chunk->owner->policy.next_block;
    policy_after_alloc(chunk, held, was_refused || may_be_short_of(block));
  } else {
    policy_after_resize(before, chunk, held);
  }
  if (model.is_checking)
    observe_quarantine();
  model_set_held(chunk->owner, held);
  if (may_pass_final_total)
    observe_peaks(chunk->owner, held_before);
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
  model_set_held(freed->owner, view.held);
}
