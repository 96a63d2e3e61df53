/* APR pools, on an allocator of the thread's own so that no mutex is taken. */
#ifndef BENCH_PEERS_APR_POOLS_H
#define BENCH_PEERS_APR_POOLS_H

#include <apr_general.h>
#include <apr_pools.h>
#include <stdlib.h>
#include <string.h>

typedef apr_pool_t *peer_context;

static _Thread_local apr_pool_t *top_pool;

/* An APR allocator keeps all its memory by default. */
static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  if (apr_initialize() != APR_SUCCESS ||
      apr_pool_create_unmanaged_ex(&top_pool, NULL, NULL) != APR_SUCCESS)
    abort();
}

static inline peer_context peer_create(struct plan plan)
{
  (void)plan;
  apr_pool_t *pool = NULL;
  if (apr_pool_create(&pool, top_pool) != APR_SUCCESS)
    abort();
  return pool;
}

#define peer_alloc apr_palloc
#define peer_grow(pool, chunk, old_size, size) memcpy(apr_palloc(pool, size), chunk, old_size)
#define peer_reset(pool) (apr_pool_clear(pool), (pool))
#define peer_delete apr_pool_destroy

#endif
