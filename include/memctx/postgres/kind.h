/*
 * Your own kind of context, in PostgreSQL's spellings. memctx/kind.h states what each method must
 * do and what its absence means. A method may raise an ERROR.
 */
#ifndef MEMCTX_POSTGRES_KIND_H
#define MEMCTX_POSTGRES_KIND_H

#include "memctx/kind.h"
#include "memctx/palloc.h"

#ifdef __cplusplus
extern "C" {
#endif

/* `alloc` and `reset` are required. In a method, GetMemoryChunkContext() finds its context. */
typedef struct MemoryContextMethods {
  void *(*alloc)(MemoryContext context, Size size, int flags);
  void (*free_p)(void *pointer);
  void *(*realloc)(void *pointer, Size size, int flags);
  void (*reset)(MemoryContext context);
  void (*delete_context)(MemoryContext context);
  MemoryContext (*get_chunk_context)(void *pointer); /* never called: the heap knows */
  Size (*get_chunk_space)(void *pointer);
  bool (*is_empty)(MemoryContext context);
  /* Adds to `totals`, of which freespace and freechunks are used. `printfunc` is always NULL. */
  void (*stats)(MemoryContext context, MemoryStatsPrintFunc printfunc, void *passthru,
                MemoryContextCounters *totals, bool print_to_stderr);
  void (*check)(MemoryContext context);
  const char *name; /* the type in reports; NULL means "Custom" */
} MemoryContextMethods;

/* As mcx_create_custom() and mcx_get_state(). */
#define MemoryContextCreate mcx_pg_create_custom
#define MemoryContextGetState mcx_pg_get_state
MCX_EXPORT MemoryContext MemoryContextCreate(Size state_size, const MemoryContextMethods *methods,
                                             MemoryContext parent, const char *name);
MCX_EXPORT void *MemoryContextGetState(MemoryContext context, const MemoryContextMethods *methods);

/*
 * In place of malloc and free, as mcx_block_alloc() and mcx_block_free(). The first returns NULL if
 * the heap is full or a limit is reached.
 */
#define MemoryContextAllocBlock mcx_pg_alloc_block
#define MemoryContextFreeBlock mcx_pg_free_block
MCX_EXPORT MCX_MUST_USE void *MemoryContextAllocBlock(MemoryContext context, Size size,
                                                      Size alignment);
MCX_EXPORT void MemoryContextFreeBlock(MemoryContext context, void *block);

/* As mcx_block_end_chunks() and mcx_block_protect(). */
#define MemoryContextEndChunks mcx_pg_end_chunks
#define MemoryContextProtect mcx_pg_protect
MCX_EXPORT void MemoryContextEndChunks(MemoryContext context, void *start, Size size);
MCX_EXPORT void MemoryContextProtect(MemoryContext context, void *start, Size size,
                                     bool inaccessible);

/* For a method to return. The library raises "out of memory", unless the flags ask for NULL. */
static inline void *MemoryContextAllocationFailure(MemoryContext context, Size size, int flags)
{
  (void)context, (void)size, (void)flags;
  return NULL;
}

#ifdef __cplusplus
}
#endif

#endif
