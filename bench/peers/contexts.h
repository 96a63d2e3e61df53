/* The peer calls in PostgreSQL's spelling: the same text for PostgreSQL and for memctx. */
#ifndef BENCH_PEERS_CONTEXTS_H
#define BENCH_PEERS_CONTEXTS_H

#define PEER_FREES
#define PEER_REPLAYS

typedef MemoryContext peer_context;

/* Makes the new context current, since palloc is the call that programs use most. */
static inline peer_context peer_create(struct plan plan)
{
  MemoryContext context;
  if (plan.pattern == QUEUE)
    context = GenerationContextCreate(TopMemoryContext, "queue", ALLOCSET_DEFAULT_SIZES);
  else if (plan.pattern == ONE_SIZE)
    context = SlabContextCreate(TopMemoryContext, "slab", SLAB_DEFAULT_BLOCK_SIZE, plan.chunk_size);
  else if (plan.pattern == NEVER_FREED)
    context = BumpContextCreate(TopMemoryContext, "bump", ALLOCSET_DEFAULT_SIZES);
  else
    context = AllocSetContextCreate(TopMemoryContext, "set", ALLOCSET_DEFAULT_SIZES);
  MemoryContextSwitchTo(context);
  return context;
}

#define peer_alloc(context, size) ((void)(context), palloc(size))
#define peer_grow(context, chunk, old_size, size) repalloc(chunk, size)
#define peer_take peer_alloc
#define peer_give_back(context, chunk) pfree(chunk)
#define peer_reset(context) (MemoryContextReset(context), (context))

static inline void peer_delete(peer_context context)
{
  MemoryContextSwitchTo(TopMemoryContext);
  MemoryContextDelete(context);
}

#endif
