/* The heap check must notice damage to each table. Only a bug in the library could cause any. */
#include "tests/api/support.h"

#include "src/heap/heap.h"

static void assert_noticed(void *field, const char *words)
{
  unsigned char *const lowest_byte = field;
  *lowest_byte ^= 1;
  assert_int_equal(mcx_heap_check(heap), MCX_CORRUPT);
  *lowest_byte ^= 1;
  assert_error(MCX_CORRUPT, words);
}

TEST(damage_to_any_table_is_noticed)
{
  struct mcx_core *const core = &heap->front.core;
  mcx_context slab = make(MCX_SLAB, top, "slab"), queue = make(MCX_GENERATION, top, "queue");
  const int64_t word = mcx_unit_at(core, filled(top, 100, 1));
  const int32_t root = mcx_slot(heap, top), slots = mcx_slot(heap, slab);
  const int32_t cuts = mcx_slot(heap, queue);
  filled(slab, SLAB_CHUNK, 1);
  filled(queue, 100, 1);
  assert_ok(mcx_track(heap, top));
  assert_ok(mcx_delete(heap, make_set(top, "cached")));
  void *const parked = filled(top, 20 * KIB, 1);
  const int32_t free_run = (int32_t)(mcx_unit_at(core, filled(top, 40 * KIB, 1)) / MCX_PAGE_UNITS);
  assert_ok(mcx_free(heap, mcx_address(heap, mcx_core_first_unit(free_run))));
  assert_ok(mcx_free(heap, parked));
  const int32_t keeper = core->contexts[root].keeper,
                slab_block = core->contexts[slots].first_block;

  assert_noticed(&core->runs[keeper].pages, "runs");
  assert_noticed(&core->runs[keeper + 2].owner, "runs overlap");
  assert_noticed(&core->runs[keeper].fence, "bounds");
  assert_noticed(&core->contexts[root].fence, "bounds");
  assert_noticed(&core->runs[keeper].prev, "list of blocks");
  assert_noticed(&core->tags[keeper + 1].owner, "does not name its block");
  assert_noticed(&core->marks[word + 2], "overlaps another");
  assert_noticed(&core->marks[word + 500], "outside any chunk");
  assert_noticed(&core->marks[mcx_core_first_unit(free_run) + 5], "outside any chunk");
  assert_noticed(&core->contexts[root].heads[3], "freelist");
  assert_noticed(&core->runs[slab_block].head, "\"slab\"");
  assert_noticed(&core->run_hints[free_run].prev, "chain");
  assert_noticed(&core->run_hints[free_run].before, "out of order");
  assert_noticed(&core->run_hints[slab_block].vacant, "vacant");
  assert_noticed(&core->run_hints[slab_block].shelf, "stray block");
  assert_noticed(&core->run_hints[core->contexts[cuts].keeper].live, "live chunks");
  assert_noticed(&core->slot_hints[slots].stocked, "shelf's bit");
  assert_noticed(&core->hint.stocked[1], "bin's bit");
  assert_noticed(&core->run_hints[free_run].colder, "ring");
  assert_noticed(&core->hint.dirty_pages, "resident pages");
  assert_noticed(&core->hint.parked_pages, "parked pages");
  assert_noticed(&core->hint.parked[20 - 1], "parked runs");
  assert_noticed(&core->run_hints[keeper].parked, "block is parked");
  assert_noticed(&core->hint.cached_slot[1], "spare slot");
  assert_noticed(&core->cached, "cache");
  assert_noticed(&core->contexts[0].held, "free pages");
  assert_noticed(&core->contexts[root].held, "count of pages");
  assert_noticed((char *)&core->contexts[root].handle + 2, "handle");
  assert_noticed(&core->contexts[root].first_child, "children");
  assert_noticed(&core->contexts[slots].prev, "children");
  assert_noticed(&core->meters[root].total, "running total");
  assert_noticed(&core->meters[slots].above, "wrong ancestor");
  assert_noticed(&core->meters[0].total, "heap's total");
  assert_noticed(&heap->callback_count, "miscounted");
}

int run_audit_tests(void)
{
  const struct CMUnitTest audit[] = {HEAP_TEST(damage_to_any_table_is_noticed)};
  return cmocka_run_group_tests(audit, NULL, NULL);
}
