#include "src/reports/count.h"

#include "src/debug/guards.h"
#include "src/heap/error.h"
#include "src/kinds/kinds.h"

struct block_census {
  size_t live, freed;
  int64_t freed_class_units;
};

static struct block_census take_census(const mcx_heap *heap, int32_t block)
{
  struct block_census census = {0, 0, 0};
  const int64_t end = mcx_carved_end(heap, block);
  for (int64_t unit = mcx_core_first_unit(block); unit < end; unit++) {
    const int mark = heap->front.core.marks[unit];
    if (mark == MCX_MARK_NONE)
      continue;
    const bool is_live = mcx_holder(heap, unit) != 0;
    census.live += is_live;
    census.freed += !is_live;
    if (!is_live && mark >= MCX_MARK_FREE_SET && mark < MCX_MARK_LIVE_SLOT)
      census.freed_class_units += mcx_core_class_units((mark - MCX_MARK_FREE_SET) % MCX_CLASSES);
  }
  return census;
}

static void tally_block(const mcx_heap *heap, const struct mcx_core_context *node, int32_t block,
                        struct mcx_tally *tally)
{
  const struct block_census census =
      node->kind == MCX_BUMP ? (struct block_census){0, 0, 0} : take_census(heap, block);
  const struct mcx_core_run *const run = mcx_run(heap, block);
  /* A dedicated block has no tail to offer, unless it is empty and waits as a spare. */
  int64_t free_units = mcx_fill(heap, block) == mcx_core_first_unit(block)
                           ? mcx_core_first_unit(run->pages)
                           : run->fence - mcx_carved_end(heap, block);
  size_t free_chunks = census.freed;
  if (node->kind == MCX_SLAB) {
    if (census.live == 0) {
      tally->empty_blocks++;
      return;
    }
    const int64_t slot_units = mcx_core_units_for((uint64_t)node->chunk_limit);
    free_chunks += (size_t)(free_units / slot_units);
    free_units = (int64_t)free_chunks * slot_units;
  }
  tally->chunks += census.live + census.freed;
  tally->counters.blocks++;
  tally->counters.free_chunks += free_chunks;
  tally->counters.free_bytes += mcx_unit_bytes(free_units + census.freed_class_units);
}

void mcx_tally_context(mcx_heap *heap, int32_t slot, struct mcx_tally *tally)
{
  tally->contexts++;
  if (mcx_is_custom(heap, slot)) {
    const mcx_counters own = mcx_custom_count(heap, slot);
    tally->counters.blocks += own.blocks;
    tally->counters.free_chunks += own.free_chunks;
    tally->counters.total_bytes += own.total_bytes;
    tally->counters.free_bytes += own.free_bytes;
    return;
  }
  tally->counters.total_bytes += mcx_page_bytes(mcx_node(heap, slot)->held);
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    tally_block(heap, mcx_node(heap, slot), block, tally);
  }
}

void mcx_tally_subtree(mcx_heap *heap, int32_t root, struct mcx_tally *tally)
{
  MCX_FOR_SUBTREE(slot, heap, root)
  {
    mcx_tally_context(heap, slot, tally);
  }
}

size_t mcx_subtree_bytes(const mcx_heap *heap, int32_t root)
{
  if (heap->front.core.meters[root].metered)
    return mcx_page_bytes(heap->front.core.meters[root].total);
  int64_t pages = 0;
  MCX_FOR_SUBTREE(slot, heap, root)
  {
    pages += mcx_node(heap, slot)->held;
  }
  return mcx_page_bytes(pages);
}

mcx_status mcx_count(mcx_heap *heap, mcx_context context, bool recurse, mcx_counters *counters)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  struct mcx_tally tally = {0};
  if (recurse)
    mcx_tally_subtree(heap, slot, &tally);
  else
    mcx_tally_context(heap, slot, &tally);
  *counters = tally.counters;
  return MCX_OK;
}

mcx_status mcx_held_bytes(mcx_heap *heap, mcx_context context, bool recurse, size_t *bytes)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  *bytes = recurse ? mcx_subtree_bytes(heap, slot) : mcx_page_bytes(mcx_node(heap, slot)->held);
  return MCX_OK;
}

static bool has_live_chunk(const mcx_heap *heap, int32_t slot)
{
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    for (int64_t unit = mcx_core_first_unit(block); unit < mcx_carved_end(heap, block); unit++)
      if (mcx_node(heap, slot)->kind == MCX_BUMP || mcx_holder(heap, unit) != 0)
        return true;
  }
  return false;
}

mcx_status mcx_is_empty(mcx_heap *heap, mcx_context context, bool *empty)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  *empty =
      mcx_node(heap, slot)->first_child == 0 &&
      (mcx_is_custom(heap, slot) ? mcx_custom_is_empty(heap, slot) : !has_live_chunk(heap, slot));
  return MCX_OK;
}
