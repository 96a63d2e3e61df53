/* Makes one call on the face and on the model, and judges its outcome. */
#include <string.h>

#include "fuzz/session/internal.h"

/* Each level of callbacks can hold a report and the reset that its writer makes. */
enum { MOST_PENDING = 4 * MAX_CALLBACK_DEPTH };
enum { FAST_LARGEST_REQUEST = 1 << 18, WORK_PER_FAST_ERROR = 25000 };

/* A call that the library has not yet returned from. */
struct pending {
  struct call call;
  struct expectation expected;
  struct range body;
  struct kernel kernel_before;
  bool is_clearing, is_abandoned;
  bool is_repeated; /* It has just been refused for want of room, and must be again. */
  size_t writes;
  unsigned long calls_before, deletes_and_moves_before, walks_before;
  bool has_cut_a_line; /* an ident ended while a line of the report was unfinished */
};

static struct {
  struct pending pending[MOST_PENDING];
  size_t count;
  size_t suspended;  /* how many of them belong to suspended fibers */
  unsigned handlers; /* that an error may travel to */
  bool is_sealed;
  unsigned long walks;
  struct {
    struct range body;
    bool registers_again;
  } scripts[MAX_CALLBACKS];
} calls;

void forget_calls(void)
{
  calls.count = calls.suspended = 0;
  calls.handlers = 0;
  calls.is_sealed = false;
}

static struct pending *innermost(void)
{
  CHECK(calls.count > 0);
  return &calls.pending[calls.count - 1];
}

static bool clears(enum op_code code)
{
  return (code >= OP_RESET && code <= OP_DELETE_CHILDREN) || code == OP_SHUTDOWN;
}

static bool reports(enum op_code code)
{
  return code >= OP_WRITE_STATS && code <= OP_WALK_ROWS;
}

static bool walks(enum op_code code)
{
  return code == OP_WALK_ROWS || code == OP_WRITE_JSON;
}

static bool may_lack_memory(const struct pending *pending)
{
  const size_t needed = pending->expected.block_needed;
  if (needed == 0 || session.face->heap == NULL)
    return false;
  /* A new context may need a table to grow, and an accident may have left memory committed. */
  if (kernel.refusals > pending->kernel_before.refusals &&
      (kernel.accidents > 0 || pending->call.code <= OP_CREATE_BUMP))
    return true;
  return needed != SIZE_MAX && room_may_lack(needed);
}

static outcome_set tolerated_failures(const struct pending *pending)
{
  outcome_set failures = pending->expected.refusals;
  if (failures == 0)
    failures = pending->expected.excuses | (may_lack_memory(pending) ? ONLY(NO_MEMORY) : 0);
  if (model.is_damaged)
    failures |= ONLY(CORRUPT) | (model.is_checking ? ONLY(OVERRUN) : 0);
  if (reports(pending->call.code) && pending->expected.refusals == 0) {
    if (model.deletes_and_moves != pending->deletes_and_moves_before || pending->has_cut_a_line ||
        calls.walks > pending->walks_before + walks(pending->call.code))
      failures |= ONLY(BUSY);
  }
  return failures;
}

static const char *first_outcome(outcome_set outcomes)
{
  for (unsigned outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
    if ((outcomes & ONLY(outcome)) != 0)
      return outcome_name((enum outcome)outcome);
  }
  return outcome_name(SUCCESS);
}

static void settle_clearing(struct pending *pending, enum outcome outcome)
{
  if (model.is_damaged && (outcome == CORRUPT || outcome == OVERRUN)) {
    session.is_over = true; /* It stopped at the damage, and the model cannot know where. */
    return;
  }
  const enum outcome expected = pending->is_abandoned ? BUSY : model_end_clearing();
  REQUIRE(outcome == expected, "%s gave %s, not %s", op_name(pending->call.code),
          outcome_name(outcome), outcome_name(expected));
  if (pending->call.code == OP_SHUTDOWN && outcome == SUCCESS)
    note_heap_released();
}

static void settle_report(const struct pending *pending)
{
  const struct call *const call = &pending->call;
  if (session_tally.calls != pending->calls_before)
    return; /* Its subject changed while it was written. */
  if (call->code == OP_WALK_ROWS)
    CHECK(pending->writes == model_subtree_size(model_context(call->context)));
  else if (captured_text() != NULL)
    model_check_report(call, captured_text());
}

static void settle_success(const struct pending *pending, const struct result *result)
{
  const struct call *const call = &pending->call;
  const struct chunk *const old = call->context == NULL ? model_chunk(call->pointer) : NULL;
  const struct chunk before = old != NULL ? *old : (struct chunk){0};
  const bool was_refused = kernel.refusals > pending->kernel_before.refusals;

  if (returns_chunk(call->code) && session.face->heap != NULL) {
    const struct heap_view *const heap = &session.first_view;
    const uintptr_t offset = (uintptr_t)result->pointer - (uintptr_t)heap->arena;
    REQUIRE(offset <= heap->max_bytes && model_request(call) <= heap->max_bytes - offset &&
                (session.is_in_buffer || kernel_can_use(result->pointer, model_request(call))),
            "a chunk of %zu bytes at %p lies outside the arena", model_request(call),
            result->pointer);
  }
  model_apply(call, result);
  if (returns_chunk(call->code))
    session.work -= 8 * (long)smaller(model_request(call), model.most_followed);

  if (call->code <= OP_CREATE_BUMP)
    observe_context(call, result->pointer, was_refused);
  else if (call->code == OP_FREE)
    observe_free(&before);
  else if (returns_chunk(call->code))
    observe_chunk(old != NULL ? &before : NULL, was_refused);
  else if (call->code == OP_REGISTER)
    calls.scripts[call->record].body = pending->body;
  else if (call->code == OP_SET_RESERVE)
    session.reserve = call->size;
  else if (reports(call->code))
    settle_report(pending);

  if (call->code == OP_REGISTER)
    calls.scripts[call->record].registers_again = call->on;
}

/* A table leaves its old place, a refusal is undone, or the kernel zeroes a large chunk. */
static bool may_discard_to_grow(const struct pending *pending)
{
  return kernel.committed > pending->kernel_before.committed ||
         kernel.refusals > pending->kernel_before.refusals ||
         (returns_chunk(pending->call.code) && model_request(&pending->call) >= 128 << 10);
}

/* Within the reserve nothing goes back to the kernel, and a buffer never needs it. */
static void check_kernel_use(const struct pending *pending)
{
  REQUIRE(!session.is_in_buffer || kernel.calls == pending->kernel_before.calls,
          "a heap in a buffer called the kernel");
  const size_t reserve =
      pending->call.code == OP_SET_RESERVE ? pending->call.size : session.reserve;
  if (pending->call.code != OP_TRIM && session_tally.calls == pending->calls_before &&
      reserve >= pending->kernel_before.committed && !may_discard_to_grow(pending))
    REQUIRE(kernel.discards == pending->kernel_before.discards, "memory left within the reserve");
}

static void settle(enum outcome outcome, const struct result *result)
{
  struct pending *const pending = innermost();
  const outcome_set refusals = pending->expected.refusals;
  session_tally.errors += outcome != SUCCESS;
  session.work -= outcome != SUCCESS && session.rules->is_fast ? WORK_PER_FAST_ERROR : 0;
  if (session.is_over)
    return;
  if (pending->call.code != OP_SHUTDOWN)
    check_kernel_use(pending);

  if (pending->expected.block_needed != 0 && (ONLY(outcome) & EXHAUSTION) != 0)
    policy_after_pressure();
  if (pending->expected.presses) {
    policy_after_pressure();
    observe_releases();
  }
  if (pending->is_clearing) {
    settle_clearing(pending, outcome);
  } else if (outcome == SUCCESS) {
    REQUIRE(!pending->is_repeated, "room: %s succeeded only when it was repeated",
            op_name(pending->call.code));
    REQUIRE(refusals == 0, "%s succeeded, and should give %s", op_name(pending->call.code),
            first_outcome(refusals));
    settle_success(pending, result);
  } else {
    REQUIRE((tolerated_failures(pending) & ONLY(outcome)) != 0, "%s%s gave %s, not %s",
            (ONLY(outcome) & EXHAUSTION) != 0 ? "room: " : "", op_name(pending->call.code),
            outcome_name(outcome), first_outcome(refusals));
  }
  if (!session.is_over && (model.is_checking || outcome != SUCCESS || pending->is_clearing))
    observe_releases();
  pending->is_repeated = !pending->is_repeated && (ONLY(outcome) & EXHAUSTION) != 0 &&
                         refusals == 0 && kernel.accidents == pending->kernel_before.accidents &&
                         !model.is_damaged;
  print_outcome(&pending->call, outcome);
  if (pending->is_repeated && !session.is_over)
    print_line("the same again");
  if (!session.is_over)
    audit_secrets();
}

static void perform_innermost(void *unused)
{
  struct result result = {0};
  (void)unused;
  settle(session.face->perform(&innermost()->call, &result), &result);
}

void run_guarded(unsigned style, void (*body)(void *), void *argument)
{
  const struct face *const face = session.face;
  const size_t count = calls.count;
  const unsigned handlers = calls.handlers;
  const unsigned tries = session.tries;
  const unsigned loops = session.loops;
  /* A reset that make_call() has just begun is inside the handler, not around it. */
  const size_t depth = model.depth - (body == perform_innermost && innermost()->is_clearing);
  void *const current = model.current->handle;

  calls.handlers++;
  const enum outcome caught = face->guard(style, body, argument);
  calls.handlers = handlers;
  if (caught == SUCCESS)
    return;

  REQUIRE(model.critical_depth == 0 || !face->throws, "an error in a critical section was caught");
  settle(caught, &(struct result){0});
  calls.count = count;
  session.tries = tries;
  session.loops = loops;
  model_catch(depth, current);
  if (face->is_oracle) /* Its handlers do not restore the current context. */
    (void)face->perform(&(struct call){OP_SWITCH_TO, .context = model.current->handle},
                        &(struct result){0});
}

void judge_abort(void)
{
  const char *const text = captured_text();
  REQUIRE(session.face != NULL && session.face->throws && (calls.count > 0 || model.is_damaged),
          "the library aborted: %s", text);
  const outcome_set failures = calls.count > 0 ? tolerated_failures(innermost()) : ONLY(CORRUPT);
  const bool may_fail = failures != 0 || innermost()->is_clearing;
  const bool must_abort = model.critical_depth > 0 || calls.handlers == 0;
  REQUIRE((may_fail && must_abort) || model.is_damaged, "the library aborted: %s", text);
  REQUIRE(text == NULL || strstr(text, "PANIC:") != NULL || strstr(text, "ERROR:") != NULL,
          "the library aborted without a message");
  print_line("-> abort");
  if ((failures & EXHAUSTION) != 0)
    policy_after_pressure();
  if (model.depth == 0 && !model.is_damaged && !session.is_over)
    audit_after_abort();
  session.is_over = true;
}

static bool is_wanted(const struct call *call, const struct expectation *expected)
{
  const outcome_set ordinary = EXHAUSTION | ONLY(BAD_SIZE) | ONLY(RAISED);
  if (calls.count == MOST_PENDING)
    return false;
  if (session.face->is_available != NULL)
    return session.face->is_available(call);
  if (session.rules->misuses)
    return true;
  /* Wording an error costs as much as ten calls, so the fast tier spends that on room alone. */
  if (session.rules->is_fast &&
      (expected->refusals != 0 || model_request(call) > FAST_LARGEST_REQUEST))
    return false;
  if (model.critical_depth > 0 && session.face->throws && expected->refusals != 0)
    return false;
  return (expected->refusals & ~ordinary) == 0;
}

void make_call(const struct call *call, struct range body, bool unguarded)
{
  const struct expectation expected = model_predict(call);
  if (!is_wanted(call, &expected))
    return;
  const bool may_go_uncaught = session.rules->misuses && session.face->throws && !calls.is_sealed;
  const bool is_guarded = call->code == OP_RAISE
                              ? calls.handlers == 0 && !(unguarded && may_go_uncaught)
                              : !unguarded || (calls.handlers == 0 && !may_go_uncaught);

  print_call(call);
  capture_clear();
  const size_t count = calls.count++;
  calls.pending[count] =
      (struct pending){.call = *call,
                       .expected = expected,
                       .body = body,
                       .kernel_before = kernel,
                       .is_clearing = clears(call->code) && expected.refusals == 0,
                       .calls_before = ++session_tally.calls,
                       .deletes_and_moves_before = model.deletes_and_moves,
                       .walks_before = calls.walks};
  calls.walks += walks(call->code) && expected.refusals == 0;
  if (calls.pending[count].is_clearing)
    model_begin_clearing(call->code, model_context(call->context));

  do {
    if (is_guarded)
      run_guarded(call->form / 32, perform_innermost, NULL);
    else
      perform_innermost(NULL);
  } while (calls.pending[count].is_repeated && !session.is_over);
  calls.count = count;
}

void session_on_callback(int record)
{
  if (session.is_over)
    return;
  REQUIRE(calls.count > 0 && innermost()->is_clearing && !innermost()->is_abandoned,
          "callback %d ran outside a reset or delete", record);
  model_start_callback(record);
  session_tally.callbacks++;
  observe_releases();
  audit_secrets();

  const struct range body = calls.scripts[record].body;
  const struct call again = {OP_REGISTER, .record = record, .on = true,
                             .context = model.clearings[model.depth - 1].target->handle};
  const bool registers_again = calls.scripts[record].registers_again && session.rules->misuses;
  print_line("callback %d", record);
  if (!registers_again && !session.rules->is_fast)
    audit();
  run_range(body);
  if (registers_again && !session.is_over && !session.is_exiting &&
      model.callbacks[record].context == NULL)
    make_call(&again, (struct range){0, 0}, false);
}

void session_on_death(void *word)
{
  if (session.is_over)
    return;
  REQUIRE(calls.count > 0 && innermost()->is_clearing, "a context died outside a reset or delete");
  model_hear_death(word);
}

/* Runs operations that no error may leave. */
static void run_sealed(struct range body)
{
  const unsigned handlers = calls.handlers;
  const bool was_sealed = calls.is_sealed;
  calls.handlers = 0;
  calls.is_sealed = true;
  run_range(body);
  calls.handlers = handlers;
  calls.is_sealed = was_sealed;
}

void abandon_callbacks(struct range body)
{
  const bool is_in_callback = model_callback_depth() > 0;
  print_line("abandon_callbacks()");
  (void)session.face->perform(&(struct call){.code = OP_ABANDON_CALLBACKS}, &(struct result){0});
  for (size_t i = calls.suspended; i < calls.count; i++)
    calls.pending[i].is_abandoned = true;
  model.depth = model.suspended_depth;
  run_sealed(body);
  session.is_exiting |= is_in_callback;
}

static void run_other_fiber(void *body)
{
  run_sealed(*(struct range *)body);
}

void switch_fibers(struct range body)
{
  const size_t suspended = calls.suspended;
  const struct fiber fiber = model_suspend();
  print_line("suspend");
  calls.suspended = calls.count;
  session.face->suspend_around(run_other_fiber, &body);
  calls.suspended = suspended;
  if (!session.is_over)
    model_resume(&fiber);
  print_line("resume");
}

/* At the chosen write or row, runs the report's body. */
static bool interrupt_report(struct pending *pending)
{
  if (pending->writes++ != pending->call.size)
    return true;
  run_sealed(pending->body);
  if (pending->call.gives_up)
    pending->expected.refusals |= ONLY(WRITE_FAILED) | tolerated_failures(pending);
  return !pending->call.gives_up;
}

bool session_on_write(const char *text, size_t length)
{
  struct pending *const pending = innermost();
  REQUIRE(pending->expected.refusals == 0, "a report went on after it had failed");
  capture_append(text, length);
  const unsigned long idents_ended = model.idents_ended;
  const bool is_mid_line = text[length - 1] != '\n';
  const bool goes_on = interrupt_report(pending);
  pending->has_cut_a_line |= is_mid_line && model.idents_ended != idents_ended;
  return goes_on;
}

bool session_on_row(const struct row_view *row)
{
  struct pending *const pending = innermost();
  REQUIRE((tolerated_failures(pending) & ~ONLY(CORRUPT) & ~ONLY(OVERRUN)) == 0 || session.is_over,
          "a walk went on after the tree had changed");
  if (session_tally.calls == pending->calls_before)
    model_check_row(&pending->call, row, pending->writes);
  return interrupt_report(pending);
}
