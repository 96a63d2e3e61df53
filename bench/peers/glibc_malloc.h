/* glibc's malloc, or Scudo's. With no contexts, the program lists its chunks and frees each one. */
#ifndef BENCH_PEERS_GLIBC_MALLOC_H
#define BENCH_PEERS_GLIBC_MALLOC_H

#include <stdlib.h>

#define PEER_FREES

/* The workloads use one context at a time, so one list serves a thread. */
typedef struct chunk_list {
  void **chunks;
  size_t count;
} * peer_context;

static _Thread_local struct chunk_list thread_chunks;

static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  thread_chunks.chunks = malloc(((size_t)1 << 24) * sizeof(void *));
  if (thread_chunks.chunks == NULL)
    abort();
}

static inline void *peer_alloc(peer_context list, size_t size)
{
  return list->chunks[list->count++] = malloc(size);
}

static inline void *peer_grow(peer_context list, void *chunk, size_t old_size, size_t size)
{
  (void)old_size;
  return list->chunks[list->count - 1] = realloc(chunk, size);
}

static inline peer_context peer_reset(peer_context list)
{
  for (size_t i = 0; i < list->count; i++)
    free(list->chunks[i]);
  list->count = 0;
  return list;
}

#define peer_create(plan) ((void)(plan), &thread_chunks)
#define peer_take(list, size) ((void)(list), malloc(size))
#define peer_give_back(list, chunk) free(chunk)
#define peer_delete peer_reset

#endif
