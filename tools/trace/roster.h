/*
 * The live objects of one sort, contexts or chunks. It gives each a small slot, whatever number
 * the trace chose, and keeps each in the list of the context that it belongs to.
 */
#ifndef TOOLS_TRACE_ROSTER_H
#define TOOLS_TRACE_ROSTER_H

#include "tools/trace/trace.h"

/* Links are slots, and slot 0 means none. */
struct member {
  uint64_t number;                   /* 0 while the slot is vacant */
  uint32_t next_in_bucket;           /* or the next vacant slot */
  uint32_t owner;                    /* a chunk's context, or a context's parent */
  uint32_t previous, next;           /* in the owner's list */
  uint32_t first_child, first_chunk; /* contexts only */
  size_t size;                       /* chunks only */
};

struct roster {
  struct member *members;
  size_t slots;
  uint32_t first_vacant;
  uint32_t *buckets;
  unsigned bucket_bits;
};

/* Call roster_release afterwards even if this fails. */
bool roster_init(struct roster *roster, struct trace_error *error);
void roster_release(struct roster *roster);

/* Returns 0 if no live object has that number. */
uint32_t roster_find(const struct roster *roster, uint64_t number);

/* Returns the new member's slot, or 0 on failure. Members may move. */
uint32_t roster_add(struct roster *roster, uint64_t number, struct trace_error *error);
void roster_remove(struct roster *roster, uint32_t slot);
void roster_renumber(struct roster *roster, uint32_t slot, uint64_t number);

void roster_link(struct roster *roster, uint32_t slot, uint32_t *first);
void roster_unlink(struct roster *roster, uint32_t slot, uint32_t *first);

#endif
