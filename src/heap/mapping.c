#include "src/heap/mapping.h"

#include <stdatomic.h>

#include "src/heap/arena.h"
#include "src/os/kernel.h"

/* The room at home. It is small where even untouched memory counts against a limit. */
static const struct mcx_bounds roomy_home = {4096, 512}, tight_home = {256, 64};

/* Distant heaps lie from 32 to 64 TiB, which kernels fill last and AddressSanitizer leaves alone. */
#define DISTANT_BITS 45
#define DISTANT_ALIGNMENT ((uint64_t)1 << 21)
#define DISTANT_TRIES 16

#define SPARE_HEAPS 8
#define LARGEST_SPARE_PAGES 2048
#define BUSY_SPARE_USES 16
#define CLOSED MCX_NO_HEAP

/* With no lock, a fork at any moment leaves these valid. */
static atomic_size_t mapped_heaps;
static mcx_heap *_Atomic spares[SPARE_HEAPS];

size_t mcx_mapped_heaps(void)
{
  return atomic_load_explicit(&mapped_heaps, memory_order_relaxed);
}

static char *first_guard(const mcx_heap *heap)
{
  return (char *)heap - heap->kernel_page;
}

bool mcx_reserve_up_to(mcx_heap *heap, char *end)
{
  char *const had = heap->mapping.reserved_end, *const wanted = end + heap->kernel_page;
  if ((wanted > had && mcx_os_reserve(had, (size_t)(wanted - had)) == NULL) ||
      (wanted < had && !mcx_os_release(wanted, (size_t)(had - wanted))))
    return false;
  heap->mapping.reserved_end = wanted;
  return true;
}

bool mcx_obey_address_limit(mcx_heap *heap)
{
  struct mcx_mapping *const mapping = &heap->mapping;
  if (mapping->mode != MCX_RESERVED ||
      (size_t)(mapping->reserved_end - first_guard(heap)) <= mcx_os_address_limit())
    return false;
  mapping->mode = MCX_UNRESERVED;
  mapping->is_reusable = false;
  return mcx_reserve_up_to(heap, mapping->usable_end);
}

static void release(mcx_heap *heap)
{
  const struct mcx_mapping mapping = heap->mapping;
  char *const start = first_guard(heap);
  char *const end = mapping.mode == MCX_DISTANT ? mapping.usable_end : mapping.reserved_end;
  mcx_release_whole(start, (size_t)(end - start));
}

/* Takes the spare heap in one place, if there is one, and leaves `mark` there. */
static mcx_heap *take_spare(int place, mcx_heap *mark)
{
  mcx_heap *spare = atomic_load(&spares[place]);
  while (spare != CLOSED && spare != mark &&
         !atomic_compare_exchange_weak(&spares[place], &spare, mark)) {
  }
  return spare == CLOSED ? NULL : spare;
}

static bool drop_spares(mcx_heap *mark)
{
  bool any = false;
  for (int place = 0; place < SPARE_HEAPS; place++) {
    mcx_heap *const spare = take_spare(place, mark);
    if (spare != NULL)
      release(spare);
    any |= spare != NULL;
  }
  return any;
}

bool mcx_drop_spare_heaps(void)
{
  return drop_spares(NULL);
}

/* When a plugin that holds memctx is unloaded. A heap that is destroyed later still is not kept. */
__attribute__((destructor)) static void close_spares(void)
{
  (void)drop_spares(CLOSED);
}

/*
 * A spare holds nothing of its last owner's. It gives up its reservation, which would defeat a later
 * mlockall or setrlimit, unless it is reused so often that the system calls would show.
 */
static bool keep_as_spare(mcx_heap *heap)
{
  const int64_t pages = heap->front.core.page_count;
  int place = 0;
  while (place < SPARE_HEAPS && atomic_load(&spares[place]) != NULL)
    place++;
  if (MCX_RED_ZONES || place == SPARE_HEAPS || !heap->mapping.is_reusable ||
      pages > LARGEST_SPARE_PAGES ||
      (++heap->mapping.uses < BUSY_SPARE_USES &&
       !mcx_reserve_up_to(heap, heap->mapping.usable_end)))
    return false;
  memset(mcx_address(heap, 0), 0, (size_t)(mcx_end_of_pages(heap, pages) - mcx_address(heap, 0)));
  mcx_clear_tables(heap);
  for (mcx_heap *none = NULL; place < SPARE_HEAPS; place++, none = NULL)
    if (atomic_compare_exchange_strong(&spares[place], &none, heap))
      return true;
  return false;
}

static size_t span_of(const mcx_heap *heap)
{
  return (size_t)(mcx_end_of_pages(heap, heap->front.core.page_capacity) - (const char *)heap);
}

void mcx_unmap(mcx_heap *heap)
{
  atomic_fetch_sub_explicit(&mapped_heaps, 1, memory_order_relaxed);
  mcx_tool_remove_roots(heap, span_of(heap));
  mcx_release_past_holes(heap);
  if (mcx_release_tables(heap) || !keep_as_spare(heap))
    release(heap);
}

static mcx_heap *start_heap(mcx_heap *heap, struct mcx_bounds room, struct mcx_bounds bounds,
                            char *arena)
{
  mcx_start_tables(heap, room, bounds, arena);
  mcx_tool_add_roots(heap, span_of(heap));
  atomic_fetch_add_explicit(&mapped_heaps, 1, memory_order_relaxed);
  return heap;
}

static mcx_heap *reuse_spare(struct mcx_bounds bounds)
{
  mcx_heap *heap = NULL;
  for (int place = 0; heap == NULL && place < SPARE_HEAPS; place++)
    heap = take_spare(place, NULL);
  if (heap == NULL)
    return NULL;
  if (!mcx_reserve_up_to(heap, mcx_end_of_pages(heap, bounds.pages))) {
    release(heap);
    return NULL;
  }
  char *const arena = mcx_address(heap, 0);
  *heap = (mcx_heap){.kernel_page = heap->kernel_page, .mapping = heap->mapping};
  return start_heap(heap, roomy_home, bounds, arena);
}

/* Reserves room for every page, or at a distant `place` for the first alone. */
static mcx_heap *map_at(void *place, struct mcx_bounds room, struct mcx_bounds bounds)
{
  const size_t guard = mcx_os_page_size();
  const uint64_t home = mcx_round_up(mcx_home_bytes(room), guard);
  const uint64_t pages = mcx_round_up((uint64_t)bounds.pages * MCX_PAGE_BYTES, guard) + guard;
  const uint64_t size =
      guard + home + guard + (place == NULL ? pages : mcx_round_up(MCX_PAGE_BYTES, guard));
  char *const start = mcx_os_reserve(place, (size_t)size);
  if (start == NULL)
    return NULL;
  mcx_heap *const heap = (void *)(start + guard);
  char *const arena = start + guard + home + guard;
  const size_t first = (size_t)mcx_round_up(MCX_PAGE_BYTES, guard);
  if (!mcx_os_commit(heap, (size_t)home) || !mcx_os_commit(arena, first)) {
    mcx_release_whole(start, (size_t)size);
    return NULL;
  }
  heap->kernel_page = guard;
  heap->mapping = (struct mcx_mapping){.usable_end = arena + first,
                                       .reserved_end = start + size,
                                       .mode = place == NULL ? MCX_RESERVED : MCX_DISTANT,
                                       .is_reusable = room.pages == roomy_home.pages &&
                                                      room.slots == roomy_home.slots};
  return start_heap(heap, room, bounds, arena);
}

mcx_heap *mcx_map_reserved(struct mcx_bounds bounds)
{
  const bool is_roomy = bounds.pages >= roomy_home.pages && bounds.slots >= roomy_home.slots;
  mcx_heap *heap = is_roomy ? reuse_spare(bounds) : NULL;
  /* A roomy home and eager growth would count against that limit, once for each thread. */
  if (heap == NULL && is_roomy && mcx_os_limits_data())
    heap = mcx_map_distant(bounds);
  return heap != NULL ? heap : map_at(NULL, is_roomy ? roomy_home : tight_home, bounds);
}

/*
 * With its bits reversed, each number names the middle of a widest gap that the lower ones leave.
 * The origin follows the library's own address, so it is as random, and differs between copies.
 */
static void *distant_place(size_t number)
{
  const uint64_t span = (uint64_t)1 << DISTANT_BITS;
  uint64_t offset = (uintptr_t)&mapped_heaps * UINT64_C(0x9e3779b97f4a7c15) >> (64 - DISTANT_BITS);
  for (uint64_t gap = span / 2; number != 0; number /= 2, gap /= 2)
    offset += number % 2 * gap;
  /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
  return (void *)(uintptr_t)(span + mcx_round_up(offset % span, DISTANT_ALIGNMENT));
}

/*
 * Once heaps have come and gone, the count no longer names a free place. Each further try draws
 * afresh from a range twice as wide, of which the heaps that exist can fill ever less.
 */
static size_t place_to_try(int try)
{
  static atomic_uint draws;
  const size_t count = mcx_mapped_heaps();
  if (try == 0)
    return count;
  const uint32_t fraction = atomic_fetch_add(&draws, 1) * UINT32_C(0x9e3779b9);
  return (size_t)(fraction * ((uint64_t)(count + 1) << try) >> 32);
}

mcx_heap *mcx_map_distant(struct mcx_bounds bounds)
{
  mcx_heap *heap = NULL;
  (void)mcx_drop_spare_heaps(); /* address space is short */
  for (int try = 0; UINTPTR_MAX > UINT32_MAX && heap == NULL && try < DISTANT_TRIES; try++)
    heap = map_at(distant_place(place_to_try(try)), tight_home, bounds);
  return heap;
}
