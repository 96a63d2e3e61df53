/* Reads a trace of memory-context calls into memory. docs/traces.md gives the format. */
#ifndef TOOLS_TRACE_TRACE_H
#define TOOLS_TRACE_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum trace_code {
  TRACE_SET,
  TRACE_GENERATION,
  TRACE_BUMP,
  TRACE_SLAB,
  TRACE_ALLOC,
  TRACE_REALLOC,
  TRACE_FREE,
  TRACE_RESET,
  TRACE_RESET_ONLY,
  TRACE_RESET_CHILDREN,
  TRACE_DELETE,
  TRACE_DELETE_CHILDREN,
  TRACE_PARENT,
};

/*
 * One line. Contexts and chunks are renumbered densely from 1, so that they can index an array,
 * and each one named here is live at this point of the trace. Context 0 is "no parent".
 */
struct trace_op {
  enum trace_code code;
  uint32_t context;
  union {
    uint32_t chunk;        /* alloc, realloc, free */
    uint32_t parent;       /* parent, and the four that create */
    uint32_t victim_count; /* resets and deletes: how many of trace.victims die here */
  };
  uint32_t line;
  union {
    size_t size;     /* alloc, realloc */
    size_t creation; /* the four that create: an index into trace.creations */
  };
};

struct trace_creation {
  size_t sizes[3]; /* MIN, INIT and MAX; for a slab BLOCK and CHUNK */
  char *name;
};

struct trace {
  struct trace_op *ops;
  size_t op_count;
  struct trace_creation *creations;
  size_t creation_count;
  uint32_t *victims; /* the chunks that resets and deletes release, in order of death */
  size_t victim_count;
  size_t context_slots; /* one more than the highest context number in ops */
  size_t chunk_slots;
  size_t peak_requested; /* the highest sum of the sizes of live chunks */
};

enum trace_cause {
  TRACE_BAD_INPUT,  /* the input is not a valid trace */
  TRACE_UNREADABLE, /* reading failed, or this process ran out of memory */
  TRACE_REFUSED,    /* playing: the library refused a call */
  TRACE_DAMAGED,    /* playing: a chunk lost its bytes, or the heap failed its check */
};

struct trace_error {
  enum trace_cause cause;
  size_t line; /* from 1; 0 where no line is to blame */
  char message[512];
};

/*
 * Both read plain or gzipped text to its end. On success the caller passes the trace to
 * trace_release; on failure they fill in the error and leave nothing to release.
 */
bool trace_read_file(FILE *file, struct trace *trace, struct trace_error *error);
bool trace_read_memory(const void *bytes, size_t size, struct trace *trace,
                       struct trace_error *error);

void trace_release(struct trace *trace);

#endif
