/* A face is one API through which a session can make the model's calls. */
#ifndef FUZZ_FACES_FACE_H
#define FUZZ_FACES_FACE_H

#include "fuzz/model/call.h"

struct heap_plan {
  size_t max_bytes, max_contexts; /* 0 for the default */
  void *buffer;                   /* If not NULL, the heap lives here, in max_bytes. */
};

struct face {
  const char *name;
  bool throws; /* A refusal leaves by longjmp, or aborts if it cannot. */
  bool is_oracle;

  /* Makes a heap with a top context, which is current, and an error context under it. */
  enum outcome (*start)(const struct heap_plan *plan);
  /* Releases the heap from any state, even after the library has aborted. */
  void (*abandon)(void);

  enum outcome (*perform)(const struct call *call, struct result *result);
  /* Runs `body` under an error handler of some style, and returns what that caught. */
  enum outcome (*guard)(unsigned style, void (*body)(void *), void *argument);

  /* Runs `body` between suspending and resuming the caller's fiber. NULL if there are none. */
  void (*suspend_around)(void (*body)(void *), void *argument);

  void *(*current)(void);
  void (*view_context)(void *context, struct context_view *view);
  void (*view_chunk)(void *chunk, struct chunk_view *view);

  /* NULL if every call is. */
  bool (*is_available)(const struct call *call);
  /* NULL if the allocator is not memctx. */
  const struct heap_access *heap;
};

/* What both faces of memctx offer for the heap as a whole. */
struct heap_access {
  void (*features)(bool *has_red_zones, bool *is_checking);
  void (*view)(struct heap_view *view);
  size_t (*held)(void *context);
  /* Returns NULL, or what is wrong. */
  const char *(*check)(void);
  /* Lets a context be deleted even if it is pinned or current. */
  void (*unprotect)(void *context);
  enum outcome (*delete_tree)(void *root);
  /* Whether one block of this size can be had. It is given back at once. */
  bool (*serves)(size_t bytes);
  void (*trim)(void);
  /* Unmaps the destroyed heaps that wait for reuse. */
  bool (*drop_spares)(void);
  /* What is recorded must be a valid trace. The check also ends the recording. */
  void (*start_recording)(void);
  void (*check_recording)(bool heap_is_alive);
  /* What a free chunk holds when its freelist goes on at this address, or ends for 0. */
  uint64_t (*link_to)(uintptr_t address);
  /* A live context and a live chunk of another heap. */
  void *(*foreign_context)(void);
  void *(*foreign_chunk)(void);
  /* Exercises, on heaps of its own, what lies outside the model. */
  void (*drill)(const struct op *op, const char *text);
};

/* ---- What a face calls in the session ---- */

void session_on_callback(int record);
void session_on_death(void *word);
/* Each returns false if the report is to be given up. */
bool session_on_write(const char *text, size_t length);
bool session_on_row(const struct row_view *row);

#endif
