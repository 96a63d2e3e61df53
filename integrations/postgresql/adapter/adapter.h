/* PostgreSQL's memory manager over memctx's public API: what the adapter's files share. */
#ifndef MEMCTX_ADAPTER_H
#define MEMCTX_ADAPTER_H

#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "memctx/host.h"

#if PG_VERSION_NUM / 10000 != 18
#error "this adapter is for PostgreSQL 18"
#endif

#define ADAPTER_COLD __attribute__((cold, noinline))

/*
 * What a MemoryContext points to, and its context's word. The server and its extensions read the
 * fields of `data`, so they mirror the tree. memctx itself believes only the handle.
 */
struct shadow {
  MemoryContextData data;
  mcx_context handle;
  bool has_callbacks; /* it or a descendant may; if so, this is set in its ancestors too */
};

static inline struct shadow *shadow_of(MemoryContext context)
{
  return (struct shadow *)context;
}

ADAPTER_COLD _Noreturn void adapter_raise_null(const char *function, const char *what);

/* For the start of a call, before it reads a field. */
#define ADAPTER_REQUIRE(pointer, what)                                                             \
  (unlikely((pointer) == NULL) ? adapter_raise_null(__func__, what) : (void)0)
#define ADAPTER_REQUIRE_CONTEXT(context) ADAPTER_REQUIRE(context, "a live context")

static inline mcx_context handle_of(MemoryContext context)
{
  return shadow_of(context)->handle;
}

/* The process's one heap. A child of the postmaster inherits a copy. */
extern mcx_heap *adapter_heap;

extern const MemoryContextMethods adapter_methods;

/* Raises the heap's latest failure, or returns if the call should be tried again. */
ADAPTER_COLD void adapter_recover(const char *function);

/* Runs a memctx call until it succeeds or raises an error. */
#define ADAPTER_INSIST(function, call)                                                             \
  while (unlikely((call) != MCX_OK))                                                               \
  adapter_recover(function)

/* For a request that memctx refused. Returns NULL if it lacked memory and `flags` allow that. */
ADAPTER_COLD void *adapter_refuse_request(const char *function, Size size, int flags);

/* Whether the latest failure was for lack of memory. */
bool adapter_is_exhausted(void);

/* Prints the statistics, then raises PostgreSQL's out-of-memory error with this detail. */
ADAPTER_COLD _Noreturn void adapter_raise_exhaustion(const char *format, ...)
    pg_attribute_printf(1, 2);

#endif
