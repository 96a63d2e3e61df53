/* What the files of a session share. */
#ifndef FUZZ_SESSION_INTERNAL_H
#define FUZZ_SESSION_INTERNAL_H

#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"
#include "fuzz/session/kernel.h"
#include "fuzz/session/session.h"
#include "fuzz/session/system.h"

/* Operations `begin` up to `end` of the program. */
struct range {
  size_t begin, end;
};

struct session {
  const struct rules *rules;
  const struct face *const *faces;
  const struct face *face; /* NULL while there is no heap */
  struct program program;
  long work; /* What is left of the input's allowance. At 0 the other operations are skipped. */
  unsigned tries, loops; /* that enclose the running operation */
  bool is_in_buffer;
  bool may_be_spare;           /* it then starts with what an earlier heap had committed */
  bool has_touched_free_pages; /* which makes them resident behind the library's back */
  bool is_over;                /* The model no longer follows the heap, which is only torn down. */
  bool is_exiting;             /* The callbacks were abandoned, and the rest of each is skipped. */
  struct heap_view first_view; /* for the arena and its bound */
  size_t reserve;
  unsigned long refusals_at_start;
  unsigned long first_heap_calls; /* the kernel calls that making the first heap took */
};
extern struct session session;

/* ---- heaps.c ---- */

/* Leaves session.face NULL if the heap cannot be made. */
void open_heap(const struct op *op);
void close_heap(void);
void note_heap_released(void);

/* ---- interpreter.c ---- */

void run_program(struct range range);

/* ---- calls.c ---- */

void forget_calls(void);

/* `body` is what the call's callback or writer will run. */
void make_call(const struct call *call, struct range body, bool unguarded);

/* Runs `body` under a handler, and brings the model along if an error lands there. */
void run_guarded(unsigned style, void (*body)(void *), void *argument);

/* An exit path: abandons the running callbacks, and cleans up with `body`. */
void abandon_callbacks(struct range body);

/* Suspends the running fiber, and runs `body` as another. */
void switch_fibers(struct range body);

/* The library has aborted: was that its duty? */
void judge_abort(void);

/* In interpreter.c, for calls.c. */
void run_range(struct range range);

/* ---- bind.c ---- */

void forget_labels(void);
const char *bind_label(uint16_t operand);

/* Chooses real arguments. Returns false if the model has no room for the call's result. */
bool bind_call(const struct op *op, struct call *call);

/* ---- audit.c ---- */

/* Compares everything that can be observed with the model. */
void audit(void);
void audit_contents(void);
void audit_after_abort(void);
void audit_secrets(void);

/* Records the figures that only the library knows after a call, and checks them against policy. */
void observe_context(const struct call *call, void *handle, bool was_refused);
void observe_chunk(const struct chunk *before, bool was_refused);
void observe_free(const struct chunk *freed);
void observe_releases(void);

/* ---- scribble.c ---- */

void scribble(const struct op *op);

/* ---- print.c ---- */

void print_call(const struct call *call);
void print_outcome(const struct call *call, enum outcome outcome);
const char *outcome_name(enum outcome outcome);

#endif
