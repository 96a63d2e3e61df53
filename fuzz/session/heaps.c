/* Choosing a heap, and taking it apart. */
#include <string.h>

#include "fuzz/session/internal.h"

#define KIB ((size_t)1024)
#define PICK(table, operand) ((table)[(operand) % (sizeof(table) / sizeof *(table))])

/* What is left of the commit limit after the tables, even while they move. */
#define SURELY_COMMITTED (COMMIT_LIMIT / 12 * 7)

/* Following less of each chunk leaves work for the many large ones that reach the commit limit. */
enum { FAST_CHUNK_BYTES = 128, STARVED_CHUNK_BYTES = 16384 };

/* Heaps in a buffer are common, because they cost no page faults and so run several times faster. */
static unsigned char buffer[1024 * KIB + 32];

static struct heap_plan plan_small_heap(const struct op *op)
{
  static const size_t sizes[] = {64 * KIB, 128 * KIB, 96 * KIB, 256 * KIB};
  static const size_t counts[] = {12, 6, 12, 4};
  return (struct heap_plan){PICK(sizes, op->a), PICK(counts, op->b), buffer + op->x % 32};
}

static struct heap_plan plan_heap(const struct op *op)
{
  static const size_t roomy[] = {4096 * KIB, 0, 1024 * KIB, 256 * KIB, 512 * KIB, 200000};
  static const size_t tiny[] = {64 * KIB, 32 * KIB, 128 * KIB, 20 * KIB, 512 * KIB, 0, 50000};
  static const size_t few[] = {8, 3, 0, 4, 16, 2, 200, 1};
  static const size_t many[] = {200, 0, 200, 24};
  const bool starves = session.rules->starves;
  struct heap_plan plan = {.max_bytes = starves ? PICK(tiny, op->a) : PICK(roomy, op->a),
                           .max_contexts = starves ? PICK(few, op->b) : PICK(many, op->b)};
  if (op->form % 8 >= (starves ? 6 : 2) && plan.max_bytes != 0 && plan.max_bytes <= 1024 * KIB)
    plan.buffer = memset(buffer + op->x % 32, op->x >> 8, plan.max_bytes);
  kernel.address_limit = starves && op->y % 4 == 3 ? (size_t)1 << (16 + op->y / 4 % 24) : 0;
  return plan;
}

/* The bounds that docs/api.md promises. A heap may report more room than these, but never less. */
static size_t promised_contexts(const struct heap_plan *plan, size_t bytes)
{
  if (plan->max_contexts != 0)
    return plan->max_contexts;
  return plan->buffer != NULL ? plan->max_bytes / (4 * KIB) : bytes / KIB;
}

static size_t promised_bytes(const struct heap_plan *plan)
{
  if (plan->max_bytes == 0)
    return kernel.address_limit != 0 || kernel.refusals > 0 ? 256 * KIB : SURELY_COMMITTED;
  if (plan->buffer == NULL)
    return plan->max_bytes / PAGE * PAGE;
  const size_t fixed = 8 * KIB + 728 * promised_contexts(plan, 0);
  const size_t per_page = PAGE + (model.has_red_zones ? 220 : 156);
  return (plan->max_bytes - smaller(fixed, plan->max_bytes)) / per_page * PAGE;
}

static void require_promised_bounds(const struct heap_plan *plan, const struct heap_view *heap)
{
  const size_t bytes = promised_bytes(plan);
  REQUIRE(heap->max_bytes >= bytes && heap->max_contexts >= promised_contexts(plan, bytes),
          "room: the heap is bounded at %zu bytes and %zu contexts, not %zu and %zu",
          heap->max_bytes, heap->max_contexts, bytes, promised_contexts(plan, bytes));
  CHECK(plan->max_contexts == 0 || heap->max_contexts == plan->max_contexts);
  CHECK(plan->max_bytes == 0 || heap->max_bytes <= model_round_to_pages(plan->max_bytes));
}

/* Learns where a first block lies, since each block of unknown address weakens room.c. */
static void find_keeper(struct context *context)
{
  struct result result = {0};
  if (session.face->heap == NULL)
    return;
  CHECK(session.face->perform(&(struct call){OP_ALLOC, .context = context->handle}, &result) ==
        SUCCESS);
  context->keeper_at =
      (uintptr_t)result.pointer - ((uintptr_t)result.pointer - model.room.arena) % PAGE;
  CHECK(session.face->perform(&(struct call){OP_RESET_ONLY, .context = context->handle}, &result) ==
        SUCCESS);
}

static void adopt_first_contexts(void)
{
  struct context_view view;
  void *const top = session.face->current();
  session.face->view_context(top, &view);
  const struct call create_top = {OP_CREATE_ALLOCSET, .text = view.name, .other = 8192,
                                  .third = 8192 * KIB};
  model_apply(&create_top, &(struct result){.pointer = top});
  observe_context(&create_top, top, kernel.refusals > 0);

  void *const error = view.first_child;
  session.face->view_context(error, &view);
  const struct call create_error = {OP_CREATE_ALLOCSET, .context = top, .text = view.name,
                                    .size = 8192,       .other = 8192,  .third = 8192};
  model_apply(&create_error, &(struct result){.pointer = error});
  observe_context(&create_error, error, kernel.refusals > 0);

  model.current = model.top = model_context(top);
  model.error = model_context(error);
  model.top->pinned = model.error->pinned = model.error->allowed_in_critical = true;
  find_keeper(model.top);
  find_keeper(model.error);
}

void open_heap(const struct op *op)
{
  const struct face *const face = session.faces[op->form % 2];
  const struct heap_plan plan = session.rules->is_fast ? plan_small_heap(op) : plan_heap(op);
  const struct kernel before = kernel;
  print_line("%s heap of %zu bytes and %zu contexts%s", face->name, plan.max_bytes,
             plan.max_contexts, plan.buffer != NULL ? " in a buffer" : "");
  model_forget_everything();
  forget_calls();

  const enum outcome outcome = face->start(&plan);
  if (outcome != SUCCESS) {
    print_line("-> %s", outcome_name(outcome));
    const bool is_cramped =
        plan.max_contexts == 1 || kernel.address_limit != 0 ||
        (plan.buffer != NULL && plan.max_bytes < 64 * KIB + plan.max_contexts * KIB);
    REQUIRE(kernel.refusals > before.refusals || is_cramped, "no heap: %s", outcome_name(outcome));
    note_heap_released();
    return;
  }
  session.face = face;
  session.is_in_buffer = plan.buffer != NULL;
  session.may_be_spare = before.mappings > 0;
  session.is_over = session.is_exiting = session.has_touched_free_pages = false;
  session.reserve = 256 * KIB; /* the least that it adapts to */
  session.refusals_at_start = kernel.refusals;
  REQUIRE(!session.is_in_buffer || kernel.calls == before.calls, "a buffer needed the kernel");

  model.is_oracle = face->is_oracle;
  model.max_contexts = SIZE_MAX;
  model.most_followed = session.rules->is_fast   ? FAST_CHUNK_BYTES
                        : session.rules->starves ? STARVED_CHUNK_BYTES
                                                 : SIZE_MAX;
  if (face->heap != NULL) {
    struct heap_view heap;
    face->heap->features(&model.has_red_zones, &model.is_checking);
    face->heap->view(&heap);
    session.first_view = heap;
    model.room.arena = (uintptr_t)heap.arena;
    model.room.usable = smaller(heap.max_bytes, SURELY_COMMITTED);
    model.max_contexts = heap.max_contexts;
    require_promised_bounds(&plan, &heap);
  }
  adopt_first_contexts();
}

void note_heap_released(void)
{
  if (session.face != NULL && session.face->heap != NULL)
    session.face->heap->check_recording(false);
  session.face = NULL;
  model_forget_everything();
}

/* With every context deleted, the heap must be one free run, and hold no memory once trimmed. */
static void require_empty_heap(const struct heap_access *access)
{
  struct heap_view heap;
  FOR_EACH_CONTEXT (context)
    access->unprotect(context->handle);
  FOR_EACH_CONTEXT (context) {
    if (context->parent == NULL)
      CHECK(access->delete_tree(context->handle) == SUCCESS);
  }
  /* What was freed can be had again, in one piece and with no trim. */
  if (!model.is_damaged && kernel.accidents == 0 && kernel.fail_count == 0 &&
      model.room.usable <= sizeof buffer) {
    REQUIRE(access->serves(model.room.usable), "room: an emptied heap refuses %zu bytes",
            model.room.usable);
    session.has_touched_free_pages |= model.has_red_zones;
  }
  access->trim();
  access->view(&heap);
  REQUIRE(heap.contexts == 0 && heap.held == 0 && heap.cached == 0 && heap.free == heap.committed,
          "%zu contexts, %zu bytes held and %zu cached are left", heap.contexts, heap.held,
          heap.cached);
  REQUIRE(heap.free_runs <= 1, "the empty heap is in %zu free runs", heap.free_runs);
  const char *const problem = session.rules->is_fast ? NULL : access->check();
  REQUIRE(problem == NULL, "the empty heap fails its check: %s", problem);
  if (!session.is_in_buffer && !session.has_touched_free_pages &&
      kernel.refusals == session.refusals_at_start)
    REQUIRE(resident_bytes(heap.arena, heap.committed) == 0, "a trimmed heap keeps memory");
}

void close_heap(void)
{
  if (session.face == NULL)
    return;
  const bool can_be_emptied = !session.is_over && !(model.is_damaged && model.is_checking);
  session.is_over = true;
  if (can_be_emptied && session.face->heap != NULL)
    require_empty_heap(session.face->heap);
  if (session.face->heap != NULL)
    session.face->heap->check_recording(true);
  session.face->abandon();
  note_heap_released();
}
