#include "src/heap/tables.h"

#include "src/os/kernel.h"

static const uint16_t entry_bytes[MCX_TABLE_COUNT] = {
    [MCX_TABLE_MARKS] = MCX_PAGE_UNITS,
    [MCX_TABLE_GUARDS] = MCX_RED_ZONES ? MCX_PAGE_UNITS : 0,
    [MCX_TABLE_TAGS] = sizeof(struct mcx_core_tag),
    [MCX_TABLE_RUNS] = sizeof(struct mcx_core_run),
    [MCX_TABLE_RUN_HINTS] = sizeof(struct mcx_core_run_hints),
    [MCX_TABLE_CONTEXTS] = sizeof(struct mcx_core_context),
    [MCX_TABLE_SLOT_HINTS] = sizeof(struct mcx_core_slot_hints),
    [MCX_TABLE_METERS] = sizeof(struct mcx_core_meter),
    [MCX_TABLE_DETAILS] = sizeof(struct mcx_details),
};

/* These have an entry for the page after the last, and a free run's first entry describes it. */
static bool describes_runs(int id)
{
  return id == MCX_TABLE_RUNS || id == MCX_TABLE_RUN_HINTS;
}

static uint64_t table_bytes(int id, int64_t count)
{
  if (id == MCX_TABLE_HOLES)
    return (uint64_t)count / MCX_HOLE_PAGES + 1;
  return (uint64_t)(count + describes_runs(id)) * entry_bytes[id];
}

static uint64_t bytes_for(int id, struct mcx_bounds counts)
{
  return table_bytes(id, id < MCX_TABLE_CONTEXTS ? counts.pages : counts.slots);
}

static uint64_t room_at_home(int id, struct mcx_bounds room)
{
  return mcx_round_up(bytes_for(id, room), MCX_BUFFER_ALIGNMENT);
}

uint64_t mcx_home_bytes(struct mcx_bounds room)
{
  uint64_t bytes = mcx_round_up(sizeof(mcx_heap), MCX_BUFFER_ALIGNMENT);
  for (int id = 0; id < MCX_TABLE_COUNT; id++)
    bytes += room_at_home(id, room);
  return bytes;
}

static void *start_of(const mcx_heap *heap, int id)
{
  return heap->tables[id].start;
}

static void point_at_tables(mcx_heap *heap)
{
  struct mcx_core *const core = &heap->front.core;
  core->marks = start_of(heap, MCX_TABLE_MARKS);
  core->tags = start_of(heap, MCX_TABLE_TAGS);
  core->runs = start_of(heap, MCX_TABLE_RUNS);
  core->run_hints = start_of(heap, MCX_TABLE_RUN_HINTS);
  core->contexts = start_of(heap, MCX_TABLE_CONTEXTS);
  core->slot_hints = start_of(heap, MCX_TABLE_SLOT_HINTS);
  core->meters = start_of(heap, MCX_TABLE_METERS);
  heap->details = start_of(heap, MCX_TABLE_DETAILS);
}

void mcx_start_tables(mcx_heap *heap, struct mcx_bounds room, struct mcx_bounds bounds, char *arena)
{
  struct mcx_core *const core = &heap->front.core;
  char *next = (char *)heap + mcx_round_up(sizeof *heap, MCX_BUFFER_ALIGNMENT);
  for (int id = 0; id < MCX_TABLE_COUNT; id++) {
    heap->tables[id] = (struct mcx_table){next, (size_t)room_at_home(id, room), true};
    next += heap->tables[id].size;
  }
  core->arena = (void *)arena;
  core->page_capacity = bounds.pages;
  core->slot_capacity = bounds.slots;
  point_at_tables(heap);
  (void)mcx_core_init(core);
  mcx_tool_forbid(arena, MCX_PAGE_BYTES); /* page 0 is never handed out */
}

void mcx_discard_within(const mcx_heap *heap, char *from, char *to)
{
  from = mcx_kernel_page_of(heap, from + heap->kernel_page - 1);
  to = mcx_kernel_page_of(heap, to);
  if (from < to)
    (void)mcx_os_discard(from, (size_t)(to - from));
}

void mcx_release_whole(char *start, size_t size)
{
  if (!mcx_os_release(start, size))
    mcx_os_decommit(start, size);
}

/* Tables that all began a kernel page would crowd their busiest entries into the same cache sets. */
static size_t stagger(int id)
{
  return (size_t)id * 5 * MCX_BUFFER_ALIGNMENT;
}

/* Entries that were never written stay without memory behind them. */
static void copy_all_but_zeroes(char *to, const char *from, size_t size)
{
  for (size_t done = 0; done < size; done += MCX_PAGE_BYTES) {
    const size_t piece = mcx_min(size - done, MCX_PAGE_BYTES);
    if (from[done] != 0 || __builtin_memcmp(from + done, from + done + 1, piece - 1) != 0)
      memcpy(to + done, from + done, piece);
  }
}

static void leave(const mcx_heap *heap, int id)
{
  const struct mcx_table *const table = &heap->tables[id];
  if (table->is_home) {
    mcx_discard_within(heap, table->start, table->start + table->size);
    return;
  }
  mcx_tool_remove_roots(table->start, table->size);
  mcx_release_whole(table->start - stagger(id), table->size + stagger(id));
}

static bool resize_table(mcx_heap *heap, int id, size_t needed)
{
  struct mcx_table *const table = &heap->tables[id];
  const size_t skipped = stagger(id);
  const size_t size = (size_t)mcx_round_up(skipped + needed, heap->kernel_page) - skipped;
  if (table->is_home ? needed <= table->size : size == table->size)
    return true;
  char *mapping = table->is_home
                      ? NULL
                      : mcx_os_remap(table->start - skipped, skipped + table->size, skipped + size);
  if (mapping == NULL) {
    mapping = mcx_os_map(NULL, skipped + size);
    if (mapping == NULL)
      return false;
    copy_all_but_zeroes(mapping + skipped, table->start, mcx_min(size, table->size));
    mcx_tool_add_roots(mapping + skipped, size);
    leave(heap, id);
  }
  *table = (struct mcx_table){mapping + skipped, size, false};
  point_at_tables(heap);
  return true;
}

bool mcx_resize_tables(mcx_heap *heap, int first, int end, int64_t count)
{
  bool all = true;
  for (int id = first; id < end; id++)
    all &= resize_table(heap, id, (size_t)table_bytes(id, count));
  return all;
}

/*
 * The core needs nothing but zeroes in the entries of a free run. A kernel page goes if the range
 * touches it and the run alone uses it.
 */
void mcx_discard_entries(mcx_heap *heap, struct mcx_core_range idle)
{
  const size_t spill = heap->kernel_page - 1;
  const size_t end = (size_t)idle.run + (size_t)mcx_run(heap, idle.run)->pages;
  for (int id = 0; id < MCX_TABLE_HOLES; id++) {
    const size_t each = entry_bytes[id], lowest = (size_t)table_bytes(id, idle.run);
    const size_t from = mcx_max((size_t)idle.from * each, lowest + spill) - spill;
    const size_t to = mcx_min((size_t)idle.to * each + spill, end * each);
    mcx_discard_within(heap, heap->tables[id].start + from, heap->tables[id].start + to);
  }
}

bool mcx_release_tables(mcx_heap *heap)
{
  bool any = false;
  for (int id = 0; id < MCX_TABLE_COUNT; id++) {
    if (!heap->tables[id].is_home) {
      leave(heap, id);
      any = true;
    }
  }
  return any;
}

void mcx_clear_tables(mcx_heap *heap)
{
  const struct mcx_bounds used = {heap->front.core.page_count, mcx_slot_end(heap)};
  for (int id = 0; id < MCX_TABLE_COUNT; id++)
    memset(heap->tables[id].start, 0, (size_t)bytes_for(id, used));
}
