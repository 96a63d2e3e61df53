/* memctx/postgres.h: the calls that PostgreSQL lacks, and four ways to catch an error. */
#include <setjmp.h>
#include <string.h>

#include "fuzz/faces/faces.h"
#include "fuzz/faces/heap.h"
#include "fuzz/faces/postgres_calls.h"
#include "fuzz/mismatch.h"
#include "src/postgres/internal.h"

enum guard_style { CATCH, FINALLY_THEN_CATCH, RETHROW_THEN_CATCH, HOST_HANDLER, STYLE_COUNT };

/* Where the innermost guard lands if it is a host's, and otherwise NULL. */
static jmp_buf *host_landing;

static enum outcome outcome_of_error(mcx_status status, int sqlstate, const char *message)
{
  const enum outcome by_status = status == MCX_OK ? RAISED : outcome_of_status(status);
  const enum outcome by_message = outcome_of_message(sqlstate, message);
  const bool is_exhaustion = (ONLY(by_status) & EXHAUSTION) != 0;
  const bool is_compatible = by_message == by_status || by_message == SUCCESS;
  REQUIRE(is_exhaustion ? sqlstate == ERRCODE_OUT_OF_MEMORY : is_compatible && message[0] != '\0',
          "status %d came with SQLSTATE %s and the message %s", status, unpack_sql_state(sqlstate),
          message);
  return by_status;
}

static void jump_to_host(const MemoryContextError *error)
{
  longjmp(*host_landing, (int)outcome_of_error(error->status, error->sqlerrcode, error->message));
}

static void set_host_landing(jmp_buf *landing)
{
  host_landing = landing;
  (void)MemoryContextSetErrorHandler(landing != NULL ? jump_to_host : NULL);
}

static enum outcome guard_as_host(void (*body)(void *), void *argument)
{
  jmp_buf landing;
  const MemoryContextSavepoint savepoint = MemoryContextSave();
  const int caught = setjmp(landing);
  if (caught == 0) {
    set_host_landing(&landing);
    body(argument);
  } else {
    MemoryContextRestore(savepoint);
  }
  return (enum outcome)caught;
}

static void run_and_pass_on(unsigned style, void (*body)(void *), void *argument,
                            volatile int *cleanups)
{
  if (style == FINALLY_THEN_CATCH) {
    PG_TRY();
    body(argument);
    PG_FINALLY();
    (*cleanups)++;
    PG_END_TRY();
    return;
  }
  PG_TRY();
  body(argument);
  (*cleanups)++;
  PG_CATCH();
  (*cleanups)++;
  PG_RE_THROW();
  PG_END_TRY();
}

static enum outcome guard_with_try(unsigned style, void (*body)(void *), void *argument)
{
  volatile enum outcome caught = SUCCESS;
  volatile int cleanups = 0;
  set_host_landing(NULL);
  PG_TRY();
  {
    if (style == CATCH)
      body(argument);
    else
      run_and_pass_on(style, body, argument, &cleanups);
  }
  PG_CATCH();
  {
    const ErrorData *const error = PeekErrorData();
    CHECK(error->elevel == ERROR && error->funcname != NULL && geterrcode() == error->sqlerrcode);
    caught = outcome_of_error(error->status, error->sqlerrcode, error->message);
    FlushErrorState();
  }
  PG_END_TRY();
  CHECK(cleanups == (style != CATCH));
  return caught;
}

static enum outcome guard(unsigned style, void (*body)(void *), void *argument)
{
  jmp_buf *const outer = host_landing;
  const enum outcome caught = style % STYLE_COUNT == HOST_HANDLER
                                  ? guard_as_host(body, argument)
                                  : guard_with_try(style % STYLE_COUNT, body, argument);
  set_host_landing(outer);
  return caught;
}

/* The other fiber runs to its end, so it can borrow this one's stack. */
static void suspend_around(void (*body)(void *), void *argument)
{
  MemoryContextFiber fiber;
  MemoryContextSuspend(&fiber);
  body(argument);
  MemoryContextResume(&fiber);
  MemoryContextAbandon(&fiber); /* which does nothing to a resumed one */
}

static void init(void *argument)
{
  const struct heap_plan *const plan = argument;
  if (plan->buffer != NULL)
    MemoryContextInitIn(plan->buffer, plan->max_bytes, plan->max_contexts);
  else if (plan->max_bytes == 0 && plan->max_contexts == 0)
    MemoryContextInit();
  else
    MemoryContextInitWith(&(mcx_heap_options){plan->max_bytes, plan->max_contexts});
  face_heap = MemoryContextHeap();
}

static enum outcome start(const struct heap_plan *plan)
{
  struct heap_plan copy = *plan;
  const enum outcome outcome = guard(CATCH, init, &copy);
  CHECK((outcome == SUCCESS) == (TopMemoryContext != NULL));
  return outcome;
}

static void abandon(void)
{
  set_host_landing(NULL);
  mcx_pg_abandon_thread();
  CHECK(CurrentMemoryContext == NULL && TopMemoryContext == NULL && ErrorContext == NULL);
}

/* The audit checks the answers. Here the question is only whether a handle is accepted. */
static void inspect(MemoryContext context, unsigned form)
{
  MemoryContextCounters counters;
  const bool is_valid = MemoryContextIsValid(context);
  if (form % 5 == 0)
    MemoryContextCheck(context);
  else if (form % 5 == 1)
    (void)MemoryContextIsEmpty(context);
  else if (form % 5 == 2)
    (void)MemoryContextMemAllocated(context, true);
  else if (form % 5 == 3)
    MemoryContextMemConsumed(context, &counters);
  else
    (void)MemoryContextGetParent(context);
  CHECK(is_valid);
}

static void print_stats(const struct call *call)
{
  if (call->other == 100 && call->third == 100 && !call->on)
    MemoryContextStats(call->context);
  else
    MemoryContextStatsDetail(call->context, (int)call->other, (int)call->third, !call->on);
}

static bool perform_own_call(const struct call *call, struct result *result)
{
  MemoryContext context = call->context;
  switch (call->code) {
  case OP_CONTAINS:
    result->answer = MemoryContextContains(context, call->pointer);
    break;
  case OP_SET_POWER_OF_TWO:
    MemoryContextSetPowerOfTwo(context, call->on);
    break;
  case OP_SET_ZERO_ON_FREE:
    MemoryContextSetZeroOnFree(context, call->on);
    break;
  case OP_CRITICAL_BEGIN:
    START_CRIT_SECTION();
    break;
  case OP_CRITICAL_END:
    END_CRIT_SECTION();
    break;
  case OP_SET_LIMIT:
    MemoryContextSetLimit(context, call->size);
    break;
  case OP_TRACK:
    MemoryContextTrackTotal(context);
    break;
  case OP_GET_USAGE:
    (void)MemoryContextGetPeak(context);
    break;
  case OP_UNREGISTER:
    MemoryContextUnregisterResetCallback(context, callback_record(call->record));
    break;
  case OP_INSPECT:
    inspect(context, call->form);
    break;
  case OP_WRITE_STATS:
    if (call->form / 2 % 4 == 0)
      return false;
    print_stats(call);
    break;
  case OP_SET_RESERVE:
    MemoryContextSetReserve(call->size);
    break;
  case OP_TRIM:
    MemoryContextTrim();
    break;
  case OP_SHUTDOWN:
    MemoryContextShutdown();
    break;
  default:
    return false;
  }
  return true;
}

static enum outcome perform(const struct call *call, struct result *result)
{
  if (is_host_call(call->code))
    return perform_host_call(call, result);
  if (call->code == OP_RAISE && host_landing != NULL && CritSectionCount == 0)
    longjmp(*host_landing, RAISED);
  if (call->code == OP_STRDUP && call->on) {
    MemoryContextCopyAndSetIdentifier(call->context, call->text);
    result->pointer = (void *)MemoryContextGetIdentifier(call->context);
  } else if (!perform_common_call(call, result) && !perform_own_call(call, result)) {
    return perform_heap_call(call);
  }
  if (!returns_chunk(call->code) || result->pointer != NULL)
    return SUCCESS;
  const enum outcome outcome = outcome_of_pointer(NULL);
  CHECK((call->flags & MCXT_ALLOC_NO_OOM) != 0 && (ONLY(outcome) & EXHAUSTION) != 0);
  return outcome;
}

static void *current(void)
{
  return CurrentMemoryContext;
}

static void view_context(void *context, struct context_view *view)
{
  MemoryContextCounters own;
  MemoryContextCounters subtree;
  (void)view_settings(context, view);
  MemoryContextGetCounters(context, &own);
  MemoryContextMemConsumed(context, &subtree);
  view->name = MemoryContextGetName(context);
  view->ident = MemoryContextGetIdentifier(context);
  view->kind = (enum kind)MemoryContextGetKind(context);
  view->parent = MemoryContextGetParent(context);
  view->first_child = MemoryContextGetFirstChild(context);
  view->next_sibling = MemoryContextGetNextSibling(context);
  view->is_empty = MemoryContextIsEmpty(context);
  view->held = MemoryContextMemAllocated(context, false);
  view->subtree_held = MemoryContextMemAllocated(context, true);
  view->blocks = own.nblocks;
  view->free_chunks = own.freechunks;
  view->total_bytes = own.totalspace;
  view->free_bytes = own.freespace;
  view->subtree_total_bytes = subtree.totalspace;
  view->tracked_total = view->tracked ? MemoryContextGetTotal(context) : 0;
  view->peak = view->tracked ? MemoryContextGetPeak(context) : 0;
  view->limit = view->tracked ? MemoryContextGetLimit(context) : 0;
}

static void view_chunk(void *chunk, struct chunk_view *view)
{
  *view = (struct chunk_view){GetMemoryChunkContext(chunk), GetMemoryChunkSpace(chunk)};
}

const struct face postgres_face = {.name = "postgres.h",
                                   .throws = true,
                                   .start = start,
                                   .abandon = abandon,
                                   .perform = perform,
                                   .guard = guard,
                                   .suspend_around = suspend_around,
                                   .current = current,
                                   .view_context = view_context,
                                   .view_chunk = view_chunk,
                                   .heap = &memctx_heap_access};
