/* Plays a trace on a heap of its own. Every chunk is filled, and verified before it goes. */
#ifndef TOOLS_TRACE_PLAYER_H
#define TOOLS_TRACE_PLAYER_H

#include "memctx/memctx.h"
#include "tools/trace/trace.h"

struct play_options {
  size_t arena_bytes; /* 0 for the library's default */
  /*
   * If set, the trace is played again up to its peak, and this is called there. `top` is the
   * trace's root, or an empty context above its roots if it has several.
   */
  void (*at_peak)(mcx_heap *heap, mcx_context top, void *arg);
  void *arg;
};

struct play_result {
  size_t chunks_verified;
  size_t peak_held; /* the most bytes that the contexts held after any one operation */
  size_t peak_line; /* where that was first reached */
};

/* The result is filled in before at_peak is called. */
bool trace_play(const struct trace *trace, const struct play_options *options,
                struct play_result *result, struct trace_error *error);

#endif
