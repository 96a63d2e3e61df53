#include "tools/trace/roster.h"

#include <stdlib.h>

#include "tools/trace/support.h"

/* Multiplicative hashing, which wraps on purpose. */
static uint32_t *bucket_of(const struct roster *roster, uint64_t number)
{
  const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
  return &roster->buckets[(number * golden_ratio) >> (64 - roster->bucket_bits)];
}

static void enter_bucket(struct roster *roster, uint32_t slot)
{
  uint32_t *const bucket = bucket_of(roster, roster->members[slot].number);
  roster->members[slot].next_in_bucket = *bucket;
  *bucket = slot;
}

static void leave_bucket(struct roster *roster, uint32_t slot)
{
  uint32_t *link = bucket_of(roster, roster->members[slot].number);
  while (*link != slot)
    link = &roster->members[*link].next_in_bucket;
  *link = roster->members[slot].next_in_bucket;
}

/* Called only when no slot is vacant. */
static bool double_buckets(struct roster *roster, struct trace_error *error)
{
  uint32_t *const buckets =
      roster->bucket_bits < 31 ? calloc((size_t)2 << roster->bucket_bits, sizeof *buckets) : NULL;
  if (buckets == NULL)
    return TRACE_FAIL(error, TRACE_UNREADABLE, "out of memory: too many live objects");
  free(roster->buckets);
  roster->buckets = buckets;
  roster->bucket_bits++;
  for (uint32_t slot = 1; slot < roster->slots; slot++)
    enter_bucket(roster, slot);
  return true;
}

static bool append_slot(struct roster *roster, struct trace_error *error)
{
  struct member *const members =
      trace_make_room(roster->members, roster->slots, sizeof *members, error);
  if (members == NULL)
    return false;
  roster->members = members;
  members[roster->slots++] = (struct member){0};
  return true;
}

bool roster_init(struct roster *roster, struct trace_error *error)
{
  *roster = (struct roster){0};
  return double_buckets(roster, error) && append_slot(roster, error);
}

void roster_release(struct roster *roster)
{
  free(roster->members);
  free(roster->buckets);
}

uint32_t roster_find(const struct roster *roster, uint64_t number)
{
  uint32_t slot = *bucket_of(roster, number);
  while (slot != 0 && roster->members[slot].number != number)
    slot = roster->members[slot].next_in_bucket;
  return slot;
}

uint32_t roster_add(struct roster *roster, uint64_t number, struct trace_error *error)
{
  uint32_t slot = roster->first_vacant;
  if (slot != 0) {
    roster->first_vacant = roster->members[slot].next_in_bucket;
  } else {
    const bool crowded = roster->slots >> roster->bucket_bits != 0;
    if ((crowded && !double_buckets(roster, error)) || !append_slot(roster, error))
      return 0;
    slot = (uint32_t)roster->slots - 1;
  }
  roster->members[slot] = (struct member){.number = number};
  enter_bucket(roster, slot);
  return slot;
}

void roster_remove(struct roster *roster, uint32_t slot)
{
  leave_bucket(roster, slot);
  roster->members[slot] = (struct member){.next_in_bucket = roster->first_vacant};
  roster->first_vacant = slot;
}

void roster_renumber(struct roster *roster, uint32_t slot, uint64_t number)
{
  leave_bucket(roster, slot);
  roster->members[slot].number = number;
  enter_bucket(roster, slot);
}

void roster_link(struct roster *roster, uint32_t slot, uint32_t *first)
{
  roster->members[slot].previous = 0;
  roster->members[slot].next = *first;
  if (*first != 0)
    roster->members[*first].previous = slot;
  *first = slot;
}

void roster_unlink(struct roster *roster, uint32_t slot, uint32_t *first)
{
  const struct member *const member = &roster->members[slot];
  if (member->previous != 0)
    roster->members[member->previous].next = member->next;
  else
    *first = member->next;
  if (member->next != 0)
    roster->members[member->next].previous = member->previous;
}
