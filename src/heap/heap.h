/* The whole of a heap, and the small views of it that the files of this layer share. */
#ifndef MEMCTX_HEAP_HEAP_H
#define MEMCTX_HEAP_HEAP_H

#include "memctx/host.h"
#include "src/os/tools.h"

#if __STDC_HOSTED__
#include <string.h>
#else
void *memcpy(void *restrict to, const void *restrict from, size_t size);
void *memset(void *to, int byte, size_t size);
#endif

#define MCX_COLD __attribute__((cold, noinline))
#define MCX_NOINLINE __attribute__((noinline))

_Static_assert(sizeof(struct mcx_core_context) == MCX_CONTEXT_BYTES, "a mask must find a context");
_Static_assert((int)MCX_ALLOCSET == MCX_CORE_SET && (int)MCX_GENERATION == MCX_CORE_GENERATION &&
                   (int)MCX_SLAB == MCX_CORE_SLAB && (int)MCX_BUMP == MCX_CORE_BUMP,
               "kinds pass to and from the core unchanged");

/* A context's flags, besides those in inline.h. They share its cache line in the core's table. */
enum {
  MCX_FLAG_PINNED = 1 << 0,
  MCX_FLAG_CRITICAL_OK = 1 << 2,
  MCX_FLAG_RUNNING = 1 << 4, /* one of its callbacks is */
  MCX_FLAG_WORD = 1 << 5,    /* it has a word of the host's */
  MCX_FLAG_POWER_OF_TWO = 1 << 7,
  MCX_FLAG_SUSPENDED = 1 << 13, /* a suspended fiber is clearing its subtree */
  MCX_FLAG_HAS_IDENT = 1 << 14,
  MCX_FLAG_SHARES_IDENT = 1 << 15, /* its ident is in another's memory, or another's in its own */
  MCX_FLAG_IN_METHOD = 1 << 16,    /* one of its custom kind's methods is running */
  MCX_FLAG_DESTROYED = 1 << 17,    /* its destroy method has begun, so no method is called again */
  MCX_FLAG_DOOM_UNIT = 1 << 8,
  MCX_FLAG_DOOMED = 31 * MCX_FLAG_DOOM_UNIT /* the depth of the call that is deleting it, from 1 */
};
_Static_assert(MCX_MAX_CALLBACK_DEPTH <= 31, "the depth must fit MCX_FLAG_DOOMED");

/* A context's identifier, if it has MCX_FLAG_HAS_IDENT. */
struct mcx_ident {
  const char *text;
  int64_t chunk;    /* the first unit of the one that it lies in, or 0 outside the arena */
  int32_t holder;   /* that chunk's context, or 0 */
  int32_t below[2]; /* its subtrees in the treap, if that is another context */
  uint32_t lent;    /* other contexts' idents in this one's memory; valid without the flag */
};

struct mcx_custom {
  const struct mcx_methods *methods;
  const void *table; /* the creator's own, in either API */
  const char *type;
};

/* The rest of what this layer knows of a context. Creation needs to write only the name. */
struct mcx_details {
  const char *name;
  struct mcx_ident ident;
  void *word;                              /* if MCX_FLAG_WORD */
  mcx_callback *callbacks;                 /* NULL again by the time the context is deleted */
  uintptr_t lowest_record, highest_record; /* no callback lies outside these addresses */
  struct mcx_index *index;                 /* of a long list that has been searched, or NULL */
  size_t limit_bytes;                      /* if metered */
  int32_t next_row;                        /* the queue of the latest mcx_rows_begin() */
  uint32_t row_id;
  int32_t ordinal;          /* among its siblings, while statistics are written */
  struct mcx_custom custom; /* if MCX_FLAG_CUSTOM */
};

/* A call that is running callbacks. It lives here because a longjmp may discard the stack. */
struct mcx_frame {
  const void *call;   /* only ever compared */
  mcx_context target; /* whose subtree it has doomed, or NULL */
  int32_t root;       /* of the subtree that it is clearing, or 0 for the whole heap */
  int32_t running;    /* the slot whose callback it has called, or 0 */
  uint32_t flag;      /* what that slot has meanwhile: MCX_FLAG_RUNNING or MCX_FLAG_IN_METHOD */
  size_t calls_left;  /* before registration is refused */
};

enum mcx_table_id {
  MCX_TABLE_MARKS,
  MCX_TABLE_GUARDS,
  MCX_TABLE_TAGS,
  MCX_TABLE_RUNS,
  MCX_TABLE_RUN_HINTS,
  MCX_TABLE_HOLES,    /* a byte for every MCX_HOLE_PAGES, set if they are unmapped */
  MCX_TABLE_CONTEXTS, /* from here on there is an entry per slot, not per page */
  MCX_TABLE_SLOT_HINTS,
  MCX_TABLE_METERS,
  MCX_TABLE_DETAILS,
  MCX_TABLE_COUNT
};

struct mcx_table {
  char *start;
  size_t size;
  bool is_home;
};

/* See mapping.h. */
struct mcx_mapping {
  char *usable_end, *reserved_end;
  enum {
    MCX_RESERVED,
    MCX_UNRESERVED, /* it gave its reservation up, and now reserves a step at a time */
    MCX_DISTANT
  } mode;
  bool is_reusable;
  size_t uses;
  int64_t hole_pages;
};

/* See reserve.c. Sizes are in pages. */
struct mcx_reserve {
  uint32_t pages;
  uint32_t tended_from;              /* fewer idle pages need no attention */
  uint32_t lowest, lowest_before;    /* idle, in this stretch of `patience` calls and the last */
  uint32_t calls, patience;          /* of mcx_keep_to_reserve() */
  uint32_t away;                     /* returned, and not yet faulted back in */
  uint32_t held_seen;                /* by all contexts, at the last return */
  uint64_t returned;                 /* ever */
  uint64_t fresh_seen, fresh_zeroed; /* mcx_fresh_pages() at the last return, and large zeroing */
  int64_t second;                    /* when it was last seen to be busy */
  uint32_t last_use, loop_use; /* the least in use since the last return, and in earlier rounds */
  uint32_t endings;            /* of loops, lately */
  uint8_t refills[32];         /* lately, by the log of their size */
  bool is_fixed, has_shrunk;
};

/* What memctx/host.h has set. Each may be NULL. */
struct mcx_host {
  const void *current;
  const volatile uint32_t *critical;
  mcx_death_hook on_death;
  void *arg;
};

/* What PostgreSQL's spellings need at a thread's exit, when its variables may be gone already. */
struct mcx_thread_record {
  mcx_context top, error;
  mcx_callback on_error_reset; /* registered while its func is set */
  unsigned exit_rounds;
};

#define MCX_QUARANTINE_CHUNKS 256

struct mcx_heap {
  struct mcx_heap_front front;
  struct mcx_details *details;
  const mcx_context *current; /* never NULL */
  uint64_t tree_version;      /* changes whenever a walk could lose its way */
  int64_t stamp, batch_end;   /* of the newest handle, and the last that this heap may use */
  size_t critical_depth, secret_contexts, callback_count;
  struct mcx_host host;
  int32_t ident_root;     /* of the treap in idents.c */
  uint32_t ident_version; /* changes whenever an ident may have ended */
  struct mcx_reserve reserve;

  size_t kernel_page;  /* 0 in a caller's buffer */
  bool kernel_refused; /* why the heap last failed to grow */
  struct mcx_mapping mapping;
  struct mcx_table tables[MCX_TABLE_COUNT];

  struct mcx_frame frames[MCX_MAX_CALLBACK_DEPTH]; /* the running fiber's */
  size_t suspended_fibers;                         /* that have taken frames with them */
  size_t fiber_era;                                /* changes when those are given up */
  struct mcx_thread_record thread;
  size_t custom_contexts; /* whose destroy method has yet to run */
  bool has_had_custom;
  size_t failures; /* ever recorded */
  mcx_error error;
  char message[512];

#if MCX_CHECKING
  int64_t quarantine[MCX_QUARANTINE_CHUNKS]; /* a ring of freed chunks, with 0 for a gap */
  size_t quarantine_next;
#endif
#if MCX_RECORDING
  mcx_writer trace_writer; /* NULL unless recording */
  void *trace_arg;
  bool trace_failed;
#endif
};

static inline size_t mcx_min(size_t a, size_t b)
{
  return a < b ? a : b;
}

static inline size_t mcx_max(size_t a, size_t b)
{
  return a > b ? a : b;
}

static inline uint64_t mcx_round_up(uint64_t value, uint64_t power_of_two)
{
  return (value + power_of_two - 1) & ~(power_of_two - 1);
}

static inline size_t mcx_page_bytes(int64_t pages)
{
  return (size_t)pages * MCX_PAGE_BYTES;
}

static inline size_t mcx_unit_bytes(int64_t units)
{
  return (size_t)units * MCX_UNIT_BYTES;
}

static inline char *mcx_address(const mcx_heap *heap, int64_t unit)
{
  return (char *)(heap->front.core.arena + 2 * unit);
}

static inline const struct mcx_core_context *mcx_node(const mcx_heap *heap, int32_t slot)
{
  return &heap->front.core.contexts[slot];
}

static inline const struct mcx_core_run *mcx_run(const mcx_heap *heap, int32_t page)
{
  return &heap->front.core.runs[page];
}

static inline uint32_t *mcx_flags(const mcx_heap *heap, int32_t slot)
{
  return &heap->front.core.contexts[slot].flags;
}

static inline bool mcx_has_flag(const mcx_heap *heap, int32_t slot, uint32_t flags)
{
  return (*mcx_flags(heap, slot) & flags) != 0;
}

static inline void mcx_set_flag(mcx_heap *heap, int32_t slot, uint32_t flag, bool on)
{
  *mcx_flags(heap, slot) = (*mcx_flags(heap, slot) & ~flag) | (on ? flag : 0);
}

static inline bool mcx_is_custom(const mcx_heap *heap, int32_t slot)
{
  return mcx_has_flag(heap, slot, MCX_FLAG_CUSTOM);
}

/* As the program sees it. To the core a custom context is an AllocSet. */
static inline mcx_kind mcx_kind_of(const mcx_heap *heap, int32_t slot)
{
  return mcx_is_custom(heap, slot) ? MCX_CUSTOM : (mcx_kind)mcx_node(heap, slot)->kind;
}

static inline uint32_t *mcx_callback_count(const mcx_heap *heap, int32_t slot)
{
  return &heap->front.core.contexts[slot].callbacks;
}

static inline const char *mcx_name(const mcx_heap *heap, int32_t slot)
{
  return heap->details[slot].name;
}

/* NULL for slot 0. */
static inline mcx_context mcx_handle(const mcx_heap *heap, int32_t slot)
{
  return (mcx_context)(uintptr_t)mcx_node(heap, slot)->handle;
}

static inline int32_t mcx_slot(const mcx_heap *heap, mcx_context context)
{
  return mcx_core_find(&heap->front.core, mcx_handle_bits(context));
}

/* One past the highest slot that has ever held a context. */
static inline int32_t mcx_slot_end(const mcx_heap *heap)
{
  return (int32_t)heap->front.core.hint.slots_used + 1;
}

/* How far a block is carved, or 0 for any other page. */
static inline int64_t mcx_fill(const mcx_heap *heap, int32_t run)
{
  const struct mcx_core *const core = &heap->front.core;
  return mcx_run(heap, run)->owner != 0 ? mcx_core_fill(core, mcx_core_carver(core, run), run) : 0;
}

/* The unit after the last one in a block at which a chunk may start. */
static inline int64_t mcx_carved_end(const mcx_heap *heap, int32_t block)
{
  const int64_t fill = mcx_fill(heap, block), fence = mcx_run(heap, block)->fence;
  return fill < fence ? fill : fence;
}

/* The next context of a whole tree, children first, or 0 after its root. */
static inline int32_t mcx_next_upwards(const mcx_heap *heap, int32_t slot)
{
  const struct mcx_core_context *const node = mcx_node(heap, slot);
  return node->next != 0 ? mcx_core_first_leaf(&heap->front.core, node->next) : node->parent;
}

#define MCX_FOR_SUBTREE(slot, heap, root)                                                          \
  for (int32_t slot = (root); (slot) != 0;                                                         \
       (slot) = mcx_core_next(&(heap)->front.core, (root), (slot)))

#define MCX_FOR_BLOCKS(block, heap, slot)                                                          \
  for (int32_t block = mcx_node((heap), (slot))->first_block; (block) != 0;                        \
       (block) = mcx_run((heap), (block))->next)

/* Whether any context can be busy: a callback has begun, in this fiber or a suspended one. */
static inline bool mcx_in_callback(const mcx_heap *heap)
{
  return (heap->front.callback_depth | heap->suspended_fibers) != 0;
}

static inline size_t mcx_critical_sections(const mcx_heap *heap)
{
  return heap->critical_depth + (heap->host.critical != NULL ? *heap->host.critical : 0);
}

/*
 * At times something rare must see each call: a critical section, a callback, a red zone
 * or the recorder. Call this after a change to any of those, or to the heap's size.
 */
static inline void mcx_update_gates(mcx_heap *heap)
{
  bool open = !MCX_RED_ZONES;
#if MCX_RECORDING
  open &= heap->trace_writer == NULL;
#endif
  mcx_core_set_gates(&heap->front.core,
                     open & (heap->critical_depth == 0) & (heap->host.critical == NULL),
                     open & !mcx_in_callback(heap), open);
}

#endif
