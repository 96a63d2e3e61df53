/* The rows of pg_backend_memory_contexts, and their JSON form. */
#include "src/heap/error.h"
#include "src/reports/count.h"
#include "src/reports/report.h"

#define LONGEST_IDENT 1023

/* Threads a queue through the contexts themselves, since breadth first needs one. */
static mcx_rows begin_rows(mcx_heap *heap, int32_t root)
{
  int32_t last = root;
  uint32_t id = 0;
  heap->details[root].next_row = 0;
  for (int32_t slot = root; slot != 0; slot = heap->details[slot].next_row) {
    heap->details[slot].row_id = ++id;
    for (int32_t child = mcx_node(heap, slot)->first_child; child != 0;
         child = mcx_node(heap, child)->next) {
      heap->details[last].next_row = child;
      heap->details[child].next_row = 0;
      last = child;
    }
  }
  return (mcx_rows){.heap = heap, .tree_version = ++heap->tree_version, .slot = (uint32_t)root};
}

static uint32_t parent_id(const mcx_heap *heap, int32_t slot)
{
  return heap->details[mcx_node(heap, slot)->parent].row_id;
}

static void take_row(mcx_rows *rows, mcx_row *row)
{
  mcx_heap *const heap = rows->heap;
  const int32_t slot = (int32_t)rows->slot;
  struct mcx_tally tally = {0};
  mcx_tally_context(heap, slot, &tally);
  const struct mcx_labels labels = mcx_labels_of(heap, slot);
  rows->slot = (uint32_t)heap->details[slot].next_row;
  rows->id++;
  if (parent_id(heap, slot) >= rows->level_start) {
    rows->level++;
    rows->level_start = rows->id;
  }
  *row = (mcx_row){
      .context = mcx_handle(heap, slot),
      .name = labels.name,
      .ident = labels.ident,
      .ident_length = labels.ident != NULL ? mcx_clipped_length(labels.ident, LONGEST_IDENT) : 0,
      .type = mcx_is_custom(heap, slot) ? heap->details[slot].custom.type
                                        : mcx_kind_name(mcx_kind_of(heap, slot)),
      .id = rows->id,
      .level = rows->level,
      .total_bytes = tally.counters.total_bytes,
      .total_nblocks = tally.counters.blocks,
      .free_bytes = tally.counters.free_bytes,
      .free_chunks = tally.counters.free_chunks,
      .used_bytes = tally.counters.total_bytes - tally.counters.free_bytes,
  };
}

mcx_status mcx_rows_begin(mcx_heap *heap, mcx_context context, mcx_rows *rows)
{
  const int32_t root = mcx_resolve(heap, __func__, context);
  *rows = root != 0 ? begin_rows(heap, root) : (mcx_rows){.status = MCX_BAD_CONTEXT, .heap = heap};
  return rows->status;
}

bool mcx_rows_next(mcx_rows *rows, mcx_row *row)
{
  if (rows->slot == 0)
    return false;
  rows->status = mcx_refuse_if_changed(rows->heap, __func__, rows->tree_version);
  if (rows->status != MCX_OK)
    return false;
  take_row(rows, row);
  return true;
}

mcx_status mcx_rows_path(const mcx_rows *rows, const mcx_row *row, uint32_t *ids, size_t capacity)
{
  mcx_heap *const heap = rows->heap;
  if (mcx_refuse_if_changed(heap, __func__, rows->tree_version) != MCX_OK)
    return MCX_BUSY;
  int32_t slot = mcx_slot(heap, row->context);
  if (capacity < row->level)
    return mcx_fail(heap, __func__, MCX_BAD_SIZE, slot, "a path of %zu ids does not fit in %zu",
                    (size_t)row->level, capacity);
  for (uint32_t level = row->level; level > 0; level--) {
    ids[level - 1] = heap->details[slot].row_id;
    slot = mcx_node(heap, slot)->parent;
  }
  return MCX_OK;
}

static void put_object(struct mcx_text *text, const mcx_row *row, uint32_t parent)
{
  mcx_text_format(text, "{\"id\": %zu, \"parent\": ", (size_t)row->id);
  if (row->level == 1)
    mcx_text_json(text, NULL);
  else
    mcx_text_format(text, "%zu", (size_t)parent);
  mcx_text_format(text, ", \"level\": %zu, \"name\": ", (size_t)row->level);
  mcx_text_json(text, row->name);
  mcx_text_format(text, ", \"ident\": ");
  mcx_text_json(text, row->ident);
  mcx_text_format(text, ", \"type\": ");
  mcx_text_json(text, row->type);
  mcx_text_format(text,
                  ", \"total_bytes\": %zu, \"total_nblocks\": %zu, "
                  "\"free_bytes\": %zu, \"free_chunks\": %zu, \"used_bytes\": %zu}",
                  row->total_bytes, row->total_nblocks, row->free_bytes, row->free_chunks,
                  row->used_bytes);
}

mcx_status mcx_write_json(mcx_heap *heap, mcx_context context, mcx_writer writer, void *arg)
{
  struct mcx_report report;
  mcx_status status = mcx_report_begin(&report, heap, __func__, context, writer, arg);
  if (status != MCX_OK)
    return status;
  mcx_rows rows = begin_rows(heap, report.root);
  report.tree_version = rows.tree_version;
  mcx_text_format(&report.text, "[\n");
  while (status == MCX_OK && rows.slot != 0) {
    const uint32_t parent = parent_id(heap, (int32_t)rows.slot);
    mcx_row row;
    mcx_report_watch_ident(&report, (int32_t)rows.slot);
    take_row(&rows, &row);
    put_object(&report.text, &row, parent);
    mcx_text_format(&report.text, rows.slot != 0 ? "," : "\n]");
    status = mcx_report_end_line(&report);
  }
  return status;
}
