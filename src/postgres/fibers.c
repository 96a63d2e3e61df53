/*
 * Moving all that belongs to one stack out of the thread, and back. Nothing points at a suspended
 * state, so it may be copied, or dropped with its fiber.
 */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include "src/heap/callbacks.h"
#include "src/postgres/errors.h"
#include "src/postgres/internal.h"

struct __attribute__((may_alias)) fiber {
  const void *thread; /* NULL unless it is suspended */
  MemoryContext top;  /* tells its heap from a later one */
  MemoryContext current;
  MemoryContextErrorHandler handler;
  size_t critical_depth, ticket;
  struct mcx_calls calls;
  struct mcx_pg_errors errors;
};
_Static_assert(sizeof(struct fiber) <= sizeof(MemoryContextFiber), "the state must fit");

static void set_critical_depth(size_t depth)
{
  mcx_pg_thread.heap->critical_depth = depth;
  mcx_update_gates(mcx_pg_thread.heap);
}

static MemoryContext heap_identity(void)
{
  return mcx_pg_has_heap() ? mcx_pg_thread.heap->thread.top : NULL;
}

static struct fiber *fiber_of(MemoryContextFiber *state, const char *function)
{
  if (state == NULL)
    mcx_pg_raise_misuse(function, "called with a NULL state");
  return (struct fiber *)(void *)state;
}

void MemoryContextSuspend(MemoryContextFiber *state)
{
  struct fiber *const fiber = fiber_of(state, "MemoryContextSuspend");
  mcx_heap *const heap = mcx_pg_thread.heap;
  fiber->thread = &mcx_pg_thread;
  fiber->top = heap_identity();
  fiber->current = CurrentMemoryContext;
  fiber->handler = MemoryContextSetErrorHandler(NULL);
  (void)MemoryContextSetErrorHandler(fiber->handler);
  fiber->critical_depth = mcx_pg_has_heap() ? heap->critical_depth : 0;
  fiber->calls.depth = 0;
  if (fiber->critical_depth != 0)
    set_critical_depth(0);
  if (mcx_callback_depth(heap) != 0)
    mcx_suspend_calls(heap, &fiber->calls);
  CurrentMemoryContext = TopMemoryContext;
  fiber->ticket = mcx_pg_take_errors(&fiber->errors);
}

/* No handler is known to belong to the caller's stack, so there is nowhere to jump. */
static _Noreturn void panic(const char *function, const char *why)
{
  ereport(PANIC, errmsg("%s called for a fiber %s", function, why));
}

/* Returns false if the fiber is in a callback of a heap that has been shut down. */
static bool install(struct fiber *fiber, const char *function)
{
  if (fiber->thread != &mcx_pg_thread)
    panic(function, "that is not suspended on this thread");
  fiber->thread = NULL;
  mcx_pg_abandon_stack();
  const bool has_its_heap = fiber->top == heap_identity();
  mcx_pg_put_errors(&fiber->errors, has_its_heap ? fiber->ticket : SIZE_MAX);
  (void)MemoryContextSetErrorHandler(fiber->handler);
  CurrentMemoryContext = MemoryContextIsValid(fiber->current) ? fiber->current : TopMemoryContext;
  if (has_its_heap && fiber->critical_depth != 0)
    set_critical_depth(fiber->critical_depth);
  return fiber->calls.depth == 0 ||
         (has_its_heap && mcx_resume_calls(mcx_pg_thread.heap, &fiber->calls));
}

void MemoryContextResume(MemoryContextFiber *state)
{
  const char *const function = "MemoryContextResume";
  if (!install(fiber_of(state, function), function))
    panic(function, "inside a callback, after MemoryContextShutdown()");
}

void MemoryContextAbandon(MemoryContextFiber *state)
{
  const char *const function = "MemoryContextAbandon";
  struct fiber *const fiber = fiber_of(state, function);
  if (fiber->thread == NULL)
    return;
  MemoryContextFiber own;
  MemoryContextSuspend(&own);
  (void)install(fiber, function);
  MemoryContextResume(&own);
}

#endif
