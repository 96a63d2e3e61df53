/* Custom kinds: one table of mcx_ methods passes each call on to PostgreSQL's form. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include "memctx/postgres/kind.h"

#include "src/kinds/kinds.h"
#include "src/postgres/internal.h"

static int32_t slot_of(const mcx_self *self)
{
  return mcx_slot(self->heap, self->context);
}

static const MemoryContextMethods *table_of(const mcx_self *self)
{
  return self->heap->details[slot_of(self)].custom.table;
}

static void *call_alloc(const mcx_self *self, size_t size, int flags)
{
  return table_of(self)->alloc(self->context, size, flags);
}

static void call_free(const mcx_self *self, void *chunk)
{
  if (table_of(self)->free_p != NULL)
    table_of(self)->free_p(chunk);
}

static void *call_realloc(const mcx_self *self, void *chunk, size_t size, int flags)
{
  return table_of(self)->realloc != NULL ? table_of(self)->realloc(chunk, size, flags) : NULL;
}

static void call_reset(const mcx_self *self)
{
  table_of(self)->reset(self->context);
}

static void call_delete(const mcx_self *self)
{
  if (table_of(self)->delete_context != NULL)
    table_of(self)->delete_context(self->context);
}

static size_t call_chunk_space(const mcx_self *self, const void *chunk)
{
  return table_of(self)->get_chunk_space != NULL ? table_of(self)->get_chunk_space((void *)chunk)
                                                 : 0;
}

/* Asked from inside a method, the heap answers with its default. */
static bool call_is_empty(const mcx_self *self)
{
  return table_of(self)->is_empty != NULL ? table_of(self)->is_empty(self->context)
                                          : mcx_custom_is_empty(self->heap, slot_of(self));
}

static void call_stats(const mcx_self *self, mcx_counters *counters)
{
  if (table_of(self)->stats == NULL)
    return;
  MemoryContextCounters totals = {0, 0, 0, 0};
  table_of(self)->stats(self->context, NULL, NULL, &totals, false);
  counters->free_bytes = totals.freespace;
  counters->free_chunks = totals.freechunks;
}

static const char *call_check(const mcx_self *self)
{
  if (table_of(self)->check != NULL)
    table_of(self)->check(self->context);
  return NULL;
}

static const mcx_methods relay = {"Custom",   call_alloc,  call_free,        call_realloc,
                                  call_reset, call_delete, call_chunk_space, call_is_empty,
                                  call_stats, call_check};

MemoryContext MemoryContextCreate(Size state_size, const MemoryContextMethods *methods,
                                  MemoryContext parent, const char *name)
{
  const char *const function = "MemoryContextCreate";
  mcx_heap *const heap = mcx_pg_heap(function);
  if (methods == NULL || methods->alloc == NULL || methods->reset == NULL)
    mcx_pg_raise_misuse(function, "called without an alloc or a reset method");
  const struct mcx_custom custom = {&relay, methods,
                                    methods->name != NULL ? methods->name : relay.name};
  MemoryContext context = mcx_new_custom(heap, function, parent, name, custom, state_size);
  if (context == NULL)
    mcx_pg_raise_creation(name, function);
  return context;
}

void *MemoryContextGetState(MemoryContext context, const MemoryContextMethods *methods)
{
  const char *const function = "MemoryContextGetState";
  void *const state = mcx_custom_state(mcx_pg_heap(function), function, context, methods);
  if (state == NULL)
    mcx_pg_raise_refusal(function);
  return state;
}

void *MemoryContextAllocBlock(MemoryContext context, Size size, Size alignment)
{
  const char *const function = "MemoryContextAllocBlock";
  mcx_heap *const heap = mcx_pg_heap(function);
  void *const block = mcx_block_alloc(heap, context, size, alignment);
  if (block == NULL && !mcx_pg_is_exhaustion(mcx_last_error(heap)->status))
    mcx_pg_raise_refusal(function);
  return block;
}

void MemoryContextFreeBlock(MemoryContext context, void *block)
{
  const char *const function = "MemoryContextFreeBlock";
  mcx_pg_expect_ok(mcx_block_free(mcx_pg_heap(function), context, block), function);
}

void MemoryContextEndChunks(MemoryContext context, void *start, Size size)
{
  const char *const function = "MemoryContextEndChunks";
  mcx_pg_expect_ok(mcx_block_end_chunks(mcx_pg_heap(function), context, start, size), function);
}

void MemoryContextProtect(MemoryContext context, void *start, Size size, bool inaccessible)
{
  const char *const function = "MemoryContextProtect";
  mcx_pg_expect_ok(mcx_block_protect(mcx_pg_heap(function), context, start, size, inaccessible),
                   function);
}

#endif
