// lint-flags: -DMCX_RECORDING
// lint-flags: -DMCX_RECORDING=0
#include "src/debug/record.h"

#include "src/debug/guards.h"
#include "src/heap/error.h"
#include "src/heap/text.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

#if MCX_RECORDING

#define LONGEST_NAME 1000

void mcx_record(mcx_heap *heap, const char *format, ...)
{
  if (heap->trace_writer == NULL)
    return;
  char line[128];
  struct mcx_text text = {.buffer = line,
                          .capacity = sizeof line,
                          .longest_string = LONGEST_NAME,
                          .writer = heap->trace_writer,
                          .arg = heap->trace_arg,
                          .failed = heap->trace_failed};
  va_list values;
  va_start(values, format);
  mcx_text_vformat(&text, format, values);
  va_end(values);
  mcx_text_char(&text, '\n');
  mcx_text_flush(&text);
  heap->trace_failed = text.failed;
}

/* Rounding up to pages may have taken a size just past the largest that a constructor accepts. */
static size_t block_bytes(int64_t pages)
{
  return mcx_min(mcx_page_bytes(pages), MCX_MAX_ALLOC & ~(size_t)7);
}

void mcx_record_create(mcx_heap *heap, int32_t slot)
{
  static const char *const verbs[] = {
      [MCX_ALLOCSET] = "set", [MCX_GENERATION] = "generation", [MCX_BUMP] = "bump"};
  const struct mcx_core_context *const node = mcx_node(heap, slot);
  const struct mcx_core_slot_hints *const policy = &heap->front.core.slot_hints[slot];
  const char *const name = *mcx_name(heap, slot) != '\0' ? mcx_name(heap, slot) : "(unnamed)";
  const size_t init = block_bytes(policy->init_pages);
  if (node->kind == MCX_SLAB) {
    mcx_record(heap, "slab %zu %zu %zu %zu %s", (size_t)slot, (size_t)node->parent, init,
               (size_t)node->chunk_limit - MCX_RED_ZONE_BYTES, name);
    return;
  }
  const size_t keeper = block_bytes(mcx_run(heap, node->keeper)->pages);
  mcx_record(heap, "%s %zu %zu %zu %zu %zu %s", verbs[node->kind], (size_t)slot,
             (size_t)node->parent, keeper == init ? 0 : keeper, init,
             block_bytes(policy->max_pages), name);
}

/* Sizes asked for are not kept, so each chunk appears at the size it has. */
static void record_chunks(mcx_heap *heap, int32_t slot, int32_t block)
{
  const struct mcx_core_context *const node = mcx_node(heap, slot);
  const int64_t start = mcx_core_first_unit(block);
  if (mcx_is_custom(heap, slot)) {
    const struct mcx_span span = mcx_span_of(heap, block);
    for (int64_t unit = span.start;
         (unit = mcx_ledger_find(heap, unit, span.end, MCX_USE_START)) < span.end; unit++)
      mcx_record(heap, "alloc %zu %zu %zu", (size_t)unit, (size_t)slot,
                 mcx_custom_size(heap, unit));
    return;
  }
  if (node->kind == MCX_BUMP && mcx_fill(heap, block) > start)
    mcx_record(heap, "alloc %zu %zu %zu", (size_t)start, (size_t)slot,
               mcx_unit_bytes(mcx_fill(heap, block) - start));
  for (int64_t unit = start; unit < mcx_carved_end(heap, block); unit++)
    if (mcx_holder(heap, unit) != 0)
      mcx_record(heap, "alloc %zu %zu %zu", (size_t)unit, (size_t)slot,
                 node->kind == MCX_SLAB ? (size_t)node->chunk_limit - MCX_RED_ZONE_BYTES
                                        : mcx_chunk_size(heap, unit));
}

/* Parents first and the oldest child first, so that a replay builds the same tree. */
static int32_t next_to_create(const mcx_heap *heap, int32_t slot)
{
  int32_t child = mcx_node(heap, slot)->first_child;
  while (child != 0 && mcx_node(heap, child)->next != 0)
    child = mcx_node(heap, child)->next;
  if (child != 0)
    return child;
  while (mcx_node(heap, slot)->parent != 0 && mcx_node(heap, slot)->prev == 0)
    slot = mcx_node(heap, slot)->parent;
  return mcx_node(heap, slot)->prev;
}

mcx_status mcx_record_start(mcx_heap *heap, mcx_writer writer, void *arg)
{
  if (writer == NULL)
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, 0, "the writer is NULL");
  if (heap->trace_writer != NULL)
    return mcx_fail(heap, __func__, MCX_BUSY, 0, "the heap is already being recorded");
  heap->trace_writer = writer;
  heap->trace_arg = arg;
  mcx_update_gates(heap);
  for (int32_t root = 1; root < mcx_slot_end(heap); root++) {
    if (!mcx_core_is_live(&heap->front.core, root) || mcx_node(heap, root)->parent != 0)
      continue;
    for (int32_t slot = root; slot != 0; slot = next_to_create(heap, slot)) {
      mcx_record_create(heap, slot);
      MCX_FOR_BLOCKS(block, heap, slot)
      {
        record_chunks(heap, slot, block);
      }
    }
  }
  return MCX_OK;
}

mcx_status mcx_record_stop(mcx_heap *heap)
{
  const bool failed = heap->trace_failed;
  heap->trace_writer = NULL;
  heap->trace_failed = false;
  mcx_update_gates(heap);
  if (failed)
    return mcx_fail(heap, __func__, MCX_WRITE_FAILED, 0, "the writer gave up, so the trace is cut");
  return MCX_OK;
}

#else

mcx_status mcx_record_start(mcx_heap *heap, mcx_writer writer, void *arg)
{
  (void)writer, (void)arg;
  return mcx_fail(heap, __func__, MCX_UNSUPPORTED, 0, "memctx was built without MCX_RECORDING");
}

mcx_status mcx_record_stop(mcx_heap *heap)
{
  (void)heap;
  return MCX_OK;
}

#endif
