#include "src/reports/report.h"

#include "src/heap/error.h"
#include "src/heap/idents.h"

#if !MCX_FREESTANDING
#include <stdio.h>

bool mcx_write_to_file(void *file, const char *text, size_t length)
{
  return fwrite(text, 1, length, file) == length;
}
#endif

void mcx_report_watch_ident(struct mcx_report *report, int32_t slot)
{
  const char *const text = slot != 0 ? mcx_ident(report->heap, slot) : NULL;
  report->ident.slot = text != NULL ? slot : 0;
  report->ident.version = report->heap->ident_version;
  report->ident.text = text;
  report->ident.length = text != NULL ? mcx_clipped_length(text, SIZE_MAX) : 0;
}

/* The version spares a long ident from being measured again after every piece. */
static bool has_kept_ident(struct mcx_report *report)
{
  const char *const text = report->ident.text;
  const size_t length = report->ident.length;
  if (report->ident.slot == 0 || report->ident.version == report->heap->ident_version)
    return true;
  mcx_report_watch_ident(report, report->ident.slot);
  return report->ident.text == text && report->ident.length == length;
}

/* A long line goes out in pieces, and between them the writer may free the labels in it. */
static bool write_piece(void *arg, const char *text, size_t length)
{
  struct mcx_report *const report = arg;
  report->writer_gave_up = !report->writer(report->arg, text, length);
  return !report->writer_gave_up && report->heap->tree_version == report->tree_version &&
         has_kept_ident(report);
}

mcx_status mcx_report_begin(struct mcx_report *report, mcx_heap *heap, const char *function,
                            mcx_context context, mcx_writer writer, void *arg)
{
  report->heap = heap;
  report->function = function;
  report->root = mcx_resolve(heap, function, context);
  report->tree_version = heap->tree_version;
  report->writer = writer;
  report->arg = arg;
  report->writer_gave_up = false;
  mcx_report_watch_ident(report, 0);
  report->text = (struct mcx_text){.buffer = report->buffer,
                                   .capacity = sizeof report->buffer,
                                   .longest_string = SIZE_MAX,
                                   .writer = write_piece,
                                   .arg = report};
  if (report->root == 0)
    return MCX_BAD_CONTEXT;
  if (writer == NULL)
    return mcx_fail(heap, function, MCX_BAD_ARGUMENT, report->root, "the writer is NULL");
  return MCX_OK;
}

mcx_status mcx_refuse_if_changed(mcx_heap *heap, const char *function, uint64_t tree_version)
{
  if (heap->tree_version == tree_version)
    return MCX_OK;
  return mcx_fail(heap, function, MCX_BUSY, 0,
                  "the tree changed during the walk, or another walk began");
}

mcx_status mcx_report_end_line(struct mcx_report *report)
{
  mcx_report_watch_ident(report, 0);
  mcx_text_char(&report->text, '\n');
  mcx_text_flush(&report->text);
  if (report->writer_gave_up)
    return mcx_fail(report->heap, report->function, MCX_WRITE_FAILED, 0, "the writer gave up");
  if (report->text.failed && report->heap->tree_version == report->tree_version)
    return mcx_fail(report->heap, report->function, MCX_BUSY, 0,
                    "the writer ended an ident in the middle of its line");
  return mcx_refuse_if_changed(report->heap, report->function, report->tree_version);
}

static bool is_hash_table(const char *name)
{
  static const char hash_table[] = "dynahash";
  size_t same = 0;
  while (same < sizeof hash_table && name[same] == hash_table[same])
    same++;
  return same == sizeof hash_table;
}

struct mcx_labels mcx_labels_of(const mcx_heap *heap, int32_t slot)
{
  const struct mcx_labels labels = {mcx_name(heap, slot), mcx_ident(heap, slot)};
  if (labels.ident != NULL && is_hash_table(labels.name))
    return (struct mcx_labels){labels.ident, NULL};
  return labels;
}
