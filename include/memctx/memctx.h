/*
 * memctx: memory contexts on an explicit heap, with status codes and no longjmp.
 *
 * Failure. A call that fails changes nothing, unless its comment says otherwise, except that before
 * a refusal for want of room contexts give up uncarved pages and blocks with no live chunk. It
 * returns a status, or NULL in place of a chunk, and mcx_last_error() then says what failed.
 * Every call that takes a context can fail with MCX_BAD_CONTEXT, and every call that takes a chunk
 * with MCX_BAD_CHUNK. The heap and the out-parameters are the only arguments taken on trust.
 *
 * Cost is the worst case, apart from the kernel's work and the caller's callbacks. "Meters" are
 * the ancestors that have a limit or are tracked. Whatever takes or frees a block also pays
 * O(meters), and a step for each size of free run within an eighth of the one that it uses.
 * Whatever frees pages beyond the reserve also pays what mcx_heap_set_reserve() does. A request
 * that finds no room at first pays O(contexts + blocks) under the limit that it met, or in the heap
 * if that is full, whether it then succeeds or not. In each AllocSet there it also pays for the
 * pages before a block's first live chunk, and for the free chunks if a block has no live one. A
 * walk over a whole heap counts the most contexts that it has had at once.
 *
 * One thread uses a heap at a time. A heap may pass between threads under the caller's lock.
 */
#ifndef MEMCTX_MEMCTX_H
#define MEMCTX_MEMCTX_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "memctx/config.h"

#ifdef __cplusplus
extern "C" {
#endif

/* C gets these inline. For other languages the library has each under its own name as well. */
#define mcx_alloc mcx_inline_alloc
#define mcx_free mcx_inline_free
#define mcx_reset mcx_inline_reset
#define mcx_callback_depth mcx_inline_callback_depth
#define mcx_try_alloc mcx_inline_try_alloc
#define mcx_try_free mcx_inline_try_free

typedef struct mcx_heap mcx_heap;

/* A handle, never an address. Compare it with == and NULL. A stale or foreign one is refused. */
typedef struct mcx_context_handle *mcx_context;

/* ---- Errors ---- */

/* The numbers are stable. */
typedef enum mcx_status {
  MCX_OK = 0,
  MCX_NO_MEMORY = 1,         /* the heap is full, or the kernel refused */
  MCX_TOO_MANY_CONTEXTS = 2, /* the heap's bound on contexts is reached */
  MCX_OVER_LIMIT = 3,        /* a limit of mcx_set_limit() would be passed */
  MCX_BAD_CHUNK = 4,         /* not the start of a live chunk of this heap */
  MCX_BAD_CONTEXT = 5,       /* NULL, deleted or another heap's */
  MCX_BAD_SIZE = 6,          /* a size, product or alignment that wraps or is out of range */
  MCX_BAD_ARGUMENT = 7,      /* any other argument, such as a NULL name */
  MCX_UNSUPPORTED = 8,       /* not an operation of this kind of context, or of this build */
  MCX_IN_USE = 9,            /* it would delete a pinned context or the current one */
  MCX_CYCLE = 10,            /* a context would become its own ancestor */
  MCX_BUSY = 11,             /* a running operation depends on the context */
  MCX_BAD_CALLBACK = 12,     /* registered twice, not registered, or without end */
  MCX_CRITICAL = 13,         /* not allowed in a critical section */
  MCX_CORRUPT = 14,          /* a write after free, or other damage, was found */
  MCX_OVERRUN = 15,          /* checking build: a write past a chunk's end, reported once */
  MCX_WRITE_FAILED = 16,     /* an mcx_writer returned false */
  MCX_BAD_KIND = 17          /* a custom kind broke the rules of memctx/kind.h */
} mcx_status;

typedef struct mcx_error {
  mcx_status status;
  mcx_context context;  /* the one at fault (for MCX_OVER_LIMIT, the limit's), or NULL */
  const char *function; /* such as "mcx_free" */
  const char *cause;    /* one line, which names the context where that is known */
  const char *message;  /* function, ": " and cause */
} mcx_error;

/* The heap's latest failure, valid until the next. A success does not clear it. O(1). */
MCX_EXPORT const mcx_error *mcx_last_error(const mcx_heap *heap);

/* A fixed phrase for any status, such as "out of memory". O(1). */
MCX_EXPORT const char *mcx_status_text(mcx_status status);

/* The MCX_VERSION that the library was built as. O(1). */
MCX_EXPORT int mcx_version(void);

/* ---- Heaps ---- */

#define MCX_PAGE_BYTES 1024 /* blocks, limits and byte counts are whole pages */
/* For mcx_heap_set_reserve(): a fixed reserve that suits most busy heaps. */
#define MCX_DEFAULT_RESERVE ((size_t)32 << 20)

/* Zero picks the default. */
typedef struct mcx_heap_options {
  size_t max_bytes;    /* 64 GiB (256 MiB on 32-bit targets); less when address space is short */
  size_t max_contexts; /* 4 million, or fewer in proportion to a smaller heap */
} mcx_heap_options;

#define mcx_heap_create MCX_WITH_OPTIONS(mcx_heap_create)
#define mcx_heap_create_in MCX_WITH_OPTIONS(mcx_heap_create_in)

/*
 * Reserves address space, to be committed as the heap grows. `options` may be NULL.
 * Fails with MCX_BAD_SIZE or MCX_NO_MEMORY, and sets *heap to NULL. O(1).
 */
MCX_EXPORT MCX_MUST_USE mcx_status mcx_heap_create(const mcx_heap_options *options,
                                                   mcx_heap **heap);

/*
 * Makes a heap, tables included, inside `buffer`, which needs no alignment and no zeroing. It never
 * calls the kernel. With `max_contexts` 0 there is one for every 4 KiB. Fails with MCX_BAD_ARGUMENT
 * for NULL and MCX_BAD_SIZE if the buffer is too small, and sets *heap to NULL. O(size).
 */
MCX_EXPORT MCX_MUST_USE mcx_status mcx_heap_create_in(void *buffer, size_t size,
                                                      size_t max_contexts, mcx_heap **heap);

/*
 * Runs every callback, children first and with all contexts still live, then releases the heap.
 * Pins do not stop it, and NULL is ignored. Fails with MCX_BUSY inside a callback. O(heap).
 */
MCX_EXPORT mcx_status mcx_heap_destroy(mcx_heap *heap);

/*
 * Free pages beyond `bytes` go back to the kernel, now and from now on. Until this is called, the
 * reserve adapts to what the heap reuses. O(free runs + pages returned).
 */
MCX_EXPORT void mcx_heap_set_reserve(mcx_heap *heap, size_t bytes);

/*
 * Drops the cache of deleted contexts and the process's spare heaps, and gives every free page
 * back. Costs as the call above.
 */
MCX_EXPORT void mcx_heap_trim(mcx_heap *heap);

typedef struct mcx_heap_info {
  void *arena;      /* every chunk lies in the `committed_bytes` that start here */
  size_t max_bytes; /* the bounds in force */
  size_t max_contexts;
  size_t committed_bytes; /* held + cached + free; long free stretches may be unmapped */
  size_t held_bytes;      /* in the blocks of live contexts */
  size_t cached_bytes;    /* in deleted contexts kept for reuse */
  size_t free_bytes;
  size_t free_runs; /* stretches of free pages */
  size_t contexts;  /* live ones */
} mcx_heap_info;

/* O(contexts + blocks). */
MCX_EXPORT void mcx_heap_describe(const mcx_heap *heap, mcx_heap_info *info);

/*
 * Verifies every table and freelist. Fails with MCX_CORRUPT, MCX_OVERRUN or MCX_BAD_KIND.
 * O(committed bytes + contexts * meters).
 */
MCX_EXPORT mcx_status mcx_heap_check(mcx_heap *heap);

/* ---- Contexts ---- */

typedef enum mcx_kind {
  MCX_ALLOCSET = 1,
  MCX_GENERATION = 2,
  MCX_SLAB = 3,
  MCX_BUMP = 4,
  MCX_CUSTOM = 5 /* see memctx/kind.h */
} mcx_kind;

/* The three sizes of the constructors. */
#define MCX_DEFAULT_SIZES 0, 8192, 8388608
#define MCX_SMALL_SIZES 0, 1024, 8192
#define MCX_START_SMALL_SIZES 0, 1024, 8388608

/*
 * Each makes the newest child of `parent`, or a root if that is NULL. `name` is not copied. The
 * sizes are multiples of 8 with 1024 <= init_block <= max_block <= MCX_MAX_ALLOC; min_size, the
 * first block's size if not 0, lies in [1024, max_block]. A Slab's chunk_size is raised to 8, and
 * one chunk must fit block_size, itself at most MCX_MAX_ALLOC.
 *
 * They fail with MCX_BAD_SIZE, MCX_BAD_ARGUMENT, MCX_CRITICAL, MCX_BUSY, MCX_OVER_LIMIT,
 * MCX_TOO_MANY_CONTEXTS or MCX_NO_MEMORY, and set *context to NULL. O(first block's pages).
 */
MCX_EXPORT MCX_MUST_USE mcx_status mcx_create_allocset(mcx_heap *heap, mcx_context parent,
                                                       const char *name, size_t min_size,
                                                       size_t init_block, size_t max_block,
                                                       mcx_context *context);
MCX_EXPORT MCX_MUST_USE mcx_status mcx_create_generation(mcx_heap *heap, mcx_context parent,
                                                         const char *name, size_t min_size,
                                                         size_t init_block, size_t max_block,
                                                         mcx_context *context);
MCX_EXPORT MCX_MUST_USE mcx_status mcx_create_bump(mcx_heap *heap, mcx_context parent,
                                                   const char *name, size_t min_size,
                                                   size_t init_block, size_t max_block,
                                                   mcx_context *context);
MCX_EXPORT MCX_MUST_USE mcx_status mcx_create_slab(mcx_heap *heap, mcx_context parent,
                                                   const char *name, size_t block_size,
                                                   size_t chunk_size, mcx_context *context);

/*
 * The resets and deletes run each context's callbacks just before they clear it. They fail with
 * MCX_IN_USE or MCX_BUSY before anything changes. They stop part way, with a valid tree, only if
 * a callback makes a doomed context current (MCX_IN_USE), damage is found (MCX_CORRUPT,
 * MCX_OVERRUN) or a custom kind cannot be cleared (MCX_BUSY, MCX_NO_MEMORY).
 * O(contexts + callbacks + bytes carved) of what they set out to clear, whatever the
 * tree's depth. Inside a callback, mcx_reset_only() adds the lesser of O(subtree) and O(depths of
 * the running contexts). While a fiber is suspended in a callback, each adds O(depth + subtree).
 */
/* Deletes the descendants, then frees every chunk. */
static inline mcx_status mcx_reset(mcx_heap *heap, mcx_context context);
/* Frees every chunk and leaves the children alone. */
MCX_EXPORT mcx_status mcx_reset_only(mcx_heap *heap, mcx_context context);
/* mcx_reset_only() on every descendant, parents first. */
MCX_EXPORT mcx_status mcx_reset_children(mcx_heap *heap, mcx_context context);
/* Deletes the subtree: children before their parent, the newest first. */
MCX_EXPORT mcx_status mcx_delete(mcx_heap *heap, mcx_context context);
MCX_EXPORT mcx_status mcx_delete_children(mcx_heap *heap, mcx_context context);

/*
 * Moves a subtree under `parent`, or makes it a root. Fails with MCX_CYCLE, MCX_BUSY or
 * MCX_OVER_LIMIT. O(depth of parent), plus O(subtree) where meters change or inside a callback. At
 * a limit it costs as a request that finds no room, and the subtree too gives up what is idle.
 */
MCX_EXPORT mcx_status mcx_set_parent(mcx_heap *heap, mcx_context context, mcx_context parent);

/*
 * Labels a context in statistics. `ident` is not copied, and NULL clears it. One that points into a
 * chunk of this heap is cleared when that chunk is freed, moved, shrunk to end before it, reset or
 * deleted. Until then the frees of that chunk's context are not inline. O(size of the chunk), but a
 * large one's only once. With n idents in other contexts' memory, each of those adds O(log n) on
 * average to this call, to its own end, and to each free, resize and cleared block of that memory.
 */
MCX_EXPORT mcx_status mcx_set_ident(mcx_heap *heap, mcx_context context, const char *ident);

/* No call deletes a pinned context, directly or with a subtree. Can fail with MCX_BUSY. O(1). */
MCX_EXPORT mcx_status mcx_set_pinned(mcx_heap *heap, mcx_context context, bool pinned);

/*
 * Names a variable of the caller's that holds its current context, which is then as safe as a
 * pinned one. The variable may hold anything, and must last until it is replaced or NULL. O(1).
 */
MCX_EXPORT void mcx_watch_current(mcx_heap *heap, const mcx_context *current);

/*
 * For secrets: zeroes the context's memory whenever it is freed, moved, reset or deleted. New
 * children inherit the setting. Its frees are not inline. O(1).
 */
MCX_EXPORT mcx_status mcx_set_zero_on_free(mcx_heap *heap, mcx_context context, bool zero);

/*
 * Makes an AllocSet round later requests up to a power of two, as PostgreSQL does, in place of its
 * finer classes. Its allocations are then not inline. Other kinds are MCX_UNSUPPORTED. O(1).
 */
MCX_EXPORT mcx_status mcx_set_power_of_two(mcx_heap *heap, mcx_context context, bool rounds);

/* ---- Chunks ---- */

#define MCX_MAX_ALLOC ((size_t)0x3fffffff)
#define MCX_MAX_HUGE_ALLOC (SIZE_MAX / 2)
#define MCX_MAX_ALLOC_ALIGNMENT ((size_t)64 << 20)

/* Flags. Other bits are ignored. */
#define MCX_ALLOC_HUGE 0x01 /* sizes up to MCX_MAX_HUGE_ALLOC, not MCX_MAX_ALLOC */
#define MCX_ALLOC_ZERO 0x04

/*
 * Every chunk is 16-aligned, and size 0 is legal. These return NULL for MCX_BAD_SIZE,
 * MCX_UNSUPPORTED (not the Slab's size), MCX_CRITICAL, MCX_OVER_LIMIT, MCX_NO_MEMORY or
 * MCX_CORRUPT. O(1), or O(pages) of a new block, plus any zeroing.
 */
static inline MCX_MUST_USE MCX_SIZED_BY(3) void *mcx_alloc(mcx_heap *heap, mcx_context context,
                                                           size_t size);
MCX_EXPORT MCX_MUST_USE MCX_SIZED_BY(3) void *mcx_alloc_extended(mcx_heap *heap,
                                                                 mcx_context context, size_t size,
                                                                 int flags);
/* The product is checked. */
MCX_EXPORT MCX_MUST_USE MCX_SIZED_BY(3, 4) void *mcx_alloc_array(mcx_heap *heap,
                                                                 mcx_context context, size_t count,
                                                                 size_t size, int flags);
/*
 * `alignment` is 0 or a power of two up to MCX_MAX_ALLOC_ALIGNMENT. Above 8, size + alignment must be
 * within the size limit, and a Slab refuses.
 */
MCX_EXPORT MCX_MUST_USE MCX_SIZED_BY(3) void *mcx_alloc_aligned(mcx_heap *heap, mcx_context context,
                                                                size_t size, size_t alignment,
                                                                int flags);

/*
 * Fails with MCX_UNSUPPORTED for a Bump chunk. O(1), or O(block) if that is released, plus O(size)
 * in a context that zeroes on free.
 */
static inline mcx_status mcx_free(mcx_heap *heap, void *chunk);

/*
 * Resizes within the chunk's own context, in place where it can, and keeps its alignment. Fails as
 * mcx_alloc() and mcx_free() do, and the old chunk then stays valid. The old size is not kept, so
 * MCX_ALLOC_ZERO is MCX_BAD_ARGUMENT: use mcx_realloc_zero(). O(old size + new pages).
 */
MCX_EXPORT MCX_MUST_USE MCX_SIZED_BY(3) void *mcx_realloc(mcx_heap *heap, void *chunk, size_t size,
                                                          int flags);
MCX_EXPORT MCX_MUST_USE MCX_SIZED_BY(3, 4) void *mcx_realloc_array(mcx_heap *heap, void *chunk,
                                                                   size_t count, size_t size,
                                                                   int flags);
/* Also zeroes the bytes from old_size on. old_size > size is MCX_BAD_SIZE. */
MCX_EXPORT MCX_MUST_USE MCX_SIZED_BY(4) void *mcx_realloc_zero(mcx_heap *heap, void *chunk,
                                                               size_t old_size, size_t size,
                                                               int flags);

/* Terminated copies. They fail as mcx_alloc() does, or with MCX_BAD_ARGUMENT. O(length). */
MCX_EXPORT MCX_MUST_USE char *mcx_strdup(mcx_heap *heap, mcx_context context, const char *text);
MCX_EXPORT MCX_MUST_USE char *mcx_strndup(mcx_heap *heap, mcx_context context, const char *text,
                                          size_t max_length);
#if !MCX_FREESTANDING
MCX_EXPORT MCX_MUST_USE MCX_PRINTF(3, 4) char *mcx_asprintf(mcx_heap *heap, mcx_context context,
                                                            const char *format, ...);
MCX_EXPORT MCX_MUST_USE MCX_PRINTF(3, 0) char *mcx_vasprintf(mcx_heap *heap, mcx_context context,
                                                             const char *format, va_list arguments);
#endif

typedef struct mcx_chunk_info {
  mcx_context owner;
  size_t space; /* what the chunk takes up; only the bytes asked for may be used */
} mcx_chunk_info;

/* Fails with MCX_UNSUPPORTED for a Bump chunk. O(1), or O(size) in a Generation. */
MCX_EXPORT mcx_status mcx_chunk_describe(mcx_heap *heap, const void *chunk, mcx_chunk_info *info);

/*
 * Whether `pointer`, which may be anything, starts a live chunk of this very context. Bump keeps
 * no record of its chunks, so there it means an aligned address in the bytes handed out. O(1).
 */
MCX_EXPORT mcx_status mcx_contains(mcx_heap *heap, mcx_context context, const void *pointer,
                                   bool *contains);

/* ---- Callbacks ---- */

/*
 * The caller fills in func and arg, and keeps the record alive, on one context only, until it has
 * run or is unregistered. It may live in that context. Callbacks run once, newest first, at the
 * next reset or delete, while the chunks are still valid. A callback may use the heap, except that
 * these fail with MCX_BUSY:
 *  - any reset, delete or move of a context whose callbacks are running, or of an ancestor of one;
 *  - moving, pinning or adding a child to a doomed context: one that a running call is deleting,
 *    or whose children it is deleting;
 *  - any reset or delete from callbacks nested MCX_MAX_CALLBACK_DEPTH deep.
 */
typedef struct mcx_callback {
  void (*func)(void *arg);
  void *arg;
  struct mcx_callback *next; /* the library's */
} mcx_callback;

#define MCX_MAX_CALLBACK_DEPTH 16

/*
 * Once a running call has started this many more callbacks than the whole heap held when it
 * began, they are taken to be registering without end, and registration fails until it returns.
 */
#define MCX_CALLBACK_SLACK 1000

/*
 * They fail with MCX_BAD_ARGUMENT (no record or no func), MCX_BAD_CALLBACK or MCX_CORRUPT, and
 * never for want of memory. O(1) on average, in any order: a list of over 32 records that must be
 * searched gets an index from malloc. If that refuses, or the heap is in a buffer, they are
 * O(callbacks of the context), except to register at a rising or falling address.
 */
MCX_EXPORT mcx_status mcx_register_callback(mcx_heap *heap, mcx_context context,
                                            mcx_callback *callback);
MCX_EXPORT mcx_status mcx_unregister_callback(mcx_heap *heap, mcx_context context,
                                              mcx_callback *callback);

/*
 * A callback may leave by longjmp or an exception. The tree stays valid, that callback is not
 * repeated and the rest stay registered. Note the depth (O(1)) where the handler is set up and
 * unwind to it in the handler, or the abandoned contexts stay busy. O(abandoned subtrees).
 */
static inline unsigned mcx_callback_depth(const mcx_heap *heap);
MCX_EXPORT void mcx_unwind(mcx_heap *heap, unsigned depth);

/* ---- Critical sections ---- */

/*
 * They nest. Inside one, creating any context fails with MCX_CRITICAL, and so does allocating or
 * resizing in one that lacks permission. New children inherit permission. Ending a section that
 * was not begun is MCX_BAD_ARGUMENT. All O(1).
 */
MCX_EXPORT void mcx_critical_begin(mcx_heap *heap);
MCX_EXPORT mcx_status mcx_critical_end(mcx_heap *heap);
MCX_EXPORT size_t mcx_critical_depth(const mcx_heap *heap);
MCX_EXPORT mcx_status mcx_allow_in_critical(mcx_heap *heap, mcx_context context, bool allow);

/* ---- Limits ---- */

#define MCX_NO_LIMIT ((size_t)0)

/*
 * Caps the bytes that a subtree holds, and tracks it. Limits nest. Fails with MCX_OVER_LIMIT if it
 * holds more even without what is idle. O(subtree) for a context not tracked before, otherwise
 * O(1). If it holds more at first, it costs as a request that finds no room.
 */
MCX_EXPORT mcx_status mcx_set_limit(mcx_heap *heap, mcx_context context, size_t bytes);

/* Keeps a running total and peak for a subtree, from now on. Cost as mcx_set_limit(). */
MCX_EXPORT mcx_status mcx_track(mcx_heap *heap, mcx_context context);

typedef struct mcx_usage {
  size_t total_bytes;
  size_t peak_bytes;
  size_t limit_bytes; /* as set, or MCX_NO_LIMIT */
} mcx_usage;

/* Fails with MCX_UNSUPPORTED unless the context is limited or tracked. O(1). */
MCX_EXPORT mcx_status mcx_get_usage(mcx_heap *heap, mcx_context context, mcx_usage *usage);

/* ---- Looking at contexts ---- */

/* Accepts any value and records no error. O(1). */
MCX_EXPORT bool mcx_is_live(const mcx_heap *heap, mcx_context context);

typedef struct mcx_context_info {
  const char *name;
  const char *ident; /* or NULL */
  mcx_kind kind;
  size_t chunk_size;  /* a Slab's, else 0 */
  mcx_context parent; /* each link may be NULL */
  mcx_context first_child;
  mcx_context next_sibling;
  bool pinned;
  bool tracked;
  bool zero_on_free;
  bool allowed_in_critical;
} mcx_context_info;

/* O(1), or O(size of its chunk) to vouch for an ident that lies in the heap. */
MCX_EXPORT mcx_status mcx_describe(mcx_heap *heap, mcx_context context, mcx_context_info *info);

/* "AllocSet", "Generation", "Slab", "Bump", "Custom", or "unknown". O(1). */
MCX_EXPORT const char *mcx_kind_name(mcx_kind kind);

/* Empty means no child and no live chunk. O(bytes carved). */
MCX_EXPORT mcx_status mcx_is_empty(mcx_heap *heap, mcx_context context, bool *empty);

/* Bytes of the blocks held. O(1), or O(subtree) to recurse from a context that is not tracked. */
MCX_EXPORT mcx_status mcx_held_bytes(mcx_heap *heap, mcx_context context, bool recurse,
                                     size_t *bytes);

typedef struct mcx_counters {
  size_t blocks;
  size_t free_chunks;
  size_t total_bytes;
  size_t free_bytes;
} mcx_counters;

/* O(contexts + bytes carved) of what is counted. */
MCX_EXPORT mcx_status mcx_count(mcx_heap *heap, mcx_context context, bool recurse,
                                mcx_counters *counters);

/* ---- Reports. None allocates. Each costs what mcx_count() does, plus its output. ---- */

/*
 * Takes the next piece of text, which is not terminated, and returns false to give up
 * (MCX_WRITE_FAILED). It may allocate. Deleting or moving a context stops the report (MCX_BUSY).
 * A long line comes in several pieces, and ending its ident between them stops the report too.
 */
typedef bool (*mcx_writer)(void *arg, const char *text, size_t length);

#if !MCX_FREESTANDING
/* A writer whose arg is a FILE *. */
MCX_EXPORT bool mcx_write_to_file(void *file, const char *text, size_t length);
#endif

typedef struct mcx_stats_options {
  int max_level;    /* contexts down to this level, the first being 1, list their children */
  int max_children; /* the rest are summed up in one line */
  bool log_style;   /* lines start with "level: N; " and are not indented */
} mcx_stats_options;

/* PostgreSQL's statistics, a line per context. NULL options mean {100, 100, false}. */
MCX_EXPORT mcx_status mcx_write_stats(mcx_heap *heap, mcx_context context,
                                      const mcx_stats_options *options, mcx_writer writer,
                                      void *arg);

/* A JSON array of the rows of mcx_rows_begin(), linked by "id" and "parent". */
MCX_EXPORT mcx_status mcx_write_json(mcx_heap *heap, mcx_context context, mcx_writer writer,
                                     void *arg);

/*
 * Folded stacks for a flame graph: "top;child;grandchild BYTES" for each context. One at level 128
 * stands for its whole subtree.
 */
MCX_EXPORT mcx_status mcx_write_folded(mcx_heap *heap, mcx_context context, mcx_writer writer,
                                       void *arg);

/* A row of pg_backend_memory_contexts. Its figures leave out the descendants. */
typedef struct mcx_row {
  mcx_context context;
  const char *name;
  const char *ident;   /* or NULL */
  size_t ident_length; /* how much of it the view shows: whole characters, up to 1023 bytes */
  const char *type;
  uint32_t id;    /* the row's number, from 1 */
  uint32_t level; /* 1 for the first row */
  size_t total_bytes;
  size_t total_nblocks;
  size_t free_bytes;
  size_t free_chunks;
  size_t used_bytes;
} mcx_row;

/* Only `status` is for the caller: why mcx_rows_next() returned false, MCX_OK at the end. */
typedef struct mcx_rows {
  mcx_status status;
  mcx_heap *heap;
  uint64_t tree_version;
  uint32_t slot, id, level, level_start;
} mcx_rows;

/*
 * Walks, breadth first, the subtree as it is now. The caller may allocate and create contexts as it
 * goes. Moving one, beginning to delete one, or beginning another walk ends it with MCX_BUSY.
 * O(subtree).
 */
MCX_EXPORT mcx_status mcx_rows_begin(mcx_heap *heap, mcx_context context, mcx_rows *rows);
MCX_EXPORT MCX_MUST_USE bool mcx_rows_next(mcx_rows *rows, mcx_row *row);

/*
 * The latest row's `path` column: `level` ids, from the first row's down to its own. Fails with
 * MCX_BAD_SIZE if they do not fit, or MCX_BUSY. O(level).
 */
MCX_EXPORT mcx_status mcx_rows_path(const mcx_rows *rows, const mcx_row *row, uint32_t *ids,
                                    size_t capacity);

/* ---- Recording ---- */

/*
 * Writes what the heap holds, then every later call that succeeds, in the trace format. The writer
 * must not use this heap. Fails with MCX_UNSUPPORTED in a build without MCX_RECORDING,
 * MCX_BAD_ARGUMENT, or MCX_BUSY if already recording. O(heap).
 */
MCX_EXPORT mcx_status mcx_record_start(mcx_heap *heap, mcx_writer writer, void *arg);

/* Fails with MCX_WRITE_FAILED if the trace is cut short, and stops all the same. O(1). */
MCX_EXPORT mcx_status mcx_record_stop(mcx_heap *heap);

#ifdef __cplusplus
}
#endif

#include "memctx/inline.h"

#endif
