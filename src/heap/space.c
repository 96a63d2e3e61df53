#include "src/heap/space.h"

#include "src/debug/guards.h"
#include "src/heap/mapping.h"

#define SMALLEST_STEP 32 /* pages or slots */
#define EAGER_STEP 1024
#define LONG_STEP 65536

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
  if (!mcx_map_pages(heap, count))
    return false;
  if (mcx_resize_tables(heap, 0, MCX_TABLE_CONTEXTS, count)) {
    mcx_use_pages(heap, count);
    return true;
  }
  mcx_unmap_pages(heap, had);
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

static bool grow(mcx_heap *heap, bool (*by)(mcx_heap *, size_t), size_t least, size_t generous)
{
  heap->kernel_refused = !(generous > least && by(heap, generous)) && !by(heap, least) &&
                         !(mcx_obey_address_limit(heap) && by(heap, least));
  return !heap->kernel_refused;
}

bool mcx_add_pages(mcx_heap *heap)
{
  const struct mcx_core *const core = &heap->front.core;
  const size_t count = (size_t)core->page_count, room = (size_t)core->page_capacity - count;
  const size_t free_pages = (size_t)mcx_node(heap, 0)->held;
  heap->kernel_refused = false;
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

/* The kernel pages that the range touches and only its free run uses. */
static void discard_pages(mcx_heap *heap, struct mcx_core_range idle)
{
  const size_t spill = heap->kernel_page - 1;
  const size_t from = mcx_max(mcx_page_bytes(idle.from), mcx_page_bytes(idle.run) + spill) - spill;
  const size_t to = mcx_min(mcx_page_bytes(idle.to) + spill,
                            mcx_page_bytes(idle.run + mcx_run(heap, idle.run)->pages));
  mcx_discard_within(heap, mcx_address(heap, 0) + from, mcx_address(heap, 0) + to);
}

uint32_t mcx_return_idle_pages(mcx_heap *heap, uint32_t kept)
{
  struct mcx_core *const core = &heap->front.core;
  if (heap->kernel_page == 0)
    return 0;
  (void)mcx_core_merge_parked(core);
  const uint32_t had = core->hint.dirty_pages;
  while (core->hint.dirty_pages > kept) {
    const struct mcx_core_range idle = mcx_core_take_idle(core, core->hint.dirty_pages - kept);
    if (idle.run == 0)
      break;
    discard_pages(heap, idle);
    mcx_discard_entries(heap, idle);
  }
  return had - core->hint.dirty_pages;
}

/* The last run if it is free, else the page after it. */
static int32_t free_tail(const mcx_heap *heap)
{
  const int32_t end = (int32_t)heap->front.core.page_count;
  const int32_t last = (int32_t)heap->front.core.run_hints[end].before;
  const bool is_last = 0 < last && last < end && mcx_run(heap, last)->pages == end - last;
  return is_last && mcx_run(heap, last)->owner == 0 ? last : end;
}

void mcx_give_way(mcx_heap *heap)
{
  if (heap->kernel_page == 0)
    return;
  const int32_t tail = free_tail(heap);
  discard_pages(heap, (struct mcx_core_range){tail, tail, (int32_t)heap->front.core.page_count});
  mcx_drop_spare_heaps();
  mcx_unmap_pages(heap, heap->front.core.page_count);
  (void)mcx_obey_address_limit(heap);
}
