/* A call with real arguments, and what came of it. The model and the faces share only this. */
#ifndef FUZZ_MODEL_CALL_H
#define FUZZ_MODEL_CALL_H

#include "fuzz/ops/op.h"

enum outcome {
  SUCCESS,
  NO_MEMORY,
  TOO_MANY_CONTEXTS,
  OVER_LIMIT,
  BAD_CHUNK,
  BAD_CONTEXT,
  BAD_SIZE,
  BAD_ARGUMENT,
  UNSUPPORTED,
  IN_USE,
  CYCLE,
  BUSY,
  BAD_CALLBACK,
  CRITICAL,
  CORRUPT,
  OVERRUN,
  WRITE_FAILED,
  RAISED, /* the program's own error */
  OUTCOME_COUNT
};

typedef unsigned outcome_set;
#define ONLY(outcome) (1U << (outcome))
#define EXHAUSTION (ONLY(NO_MEMORY) | ONLY(TOO_MANY_CONTEXTS) | ONLY(OVER_LIMIT))

enum kind { ALLOCSET = 1, GENERATION, SLAB, BUMP };

enum { FLAG_HUGE = 1, FLAG_NO_OOM = 2, FLAG_ZERO = 4 };
enum { MAX_CALLBACKS = 32, NO_RECORD = -1, RECORD_WITHOUT_FUNCTION = -2 };

struct call {
  enum op_code code;
  unsigned form; /* Every form of a call means the same. */
  void *context; /* For a constructor, the parent. */
  void *parent;  /* OP_SET_PARENT */
  void *pointer;
  void *word;       /* a host's */
  const char *text; /* a name, an identifier or a string to copy */
  /*
   *                     size          other         third
   *  constructors       min size      first block   largest block
   *  OP_CREATE_SLAB     block size    chunk size
   *  arrays             element size  count
   *  OP_ALLOC_ALIGNED   size          alignment
   *  OP_REALLOC_ZERO    new size      old size
   *  OP_STRNDUP         most bytes
   *  OP_FOLLOW_CRITICAL the counter
   *  reports            the write or row at which to interrupt
   *  OP_WRITE_STATS                   levels        children
   */
  size_t size, other, third;
  int flags;
  int record; /* which callback */
  /* A setting's value. OP_STRDUP: the copy becomes the identifier. OP_WRITE_STATS: log style. */
  bool on;
  bool is_silent; /* A variable that the heap follows already changes, with no call. */
  bool gives_up;  /* reports: the writer fails when interrupted */
};

static inline bool returns_chunk(enum op_code code)
{
  return code >= OP_ALLOC && code <= OP_REALLOC_ZERO && code != OP_FREE;
}

static inline bool is_host_call(enum op_code code)
{
  return code >= OP_SET_WORD && code <= OP_ABANDON_CALLBACKS;
}

struct result {
  void *pointer; /* a chunk or a context */
  bool answer;
};

/* What the library says about one context. */
struct context_view {
  const char *name, *ident;
  enum kind kind;
  void *parent, *first_child, *next_sibling, *word;
  bool is_empty, pinned, tracked, zero_on_free, allowed_in_critical;
  size_t slab_chunk, held, subtree_held;
  size_t blocks, free_chunks, total_bytes, free_bytes;
  size_t subtree_total_bytes;
  size_t tracked_total, peak, limit;
};

struct chunk_view {
  void *owner;
  size_t space;
};

struct heap_view {
  unsigned char *arena;
  size_t max_bytes, max_contexts;
  size_t committed, held, cached, free, free_runs, contexts, critical_depth;
};

struct row_view {
  void *context;
  const char *name, *ident, *type;
  size_t ident_length, id, level, total_bytes, used_bytes, free_bytes;
  const uint32_t *path; /* `level` ids */
};

#endif
