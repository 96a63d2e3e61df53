#include "src/heap/large.h"

#include "src/heap/reserve.h"
#include "src/heap/tables.h"
#include "src/os/kernel.h"

#define PIECE_BYTES ((size_t)256 << 10)

/*
 * The kernel zeroes pages that are not resident for almost nothing, and makes the others fault
 * again. Hints choose between it and memset, and either is right.
 */
void *mcx_zero_large(mcx_heap *heap, char *start, size_t size)
{
  const uint64_t fresh = mcx_fresh_pages(heap) - heap->reserve.fresh_zeroed;
  heap->reserve.fresh_zeroed += fresh;
  if (heap->kernel_page == 0 || size < 4 * heap->kernel_page || fresh < size / MCX_PAGE_BYTES / 4)
    return memset(start, 0, size);
  char *const from = mcx_kernel_page_of(heap, start + heap->kernel_page - 1);
  char *const to = mcx_kernel_page_of(heap, start + size);
  volatile char *const witness = from; /* some emulators report success and do nothing */
  *witness = 1;
  if (!mcx_os_discard(from, (size_t)(to - from)) || *witness != 0)
    return memset(start, 0, size);
  mcx_tool_allow(start, size);
  memset(to, 0, (size_t)(start + size - to));
  return memset(start, 0, (size_t)(from - start));
}

void mcx_move(mcx_heap *heap, char *to, char *from, size_t size)
{
  /* The reserve may keep the old pages, or they are yet to be wiped. */
  if (size <= mcx_max(mcx_page_bytes(heap->reserve.pages), PIECE_BYTES) || heap->kernel_page == 0 ||
      MCX_RED_ZONES || heap->secret_contexts != 0) {
    memcpy(to, from, size);
    return;
  }
  for (size_t done = 0; done < size;) {
    const size_t end = mcx_min(done + mcx_max(PIECE_BYTES, size / 64), size);
    memcpy(to + done, from + done, end - done);
    mcx_discard_within(heap, from + done - mcx_min(done, heap->kernel_page - 1), from + end);
    done = end;
  }
  /* A buffer that grows is no loop: what it took does not count as faulted back in. */
  heap->reserve.away -= (uint32_t)mcx_min(heap->reserve.away, size / MCX_PAGE_BYTES);
}
