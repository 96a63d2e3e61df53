/*
 * A hash table from each record of a callback list to the one in front of it. A record has room for
 * one link only, so the table comes from malloc. The list is the truth: an index may be NULL at any
 * time, and its owner then builds another or searches.
 */
#ifndef MEMCTX_HEAP_CALLBACK_INDEX_H
#define MEMCTX_HEAP_CALLBACK_INDEX_H

#include "memctx/memctx.h"

#pragma GCC visibility push(hidden)

struct mcx_index;

/* For a sound list of `count` records. NULL if there is no memory. */
struct mcx_index *mcx_index_build(mcx_callback *newest, size_t count);
void mcx_index_drop(struct mcx_index **index);

/* NULL stands for a record that is first, or not on the list. Putting drops an index that is full. */
mcx_callback *mcx_index_get(struct mcx_index *index, const mcx_callback *record);
void mcx_index_put(struct mcx_index **index, const mcx_callback *record, mcx_callback *newer);

#pragma GCC visibility pop

#endif
