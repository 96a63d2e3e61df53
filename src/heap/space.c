#include "src/heap/space.h"

#include "src/debug/guards.h"
#include "src/os/kernel.h"

/* A heap grows by half its size, so that commits are rare, but by no less or more than this. */
#define SMALLEST_PAGE_STEP 64
#define LARGEST_PAGE_STEP 65536
#define SMALLEST_SLOT_STEP 32

static const uint16_t entry_bytes[MCX_TABLE_COUNT] = {
    [MCX_TABLE_ARENA] = MCX_PAGE_BYTES,
    [MCX_TABLE_MARKS] = MCX_PAGE_UNITS,
    [MCX_TABLE_GUARDS] = MCX_RED_ZONES ? MCX_PAGE_UNITS : 0,
    [MCX_TABLE_TAGS] = sizeof(struct mcx_core_tag),
    [MCX_TABLE_RUNS] = sizeof(struct mcx_core_run),
    [MCX_TABLE_RUN_HINTS] = sizeof(struct mcx_core_run_hints),
    [MCX_TABLE_SLAB_HEADS] = sizeof(uint64_t),
    [MCX_TABLE_CONTEXTS] = sizeof(struct mcx_core_context),
    [MCX_TABLE_SLOT_HINTS] = sizeof(struct mcx_core_slot_hints),
    [MCX_TABLE_METERS] = sizeof(struct mcx_core_meter),
    [MCX_TABLE_DETAILS] = sizeof(struct mcx_details),
    [MCX_TABLE_SET_HEADS] = MCX_CLASSES * sizeof(uint64_t),
};

static uint64_t table_bytes(int table, int64_t count)
{
  const bool has_sentinel = table == MCX_TABLE_RUNS || table == MCX_TABLE_RUN_HINTS;
  return (uint64_t)(count + has_sentinel) * entry_bytes[table];
}

static uint64_t round_up(uint64_t value, size_t alignment)
{
  return (value + alignment - 1) & ~((uint64_t)alignment - 1);
}

static char *kernel_page_below(const mcx_heap *heap, char *address)
{
  return address - ((uintptr_t)address & (heap->kernel_page - 1));
}

static char *kernel_page_above(const mcx_heap *heap, char *address)
{
  return kernel_page_below(heap, address + heap->kernel_page - 1);
}

/* Tables that all began a kernel page would crowd their busiest entries into the same cache sets. */
#define STAGGER_BYTES 320 /* five cache lines */
static uint64_t stagger(int table, size_t alignment)
{
  const bool on_kernel_pages = alignment > MCX_BUFFER_ALIGNMENT;
  return on_kernel_pages && table > MCX_TABLE_TAGS
             ? (uint64_t)(table - MCX_TABLE_TAGS) * STAGGER_BYTES
             : 0;
}

/*
 * Fills in each table's offset from the heap and returns the end. The arena comes last, so that no
 * overrun, however long, reaches a table. The core indexes both sorts of heads as one array.
 */
static uint64_t lay_out(struct mcx_bounds bounds, size_t alignment, uint64_t *offsets)
{
  uint64_t end = sizeof(mcx_heap);
  for (int table = MCX_TABLE_COUNT - 1; table >= 0; table--) {
    if (table == MCX_TABLE_SLAB_HEADS)
      continue;
    offsets[table] = round_up(end, alignment) + stagger(table, alignment);
    end = offsets[table] +
          table_bytes(table, table < MCX_TABLE_CONTEXTS ? bounds.pages : bounds.slots);
    if (table == MCX_TABLE_SET_HEADS) {
      offsets[MCX_TABLE_SLAB_HEADS] = end;
      end += table_bytes(MCX_TABLE_SLAB_HEADS, bounds.pages);
    }
  }
  return round_up(end, alignment);
}

uint64_t mcx_space_needed(struct mcx_bounds bounds, size_t alignment)
{
  uint64_t offsets[MCX_TABLE_COUNT];
  return lay_out(bounds, alignment, offsets);
}

static void place_tables(mcx_heap *heap, struct mcx_bounds bounds, size_t alignment)
{
  uint64_t offsets[MCX_TABLE_COUNT];
  void *start[MCX_TABLE_COUNT];
  heap->mapping_size = (size_t)lay_out(bounds, alignment, offsets);
  for (int table = 0; table < MCX_TABLE_COUNT; table++) {
    start[table] = (char *)heap + offsets[table];
    heap->tables[table] = (struct mcx_table){start[table], start[table]};
  }
  struct mcx_core *const core = &heap->front.core;
  core->arena = start[MCX_TABLE_ARENA];
  core->marks = start[MCX_TABLE_MARKS];
  core->tags = start[MCX_TABLE_TAGS];
  core->runs = start[MCX_TABLE_RUNS];
  core->run_hints = start[MCX_TABLE_RUN_HINTS];
  core->contexts = start[MCX_TABLE_CONTEXTS];
  core->slot_hints = start[MCX_TABLE_SLOT_HINTS];
  core->meters = start[MCX_TABLE_METERS];
  core->heads = start[MCX_TABLE_SET_HEADS];
  core->page_capacity = bounds.pages;
  core->slot_capacity = bounds.slots;
  heap->details = start[MCX_TABLE_DETAILS];
}

/* Makes `count` entries accessible in each table from `first` up to `end`. */
static bool commit(mcx_heap *heap, int first, int end, int64_t count)
{
  for (int id = first; id < end; id++) {
    struct mcx_table *const table = &heap->tables[id];
    char *const needed = table->start + table_bytes(id, count);
    if (needed <= table->committed_end)
      continue;
    char *const from = kernel_page_below(heap, table->committed_end);
    char *const to = kernel_page_above(heap, needed);
    if (!mcx_os_commit(from, (size_t)(to - from))) {
      heap->kernel_refused = true;
      return false;
    }
    table->committed_end = to;
  }
  return true;
}

static void use_pages(mcx_heap *heap, int64_t count)
{
  struct mcx_core *const core = &heap->front.core;
  mcx_tool_forbid(mcx_address(heap, core->unit_count), mcx_page_bytes(count - core->page_count));
  (void)mcx_core_add_pages(core, count);
  mcx_update_gates(heap);
}

static void start_core(mcx_heap *heap)
{
  (void)mcx_core_init(&heap->front.core);
  mcx_tool_forbid(mcx_address(heap, 0), MCX_PAGE_BYTES); /* page 0 is never handed out */
}

mcx_heap *mcx_space_map(struct mcx_bounds bounds)
{
  const size_t kernel_page = mcx_os_page_size();
  const size_t size = (size_t)mcx_space_needed(bounds, kernel_page);
  mcx_heap *const heap = mcx_os_reserve(size);
  if (heap == NULL)
    return NULL;
  if (mcx_os_commit(heap, (size_t)round_up(sizeof *heap, kernel_page))) {
    heap->kernel_page = kernel_page;
    place_tables(heap, bounds, kernel_page);
    if (commit(heap, MCX_TABLE_ARENA, MCX_TABLE_COUNT, 1)) {
      start_core(heap);
      mcx_tool_add_roots(heap, size);
      return heap;
    }
  }
  mcx_os_release(heap, size);
  return NULL;
}

mcx_heap *mcx_space_adopt(char *aligned_buffer, struct mcx_bounds bounds)
{
  const size_t size = (size_t)mcx_space_needed(bounds, MCX_BUFFER_ALIGNMENT);
  mcx_tool_allow(aligned_buffer, size); /* an earlier heap may have been abandoned here */
  mcx_heap *const heap = memset(aligned_buffer, 0, size - mcx_page_bytes(bounds.pages));
  place_tables(heap, bounds, MCX_BUFFER_ALIGNMENT);
  start_core(heap);
  (void)mcx_core_add_slots(&heap->front.core, bounds.slots);
  use_pages(heap, bounds.pages);
  return heap;
}

void mcx_space_release(mcx_heap *heap)
{
  mcx_tool_allow(mcx_address(heap, 0), mcx_page_bytes(heap->front.core.page_count));
  if (heap->kernel_page != 0) {
    mcx_tool_remove_roots(heap, heap->mapping_size);
    mcx_os_release(heap, heap->mapping_size);
  }
}

static bool commit_pages(mcx_heap *heap, size_t more)
{
  const int64_t count = heap->front.core.page_count + (int64_t)more;
  if (!commit(heap, MCX_TABLE_ARENA, MCX_TABLE_CONTEXTS, count))
    return false;
  use_pages(heap, count);
  return true;
}

bool mcx_add_pages(mcx_heap *heap)
{
  const struct mcx_core *const core = &heap->front.core;
  const size_t room = (size_t)(core->page_capacity - core->page_count);
  const size_t free_pages = (size_t)mcx_node(heap, 0)->held;
  heap->kernel_refused = false;
  if (room == 0 || core->hint.wanted > room + free_pages)
    return false;
  const size_t step =
      mcx_min(mcx_max((size_t)core->page_count / 2, SMALLEST_PAGE_STEP), LARGEST_PAGE_STEP);
  const size_t least = mcx_min(core->hint.wanted, room);
  const size_t generous = mcx_min(mcx_max(least, step), room);
  return commit_pages(heap, generous) || (least < generous && commit_pages(heap, least));
}

static bool add_slots(mcx_heap *heap)
{
  struct mcx_core *const core = &heap->front.core;
  const size_t room = (size_t)(core->slot_capacity - core->slot_count);
  const size_t step = mcx_min(mcx_max((size_t)core->slot_count / 2, SMALLEST_SLOT_STEP), room);
  const int64_t count = core->slot_count + (int64_t)step;
  heap->kernel_refused = false;
  if (room == 0 || !commit(heap, MCX_TABLE_CONTEXTS, MCX_TABLE_COUNT, count))
    return false;
  (void)mcx_core_add_slots(core, count);
  mcx_update_gates(heap);
  return true;
}

static bool empty_cache(mcx_heap *heap)
{
  bool any = false;
  while (mcx_core_evict(&heap->front.core))
    any = true;
  return any;
}

bool mcx_make_room(mcx_heap *heap, int64_t result)
{
  struct mcx_core *const core = &heap->front.core;
  if (result == MCX_CORE_NO_SLOTS && (add_slots(heap) || mcx_core_evict(core)))
    return true;
  if (result == MCX_CORE_NO_PAGES) {
    if (mcx_core_merge_parked(core) || mcx_add_pages(heap) || empty_cache(heap) ||
        mcx_quarantine_empty(heap))
      return true;
    core->hint.scarce = !core->hint.scarce; /* on for one last try, then off again */
    return core->hint.scarce;
  }
  core->hint.scarce = false;
  return result == MCX_CORE_OVER_LIMIT && mcx_quarantine_empty(heap);
}

static char *entry_of(const mcx_heap *heap, int table, int32_t page)
{
  return heap->tables[table].start + (size_t)page * entry_bytes[table];
}

/*
 * Discards the kernel pages of one table that the range touches and only its free run uses. The
 * core needs nothing there but zeroes, except in the first entry that describes the run itself.
 */
static void discard(mcx_heap *heap, int table, struct mcx_core_range idle)
{
  const int32_t first = idle.run + (table == MCX_TABLE_RUNS || table == MCX_TABLE_RUN_HINTS);
  const int32_t end = idle.run + mcx_run(heap, idle.run)->pages;
  char *const lowest = kernel_page_above(heap, entry_of(heap, table, first));
  char *const highest = kernel_page_below(heap, entry_of(heap, table, end));
  char *from = kernel_page_below(heap, entry_of(heap, table, idle.from));
  char *to = kernel_page_above(heap, entry_of(heap, table, idle.to));
  from = from < lowest ? lowest : from;
  to = to > highest ? highest : to;
  if (from < to)
    (void)mcx_os_discard(from, (size_t)(to - from)); /* on failure they only stay resident */
}

static void return_pages_beyond(mcx_heap *heap, uint32_t kept)
{
  struct mcx_core *const core = &heap->front.core;
  if (heap->kernel_page == 0)
    return;
  (void)mcx_core_merge_parked(core);
  while (core->hint.dirty_pages > kept) {
    const struct mcx_core_range idle = mcx_core_take_idle(core, core->hint.dirty_pages - kept);
    if (idle.run == 0)
      return;
    for (int table = MCX_TABLE_ARENA; table < MCX_TABLE_CONTEXTS; table++)
      discard(heap, table, idle);
  }
}

void mcx_return_pages(mcx_heap *heap)
{
  /* Going a little further spares a draining queue a system call for every block. */
  return_pages_beyond(heap, heap->reserve_pages - heap->reserve_pages / 8);
}

void mcx_heap_set_reserve(mcx_heap *heap, size_t bytes)
{
  heap->reserve_pages = (uint32_t)mcx_min(bytes / MCX_PAGE_BYTES, MCX_MAX_PAGES);
  mcx_keep_to_reserve(heap);
}

void mcx_heap_trim(mcx_heap *heap)
{
  (void)mcx_quarantine_empty(heap);
  (void)empty_cache(heap);
  return_pages_beyond(heap, 0);
}
