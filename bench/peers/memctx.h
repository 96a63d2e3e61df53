/* memctx, through its PostgreSQL API. */
#ifndef BENCH_PEERS_MEMCTX_H
#define BENCH_PEERS_MEMCTX_H

#include "memctx/postgres.h"

#include "bench/peers/contexts.h"

static inline void peer_start_thread(bool keep_memory)
{
  MemoryContextInit();
  if (keep_memory)
    mcx_heap_set_reserve(MemoryContextHeap(), SIZE_MAX);
}

#endif
