/* PostgreSQL's own allocator as a face, to check the model. This runs inside its server binary. */
// lint-flags: -DFUZZ_ORACLE -D_GNU_SOURCE @postgresql
#include "fuzz/faces/postgres_calls.h"

#include "fuzz/faces/faces.h"
#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

enum { LARGEST_REQUEST = 1 << 20, SLAB_OVERHEAD = 64 };

static enum outcome start(const struct heap_plan *plan)
{
  (void)plan;
  MemoryContextInit();
  return SUCCESS;
}

/* Each program has a process of its own. */
static void abandon(void)
{
}

static bool is_slab_comparable(const struct call *call)
{
  const bool fits_both = call->other >= 8 && call->other <= LARGEST_REQUEST &&
                         call->other + SLAB_OVERHEAD <= call->size;
  const bool fits_neither = call->other > call->size && call->other <= LARGEST_REQUEST;
  return call->size >= SLAB_OVERHEAD && call->size <= LARGEST_REQUEST &&
         (fits_both || fits_neither);
}

/* Leaves out what PostgreSQL lacks, and the misuse that it does not notice. */
static bool is_available(const struct call *call)
{
  const outcome_set refusals = model_predict(call).refusals;
  const struct context *const context = model_context(call->context);
  const struct chunk *const chunk = model_chunk(call->pointer);
  /* There an empty chunk takes no room in a Bump context, which then still calls itself empty. */
  if (returns_chunk(call->code) && context != NULL && context->kind == BUMP &&
      model_request(call) == 0)
    return false;
  /* Its Generation and Bump round a size up before they check it, so the last seven wrap to 0. */
  if (returns_chunk(call->code) && call->size > SIZE_MAX - 7)
    return false;
  switch (call->code) {
  case OP_CREATE_SLAB:
    return (refusals & ~ONLY(BAD_SIZE)) == 0 && is_slab_comparable(call);
  case OP_PRINTF: /* It tries 128 bytes first, and frees them if they are too few. */
    return refusals == 0 && context != NULL && context->kind != SLAB && context->kind != BUMP;
  case OP_STRDUP:
    return refusals == 0 && !call->on;
  case OP_ALLOC:
  case OP_ALLOC_ARRAY:
  case OP_REALLOC:
  case OP_REALLOC_ARRAY:
  case OP_REALLOC_ZERO:
    if (chunk != NULL && chunk->owner->kind == BUMP)
      return false; /* It has no header, so only a checking build would notice. */
    return refusals == 0 ? model_request(call) <= LARGEST_REQUEST
                         : (refusals & ~(ONLY(BAD_SIZE) | ONLY(UNSUPPORTED))) == 0;
  case OP_ALLOC_ALIGNED: /* It asks for size + alignment, unchecked, which could be a Slab's size. */
    if (refusals == ONLY(UNSUPPORTED))
      return context != NULL && call->size == context->slab_chunk;
    return refusals == 0 && call->size + call->other <= LARGEST_REQUEST;
  case OP_SWITCH_TO:
    return !model_is_doomed(context);
  case OP_RAISE:
    return true;
  case OP_CREATE_ALLOCSET:
  case OP_CREATE_GENERATION:
  case OP_CREATE_BUMP:
    return refusals == 0 && call->size <= LARGEST_REQUEST && call->other <= LARGEST_REQUEST;
  case OP_STRNDUP:
  case OP_CHOMP:
  case OP_FREE:
  case OP_DESCRIBE_CHUNK:
  case OP_RESET:
  case OP_RESET_ONLY:
  case OP_RESET_CHILDREN:
  case OP_DELETE:
  case OP_DELETE_CHILDREN:
  case OP_SET_PARENT:
  case OP_SET_IDENT:
  case OP_ALLOW_IN_CRITICAL:
  case OP_REGISTER:
    return refusals == 0;
  default:
    return false;
  }
}

static enum outcome perform(const struct call *call, struct result *result)
{
  CHECK(perform_common_call(call, result));
  return SUCCESS;
}

static enum outcome guard(unsigned style, void (*body)(void *), void *argument)
{
  volatile enum outcome caught = SUCCESS;
  (void)style;
  PG_TRY();
  {
    body(argument);
  }
  PG_CATCH();
  {
    MemoryContextSwitchTo(TopMemoryContext);
    ErrorData *const error = CopyErrorData();
    caught = outcome_of_message(error->sqlerrcode, error->message);
    REQUIRE(caught != SUCCESS, "PostgreSQL raised an unknown error: %s", error->message);
    FreeErrorData(error);
    FlushErrorState();
  }
  PG_END_TRY();
  return caught;
}

static void *current(void)
{
  return CurrentMemoryContext;
}

static void view_context(void *handle, struct context_view *view)
{
  MemoryContext context = handle;
  *view = (struct context_view){.name = context->name,
                                .ident = context->ident,
                                .kind = IsA(context, AllocSetContext) ? ALLOCSET
                                        : IsA(context, SlabContext)   ? SLAB
                                        : IsA(context, BumpContext)   ? BUMP
                                                                      : GENERATION,
                                .parent = context->parent,
                                .first_child = context->firstchild,
                                .next_sibling = context->nextchild,
                                .is_empty = MemoryContextIsEmpty(context),
                                .allowed_in_critical = context->allowInCritSection};
}

static void view_chunk(void *chunk, struct chunk_view *view)
{
  *view = (struct chunk_view){GetMemoryChunkContext(chunk), GetMemoryChunkSpace(chunk)};
}

const struct face oracle_face = {.name = "PostgreSQL 18",
                                 .throws = true,
                                 .is_oracle = true,
                                 .start = start,
                                 .abandon = abandon,
                                 .perform = perform,
                                 .guard = guard,
                                 .current = current,
                                 .view_context = view_context,
                                 .view_chunk = view_chunk,
                                 .is_available = is_available};
