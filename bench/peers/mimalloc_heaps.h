/* mimalloc's first-class heaps. They have no reset, so that is a destroy and a new heap. */
#ifndef BENCH_PEERS_MIMALLOC_HEAPS_H
#define BENCH_PEERS_MIMALLOC_HEAPS_H

#include <mimalloc.h>

#include "bench/harness.h"

#define PEER_FREES

typedef mi_heap_t *peer_context;

static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  /* A real program always has something live. With nothing, mimalloc drops its segment each time. */
  touch(mi_malloc(1));
}

#define peer_create(plan) ((void)(plan), mi_heap_new())
#define peer_alloc mi_heap_malloc
#define peer_grow(heap, chunk, old_size, size) mi_heap_realloc(heap, chunk, size)
#define peer_take mi_heap_malloc
#define peer_give_back(heap, chunk) mi_free(chunk)
#define peer_reset(heap) (mi_heap_destroy(heap), mi_heap_new())
#define peer_delete mi_heap_destroy

#endif
