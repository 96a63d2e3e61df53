/* What the deletes owe to a host. */
#ifndef MEMCTX_HEAP_HOST_H
#define MEMCTX_HEAP_HOST_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

static inline void *mcx_word(const mcx_heap *heap, int32_t slot)
{
  return mcx_has_flag(heap, slot, MCX_FLAG_WORD) ? heap->details[slot].word : NULL;
}

static inline bool mcx_is_hosts_current(const mcx_heap *heap, int32_t slot)
{
  if (!mcx_has_flag(heap, slot, MCX_FLAG_WORD) || heap->host.current == NULL)
    return false;
  void *word = NULL;
  __builtin_memcpy(&word, heap->host.current, sizeof word); /* its type is the host's */
  return word == heap->details[slot].word;
}

/* Call it once nothing can stop the deletion, and before the slot is reused. */
static inline void mcx_announce_death(const mcx_heap *heap, int32_t slot)
{
  if (mcx_has_flag(heap, slot, MCX_FLAG_WORD) && heap->host.on_death != NULL)
    heap->host.on_death(heap->host.arg, heap->details[slot].word);
}

void mcx_announce_all_deaths(const mcx_heap *heap);

#pragma GCC visibility pop

#endif
