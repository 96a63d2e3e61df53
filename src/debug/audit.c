/* The heap check's entry point, and the part that looks at slots, the tree and the accounts. */
#include "src/debug/audit.h"

#include "src/debug/guards.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/kinds/kinds.h"

struct slot_counts {
  size_t of_kind[MCX_CORE_CACHED + 1];
  size_t live, reachable, callbacks, secrets;
  int64_t live_pages;
};

static void audit_links(struct mcx_audit *audit)
{
  const struct mcx_core *const core = audit->core;
  const int32_t slot = audit->slot;
  const struct mcx_core_context *const node = &core->contexts[slot];
  mcx_expect(audit, mcx_core_find(core, node->handle) == slot, "a handle does not name its slot");
  mcx_expect(audit, (node->parent == 0) | mcx_core_is_live(core, node->parent), "a parent is dead");
  mcx_expect(audit, (node->parent != 0) | ((node->prev | node->next) == 0), "a root has siblings");
  for (int32_t before = 0, child = node->first_child; (child != 0) & !audit->fault;
       before = child, child = core->contexts[child].next)
    mcx_expect(audit,
               mcx_core_is_live(core, child) & (core->contexts[child].parent == slot) &
                   (core->contexts[child].prev == before),
               "a list of children is broken");
}

static void audit_slot(struct mcx_audit *audit, struct slot_counts *counts)
{
  const struct mcx_core_context *const node = mcx_node(audit->heap, audit->slot);
  const bool is_live = node->handle != 0, is_cached = node->kind == MCX_CORE_CACHED;
  mcx_expect(audit, is_live == ((node->kind != MCX_CORE_UNUSED) & !is_cached),
             "a slot's handle and kind disagree");
  counts->of_kind[(uint32_t)node->kind % (MCX_CORE_CACHED + 1)]++;
  counts->callbacks += *mcx_callback_count(audit->heap, audit->slot);
  counts->secrets += mcx_has_flag(audit->heap, audit->slot, MCX_FLAG_SECRET);
  mcx_audit_blocks(audit);
  if (is_live) {
    counts->live++;
    counts->live_pages += node->held;
    audit_links(audit);
  } else {
    mcx_expect(audit,
               (node->held <= (int64_t)is_cached * MCX_MAX_CACHED_PAGES) &
                   (node->first_block == node->keeper) & ((node->parent | node->first_child) == 0),
               "a deleted context still has blocks or relatives");
  }
}

static void audit_meter(struct mcx_audit *audit, int32_t slot)
{
  const mcx_heap *const heap = audit->heap;
  const int32_t parent = mcx_node(heap, slot)->parent;
  const struct mcx_core_meter *const meter = &audit->core->meters[slot];
  const struct mcx_core_meter *const parents = &audit->core->meters[parent];
  int64_t pages = mcx_node(heap, slot)->held;
  if (meter->metered) {
    pages = 0;
    MCX_FOR_SUBTREE(member, heap, slot)
    {
      pages += mcx_node(heap, member)->held;
    }
    mcx_expect(audit, meter->peak >= pages, "a peak is below its total");
  }
  mcx_expect(audit, meter->above == (parents->metered ? parent : parents->above),
             "a context is charged to the wrong ancestor");
  mcx_expect(audit, meter->total == pages, "a running total is wrong");
  mcx_expect(audit, pages <= meter->limit, "a limit is exceeded");
}

/* A context on a cycle, or missing from its parent's list, is never reached from a root. */
static void audit_trees(struct mcx_audit *audit, struct slot_counts *counts)
{
  const mcx_heap *const heap = audit->heap;
  for (int32_t root = 1; (root < mcx_slot_end(heap)) & !audit->fault; root++) {
    if (!mcx_core_is_live(audit->core, root) || mcx_node(heap, root)->parent != 0)
      continue;
    MCX_FOR_SUBTREE(slot, heap, root)
    {
      audit_meter(audit, slot);
      counts->reachable++;
    }
  }
  mcx_expect(audit, counts->reachable == counts->live, "a context cannot be reached from a root");
}

static size_t spare_slots_listed(struct mcx_audit *audit, uint32_t slot, int kind)
{
  const uint32_t end = (uint32_t)mcx_slot_end(audit->heap);
  size_t length = 0;
  for (; (slot != 0) & !audit->fault; slot = audit->core->slot_hints[slot % end].next_slot)
    mcx_expect(audit, (++length < end) & (audit->core->contexts[slot % end].kind == kind),
               "a list of spare slots is broken");
  return length;
}

static void audit_totals(struct mcx_audit *audit, const struct slot_counts *counts)
{
  const struct mcx_core *const core = audit->core;
  const size_t unused = spare_slots_listed(audit, core->hint.unused_slot, MCX_CORE_UNUSED);
  const size_t cached = spare_slots_listed(audit, core->hint.cached_slot[0], MCX_CORE_CACHED) +
                        spare_slots_listed(audit, core->hint.cached_slot[1], MCX_CORE_CACHED);
  mcx_expect(audit,
             (unused == counts->of_kind[MCX_CORE_UNUSED]) &
                 (cached == counts->of_kind[MCX_CORE_CACHED]),
             "a spare slot is on no list");
  mcx_expect(audit, (cached == (size_t)core->cached) & (cached <= MCX_MAX_CACHED),
             "the cache of deleted contexts is miscounted");
  mcx_expect(audit, audit->blocks == 0, "a block is on no context's list");
  mcx_expect(audit, counts->live_pages == core->meters[0].total, "the heap's total is wrong");
  mcx_expect(audit,
             (counts->callbacks == audit->heap->callback_count) &
                 (counts->secrets == audit->heap->secret_contexts),
             "callbacks or secret contexts are miscounted");
}

/* What the program can damage besides freelists: callback records, guard bytes and its kinds. */
static mcx_status inspect_contexts(mcx_heap *heap, const char *function)
{
  mcx_status status = MCX_OK;
  for (int32_t slot = 1; status == MCX_OK && slot < mcx_slot_end(heap); slot++) {
    status = mcx_check_callbacks(heap, function, slot);
    if (status == MCX_OK)
      status = mcx_inspect_context(heap, function, slot);
    if (status == MCX_OK && mcx_is_custom(heap, slot))
      status = mcx_custom_check(heap, function, slot);
  }
  return status;
}

mcx_status mcx_heap_check(mcx_heap *heap)
{
  struct mcx_audit audit = {.heap = heap, .core = &heap->front.core};
  struct slot_counts counts = {0};
  int32_t culprit = 0;
  mcx_audit_pages(&audit);
  for (audit.slot = 1; (audit.slot < mcx_slot_end(heap)) & !audit.fault; audit.slot++) {
    audit_slot(&audit, &counts);
    culprit = audit.slot * ((audit.fault != NULL) & mcx_core_is_live(audit.core, audit.slot));
  }
  audit_trees(&audit, &counts);
  audit_totals(&audit, &counts);
  if (audit.fault == NULL)
    return inspect_contexts(heap, __func__);
  mcx_fail(heap, __func__, MCX_CORRUPT, culprit, "%s", audit.fault);
  if (culprit != 0)
    mcx_fail_more(heap, ", in context \"%s\"", mcx_name(heap, culprit));
  return MCX_CORRUPT;
}
