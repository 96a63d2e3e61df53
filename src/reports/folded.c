/* Folded stacks, the input of flame-graph renderers. */
#include "src/reports/count.h"
#include "src/reports/report.h"

/* Every line repeats its whole path, so without a bound a long chain would take quadratic time. */
#define DEEPEST_LEVEL 128

static mcx_status put_stack(struct mcx_report *report, const int32_t *path, int depth)
{
  const mcx_heap *const heap = report->heap;
  const size_t bytes = depth + 1 == DEEPEST_LEVEL
                           ? mcx_subtree_bytes(heap, path[depth])
                           : mcx_page_bytes(mcx_node(heap, path[depth])->held);
  /* The writer may be called in the middle of a long line, and delete the rest of the path. */
  for (int i = 0; i <= depth && !report->text.failed; i++) {
    const char *const name = mcx_labels_of(heap, path[i]).name;
    mcx_report_watch_ident(report, name != mcx_name(heap, path[i]) ? path[i] : 0);
    mcx_text_frame(&report->text, name);
    mcx_text_char(&report->text, i < depth ? ';' : ' ');
  }
  mcx_text_format(&report->text, "%zu", bytes);
  return mcx_report_end_line(report);
}

mcx_status mcx_write_folded(mcx_heap *heap, mcx_context context, mcx_writer writer, void *arg)
{
  struct mcx_report report;
  mcx_status status = mcx_report_begin(&report, heap, __func__, context, writer, arg);
  int32_t path[DEEPEST_LEVEL] = {report.root};
  int depth = 0;
  while (status == MCX_OK) {
    const int32_t child = mcx_node(heap, path[depth])->first_child;
    status = put_stack(&report, path, depth);
    if (child != 0 && depth + 1 < DEEPEST_LEVEL) {
      path[++depth] = child;
      continue;
    }
    while (depth > 0 && mcx_node(heap, path[depth])->next == 0)
      depth--;
    if (depth == 0)
      break;
    path[depth] = mcx_node(heap, path[depth])->next;
  }
  return status;
}
