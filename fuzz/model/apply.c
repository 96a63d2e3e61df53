/* What a successful call changes. The resets and deletes are in clearing.c. */
#include <string.h>

#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

/* Never zero, and different from chunk to chunk and along each. */
static void fill_from(struct chunk *chunk, size_t start)
{
  enum { PERIOD = 4093 };
  static unsigned char pattern[2 * PERIOD];
  for (uint64_t i = 0, state = 0; pattern[sizeof pattern - 1] == 0; i++)
    pattern[i] = (unsigned char)(op_random(&state) | 1);
  for (size_t i = start; i < chunk->followed; i += PERIOD)
    memcpy(chunk->bytes + i, pattern + chunk->number * 31 % PERIOD,
           smaller(chunk->followed - i, PERIOD));
  memcpy(chunk->address + start, chunk->bytes + start, chunk->followed - start);
}

static void require_bytes(const struct chunk *chunk, size_t size, const char *what)
{
  REQUIRE(memcmp(chunk->address, chunk->bytes, size) == 0, "p%u %s", chunk->number, what);
}

static void create(const struct call *call, void *handle)
{
  const enum kind kind = (enum kind)(ALLOCSET + call->code - OP_CREATE_ALLOCSET);
  struct context *const context =
      model_add_context(handle, kind, model_context(call->context), call->text);
  context->first_block = kind == SLAB ? call->size : call->other;
  context->max_block = kind == SLAB ? call->size : call->third;
  context->asked_keeper =
      kind == SLAB ? 0 : model_round_to_pages(call->size != 0 ? call->size : call->other);
  if (kind == SLAB)
    context->slab_chunk = call->other < 8 ? 8 : call->other;
}

static void allocate(const struct call *call, struct context *owner, void *address)
{
  struct chunk *const chunk = model_add_chunk(owner, address, model_request(call),
                                              call->code == OP_ALLOC_ALIGNED ? call->other : 0);
  if ((call->flags & FLAG_ZERO) != 0) {
    memset(chunk->bytes, 0, chunk->followed);
    require_bytes(chunk, chunk->followed, "was not zeroed");
  }
  fill_from(chunk, 0);
}

static void copy_string(const struct call *call, struct context *owner, void *address)
{
  struct chunk *const chunk = model_add_chunk(owner, address, model_request(call), 0);
  memcpy(chunk->bytes, call->text, chunk->followed);
  if (chunk->followed == chunk->size)
    chunk->bytes[chunk->size - 1] = '\0';
  require_bytes(chunk, chunk->followed, "is not the text that was asked for");
  if (call->on) {
    model.idents_ended += owner->ident != NULL;
    owner->ident = address;
    owner->ident_is_inside = true;
  }
}

static void resize(const struct call *call, void *address)
{
  struct chunk *const old = model_chunk(call->pointer);
  const struct chunk before = *old;

  model_remove_chunk(old);

  struct chunk *const chunk =
      model_add_chunk(before.owner, address, model_request(call), before.alignment);
  chunk->was_resized = true;
  size_t known = smaller(before.followed, chunk->followed);
  memcpy(chunk->bytes, before.bytes, known);

  if (call->code == OP_REALLOC_ZERO && call->other < chunk->followed) {
    memset(chunk->bytes + call->other, 0, chunk->followed - call->other);
    known = chunk->followed;
  }
  require_bytes(chunk, known, "does not hold what it should after resizing");
  fill_from(chunk, known);
  if (address == before.address)
    model.secret_count = 0;
}

static void move(struct context *context, struct context *parent)
{
  model.deletes_and_moves++;
  if (context->parent == parent)
    return;
  context->parent = parent;
  context->attached_at = ++model.clock;
  model_raise_peaks();
}

/* In a Bump context, any other answer may be right for an address that starts no chunk. */
static void check_contains(const struct call *call, const struct context *context, bool answer)
{
  bool starts_chunk = false;
  bool starts_bytes = false;
  FOR_EACH_CHUNK (chunk) {
    const bool matches = chunk->address == call->pointer && chunk->owner == context;
    starts_chunk |= matches;
    starts_bytes |= matches && chunk->size > 0;
  }
  if (context->kind != BUMP)
    REQUIRE(answer == starts_chunk, "contains answered %d for c%u", answer, context->number);
  else if (starts_bytes || context->chunk_count == 0)
    REQUIRE(answer == starts_bytes, "contains answered %d for c%u", answer, context->number);
}

static void apply_to_context(const struct call *call, struct context *context,
                             const struct result *result)
{
  switch (call->code) {
  case OP_ALLOC:
  case OP_ALLOC_ARRAY:
  case OP_ALLOC_ALIGNED:
    allocate(call, context, result->pointer);
    break;
  case OP_STRDUP:
  case OP_STRNDUP:
  case OP_CHOMP:
  case OP_PRINTF:
    copy_string(call, context, result->pointer);
    break;
  case OP_CONTAINS:
    check_contains(call, context, result->answer);
    break;
  case OP_SET_PARENT:
    move(context, model_context(call->parent));
    break;
  case OP_SWITCH_TO:
    REQUIRE(result->pointer == model.current->handle, "switching returned the wrong context");
    model.current = context;
    break;
  case OP_SET_IDENT:
    model.idents_ended += context->ident != NULL;
    context->ident = call->text;
    context->ident_is_inside = false;
    break;
  case OP_SET_PINNED:
    context->pinned = call->on;
    break;
  case OP_SET_POWER_OF_TWO:
    context->power_of_two = call->on;
    break;
  case OP_SET_ZERO_ON_FREE:
    context->zero_on_free = call->on;
    break;
  case OP_ALLOW_IN_CRITICAL:
    context->allowed_in_critical = call->on;
    break;
  case OP_SET_LIMIT:
  case OP_TRACK:
    if (call->code == OP_SET_LIMIT)
      context->limit = call->size;
    context->tracked = true;
    model_raise_peaks();
    break;
  case OP_REGISTER:
    model.callbacks[call->record] = (struct callback){context, ++model.clock};
    break;
  case OP_UNREGISTER:
    model.callbacks[call->record].context = NULL;
    break;
  default:
    break;
  }
}

void model_apply(const struct call *call, const struct result *result)
{
  switch (call->code) {
  case OP_CREATE_ALLOCSET:
  case OP_CREATE_GENERATION:
  case OP_CREATE_SLAB:
  case OP_CREATE_BUMP:
    create(call, result->pointer);
    break;
  case OP_FREE:
    model_remove_chunk(model_chunk(call->pointer));
    break;
  case OP_REALLOC:
  case OP_REALLOC_ARRAY:
  case OP_REALLOC_ZERO:
    resize(call, result->pointer);
    break;
  case OP_CRITICAL_BEGIN:
    model.critical_depth++;
    break;
  case OP_CRITICAL_END:
    model.critical_depth--;
    break;
  default:
    if (is_host_call(call->code))
      model_apply_host_call(call, result);
    else
      apply_to_context(call, model_context(call->context), result);
    break;
  }
}
