/* The life of a heap: choosing its bounds, and ending it. */
#include "src/heap/heap.h"

#include "src/debug/guards.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/host.h"
#include "src/heap/space.h"
#include "src/os/kernel.h"

#define DEFAULT_BYTES (SIZE_MAX > UINT32_MAX ? (uint64_t)64 << 30 : (uint64_t)256 << 20)
#define DEFAULT_CONTEXTS 4000000
#define SMALLEST_DEFAULT_BYTES ((size_t)256 << 10)
#define ADDRESS_LIMIT_SHARE 8 /* the default arena takes an eighth of `ulimit -v` */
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
  mcx_heap_set_reserve(heap, MCX_DEFAULT_RESERVE);
  mcx_update_gates(heap);
}

static int64_t slots_for(size_t max_contexts, size_t usual)
{
  if (max_contexts != 0)
    return (int64_t)max_contexts + 1;
  return (int64_t)mcx_min(mcx_min(usual, DEFAULT_CONTEXTS) + 1, MCX_SLOT_SPAN);
}

static mcx_status map_heap(size_t max_bytes, size_t max_contexts, mcx_heap **heap)
{
  const size_t pages = max_bytes / MCX_PAGE_BYTES;
  if (pages == 0 || pages >= MCX_MAX_PAGES || max_contexts >= MCX_SLOT_SPAN)
    return MCX_BAD_SIZE;
  const struct mcx_bounds bounds = {(int64_t)pages + 1, slots_for(max_contexts, pages)};
#if SIZE_MAX == UINT32_MAX
  if (mcx_space_needed(bounds, mcx_os_page_size()) > PTRDIFF_MAX)
    return MCX_BAD_SIZE;
#endif
  *heap = mcx_space_map(bounds);
  if (*heap == NULL)
    return MCX_NO_MEMORY;
  open_heap(*heap);
  return MCX_OK;
}

mcx_status mcx_heap_create(const mcx_heap_options *options, mcx_heap **heap)
{
  const mcx_heap_options wanted = options != NULL ? *options : (mcx_heap_options){0, 0};
  *heap = NULL;
  if (wanted.max_bytes != 0)
    return map_heap(wanted.max_bytes, wanted.max_contexts, heap);
  /* A big step down, because taking all that is left would starve the rest of the process. */
  mcx_status status = MCX_NO_MEMORY;
  for (size_t bytes = mcx_min((size_t)DEFAULT_BYTES, mcx_os_address_limit() / ADDRESS_LIMIT_SHARE);
       status == MCX_NO_MEMORY && bytes >= SMALLEST_DEFAULT_BYTES; bytes /= 16)
    status = map_heap(bytes, wanted.max_contexts, heap);
  return status;
}

/* The most pages whose tables also fit in `size` bytes, by bisection. */
static int64_t pages_that_fit(size_t size, int64_t slots)
{
  int64_t fits = 0;
  for (int64_t step = MCX_MAX_PAGES / 2; step > 0; step /= 2)
    if (mcx_space_needed((struct mcx_bounds){fits + step, slots}, MCX_BUFFER_ALIGNMENT) <= size)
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
  *heap = mcx_space_adopt((char *)buffer + padding, (struct mcx_bounds){pages, slots});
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
  mcx_space_release(heap);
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
