/* Every reason that a call has to fail. The order in which the library tests them is its own. */
#include <string.h>

#include "fuzz/model/model.h"

/* More than any red zone or guard. */
enum { PADDING = 64 };

static outcome_set refusal_if(bool condition, enum outcome outcome)
{
  return condition ? ONLY(outcome) : 0;
}

size_t model_round_to_pages(size_t bytes)
{
  return (bytes + PAGE - 1) / PAGE * PAGE;
}

static size_t copied_length(const struct call *call)
{
  size_t length = call->text == NULL ? 0 : strlen(call->text);
  if (call->code == OP_STRNDUP && call->size < length)
    length = call->size;
  while (call->code == OP_CHOMP && length > 0 && call->text[length - 1] == '\n')
    length--;
  return length;
}

size_t model_request(const struct call *call)
{
  switch (call->code) {
  case OP_ALLOC_ARRAY:
  case OP_REALLOC_ARRAY:
    return call->other != 0 && call->size > SIZE_MAX / call->other ? SIZE_MAX
                                                                   : call->size * call->other;
  case OP_STRDUP:
  case OP_STRNDUP:
  case OP_CHOMP:
  case OP_PRINTF:
    return copied_length(call) + 1;
  default:
    return call->size;
  }
}

bool model_passes_a_limit(const struct context *context, size_t added,
                          const struct context *already_under)
{
  for (; context != NULL && !model_is_within(already_under, context); context = context->parent) {
    if (context->limit != 0 && model_subtree_held(context) + added > context->limit)
      return true;
  }
  return false;
}

static void need_block(struct expectation *expected, const struct context *context, size_t bytes)
{
  expected->block_needed = model_round_to_pages(bytes);
  expected->excuses |=
      refusal_if(room_may_pass_a_limit(context, expected->block_needed), OVER_LIMIT);
}

/* No class is wider than the next power of two. */
static size_t widest_class(const struct context *context, size_t bytes)
{
  if (context->kind != ALLOCSET || bytes > 8192)
    return bytes;
  size_t power = 1;
  while (power < bytes)
    power *= 2;
  return power;
}

size_t model_smallest_block(const struct context *context, size_t size, size_t alignment,
                            bool is_rounded)
{
  const size_t padded = larger(size + (model.has_red_zones ? PADDING : 0), 1);
  /* A small aligned chunk is rounded up, and then aligned to its own size. */
  const size_t lead = alignment > 8 ? alignment + PAGE : 0;
  const bool rounds_first = is_rounded && size <= policy_chunk_limit(context);
  return larger(widest_class(context, padded + lead),
                rounds_first ? widest_class(context, padded) + lead : 0);
}

static struct expectation predict_request(const struct context *context, size_t size,
                                          size_t alignment, int flags)
{
  const size_t most = (flags & FLAG_HUGE) != 0 ? MAX_HUGE_ALLOC : MAX_ALLOC;
  const size_t padding = alignment > 8 ? alignment : 0;
  const bool is_aligned_badly = (alignment & (alignment - 1)) != 0 || alignment > MAX_ALIGNMENT;
  struct expectation expected = {
      .refusals = refusal_if(is_aligned_badly || size > most - padding, BAD_SIZE)};
  if (context == NULL)
    return expected;

  expected.refusals |=
      refusal_if(context->kind == SLAB && (size != context->slab_chunk || padding != 0),
                 UNSUPPORTED) |
      refusal_if(model_critical_depth() > 0 && !context->allowed_in_critical, CRITICAL);
  if (expected.refusals == 0)
    need_block(&expected, context,
               model_smallest_block(context, size, alignment, context->power_of_two));
  return expected;
}

static struct expectation predict_alloc(const struct call *call, const struct context *context)
{
  const bool copies = call->code >= OP_STRDUP && call->code <= OP_PRINTF;
  struct expectation expected = predict_request(
      context, model_request(call), call->code == OP_ALLOC_ALIGNED ? call->other : 0, call->flags);
  expected.refusals |= refusal_if(context == NULL, BAD_CONTEXT) |
                       refusal_if(copies && call->text == NULL, BAD_ARGUMENT);
  return expected;
}

/* Bump keeps no record of its chunks, so it may claim any address in its blocks. */
static outcome_set refusals_of_pointer(const struct chunk *chunk)
{
  if (chunk != NULL && chunk->owner->kind != BUMP)
    return 0;
  outcome_set refusals = refusal_if(chunk == NULL || chunk->size == 0, BAD_CHUNK);
  FOR_EACH_CONTEXT (context)
    refusals |= refusal_if(context->kind == BUMP, UNSUPPORTED);
  return refusals;
}

static struct expectation predict_resize(const struct call *call)
{
  const struct chunk *const chunk = model_chunk(call->pointer);
  const struct context *const owner = chunk == NULL ? NULL : chunk->owner;
  struct expectation expected = predict_request(owner, model_request(call), 0, call->flags);
  if (chunk != NULL && chunk->alignment > 8 && expected.refusals == 0)
    need_block(
        &expected, owner,
        model_smallest_block(owner, model_request(call), chunk->alignment, owner->power_of_two));
  expected.refusals |=
      refusals_of_pointer(chunk) | refusal_if((call->flags & FLAG_ZERO) != 0, BAD_ARGUMENT) |
      refusal_if(call->code == OP_REALLOC_ZERO && call->other > call->size, BAD_SIZE);
  return expected;
}

static bool are_block_sizes_valid(const struct call *call)
{
  if (call->code == OP_CREATE_SLAB) {
    const size_t chunk = call->other < 8 ? 8 : call->other;
    return call->size <= MAX_ALLOC && chunk <= call->size / 16 * 16;
  }
  const size_t min = call->size;
  const size_t first = call->other;
  const size_t max = call->third;
  return (min | first | max) % 8 == 0 && first >= 1024 && first <= max && max <= MAX_ALLOC &&
         (min == 0 || (min >= 1024 && min <= max));
}

static struct expectation predict_create(const struct call *call, const struct context *parent)
{
  struct expectation expected = {
      .refusals = refusal_if(call->context != NULL && parent == NULL, BAD_CONTEXT) |
                  refusal_if(call->text == NULL, BAD_ARGUMENT) |
                  refusal_if(!are_block_sizes_valid(call), BAD_SIZE) |
                  refusal_if(model_critical_depth() > 0, CRITICAL) |
                  refusal_if(parent != NULL && model_is_doomed(parent), BUSY) |
                  refusal_if(model_context_count() >= model.max_contexts, TOO_MANY_CONTEXTS)};
  if (call->code == OP_CREATE_SLAB)
    expected.block_needed = SIZE_MAX; /* Only the kernel can refuse: it takes no block yet. */
  else if (are_block_sizes_valid(call))
    need_block(&expected, parent, call->size != 0 ? call->size : PAGE);
  return expected;
}

static outcome_set refusals_of_move(const struct call *call, const struct context *context)
{
  const struct context *const parent = model_context(call->parent);
  if (call->parent != NULL && parent == NULL)
    return ONLY(BAD_CONTEXT);
  return refusal_if(model_is_within(parent, context), CYCLE) |
         refusal_if(model_is_busy(context) || model_is_doomed(context), BUSY) |
         refusal_if(parent != NULL && model_is_doomed(parent), BUSY);
}

static struct expectation predict_move(const struct call *call, const struct context *context)
{
  const struct context *const parent = model_context(call->parent);
  const bool presses = model_passes_a_limit(parent, model_subtree_held(context), context);
  const bool may_fail = presses && room_may_pass_a_limit(parent, room_needed_by_subtree(context));
  return (struct expectation){.refusals = refusals_of_move(call, context),
                              .excuses = refusal_if(may_fail, OVER_LIMIT),
                              .presses = presses};
}

static struct expectation predict_limit(const struct context *context, size_t limit)
{
  const bool presses = limit != 0 && model_subtree_held(context) > limit;
  const bool may_fail = presses && room_needed_by_subtree(context) > limit;
  return (struct expectation){.excuses = refusal_if(may_fail, OVER_LIMIT), .presses = presses};
}

static outcome_set refusals_of_record(const struct call *call, const struct context *context)
{
  if (call->record == RECORD_WITHOUT_FUNCTION && call->code == OP_UNREGISTER)
    return ONLY(BAD_CALLBACK);
  if (call->record < 0)
    return ONLY(BAD_ARGUMENT);
  const bool is_registered = model.callbacks[call->record].context == context;
  if (call->code == OP_UNREGISTER)
    return refusal_if(!is_registered, BAD_CALLBACK);
  return refusal_if(is_registered || model_is_endless(), BAD_CALLBACK);
}

static outcome_set refusals_on_live_context(const struct call *call, const struct context *context)
{
  switch (call->code) {
  case OP_RESET:
  case OP_RESET_ONLY:
  case OP_RESET_CHILDREN:
  case OP_DELETE:
  case OP_DELETE_CHILDREN:
    return model_refuses_clearing(call->code, context);
  case OP_SET_PINNED:
    return refusal_if(call->on && model_is_doomed(context), BUSY);
  case OP_SET_POWER_OF_TWO:
    return refusal_if(context->kind != ALLOCSET, UNSUPPORTED);
  case OP_GET_USAGE:
    return refusal_if(!context->tracked, UNSUPPORTED);
  case OP_REGISTER:
  case OP_UNREGISTER:
    return refusals_of_record(call, context);
  default:
    return 0;
  }
}

static struct expectation refused_if(outcome_set refusals)
{
  return (struct expectation){.refusals = refusals};
}

struct expectation model_predict(const struct call *call)
{
  const struct context *const context = model_context(call->context);
  switch (call->code) {
  case OP_CREATE_ALLOCSET:
  case OP_CREATE_GENERATION:
  case OP_CREATE_SLAB:
  case OP_CREATE_BUMP:
    return predict_create(call, context);
  case OP_ALLOC:
  case OP_ALLOC_ARRAY:
  case OP_ALLOC_ALIGNED:
  case OP_STRDUP:
  case OP_STRNDUP:
  case OP_CHOMP:
  case OP_PRINTF:
    return predict_alloc(call, context);
  case OP_REALLOC:
  case OP_REALLOC_ARRAY:
  case OP_REALLOC_ZERO:
    return predict_resize(call);
  case OP_FREE:
  case OP_DESCRIBE_CHUNK:
  case OP_GET_CHUNK_WORD:
    return refused_if(refusals_of_pointer(model_chunk(call->pointer)));
  case OP_CRITICAL_END:
    return refused_if(refusal_if(model.critical_depth == 0, BAD_ARGUMENT));
  case OP_SHUTDOWN:
    return refused_if(refusal_if(model.depth > 0, BUSY));
  case OP_RAISE:
    return refused_if(ONLY(RAISED));
  case OP_CRITICAL_BEGIN:
  case OP_SET_RESERVE:
  case OP_TRIM:
  case OP_SET_DEATH_HOOK:
  case OP_FOLLOW_CURRENT:
  case OP_FOLLOW_CRITICAL:
    return refused_if(0);
  default:
    break;
  }
  if (context != NULL && call->code == OP_SET_PARENT)
    return predict_move(call, context);
  if (context != NULL && call->code == OP_SET_LIMIT)
    return predict_limit(context, call->size);
  if (context != NULL)
    return refused_if(refusals_on_live_context(call, context));
  const bool has_record = call->code == OP_REGISTER || call->code == OP_UNREGISTER;
  return refused_if(ONLY(BAD_CONTEXT) | refusal_if(has_record && call->record < 0, BAD_ARGUMENT));
}
