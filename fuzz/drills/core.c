/* The core checks its own arguments, though the layer above never passes it a bad one. */
#include "memctx/core/core.h"

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "memctx/memctx.h"
#include "src/core/chunks.h"
#include "src/heap/heap.h"

static void pass_bad_slot(struct mcx_core *core, int32_t live, int32_t bad)
{
  CHECK(mcx_core_alloc_aligned(core, bad, 16, 64, 0) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_alloc_block(core, bad, 16, 64, 0) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_create_slab(core, bad, 1, 1024, 16) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_set_limit(core, bad, 1) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_move(core, bad, live) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_move(core, live, bad) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_first_leaf(core, bad) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_prune(core, bad, bad, 0) == MCX_CORE_NOT_CONTEXT);
  CHECK(mcx_core_next(core, live, bad) == 0);
  mcx_core_set_inline(core, bad, true);
}

static void pass_bad_numbers(struct mcx_core *core, int32_t live, int64_t excess)
{
  static const uint64_t alignments[] = {0, 24, UINT64_C(1) << 40};
  for (size_t i = 0; i < sizeof alignments / sizeof *alignments; i++)
    CHECK(mcx_core_alloc_aligned(core, live, 16, alignments[i], 0) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_set_limit(core, live, -excess) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_add_pages(core, core->page_count) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_add_pages(core, core->page_capacity + excess) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_add_slots(core, core->slot_count) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_add_slots(core, core->slot_capacity + excess) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_drop_pages(core, 1) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_drop_pages(core, core->page_count + excess) == MCX_CORE_BAD_ARGUMENT);
  CHECK(mcx_core_find_space(core, -excess, 16, 0) == MCX_CORE_NOT_CHUNK);
  CHECK(mcx_core_chunk_units(core, -excess) == MCX_CORE_NOT_CHUNK);
  CHECK(!mcx_core_shed(core, 0) && !mcx_core_shed(core, (int32_t)(core->slot_count + excess)));
}

static void pass_freed_chunk(struct mcx_core *core, int32_t live, uint64_t size)
{
  const int64_t unit = mcx_core_alloc(core, live, size);
  CHECK(unit > 0 && mcx_core_free(core, unit) == MCX_CORE_OK);
  CHECK(mcx_core_free(core, unit) == MCX_CORE_NOT_CHUNK);
  CHECK(mcx_core_find_space(core, unit, 16, 0) == MCX_CORE_NOT_CHUNK);
  CHECK(mcx_core_chunk_units(core, unit) == MCX_CORE_NOT_CHUNK);
}

void drill_core_arguments(const struct drill *drill)
{
  mcx_heap *heap = NULL;
  mcx_context context = NULL;
  CHECK(mcx_heap_create(&(mcx_heap_options){.max_bytes = 1 << 17}, &heap) == MCX_OK);
  CHECK(mcx_create_allocset(heap, NULL, "live", MCX_SMALL_SIZES, &context) == MCX_OK);
  const int32_t live = mcx_slot(heap, context);
  pass_bad_slot(&heap->front.core, live,
                drill->op.a % 2 == 0 ? live + 1 + drill->op.x : -1 - drill->op.x);
  pass_bad_numbers(&heap->front.core, live, 1 + drill->op.y);
  pass_freed_chunk(&heap->front.core, live, drill->op.b);
  CHECK(mcx_heap_check(heap) == MCX_OK && mcx_heap_destroy(heap) == MCX_OK);
}
