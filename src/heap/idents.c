/*
 * A context whose memory holds an ident has its frees, resizes and resets sent here. Its own ident
 * takes one comparison to check. Other contexts' are found in a treap, ordered by address, whose
 * links are in the table of details.
 */
#include "src/heap/idents.h"

#include "src/debug/guards.h"
#include "src/heap/error.h"
#include "src/heap/locate.h"
#include "src/kinds/kinds.h"
#include "src/kinds/ledger.h"

static struct mcx_ident *ident_of(const mcx_heap *heap, int32_t slot)
{
  return &heap->details[slot].ident;
}

static uintptr_t address_of(const mcx_heap *heap, int32_t slot)
{
  return (uintptr_t)ident_of(heap, slot)->text;
}

/* The context whose memory holds this one's ident, or 0. */
static int32_t holder_of(const mcx_heap *heap, int32_t slot)
{
  return mcx_has_flag(heap, slot, MCX_FLAG_HAS_IDENT) ? ident_of(heap, slot)->holder : 0;
}

/* Scrambles the slots, so that the treap's shape does not follow from the order of the calls. */
static uint32_t rank(int32_t slot)
{
  const uint32_t mixed = (uint32_t)slot * 0x9E3779B1U;
  return (mixed ^ mixed >> 15) * 0x85EBCA6BU;
}

/* Which of `node`'s two subtrees is the place for `slot`. */
static bool side(const mcx_heap *heap, int32_t node, int32_t slot)
{
  const uintptr_t here = address_of(heap, node), there = address_of(heap, slot);
  return here != there ? here < there : node < slot;
}

static int32_t *place_of(mcx_heap *heap, int32_t slot)
{
  int32_t *link = &heap->ident_root;
  while (*link != 0 && rank(*link) > rank(slot))
    link = &ident_of(heap, *link)->below[side(heap, *link, slot)];
  return link;
}

static void insert(mcx_heap *heap, int32_t slot)
{
  int32_t *const place = place_of(heap, slot);
  int32_t *ends[2] = {&ident_of(heap, slot)->below[0], &ident_of(heap, slot)->below[1]};
  for (int32_t node = *place; node != 0;) {
    const bool inward = side(heap, node, slot);
    *ends[!inward] = node;
    ends[!inward] = &ident_of(heap, node)->below[inward];
    node = *ends[!inward];
  }
  *ends[0] = *ends[1] = 0;
  *place = slot;
}

static void withdraw(mcx_heap *heap, int32_t slot)
{
  int32_t *link = place_of(heap, slot);
  int32_t halves[2] = {ident_of(heap, slot)->below[0], ident_of(heap, slot)->below[1]};
  while (halves[0] != 0 && halves[1] != 0) {
    const bool upper = rank(halves[1]) > rank(halves[0]);
    *link = halves[upper];
    link = &ident_of(heap, *link)->below[!upper];
    halves[upper] = *link;
  }
  *link = halves[0] | halves[1];
}

/* The context with the lowest ident at or after `start`, or 0. */
static int32_t first_from(const mcx_heap *heap, uintptr_t start)
{
  int32_t found = 0;
  for (int32_t node = heap->ident_root; node != 0;) {
    const bool is_before = address_of(heap, node) < start;
    found = is_before ? found : node;
    node = ident_of(heap, node)->below[is_before];
  }
  return found;
}

static inline void update_routes(mcx_heap *heap, int32_t slot)
{
  const int32_t holder = holder_of(heap, slot);
  const bool lends = ident_of(heap, slot)->lent != 0;
  mcx_set_flag(heap, slot, MCX_FLAG_GATED, lends || holder == slot);
  mcx_set_flag(heap, slot, MCX_FLAG_SHARES_IDENT, lends || (holder != 0 && holder != slot));
}

static void clear_ident(mcx_heap *heap, int32_t slot)
{
  const int32_t holder = holder_of(heap, slot);
  heap->ident_version++;
  mcx_set_flag(heap, slot, MCX_FLAG_HAS_IDENT, false);
  if (holder != 0 && holder != slot) {
    withdraw(heap, slot);
    ident_of(heap, holder)->lent--;
    update_routes(heap, holder);
  }
  if (holder != 0)
    update_routes(heap, slot);
}

mcx_status mcx_set_ident(mcx_heap *heap, mcx_context context, const char *ident)
{
  const int32_t slot = mcx_resolve(heap, __func__, context);
  if (slot == 0)
    return MCX_BAD_CONTEXT;
  if (mcx_has_flag(heap, slot, MCX_FLAG_HAS_IDENT))
    clear_ident(heap, slot);
  const int64_t unit = mcx_unit_around(heap, ident);
  const int32_t custom = unit != 0 ? mcx_span_around(heap, unit).slot : 0;
  const int64_t chunk = custom != 0 ? mcx_custom_chunk_around(heap, unit)
                        : unit != 0 ? mcx_chunk_around(heap, unit)
                                    : 0;
  if (ident == NULL || (unit != 0 && chunk == 0))
    return MCX_OK;
  struct mcx_ident *const record = ident_of(heap, slot);
  record->text = ident;
  record->chunk = chunk;
  record->holder = chunk != 0 ? mcx_core_owner_at(&heap->front.core, chunk) : 0;
  mcx_set_flag(heap, slot, MCX_FLAG_HAS_IDENT, true);
  if (record->holder != 0 && record->holder != slot) {
    insert(heap, slot);
    ident_of(heap, record->holder)->lent++;
    update_routes(heap, record->holder);
  }
  update_routes(heap, slot);
  return MCX_OK;
}

const char *mcx_ident(const mcx_heap *heap, int32_t slot)
{
  if (!mcx_has_flag(heap, slot, MCX_FLAG_HAS_IDENT))
    return NULL;
  const struct mcx_ident *const ident = ident_of(heap, slot);
  if (ident->holder == 0)
    return ident->text;
  const char *const end =
      mcx_node(heap, ident->holder)->kind == MCX_BUMP
          ? mcx_address(heap, mcx_fill(heap, (int32_t)mcx_core_page_of(ident->chunk)))
          : mcx_address(heap, ident->chunk) + (mcx_is_custom(heap, ident->holder)
                                                   ? mcx_custom_size(heap, ident->chunk)
                                                   : mcx_chunk_size(heap, ident->chunk));
  for (const char *at = ident->text; at < end; at++)
    if (*at == '\0')
      return ident->text;
  return NULL;
}

void mcx_end_idents_from(mcx_heap *heap, int32_t holder, int64_t unit, size_t kept)
{
  const uintptr_t start = (uintptr_t)mcx_address(heap, unit) + kept;
  heap->ident_version++; /* one that starts before that may lose its terminator */
  if (holder_of(heap, holder) == holder && ident_of(heap, holder)->chunk == unit &&
      address_of(heap, holder) >= start)
    clear_ident(heap, holder);
  while (ident_of(heap, holder)->lent != 0) {
    const int32_t next = first_from(heap, start);
    if (next == 0 || ident_of(heap, next)->chunk != unit)
      return;
    clear_ident(heap, next);
  }
}

void mcx_end_idents_in_context(mcx_heap *heap, int32_t holder, bool is_deleted)
{
  if (is_deleted || holder_of(heap, holder) == holder)
    clear_ident(heap, holder);
  int32_t block = mcx_node(heap, holder)->first_block;
  while (block != 0 && ident_of(heap, holder)->lent != 0) {
    const int32_t next = first_from(heap, (uintptr_t)mcx_address(heap, mcx_core_first_unit(block)));
    if (next != 0 && ident_of(heap, next)->holder == holder)
      clear_ident(heap, next);
    else
      block = mcx_run(heap, block)->next;
  }
}
