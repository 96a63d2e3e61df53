/* Calls a custom kind's methods, each in a frame as for a callback, and checks what they return. */
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/error.h"
#include "src/heap/idents.h"
#include "src/heap/large.h"
#include "src/heap/locate.h"
#include "src/heap/text.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

/* One call of a method. Outside a reset or delete it makes a sweep of its own, for the frame. */
struct call {
  struct mcx_sweep sweep;
  mcx_self self;
};

static const mcx_methods *methods_of(const mcx_heap *heap, int32_t slot)
{
  return heap->details[slot].custom.methods;
}

static char *state_of(const mcx_heap *heap, int32_t slot)
{
  return mcx_address(heap, mcx_core_first_unit(mcx_node(heap, slot)->keeper));
}

static mcx_self self_of(mcx_heap *heap, int32_t slot)
{
  return (mcx_self){heap, mcx_handle(heap, slot), state_of(heap, slot)};
}

mcx_status mcx_refuse_if_unready(mcx_heap *heap, const char *function, int32_t slot)
{
  if (!mcx_has_flag(heap, slot, MCX_FLAG_IN_METHOD | MCX_FLAG_DESTROYED))
    return MCX_OK;
  return mcx_fail(heap, function, MCX_BUSY, slot, "context \"%s\" is busy: %s",
                  mcx_name(heap, slot),
                  mcx_has_flag(heap, slot, MCX_FLAG_DESTROYED)
                      ? "its deletion has begun"
                      : "one of its methods is running, or was left without mcx_unwind");
}

static bool can_call(const mcx_heap *heap, int32_t slot)
{
  return !mcx_has_flag(heap, slot, MCX_FLAG_IN_METHOD | MCX_FLAG_DESTROYED) &&
         heap->front.callback_depth < MCX_MAX_CALLBACK_DEPTH;
}

static bool may_call(mcx_heap *heap, const char *function, int32_t slot)
{
  if (can_call(heap, slot))
    return true;
  if (mcx_refuse_if_unready(heap, function, slot) == MCX_OK)
    mcx_fail(
        heap, function, MCX_BUSY, slot,
        "a method of context \"%s\" cannot be called from callbacks and methods nested %zu deep",
        mcx_name(heap, slot), (size_t)MCX_MAX_CALLBACK_DEPTH);
  return false;
}

static const mcx_self *enter(struct call *call, mcx_heap *heap, const char *function, int32_t slot)
{
  *call =
      (struct call){{heap, function, 0, heap->front.callback_depth, false}, self_of(heap, slot)};
  mcx_enter_method(&call->sweep, slot);
  return &call->self;
}

/* False if the method gave its frame up, after which even its context may be gone. */
static bool leave(const struct call *call)
{
  const mcx_status status = mcx_leave_frame(&call->sweep);
  mcx_unwind(call->sweep.heap, call->sweep.depth);
  return status == MCX_OK;
}

/* A kind may quote the heap's last error, whose text the new failure overwrites. */
static mcx_status fail_quoting(mcx_heap *heap, const char *function, mcx_status status,
                               int32_t slot, const char *cause)
{
  char copy[sizeof heap->message] = "";
  memcpy(copy, cause, mcx_clipped_length(cause, sizeof copy - 1));
  return mcx_fail(heap, function, status, slot, "%s", copy);
}

/* ---- A context's life ---- */

void mcx_custom_begin(mcx_heap *heap, int32_t slot, struct mcx_custom custom, size_t state_size)
{
  heap->details[slot].custom = custom;
  heap->custom_contexts++;
  heap->has_had_custom = true;
  mcx_set_flag(heap, slot, MCX_FLAG_CUSTOM, true);
  mcx_core_set_inline(&heap->front.core, slot, false);
  mcx_tool_hand_out(state_of(heap, slot), state_size);
  memset(state_of(heap, slot), 0, state_size);
}

void *mcx_custom_state(mcx_heap *heap, const char *function, mcx_context context, const void *table)
{
  const int32_t slot = mcx_resolve_custom(heap, function, context);
  if (slot == 0)
    return NULL;
  if (heap->details[slot].custom.table == table)
    return state_of(heap, slot);
  mcx_fail(heap, function, MCX_UNSUPPORTED, slot, "context \"%s\" is of another kind, \"%s\"",
           mcx_name(heap, slot), heap->details[slot].custom.type);
  return NULL;
}

void *mcx_get_state(mcx_heap *heap, mcx_context context, const mcx_methods *methods)
{
  return mcx_custom_state(heap, __func__, context, methods);
}

static mcx_status call_in_sweep(const struct mcx_sweep *sweep, int32_t slot,
                                void (*method)(const mcx_self *self))
{
  const mcx_self self = self_of(sweep->heap, slot);
  mcx_enter_method(sweep, slot);
  if (method != NULL)
    method(&self);
  return mcx_leave_frame(sweep);
}

mcx_status mcx_custom_reset(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  if (mcx_refuse_if_unready(heap, sweep->function, slot) != MCX_OK)
    return MCX_BUSY;
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    const struct mcx_span span = mcx_span_of(heap, block);
    mcx_custom_end_chunks(heap, slot, span.start, span.end);
  }
  return call_in_sweep(sweep, slot, methods_of(heap, slot)->reset);
}

mcx_status mcx_custom_destroy(const struct mcx_sweep *sweep, int32_t slot)
{
  mcx_heap *const heap = sweep->heap;
  if (!mcx_has_flag(heap, slot, MCX_FLAG_DESTROYED)) {
    mcx_set_flag(heap, slot, MCX_FLAG_DESTROYED, true);
    heap->custom_contexts--;
    if (call_in_sweep(sweep, slot, methods_of(heap, slot)->destroy) != MCX_OK)
      return MCX_BUSY;
  }
  mcx_wipe(heap, slot, state_of(heap, slot),
           mcx_page_bytes(mcx_run(heap, mcx_node(heap, slot)->keeper)->pages));
  return mcx_custom_free_blocks(heap, sweep->function, slot);
}

/* ---- Chunks ---- */

void *mcx_refuse(const mcx_self *self, mcx_status status, const char *cause)
{
  fail_quoting(self->heap, __func__, status != MCX_OK ? status : MCX_BAD_KIND,
               mcx_slot(self->heap, self->context), cause != NULL ? cause : "(no cause given)");
  return NULL;
}

static bool accept(mcx_heap *heap, const char *function, int32_t slot, const char *method,
                   void *start, size_t size)
{
  const char *const objection = mcx_custom_objection(heap, slot, start, size);
  if (objection != NULL)
    mcx_fail(heap, function, MCX_BAD_KIND, slot,
             "the %s method of context \"%s\" returned %zu bytes at %p, which %s", method,
             mcx_name(heap, slot), size, start, objection);
  return objection == NULL;
}

static void enter_chunk(mcx_heap *heap, int64_t unit, int64_t units)
{
  mcx_ledger_set(heap, unit, unit + 1, MCX_USE_START);
  mcx_ledger_set(heap, unit + 1, unit + units, MCX_USE_BODY);
}

/* An aligned chunk always has padding, whose last byte is the log of its alignment. */
static char *pad(mcx_heap *heap, char *given, size_t alignment)
{
  char *const chunk = given + alignment - (uintptr_t)given % alignment;
  mcx_ledger_set(heap, mcx_unit_around(heap, given), mcx_unit_around(heap, chunk), MCX_USE_PADDING);
  mcx_tool_allow(chunk - MCX_UNIT_BYTES, MCX_UNIT_BYTES);
  chunk[-1] = (char)__builtin_ctz((unsigned)alignment);
  mcx_tool_forbid(given, (size_t)(chunk - given));
  return chunk;
}

/* 0 without padding. The program may have overwritten the byte, so it is kept in range. */
static size_t alignment_of(const mcx_heap *heap, int64_t unit)
{
  const char *const chunk = mcx_address(heap, unit);
  if (mcx_ledger_rewind(heap, unit, MCX_USE_PADDING) == unit)
    return 0;
  mcx_tool_allow(chunk - MCX_UNIT_BYTES, MCX_UNIT_BYTES);
  const size_t alignment = (size_t)1 << (chunk[-1] & 31);
  mcx_tool_forbid(chunk - MCX_UNIT_BYTES, MCX_UNIT_BYTES);
  return mcx_min(alignment, MCX_MAX_ALLOC_ALIGNMENT);
}

void *mcx_custom_alloc(mcx_heap *heap, const char *function, int32_t slot, size_t size,
                       size_t alignment, int flags)
{
  if (!may_call(heap, function, slot))
    return NULL;
  const size_t padding = alignment > MCX_UNIT_BYTES ? alignment : 0;
  const size_t own = mcx_max(size + MCX_RED_ZONE_BYTES, padding != 0), failures = heap->failures;
  struct call call;
  char *chunk =
      methods_of(heap, slot)
          ->alloc(enter(&call, heap, function, slot), own + padding, flags & ~MCX_ALLOC_ZERO);
  if (!leave(&call))
    return NULL;
  if (chunk == NULL) {
    if (heap->failures == failures)
      mcx_fail(heap, function, MCX_NO_MEMORY, slot, "out of memory: the alloc method gave nothing");
    mcx_fail_more(heap, ", for a chunk of size %zu in context \"%s\"", size, mcx_name(heap, slot));
    return NULL;
  }
  if (!accept(heap, function, slot, "alloc", chunk, own + padding))
    return NULL;
  if (padding != 0)
    chunk = pad(heap, chunk, alignment);
  const int64_t unit = mcx_unit_around(heap, chunk);
  enter_chunk(heap, unit, mcx_core_units_for(own));
  mcx_tool_forbid(chunk, mcx_unit_bytes(mcx_core_units_for(own)));
  mcx_guard_place(heap, unit, 0, size);
  mcx_record(heap, "alloc %zu %zu %zu", (size_t)unit, (size_t)slot, size);
  return flags & MCX_ALLOC_ZERO ? mcx_zero(heap, chunk, size) : chunk;
}

static bool give_back(mcx_heap *heap, const char *function, int32_t slot, int64_t unit)
{
  char *const given = mcx_address(heap, mcx_ledger_rewind(heap, unit, MCX_USE_PADDING));
  mcx_custom_end_chunks(heap, slot, unit, unit + 1);
  if (methods_of(heap, slot)->free == NULL)
    return true;
  struct call call;
  methods_of(heap, slot)->free(enter(&call, heap, function, slot), given);
  return leave(&call);
}

mcx_status mcx_custom_free(mcx_heap *heap, const char *function, int32_t slot, void *chunk)
{
  const int64_t unit = mcx_unit_around(heap, chunk);
  return may_call(heap, function, slot) &&
                 mcx_inspect_chunk(heap, function, slot, unit) == MCX_OK &&
                 give_back(heap, function, slot, unit)
             ? MCX_OK
             : heap->error.status;
}

/* The method may already have ended the old chunk, by freeing its block. */
static void *accept_resized(mcx_heap *heap, const char *function, int32_t slot, const void *chunk,
                            void *resized, size_t size)
{
  const int64_t unit = mcx_unit_around(heap, chunk), to = mcx_unit_around(heap, resized);
  const int64_t had = mcx_custom_holder(heap, chunk) == slot ? mcx_custom_units(heap, unit) : 0;
  mcx_ledger_set(heap, unit, unit + had, MCX_USE_NONE);
  if (!accept(heap, function, slot, "resize", resized, size)) {
    if (had != 0)
      enter_chunk(heap, unit, had);
    return NULL;
  }
  enter_chunk(heap, to, mcx_core_units_for(size));
  if (had == 0) {
    mcx_record(heap, "alloc %zu %zu %zu", (size_t)to, (size_t)slot, size);
    return resized;
  }
  mcx_end_idents_in_chunk(heap, slot, unit, to == unit ? size : 0);
  mcx_record(heap, to == unit ? "realloc %zu %zu" : "realloc %zu %zu %zu", (size_t)unit, size,
             (size_t)to);
  return resized;
}

static bool survives(mcx_heap *heap, const char *function, int32_t slot, void *chunk,
                     const void *moved)
{
  if (chunk != moved && mcx_custom_holder(heap, chunk) == slot)
    return true;
  mcx_fail(heap, function, MCX_BAD_KIND, slot,
           "a method of context \"%s\" ended chunk %p while it was being resized",
           mcx_name(heap, slot), chunk);
  return false;
}

void *mcx_custom_resize(mcx_heap *heap, const char *function, int32_t slot, void *chunk,
                        size_t size, int flags)
{
  const int64_t unit = mcx_unit_around(heap, chunk);
  if (!may_call(heap, function, slot) || mcx_inspect_chunk(heap, function, slot, unit) != MCX_OK)
    return NULL;
  const size_t alignment = alignment_of(heap, unit);
  /* A method that moves a chunk leaves the library no moment at which to wipe the old bytes. */
  if (!MCX_RED_ZONES && !mcx_has_flag(heap, slot, MCX_FLAG_SECRET) && alignment == 0 &&
      methods_of(heap, slot)->resize != NULL) {
    struct call call;
    void *const resized =
        methods_of(heap, slot)->resize(enter(&call, heap, function, slot), chunk, size, flags);
    if (!leave(&call))
      return NULL;
    if (resized != NULL)
      return accept_resized(heap, function, slot, chunk, resized, size);
  }
  char *const moved = mcx_custom_alloc(heap, function, slot, size, alignment, flags);
  if (moved == NULL) {
    if (heap->error.status != MCX_BUSY) /* any other failure would promise a live chunk */
      (void)survives(heap, function, slot, chunk, NULL);
    return NULL;
  }
  const int64_t to = mcx_unit_around(heap, moved);
  if (!survives(heap, function, slot, chunk, moved)) {
    mcx_custom_end_chunks(heap, slot, to, to + 1);
    return NULL;
  }
  mcx_move(heap, moved, chunk, mcx_min(mcx_custom_size(heap, unit), size));
  return give_back(heap, function, slot, unit) && survives(heap, function, slot, moved, NULL)
             ? moved
             : NULL;
}

/* ---- Questions ---- */

size_t mcx_custom_space(mcx_heap *heap, int32_t slot, const void *chunk)
{
  const size_t rounded = mcx_unit_bytes(mcx_custom_units(heap, mcx_unit_around(heap, chunk)));
  if (methods_of(heap, slot)->chunk_space == NULL || !can_call(heap, slot))
    return rounded;
  const int64_t given = mcx_ledger_rewind(heap, mcx_unit_around(heap, chunk), MCX_USE_PADDING);
  struct call call;
  const size_t space =
      methods_of(heap, slot)
          ->chunk_space(enter(&call, heap, "mcx_chunk_describe", slot), mcx_address(heap, given));
  (void)leave(&call);
  return space != 0 ? space : rounded;
}

bool mcx_custom_is_empty(mcx_heap *heap, int32_t slot)
{
  bool is_empty = true;
  if (methods_of(heap, slot)->is_empty != NULL && can_call(heap, slot)) {
    struct call call;
    is_empty = methods_of(heap, slot)->is_empty(enter(&call, heap, "mcx_is_empty", slot));
    (void)leave(&call);
    return is_empty;
  }
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    const struct mcx_span span = mcx_span_of(heap, block);
    is_empty &= mcx_ledger_find(heap, span.start, span.end, MCX_USE_START) == span.end;
  }
  return is_empty;
}

mcx_counters mcx_custom_count(mcx_heap *heap, int32_t slot)
{
  mcx_counters counters = {.total_bytes = mcx_page_bytes(mcx_node(heap, slot)->held)};
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    const struct mcx_span span = mcx_span_of(heap, block);
    counters.blocks++;
    for (int64_t unit = span.start; unit < span.end;) {
      const int64_t gap = mcx_ledger_find(heap, unit, span.end, MCX_USE_NONE);
      unit = mcx_ledger_skip(heap, gap, span.end, MCX_USE_NONE);
      counters.free_bytes += mcx_unit_bytes(unit - gap);
    }
  }
  if (methods_of(heap, slot)->stats == NULL || !can_call(heap, slot))
    return counters;
  mcx_counters told = counters;
  struct call call;
  methods_of(heap, slot)->stats(enter(&call, heap, "mcx_count", slot), &told);
  (void)leave(&call);
  counters.free_chunks = told.free_chunks;
  counters.free_bytes = mcx_min(told.free_bytes, counters.total_bytes);
  return counters;
}

mcx_status mcx_custom_check(mcx_heap *heap, const char *function, int32_t slot)
{
  if (methods_of(heap, slot)->check == NULL || !can_call(heap, slot))
    return MCX_OK;
  struct call call;
  const char *const fault = methods_of(heap, slot)->check(enter(&call, heap, function, slot));
  if (!leave(&call))
    return MCX_BUSY;
  if (fault == NULL)
    return MCX_OK;
  fail_quoting(heap, function, MCX_BAD_KIND, slot, fault);
  mcx_fail_more(heap, ", in context \"%s\"", mcx_name(heap, slot));
  return MCX_BAD_KIND;
}
