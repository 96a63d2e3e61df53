/*
 * A peak is taken to be a one-off, and goes back. Only a heap that has faulted the same amount back
 * in several times in quick succession is in a loop, and keeps that much until it goes unused.
 */
#include "src/heap/reserve.h"

#include "src/heap/space.h"
#include "src/os/kernel.h"

#define LEAST_PAGES 512
#define SLOWEST_REFILL 65536 /* pages a second; the faults of a slower loop cost it little */
#define LEAST_PATIENCE 512   /* calls that an excess must sit through unused */
#define MOST_PATIENCE (1 << 23)

static void set_pages(struct mcx_reserve *reserve, size_t pages)
{
  reserve->pages = (uint32_t)mcx_min(pages, MCX_MAX_PAGES);
  reserve->tended_from = reserve->is_fixed || pages == LEAST_PAGES ? reserve->pages + 1 : 0;
  reserve->lowest = reserve->lowest_before = reserve->calls = 0;
}

void mcx_start_reserve(mcx_heap *heap)
{
  heap->reserve.patience = LEAST_PATIENCE;
  heap->reserve.is_fixed = heap->kernel_page == 0;
  set_pages(&heap->reserve, heap->reserve.is_fixed ? MCX_MAX_PAGES : LEAST_PAGES);
}

uint64_t mcx_fresh_pages(const mcx_heap *heap)
{
  const int64_t in_use = heap->front.core.page_count - mcx_node(heap, 0)->held;
  return (uint64_t)in_use + mcx_idle_pages(heap) + heap->reserve.returned;
}

/* Counts what was faulted back in since pages last went, and says whether that shows a loop. */
static bool is_refilling(mcx_heap *heap)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint64_t fresh = mcx_fresh_pages(heap) - reserve->fresh_seen;
  const uint32_t back = fresh < reserve->away ? (uint32_t)fresh : reserve->away;
  const int64_t now = mcx_os_seconds();
  reserve->fresh_seen += fresh;
  reserve->away -= back;
  if ((uint64_t)(now - reserve->second) > 1 + back / SLOWEST_REFILL) {
    reserve->refills = (struct mcx_refills){0};
  } else {
    reserve->refills.total += back;
    reserve->refills.depth += back;
    reserve->refills.deepest = (uint32_t)mcx_max(reserve->refills.deepest, reserve->refills.depth);
  }
  reserve->second = now;
  return 2 * reserve->refills.total > 7 * (uint64_t)reserve->refills.deepest; /* the fourth time */
}

static void grow(struct mcx_reserve *reserve)
{
  set_pages(reserve, (size_t)reserve->pages + reserve->refills.deepest / 4 * (size_t)5);
  reserve->refills = (struct mcx_refills){0};
  if (reserve->has_shrunk && reserve->patience < MOST_PATIENCE)
    reserve->patience *= 4; /* the loop is longer than it seemed */
  reserve->has_shrunk = false;
}

/* An excess that is still falling is being used, however slowly. Returns whether it shrank. */
static bool shrink_if_unused(struct mcx_reserve *reserve, uint32_t idle)
{
  reserve->lowest = (uint32_t)mcx_min(reserve->lowest, idle);
  if (++reserve->calls < reserve->patience)
    return false;
  const uint32_t unused = reserve->lowest >= reserve->lowest_before ? reserve->lowest_before : 0;
  reserve->lowest_before = reserve->lowest;
  reserve->lowest = idle;
  reserve->calls = 0;
  if (unused <= reserve->pages / 2)
    return false;
  set_pages(reserve, mcx_max(reserve->pages - mcx_min(unused, reserve->pages), LEAST_PAGES));
  return reserve->has_shrunk = true;
}

static void return_pages_beyond(mcx_heap *heap, uint32_t kept)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint32_t pages = mcx_return_idle_pages(heap, kept);
  reserve->returned += pages;
  reserve->away = (uint32_t)mcx_min((size_t)reserve->away + pages, MCX_MAX_PAGES);
  reserve->refills.depth -= (uint32_t)mcx_min(reserve->refills.depth, pages);
  reserve->fresh_seen = mcx_fresh_pages(heap);
}

void mcx_tend_reserve(mcx_heap *heap)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint32_t idle = mcx_idle_pages(heap);
  if (idle <= reserve->pages && !shrink_if_unused(reserve, idle))
    return;
  if (!reserve->is_fixed && is_refilling(heap)) {
    grow(reserve);
  } else if (!reserve->is_fixed && idle > 2 * reserve->pages) {
    set_pages(reserve, LEAST_PAGES);
    return_pages_beyond(heap, 0);
  }
  /* Going a little further spares a draining queue a system call for every block. */
  if (mcx_idle_pages(heap) > reserve->pages)
    return_pages_beyond(heap, reserve->pages - reserve->pages / 8);
}

void mcx_heap_set_reserve(mcx_heap *heap, size_t bytes)
{
  heap->reserve.is_fixed = true;
  set_pages(&heap->reserve, bytes / MCX_PAGE_BYTES);
  mcx_keep_to_reserve(heap);
}

void mcx_heap_trim(mcx_heap *heap)
{
  (void)mcx_empty_caches(heap);
  return_pages_beyond(heap, 0);
  heap->reserve.away = 0; /* faulting these back in is what the caller asked for */
  if (!heap->reserve.is_fixed)
    set_pages(&heap->reserve, LEAST_PAGES);
  mcx_give_way(heap);
}
