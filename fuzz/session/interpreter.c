/* Walks the program: loops, try blocks and the operations that are not calls. */
#include "fuzz/session/internal.h"

enum { WORK_PER_STEP = 2000, FAST_INPUTS_PER_AUDIT = 8 };

static bool goes_on(void)
{
  return session.work > 0 && session.face != NULL && !session.is_over && !session.is_exiting;
}

static void run_block(void *range)
{
  run_range(*(struct range *)range);
}

static void run_try(const struct op *op, struct range body)
{
  print_line("try");
  session.tries++;
  run_guarded(op->a, run_block, &body);
  session.tries--;
}

static void run_loop(const struct op *op, struct range body)
{
  const unsigned rounds = op->b % 4 == 0 ? op->a : op->a % 24U;
  session.loops++;
  for (unsigned round = 0; round < rounds && goes_on(); round++)
    run_range(body);
  session.loops--;
}

static void fail_kernel(const struct op *op)
{
  if (!session.rules->starves || kernel.calls < kernel.fail_from)
    return;
  kernel.fail_from = kernel.calls + 1 + op->a % 4;
  kernel.fail_count = op->b % 4 == 0 ? op->b : op->b % 4U;
  kernel.manner = (enum manner)(op->form % MANNER_COUNT);
  print_line("%lu kernel calls fail, from call %lu", kernel.fail_count, kernel.fail_from);
}

static bool is_slow(enum op_code code)
{
  return code == OP_RECORD || code == OP_DRILL || (code >= OP_WRITE_STATS && code <= OP_WALK_ROWS);
}

static void run_op(const struct op *op, struct range body)
{
  struct call call;
  if (session.rules->is_fast && is_slow(op->code))
    return;
  switch (op->code) {
  case OP_NONE:
  case OP_DRILL:
    break;
  case OP_TRY:
    run_try(op, body);
    break;
  case OP_REPEAT:
    run_loop(op, body);
    break;
  case OP_FAIL_KERNEL:
    fail_kernel(op);
    break;
  case OP_RECORD:
    print_line("start recording");
    if (session.face->heap != NULL)
      session.face->heap->start_recording();
    break;
  case OP_ABANDON_CALLBACKS:
    if (session.face->heap != NULL)
      abandon_callbacks(body);
    break;
  case OP_FIBER:
    if (session.face->suspend_around != NULL && model.depth <= MAX_CALLBACK_DEPTH)
      switch_fibers(body);
    break;
  case OP_SCRIBBLE:
    scribble(op);
    break;
  default:
    if (bind_call(op, &call))
      make_call(&call, body, op->unguarded);
  }
}

/* Runs the operation at `index`, and returns the index of the next. */
static size_t step(size_t index, size_t end)
{
  const struct op op = op_at(&session.program, index);
  const size_t body_end = index + 1 + op_body_length(&op);
  const struct range body = {index + 1, body_end < end ? body_end : end};
  session.work -= WORK_PER_STEP;
  run_op(&op, body);
  /* A loop counts as one step, or long ones would spend their time in the audit. */
  if (session.loops == 0 && op.code != OP_NONE && session.face != NULL && !session.is_over &&
      !session.rules->is_fast)
    audit();
  return body.end;
}

void run_range(struct range range)
{
  for (size_t index = range.begin; index < range.end && goes_on();) {
    /* Only the top level can replace the heap. In a callback, the attempt is misuse. */
    if (op_at(&session.program, index).code == OP_SHUTDOWN && model_callback_depth() == 0)
      index++;
    else
      index = step(index, range.end);
  }
}

void run_program(struct range range)
{
  const struct op first = op_at(&session.program, range.begin);
  session.tries = session.loops = 0;
  open_heap(&first);
  session.first_heap_calls = kernel.calls;
  for (size_t index = range.begin + 1; index < range.end && goes_on();) {
    const struct op op = op_at(&session.program, index);
    if (op.code == OP_DRILL && session.face->heap != NULL && !session.rules->starves &&
        !session.rules->is_fast) {
      const struct heap_access *const access = session.face->heap;
      close_heap();
      print_line("drill %u", op.form);
      access->drill(&op, bind_label(op.y));
      session.work -= 500L * WORK_PER_STEP;
      open_heap(&first);
      if (session.face == NULL)
        return;
    }
    index = step(index, range.end);
    session.is_exiting = false;
    if (session.face == NULL)
      open_heap(&op);
  }
  if (!session.rules->is_fast || session.face == NULL || session.is_over)
    return;
  if (first.y % FAST_INPUTS_PER_AUDIT == 0)
    audit();
  else
    audit_contents();
}
