/* The life of a heap: choosing its bounds, and ending it. */
#include "src/heap/heap.h"

#include "src/debug/guards.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/host.h"
#include "src/heap/mapping.h"
#include "src/heap/space.h"
#include "src/os/kernel.h"

#define DEFAULT_BYTES (SIZE_MAX > UINT32_MAX ? (uint64_t)64 << 30 : (uint64_t)256 << 20)
#define FULL_SIZED_HEAPS (SIZE_MAX > UINT32_MAX ? 256 : 2)
#define DEFAULT_CONTEXTS 4000000
#define SMALLEST_DEFAULT_BYTES ((size_t)256 << 10)
#define ADDRESS_LIMIT_SHARE 8 /* of `ulimit -v`, for a default heap that cannot be distant */
#define BUFFER_BYTES_PER_CONTEXT 4096

struct mcx_heap_front mcx_no_heap;

int mcx_version(void)
{
  return MCX_VERSION;
}

static void open_heap(mcx_heap *heap)
{
  heap->error = (mcx_error){MCX_OK, NULL, "", "", ""};
  mcx_watch_current(heap, NULL);
  mcx_start_reserve(heap);
  mcx_update_gates(heap);
}

static int64_t slots_for(size_t max_contexts, size_t usual)
{
  if (max_contexts != 0)
    return (int64_t)max_contexts + 1;
  return (int64_t)mcx_min(mcx_min(usual, DEFAULT_CONTEXTS) + 1, MCX_SLOT_SPAN);
}

static struct mcx_bounds bounds_for(size_t max_bytes, size_t max_contexts)
{
  const size_t pages = max_bytes / MCX_PAGE_BYTES;
  return (struct mcx_bounds){(int64_t)pages + 1, slots_for(max_contexts, pages)};
}

static uint64_t bytes_needed(struct mcx_bounds bounds)
{
  return mcx_home_bytes(bounds) + (uint64_t)bounds.pages * MCX_PAGE_BYTES;
}

static mcx_heap *map_bounded_heap(struct mcx_bounds bounds)
{
  mcx_heap *const heap = mcx_map_reserved(bounds);
  return heap != NULL ? heap : mcx_map_distant(bounds);
}

static mcx_heap *map_default_heap(size_t max_contexts)
{
  /* Later heaps get less, so that all of them together grow only with the log of their number. */
  const size_t share = (size_t)(DEFAULT_BYTES * FULL_SIZED_HEAPS /
                                mcx_max(mcx_mapped_heaps() + 1, FULL_SIZED_HEAPS));
  const size_t limit = mcx_os_address_limit();
  const struct mcx_bounds bounds = bounds_for(share, max_contexts);
  mcx_heap *heap = limit == SIZE_MAX ? map_bounded_heap(bounds) : mcx_map_distant(bounds);
  /* A big step down, because taking all that is left would starve the rest of the process. */
  for (size_t bytes = limit == SIZE_MAX ? share / 16 : mcx_min(share, limit / ADDRESS_LIMIT_SHARE);
       heap == NULL && bytes >= SMALLEST_DEFAULT_BYTES; bytes /= 16)
    heap = mcx_map_reserved(bounds_for(bytes, max_contexts));
  return heap;
}

mcx_status mcx_heap_create(const mcx_heap_options *options, mcx_heap **heap)
{
  const mcx_heap_options wanted = options != NULL ? *options : (mcx_heap_options){0, 0};
  const struct mcx_bounds bounds =
      bounds_for(wanted.max_bytes, wanted.max_contexts % MCX_SLOT_SPAN);
  *heap = NULL;
  if ((wanted.max_bytes != 0 && bounds.pages < 2) || bounds.pages > MCX_MAX_PAGES ||
      wanted.max_contexts >= MCX_SLOT_SPAN || bytes_needed(bounds) > PTRDIFF_MAX)
    return MCX_BAD_SIZE;
  *heap = wanted.max_bytes != 0 ? map_bounded_heap(bounds) : map_default_heap(wanted.max_contexts);
  if (*heap == NULL)
    return MCX_NO_MEMORY;
  open_heap(*heap);
  return MCX_OK;
}

/* The most pages whose tables also fit in `size` bytes, by bisection. */
static int64_t pages_that_fit(size_t size, int64_t slots)
{
  int64_t fits = 0;
  for (int64_t step = MCX_MAX_PAGES / 2; step > 0; step /= 2)
    if (bytes_needed((struct mcx_bounds){fits + step, slots}) <= size)
      fits += step;
  return fits;
}

mcx_status mcx_heap_create_in(void *buffer, size_t size, size_t max_contexts, mcx_heap **heap)
{
  *heap = NULL;
  if (buffer == NULL)
    return MCX_BAD_ARGUMENT;
  if (max_contexts >= MCX_SLOT_SPAN)
    return MCX_BAD_SIZE;
  const size_t padding = mcx_min(-(uintptr_t)buffer % MCX_BUFFER_ALIGNMENT, size);
  const int64_t slots = slots_for(max_contexts, size / BUFFER_BYTES_PER_CONTEXT);
  const int64_t pages = pages_that_fit(size - padding, slots);
  if (pages < 2)
    return MCX_BAD_SIZE;
  const struct mcx_bounds bounds = {pages, slots};
  const size_t home = (size_t)mcx_home_bytes(bounds);
  char *const start = (char *)buffer + padding;
  mcx_tool_allow(start, (size_t)bytes_needed(bounds)); /* an earlier heap may lie abandoned here */
  *heap = memset(start, 0, home);
  mcx_start_tables(*heap, bounds, bounds, start + home);
  (void)mcx_core_add_slots(&(*heap)->front.core, slots);
  mcx_use_pages(*heap, pages);
  open_heap(*heap);
  return MCX_OK;
}

mcx_status mcx_heap_destroy(mcx_heap *heap)
{
  if (heap == NULL)
    return MCX_OK;
  if (heap->front.callback_depth != 0)
    return mcx_fail(heap, __func__, MCX_BUSY, 0,
                    "a callback is running, or was left without mcx_unwind");
  if (mcx_run_all_callbacks(heap, __func__) != MCX_OK)
    return MCX_BUSY;
  for (int32_t slot = 1; heap->secret_contexts != 0 && slot < mcx_slot_end(heap); slot++)
    if (mcx_has_flag(heap, slot, MCX_FLAG_SECRET))
      mcx_wipe_context(heap, slot);
  mcx_announce_all_deaths(heap);
  mcx_tool_allow(mcx_address(heap, 0), mcx_page_bytes(heap->front.core.page_count));
  if (heap->kernel_page != 0)
    mcx_unmap(heap);
  return MCX_OK;
}

void mcx_heap_describe(const mcx_heap *heap, mcx_heap_info *info)
{
  const struct mcx_core *const core = &heap->front.core;
  *info = (mcx_heap_info){
      .arena = mcx_address(heap, MCX_PAGE_UNITS), /* page 0 is never used */
      .max_bytes = mcx_page_bytes(core->page_capacity - 1),
      .max_contexts = (size_t)core->slot_capacity - 1,
      .committed_bytes = mcx_page_bytes(core->page_count - 1),
      .held_bytes = mcx_page_bytes(core->meters[0].total),
      .free_bytes = mcx_page_bytes(mcx_node(heap, 0)->held),
  };
  info->cached_bytes = info->committed_bytes - info->held_bytes - info->free_bytes;
  bool was_free = false; /* a parked run merges with its neighbours as soon as that matters */
  for (int32_t page = 1; page < core->page_count; page += mcx_run(heap, page)->pages) {
    const bool is_free = mcx_run(heap, page)->owner == 0;
    info->free_runs += is_free && !was_free;
    was_free = is_free;
  }
  for (int32_t slot = 1; slot < mcx_slot_end(heap); slot++)
    info->contexts += mcx_core_is_live(core, slot);
}
