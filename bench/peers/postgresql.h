/* The allocator of PostgreSQL 18. The worker is linked with the server's own objects. */
#ifndef BENCH_PEERS_POSTGRESQL_H
#define BENCH_PEERS_POSTGRESQL_H

#include <postgres.h>

#include <utils/memutils.h>

/* port.h redirects it to the server's own. */
#undef printf

#include "bench/peers/contexts.h"

static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  MemoryContextInit();
}

#endif
