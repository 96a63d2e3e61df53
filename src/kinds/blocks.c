/* A custom kind's blocks, and the chunks that are live in them. Nothing here calls a method. */
#include "src/core/chunks.h"
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/chunks.h"
#include "src/heap/error.h"
#include "src/heap/idents.h"
#include "src/heap/locate.h"
#include "src/heap/room.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"
#include "src/os/kernel.h"

int32_t mcx_custom_holder(const mcx_heap *heap, const void *pointer)
{
  const int64_t unit = mcx_unit_around(heap, pointer);
  const int32_t slot = mcx_span_around(heap, unit).slot;
  return slot != 0 && pointer == mcx_address(heap, unit) &&
                 mcx_ledger_use(heap, unit) == MCX_USE_START
             ? slot
             : 0;
}

int64_t mcx_custom_chunk_around(const mcx_heap *heap, int64_t unit)
{
  const enum mcx_use use =
      mcx_span_around(heap, unit).slot != 0 ? mcx_ledger_use(heap, unit) : MCX_USE_NONE;
  if (use == MCX_USE_BODY)
    return mcx_ledger_rewind(heap, unit, MCX_USE_BODY) - 1;
  return use == MCX_USE_START ? unit : 0;
}

int64_t mcx_custom_units(const mcx_heap *heap, int64_t unit)
{
  return mcx_ledger_skip(heap, unit + 1, mcx_span_around(heap, unit).end, MCX_USE_BODY) - unit;
}

size_t mcx_custom_size(const mcx_heap *heap, int64_t unit)
{
  return MCX_RED_ZONES ? mcx_chunk_size(heap, unit) : mcx_unit_bytes(mcx_custom_units(heap, unit));
}

/* The units that a range touches, if one block of this context holds all of it. */
static struct mcx_span range_in(const mcx_heap *heap, int32_t slot, const void *start, size_t size)
{
  const int64_t unit = mcx_unit_around(heap, start);
  const struct mcx_span span = mcx_span_around(heap, unit);
  if (span.slot != slot || size > (size_t)(mcx_address(heap, span.end) - (const char *)start))
    return (struct mcx_span){0, 0, 0};
  const size_t reach = (uintptr_t)start % MCX_UNIT_BYTES + size + MCX_UNIT_BYTES - 1;
  return (struct mcx_span){slot, unit, unit + (int64_t)(reach / MCX_UNIT_BYTES)};
}

static bool is_in_use(const mcx_heap *heap, struct mcx_span range)
{
  return mcx_ledger_skip(heap, range.start, range.end, MCX_USE_NONE) < range.end;
}

const char *mcx_custom_objection(const mcx_heap *heap, int32_t slot, const void *start, size_t size)
{
  const struct mcx_span range = range_in(heap, slot, start, mcx_max(size, 1));
  if (range.slot == 0)
    return "do not lie in one of its blocks";
  if ((uintptr_t)start % MCX_UNIT_BYTES != 0)
    return "are not aligned to 16";
  for (int64_t page = mcx_core_page_of(range.start); page * MCX_PAGE_UNITS < range.end; page++)
    if (*mcx_ledger_shut(heap, page))
      return "are inaccessible";
  return is_in_use(heap, range) ? "overlap a live chunk" : NULL;
}

void mcx_custom_end_chunks(mcx_heap *heap, int32_t slot, int64_t from, int64_t end)
{
  while ((from = mcx_ledger_find(heap, from, end, MCX_USE_START)) < end) {
    const int64_t units = mcx_custom_units(heap, from);
    mcx_end_idents_in_chunk(heap, slot, from, 0);
    mcx_guard_lift(heap, from);
    mcx_wipe(heap, slot, mcx_address(heap, from), mcx_unit_bytes(units));
    mcx_ledger_set(heap, mcx_ledger_rewind(heap, from, MCX_USE_PADDING), from + units,
                   MCX_USE_NONE);
    mcx_record(heap, "free %zu", (size_t)from);
  }
}

/* Only the shut stretches, since a commit that fails drops the contents of its whole range. */
static mcx_status reopen(mcx_heap *heap, const char *function, struct mcx_span range)
{
  for (int64_t page = mcx_core_page_of(range.start); page * MCX_PAGE_UNITS < range.end; page++) {
    int64_t end = page;
    while (end * MCX_PAGE_UNITS < range.end && *mcx_ledger_shut(heap, end))
      end++;
    if (end == page)
      continue;
    char *const start = mcx_address(heap, page * MCX_PAGE_UNITS);
    if (!mcx_os_commit(start, mcx_page_bytes(end - page)))
      return mcx_fail(heap, function, MCX_NO_MEMORY, range.slot,
                      "the kernel refused to make a block of context \"%s\" accessible again",
                      mcx_name(heap, range.slot));
    mcx_tool_allow(start, mcx_page_bytes(end - page));
    for (; page < end; page++)
      *mcx_ledger_shut(heap, page) = 0;
  }
  return MCX_OK;
}

static mcx_status free_block(mcx_heap *heap, const char *function, struct mcx_span span)
{
  if (reopen(heap, function, span) != MCX_OK)
    return MCX_NO_MEMORY;
  mcx_custom_end_chunks(heap, span.slot, span.start, span.end);
  mcx_wipe(heap, span.slot, mcx_address(heap, span.start), mcx_unit_bytes(span.end - span.start));
  (void)mcx_core_free(&heap->front.core, span.start);
  return MCX_OK;
}

mcx_status mcx_custom_free_blocks(mcx_heap *heap, const char *function, int32_t slot)
{
  mcx_status status = MCX_OK;
  for (int32_t block = mcx_node(heap, slot)->first_block, next = 0;
       block != mcx_node(heap, slot)->keeper; block = next) {
    const struct mcx_span span = mcx_span_of(heap, block);
    next = mcx_run(heap, block)->next;
    mcx_custom_end_chunks(heap, slot, span.start, span.end); /* even if the block has to stay */
    if (free_block(heap, function, span) != MCX_OK)
      status = MCX_NO_MEMORY;
  }
  return status;
}

int32_t mcx_resolve_custom(mcx_heap *heap, const char *function, mcx_context context)
{
  const int32_t slot = mcx_resolve(heap, function, context);
  if (slot == 0 || mcx_is_custom(heap, slot))
    return slot;
  mcx_fail(heap, function, MCX_UNSUPPORTED, slot, "context \"%s\" is of a built-in kind",
           mcx_name(heap, slot));
  return 0;
}

void *mcx_block_alloc(mcx_heap *heap, mcx_context context, size_t size, size_t alignment)
{
  const int32_t slot = mcx_resolve_custom(heap, __func__, context);
  if (slot == 0 || (mcx_has_flag(heap, slot, MCX_FLAG_DESTROYED) &&
                    mcx_refuse_if_unready(heap, __func__, slot) != MCX_OK))
    return NULL;
  const int64_t unit = mcx_obtain_block(heap, __func__, slot, size, alignment);
  if (unit == 0)
    return NULL;
  const struct mcx_span span = mcx_span_around(heap, unit);
  mcx_ledger_open(heap, span);
  mcx_tool_hand_out(mcx_address(heap, unit), mcx_unit_bytes(span.end - unit));
  return mcx_address(heap, unit);
}

/* As range_in() for a kind's call. It records the failure. */
static struct mcx_span resolve_range(mcx_heap *heap, const char *function, mcx_context context,
                                     void *start, size_t size)
{
  const int32_t slot = mcx_resolve_custom(heap, function, context);
  if (slot == 0)
    return (struct mcx_span){0, 0, 0};
  const struct mcx_span range = range_in(heap, slot, start, size);
  if (range.slot == 0)
    mcx_fail(heap, function, MCX_BAD_ARGUMENT, slot,
             "%zu bytes at %p do not lie in one block of context \"%s\"", size, start,
             mcx_name(heap, slot));
  return range;
}

mcx_status mcx_block_free(mcx_heap *heap, mcx_context context, void *block)
{
  const int32_t slot = mcx_resolve_custom(heap, __func__, context);
  if (slot == 0)
    return heap->error.status;
  const struct mcx_span span = mcx_span_around(heap, mcx_unit_around(heap, block));
  if (span.slot != slot || block != mcx_address(heap, span.start))
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, slot, "%p is not a block of context \"%s\"",
                    block, mcx_name(heap, slot));
  const mcx_status status = free_block(heap, __func__, span);
  mcx_keep_to_reserve(heap);
  return status;
}

mcx_status mcx_block_end_chunks(mcx_heap *heap, mcx_context context, void *start, size_t size)
{
  if (size == 0) /* an empty range may lie just past its block */
    return mcx_resolve_custom(heap, __func__, context) != 0 ? MCX_OK : heap->error.status;
  const struct mcx_span range = resolve_range(heap, __func__, context, start, size);
  if (range.slot == 0)
    return heap->error.status;
  mcx_custom_end_chunks(heap, range.slot, range.start + (start != mcx_address(heap, range.start)),
                        range.end);
  return MCX_OK;
}

mcx_status mcx_block_protect(mcx_heap *heap, mcx_context context, void *start, size_t size,
                             bool inaccessible)
{
  const struct mcx_span range = resolve_range(heap, __func__, context, start, size);
  if (range.slot == 0)
    return heap->error.status;
  if (heap->kernel_page == 0)
    return mcx_fail(heap, __func__, MCX_UNSUPPORTED, range.slot,
                    "a heap in a buffer never calls the kernel");
  const size_t page_bytes = mcx_max(heap->kernel_page, MCX_PAGE_BYTES);
  if (size == 0 || ((size_t)((char *)start - mcx_address(heap, 0)) | size) % page_bytes != 0)
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, range.slot,
                    "%zu bytes at %p are not whole pages of %zu bytes", size, start, page_bytes);
  if (!inaccessible)
    return reopen(heap, __func__, range);
  if (is_in_use(heap, range))
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, range.slot,
                    "%zu bytes at %p hold a live chunk of context \"%s\"", size, start,
                    mcx_name(heap, range.slot));
  mcx_os_decommit(start, size);
  for (int64_t unit = range.start; unit < range.end; unit += MCX_PAGE_UNITS)
    *mcx_ledger_shut(heap, mcx_core_page_of(unit)) = 1;
  return MCX_OK;
}

size_t mcx_red_zone_bytes(void)
{
  return MCX_RED_ZONE_BYTES;
}

void mcx_reclaim_bytes(void *start, size_t size)
{
  mcx_tool_allow(start, size);
}
