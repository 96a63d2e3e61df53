/* The full heap check, which tests at run time what the proofs and the core's hints claim. */
#ifndef MEMCTX_DEBUG_AUDIT_H
#define MEMCTX_DEBUG_AUDIT_H

#include "src/heap/heap.h"

#pragma GCC visibility push(hidden)

/* Every loop stops at the first fault, so that no damaged index is followed far. */
struct mcx_audit {
  const mcx_heap *heap;
  const struct mcx_core *core;
  int32_t slot;      /* the context under inspection, or 0 */
  const char *fault; /* the first one found */
  size_t blocks;     /* met in the page table, less those met on their owners' lists */
};

/* Returns whether all is well so far. */
static inline bool mcx_expect(struct mcx_audit *audit, bool holds, const char *fault)
{
  if (MCX_RARELY(!holds & (audit->fault == NULL)))
    audit->fault = fault;
  return audit->fault == NULL;
}

/* Runs, their merging, and the bins of free ones. */
void mcx_audit_pages(struct mcx_audit *audit);

/* The blocks, marks and freelists of the context in `audit->slot`, whether live or not. */
void mcx_audit_blocks(struct mcx_audit *audit);

#pragma GCC visibility pop

#endif
