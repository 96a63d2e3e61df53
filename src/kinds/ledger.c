/*
 * Two bits for each unit, kept in the run hints of its page. The core has no use for the links and
 * the vacancy there while the page is in a dedicated block, and never trusts a hint. So the ledger
 * is outside the arena, and yet costs a heap no table.
 */
#include "src/kinds/ledger.h"

struct planes {
  uint64_t low, high;
};

#define PLANES_AT offsetof(struct mcx_core_run_hints, prev)
_Static_assert(PLANES_AT + sizeof(struct planes) == offsetof(struct mcx_core_run_hints, warmer),
               "the planes must cover links only");

static char *entry(const mcx_heap *heap, int64_t unit)
{
  return (char *)&heap->front.core.run_hints[mcx_core_page_of(unit)] + PLANES_AT;
}

static struct planes planes_at(const mcx_heap *heap, int64_t unit)
{
  struct planes planes;
  memcpy(&planes, entry(heap, unit), sizeof planes);
  return planes;
}

static struct planes all_of(enum mcx_use use)
{
  return (struct planes){use & 1 ? UINT64_MAX : 0, use & 2 ? UINT64_MAX : 0};
}

static int64_t next_page(int64_t unit)
{
  return (unit | (MCX_PAGE_UNITS - 1)) + 1;
}

/* The bits of the page of `from` that lie in the range. */
static uint64_t mask(int64_t from, int64_t end)
{
  const uint64_t below_end =
      end < next_page(from) ? ~(UINT64_MAX << (uint64_t)end % MCX_PAGE_UNITS) : UINT64_MAX;
  return below_end & UINT64_MAX << (uint64_t)from % MCX_PAGE_UNITS;
}

struct mcx_span mcx_span_of(const mcx_heap *heap, int32_t block)
{
  const struct mcx_core_run *const run = mcx_run(heap, block);
  if (!mcx_is_custom(heap, run->owner) || block == mcx_node(heap, run->owner)->keeper)
    return (struct mcx_span){0, 0, 0};
  return (struct mcx_span){run->owner, run->fence - 1, run->fill};
}

struct mcx_span mcx_span_around(const mcx_heap *heap, int64_t unit)
{
  /* A tag may be stale, but then the run that it names does not reach this unit. */
  const struct mcx_span span =
      mcx_span_of(heap, heap->front.core.tags[mcx_core_page_of(unit)].block);
  return span.start <= unit && unit < span.end ? span : (struct mcx_span){0, 0, 0};
}

void mcx_ledger_open(mcx_heap *heap, struct mcx_span span)
{
  for (int64_t unit = span.start; unit < span.end; unit = next_page(unit)) {
    memset(entry(heap, unit), 0, sizeof(struct planes));
    *mcx_ledger_shut(heap, mcx_core_page_of(unit)) = 0;
  }
}

void mcx_ledger_set(mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use)
{
  for (; from < end; from = next_page(from)) {
    struct planes planes = planes_at(heap, from);
    planes.low ^= (planes.low ^ all_of(use).low) & mask(from, end);
    planes.high ^= (planes.high ^ all_of(use).high) & mask(from, end);
    memcpy(entry(heap, from), &planes, sizeof planes);
  }
}

enum mcx_use mcx_ledger_use(const mcx_heap *heap, int64_t unit)
{
  const struct planes planes = planes_at(heap, unit);
  const uint64_t bit = (uint64_t)unit % MCX_PAGE_UNITS;
  return (enum mcx_use)((planes.low >> bit & 1) | (planes.high >> bit & 1) << 1);
}

/* In halves, since a 32-bit target would call its compiler's library for the whole. */
static int lowest_bit(uint64_t bits)
{
  return (uint32_t)bits != 0 ? __builtin_ctz((uint32_t)bits)
                             : 32 + __builtin_ctz((uint32_t)(bits >> 32));
}

static int64_t search(const mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use, bool same)
{
  for (; from < end; from = next_page(from)) {
    const struct planes planes = planes_at(heap, from);
    const uint64_t others = (planes.low ^ all_of(use).low) | (planes.high ^ all_of(use).high);
    const uint64_t found = (same ? ~others : others) & mask(from, end);
    if (found != 0)
      return next_page(from) - MCX_PAGE_UNITS + lowest_bit(found);
  }
  return end;
}

int64_t mcx_ledger_find(const mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use)
{
  return search(heap, from, end, use, true);
}

int64_t mcx_ledger_skip(const mcx_heap *heap, int64_t from, int64_t end, enum mcx_use use)
{
  return search(heap, from, end, use, false);
}

int64_t mcx_ledger_rewind(const mcx_heap *heap, int64_t unit, enum mcx_use use)
{
  const int64_t start = mcx_span_around(heap, unit).start;
  while (unit > start && mcx_ledger_use(heap, unit - 1) == use)
    unit--;
  return unit;
}
