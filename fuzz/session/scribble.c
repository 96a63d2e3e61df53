/* Stray writes. The most dangerous ones are well-formed freelist links to the wrong place. */
#include "fuzz/session/internal.h"

enum { WORD = 8, LONGEST = 64 };

static struct span dead_chunk(uint8_t operand)
{
  return model.dead_chunks[(model.chunks_died - 1 - operand % 8) % REMEMBERED];
}

static struct span live_chunk(uint8_t operand)
{
  if (model.chunk_count == 0)
    return dead_chunk(operand);
  const struct chunk *const chunk =
      &model.chunks[model.chunk_count - 1 - operand % model.chunk_count];
  return (struct span){chunk->address, chunk->size};
}

static uintptr_t pick_address(const struct op *op, const struct heap_view *heap)
{
  const struct span live = live_chunk(op->a);
  switch (op->form % (session.rules->scribbles == SCRIBBLE_ANYWHERE ? 8 : 4)) {
  case 0:
  case 1:
  case 4:
    return (uintptr_t)dead_chunk(op->a).address;
  case 2:
    return (uintptr_t)dead_chunk(op->a).address + op->x % 32;
  case 3:
    return (uintptr_t)live.address + live.size;
  case 5:
    return (uintptr_t)live.address - 1 - op->x % 32;
  default:
    return (uintptr_t)heap->arena + ((size_t)op->x * WORD << op->a % 4 * 2) % (heap->committed + 1);
  }
}

static uint64_t pick_word(const struct op *op, const struct heap_view *heap)
{
  uint64_t (*const link_to)(uintptr_t) = session.face->heap->link_to;
  const uintptr_t arena = (uintptr_t)heap->arena;
  switch (op->b % 8) {
  case 0:
  case 1:
    return link_to((uintptr_t)dead_chunk((uint8_t)op->y).address);
  case 2:
    return link_to((uintptr_t)live_chunk((uint8_t)op->y).address);
  case 3:
    return link_to(op->y < 0x4000 ? 0 : arena + (size_t)(op->y % 0x2000U) * WORD);
  case 4:
    return link_to(arena + heap->committed - 16 + (size_t)(op->y % 512U) * WORD);
  case 5:
    return link_to(arena + op_size(op->y));
  case 6:
    return 0;
  default:
    return op->y * UINT64_C(0x0001000100010001);
  }
}

__attribute__((no_sanitize("address"))) static void write_byte(uintptr_t address, uint8_t value)
{
  *(volatile uint8_t *)address = value;
}

void scribble(const struct op *op)
{
  struct heap_view heap;
  if (session.rules->scribbles == SCRIBBLE_NEVER)
    return;
  session.face->heap->view(&heap);
  const uintptr_t start = pick_address(op, &heap);
  const uint64_t word = pick_word(op, &heap);
  const size_t length = op->b < 0xc0 ? WORD : 1 + op->x % LONGEST;
  const size_t offset = start - (uintptr_t)heap.arena;
  if (offset > heap.committed || length > heap.committed - offset ||
      !(session.is_in_buffer || kernel_can_use((void *)start, length)))
    return;

  print_line("scribble %zu bytes at arena + %zu", length, offset);
  for (size_t i = 0; i < length; i++) {
    const uint8_t value = (uint8_t)(word >> i % WORD * 8);
    bool is_in_chunk = false;
    FOR_EACH_CHUNK (chunk) {
      const size_t index = start + i - (uintptr_t)chunk->address;
      if (index < chunk->size) {
        chunk->bytes[index] = value;
        is_in_chunk = true;
      }
    }
    write_byte(start + i, value);
    session.has_touched_free_pages |= !is_in_chunk;
    model.is_damaged |= !is_in_chunk;
  }
}
