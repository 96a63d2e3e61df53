/* The life of contexts, their limits and their statistics. Include palloc.h. */
#ifndef MEMCTX_POSTGRES_CONTEXTS_H
#define MEMCTX_POSTGRES_CONTEXTS_H

#include "memctx/postgres/thread.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What the inline functions raise. Not for direct use. */
MCX_PG_NORETURN MCX_EXPORT void mcx_pg_raise_refusal(const char *function);
MCX_PG_NORETURN MCX_EXPORT void mcx_pg_raise_creation(const char *name, const char *function);

/* ---- Creating ---- */

#define ALLOCSET_DEFAULT_MINSIZE 0
#define ALLOCSET_DEFAULT_INITSIZE 8192
#define ALLOCSET_DEFAULT_MAXSIZE 8388608
#define ALLOCSET_SMALL_MINSIZE 0
#define ALLOCSET_SMALL_INITSIZE 1024
#define ALLOCSET_SMALL_MAXSIZE 8192
#define ALLOCSET_DEFAULT_SIZES MCX_DEFAULT_SIZES
#define ALLOCSET_SMALL_SIZES MCX_SMALL_SIZES
#define ALLOCSET_START_SMALL_SIZES MCX_START_SMALL_SIZES
#define ALLOCSET_SEPARATE_THRESHOLD 8192
#define SLAB_DEFAULT_BLOCK_SIZE 8192
#define SLAB_LARGE_BLOCK_SIZE 8388608

/*
 * Each makes the newest child of `parent`, or a root if that is NULL. `name` is not copied. Sizes
 * that break the rules of mcx_create_allocset() are an ERROR. O(first block's pages).
 */
#define AllocSetContextCreate mcx_pg_create_allocset
#define AllocSetContextCreateInternal mcx_pg_create_allocset
#define GenerationContextCreate mcx_pg_create_generation
#define BumpContextCreate mcx_pg_create_bump
#define SlabContextCreate mcx_pg_create_slab
static inline MemoryContext AllocSetContextCreate(MemoryContext parent, const char *name,
                                                  Size min_size, Size init_block, Size max_block)
{
  MemoryContext context =
      mcx_new_allocset(mcx_pg_thread.heap, parent, name, min_size, init_block, max_block);
  if (MCX_RARELY(context == NULL))
    mcx_pg_raise_creation(name, "AllocSetContextCreate");
  return context;
}
MCX_EXPORT MemoryContext GenerationContextCreate(MemoryContext parent, const char *name,
                                                 Size min_size, Size init_block, Size max_block);
MCX_EXPORT MemoryContext BumpContextCreate(MemoryContext parent, const char *name, Size min_size,
                                           Size init_block, Size max_block);
MCX_EXPORT MemoryContext SlabContextCreate(MemoryContext parent, const char *name, Size block_size,
                                           Size chunk_size);

/* ---- Switching, resetting, deleting and moving ---- */

/* The out-of-line half of the next. Not for direct use. */
MCX_EXPORT void mcx_pg_require_live(MemoryContext context, const char *function);

/* Makes a live context current and returns the previous one. O(1). */
static inline MemoryContext MemoryContextSwitchTo(MemoryContext context)
{
  MemoryContext previous = CurrentMemoryContext;
  if (MCX_RARELY(!mcx_try_live(mcx_pg_thread.heap, context)))
    mcx_pg_require_live(context, "MemoryContextSwitchTo");
  CurrentMemoryContext = context;
  return previous;
}

/*
 * The resets and deletes run each context's callbacks just before they clear it. It is an ERROR
 * if one would delete the current context, TopMemoryContext or ErrorContext.
 * Cost as mcx_reset().
 */
/* Deletes the descendants, then frees every chunk. */
static inline void MemoryContextReset(MemoryContext context)
{
  if (MCX_RARELY(mcx_reset(mcx_pg_thread.heap, context) != MCX_OK))
    mcx_pg_raise_refusal("MemoryContextReset");
}
#define MemoryContextResetAndDeleteChildren MemoryContextReset

/* Frees every chunk and leaves the children alone. */
#define MemoryContextResetOnly mcx_pg_reset_only
MCX_EXPORT void MemoryContextResetOnly(MemoryContext context);

/* MemoryContextResetOnly() on every descendant, parents first. */
#define MemoryContextResetChildren mcx_pg_reset_children
MCX_EXPORT void MemoryContextResetChildren(MemoryContext context);

/* Children go before their parent, the newest first. */
#define MemoryContextDelete mcx_pg_delete
#define MemoryContextDeleteChildren mcx_pg_delete_children
static inline void MemoryContextDelete(MemoryContext context)
{
  if (MCX_RARELY(mcx_delete(mcx_pg_thread.heap, context) != MCX_OK))
    mcx_pg_raise_refusal("MemoryContextDelete");
}
MCX_EXPORT void MemoryContextDeleteChildren(MemoryContext context);

/* NULL makes a root. A cycle or a passed limit is an ERROR. Cost as mcx_set_parent(). */
#define MemoryContextSetParent mcx_pg_set_parent
MCX_EXPORT void MemoryContextSetParent(MemoryContext context, MemoryContext parent);

/* ---- Callbacks ---- */

typedef void (*MemoryContextCallbackFunction)(void *arg);

/* Fill in func and arg. What a callback may do is stated at mcx_callback. */
typedef mcx_callback MemoryContextCallback;

/* Registering twice, or unregistering what is not there, is an ERROR. Cost as in memctx.h. */
#define MemoryContextRegisterResetCallback mcx_pg_register_callback
#define MemoryContextUnregisterResetCallback mcx_pg_unregister_callback
MCX_EXPORT void MemoryContextRegisterResetCallback(MemoryContext context,
                                                   MemoryContextCallback *callback);
MCX_EXPORT void MemoryContextUnregisterResetCallback(MemoryContext context,
                                                     MemoryContextCallback *callback);

/* ---- Settings ---- */

/* As mcx_set_ident(): NULL clears it, and so does the end of its chunk. A copy adds O(length). */
#define MemoryContextSetIdentifier mcx_pg_set_ident
#define MemoryContextCopyAndSetIdentifier mcx_pg_copy_and_set_ident
MCX_EXPORT void MemoryContextSetIdentifier(MemoryContext context, const char *ident);
MCX_EXPORT void MemoryContextCopyAndSetIdentifier(MemoryContext context, const char *ident);

/* For secrets, as mcx_set_zero_on_free(). O(1). */
#define MemoryContextSetZeroOnFree mcx_pg_set_zero_on_free
MCX_EXPORT void MemoryContextSetZeroOnFree(MemoryContext context, bool zero);

/* PostgreSQL's rounding for an AllocSet, as mcx_set_power_of_two(). O(1). */
#define MemoryContextSetPowerOfTwo mcx_pg_set_power_of_two
MCX_EXPORT void MemoryContextSetPowerOfTwo(MemoryContext context, bool rounds);

/*
 * Caps the bytes that a subtree holds; 0 lifts the cap. Limits nest, and passing one fails like
 * out of memory, as does setting one below what is held. A limited subtree is also tracked.
 * O(subtree) for a context not tracked before, otherwise O(1).
 */
#define MemoryContextSetLimit mcx_pg_set_limit
#define MemoryContextTrackTotal mcx_pg_track
MCX_EXPORT void MemoryContextSetLimit(MemoryContext context, Size bytes);
MCX_EXPORT void MemoryContextTrackTotal(MemoryContext context);

/* Of a limited or tracked subtree; any other is an ERROR. O(1). */
#define MemoryContextGetTotal mcx_pg_get_total
#define MemoryContextGetPeak mcx_pg_get_peak
#define MemoryContextGetLimit mcx_pg_get_limit
MCX_EXPORT Size MemoryContextGetTotal(MemoryContext context);
MCX_EXPORT Size MemoryContextGetPeak(MemoryContext context);
MCX_EXPORT Size MemoryContextGetLimit(MemoryContext context);

/* ---- Looking at contexts ---- */

/* Whether this is a live context of this thread. Accepts any value, and needs no heap. O(1). */
#define MemoryContextIsValid mcx_pg_is_valid
MCX_EXPORT bool MemoryContextIsValid(MemoryContext context);

/* In place of PostgreSQL's struct fields. NULL where there is none. Cost as mcx_describe(). */
#define MemoryContextGetName mcx_pg_get_name
#define MemoryContextGetIdentifier mcx_pg_get_ident
#define MemoryContextGetKind mcx_pg_get_kind
#define MemoryContextGetParent mcx_pg_get_parent
#define MemoryContextGetFirstChild mcx_pg_get_first_child
#define MemoryContextGetNextSibling mcx_pg_get_next_sibling
MCX_EXPORT const char *MemoryContextGetName(MemoryContext context);
MCX_EXPORT const char *MemoryContextGetIdentifier(MemoryContext context);
MCX_EXPORT mcx_kind MemoryContextGetKind(MemoryContext context);
MCX_EXPORT MemoryContext MemoryContextGetParent(MemoryContext context);
MCX_EXPORT MemoryContext MemoryContextGetFirstChild(MemoryContext context);
MCX_EXPORT MemoryContext MemoryContextGetNextSibling(MemoryContext context);

/* No child and no live chunk, in every kind. O(bytes carved). */
#define MemoryContextIsEmpty mcx_pg_is_empty
MCX_EXPORT bool MemoryContextIsEmpty(MemoryContext context);

/* Bytes of the blocks held. O(1), or O(subtree) to recurse from one that is not tracked. */
#define MemoryContextMemAllocated mcx_pg_held_bytes
MCX_EXPORT Size MemoryContextMemAllocated(MemoryContext context, bool recurse);

typedef struct MemoryContextCounters {
  Size nblocks;
  Size freechunks;
  Size totalspace;
  Size freespace;
} MemoryContextCounters;

/* Of the context alone, and of its subtree. O(contexts + bytes carved) of what is counted. */
#define MemoryContextGetCounters mcx_pg_count_own
#define MemoryContextMemConsumed mcx_pg_count_subtree
MCX_EXPORT void MemoryContextGetCounters(MemoryContext context, MemoryContextCounters *counters);
MCX_EXPORT void MemoryContextMemConsumed(MemoryContext context, MemoryContextCounters *counters);

/* Only a custom kind's stats method takes one, and it is always NULL. */
typedef void (*MemoryStatsPrintFunc)(MemoryContext context, void *passthru,
                                     const char *stats_string, bool print_to_stderr);

/*
 * A line per context on stderr; with print_to_stderr false, in the form of LOG reports. The first
 * stops at 100 levels and 100 children. Cost as MemoryContextMemConsumed().
 */
#define MemoryContextStats mcx_pg_stats
#define MemoryContextStatsDetail mcx_pg_stats_detail
MCX_EXPORT void MemoryContextStats(MemoryContext context);
MCX_EXPORT void MemoryContextStatsDetail(MemoryContext context, int max_level, int max_children,
                                         bool print_to_stderr);

/*
 * The first, which is safe in a signal handler, sets this thread's LogMemoryContextPending. The
 * second clears it and logs the statistics of TopMemoryContext.
 */
#define HandleLogMemoryContextInterrupt mcx_pg_request_log
#define ProcessLogMemoryContextInterrupt mcx_pg_log_contexts
#define LogMemoryContextPending (mcx_pg_is_log_requested())
MCX_EXPORT void HandleLogMemoryContextInterrupt(void);
MCX_EXPORT void ProcessLogMemoryContextInterrupt(void);
MCX_EXPORT bool mcx_pg_is_log_requested(void);

/*
 * Verifies the whole heap that holds the context, in every build. Corruption is a PANIC, and an
 * overrun that a checking build finds is an ERROR. O(committed bytes).
 */
#define MemoryContextCheck mcx_pg_check
MCX_EXPORT void MemoryContextCheck(MemoryContext context);

#ifdef __cplusplus
}
#endif

#endif
