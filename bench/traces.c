/* Replays a trace for its time, its instructions or the bytes that it holds. */
// lint-flags: -DPEER_MEMCTX
// lint-flags: -DPEER_FLOOR
#define _GNU_SOURCE
#include "bench/peer.h"

#include <stdio.h>

#include "bench/harness.h"
#include "bench/input.h"
#include "bench/worker.h"
#include "tools/trace/trace.h"

#if defined(PEER_REPLAYS) || defined(PEER_FLOOR)

struct replay {
  const struct step *steps;
  size_t step_count;
  const struct shape *shapes;
  peer_context *contexts; /* the one in slot 0 is above the trace's roots */
  void **chunks;
};

static struct replay start_replay(const struct request *request)
{
  const struct script_header *const header = request->input;
  const struct step *const steps = (const void *)(header + 1);
  const struct replay replay = {
      .steps = steps,
      .step_count = header->step_count,
      .shapes = (const void *)(steps + header->step_count),
      .contexts = map_zeros(header->context_slots * sizeof(peer_context)),
      .chunks = map_zeros(header->chunk_slots * sizeof(void *)),
  };
  peer_start_thread(request->keep_memory);
  replay.contexts[0] = peer_create((struct plan){.live_bytes = 1 << 20});
  return replay;
}

#endif
#if defined(PEER_REPLAYS)

/* Out of line, so that the main loop keeps its variables in registers. */
__attribute__((noinline)) static void play_rare_step(const struct replay *replay,
                                                     const struct step *step)
{
  MemoryContext *const context = &replay->contexts[step->context];
  const bool creates = step->code <= TRACE_SLAB;
  const uint32_t *const sizes = replay->shapes[creates ? step->size : 0].sizes;
  switch ((enum trace_code)step->code) {
  case TRACE_SET:
    *context =
        AllocSetContextCreate(replay->contexts[step->other], "set", sizes[0], sizes[1], sizes[2]);
    break;
  case TRACE_GENERATION:
    *context = GenerationContextCreate(replay->contexts[step->other], "generation", sizes[0],
                                       sizes[1], sizes[2]);
    break;
  case TRACE_BUMP:
    *context =
        BumpContextCreate(replay->contexts[step->other], "bump", sizes[0], sizes[1], sizes[2]);
    break;
  case TRACE_SLAB:
    *context = SlabContextCreate(replay->contexts[step->other], "slab", sizes[0], sizes[1]);
    break;
  case TRACE_REALLOC:
    replay->chunks[step->other] = repalloc(replay->chunks[step->other], step->size);
    touch(replay->chunks[step->other]);
    break;
  case TRACE_RESET_ONLY:
    MemoryContextResetOnly(*context);
    break;
  case TRACE_RESET_CHILDREN:
    MemoryContextResetChildren(*context);
    break;
  case TRACE_DELETE:
    MemoryContextDelete(*context);
    break;
  case TRACE_DELETE_CHILDREN:
    MemoryContextDeleteChildren(*context);
    break;
  default:
    MemoryContextSetParent(*context, replay->contexts[step->other]);
  }
}

static void play_steps(const struct replay *replay, size_t first, size_t count)
{
  MemoryContext *const contexts = replay->contexts;
  void **const chunks = replay->chunks;
  const struct step *const end = replay->steps + first + count;
  for (const struct step *step = replay->steps + first; step < end; step++) {
    if (step->code == TRACE_ALLOC) {
      void *const chunk = MemoryContextAlloc(contexts[step->context], step->size);
      touch(chunk);
      chunks[step->other] = chunk;
    } else if (step->code == TRACE_FREE) {
      pfree(chunks[step->other]);
    } else if (step->code == TRACE_RESET) {
      MemoryContextReset(contexts[step->context]);
    } else {
      play_rare_step(replay, step);
    }
  }
}

static void clear_up(const struct replay *replay)
{
  MemoryContextDeleteChildren(replay->contexts[0]);
}

/* Looks every `scale` steps, because PostgreSQL walks the whole tree to answer. */
bool measure_trace_peak(const struct request *request)
{
  const struct replay replay = start_replay(request);
  const size_t own = MemoryContextMemAllocated(replay.contexts[0], false);
  size_t peak = 0;
  for (size_t first = 0; first < replay.step_count; first += request->scale) {
    const size_t left = replay.step_count - first;
    play_steps(&replay, first, left < request->scale ? left : request->scale);
    const size_t held = MemoryContextMemAllocated(replay.contexts[0], true) - own;
    peak = held > peak ? held : peak;
  }
  printf("%zu\n", peak);
  return true;
}

#else

bool measure_trace_peak(const struct request *request)
{
  (void)request;
  return false;
}

#endif
#if defined(PEER_FLOOR)

static void play_steps(const struct replay *replay, size_t first, size_t count)
{
  peer_context ring = &thread_ring;
  void **const chunks = replay->chunks;
  const struct step *const end = replay->steps + first + count;
  for (const struct step *step = replay->steps + first; step < end; step++) {
    if (step->code == TRACE_ALLOC) {
      void *const chunk = peer_take(ring, step->size);
      touch(chunk);
      chunks[step->other] = chunk;
    }
  }
}

static void clear_up(const struct replay *replay)
{
  (void)replay;
  (void)peer_reset(&thread_ring);
}

#endif
#if defined(PEER_REPLAYS) || defined(PEER_FLOOR)

static size_t play_once(void *arg)
{
  const struct replay *const replay = arg;
  play_steps(replay, 0, replay->step_count);
  clear_up(replay);
  return replay->step_count;
}

/* Plays the whole trace, and lowers each stretch's best time if this one is better. */
static void time_stretches(const struct replay *replay, double *best)
{
  for (size_t first = 0; first < replay->step_count; first += BATCH_OPERATIONS, best++) {
    const size_t left = replay->step_count - first;
    const double start = now_ns();
    play_steps(replay, first, left < BATCH_OPERATIONS ? left : BATCH_OPERATIONS);
    if (left <= BATCH_OPERATIONS)
      clear_up(replay);
    const double time = now_ns() - start;
    if (*best == 0 || time < *best)
      *best = time;
  }
}

/* A whole replay rarely escapes interruption, so this adds up the best time of each stretch. */
bool time_trace(const struct request *request)
{
  struct replay replay = start_replay(request);
  warm_up(play_once, &replay, request->milliseconds);
  const size_t stretches = replay.step_count / BATCH_OPERATIONS + 1;
  double *const best = map_zeros(stretches * sizeof *best);
  const double deadline = now_ns() + request->milliseconds * 1e6;
  for (int replays = 0; replays < 3 || now_ns() < deadline; replays++)
    time_stretches(&replay, best);
  double total = 0;
  for (size_t i = 0; i < stretches; i++)
    total += best[i];
  printf("%f\n", total / (double)replay.step_count);
  return true;
}

bool count_trace(const struct request *request)
{
  struct replay replay = start_replay(request);
  printf("%zu\n", count_instructions(play_once, &replay));
  return true;
}

#else

bool time_trace(const struct request *request)
{
  (void)request;
  return false;
}

bool count_trace(const struct request *request)
{
  (void)request;
  return false;
}

#endif
