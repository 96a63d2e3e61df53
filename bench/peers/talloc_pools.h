/* talloc. Chunks that die together come from a talloc_pool of the right size. */
#ifndef BENCH_PEERS_TALLOC_POOLS_H
#define BENCH_PEERS_TALLOC_POOLS_H

#include <talloc.h>

#define PEER_FREES

typedef void *peer_context;

static _Thread_local void *top_context;

static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  top_context = talloc_new(NULL);
}

static inline peer_context peer_create(struct plan plan)
{
  /* A pool does not reuse freed space, and talloc refuses one of 256 MiB. */
  const size_t largest_pool = (size_t)255 << 20;
  const size_t with_headers = 3 * plan.live_bytes;
  if (plan.frees_singly)
    return talloc_new(top_context);
  return talloc_pool(top_context, with_headers < largest_pool ? with_headers : largest_pool);
}

#define peer_alloc talloc_size
#define peer_grow(context, chunk, old_size, size) talloc_realloc_size(context, chunk, size)
#define peer_take talloc_size
#define peer_give_back(context, chunk) talloc_free(chunk)
#define peer_reset(context) (talloc_free_children(context), (context))
#define peer_delete talloc_free

#endif
