#include "src/heap/callback_index.h"

#if MCX_FREESTANDING
#define calloc(count, size) ((void)(size), NULL)
#define free(pointer) ((void)(pointer))
#else
#include <stdlib.h>
#endif

struct entry {
  const mcx_callback *record;
  mcx_callback *newer;
};

/* Entries are never removed. Filling up takes long enough to pay for the next index. */
struct mcx_index {
  size_t mask, room;
  struct entry entries[];
};

static struct entry *entry_for(struct mcx_index *index, const mcx_callback *record)
{
  /* Two rounds, as one leaves some strides in clusters. */
  const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
  const uint64_t mixed = (uintptr_t)record * golden_ratio;
  size_t at = (size_t)((mixed ^ mixed >> 32) * golden_ratio >> 32) & index->mask;
  while (index->entries[at].record != NULL && index->entries[at].record != record)
    at = (at + 1) & index->mask;
  return &index->entries[at];
}

struct mcx_index *mcx_index_build(mcx_callback *newest, size_t count)
{
  size_t size = 4;
  while (size < 2 * count)
    size *= 2;
  struct mcx_index *index = calloc(size + 1, sizeof *index);
  _Static_assert(sizeof *index == sizeof(struct entry), "the head is as large as an entry");
  if (index == NULL)
    return NULL;
  index->mask = size - 1;
  index->room = size - size / 4;
  for (mcx_callback *newer = newest; newer != NULL; newer = newer->next)
    mcx_index_put(&index, newer->next, newer);
  return index;
}

void mcx_index_drop(struct mcx_index **index)
{
  if (*index != NULL)
    free(*index);
  *index = NULL;
}

mcx_callback *mcx_index_get(struct mcx_index *index, const mcx_callback *record)
{
  return entry_for(index, record)->newer;
}

void mcx_index_put(struct mcx_index **index, const mcx_callback *record, mcx_callback *newer)
{
  if (*index == NULL || record == NULL)
    return;
  struct entry *const entry = entry_for(*index, record);
  (*index)->room -= entry->record == NULL;
  *entry = (struct entry){record, newer};
  if ((*index)->room == 0)
    mcx_index_drop(index);
}
