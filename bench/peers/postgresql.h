/* The allocator inside the packaged PostgreSQL 15 server, into which the worker is preloaded. */
#ifndef BENCH_PEERS_POSTGRESQL_H
#define BENCH_PEERS_POSTGRESQL_H

#include <postgres.h>

#include <utils/memutils.h>

/* port.h redirects it to the server's own. */
#undef printf

/* Version 15 has no Bump, and Generation is the nearest. */
#define BumpContextCreate GenerationContextCreate

#include "bench/peers/contexts.h"

static inline void peer_start_thread(bool keep_memory)
{
  (void)keep_memory;
  MemoryContextInit();
}

#endif
