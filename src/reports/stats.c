/* Statistics in the formats of PostgreSQL's MemoryContextStats. */
#include "src/reports/count.h"
#include "src/reports/report.h"

#define LONGEST_IDENT 100

struct listing {
  struct mcx_report report;
  mcx_stats_options options;
  mcx_counters grand_total;
};

static void start_line(struct listing *listing, int level, int indents)
{
  struct mcx_text *const text = &listing->report.text;
  if (listing->options.log_style)
    mcx_text_format(text, "level: %zu; ", (size_t)level);
  else
    while (indents-- > 0)
      mcx_text_format(text, "  ");
}

static void put_free_and_used(struct mcx_text *text, const mcx_counters *counters, bool with_chunks)
{
  mcx_text_format(text, "; %zu free", counters->free_bytes);
  if (with_chunks)
    mcx_text_format(text, " (%zu chunks)", counters->free_chunks);
  mcx_text_format(text, "; %zu used", counters->total_bytes - counters->free_bytes);
}

static void put_body(struct listing *listing, int kind, const struct mcx_tally *tally)
{
  struct mcx_text *const text = &listing->report.text;
  const mcx_counters *const counters = &tally->counters;
  mcx_text_format(text, "%zu total in %zu blocks", counters->total_bytes, counters->blocks);
  if (kind == MCX_GENERATION)
    mcx_text_format(text, " (%zu chunks)", tally->chunks);
  if (kind == MCX_SLAB)
    mcx_text_format(text, "; %zu empty blocks", tally->empty_blocks);
  put_free_and_used(text, counters, kind != MCX_BUMP);
  listing->grand_total.blocks += counters->blocks;
  listing->grand_total.free_chunks += counters->free_chunks;
  listing->grand_total.total_bytes += counters->total_bytes;
  listing->grand_total.free_bytes += counters->free_bytes;
}

static mcx_status list_context(struct listing *listing, int32_t slot, int level)
{
  mcx_heap *const heap = listing->report.heap;
  struct mcx_text *const text = &listing->report.text;
  const int kind = mcx_node(heap, slot)->kind;
  struct mcx_tally tally = {0};
  mcx_tally_context(heap, slot, &tally);
  const struct mcx_labels labels = mcx_labels_of(heap, slot);
  mcx_report_watch_ident(&listing->report, slot);
  start_line(listing, level, level - 1);
  mcx_text_format(text, "%s: ", labels.name);
  put_body(listing, kind, &tally);
  if (labels.ident != NULL) {
    mcx_text_format(text, ": ");
    mcx_text_label(text, labels.ident, LONGEST_IDENT);
  }
  return mcx_report_end_line(&listing->report);
}

/* One line for `first`, its older siblings and all their descendants. */
static mcx_status sum_up(struct listing *listing, int32_t first, int parent_level)
{
  mcx_heap *const heap = listing->report.heap;
  struct mcx_tally tally = {0};
  for (int32_t slot = first; slot != 0; slot = mcx_node(heap, slot)->next)
    mcx_tally_subtree(heap, slot, &tally);
  start_line(listing, parent_level, parent_level);
  mcx_text_format(&listing->report.text, "%zu more child contexts containing ", tally.contexts);
  put_body(listing, MCX_ALLOCSET, &tally);
  return mcx_report_end_line(&listing->report);
}

/* At each turn `parent`, at `level`, has listed `listed` children and `child` is its next. */
static mcx_status list_tree(struct listing *listing)
{
  mcx_heap *const heap = listing->report.heap;
  int32_t parent = listing->report.root, child = mcx_node(heap, parent)->first_child, listed = 0;
  int level = 1;
  mcx_status status = list_context(listing, parent, level);
  while (status == MCX_OK && (child != 0 || level > 1)) {
    if (child == 0) {
      child = mcx_node(heap, parent)->next;
      listed = heap->details[parent].ordinal;
      parent = mcx_node(heap, parent)->parent;
      level--;
    } else if (level <= listing->options.max_level && listed < listing->options.max_children) {
      heap->details[child].ordinal = listed + 1;
      parent = child;
      child = mcx_node(heap, parent)->first_child;
      listed = 0;
      status = list_context(listing, parent, ++level);
    } else {
      status = sum_up(listing, child, level);
      child = 0;
    }
  }
  return status;
}

mcx_status mcx_write_stats(mcx_heap *heap, mcx_context context, const mcx_stats_options *options,
                           mcx_writer writer, void *arg)
{
  struct listing listing = {.options = {100, 100, false}};
  if (options != NULL)
    listing.options = *options;
  mcx_status status = mcx_report_begin(&listing.report, heap, __func__, context, writer, arg);
  if (status == MCX_OK)
    status = list_tree(&listing);
  if (status != MCX_OK)
    return status;
  mcx_text_format(&listing.report.text, "Grand total: %zu bytes in %zu blocks",
                  listing.grand_total.total_bytes, listing.grand_total.blocks);
  put_free_and_used(&listing.report.text, &listing.grand_total, true);
  return mcx_report_end_line(&listing.report);
}
