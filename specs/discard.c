/*
 * Giving pages back to the kernel zeroes the entries that only a free run uses. This is what that
 * does to one page, and the heap stays well formed. Nothing here is part of the library.
 */
#include "memctx/core/core.h"

/*@ requires WellFormed(h) && FreeRun(run) && run <= page < run + pages_in[run];
    requires 64 * page <= unit < 64 * page + 64;
    assigns TAG_STATE(h), MARKS(h), h->arena[2 * unit .. 2 * unit + 1];
    ensures WellFormed(h);
    ensures Unchanged{Pre, Post}(h);
*/
void discard_contents(struct mcx_core *h, int32_t page, int64_t unit) /*@ ghost (int64_t run) */
{
  //@ assert 0 < page < page_count;
  //@ assert apart: \forall integer b; Block(b) ==> b + pages_in[b] <= page || page < b;
  //@ assert holder_of[unit] == 0 && mark_at[unit] == 0 && freelists.of[unit] == 0;
  //@ assert Watching ==> watched_word < 128 * page || 128 * page + 128 <= watched_word;
  h->arena[2 * unit] = h->arena[2 * unit + 1] = 0;
  h->marks[unit] = 0;
  h->tags[page].block = h->tags[page].owner = 0;
  //@ ghost tagged_block[page] = tagged_owner[page] = 0;
  //@ assert SameMarks(h);
  //@ assert SameTags(h);
  //@ assert Mirror(h);
  //@ assert Tagged;
}

/* A run's first entry describes it, and stays. */
/*@ requires WellFormed(h) && FreeRun(run) && run < page < run + pages_in[run];
    assigns RUNS(h), RUN_HINTS(h), fill_of[page], fence_of[page], head_of[SLAB_LISTS + page];
    ensures WellFormed(h);
    ensures Unchanged{Pre, Post}(h);
*/
void discard_entry(struct mcx_core *h, int32_t page) /*@ ghost (int64_t run) */
{
  //@ assert 0 < page < page_count && pages_in[page] == 0 && Owner(page) == 0;
  //@ assert LinkOf(holdings, page) && HeadOf(freelists, SLAB_LISTS + page);
  //@ assert \forall integer w; Chunk(w) ==> home_of[w] != page && Slot(holder_of[w]);
  //@ assert freelists.head[SLAB_LISTS + page] == 0;
  struct mcx_core_run *const entry = &h->runs[page];
  entry->fill = entry->fence = entry->head = 0;
  entry->pages = entry->owner = entry->prev = entry->next = 0;
  //@ ghost fill_of[page] = fence_of[page] = head_of[SLAB_LISTS + page] = 0;
  //@ ghost wide_fields_agree(h);
  //@ assert SameRuns(h);
  //@ assert Mirror(h);
  //@ ghost chunks_hold();
  //@ assert Tagged && NoStrayBlocksBut(0);
}
