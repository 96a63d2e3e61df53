/*
 * What a workload may ask of an allocator. Each worker is compiled for one peer, so that these
 * calls cost what they would in a program of that peer's own.
 *
 *   void peer_start_thread(bool keep_memory)   before all else; see keep_memory below
 *   peer_context peer_create(struct plan)      a child of a context that lives on
 *   void *peer_alloc(context, size)            a chunk that a reset or delete will release
 *   void *peer_grow(context, chunk, old, new)  for the newest such chunk
 *   peer_context peer_reset(context)
 *   void peer_delete(context)
 *
 * With PEER_FREES:
 *   void *peer_take(context, size)             a chunk that the workload gives back itself
 *   void peer_give_back(context, chunk)
 *
 * PEER_REPLAYS marks the peers that have PostgreSQL's calls, which the traces need.
 *
 * keep_memory asks the peer not to return free memory to the kernel. peers.py does that for those
 * set up by the environment.
 */
#ifndef BENCH_PEER_H
#define BENCH_PEER_H

#include <stdbool.h>
#include <stddef.h>

enum pattern { GENERAL, QUEUE, ONE_SIZE, NEVER_FREED };

/* What a programmer would know in advance. A peer uses as much of it as its manual advises. */
struct plan {
  enum pattern pattern;
  size_t chunk_size; /* for ONE_SIZE */
  size_t live_bytes; /* roughly the most that is live at once */
  bool frees_singly;
};

#if defined(PEER_POSTGRESQL)
#include "bench/peers/postgresql.h"
#elif defined(PEER_APR)
#include "bench/peers/apr_pools.h"
#elif defined(PEER_TALLOC)
#include "bench/peers/talloc_pools.h"
#elif defined(PEER_MIMALLOC)
#include "bench/peers/mimalloc_heaps.h"
#elif defined(PEER_MALLOC)
#include "bench/peers/glibc_malloc.h"
#elif defined(PEER_FLOOR)
#include "bench/peers/floor.h"
#elif defined(PEER_MEMCTX)
#include "bench/peers/memctx.h"
#else
#error "define one of the PEER_ macros"
#endif

#endif
