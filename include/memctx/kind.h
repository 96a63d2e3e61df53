/*
 * Your own kind of context: a table of methods over blocks from the heap. Failures and costs are as
 * in memctx.h. memctx/postgres/kind.h has the same in PostgreSQL's spellings.
 *
 * The library records which chunks are live, outside the arena. So a method sees only live chunks
 * of its own context, and a pointer that it returns is checked before the caller gets it.
 */
#ifndef MEMCTX_KIND_H
#define MEMCTX_KIND_H

#include "memctx/memctx.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mcx_self {
  mcx_heap *heap;
  mcx_context context;
  void *state;
} mcx_self;

/*
 * `name`, `alloc` and `reset` are required. A method may use the heap as a callback may, counts
 * towards MCX_MAX_CALLBACK_DEPTH, and may leave by longjmp or an exception: see mcx_unwind(). While
 * it runs, allocating, freeing, resizing and registering in its own context fail with MCX_BUSY.
 */
typedef struct mcx_methods {
  const char *name; /* the type in reports */

  /*
   * Returns `size` bytes, which may be 0, at a multiple of 16 in one of the context's blocks and
   * clear of its live chunks. Any other pointer is MCX_BAD_KIND. NULL passes on the last failure
   * within the method, or else is MCX_NO_MEMORY. The library checks the size, and does the zeroing
   * and any further alignment. `size` includes mcx_red_zone_bytes().
   */
  void *(*alloc)(const mcx_self *self, size_t size, int flags);

  /* The chunk has just ended, so its bytes may be wiped. By default they wait for the reset. */
  void (*free)(const mcx_self *self, void *chunk);

  /*
   * Returns the chunk, resized or moved. On NULL, and by default, the library allocates, copies and
   * frees. It always does for aligned chunks, for secrets and in builds with red zones. If the free
   * method then leaves by longjmp, the old chunk has ended and the copy waits for the reset.
   */
  void *(*resize)(const mcx_self *self, void *chunk, size_t size, int flags);

  /* Every chunk has just ended. Blocks that it does not free stay with the context. */
  void (*reset)(const mcx_self *self);

  /* Runs once, at the delete or mcx_heap_destroy(). The library then takes back every block. */
  void (*destroy)(const mcx_self *self);

  /* By default, and for 0, the size asked for, rounded up to 16. Asking for the owner calls it. */
  size_t (*chunk_space)(const mcx_self *self, const void *chunk);

  /* By default, whether no chunk is live. */
  bool (*is_empty)(const mcx_self *self);

  /* May change free_bytes, which starts as the blocks' bytes outside live chunks, and free_chunks. */
  void (*stats)(const mcx_self *self, mcx_counters *counters);

  /* For mcx_heap_check(): NULL, or what is wrong, which it reports as MCX_BAD_KIND. */
  const char *(*check)(const mcx_self *self);
} mcx_methods;

/*
 * As mcx_create_allocset(). `methods` is not copied. The context gets `state_size` zeroed bytes,
 * 16-aligned, which last until it is deleted. A missing method is MCX_BAD_ARGUMENT. O(state_size).
 */
MCX_EXPORT MCX_MUST_USE mcx_status mcx_create_custom(mcx_heap *heap, mcx_context parent,
                                                     const char *name, const mcx_methods *methods,
                                                     size_t state_size, mcx_context *context);

/* NULL, with MCX_UNSUPPORTED, unless the context was created with these methods. O(1). */
MCX_EXPORT MCX_MUST_USE void *mcx_get_state(mcx_heap *heap, mcx_context context,
                                            const mcx_methods *methods);

/* Records a failure, for an alloc method that is about to return NULL. Returns NULL. O(1). */
MCX_EXPORT void *mcx_refuse(const mcx_self *self, mcx_status status, const char *cause);

/* ---- Blocks. These work in and out of methods. On a built-in kind they are MCX_UNSUPPORTED. ---- */

/*
 * A block, which counts towards limits and totals in whole pages. `alignment` is 0 or a power of
 * two up to MCX_MAX_ALLOC_ALIGNMENT. Fails as mcx_alloc() does, or with MCX_BUSY once the context's
 * destroy method has begun. O(pages).
 */
MCX_EXPORT MCX_MUST_USE void *mcx_block_alloc(mcx_heap *heap, mcx_context context, size_t size,
                                              size_t alignment);

/*
 * Gives a block back, and ends the chunks in it. Fails with MCX_BAD_ARGUMENT for any other pointer,
 * or with MCX_NO_MEMORY if the kernel will not make it accessible again. O(pages + chunks).
 */
MCX_EXPORT mcx_status mcx_block_free(mcx_heap *heap, mcx_context context, void *block);

/*
 * Ends the chunks that start in a range of one block, with no call of the free method. Fails with
 * MCX_BAD_ARGUMENT. O(pages + chunks).
 */
MCX_EXPORT mcx_status mcx_block_end_chunks(mcx_heap *heap, mcx_context context, void *start,
                                           size_t size);

/*
 * Makes whole kernel pages of one block inaccessible, which drops their contents, or accessible
 * again. Never call mprotect() on a block: the heap reopens only what it knows to be shut. Fails
 * with MCX_BAD_ARGUMENT, also if a chunk there is live, with MCX_UNSUPPORTED for a heap in a
 * buffer, or with MCX_NO_MEMORY, when only some pages may have opened. O(pages).
 */
MCX_EXPORT mcx_status mcx_block_protect(mcx_heap *heap, mcx_context context, void *start,
                                        size_t size, bool inaccessible);

/* ---- Sanitizers, Valgrind and the checking build ---- */

/*
 * What they add to each request: 16, and 0 in any other build. Bytes of a block that have never been
 * in a chunk are the kind's, so an access that jumps the red zone and lands there goes unseen.
 */
MCX_EXPORT size_t mcx_red_zone_bytes(void);

/* They forbid a chunk's bytes when it ends. Call this before keeping records of your own there. */
MCX_EXPORT void mcx_reclaim_bytes(void *start, size_t size);

#ifdef __cplusplus
}
#endif

#endif
