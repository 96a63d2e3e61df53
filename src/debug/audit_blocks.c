/* The part of the heap check that looks at pages, blocks and chunks. */
#include "src/debug/audit.h"

#define BAD_FREELIST "a freelist is corrupt, probably from a write after free"

/* The first marked unit from `unit` on, or `end`. Most units have no mark, so it takes 8 at once. */
static int64_t next_marked(const struct mcx_core *core, int64_t unit, int64_t end)
{
  for (uint64_t eight = 0; unit + 8 <= end; unit += 8) {
    memcpy(&eight, core->marks + unit, sizeof eight);
    if (eight != 0)
      break;
  }
  while (unit < end && core->marks[unit] == MCX_MARK_NONE)
    unit++;
  return unit;
}

static void expect_unmarked(struct mcx_audit *audit, int64_t from, int64_t to)
{
  mcx_expect(audit, next_marked(audit->core, from, to) >= to, "a mark lies outside any chunk");
}

/* Returns the pages that may be resident. Only they can have been marked since the last trim. */
static uint32_t audit_free_run(struct mcx_audit *audit, int32_t run, int32_t end)
{
  const struct mcx_core_run_hints *const hints = &audit->core->run_hints[run];
  if (hints->dirty_from >= hints->dirty_to)
    return 0;
  mcx_expect(audit, (hints->dirty_from >= (uint32_t)run) & (hints->dirty_to <= (uint32_t)end),
             "a free run's resident pages lie outside it");
  expect_unmarked(audit, mcx_core_first_unit((int32_t)mcx_min(hints->dirty_from, (uint32_t)end)),
                  mcx_core_first_unit((int32_t)mcx_min(hints->dirty_to, (uint32_t)end)));
  return hints->dirty_to - hints->dirty_from;
}

/* Steps along a chain of runs, where `before` led to `run`. Returns whether there is a run. */
static bool chain_has(struct mcx_audit *audit, uint32_t before, uint32_t run)
{
  const struct mcx_core *const core = audit->core;
  if (run == 0)
    return false;
  mcx_expect(audit, run < core->page_count, "a chain leaves the heap");
  return mcx_expect(audit, core->run_hints[run % core->page_count].prev == before,
                    "a chain's links disagree");
}

static void audit_bins(struct mcx_audit *audit, size_t free_runs)
{
  const struct mcx_core *const core = audit->core;
  int32_t pages = 0;
  for (uint32_t bin = 0; bin < MCX_BINS; bin++) {
    mcx_expect(audit, (core->hint.stocked[bin / 32] >> bin % 32 & 1) == (core->hint.bins[bin] != 0),
               "a bin's bit is wrong");
    for (uint32_t head = core->hint.bins[bin]; chain_has(audit, 0, head);
         head = core->run_hints[head].larger) {
      mcx_expect(audit, core->runs[head].pages > pages, "the bins are out of order");
      pages = core->runs[head].pages;
      for (uint32_t before = 0, run = head; chain_has(audit, before, run);
           before = run, run = core->run_hints[run].next, free_runs--)
        mcx_expect(audit,
                   (core->runs[run].owner == 0) & !core->run_hints[run].parked &
                       (core->runs[run].pages == pages),
                   "a bin holds a run that is not free or not of its size");
    }
  }
  mcx_expect(audit, free_runs == 0, "a free run is in no bin");
}

static void audit_ring(struct mcx_audit *audit, uint32_t dirty_pages)
{
  const struct mcx_core_run_hints *const hints = audit->core->run_hints;
  mcx_expect(audit, dirty_pages == audit->core->hint.dirty_pages,
             "the count of resident pages is wrong");
  for (uint32_t colder = 0, run = hints[0].warmer;
       mcx_expect(audit, (run < audit->core->page_count) && hints[run].colder == colder,
                  "the ring of resident runs is broken") &&
       run != 0;
       colder = run, run = hints[run].warmer)
    dirty_pages -= hints[run].dirty_to - hints[run].dirty_from;
  mcx_expect(audit, dirty_pages == 0, "a resident run is not in the ring");
}

static void audit_parking(struct mcx_audit *audit, uint32_t parked_pages)
{
  const struct mcx_core *const core = audit->core;
  mcx_expect(audit, (parked_pages == core->hint.parked_pages) & (parked_pages <= MCX_MAX_PARKED),
             "the count of parked pages is wrong");
  for (uint32_t pages = 1; pages <= MCX_LARGEST_PARKED; pages++) {
    for (uint32_t run = core->hint.parked[pages - 1]; run != 0; run = core->run_hints[run].next) {
      if (!mcx_expect(audit,
                      run < core->page_count && core->run_hints[run].parked &&
                          core->runs[run].pages == (int32_t)pages && pages <= parked_pages,
                      "a list of parked runs is broken"))
        return;
      parked_pages -= pages;
    }
  }
  mcx_expect(audit, parked_pages == 0, "a parked run is on no list");
}

void mcx_audit_pages(struct mcx_audit *audit)
{
  const struct mcx_core *const core = audit->core;
  int64_t free_pages = 0;
  size_t free_runs = 0;
  uint32_t dirty_pages = 0, parked_pages = 0;
  bool follows_binned_run = false;
  int32_t before = 0, run = 1;
  while (
      mcx_expect(audit, core->run_hints[run].before == (uint32_t)before, "runs are out of order") &
      (run < core->page_count)) {
    const int64_t pages = core->runs[run].pages;
    const int32_t end = (int32_t)mcx_min((size_t)(run + pages), (size_t)core->page_count);
    mcx_expect(audit, (pages > 0) & (run + pages == end), "runs do not tile the arena");
    int32_t inner_runs = 0;
    for (int32_t page = run + 1; page < end; page++)
      inner_runs |= core->runs[page].pages | core->runs[page].owner;
    mcx_expect(audit, inner_runs == 0, "runs overlap");
    const bool is_free = core->runs[run].owner == 0, is_parked = core->run_hints[run].parked != 0;
    mcx_expect(audit, is_free | !is_parked, "a block is parked");
    mcx_expect(audit, !is_free | (core->runs[run].head == 0), "a free run has a freelist");
    if (!is_free) {
      audit->blocks++;
    } else if (is_parked) {
      expect_unmarked(audit, mcx_core_first_unit(run), mcx_core_first_unit(end));
      parked_pages += (uint32_t)pages;
    } else {
      mcx_expect(audit, !follows_binned_run, "free runs are not merged");
      dirty_pages += audit_free_run(audit, run, end);
      free_runs++;
    }
    free_pages += is_free ? pages : 0;
    follows_binned_run = is_free & !is_parked;
    before = run;
    run = end;
  }
  mcx_expect(audit, free_pages == core->contexts[0].held, "the count of free pages is wrong");
  audit_ring(audit, dirty_pages);
  audit_bins(audit, free_runs);
  audit_parking(audit, parked_pages);
}

/* The list must have `length` chunks, each with this mark, and in `block` unless that is 0. */
static void audit_freelist(struct mcx_audit *audit, int64_t unit, int mark, int32_t block,
                           size_t length)
{
  const struct mcx_core *const core = audit->core;
  for (; length > 0 && mcx_core_mark(core, unit) == mark; length--) {
    const struct mcx_core_tag *const tag = &core->tags[mcx_core_page_of(unit)];
    mcx_expect(audit, (tag->owner == audit->slot) & ((block == 0) | (tag->block == block)),
               BAD_FREELIST);
    mcx_tool_look_away();
    unit = mcx_core_read_link(&core->arena[2 * unit]);
    mcx_tool_look_back();
  }
  mcx_expect(audit, (length == 0) & (unit == 0), BAD_FREELIST);
}

struct chunk_counts {
  size_t live, free_slots;      /* of one block */
  size_t free_set[MCX_CLASSES]; /* of the context */
  size_t slab_blocks_with_room;
};

/* The least that a chunk with this mark takes up in such a context, or 0 if it has no place there. */
static int64_t units_for_mark(const struct mcx_core_context *node, int mark)
{
  if (mark >= MCX_MARK_LIVE_SOLE)
    return (node->kind == MCX_ALLOCSET) | (node->kind == MCX_GENERATION);
  if (mark >= MCX_MARK_LIVE_CUT || mark == MCX_MARK_SPENT)
    return node->kind == MCX_GENERATION;
  if (mark >= MCX_MARK_LIVE_SLOT || mark < MCX_MARK_FREE_SET)
    return mcx_core_units_for((uint64_t)node->chunk_limit) * (node->kind == MCX_SLAB);
  return mcx_core_class_units((mark - MCX_MARK_FREE_SET) % MCX_CLASSES) *
         (node->kind == MCX_ALLOCSET);
}

static void audit_marks(struct mcx_audit *audit, int32_t block, struct chunk_counts *counts)
{
  const struct mcx_core *const core = audit->core;
  const struct mcx_core_context *const node = &core->contexts[audit->slot];
  const int64_t end = mcx_carved_end(audit->heap, block);
  int64_t reached = mcx_core_first_unit(block);
  counts->live = counts->free_slots = 0;
  for (int64_t unit = next_marked(core, reached, end); unit < end;
       unit = next_marked(core, unit + 1, end)) {
    const int mark = core->marks[unit];
    const int64_t units = units_for_mark(node, mark);
    mcx_expect(audit, (units > 0) & (unit >= reached),
               "a chunk overlaps another or is of another kind");
    reached = unit + units;
    counts->live += mark >= MCX_MARK_LIVE_SET;
    counts->free_slots += mark == MCX_MARK_FREE_SLOT;
    if (mark >= MCX_MARK_FREE_SET && mark < MCX_MARK_LIVE_SET)
      counts->free_set[mark - MCX_MARK_FREE_SET]++;
  }
  mcx_expect(audit, reached <= mcx_fill(audit->heap, block), "a chunk passes the end of its block");
  expect_unmarked(audit, end, core->runs[block].fence);
}

static void audit_block(struct mcx_audit *audit, int32_t block, struct chunk_counts *counts)
{
  const struct mcx_core *const core = audit->core;
  const struct mcx_core_context *const node = &core->contexts[audit->slot];
  const struct mcx_core_run *const run = &core->runs[block];
  const struct mcx_core_run_hints *const hints = &core->run_hints[block];
  const int64_t start = mcx_core_first_unit(block), end = mcx_core_first_unit(block + run->pages);
  const int64_t fill = mcx_fill(audit->heap, block);
  mcx_expect(audit, (block != node->current) | (node->fence == run->fence),
             "a context disagrees with its current block about the bounds");
  mcx_expect(audit, (start <= fill) & (fill <= end) & (start < run->fence) & (run->fence <= end),
             "a block's bounds lie outside it");
  for (int32_t page = block; (mcx_core_first_unit(page) < run->fence) & !audit->fault; page++)
    mcx_expect(audit, (core->tags[page].block == block) & (core->tags[page].owner == audit->slot),
               "a page does not name its block");
  audit_marks(audit, block, counts);
  if (node->kind == MCX_GENERATION || node->kind == MCX_SLAB)
    mcx_expect(audit, hints->live == counts->live, "a block's count of live chunks is wrong");
  if (node->kind == MCX_SLAB) {
    const int64_t untouched = (end - fill) / mcx_core_units_for((uint64_t)node->chunk_limit);
    audit_freelist(audit, run->head, MCX_MARK_FREE_SLOT, block, counts->free_slots);
    mcx_expect(audit, hints->vacant == counts->free_slots + (size_t)untouched,
               "a block's count of vacant slots is wrong");
    const bool is_spare = core->slot_hints[audit->slot].spare == (uint32_t)block;
    mcx_expect(audit, !is_spare | (hints->vacant == 1), "a Slab's spare block has the wrong room");
    counts->slab_blocks_with_room += (hints->vacant != 0) & !is_spare;
  }
}

static void audit_shelves(struct mcx_audit *audit, size_t blocks_with_room)
{
  const struct mcx_core *const core = audit->core;
  const struct mcx_core_slot_hints *const hints = &core->slot_hints[audit->slot];
  uint32_t empty_blocks = 0;
  for (uint32_t shelf = 0; shelf < MCX_SHELVES; shelf++) {
    mcx_expect(audit, (hints->stocked >> shelf & 1) == (hints->shelves[shelf] != 0),
               "a shelf's bit is wrong");
    for (uint32_t before = 0, block = hints->shelves[shelf]; chain_has(audit, before, block);
         before = block, block = core->run_hints[block].next) {
      mcx_expect(audit,
                 (core->runs[block].owner == audit->slot) & (core->run_hints[block].shelf == shelf),
                 "a shelf holds a stray block");
      empty_blocks += core->run_hints[block].live == 0;
      blocks_with_room--;
    }
  }
  mcx_expect(audit, (blocks_with_room == 0) & (empty_blocks == hints->empty_blocks),
             "a Slab block is missing from its shelf");
}

void mcx_audit_blocks(struct mcx_audit *audit)
{
  const struct mcx_core *const core = audit->core;
  const int32_t slot = audit->slot;
  const struct mcx_core_context *const node = &core->contexts[slot];
  struct chunk_counts counts = {0};
  int64_t pages = 0;
  int32_t last = 0;
  for (int32_t block = node->first_block; (block != 0) & !audit->fault;
       last = block, block = core->runs[block].next) {
    if (!mcx_expect(audit, (core->runs[block].owner == slot) & (core->runs[block].prev == last),
                    "a list of blocks is broken"))
      return;
    audit_block(audit, block, &counts);
    pages += core->runs[block].pages;
    audit->blocks--;
  }
  mcx_expect(audit, pages == node->held, "a context's count of pages is wrong");
  if (node->kind == MCX_SLAB)
    audit_shelves(audit, counts.slab_blocks_with_room);
  else if (node->kind != MCX_CORE_UNUSED)
    mcx_expect(audit, (node->keeper == last) & (core->runs[node->current].owner == slot),
               "a context's keeper or current block is not its own");
  for (int k = 0; k < MCX_CLASSES; k++)
    audit_freelist(audit, node->heads[k], MCX_MARK_FREE_SET + k, 0, counts.free_set[k]);
}
