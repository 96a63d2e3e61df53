/*
 * No allocator at all: a pointer that moves through a buffer. It shows what the workload's own loop
 * and its writes cost. Nothing is freed, so where chunks are given back the pointer goes round a
 * ring as large as the live ones, and chunks overlap.
 */
#ifndef BENCH_PEERS_FLOOR_H
#define BENCH_PEERS_FLOOR_H

#include <stdlib.h>

#define PEER_FREES

typedef struct ring {
  char *start;
  size_t used;
  size_t size;
} * peer_context;

static _Thread_local struct ring thread_ring;

static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  thread_ring.start = malloc((size_t)2000 << 20); /* untouched pages cost nothing */
  if (thread_ring.start == NULL)
    abort();
}

static inline peer_context peer_create(struct plan plan)
{
  thread_ring.used = 0;
  thread_ring.size = plan.live_bytes;
  return &thread_ring;
}

static inline void *peer_alloc(peer_context ring, size_t size)
{
  char *const chunk = ring->start + ring->used;
  ring->used += (size + 7) & ~(size_t)7;
  return chunk;
}

static inline void *peer_take(peer_context ring, size_t size)
{
  if (ring->used > ring->size)
    ring->used = 0;
  return peer_alloc(ring, size);
}

#define peer_grow(ring, chunk, old_size, size) (peer_alloc(ring, (size) - (old_size)), (chunk))
#define peer_give_back(ring, chunk) ((void)(chunk))
#define peer_reset(ring) ((ring)->used = 0, (ring))
#define peer_delete(ring) ((void)(ring))

#endif
