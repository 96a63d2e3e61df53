#include "src/heap/space.h"

#include "src/debug/guards.h"
#include "src/heap/arena.h"
#include "src/heap/mapping.h"

#define SMALLEST_STEP 32 /* pages or slots */
#define EAGER_STEP 1024
#define LONG_STEP 65536
#define SHORTEST_HOLE 8192 /* pages; shorter stretches are only discarded */
#define MOST_HOLES 1024
#define HIGH_PEAK 65536 /* pages */

void mcx_use_pages(mcx_heap *heap, int64_t count)
{
  struct mcx_core *const core = &heap->front.core;
  mcx_tool_forbid(mcx_address(heap, core->unit_count), mcx_page_bytes(count - core->page_count));
  (void)mcx_core_add_pages(core, count);
  mcx_update_gates(heap);
}

/* Each of these two leaves the process as it was if the kernel refuses any part. */
static bool grow_pages(mcx_heap *heap, size_t more)
{
  const int64_t had = heap->front.core.page_count, count = had + (int64_t)more;
  if (!mcx_extend_arena(heap, count))
    return false;
  if (mcx_resize_tables(heap, 0, MCX_TABLE_CONTEXTS, count)) {
    mcx_use_pages(heap, count);
    return true;
  }
  (void)mcx_shorten_arena(heap, had);
  (void)mcx_resize_tables(heap, 0, MCX_TABLE_CONTEXTS, had);
  return false;
}

static bool grow_slots(mcx_heap *heap, size_t more)
{
  const int64_t had = heap->front.core.slot_count, count = had + (int64_t)more;
  if (mcx_resize_tables(heap, MCX_TABLE_CONTEXTS, MCX_TABLE_COUNT, count)) {
    (void)mcx_core_add_slots(&heap->front.core, count);
    mcx_update_gates(heap);
    return true;
  }
  (void)mcx_resize_tables(heap, MCX_TABLE_CONTEXTS, MCX_TABLE_COUNT, had);
  return false;
}

/* By half, so that system calls are rare; by an eighth once that is a lot. */
static size_t usual_step(size_t count)
{
  return mcx_max(mcx_max(mcx_min(count / 2, LONG_STEP), count / 8), SMALLEST_STEP);
}

/* Before the kernel's refusal stands, the heap and the process give up what is idle. */
static bool give_way(mcx_heap *heap)
{
  const int64_t had = heap->front.core.page_count - heap->mapping.hole_pages;
  const bool had_spares = mcx_drop_spare_heaps(), had_reservation = mcx_obey_address_limit(heap);
  mcx_return_reserve(heap);
  heap->kernel_refused = !had_spares && !had_reservation &&
                         heap->front.core.page_count - heap->mapping.hole_pages >= had;
  return !heap->kernel_refused;
}

static bool grow(mcx_heap *heap, bool (*by)(mcx_heap *, size_t), size_t least, size_t generous)
{
  return (generous > least && by(heap, generous)) || by(heap, least) || give_way(heap);
}

bool mcx_add_pages(mcx_heap *heap)
{
  const struct mcx_core *const core = &heap->front.core;
  const size_t count = (size_t)core->page_count, room = (size_t)core->page_capacity - count;
  const size_t free_pages = (size_t)mcx_node(heap, 0)->held;
  const int64_t hole = core->hint.wanted_at;
  heap->kernel_refused = false;
  heap->front.core.hint.wanted_at = 0;
  if (hole != 0)
    return mcx_fill_hole(heap, hole, hole + core->hint.wanted) || give_way(heap);
  if (room == 0 || core->hint.wanted > room + free_pages)
    return false;
  /* A young heap that is under no limit gets through its small sizes quickly. */
  const size_t eager = heap->mapping.mode == MCX_RESERVED ? mcx_min(3 * count, EAGER_STEP) : 0;
  return grow(heap, grow_pages, mcx_min(core->hint.wanted, room),
              mcx_min(mcx_max(usual_step(count), eager), room));
}

bool mcx_add_slots(mcx_heap *heap)
{
  const struct mcx_core *const core = &heap->front.core;
  const size_t count = (size_t)core->slot_count, room = (size_t)core->slot_capacity - count;
  heap->kernel_refused = false;
  return room != 0 && grow(heap, grow_slots, 1, mcx_min(usual_step(count), room));
}

bool mcx_empty_caches(mcx_heap *heap)
{
  bool any = mcx_quarantine_empty(heap);
  while (mcx_core_evict(&heap->front.core))
    any = true;
  return any;
}

/* Where the clean pages at the end of a free run start. */
static int64_t clean_end(const mcx_heap *heap, int32_t run)
{
  const struct mcx_core_run_hints *const hints = &heap->front.core.run_hints[run];
  return hints->dirty_from < hints->dirty_to && hints->dirty_to > (uint32_t)run ? hints->dirty_to
                                                                                : (uint32_t)run;
}

/* Under a limit every page counts. Else mappings and system calls count for more. */
static size_t shortest_hole(const mcx_heap *heap)
{
  return mcx_max(heap->mapping.mode == MCX_DISTANT ? MCX_HOLE_PAGES : SHORTEST_HOLE,
                 (size_t)heap->front.core.page_count / MOST_HOLES);
}

/* Clean pages further from the range are in a hole already, which keeps a long drain linear. */
static void unmap_around(mcx_heap *heap, struct mcx_core_range idle)
{
  const size_t shortest = shortest_hole(heap), reach = shortest + MCX_HOLE_PAGES;
  const size_t end = (size_t)idle.run + (size_t)mcx_run(heap, idle.run)->pages;
  const size_t from = mcx_max((size_t)idle.from, (size_t)clean_end(heap, idle.run) + reach) - reach;
  const size_t to = mcx_min((size_t)idle.to + reach, end);
  if (from + shortest <= to && end != (size_t)heap->front.core.page_count)
    mcx_make_hole(heap, (int64_t)from, (int64_t)to);
}

/* Unmaps the clean pages at the arena's end, with their entries, if there are at least `least`. */
static void drop_end(mcx_heap *heap, size_t least)
{
  struct mcx_core *const core = &heap->front.core;
  const int64_t last = core->run_hints[core->page_count].before; /* a hint, so it is checked */
  if (last == 0 || last >= core->page_count || core->runs[last].owner != 0 ||
      last + core->runs[last].pages != core->page_count || core->run_hints[last].parked ||
      clean_end(heap, (int32_t)last) + (int64_t)least > core->page_count)
    return;
  if (mcx_core_drop_pages(core, mcx_shorten_arena(heap, clean_end(heap, (int32_t)last))) != 0)
    return;
  mcx_update_gates(heap);
  (void)mcx_resize_tables(heap, 0, MCX_TABLE_CONTEXTS, core->page_count);
}

uint32_t mcx_return_idle_pages(mcx_heap *heap, uint32_t kept)
{
  struct mcx_core *const core = &heap->front.core;
  if (heap->kernel_page == 0)
    return 0;
  /* Contexts that were deleted with a peak would keep the arena and its tables from shrinking. */
  if (mcx_idle_pages(heap) >= (uint64_t)kept + HIGH_PEAK)
    while (mcx_core_evict(core)) {
    }
  (void)mcx_core_merge_parked(core);
  const uint32_t had = core->hint.dirty_pages;
  while (core->hint.dirty_pages > kept) {
    const struct mcx_core_range idle = mcx_core_take_idle(core, core->hint.dirty_pages - kept);
    if (idle.run == 0)
      break;
    unmap_around(heap, idle);
    mcx_discard_pages(heap, idle);
    mcx_discard_entries(heap, idle);
  }
  drop_end(heap, shortest_hole(heap) / 4);
  return had - core->hint.dirty_pages;
}

void mcx_shrink_to_fit(mcx_heap *heap)
{
  if (heap->kernel_page == 0)
    return;
  drop_end(heap, 1);
  (void)mcx_shorten_arena(heap, heap->front.core.page_count); /* a spare may have had more */
}
