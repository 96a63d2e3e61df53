/* The life of contexts, and of the shadows that the server sees in their place. */
// lint-flags: @postgresql -std=gnu11 -D_GNU_SOURCE
#include "integrations/postgresql/adapter/adapter.h"

MemoryContext CurrentMemoryContext, TopMemoryContext, ErrorContext;
MemoryContext PostmasterContext, CacheMemoryContext, MessageContext;
MemoryContext TopTransactionContext, CurTransactionContext, PortalContext;

mcx_heap *adapter_heap;

/*
 * Linked by `nextchild`. Shadows lie outside the arena, beyond the reach of overruns, and are never
 * freed: until it is reused, a deleted context's keeps a stale handle, which memctx refuses.
 */
static MemoryContext spare_shadows;

static inline void attach(MemoryContext context, MemoryContext parent)
{
  MemoryContext sibling = parent != NULL ? parent->firstchild : NULL;
  context->parent = parent;
  context->prevchild = NULL;
  context->nextchild = sibling;
  if (sibling != NULL)
    sibling->prevchild = context;
  if (parent != NULL)
    parent->firstchild = context;
}

static inline void detach(MemoryContext context)
{
  MemoryContext newer = context->prevchild, older = context->nextchild;
  if (older != NULL)
    older->prevchild = newer;
  if (newer != NULL)
    newer->nextchild = older;
  else if (context->parent != NULL)
    context->parent->firstchild = older;
}

static void retire_shadow(void *unused, void *word)
{
  MemoryContext context = word;
  (void)unused;
  detach(context);
  context->type = T_Invalid;
  context->isReset = false; /* so that a reset reaches memctx */
  context->nextchild = spare_shadows;
  spare_shadows = context;
}

static ADAPTER_COLD _Noreturn void raise_no_context(const char *name)
{
  adapter_raise_exhaustion("Failed while creating memory context \"%s\".", name);
}

static pg_noinline void add_spare_shadow(const char *name)
{
  struct shadow *const shadow = calloc(1, sizeof *shadow);
  if (shadow == NULL)
    raise_no_context(name);
  shadow->data.methods = &adapter_methods;
  spare_shadows = &shadow->data;
}

static ADAPTER_COLD void recover_creation(const char *function, const char *name)
{
  if (adapter_is_exhausted())
    raise_no_context(name);
  adapter_recover(function);
}

/* A Slab's block size is `init_block`, and its chunk size `min_size`. */
static pg_attribute_always_inline MemoryContext create(const char *function, NodeTag type,
                                                       MemoryContext parent, const char *name,
                                                       Size min_size, Size init_block,
                                                       Size max_block)
{
  mcx_context above = parent != NULL ? handle_of(parent) : NULL;
  mcx_context handle = NULL;
  for (;;) {
    if (unlikely(spare_shadows == NULL))
      add_spare_shadow(name);
    const mcx_status status =
        type == T_SlabContext
            ? mcx_create_slab(adapter_heap, above, name, init_block, min_size, &handle)
            : (type == T_AllocSetContext ? mcx_create_allocset
               : type == T_BumpContext   ? mcx_create_bump
                                       : mcx_create_generation)(adapter_heap, above, name, min_size,
                                                                init_block, max_block, &handle);
    if (likely(status == MCX_OK))
      break;
    recover_creation(function, name);
  }
  MemoryContext context = spare_shadows;
  spare_shadows = context->nextchild;
  (void)mcx_set_word(adapter_heap, handle, context);
  shadow_of(context)->handle = handle;
  shadow_of(context)->has_callbacks = false;
  context->type = type;
  context->isReset = true;
  context->allowInCritSection = parent != NULL && parent->allowInCritSection;
  context->name = name;
  context->ident = NULL;
  attach(context, parent);
  return context;
}

__attribute__((flatten)) MemoryContext
AllocSetContextCreateInternal(MemoryContext parent, const char *name, Size minContextSize,
                              Size initBlockSize, Size maxBlockSize)
{
  return create("AllocSetContextCreate", T_AllocSetContext, parent, name, minContextSize,
                initBlockSize, maxBlockSize);
}

MemoryContext GenerationContextCreate(MemoryContext parent, const char *name, Size minContextSize,
                                      Size initBlockSize, Size maxBlockSize)
{
  return create(__func__, T_GenerationContext, parent, name, minContextSize, initBlockSize,
                maxBlockSize);
}

MemoryContext BumpContextCreate(MemoryContext parent, const char *name, Size minContextSize,
                                Size initBlockSize, Size maxBlockSize)
{
  return create(__func__, T_BumpContext, parent, name, minContextSize, initBlockSize, maxBlockSize);
}

MemoryContext SlabContextCreate(MemoryContext parent, const char *name, Size blockSize,
                                Size chunkSize)
{
  return create(__func__, T_SlabContext, parent, name, chunkSize, blockSize, 0);
}

void MemoryContextInit(void)
{
  const mcx_status status = mcx_heap_create(NULL, &adapter_heap);
  if (status != MCX_OK) {
    fprintf(stderr, "could not create the memctx heap: %s\n", mcx_status_text(status));
    exit(1);
  }
  mcx_set_death_hook(adapter_heap, retire_shadow, NULL);
  mcx_follow_current(adapter_heap, &CurrentMemoryContext);
#ifdef USE_ASSERT_CHECKING
  /* Elsewhere the stock server lets a critical section allocate, and extensions may rely on it. */
  mcx_follow_critical(adapter_heap, &CritSectionCount);
#endif
  TopMemoryContext = AllocSetContextCreateInternal(NULL, "TopMemoryContext", MCX_DEFAULT_SIZES);
  CurrentMemoryContext = TopMemoryContext;
  /* Its first block is the reserve from which running out of memory is reported. */
  ErrorContext = AllocSetContextCreateInternal(TopMemoryContext, "ErrorContext", 8192, 8192, 8192);
  MemoryContextAllowInCriticalSection(ErrorContext, true);
  (void)mcx_set_pinned(adapter_heap, handle_of(TopMemoryContext), true);
  (void)mcx_set_pinned(adapter_heap, handle_of(ErrorContext), true);
}

typedef mcx_status (*sweep_call)(mcx_heap *heap, mcx_context context);

/* The server's own handlers know nothing of mcx_unwind(), so an ERROR in a callback stops here. */
static pg_noinline void sweep_with_handler(const char *function, sweep_call call,
                                           MemoryContext context)
{
  const unsigned depth = mcx_callback_depth(adapter_heap);
  PG_TRY();
  {
    ADAPTER_INSIST(function, call(adapter_heap, handle_of(context)));
  }
  PG_CATCH();
  {
    mcx_unwind(adapter_heap, depth);
    PG_RE_THROW();
  }
  PG_END_TRY();
}

static pg_attribute_always_inline void sweep(const char *function, sweep_call call,
                                             MemoryContext context)
{
  if (unlikely(shadow_of(context)->has_callbacks))
    sweep_with_handler(function, call, context);
  else
    ADAPTER_INSIST(function, call(adapter_heap, handle_of(context)));
}

static inline void note_reset(MemoryContext context)
{
  context->isReset = true;
  if (unlikely(shadow_of(context)->has_callbacks))
    shadow_of(context)->has_callbacks = context->firstchild != NULL;
}

/* These two are apart, so that the usual reset, of an untouched context, needs no stack frame. */
static pg_noinline void reset_tree(MemoryContext context)
{
  sweep("MemoryContextReset", mcx_reset, context);
  note_reset(context);
}

static pg_noinline __attribute__((flatten)) void reset_alone(MemoryContext context)
{
  sweep("MemoryContextReset", mcx_reset_only, context);
  note_reset(context);
}

void MemoryContextReset(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  if (context->firstchild != NULL)
    reset_tree(context);
  else if (!context->isReset)
    reset_alone(context);
}

void MemoryContextResetOnly(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  if (!context->isReset)
    reset_alone(context);
}

void MemoryContextResetChildren(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  sweep(__func__, mcx_reset_children, context);
}

__attribute__((flatten)) void MemoryContextDelete(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  sweep(__func__, mcx_delete, context);
}

void MemoryContextDeleteChildren(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  if (context->firstchild != NULL || context->type == T_Invalid)
    sweep(__func__, mcx_delete_children, context);
}

static void note_callbacks(MemoryContext context)
{
  for (; context != NULL && !shadow_of(context)->has_callbacks; context = context->parent)
    shadow_of(context)->has_callbacks = true;
}

#define SAME_PLACE(field) (offsetof(MemoryContextCallback, field) == offsetof(mcx_callback, field))
_Static_assert(SAME_PLACE(func) && SAME_PLACE(arg) && SAME_PLACE(next),
               "the server's records are registered as they are");

void MemoryContextRegisterResetCallback(MemoryContext context, MemoryContextCallback *cb)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  ADAPTER_INSIST(__func__,
                 mcx_register_callback(adapter_heap, handle_of(context), (mcx_callback *)cb));
  context->isReset = false;
  note_callbacks(context);
}

void MemoryContextSetParent(MemoryContext context, MemoryContext new_parent)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  if (context->parent == new_parent && context->type != T_Invalid)
    return;
  ADAPTER_INSIST(__func__, mcx_set_parent(adapter_heap, handle_of(context),
                                          new_parent != NULL ? handle_of(new_parent) : NULL));
  detach(context);
  attach(context, new_parent);
  if (shadow_of(context)->has_callbacks)
    note_callbacks(new_parent);
}

MemoryContext MemoryContextGetParent(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  return context->parent;
}

void MemoryContextSetIdentifier(MemoryContext context, const char *id)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  ADAPTER_INSIST(__func__, mcx_set_ident(adapter_heap, handle_of(context), id));
  context->ident = id;
}

void MemoryContextAllowInCriticalSection(MemoryContext context, bool allow)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  ADAPTER_INSIST(__func__, mcx_allow_in_critical(adapter_heap, handle_of(context), allow));
  context->allowInCritSection = allow;
}
