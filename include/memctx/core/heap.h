/*
 * The tables of a heap. Not public API: it is installed only for the inline paths.
 *
 * Everything is an index (a context's slot, a unit of 16 bytes, a page of 1 KiB) and index 0
 * means none, so a zero-filled table is a valid empty one. A field's type tells how far it is
 * believed, and lets the prover keep the three sorts apart for free:
 *
 *   signed, and the marks   trusted: the invariants in specs/ describe them
 *   uint32_t, uint16_t      hints: policy and search state, checked before safety rests on them
 *   uint64_t                the arena: anything may be there
 */
#ifndef MEMCTX_CORE_HEAP_H
#define MEMCTX_CORE_HEAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MCX_UNIT_BYTES 16
#define MCX_PAGE_UNITS 64
#define MCX_PAGE_BYTES 1024
#define MCX_MAX_PAGES 0x20000000         /* 512 GiB */
#define MCX_MAX_CHUNK_BYTES 0x7f00000000 /* fits the largest heap with any alignment */
#define MCX_MAX_BLOCK_BYTES 0x3fffffff
#define MCX_MAX_ALIGNMENT 0x8000000
#define MCX_UNLIMITED 0x40000000 /* as a limit, in pages */
#define MCX_MAX_CACHED 200       /* deleted contexts that keep their first block */
#define MCX_MAX_CACHED_PAGES 8   /* and the size of that block */

/*
 * A handle holds its context's offset in the table, so one mask finds it. The bits above and below
 * hold a stamp from 1 to MCX_MAX_STAMP.
 */
#define MCX_CONTEXT_BYTES 512
#if UINTPTR_MAX > 0xffffffff
#define MCX_SLOT_SPAN 0x1000000
#define MCX_MAX_STAMP 0x7fffffffff
#else
#define MCX_SLOT_SPAN 0x100000
#define MCX_MAX_STAMP 0xfff
#endif

/*
 * AllocSet's classes: steps of 16 bytes to 128, then four to each doubling up to 8192. After those
 * come 32 to 512 bytes aligned to their own size.
 */
#define MCX_PLAIN_CLASSES 32
#define MCX_CLASSES 37
#define MCX_MAX_CLASS_BYTES 8192
#define MCX_MAX_INLINE_BYTES 1024

/* Added to a link in a free chunk, so that zeroes or small numbers written over it stand out. */
#define MCX_LINK_BIAS 0x5a17c0de

#define MCX_MIN_SLOT_BYTES 8 /* a Slab's size is raised to this */

#define MCX_BINS 256
#define MCX_SHELVES 8
#define MCX_HOLE_PAGES 1024   /* a shorter free run has no hole */
#define MCX_LARGEST_PARKED 32 /* pages of a freed block that may wait unmerged */
#define MCX_MAX_PARKED 256    /* and of all such blocks */

enum {
  MCX_CORE_UNUSED,
  MCX_CORE_SET,
  MCX_CORE_GENERATION,
  MCX_CORE_SLAB,
  MCX_CORE_BUMP,
  MCX_CORE_CACHED
};

/* What starts at a unit. Bump chunks have no mark. */
enum {
  MCX_MARK_NONE = 0,
  MCX_MARK_SPENT = 1,       /* freed and on no list: it waits for its block to empty */
  MCX_MARK_FREE_SLOT = 2,   /* on the list of its Slab block */
  MCX_MARK_FREE_SET = 3,    /* plus its class: on a list of its AllocSet */
  MCX_MARK_LIVE_SET = 40,   /* plus its class; from here on the chunk is live */
  MCX_MARK_LIVE_SLOT = 77,  /* in a Slab */
  MCX_MARK_LIVE_CUT = 78,   /* in a shared Generation block; plus log2 of an alignment asked for */
  MCX_MARK_LIVE_SOLE = 110, /* in a dedicated block; plus the same */
  MCX_MARK_END = 142
};

/* Entry points return a positive index, or one of these. A negative one has changed nothing. */
enum {
  MCX_CORE_OK = 0,
  MCX_CORE_NO_PAGES = -1,   /* add hint.wanted pages, free some, or set `scarce`; then retry */
  MCX_CORE_NO_SLOTS = -2,   /* add slots or evict; then retry */
  MCX_CORE_OVER_LIMIT = -3, /* the limit of slot hint.tightest */
  MCX_CORE_TOO_BIG = -4,    /* above MCX_MAX_CHUNK_BYTES */
  MCX_CORE_NOT_CONTEXT = -5,
  MCX_CORE_NOT_CHUNK = -6,
  MCX_CORE_WRONG_SIZE = -7, /* not the Slab's one size */
  MCX_CORE_WRONG_KIND = -8, /* alignment asked of a Slab */
  MCX_CORE_BAD_ARGUMENT = -9,
  MCX_CORE_CYCLE = -10,
  MCX_CORE_HAS_CHILDREN = -11,
  MCX_CORE_MUST_MOVE = -12, /* the chunk cannot have that size where it is */
  MCX_CORE_CORRUPT = -13    /* a freelist link was overwritten */
};

#if defined(__GNUC__) && !defined(__FRAMAC__)
/* Users store any type in the arena. */
typedef uint64_t __attribute__((may_alias)) mcx_core_word;
#define MCX_CORE_RARE(condition) __builtin_expect(!!(condition), 0)
#define MCX_CORE_USUAL(condition) __builtin_expect(!!(condition), 1)
#define MCX_CORE_ASSUME(fact) ((fact) ? (void)0 : __builtin_unreachable())
/* For a short loop of stores, which GCC would turn into a slow-starting string instruction. */
#define MCX_CORE_UNROLLED _Pragma("GCC unroll 40")
/* And for one that it would turn into a call, which costs its function a stack frame. */
#define MCX_CORE_KEEP_LOOP() __asm__ volatile("")
#define MCX_CORE_INLINE static inline __attribute__((always_inline))
#define MCX_CORE_OUTLINED static __attribute__((noinline))
#define MCX_CORE_FLAT __attribute__((flatten))
#else
typedef uint64_t mcx_core_word;
#define MCX_CORE_RARE(condition) (condition)
#define MCX_CORE_USUAL(condition) (condition)
#define MCX_CORE_ASSUME(fact) ((void)(fact))
#define MCX_CORE_UNROLLED
#define MCX_CORE_KEEP_LOOP() ((void)0)
#define MCX_CORE_INLINE static inline
#define MCX_CORE_OUTLINED static
#define MCX_CORE_FLAT
#endif

/* MCX_CONTEXT_BYTES long. Carving reads its first cache line and one head. */
struct mcx_core_context {
  int64_t handle;       /* 0 unless live */
  int64_t inline_limit; /* smaller requests may take AllocSet's inline path */
  int64_t fill, fence;  /* of the current block, whose own entry has a stale fill meanwhile */
  int32_t kind;
  int32_t chunk_limit; /* larger requests get a dedicated block; in a Slab, the one size */
  int32_t current;     /* the block being carved */
  int32_t keeper;      /* the block that survives a reset, last on the list */
  int32_t first_block, first_child;
  uint32_t callbacks, flags; /* the layer above's: the core only declines when it finds them set */
  int64_t held;              /* pages in its blocks; for slot 0, the free pages */
  int32_t parent, prev, next;
  int32_t listed;             /* 0 if no chunk was freed since the last reset */
  int64_t heads[MCX_CLASSES]; /* of freelists; read from the arena, and so checked on use */
  int64_t padding[16];
};

/* How a context grows, and where it last saw room. */
struct mcx_core_slot_hints {
  uint32_t init_pages, next_pages, max_pages;
  uint32_t min_pages; /* of the keeper, however short memory is */
  uint32_t spare;     /* Generation's one empty block, or a Slab's with one vacant slot */
  uint32_t next_slot; /* among the unused or the cached slots */
  uint32_t empty_blocks;
  uint32_t stocked;              /* a bit for each shelf that has a block */
  uint32_t shelves[MCX_SHELVES]; /* Slab blocks with room, fullest first and empty ones last */
};

/*
 * Pages roll up from a context to the nearest metered ancestor, from there to the next, and
 * last to slot 0, which meters all live contexts.
 */
struct mcx_core_meter {
  int32_t above; /* the nearest metered ancestor */
  int32_t total; /* pages of the subtree if metered, else of this context */
  int32_t limit;
  int32_t metered; /* 1 if limited or tracked */
  int32_t pending; /* worklist link while a subtree is rerouted */
  uint32_t peak;   /* highest total since metering began */
};

/* A run of pages, described at its first: a block if it has an owner, else free. */
struct mcx_core_run {
  int64_t fill;  /* no chunk reaches past this unit; read it with mcx_core_fill */
  int64_t fence; /* no chunk starts at or after this unit */
  int64_t head;  /* of a Slab block's freelist */
  int32_t pages; /* 0 where no run starts */
  int32_t owner;
  int32_t prev, next; /* among the owner's blocks */
};

struct mcx_core_run_hints {
  uint32_t before;     /* the run that ends where this one starts */
  uint32_t prev, next; /* in a bin's chain of one size, among parked ones, or on a Slab's shelf */
  uint32_t larger;     /* at the head of a bin's chain: the chain of the next size */
  uint32_t colder, warmer; /* in the ring of free runs that may be resident, through page 0 */
  uint32_t live, vacant;   /* chunks in use (Generation and Slab), and a Slab's room */
  uint16_t shelf, parked;  /* an AllocSet that sheds notes in `shelf` whether a block is idle */
  uint32_t dirty_from, dirty_to; /* the pages of a free run that may be resident */
};

/* Names a page's block. It holds only for the pages of a block that start below its fence. */
struct mcx_core_tag {
  int32_t block, owner;
};

struct mcx_core_hints {
  uint32_t wanted;             /* pages that the last MCX_CORE_NO_PAGES lacked at the heap's end */
  uint32_t wanted_at;          /* or, if this is not 0, in the hole at this page */
  uint32_t sure_from, sure_to; /* pages that lie in no hole */
  uint32_t tightest;           /* the slot behind the last MCX_CORE_OVER_LIMIT */
  uint32_t dirty_pages;        /* pages in the bins that may be resident */
  uint32_t slots_used;         /* slots 1 to this one have been handed out before */
  uint32_t unused_slot;
  uint32_t cached_slot[2]; /* with a keeper of one page, and of MCX_MAX_CACHED_PAGES */
  uint32_t parked_pages;
  uint32_t parked[MCX_LARGEST_PARKED]; /* free runs that are in no bin, by size from 1 */
  uint32_t stocked[MCX_BINS / 32];
  uint32_t bins[MCX_BINS]; /* free runs by size */
};

/*
 * The bounds that the inline paths check: on a handle's offset, and on units. Each is what is in
 * use, or 0 while the layer above must see every such call, so that case costs no check of its own.
 */
struct mcx_core_gates {
  int64_t alloc_offset, reset_offset, free_units;
};

/*
 * With P pages and S slots in use, these entries must be accessible. Every table but the arena
 * starts out as zeroes up to its capacity.
 *
 *   arena   128 P words     marks   64 P     tags   P     runs, run_hints   P + 1
 *   contexts, slot_hints, meters   S
 */
struct mcx_core {
  mcx_core_word *arena; /* 16-aligned, with two words to a unit */
  uint8_t *marks;
  struct mcx_core_context *contexts;
  struct mcx_core_run *runs;
  struct mcx_core_tag *tags;
  struct mcx_core_gates gate;
  int64_t unit_count, slot_count, page_count; /* in use so far, index 0 included */
  int64_t cached;
  int64_t page_capacity, slot_capacity;
  struct mcx_core_run_hints *run_hints;
  struct mcx_core_slot_hints *slot_hints;
  struct mcx_core_meter *meters;
  int8_t scarce;    /* set by the layer above for a last try: search all, and take the least */
  int8_t has_holes; /* set by the layer above while it has unmapped parts of long free runs */
  struct mcx_core_hints hint;
};

#ifdef __FRAMAC__
#include "specs/heap.acsl"
#endif

#endif
