// lint-flags: -DPEER_MEMCTX
// lint-flags: -DPEER_POSTGRESQL @postgresql
// lint-flags: -DPEER_APR
// lint-flags: -DPEER_TALLOC
// lint-flags: -DPEER_MIMALLOC
// lint-flags: -DPEER_MALLOC
// lint-flags: -DPEER_FLOOR
#define _GNU_SOURCE
#include "bench/peer.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/input.h"
#include "bench/random.h"
#include "bench/workloads.h"

enum { TYPICAL_CHUNK = 96 }; /* about the mean of the sizes */
enum { SLAB_CHUNK = 80 };    /* the size of a Slab in the decoding trace */
enum { FIRST_BUFFER = 64 };

struct state {
  const small_size *sizes;
  size_t size_count;
  size_t next_size;
  size_t scale;
  struct plan plan;
  peer_context context;
  void **live;
  size_t oldest;
  uint64_t seed;
};

/* Goes on through the shuffled sizes, so that no branch predictor can learn them. */
static inline const small_size *next_sizes(struct state *state, size_t count)
{
  if (count > state->size_count - state->next_size)
    state->next_size = 0;
  state->next_size += count;
  return state->sizes + state->next_size - count;
}

static inline void allocate_many(struct state *state, peer_context context, size_t count)
{
  while (count > 0) {
    const size_t run = count < state->size_count ? count : state->size_count;
    const small_size *const sizes = next_sizes(state, run);
    for (size_t i = 0; i < run; i++)
      touch(peer_alloc(context, sizes[i]));
    count -= run;
  }
}

static size_t fill_and_reset(void *arg)
{
  struct state *const state = arg;
  size_t operations = 0;
  for (; operations < BATCH_OPERATIONS; operations += state->scale + 1) {
    allocate_many(state, state->context, state->scale);
    state->context = peer_reset(state->context);
  }
  return operations;
}

static size_t create_fill_delete(void *arg)
{
  struct state *const state = arg;
  size_t operations = 0;
  for (; operations < BATCH_OPERATIONS; operations += state->scale + 2) {
    peer_context context = peer_create(state->plan);
    allocate_many(state, context, state->scale);
    peer_delete(context);
  }
  return operations;
}

/* Doubles a buffer until it has `scale` bytes, then resets. */
static size_t grow_by_doubling(void *arg)
{
  struct state *const state = arg;
  size_t operations = 0;
  for (; operations < BATCH_OPERATIONS / 100; operations += 2) {
    char *buffer = peer_alloc(state->context, FIRST_BUFFER);
    touch(buffer);
    for (size_t size = FIRST_BUFFER; size < state->scale; size *= 2, operations++) {
      buffer = peer_grow(state->context, buffer, size, 2 * size);
      touch(buffer + 2 * size - 1);
    }
    state->context = peer_reset(state->context);
  }
  return operations;
}

#ifdef PEER_FREES

static void take_live_chunks(struct state *state)
{
  state->live = map_zeros(state->scale * sizeof *state->live);
  for (size_t i = 0; i < state->scale; i++) {
    const size_t size = state->plan.pattern == ONE_SIZE ? SLAB_CHUNK : *next_sizes(state, 1);
    state->live[i] = peer_take(state->context, size);
    touch(state->live[i]);
  }
}

/* Frees one live chunk and allocates another in its place, again and again. */
__attribute__((always_inline)) static inline size_t replace_chunks(struct state *state,
                                                                   enum pattern pattern)
{
  const small_size *const sizes = next_sizes(state, BATCH_OPERATIONS / 2);
  const size_t live_count = state->scale;
  peer_context context = state->context;
  void **const live = state->live;
  size_t victim = state->oldest;
  uint64_t seed = state->seed;
  for (size_t i = 0; i < BATCH_OPERATIONS / 2; i++) {
    if (pattern == QUEUE)
      victim = victim + 1 < live_count ? victim + 1 : 0;
    else
      victim = random_below(&seed, (uint32_t)live_count);
    peer_give_back(context, live[victim]);
    void *const chunk = peer_take(context, pattern == ONE_SIZE ? SLAB_CHUNK : sizes[i]);
    touch(chunk);
    live[victim] = chunk;
  }
  state->oldest = victim;
  state->seed = seed;
  return BATCH_OPERATIONS;
}

static size_t replace_at_random(void *state)
{
  return replace_chunks(state, GENERAL);
}

static size_t replace_oldest(void *state)
{
  return replace_chunks(state, QUEUE);
}

static size_t replace_one_size(void *state)
{
  return replace_chunks(state, ONE_SIZE);
}

#else
#define take_live_chunks(state) abort()
#define replace_at_random NULL
#define replace_oldest NULL
#define replace_one_size NULL
#endif

static const struct workload {
  const char *name;
  batch *run;
  enum pattern pattern;
  bool frees_singly;
} workloads[] = {
    {"reset", fill_and_reset, GENERAL, false},      {"bump", fill_and_reset, NEVER_FREED, false},
    {"create", create_fill_delete, GENERAL, false}, {"doubling", grow_by_doubling, GENERAL, false},
    {"churn", replace_at_random, GENERAL, true},    {"queue", replace_oldest, QUEUE, true},
    {"slab", replace_one_size, ONE_SIZE, true},
};

static const struct workload *find_workload(const char *name)
{
  for (size_t i = 0; i < sizeof workloads / sizeof *workloads; i++)
    if (strcmp(workloads[i].name, name) == 0)
      return &workloads[i];
  errx(2, "unknown workload %s", name);
}

batch *workload_start(const struct request *request, void **state_out)
{
  const struct workload *const workload = find_workload(request->workload);
  if (workload->run == NULL)
    return NULL;
  const size_t unit = workload->run == grow_by_doubling ? 1 : TYPICAL_CHUNK;
  struct state *const state = map_zeros(sizeof *state);
  *state = (struct state){
      .sizes = request->input,
      .size_count = request->input_size / sizeof(small_size),
      .scale = request->scale,
      .plan = {workload->pattern, SLAB_CHUNK, request->scale * unit, workload->frees_singly},
      .oldest = request->scale - 1,
  };
  if (state->size_count < BATCH_OPERATIONS || state->scale == 0)
    errx(2, "a workload needs a scale of at least 1, and at least %d sizes", BATCH_OPERATIONS);

  peer_start_thread(request->keep_memory);
  if (workload->run != create_fill_delete) {
    state->context = peer_create(state->plan);
    if (workload->frees_singly)
      take_live_chunks(state);
  }
  *state_out = state;
  return workload->run;
}

bool time_workload(const struct request *request)
{
  void *state = NULL;
  batch *const run = workload_start(request, &state);
  if (run != NULL)
    printf("%f\n", best_time(run, state, request->milliseconds));
  return run != NULL;
}

bool count_workload(const struct request *request)
{
  void *state = NULL;
  batch *const run = workload_start(request, &state);
  if (run != NULL)
    printf("%zu\n", count_instructions(run, state));
  return run != NULL;
}
