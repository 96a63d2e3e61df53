/* Runs a program on a face and on the model, in step. */
#ifndef FUZZ_SESSION_SESSION_H
#define FUZZ_SESSION_SESSION_H

#include "fuzz/faces/face.h"

enum scribbles { SCRIBBLE_NEVER, SCRIBBLE_NEAR_CHUNKS, SCRIBBLE_ANYWHERE };

/* What sets one harness apart. */
struct rules {
  const char *name;
  bool misuses; /* Otherwise the calls that the model calls misuse are left out. */
  bool starves; /* Heaps are tiny, and the kernel fails. */
  /* Small heaps in a buffer, short programs, the start of each chunk and few audits. */
  bool is_fast;
  enum scribbles scribbles;
};

struct tally {
  unsigned long calls, callbacks, errors;
};

extern bool session_prints_calls;
extern struct tally session_tally;

/* Does nothing unless session_prints_calls is set. */
__attribute__((format(printf, 1, 2))) void print_line(const char *format, ...);

/* The first operation chooses the heap and one of the two faces. */
void session_run(const struct rules *rules, const struct face *const faces[2], const uint8_t *data,
                 size_t size);

#endif
