/* Resets, deletes and shutdown: who goes when, and what a callback may not touch meanwhile. */
#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

#define FOR_EACH_CLEARING(c)                                                                       \
  for (struct clearing * (c) = model.clearings; (c) < model.clearings + model.depth; (c)++)

static bool deletes(enum op_code code, const struct context *root, const struct context *context)
{
  if (context == root)
    return code == OP_DELETE;
  return code != OP_RESET_ONLY && code != OP_RESET_CHILDREN && model_is_within(context, root);
}

static bool is_suspended(const struct clearing *clearing)
{
  return clearing < model.clearings + model.suspended_depth;
}

size_t model_callback_depth(void)
{
  return model.depth - model.suspended_depth;
}

bool model_is_busy(const struct context *context)
{
  FOR_EACH_CLEARING (clearing) {
    if (model_is_within(clearing->target, context) ||
        (is_suspended(clearing) && model_is_within(context, clearing->root)))
      return true;
  }
  return false;
}

bool model_is_doomed(const struct context *context)
{
  FOR_EACH_CLEARING (clearing) {
    const bool is_emptying = clearing->code == OP_DELETE_CHILDREN ||
                             (clearing->code == OP_RESET && clearing->target != clearing->root);
    if ((clearing->code == OP_DELETE || is_emptying) && model_is_within(context, clearing->root))
      return true;
  }
  return false;
}

bool model_is_endless(void)
{
  FOR_EACH_CLEARING (clearing) {
    if (!is_suspended(clearing) && clearing->started >= clearing->allowance)
      return true;
  }
  return false;
}

outcome_set model_refuses_clearing(enum op_code code, const struct context *root)
{
  outcome_set refusals =
      model_is_busy(root) || model_callback_depth() >= MAX_CALLBACK_DEPTH ? ONLY(BUSY) : 0;
  FOR_EACH_CONTEXT (context) {
    if ((context->pinned || model_is_current(context)) && deletes(code, root, context))
      refusals |= ONLY(IN_USE);
  }
  return refusals;
}

static struct context *first_leaf(struct context *context)
{
  while (model_first_child(context) != NULL)
    context = model_first_child(context);
  return context;
}

/* What to clear after `done`, which is NULL at the start. */
static struct context *next_target(const struct clearing *clearing, struct context *done)
{
  struct context *const root = clearing->root;
  if (done == root)
    return NULL;
  switch (clearing->code) {
  case OP_RESET_ONLY:
    return root;
  case OP_RESET_CHILDREN:
    return model_next_in_preorder(done == NULL ? root : done, root);
  case OP_DELETE_CHILDREN:
    return model_first_child(root) == NULL ? NULL : first_leaf(root);
  default:
    return first_leaf(root);
  }
}

void model_begin_clearing(enum op_code code, struct context *root)
{
  struct clearing *const clearing = &model.clearings[model.depth++];
  *clearing = (struct clearing){.code = code,
                                .root = root,
                                .allowance = model_callback_count() + CALLBACK_SLACK,
                                .began_at = model.clock};
  if (code == OP_SHUTDOWN)
    return;
  struct context *const first = clearing->target = next_target(clearing, NULL);
  /* Setting out to delete descendants ends a walk, even if a callback cuts it short. */
  model.deletes_and_moves += first != NULL && first != root && deletes(code, root, first);
}

static int newest_callback(const struct context *context)
{
  int newest = NO_RECORD;
  for (int i = 0; i < MAX_CALLBACKS; i++) {
    if (model.callbacks[i].context == context &&
        (newest < 0 || model.callbacks[i].registered_at > model.callbacks[newest].registered_at))
      newest = i;
  }
  return newest;
}

/* Clears contexts until a callback is due, and returns that one. */
static int advance(struct clearing *clearing)
{
  while (clearing->target != NULL) {
    struct context *const target = clearing->target;
    const bool is_deleted = deletes(clearing->code, clearing->root, target);
    const int due = newest_callback(target);
    /* Whether it has become current is asked before its callbacks and after, not between them. */
    if (is_deleted && model_is_current(target) &&
        (due == NO_RECORD || !clearing->is_in_callbacks)) {
      clearing->outcome = IN_USE;
      break;
    }
    clearing->is_in_callbacks = due != NO_RECORD;
    if (due != NO_RECORD)
      return due;
    if (is_deleted) {
      model_expect_death(target);
      model_remove_context(target);
    } else {
      model_empty_context(target);
    }
    clearing->target = next_target(clearing, target);
  }
  return NO_RECORD;
}

/* A shutdown may take the trees in any order. Within one, children go first. */
static int due_at_shutdown(struct clearing *clearing, int record)
{
  clearing->target = model.callbacks[record].context;
  REQUIRE(clearing->target != NULL, "callback %d ran, and is not registered", record);
  for (int i = 0; i < MAX_CALLBACKS && model.clock == clearing->began_at; i++) {
    const struct context *const other = model.callbacks[i].context;
    REQUIRE(other == clearing->target || !model_is_within(other, clearing->target),
            "callback %d ran before callback %d of a descendant", record, i);
  }
  return newest_callback(clearing->target);
}

void model_start_callback(int record)
{
  struct clearing *const clearing = &model.clearings[model.depth - 1];
  const int due =
      clearing->code == OP_SHUTDOWN ? due_at_shutdown(clearing, record) : advance(clearing);
  REQUIRE(record == due, "callback %d ran when callback %d was due", record, due);
  model_expect_no_other_death();
  model.callbacks[record].context = NULL;
  clearing->started++;
}

enum outcome model_end_clearing(void)
{
  struct clearing *const clearing = &model.clearings[model.depth - 1];
  if (clearing->code == OP_SHUTDOWN) {
    REQUIRE(model_callback_count() == 0, "the shutdown left callbacks that never ran");
    model_expect_every_death();
  } else {
    const int due = advance(clearing);
    REQUIRE(due == NO_RECORD, "callback %d never ran", due);
    model_expect_no_other_death();
  }
  model.depth--;
  return clearing->outcome;
}

void model_catch(size_t depth, void *current)
{
  model.depth = depth < model.depth ? depth : model.depth;
  model.current = model_context(current) != NULL ? model_context(current) : model.top;
}

struct fiber model_suspend(void)
{
  const struct fiber fiber = {model.current->handle, model.critical_depth, model.suspended_depth};
  model.current = model.top;
  model.critical_depth = 0;
  model.suspended_depth = model.depth;
  return fiber;
}

void model_resume(const struct fiber *fiber)
{
  model_catch(model.suspended_depth, fiber->current);
  model.critical_depth = fiber->critical_depth;
  model.suspended_depth = fiber->suspended_depth;
}
