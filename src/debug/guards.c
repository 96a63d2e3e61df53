// lint-flags: -DMCX_CHECKING -DMCX_VALGRIND
// lint-flags: -DMCX_CHECKING=0
#include "src/debug/guards.h"

#include "src/core/chunks.h"
#include "src/heap/error.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

#define GUARD_BYTE 0x7e
#define WIPED_BYTE 0x7f
#define LARGEST_QUARANTINED ((size_t)64 << 10)

/*
 * The guard table has a byte for each unit of the arena. Its low bits are nonzero in the unit where
 * a red zone starts, and are 1 plus the offset there. The others apply to a chunk's first unit.
 */
enum { GUARD_OFFSET = 0x1f, QUARANTINED = 0x20, ZEROED = 0x40 };

static size_t capacity_of(const mcx_heap *heap, int64_t unit)
{
  return mcx_unit_bytes(mcx_core_chunk_units(&heap->front.core, unit));
}

static void fill_forbidden(char *start, int byte, size_t size)
{
  mcx_tool_allow(start, size);
  memset(start, byte, size);
  mcx_tool_forbid(start, size);
}

void mcx_wipe(mcx_heap *heap, int32_t slot, char *start, size_t size)
{
  if (mcx_has_flag(heap, slot, MCX_FLAG_SECRET))
    fill_forbidden(start, 0, size);
  else if (MCX_CHECKING)
    fill_forbidden(start, WIPED_BYTE, size);
  else
    mcx_tool_forbid(start, size);
}

#if MCX_RED_ZONES

static uint8_t *guard_entry(const mcx_heap *heap, int64_t unit)
{
  return (uint8_t *)heap->tables[MCX_TABLE_GUARDS].start + unit;
}

static size_t guard_offset(const mcx_heap *heap, int64_t unit)
{
  return (size_t)(*guard_entry(heap, unit) & GUARD_OFFSET) - 1;
}

size_t mcx_chunk_size(const mcx_heap *heap, int64_t unit)
{
  const bool is_custom = mcx_span_around(heap, unit).slot != 0;
  int64_t last =
      unit - 1 +
      (is_custom ? mcx_custom_units(heap, unit) : mcx_core_chunk_units(&heap->front.core, unit));
  while ((*guard_entry(heap, last) & GUARD_OFFSET) == 0)
    last--;
  return mcx_unit_bytes(last - unit) + guard_offset(heap, last);
}

void mcx_guard_place(mcx_heap *heap, int64_t unit, size_t old_size, size_t size)
{
  char *const chunk = mcx_address(heap, unit);
  guard_entry(heap, unit)[old_size / MCX_UNIT_BYTES] = 0;
  guard_entry(heap, unit)[size / MCX_UNIT_BYTES] = (uint8_t)(1 + size % MCX_UNIT_BYTES);
  if (size > old_size)
    mcx_tool_hand_out(chunk + old_size, size - old_size);
  if (MCX_CHECKING)
    fill_forbidden(chunk + size, GUARD_BYTE, MCX_RED_ZONE_BYTES);
  else
    mcx_tool_forbid(chunk + size, MCX_RED_ZONE_BYTES);
}

void mcx_guard_lift(mcx_heap *heap, int64_t unit)
{
  guard_entry(heap, unit)[mcx_chunk_size(heap, unit) / MCX_UNIT_BYTES] = 0;
  *guard_entry(heap, unit) = 0;
}

#endif

void mcx_release_chunk(mcx_heap *heap, int32_t slot, int64_t unit)
{
  char *const chunk = mcx_address(heap, unit);
  const size_t capacity = capacity_of(heap, unit);
  mcx_guard_lift(heap, unit);
  mcx_wipe(heap, slot, chunk, capacity);
  mcx_tool_look_away();
  (void)mcx_core_free(&heap->front.core, unit);
  mcx_tool_look_back();
  mcx_tool_forbid(chunk, MCX_UNIT_BYTES); /* to MemorySanitizer the link made it initialised */
}

void mcx_wipe_context(mcx_heap *heap, int32_t slot)
{
  if (mcx_is_custom(heap, slot)) /* its chunks and blocks are wiped one by one */
    return;
#if MCX_CHECKING
  for (size_t i = 0; i < MCX_QUARANTINE_CHUNKS; i++)
    if (mcx_core_holder(&heap->front.core, heap->quarantine[i]) == slot)
      heap->quarantine[i] = 0;
#endif
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    const int64_t start = mcx_core_first_unit(block), units = mcx_fill(heap, block) - start;
#if MCX_RED_ZONES
    memset(guard_entry(heap, start), 0, (size_t)units);
#endif
    mcx_wipe(heap, slot, mcx_address(heap, start), mcx_unit_bytes(units));
  }
}

#if MCX_CHECKING

/* Whether forbidden bytes all still hold `byte`. They do afterwards. */
static bool is_untouched(char *start, int byte, size_t size)
{
  size_t same = 0;
  mcx_tool_allow(start, size);
  while (same < size && start[same] == byte)
    same++;
  fill_forbidden(start, byte, size);
  return same == size;
}

static mcx_status inspect_guard(mcx_heap *heap, const char *function, int32_t slot, char *guard)
{
  if (is_untouched(guard, GUARD_BYTE, MCX_RED_ZONE_BYTES))
    return MCX_OK;
  return mcx_fail(heap, function, MCX_OVERRUN, slot,
                  "detected write past chunk end at %p in context \"%s\"", (void *)guard,
                  mcx_name(heap, slot));
}

static mcx_status inspect_quarantined(mcx_heap *heap, const char *function, int64_t unit)
{
  const int byte = *guard_entry(heap, unit) & ZEROED ? 0 : WIPED_BYTE;
  if (is_untouched(mcx_address(heap, unit), byte, mcx_chunk_size(heap, unit)))
    return MCX_OK;
  const int32_t slot = mcx_core_holder(&heap->front.core, unit);
  return mcx_fail(heap, function, MCX_CORRUPT, slot,
                  "detected write after free to chunk %p in context \"%s\"",
                  (void *)mcx_address(heap, unit), mcx_name(heap, slot));
}

mcx_status mcx_inspect_chunk(mcx_heap *heap, const char *function, int32_t slot, int64_t unit)
{
  const int64_t oldest = heap->quarantine[heap->quarantine_next];
  if (oldest != 0 && inspect_quarantined(heap, function, oldest) != MCX_OK)
    return MCX_CORRUPT;
  return inspect_guard(heap, function, slot, mcx_address(heap, unit) + mcx_chunk_size(heap, unit));
}

mcx_status mcx_inspect_context(mcx_heap *heap, const char *function, int32_t slot)
{
  mcx_status status = MCX_OK;
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    for (int64_t unit = mcx_core_first_unit(block); unit < mcx_fill(heap, block); unit++) {
      if ((*guard_entry(heap, unit) & GUARD_OFFSET) != 0 &&
          inspect_guard(heap, function, slot, mcx_address(heap, unit) + guard_offset(heap, unit)) !=
              MCX_OK)
        status = MCX_OVERRUN;
      if (mcx_is_quarantined(heap, unit) && inspect_quarantined(heap, function, unit) != MCX_OK)
        status = MCX_CORRUPT;
    }
  }
  return status;
}

bool mcx_is_quarantined(const mcx_heap *heap, int64_t unit)
{
  return (*guard_entry(heap, unit) & QUARANTINED) != 0;
}

static bool release_quarantined(mcx_heap *heap, size_t place)
{
  const int64_t unit = heap->quarantine[place];
  heap->quarantine[place] = 0;
  if (unit != 0)
    mcx_release_chunk(heap, mcx_core_holder(&heap->front.core, unit), unit);
  return unit != 0;
}

bool mcx_quarantine_empty(mcx_heap *heap)
{
  bool any = false;
  for (size_t place = 0; place < MCX_QUARANTINE_CHUNKS; place++)
    any |= release_quarantined(heap, place);
  return any;
}

void mcx_retire_chunk(mcx_heap *heap, int32_t slot, int64_t unit)
{
  const size_t size = mcx_chunk_size(heap, unit);
  if (size > LARGEST_QUARANTINED) {
    mcx_release_chunk(heap, slot, unit);
    return;
  }
  (void)release_quarantined(heap, heap->quarantine_next);
  heap->quarantine[heap->quarantine_next] = unit;
  heap->quarantine_next = (heap->quarantine_next + 1) % MCX_QUARANTINE_CHUNKS;
  *guard_entry(heap, unit) |=
      mcx_has_flag(heap, slot, MCX_FLAG_SECRET) ? QUARANTINED | ZEROED : QUARANTINED;
  mcx_wipe(heap, slot, mcx_address(heap, unit), size);
}

#endif
