/*
 * The scale harness. The model's searches are linear, so it cannot follow thousands of chunks, and
 * quadratic costs and waste show only there. Here each operation is a phase: one call, made for a
 * whole crowd of chunks, contexts or callbacks. The judges see the calls, the addresses, the kernel
 * and a count of steps, and ask the library nothing.
 */
#ifndef FUZZ_SCALE_SCALE_H
#define FUZZ_SCALE_SCALE_H

#include "fuzz/ops/op.h"

#define MIB ((size_t)1 << 20)
#define SCALE_ARENA_BYTES (512 * MIB)

void scale_run(const uint8_t *data, size_t size);

/* ---- steps.c: cost ---- */

void steps_require_counting(void);
void steps_begin_phase(void);

/* What memctx.h states for the call that has just returned: O(1), and so many of each. */
struct stated {
  size_t pages, carved_bytes, contexts;
};
void steps_allow(struct stated cost);
/* For a refusal, which may search the whole heap. */
void steps_excuse(void);
/* Each new combination of up to five `milestones` bits is news to the engine. */
void steps_end_phase(enum op_code code, unsigned milestones);

/* ---- holes.c: what dedicated chunks have left behind ---- */

void holes_add(size_t size);
/* Whether a hole surely fits a dedicated chunk. If so, it counts one as used. */
bool holes_take(size_t size);
/* After anything else that may have taken pages. */
void holes_forget(void);

/* ---- pages.c: waste ---- */

void pages_begin_input(void *arena);
void pages_use(const void *chunk, size_t size);

/* Whether a chunk here would reach further than any before it. */
bool pages_are_new(const void *chunk, size_t size);

/* How far into the arena chunks have reached. */
size_t pages_peak(void);

/* Bytes that have held a chunk, and that the kernel has not had back since. */
size_t pages_kept(void);

/* Counts the bytes that chunks take after the kernel has had them back. */
size_t pages_refaulted(void);

#endif
