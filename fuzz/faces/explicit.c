/* The mcx_ API, used by a host that keeps a current context and has its own longjmp. */
#include <setjmp.h>
#include <string.h>

#include "fuzz/faces/faces.h"
#include "fuzz/faces/heap.h"
#include "fuzz/mismatch.h"
#include "memctx/host.h"

static mcx_context top, current_context;
static jmp_buf *handler;

static mcx_status create_first_contexts(void)
{
  mcx_context error = NULL;
  mcx_status status = mcx_create_allocset(face_heap, NULL, "top", MCX_DEFAULT_SIZES, &top);
  if (status == MCX_OK)
    status = mcx_create_allocset(face_heap, top, "error", 8192, 8192, 8192, &error);
  if (status != MCX_OK)
    return status;
  CHECK(mcx_set_pinned(face_heap, top, true) == MCX_OK);
  CHECK(mcx_set_pinned(face_heap, error, true) == MCX_OK);
  CHECK(mcx_allow_in_critical(face_heap, error, true) == MCX_OK);
  current_context = top;
  mcx_watch_current(face_heap, &current_context);
  return MCX_OK;
}

static enum outcome start(const struct heap_plan *plan)
{
  const mcx_heap_options options = {plan->max_bytes, plan->max_contexts};
  const bool is_default = plan->max_bytes == 0 && plan->max_contexts == 0;
  mcx_status status =
      plan->buffer != NULL
          ? mcx_heap_create_in(plan->buffer, plan->max_bytes, plan->max_contexts, &face_heap)
          : mcx_heap_create(is_default ? NULL : &options, &face_heap);
  CHECK((status == MCX_OK) == (face_heap != NULL));
  if (status == MCX_OK)
    status = create_first_contexts();
  if (status != MCX_OK)
    CHECK(mcx_heap_destroy(face_heap) == MCX_OK);
  return outcome_of_status(status);
}

static void abandon(void)
{
  mcx_unwind(face_heap, 0);
  CHECK(mcx_heap_destroy(face_heap) != MCX_BUSY);
}

static void run_callback(void *record)
{
  session_on_callback((int)(intptr_t)record);
}

static mcx_callback *callback_record(int record)
{
  static mcx_callback records[MAX_CALLBACKS];
  static mcx_callback without_function;
  if (record < 0)
    return record == NO_RECORD ? NULL : &without_function;
  records[record].func = run_callback;
  records[record].arg = (void *)(intptr_t)record;
  return &records[record];
}

static char *copy_string(const struct call *call)
{
  size_t length = call->text == NULL ? 0 : strlen(call->text);
  switch (call->code) {
  case OP_STRDUP:
    return mcx_strdup(face_heap, call->context, call->text);
  case OP_STRNDUP:
    return mcx_strndup(face_heap, call->context, call->text, call->size);
  case OP_CHOMP:
    while (length > 0 && call->text[length - 1] == '\n')
      length--;
    return mcx_strndup(face_heap, call->context, call->text, length);
  default:
    return mcx_asprintf(face_heap, call->context, call->text == NULL ? NULL : "%s", call->text);
  }
}

static void *obtain_chunk(const struct call *call)
{
  mcx_heap *const heap = face_heap;
  switch (call->code) {
  case OP_ALLOC:
    if (call->form % 8 == 7)
      return mcx_alloc_declined(heap, call->context, call->size, call->flags);
    return call->flags == 0 && call->form % 4 != 3
               ? mcx_alloc(heap, call->context, call->size)
               : mcx_alloc_extended(heap, call->context, call->size, call->flags);
  case OP_ALLOC_ARRAY:
    return mcx_alloc_array(heap, call->context, call->other, call->size, call->flags);
  case OP_ALLOC_ALIGNED:
    return mcx_alloc_aligned(heap, call->context, call->size, call->other, call->flags);
  case OP_REALLOC:
    return mcx_realloc(heap, call->pointer, call->size, call->flags);
  case OP_REALLOC_ARRAY:
    return mcx_realloc_array(heap, call->pointer, call->other, call->size, call->flags);
  case OP_REALLOC_ZERO:
    return mcx_realloc_zero(heap, call->pointer, call->other, call->size, call->flags);
  default:
    return copy_string(call);
  }
}

static mcx_status create(const struct call *call, mcx_context *context)
{
  if (call->code == OP_CREATE_SLAB)
    return mcx_create_slab(face_heap, call->context, call->text, call->size, call->other, context);
  return (call->code == OP_CREATE_ALLOCSET ? mcx_create_allocset
          : call->code == OP_CREATE_BUMP   ? mcx_create_bump
                                           : mcx_create_generation)(
      face_heap, call->context, call->text, call->size, call->other, call->third, context);
}

/* The audit checks the answers. Here the question is only whether a handle is accepted. */
static mcx_status inspect(const struct call *call)
{
  mcx_context_info info;
  mcx_counters counters;
  size_t bytes = 0;
  bool is_empty = false;
  const mcx_status status =
      call->form % 4 == 0   ? mcx_describe(face_heap, call->context, &info)
      : call->form % 4 == 1 ? mcx_is_empty(face_heap, call->context, &is_empty)
      : call->form % 4 == 2 ? mcx_held_bytes(face_heap, call->context, true, &bytes)
                            : mcx_count(face_heap, call->context, true, &counters);
  CHECK(mcx_is_live(face_heap, call->context) == (status != MCX_BAD_CONTEXT));
  return status;
}

static mcx_status switch_to(const struct call *call, struct result *result)
{
  const mcx_status status = inspect(call);
  result->pointer = current_context;
  if (status == MCX_OK)
    current_context = call->context;
  return status;
}

static mcx_status perform_for_status(const struct call *call, struct result *result)
{
  mcx_heap *const heap = face_heap;
  mcx_context context = call->context;
  switch (call->code) {
  case OP_FREE:
    return call->form % 8 == 7 ? mcx_free_declined(heap, call->pointer)
                               : mcx_free(heap, call->pointer);
  case OP_DESCRIBE_CHUNK:
    return mcx_chunk_describe(heap, call->pointer, &(mcx_chunk_info){0});
  case OP_CONTAINS:
    return mcx_contains(heap, context, call->pointer, &result->answer);
  case OP_RESET:
    return mcx_reset(heap, context);
  case OP_RESET_ONLY:
    return mcx_reset_only(heap, context);
  case OP_RESET_CHILDREN:
    return mcx_reset_children(heap, context);
  case OP_DELETE:
    return mcx_delete(heap, context);
  case OP_DELETE_CHILDREN:
    return mcx_delete_children(heap, context);
  case OP_SET_PARENT:
    return mcx_set_parent(heap, context, call->parent);
  case OP_SWITCH_TO:
    return switch_to(call, result);
  case OP_SET_IDENT:
    return mcx_set_ident(heap, context, call->text);
  case OP_SET_POWER_OF_TWO:
    return mcx_set_power_of_two(heap, context, call->on);
  case OP_SET_ZERO_ON_FREE:
    return mcx_set_zero_on_free(heap, context, call->on);
  case OP_ALLOW_IN_CRITICAL:
    return mcx_allow_in_critical(heap, context, call->on);
  case OP_CRITICAL_BEGIN:
    mcx_critical_begin(heap);
    return MCX_OK;
  case OP_CRITICAL_END:
    return mcx_critical_end(heap);
  case OP_SET_LIMIT:
    return mcx_set_limit(heap, context, call->size);
  case OP_TRACK:
    return mcx_track(heap, context);
  case OP_GET_USAGE:
    return mcx_get_usage(heap, context, &(mcx_usage){0});
  case OP_REGISTER:
    return mcx_register_callback(heap, context, callback_record(call->record));
  case OP_UNREGISTER:
    return mcx_unregister_callback(heap, context, callback_record(call->record));
  case OP_SET_RESERVE:
    mcx_heap_set_reserve(heap, call->size);
    return MCX_OK;
  case OP_TRIM:
    mcx_heap_trim(heap);
    return MCX_OK;
  default:
    CHECK(call->code == OP_INSPECT);
    return inspect(call);
  }
}

static enum outcome perform(const struct call *call, struct result *result)
{
  if (is_host_call(call->code))
    return perform_host_call(call, result);
  if (call->code <= OP_CREATE_BUMP) {
    mcx_context context = top;
    const mcx_status status = create(call, &context);
    CHECK((status == MCX_OK) == (context != NULL));
    result->pointer = context;
    return outcome_of_call(status);
  }
  if (returns_chunk(call->code)) {
    result->pointer = obtain_chunk(call);
    if (call->on && result->pointer != NULL)
      CHECK(mcx_set_ident(face_heap, call->context, result->pointer) == MCX_OK);
    return outcome_of_pointer(result->pointer);
  }
  if (call->code == OP_RAISE)
    longjmp(*handler, 1);
  if (call->code == OP_SHUTDOWN)
    return outcome_of_status(mcx_heap_destroy(face_heap));
  if (call->code == OP_SET_PINNED || (call->code >= OP_WRITE_STATS && call->code <= OP_WALK_ROWS))
    return perform_heap_call(call);
  return outcome_of_call(perform_for_status(call, result));
}

static enum outcome guard(unsigned style, void (*body)(void *), void *argument)
{
  jmp_buf landing;
  jmp_buf *const outer = handler;
  const unsigned depth = mcx_callback_depth(face_heap);
  volatile mcx_context saved = current_context;
  (void)style;
  handler = &landing;
  if (setjmp(landing) == 0) {
    body(argument);
    handler = outer;
    return SUCCESS;
  }
  handler = outer;
  mcx_unwind(face_heap, depth);
  current_context = mcx_is_live(face_heap, saved) ? saved : top;
  return RAISED;
}

static void *current(void)
{
  return current_context;
}

static void view_context(void *context, struct context_view *view)
{
  mcx_counters own;
  mcx_counters subtree;
  mcx_usage usage = {0};
  const mcx_context_info info = view_settings(context, view);
  CHECK(mcx_is_empty(face_heap, context, &view->is_empty) == MCX_OK);
  CHECK(mcx_held_bytes(face_heap, context, false, &view->held) == MCX_OK);
  CHECK(mcx_held_bytes(face_heap, context, true, &view->subtree_held) == MCX_OK);
  CHECK(mcx_count(face_heap, context, false, &own) == MCX_OK);
  CHECK(mcx_count(face_heap, context, true, &subtree) == MCX_OK);
  CHECK(!info.tracked || mcx_get_usage(face_heap, context, &usage) == MCX_OK);
  view->name = info.name;
  view->ident = info.ident;
  view->kind = (enum kind)info.kind;
  view->parent = info.parent;
  view->first_child = info.first_child;
  view->next_sibling = info.next_sibling;
  view->blocks = own.blocks;
  view->free_chunks = own.free_chunks;
  view->total_bytes = own.total_bytes;
  view->free_bytes = own.free_bytes;
  view->subtree_total_bytes = subtree.total_bytes;
  view->tracked_total = usage.total_bytes;
  view->peak = usage.peak_bytes;
  view->limit = usage.limit_bytes;
}

static void view_chunk(void *chunk, struct chunk_view *view)
{
  mcx_chunk_info info;
  REQUIRE(mcx_chunk_describe(face_heap, chunk, &info) == MCX_OK, "a live chunk is refused: %s",
          mcx_last_error(face_heap)->message);
  *view = (struct chunk_view){info.owner, info.space};
}

const struct face explicit_face = {.name = "memctx.h",
                                   .start = start,
                                   .abandon = abandon,
                                   .perform = perform,
                                   .guard = guard,
                                   .current = current,
                                   .view_context = view_context,
                                   .view_chunk = view_chunk,
                                   .heap = &memctx_heap_access};
