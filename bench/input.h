/* The files that prepare.c writes and the workers map, so that no worker parses text. */
#ifndef BENCH_INPUT_H
#define BENCH_INPUT_H

#include <stdint.h>

/* A sizes file is an array of these: every request of up to SMALL_SIZE_LIMIT bytes, shuffled. */
typedef uint16_t small_size;
enum { SMALL_SIZE_LIMIT = 1024 };

/* A script file is this header, then its steps, then its shapes. */
struct script_header {
  uint32_t step_count;
  uint32_t shape_count;
  uint32_t context_slots;
  uint32_t chunk_slots;
};

/* A struct trace_op in a third of the space, to keep the harness out of the caches. */
struct step {
  uint8_t code; /* an enum trace_code */
  uint8_t context;
  uint16_t other; /* the chunk or the parent */
  uint32_t size;  /* for a creation, the index of its shape */
};

struct shape {
  uint32_t sizes[3];
};

#endif
