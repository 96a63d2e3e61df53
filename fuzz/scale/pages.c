/* Which kernel pages would be resident if the program wrote to its chunks. It writes to none. */
#include <string.h>

#include "fuzz/mismatch.h"
#include "fuzz/scale/scale.h"
#include "fuzz/session/kernel.h"

enum { KERNEL_PAGE = 4096, PAGE_COUNT = SCALE_ARENA_BYTES / KERNEL_PAGE + 1 };
enum page_state { UNTOUCHED, KEPT, RETURNED };

static struct {
  uintptr_t first, highest; /* the number of the arena's first page; the furthest chunk's end */
  size_t end, kept, refaulted;
  uint8_t states[PAGE_COUNT];
} pages;

static void hear_return(uintptr_t from, uintptr_t to)
{
  uintptr_t page = from / KERNEL_PAGE < pages.first ? pages.first : from / KERNEL_PAGE;
  for (; page < to / KERNEL_PAGE && page - pages.first < pages.end; page++) {
    uint8_t *const state = &pages.states[page - pages.first];
    pages.kept -= *state == KEPT;
    *state = *state == UNTOUCHED ? UNTOUCHED : RETURNED;
  }
}

void pages_begin_input(void *arena)
{
  memset(pages.states, UNTOUCHED, pages.end);
  pages.first = (uintptr_t)arena / KERNEL_PAGE;
  pages.highest = pages.end = pages.kept = pages.refaulted = 0;
  kernel.on_return = hear_return;
}

bool pages_are_new(const void *chunk, size_t size)
{
  return (uintptr_t)chunk + size > pages.highest;
}

void pages_use(const void *chunk, size_t size)
{
  const size_t first = (uintptr_t)chunk / KERNEL_PAGE - pages.first;
  const size_t last = ((uintptr_t)chunk + size - (size > 0)) / KERNEL_PAGE - pages.first;
  REQUIRE(first <= last && last < PAGE_COUNT, "a chunk at %p lies outside the arena", chunk);
  for (size_t page = first; page <= last; page++) {
    pages.kept += pages.states[page] != KEPT;
    pages.refaulted += pages.states[page] == RETURNED;
    pages.states[page] = KEPT;
  }
  pages.end = last < pages.end ? pages.end : last + 1;
  pages.highest = pages_are_new(chunk, size) ? (uintptr_t)chunk + size : pages.highest;
}

size_t pages_peak(void)
{
  return pages.end * KERNEL_PAGE;
}

size_t pages_kept(void)
{
  return pages.kept * KERNEL_PAGE;
}

size_t pages_refaulted(void)
{
  return pages.refaulted * KERNEL_PAGE;
}
