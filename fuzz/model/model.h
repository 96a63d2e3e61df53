/*
 * The reference model: what the headers promise, in flat arrays and linear searches. It includes
 * nothing of the library. Handles and addresses are opaque values that the library once returned.
 */
#ifndef FUZZ_MODEL_MODEL_H
#define FUZZ_MODEL_MODEL_H

#include "fuzz/model/call.h"

enum {
  PAGE = 1024,
  MAX_CONTEXTS = 240,
  MAX_CHUNKS = 600,
  MAX_REGIONS = 400,
  MAX_CALLBACK_DEPTH = 16,
  CALLBACK_SLACK = 1000,
  SIZE_CLASSES = 32,
  REMEMBERED = 16
};
#define MAX_ALLOC ((size_t)0x3fffffff)
#define MAX_HUGE_ALLOC (SIZE_MAX / 2)
#define MAX_ALIGNMENT ((size_t)64 << 20)

/* What policy.c remembers of a context since its last reset. */
struct policy_state {
  size_t next_block;    /* 0 if unknown */
  bool has_short_block; /* a Slab's */
  unsigned char *bump_next;
  unsigned char *last_cut; /* a Generation's newest chunk in a shared block; NULL if unknown */
  unsigned char *freed[SIZE_CLASSES][4]; /* the tops of the free lists, last freed first */
};

struct context {
  bool live;
  unsigned number; /* for people: c1, c2, ... */
  void *handle, *word;
  enum kind kind;
  const char *name, *ident;
  bool ident_is_inside;
  struct context *parent;
  unsigned long attached_at;     /* Siblings go newest first. */
  size_t first_block, max_block; /* A Slab's two are equal. */
  size_t slab_chunk;
  bool pinned, power_of_two, zero_on_free, allowed_in_critical, tracked;
  size_t limit, peak;
  size_t keeper, held;
  size_t chunk_count;
  struct policy_state policy;
  /* For room.c: the first block's size as asked, and its address or 0; then, since the last reset,
   * the largest request from a shared block and the sum of them. */
  size_t asked_keeper;
  uintptr_t keeper_at;
  size_t largest_shared, carved;
};

struct chunk {
  unsigned number; /* for people: p1, p2, ... */
  unsigned char *address;
  size_t size, alignment, space;
  size_t largest_size; /* that its place may still have room for */
  bool was_resized, is_dedicated;
  bool was_rounded; /* to a power of two, at its context's wish */
  struct context *owner;
  unsigned char *bytes; /* what the chunk must hold in its first `followed` bytes */
  size_t followed;
};

struct callback {
  struct context *context; /* NULL unless it is registered */
  unsigned long registered_at;
};

/* A reset, delete or shutdown that is under way. */
struct clearing {
  enum op_code code;
  struct context *root;
  struct context *target; /* the context whose callbacks run, and which is then cleared */
  bool is_in_callbacks;   /* of the target */
  size_t started, allowance;
  unsigned long began_at;
  enum outcome outcome;
};

struct span {
  unsigned char *address;
  size_t size;
};

struct extent {
  uintptr_t from, to;
};

/* Adjacent chunks, live or not, that a context has carved from shared blocks. */
struct region {
  const struct context *owner;
  struct extent extent;
};

struct room_state {
  uintptr_t arena;
  size_t usable;    /* what the heap's bound and the kernel surely allow */
  bool was_pressed; /* Blocks may have shrunk, and their sizes then run ahead of what is carved. */
  bool has_lost_track; /* There were too many regions. */
  size_t region_count;
};

struct host_state {
  bool has_hook, follows_current, follows_critical;
  void *current;
  size_t critical_depth;
  void *heard[MAX_CONTEXTS]; /* the words that the hook was given, of which some are matched */
  size_t heard_count, matched;
};

struct model {
  bool is_oracle;     /* PostgreSQL counts bytes its own way, and reuses handles. */
  bool has_red_zones; /* They shift every size, so the policies are not checked. */
  bool is_checking;   /* Freed memory is wiped and held back, and overruns are reported. */
  bool is_damaged;    /* Something was written outside the live chunks. */
  size_t max_contexts;
  size_t most_followed; /* of the bytes of a chunk */
  unsigned long clock;
  unsigned contexts_made, chunks_made;
  unsigned long deletes_and_moves, idents_ended;

  size_t contexts_used; /* No live context lies beyond. */
  struct context *top, *error, *current;
  size_t critical_depth;
  struct host_state host;
  struct room_state room;

  size_t chunk_count;

  struct callback callbacks[MAX_CALLBACKS];
  struct clearing clearings[2 * MAX_CALLBACK_DEPTH + 1];
  size_t depth;
  size_t suspended_depth; /* The clearings below it belong to suspended fibers. */

  /* Recent deaths, for stale arguments, and the secrets that must have been zeroed by now. */
  void *dead_handles[REMEMBERED];
  struct span dead_chunks[REMEMBERED];
  size_t handles_died, chunks_died;
  size_t secret_count;

  /* These are too long to clear for every input, and are valid up to their counts. */
  struct context contexts[MAX_CONTEXTS];
  struct chunk chunks[MAX_CHUNKS]; /* oldest first */
  struct span secrets[MAX_CHUNKS];
  struct region regions[MAX_REGIONS];
};

extern struct model model;

static inline size_t smaller(size_t a, size_t b)
{
  return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b)
{
  return a > b ? a : b;
}

#define FOR_EACH_CONTEXT(c)                                                                        \
  for (struct context * (c) = model_next_live(NULL); (c) != NULL; (c) = model_next_live(c))
#define FOR_EACH_CHUNK(c)                                                                          \
  for (struct chunk * (c) = model.chunks; (c) < model.chunks + model.chunk_count; (c)++)

/* ---- state.c ---- */

void model_forget_everything(void);
struct context *model_next_live(struct context *after);
struct context *model_context(const void *handle);
struct chunk *model_chunk(const void *address);
size_t model_context_count(void);
size_t model_callback_count(void);

/* A context is within itself. */
bool model_is_within(const struct context *context, const struct context *root);
struct context *model_first_child(const struct context *parent);
struct context *model_next_sibling(const struct context *context);
struct context *model_next_in_preorder(const struct context *context, const struct context *root);
size_t model_subtree_held(const struct context *root);

struct context *model_add_context(void *handle, enum kind kind, struct context *parent,
                                  const char *name);
struct chunk *model_add_chunk(struct context *owner, void *address, size_t size, size_t alignment);
void model_remove_chunk(struct chunk *chunk);
void model_empty_context(struct context *context);
void model_remove_context(struct context *context);
void model_set_held(struct context *context, size_t held);
void model_raise_peaks(void);

/* ---- predict.c ---- */

struct expectation {
  outcome_set refusals; /* If there are any, the call must fail with one of them. */
  outcome_set excuses;  /* Otherwise it succeeds, or fails with one of these. */
  size_t block_needed;  /* NO_MEMORY needs a heap with no free run this long. 0: never. */
  bool presses;         /* It cannot succeed unless idle memory gives way. */
};

struct expectation model_predict(const struct call *call);

/* The bytes that a call asks for. Products that wrap give SIZE_MAX. */
size_t model_request(const struct call *call);
size_t model_round_to_pages(size_t bytes);

/* Whether `added` bytes under `context` pass a limit. Those above `already_under` do not count. */
bool model_passes_a_limit(const struct context *context, size_t added,
                          const struct context *already_under);

/* Blocks shrink to fit, so this much is always enough. */
size_t model_smallest_block(const struct context *context, size_t size, size_t alignment,
                            bool is_rounded);

/* ---- room.c ---- */

void room_after_alloc(struct chunk *chunk, const struct chunk *before);
void room_after_free(const struct chunk *freed);
void room_after_reset(struct context *context);

/* Whether a block of this size may not fit: once all that is idle has given way, or before that. */
bool room_may_pass_a_limit(const struct context *context, size_t bytes);
bool room_may_lack(size_t bytes);
bool room_may_be_tight(size_t bytes, const struct chunk *moved /* from here, or NULL */);

size_t room_needed_by_subtree(const struct context *root); /* once all that is idle has given way */
size_t room_largest_block(const struct context *context);  /* of its shared ones */
size_t room_most_held_by(const struct context *context);

/* ---- clearing.c ---- */

outcome_set model_refuses_clearing(enum op_code code, const struct context *root);
bool model_is_busy(const struct context *context);
bool model_is_doomed(const struct context *context);
bool model_is_endless(void);
size_t model_callback_depth(void); /* of the running fiber */
void model_begin_clearing(enum op_code code, struct context *root);

/* The library has started this callback. Clears what comes before it, and checks its turn. */
void model_start_callback(int record);

/* The library has returned. Clears the rest, and gives the outcome that it must have had. */
enum outcome model_end_clearing(void);

/* An error has landed in a handler that was set up at this depth, with this current context. */
void model_catch(size_t depth, void *current);

/* What a fiber takes with it. */
struct fiber {
  void *current;
  size_t critical_depth, suspended_depth;
};

struct fiber model_suspend(void);
void model_resume(const struct fiber *fiber);

/* ---- apply.c ---- */

/* Makes a successful call's change. New chunks are filled with a pattern, there and here. */
void model_apply(const struct call *call, const struct result *result);

/* ---- host.c ---- */

/* These two count what the host's variables say. */
bool model_is_current(const struct context *context);
size_t model_critical_depth(void);

void model_apply_host_call(const struct call *call, const struct result *result);

/* The library runs ahead of the model, so deaths are heard first and expected afterwards. */
void model_hear_death(void *word);
void model_expect_death(const struct context *context);
void model_expect_no_other_death(void);
void model_expect_every_death(void);

/* ---- policy.c ---- */

/* Larger requests get a block of their own. */
size_t policy_chunk_limit(const struct context *context);

/* Given a context's figures after a call, checks how its kind is documented to behave. */
void policy_after_create(struct context *context, const struct call *call, size_t held,
                         bool was_pressed);
void policy_after_alloc(const struct chunk *chunk, size_t held);
void policy_after_free(const struct chunk *chunk, const struct context_view *owner);
void policy_after_resize(const struct chunk *before, const struct chunk *after, size_t held);
void policy_after_reset(struct context *context);

/* Any context may have lost idle memory, and any new block may be short. */
void policy_after_pressure(void);

/* No block that the new chunk's context wanted for it is larger. Ask before policy_after_alloc. */
size_t policy_largest_wish(const struct chunk *chunk);

/*
 * Whether a new chunk may have outgrown its Generation's current block while that was empty. The
 * block can then be released in the same call that takes the next. Ask before policy_after_alloc.
 */
bool policy_may_swap_blocks(const struct chunk *chunk);

/* ---- reports.c ---- */

void model_check_report(const struct call *call, const char *text);
void model_check_row(const struct call *call, const struct row_view *row, size_t index);
size_t model_subtree_size(const struct context *root);

#endif
