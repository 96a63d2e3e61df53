/* What the reports share: labels, and output to a writer that may disturb the tree. */
#ifndef MEMCTX_REPORTS_REPORT_H
#define MEMCTX_REPORTS_REPORT_H

#include "src/heap/heap.h"
#include "src/heap/text.h"

#pragma GCC visibility push(hidden)

struct mcx_report {
  mcx_heap *heap;
  const char *function;
  int32_t root;
  uint64_t tree_version;
  mcx_writer writer;
  void *arg;
  bool writer_gave_up;
  struct {
    int32_t slot; /* or 0 */
    uint32_t version;
    const char *text;
    size_t length;
  } ident; /* the one in the unfinished line */
  struct mcx_text text;
  char buffer[512];
};

mcx_status mcx_report_begin(struct mcx_report *report, mcx_heap *heap, const char *function,
                            mcx_context context, mcx_writer writer, void *arg);

/* Call it before a line shows this context's ident, or with 0 once it no longer does. */
void mcx_report_watch_ident(struct mcx_report *report, int32_t slot);

/* Writes the line out. If this fails, the slots that the caller holds may be stale. */
mcx_status mcx_report_end_line(struct mcx_report *report);

/* Fails with MCX_BUSY if a walk that began at this version cannot go on. */
mcx_status mcx_refuse_if_changed(mcx_heap *heap, const char *function, uint64_t tree_version);

struct mcx_labels {
  const char *name, *ident;
};

/* As PostgreSQL shows them: a hash table's context goes by its ident. */
struct mcx_labels mcx_labels_of(const mcx_heap *heap, int32_t slot);

#pragma GCC visibility pop

#endif
