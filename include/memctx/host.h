/*
 * For a host: a program that has a context type, a current context and error handling of its own,
 * and puts memctx beneath them. It declares only mcx_ names, so it compiles beside the host's
 * headers, PostgreSQL's postgres.h included. Failures and costs are as in memctx.h.
 */
#ifndef MEMCTX_HOST_H
#define MEMCTX_HOST_H

#include "memctx/memctx.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Each context carries a word of the host's, usually the address of its own record. memctx never
 * reads through it. It starts as NULL, which means none, and outlasts resets and moves. O(1).
 */
MCX_EXPORT mcx_status mcx_set_word(mcx_heap *heap, mcx_context context, void *word);
MCX_EXPORT mcx_status mcx_get_word(mcx_heap *heap, mcx_context context, void **word);

/* The word of a chunk's context. Fails with MCX_UNSUPPORTED for a Bump chunk. O(1). */
MCX_EXPORT mcx_status mcx_get_chunk_word(mcx_heap *heap, const void *chunk, void **word);

/*
 * Hears once of each context that dies with a word, whichever delete, reset of an ancestor or
 * mcx_heap_destroy() ends it: after its callbacks, and children before their parent. Its chunks
 * are already gone. The hook may change the host's own records and use other heaps. It must return,
 * and must not use this heap or change a variable that the heap follows.
 */
typedef void (*mcx_death_hook)(void *arg, void *word);

/* A heap has one hook, and NULL removes it. O(1). */
MCX_EXPORT void mcx_set_death_hook(mcx_heap *heap, mcx_death_hook hook, void *arg);

/*
 * Gives the address of the host's pointer variable that holds the word of its current context. Any
 * context with that word is then as safe as a pinned one. The variable may hold anything, and must
 * last until it is replaced or NULL. mcx_watch_current() applies as well. O(1).
 */
MCX_EXPORT void mcx_follow_current(mcx_heap *heap, const void *variable);

/*
 * Adds the host's counter to the heap's depth of critical sections. The counter must last until it
 * is replaced or NULL. Meanwhile the heap's allocations are not inline. O(1).
 */
MCX_EXPORT void mcx_follow_critical(mcx_heap *heap, const volatile uint32_t *counter);

/*
 * A host's own allocation functions may start with these two, which memctx.h defines inline. Each
 * does the usual case of mcx_alloc() or mcx_free() with all its checks and no call. Otherwise it
 * returns NULL or false with no effect and no error. O(1).
 *
 *   void *mcx_try_alloc(mcx_heap *heap, mcx_context context, size_t size);
 *   bool mcx_try_free(mcx_heap *heap, void *chunk);
 *
 * The host then calls these, which are mcx_alloc_extended() and mcx_free() without that first try.
 */
MCX_EXPORT MCX_MUST_USE void *mcx_alloc_declined(mcx_heap *heap, mcx_context context, size_t size,
                                                 int flags);
MCX_EXPORT mcx_status mcx_free_declined(mcx_heap *heap, void *chunk);

/*
 * For an exit path that starts inside a callback and will never return to it. Ends every running
 * reset and delete, so that no context is busy and the clean-up can delete anything, or destroy the
 * heap. The callbacks that had started are not repeated, and the rest stay registered. If one does
 * return, the call that ran it stops with MCX_BUSY. O(abandoned subtrees).
 */
MCX_EXPORT void mcx_abandon_callbacks(mcx_heap *heap);

#ifdef __cplusplus
}
#endif

#endif
