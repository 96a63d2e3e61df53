/*
 * A peak is taken to be a one-off, and goes back. Only a heap that has faulted about the same amount
 * back in four times in quick succession is in a loop. It keeps that much more until the loop ends,
 * which shows when the excess goes unused, or when what was in use around the loop is freed too.
 */
#include "src/heap/reserve.h"

#include "src/heap/mapping.h"
#include "src/heap/space.h"
#include "src/os/kernel.h"

#define LEAST_PAGES 256
#define REFILLS_OF_A_LOOP 4
#define SLOWEST_REFILL 65536 /* pages a second; the faults of a slower loop cost it little */
#define LEAST_PATIENCE 512   /* calls that an excess must sit through unused */
#define MOST_PATIENCE (1 << 23)
#define MOST_ENDINGS 8 /* a loop that ends more often, with no pause, lies in another */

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

static uint32_t pages_in_use(const mcx_heap *heap)
{
  return (uint32_t)(heap->front.core.page_count - mcx_node(heap, 0)->held);
}

uint64_t mcx_fresh_pages(const mcx_heap *heap)
{
  return (uint64_t)pages_in_use(heap) + mcx_idle_pages(heap) + heap->reserve.returned;
}

static void start_counting(mcx_heap *heap)
{
  struct mcx_core_meter *const all = &heap->front.core.meters[0];
  heap->reserve.fresh_seen = mcx_fresh_pages(heap);
  heap->reserve.held_seen = all->peak = (uint32_t)all->total;
}

/*
 * The pages faulted back in since the count started. The core counts as idle all that lies between
 * two idle stretches of a run, so only as many are believed as the heap's use rose by.
 */
static uint32_t take_refill(mcx_heap *heap)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint64_t fresh = mcx_fresh_pages(heap) - reserve->fresh_seen;
  const uint32_t rise = heap->front.core.meters[0].peak - reserve->held_seen;
  const uint32_t most = (uint32_t)mcx_min(rise, reserve->away);
  const uint32_t back = fresh < most ? (uint32_t)fresh : most;
  start_counting(heap);
  reserve->away -= back;
  return back;
}

/* Counts a refill, and returns whether it shows a loop. */
static bool is_repeated(struct mcx_reserve *reserve, uint32_t back)
{
  const int64_t now = mcx_os_seconds();
  const bool has_paused = (uint64_t)(now - reserve->second) > 1 + back / SLOWEST_REFILL;
  reserve->second = now;
  if (has_paused) {
    memset(reserve->refills, 0, sizeof reserve->refills);
    reserve->endings = 0;
    reserve->patience = LEAST_PATIENCE;
    reserve->has_shrunk = false;
  }
  if (has_paused || back == 0)
    return false;
  /* It counts in two neighbouring ranges, so that a size on the border of one is not missed. */
  uint8_t *const counts = &reserve->refills[31 - __builtin_clz(back)];
  for (int i = 0; i < 2; i++)
    counts[i] = (uint8_t)mcx_min(counts[i] + 1U, REFILLS_OF_A_LOOP);
  return mcx_max(counts[0], counts[1]) == REFILLS_OF_A_LOOP || reserve->has_shrunk;
}

/* The rounds of a loop are not all placed alike. */
static size_t with_margin(size_t pages)
{
  return pages + pages / 2;
}

static void grow(struct mcx_reserve *reserve, size_t refill)
{
  if (reserve->pages == LEAST_PAGES || reserve->last_use < reserve->loop_use)
    reserve->loop_use = reserve->last_use;
  set_pages(reserve, reserve->pages + with_margin(refill));
  if (reserve->has_shrunk && reserve->patience < MOST_PATIENCE)
    reserve->patience *= 4; /* the loop is longer than it seemed */
  reserve->has_shrunk = false;
}

/* Whether clearly less is in use than between any two rounds so far. */
static bool has_loop_ended(mcx_heap *heap)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  reserve->last_use = (uint32_t)mcx_min(reserve->last_use, pages_in_use(heap));
  if (mcx_idle_pages(heap) < reserve->pages / 2) /* in the middle of a round */
    reserve->loop_use = (uint32_t)mcx_min(reserve->loop_use, reserve->last_use);
  return reserve->pages != LEAST_PAGES && reserve->endings < MOST_ENDINGS &&
         pages_in_use(heap) + LEAST_PAGES / 8 < reserve->loop_use;
}

/* An excess that is still falling is being used, however slowly. */
static void shrink_if_unused(struct mcx_reserve *reserve, uint32_t idle)
{
  reserve->lowest = (uint32_t)mcx_min(reserve->lowest, idle);
  if (++reserve->calls < reserve->patience)
    return;
  const uint32_t unused = reserve->lowest >= reserve->lowest_before ? reserve->lowest_before : 0;
  reserve->lowest_before = reserve->lowest;
  reserve->lowest = idle;
  reserve->calls = 0;
  if (reserve->pages == LEAST_PAGES) {
    set_pages(reserve, LEAST_PAGES); /* which stops the watch */
    return;
  }
  reserve->second = mcx_os_seconds(); /* a loop that needs no kernel is not pausing */
  if (unused > reserve->pages / 2) {
    set_pages(reserve,
              mcx_max(reserve->pages, with_margin(unused) + LEAST_PAGES) - with_margin(unused));
    reserve->has_shrunk = true;
  }
}

static void return_pages_beyond(mcx_heap *heap, uint32_t kept)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint32_t pages = mcx_return_idle_pages(heap, kept);
  reserve->returned += pages;
  reserve->away = (uint32_t)mcx_min((size_t)reserve->away + pages, MCX_MAX_PAGES);
  reserve->last_use = pages_in_use(heap);
  start_counting(heap);
}

static void grow_or_start_over(mcx_heap *heap, bool has_ended)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint32_t refill = take_refill(heap);
  if (is_repeated(reserve, refill)) {
    grow(reserve, refill);
  } else if (has_ended || reserve->pages == LEAST_PAGES ||
             mcx_idle_pages(heap) > 2 * reserve->pages) {
    reserve->endings += has_ended;
    if (has_ended)
      memset(reserve->refills, 0, sizeof reserve->refills);
    set_pages(reserve, LEAST_PAGES);
    return_pages_beyond(heap, 0);
    reserve->tended_from = 0; /* for a while, to see how low the use falls */
  }
}

void mcx_tend_reserve(mcx_heap *heap)
{
  struct mcx_reserve *const reserve = &heap->reserve;
  const uint32_t idle = mcx_idle_pages(heap);
  const bool has_ended = reserve->tended_from == 0 && has_loop_ended(heap);
  if (idle <= reserve->pages && !has_ended)
    shrink_if_unused(reserve, idle);
  else if (!reserve->is_fixed)
    grow_or_start_over(heap, has_ended);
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

void mcx_return_reserve(mcx_heap *heap)
{
  return_pages_beyond(heap, 0);
  mcx_shrink_to_fit(heap);
}

void mcx_heap_trim(mcx_heap *heap)
{
  (void)mcx_empty_caches(heap);
  mcx_return_reserve(heap);
  heap->reserve.away = 0; /* faulting these back in is what the caller asked for */
  if (!heap->reserve.is_fixed)
    set_pages(&heap->reserve, LEAST_PAGES);
  if (heap->kernel_page != 0) {
    (void)mcx_drop_spare_heaps();
    (void)mcx_obey_address_limit(heap);
  }
}
