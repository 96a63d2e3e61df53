// lint-flags: -DMCX_CHECKING -DMCX_VALGRIND
// lint-flags: -DMCX_CHECKING=0
#include "src/api/guards.h"

#include "src/api/error.h"

#define GUARD_BYTE 0x7e
#define WIPED_BYTE 0x7f
#define LARGEST_QUARANTINED ((size_t)64 << 10)

/*
 * The guard table has a byte for each word of the arena. Its low bits are nonzero in the word where
 * a red zone starts, and are 1 plus the offset there. The others apply to a chunk's first word.
 */
enum { GUARD_OFFSET = 0x0f, QUARANTINED = 0x10, ZEROED = 0x20 };

static size_t capacity_of(const mcx_heap *heap, int64_t word)
{
  return mcx_word_bytes(mcx_core_chunk_words(&heap->front.core, word));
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

static uint8_t *guard_entry(const mcx_heap *heap, int64_t word)
{
  return (uint8_t *)heap->tables[MCX_TABLE_GUARDS].start + word;
}

static size_t guard_offset(const mcx_heap *heap, int64_t word)
{
  return (size_t)(*guard_entry(heap, word) & GUARD_OFFSET) - 1;
}

size_t mcx_chunk_size(const mcx_heap *heap, int64_t word)
{
  int64_t last = word + mcx_core_chunk_words(&heap->front.core, word) - 1;
  while ((*guard_entry(heap, last) & GUARD_OFFSET) == 0)
    last--;
  return mcx_word_bytes(last - word) + guard_offset(heap, last);
}

void mcx_guard_place(mcx_heap *heap, int64_t word, size_t old_size, size_t size)
{
  char *const chunk = mcx_address(heap, word);
  guard_entry(heap, word)[old_size / MCX_WORD_BYTES] = 0;
  guard_entry(heap, word)[size / MCX_WORD_BYTES] = (uint8_t)(1 + size % MCX_WORD_BYTES);
  if (size > old_size)
    mcx_tool_hand_out(chunk + old_size, size - old_size);
  if (MCX_CHECKING)
    fill_forbidden(chunk + size, GUARD_BYTE, MCX_RED_ZONE_BYTES);
  else
    mcx_tool_forbid(chunk + size, MCX_RED_ZONE_BYTES);
}

#endif

void mcx_release_chunk(mcx_heap *heap, int32_t slot, int64_t word)
{
  char *const chunk = mcx_address(heap, word);
  const size_t capacity = capacity_of(heap, word);
#if MCX_RED_ZONES
  guard_entry(heap, word)[mcx_chunk_size(heap, word) / MCX_WORD_BYTES] = 0;
  *guard_entry(heap, word) = 0;
#endif
  mcx_wipe(heap, slot, chunk, capacity);
  mcx_tool_look_away();
  (void)mcx_core_free(&heap->front.core, word);
  mcx_tool_look_back();
  mcx_tool_forbid(chunk, MCX_WORD_BYTES); /* to MemorySanitizer the link made it initialised */
}

void mcx_wipe_context(mcx_heap *heap, int32_t slot)
{
#if MCX_CHECKING
  for (size_t i = 0; i < MCX_QUARANTINE_CHUNKS; i++)
    if (mcx_core_holder(&heap->front.core, heap->quarantine[i]) == slot)
      heap->quarantine[i] = 0;
#endif
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    const int64_t start = mcx_core_first_word(block), words = mcx_fill(heap, block) - start;
#if MCX_RED_ZONES
    memset(guard_entry(heap, start), 0, (size_t)words);
#endif
    mcx_wipe(heap, slot, mcx_address(heap, start), mcx_word_bytes(words));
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

static mcx_status inspect_quarantined(mcx_heap *heap, const char *function, int64_t word)
{
  const int byte = *guard_entry(heap, word) & ZEROED ? 0 : WIPED_BYTE;
  if (is_untouched(mcx_address(heap, word), byte, mcx_chunk_size(heap, word)))
    return MCX_OK;
  const int32_t slot = mcx_core_holder(&heap->front.core, word);
  return mcx_fail(heap, function, MCX_CORRUPT, slot,
                  "detected write after free to chunk %p in context \"%s\"",
                  (void *)mcx_address(heap, word), mcx_name(heap, slot));
}

mcx_status mcx_inspect_chunk(mcx_heap *heap, const char *function, int32_t slot, int64_t word)
{
  const int64_t oldest = heap->quarantine[heap->quarantine_next];
  if (oldest != 0 && inspect_quarantined(heap, function, oldest) != MCX_OK)
    return MCX_CORRUPT;
  return inspect_guard(heap, function, slot, mcx_address(heap, word) + mcx_chunk_size(heap, word));
}

mcx_status mcx_inspect_context(mcx_heap *heap, const char *function, int32_t slot)
{
  mcx_status status = MCX_OK;
  MCX_FOR_BLOCKS(block, heap, slot)
  {
    for (int64_t word = mcx_core_first_word(block); word < mcx_fill(heap, block); word++) {
      if ((*guard_entry(heap, word) & GUARD_OFFSET) != 0 &&
          inspect_guard(heap, function, slot, mcx_address(heap, word) + guard_offset(heap, word)) !=
              MCX_OK)
        status = MCX_OVERRUN;
      if (mcx_is_quarantined(heap, word) && inspect_quarantined(heap, function, word) != MCX_OK)
        status = MCX_CORRUPT;
    }
  }
  return status;
}

bool mcx_is_quarantined(const mcx_heap *heap, int64_t word)
{
  return (*guard_entry(heap, word) & QUARANTINED) != 0;
}

static bool release_quarantined(mcx_heap *heap, size_t place)
{
  const int64_t word = heap->quarantine[place];
  heap->quarantine[place] = 0;
  if (word != 0)
    mcx_release_chunk(heap, mcx_core_holder(&heap->front.core, word), word);
  return word != 0;
}

bool mcx_quarantine_empty(mcx_heap *heap)
{
  bool any = false;
  for (size_t place = 0; place < MCX_QUARANTINE_CHUNKS; place++)
    any |= release_quarantined(heap, place);
  return any;
}

void mcx_retire_chunk(mcx_heap *heap, int32_t slot, int64_t word)
{
  const size_t size = mcx_chunk_size(heap, word);
  if (size > LARGEST_QUARANTINED) {
    mcx_release_chunk(heap, slot, word);
    return;
  }
  (void)release_quarantined(heap, heap->quarantine_next);
  heap->quarantine[heap->quarantine_next] = word;
  heap->quarantine_next = (heap->quarantine_next + 1) % MCX_QUARANTINE_CHUNKS;
  *guard_entry(heap, word) |=
      mcx_has_flag(heap, slot, MCX_FLAG_SECRET) ? QUARANTINED | ZEROED : QUARANTINED;
  mcx_wipe(heap, slot, mcx_address(heap, word), size);
}

#endif
