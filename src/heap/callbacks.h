/* Reset callbacks: their lists (callbacks.c), and the calls that run them (sweeps.c). */
#ifndef MEMCTX_HEAP_CALLBACKS_H
#define MEMCTX_HEAP_CALLBACKS_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* A reset or delete in progress. It takes a frame in the heap only if it meets a callback. */
struct mcx_sweep {
  mcx_heap *heap;
  const char *function;
  int32_t target;
  unsigned depth; /* the heap's callback depth when it began, and so the index of its frame */
  bool dooms;     /* it is deleting below `target` */
};

static inline bool mcx_sweep_has_frame(const struct mcx_sweep *sweep)
{
  return sweep->heap->front.callback_depth > sweep->depth;
}

/* Runs a context's callbacks until it has none. End the sweep with mcx_unwind() to its depth. */
mcx_status mcx_run_callbacks(const struct mcx_sweep *sweep, int32_t slot);

/* Marks a context's method as running in the sweep's frame. */
void mcx_enter_method(const struct mcx_sweep *sweep, int32_t slot);

/* After a callback or a method. Fails with MCX_BUSY if that has given the frame up. */
mcx_status mcx_leave_frame(const struct mcx_sweep *sweep);

/* The descendants are gone, so the target may have children again. */
void mcx_end_doom(struct mcx_sweep *sweep);

/* Runs every callback in the heap, then every destroy method. Fails only with MCX_BUSY. */
mcx_status mcx_run_all_callbacks(mcx_heap *heap, const char *function);

/* These fail with MCX_BUSY. */
MCX_COLD mcx_status mcx_refuse_if_running(mcx_heap *heap, const char *function, int32_t subtree);
MCX_COLD mcx_status mcx_refuse_if_doomed(mcx_heap *heap, const char *function, int32_t slot);

/* Fails with MCX_CORRUPT unless the context's list is as long as it should be. */
mcx_status mcx_check_callbacks(mcx_heap *heap, const char *function, int32_t slot);

/* Unlinks the newest record of a list that should have one. NULL if it is damaged. */
mcx_callback *mcx_take_callback(mcx_heap *heap, int32_t slot);

/* Empties a damaged list, so that the context can still be deleted. Returns MCX_CORRUPT. */
mcx_status mcx_drop_callbacks(mcx_heap *heap, const char *function, int32_t slot);

/* The frames of a fiber that is suspended inside a callback. Their contexts stay busy. */
struct mcx_calls {
  unsigned depth;
  size_t era;
  struct mcx_frame frames[MCX_MAX_CALLBACK_DEPTH];
};

/* Takes the heap's frames, of which it has at least one. */
void mcx_suspend_calls(mcx_heap *heap, struct mcx_calls *calls);

/* Puts them back where there are none. False if mcx_heap_destroy() has since given them up. */
bool mcx_resume_calls(mcx_heap *heap, const struct mcx_calls *calls);

#pragma GCC visibility pop

#endif
