/* The model's tables, and the questions that can be asked of them. */
#include <string.h>

#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

struct model model;

/* The chunks' expected bytes. A session's allowance of work runs out long before this does. */
static struct {
  size_t used;
  unsigned char bytes[64 << 20];
} copies;

static unsigned char *new_copy(size_t size)
{
  CHECK(size <= sizeof copies.bytes - copies.used);
  copies.used += size;
  return copies.bytes + copies.used - size;
}

void model_forget_everything(void)
{
  copies.used = 0;
  memset(&model, 0, offsetof(struct model, contexts));
}

struct context *model_next_live(struct context *after)
{
  struct context *const end = model.contexts + model.contexts_used;
  for (struct context *next = after == NULL ? model.contexts : after + 1; next < end; next++) {
    if (next->live)
      return next;
  }
  return NULL;
}

struct context *model_context(const void *handle)
{
  FOR_EACH_CONTEXT (context) {
    if (context->handle == handle)
      return context;
  }
  return NULL;
}

/* An empty Bump chunk may share its address with a real one, which then counts. */
struct chunk *model_chunk(const void *address)
{
  struct chunk *found = NULL;
  FOR_EACH_CHUNK (chunk) {
    if (chunk->address == address && (found == NULL || found->owner->kind == BUMP))
      found = chunk;
  }
  return found;
}

size_t model_context_count(void)
{
  size_t count = 0;
  FOR_EACH_CONTEXT (context)
    count++;
  return count;
}

size_t model_callback_count(void)
{
  size_t count = 0;
  for (size_t i = 0; i < MAX_CALLBACKS; i++)
    count += model.callbacks[i].context != NULL;
  return count;
}

bool model_is_within(const struct context *context, const struct context *root)
{
  while (context != NULL && context != root)
    context = context->parent;
  return context != NULL;
}

static struct context *newest_child_before(const struct context *parent, unsigned long time)
{
  struct context *newest = NULL;
  FOR_EACH_CONTEXT (child) {
    if (child->parent == parent && child->attached_at < time &&
        (newest == NULL || child->attached_at > newest->attached_at))
      newest = child;
  }
  return newest;
}

struct context *model_first_child(const struct context *parent)
{
  return newest_child_before(parent, model.clock + 1);
}

struct context *model_next_sibling(const struct context *context)
{
  return context->parent == NULL ? NULL
                                 : newest_child_before(context->parent, context->attached_at);
}

struct context *model_next_in_preorder(const struct context *context, const struct context *root)
{
  struct context *next = model_first_child(context);
  for (; next == NULL && context != root; context = context->parent)
    next = model_next_sibling(context);
  return next;
}

size_t model_subtree_held(const struct context *root)
{
  size_t held = 0;
  FOR_EACH_CONTEXT (context) {
    if (model_is_within(context, root))
      held += context->held;
  }
  return held;
}

struct context *model_add_context(void *handle, enum kind kind, struct context *parent,
                                  const char *name)
{
  REQUIRE(handle != NULL && model_context(handle) == NULL, "a new handle is NULL or in use");
  for (size_t i = 0; i < REMEMBERED && !model.is_oracle; i++)
    REQUIRE(model.dead_handles[i] != handle, "a deleted context's handle was given out again");

  size_t slot = 0;
  while (slot < model.contexts_used && model.contexts[slot].live)
    slot++;
  if (slot == model.contexts_used)
    model.contexts_used++;
  model.contexts[slot] =
      (struct context){.live = true,
                       .number = ++model.contexts_made,
                       .handle = handle,
                       .kind = kind,
                       .name = name,
                       .parent = parent,
                       .attached_at = ++model.clock,
                       .zero_on_free = parent != NULL && parent->zero_on_free,
                       .allowed_in_critical = parent != NULL && parent->allowed_in_critical};
  return &model.contexts[slot];
}

/* Even an empty chunk has an address of its own, except in a Bump context. */
static uintptr_t end_of(const struct chunk *chunk)
{
  const bool takes_a_byte = chunk->size == 0 && chunk->owner->kind != BUMP;
  return (uintptr_t)chunk->address + (takes_a_byte ? 1 : chunk->size);
}

struct chunk *model_add_chunk(struct context *owner, void *address, size_t size, size_t alignment)
{
  const size_t followed = smaller(size, model.most_followed);
  const struct chunk added = {.number = ++model.chunks_made,
                              .address = address,
                              .size = size,
                              .alignment = alignment,
                              .owner = owner,
                              .bytes = new_copy(followed),
                              .followed = followed};
  const uintptr_t start = (uintptr_t)address;
  const size_t natural = model.is_oracle ? 8 : 16;

  REQUIRE(address != NULL, "a call succeeded and returned NULL");
  REQUIRE(start % (alignment > natural ? alignment : natural) == 0, "p%u at %p is misaligned",
          added.number, address);
  FOR_EACH_CHUNK (other) {
    REQUIRE(end_of(other) <= start || end_of(&added) <= (uintptr_t)other->address,
            "the new chunk p%u overlaps p%u", added.number, other->number);
  }
  owner->chunk_count++;
  model.chunks[model.chunk_count] = added;
  return &model.chunks[model.chunk_count++];
}

void model_remove_chunk(struct chunk *chunk)
{
  const struct span span = {chunk->address, chunk->followed};
  model.dead_chunks[model.chunks_died++ % REMEMBERED] = span;
  if (chunk->owner->zero_on_free)
    model.secrets[model.secret_count++] = span;
  chunk->owner->chunk_count--;

  model.chunk_count--;
  memmove(chunk, chunk + 1, (size_t)(model.chunks + model.chunk_count - chunk) * sizeof *chunk);
}

void model_empty_context(struct context *context)
{
  for (size_t i = model.chunk_count; i-- > 0;) {
    if (model.chunks[i].owner == context)
      model_remove_chunk(&model.chunks[i]);
  }
  model.idents_ended += context->ident_is_inside;
  if (context->ident_is_inside)
    context->ident = NULL;
  context->ident_is_inside = false;
  context->held = context->keeper;
  policy_after_reset(context);
  room_after_reset(context);
}

void model_remove_context(struct context *context)
{
  model_empty_context(context);
  model.dead_handles[model.handles_died++ % REMEMBERED] = context->handle;
  model.deletes_and_moves++;
  context->live = false;
}

void model_set_held(struct context *context, size_t held)
{
  context->held = held;
  model_raise_peaks();
}

void model_raise_peaks(void)
{
  FOR_EACH_CONTEXT (context) {
    const size_t total = context->tracked ? model_subtree_held(context) : 0;
    if (total > context->peak)
      context->peak = total;
  }
}
