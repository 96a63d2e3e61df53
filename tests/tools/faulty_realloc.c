/* Linked into a copy of tools/replay to give it a faulty library: resizing loses a byte. */
#include "memctx/memctx.h"

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap chooses these names
void *__real_mcx_realloc(mcx_heap *heap, void *chunk, size_t size, int flags);

/* Size 21 damages the chunk itself, and any other size the one resized before. */
void *__wrap_mcx_realloc(mcx_heap *heap, void *chunk, size_t size, int flags)
{
  static unsigned char *previous;
  unsigned char *const resized = __real_mcx_realloc(heap, chunk, size, flags);
  unsigned char *const victim = size == 21 ? resized : previous;
  if (victim != NULL)
    victim[18] ^= 1;
  previous = resized;
  return resized;
}
// NOLINTEND(bugprone-reserved-identifier)
