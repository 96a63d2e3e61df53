/* Creating, clearing, moving and configuring contexts. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include "src/postgres/internal.h"

typedef mcx_status (*constructor)(mcx_heap *heap, mcx_context parent, const char *name,
                                  size_t min_size, size_t init_block, size_t max_block,
                                  mcx_context *context);

void mcx_pg_raise_creation(const char *name, const char *function)
{
  if (mcx_pg_is_exhaustion(mcx_last_error(mcx_pg_heap(function))->status))
    mcx_pg_raise_exhaustion(function, "Failed while creating memory context \"%s\".", name);
  mcx_pg_raise_refusal(function);
}

static MemoryContext create(constructor construct, MemoryContext parent, const char *name,
                            Size min_size, Size init_block, Size max_block, const char *function)
{
  MemoryContext context = NULL;
  const mcx_status status =
      construct(mcx_pg_heap(function), parent, name, min_size, init_block, max_block, &context);
  if (MCX_RARELY(status != MCX_OK))
    mcx_pg_raise_creation(name, function);
  return context;
}

MemoryContext GenerationContextCreate(MemoryContext parent, const char *name, Size min_size,
                                      Size init_block, Size max_block)
{
  return create(mcx_create_generation, parent, name, min_size, init_block, max_block,
                "GenerationContextCreate");
}

MemoryContext BumpContextCreate(MemoryContext parent, const char *name, Size min_size,
                                Size init_block, Size max_block)
{
  return create(mcx_create_bump, parent, name, min_size, init_block, max_block,
                "BumpContextCreate");
}

MemoryContext SlabContextCreate(MemoryContext parent, const char *name, Size block_size,
                                Size chunk_size)
{
  const char *const function = "SlabContextCreate";
  MemoryContext context = NULL;
  const mcx_status status =
      mcx_create_slab(mcx_pg_heap(function), parent, name, block_size, chunk_size, &context);
  if (status == MCX_OK)
    return context;
  if (status == MCX_BAD_SIZE && block_size <= MaxAllocSize) {
    mcx_pg_raise_refusal_as(function, "block size %zu for slab is too small for %zu-byte chunks",
                            block_size, chunk_size);
  }
  mcx_pg_raise_creation(name, function);
}

void MemoryContextResetOnly(MemoryContext context)
{
  const char *const function = "MemoryContextResetOnly";
  mcx_pg_expect_ok(mcx_reset_only(mcx_pg_heap(function), context), function);
}

void MemoryContextResetChildren(MemoryContext context)
{
  const char *const function = "MemoryContextResetChildren";
  mcx_pg_expect_ok(mcx_reset_children(mcx_pg_heap(function), context), function);
}

void MemoryContextDeleteChildren(MemoryContext context)
{
  const char *const function = "MemoryContextDeleteChildren";
  mcx_pg_expect_ok(mcx_delete_children(mcx_pg_heap(function), context), function);
}

void MemoryContextSetParent(MemoryContext context, MemoryContext parent)
{
  const char *const function = "MemoryContextSetParent";
  const mcx_status status = mcx_set_parent(mcx_pg_heap(function), context, parent);
  if (status == MCX_OVER_LIMIT) {
    mcx_pg_raise_exhaustion(function, "Failed while moving memory context \"%s\".",
                            MemoryContextGetName(context));
  }
  mcx_pg_expect_ok(status, function);
}

void MemoryContextRegisterResetCallback(MemoryContext context, MemoryContextCallback *callback)
{
  const char *const function = "MemoryContextRegisterResetCallback";
  mcx_pg_expect_ok(mcx_register_callback(mcx_pg_heap(function), context, callback), function);
}

void MemoryContextUnregisterResetCallback(MemoryContext context, MemoryContextCallback *callback)
{
  const char *const function = "MemoryContextUnregisterResetCallback";
  mcx_pg_expect_ok(mcx_unregister_callback(mcx_pg_heap(function), context, callback), function);
}

void MemoryContextSetIdentifier(MemoryContext context, const char *ident)
{
  const char *const function = "MemoryContextSetIdentifier";
  mcx_pg_expect_ok(mcx_set_ident(mcx_pg_heap(function), context, ident), function);
}

void MemoryContextCopyAndSetIdentifier(MemoryContext context, const char *ident)
{
  MemoryContextSetIdentifier(
      context, mcx_pg_copy_string(context, ident, "MemoryContextCopyAndSetIdentifier"));
}

void MemoryContextSetZeroOnFree(MemoryContext context, bool zero)
{
  const char *const function = "MemoryContextSetZeroOnFree";
  mcx_pg_expect_ok(mcx_set_zero_on_free(mcx_pg_heap(function), context, zero), function);
}

void MemoryContextSetPowerOfTwo(MemoryContext context, bool rounds)
{
  const char *const function = "MemoryContextSetPowerOfTwo";
  mcx_pg_expect_ok(mcx_set_power_of_two(mcx_pg_heap(function), context, rounds), function);
}

void MemoryContextSetLimit(MemoryContext context, Size bytes)
{
  const char *const function = "MemoryContextSetLimit";
  const mcx_status status = mcx_set_limit(mcx_pg_heap(function), context, bytes);
  if (status == MCX_OVER_LIMIT) {
    mcx_pg_raise_exhaustion(function, "Failed while limiting memory context \"%s\".",
                            MemoryContextGetName(context));
  }
  mcx_pg_expect_ok(status, function);
}

void MemoryContextTrackTotal(MemoryContext context)
{
  const char *const function = "MemoryContextTrackTotal";
  mcx_pg_expect_ok(mcx_track(mcx_pg_heap(function), context), function);
}

#endif
