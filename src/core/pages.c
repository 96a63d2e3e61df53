#include "src/core/pages.h"

#include "src/core/bins.h"
#include "src/core/chains.h"
#include "src/core/meters.h"
#include "src/core/parking.h"
#include "src/core/runs.h"

/*@ assigns \nothing; */
MCX_CORE_INLINE struct mcx_dirt hull(struct mcx_dirt a, struct mcx_dirt b)
{
  return (struct mcx_dirt){a.from < b.from ? a.from : b.from, a.to > b.to ? a.to : b.to};
}

/* Merges a free run that is in no bin with its neighbours that are in one, and files the result. */
/*@ requires Mirror(h) && Pages && FreeRun(run);
    assigns RUN_STATE(h), HINTS(h);
    ensures Mirror(h);
    ensures Pages;
    ensures SameBlocksBut{Pre, Post}(0);
    ensures HoldsMore{Pre, Post}(0, 0);
*/
static void merge(struct mcx_core *h, int32_t run, struct mcx_dirt dirt)
{
  //@ assert 0 < run < run + pages_in[run] <= page_count;
  const int32_t next = run + mcx_free_pages_at(h, run);
  if (mcx_free_pages_at(h, next) != 0 && !mcx_is_parked(h, next)) {
    dirt = hull(dirt, mcx_bins_remove(h, next));
    mcx_run_join(h, run, next);
  }
  //@ assert Mirror(h) && Pages && FreeRun(run);
  const int32_t before = mcx_hinted_page(h, h->run_hints[run].before);
  if (before < run && mcx_free_pages_at(h, before) == run - before && !mcx_is_parked(h, before)) {
    dirt = hull(dirt, mcx_bins_remove(h, before));
    mcx_run_join(h, before, run);
    run = before;
  }
  mcx_bins_insert(h, run, dirt);
}

/*@ requires Mirror(h) && Pages;
    assigns RUN_STATE(h), HINTS(h);
    ensures Mirror(h);
    ensures Pages;
    ensures SameBlocksBut{Pre, Post}(0);
    ensures HoldsMore{Pre, Post}(0, 0);
*/
MCX_CORE_OUTLINED void merge_parked(struct mcx_core *h)
{
  int32_t pages = 1;
  /*@ loop invariant Mirror(h) && Pages && 0 < pages && 0 <= steps;
      loop invariant SameBlocksBut{Pre, Here}(0) && HoldsMore{Pre, Here}(0, 0);
      loop assigns pages, steps, RUN_STATE(h), HINTS(h);
      loop variant steps;
  */
  for (int steps = MCX_MAX_PARKED + 2 * MCX_LARGEST_PARKED;
       steps > 0 && pages <= MCX_LARGEST_PARKED && h->hint.parked_pages != 0; steps--) {
    const int32_t run = mcx_last_parked(h, pages);
    if (run == 0) {
      pages++;
    } else {
      //@ assert 0 < run < page_count;
      mcx_unpark(h, run, pages);
      merge(h, run, (struct mcx_dirt){(uint32_t)run, (uint32_t)run + (uint32_t)pages});
    }
  }
}

bool mcx_core_merge_parked(struct mcx_core *h)
{
  const uint32_t had = h->hint.parked_pages;
  if (had == 0)
    return false;
  merge_parked(h);
  //@ assert Placed;
  //@ assert Charged;
  //@ assert NoStrayBlocksBut(0);
  return h->hint.parked_pages < had;
}

/* Takes the first `pages` of a free run out of the bins, as a run of their own. */
/*@ requires Mirror(h) && Pages && FreeRun(run) && 0 < pages <= pages_in[run];
    assigns RUN_STATE(h), HINTS(h);
    ensures Mirror(h);
    ensures Pages;
    ensures pages_in[run] == pages;
    ensures SameBlocksBut{Pre, Post}(0);
    ensures HoldsMore{Pre, Post}(0, 0);
*/
static void split_off(struct mcx_core *h, int32_t run, int32_t pages)
{
  //@ assert 0 < run < page_count;
  const struct mcx_dirt dirt = mcx_bins_remove(h, run);
  mcx_core_proved(h->runs[run].owner == 0);
  if (pages < mcx_free_pages_at(h, run)) {
    mcx_run_cut(h, run, pages);
    mcx_bins_insert(h, run + pages, dirt);
  }
}

struct mcx_room mcx_pages_find(struct mcx_core *h, int32_t slot, int32_t need, int32_t want)
{
  const int32_t allowed = mcx_meters_room(h, slot);
  if (allowed < need)
    return (struct mcx_room){MCX_CORE_OVER_LIMIT, 0};
  int32_t pages = want < allowed ? want : allowed;
  int32_t run = mcx_last_parked(h, pages);
  if (run == 0)
    run = mcx_bins_find(h, pages);
  if (MCX_CORE_RARE(run == 0) && h->hint.scarce) {
    /*@ loop invariant need <= pages <= allowed;
        loop invariant run != 0 ==> FreeRun(run) && pages <= pages_in[run];
        loop assigns run, pages;
        loop variant pages;
    */
    while (run == 0 && pages > need) {
      pages = pages / 2 > need ? pages / 2 : need;
      run = mcx_bins_find(h, pages);
    }
    if (run == 0)
      run = mcx_bins_search(h, pages);
  }
  if (MCX_CORE_RARE(run == 0)) {
    h->hint.wanted = (uint32_t)pages;
    return (struct mcx_room){MCX_CORE_NO_PAGES, 0};
  }
  return (struct mcx_room){run, pages};
}

void mcx_pages_take(struct mcx_core *h, int32_t run, int32_t pages, int32_t slot)
{
  //@ assert 0 < run < page_count;
  if (run == mcx_last_parked(h, pages))
    mcx_unpark(h, run, pages);
  else
    split_off(h, run, pages);
  h->run_hints[run].live = 0;
  mcx_run_claim(h, run, slot);
}

MCX_CORE_FLAT int32_t mcx_pages_add_block(struct mcx_core *h, int32_t slot, int32_t need,
                                          int32_t want)
{
  //@ assert Slot(slot);
  const struct mcx_room room = mcx_pages_find(h, slot, need, want);
  if (room.run < 0)
    return room.run;
  mcx_meters_charge(h, slot, room.pages);
  mcx_pages_take(h, room.run, room.pages, slot);
  //@ assert Charged;
  //@ assert MetersIdle;
  //@ assert Keepers;
  //@ assert NoStrayBlocksBut(0);
  return room.run;
}

void mcx_pages_return(struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && 0 < h->runs[block].pages == pages_in[block];
  const int32_t pages = h->runs[block].pages;
  mcx_run_disown(h, block);
  if (pages > MCX_LARGEST_PARKED) {
    merge(h, block, (struct mcx_dirt){(uint32_t)block, (uint32_t)block + (uint32_t)pages});
    return;
  }
  mcx_park(h, block, pages);
  /* Sizes that nobody asks for again must not keep the others out. */
  if (MCX_CORE_RARE(h->hint.parked_pages > MCX_MAX_PARKED))
    merge_parked(h);
}

MCX_CORE_FLAT int mcx_pages_extend(struct mcx_core *h, int32_t block, int32_t pages)
{
  (void)mcx_core_merge_parked(h); /* the room after the block may be in pieces */
  //@ assert 0 < block < block + pages_in[block] <= page_count && Slot(Owner(block));
  const int32_t slot = h->runs[block].owner, had = h->runs[block].pages;
  //@ assert slot == Owner(block) && had == pages_in[block];
  const int32_t next = block + had, extra = pages - had;
  const int32_t available = mcx_free_pages_at(h, next);
  //@ assert 0 <= available && next + available <= page_count;
  if (mcx_meters_room(h, slot) < extra)
    return MCX_CORE_MUST_MOVE;
  if (available < extra) {
    h->hint.wanted = (uint32_t)(extra - available);
    return next + available == h->page_count ? MCX_CORE_NO_PAGES : MCX_CORE_MUST_MOVE;
  }
  mcx_meters_charge(h, slot, extra);
  split_off(h, next, extra);
  mcx_run_join(h, block, next);
  //@ assert Charged;
  //@ assert NoStrayBlocksBut(0);
  return MCX_CORE_OK;
}

void mcx_pages_shorten(struct mcx_core *h, int32_t block, int32_t pages)
{
  //@ assert 0 < block < block + pages_in[block] <= page_count && Slot(Owner(block));
  const int32_t slot = h->runs[block].owner, had = h->runs[block].pages;
  //@ assert slot == Owner(block) && had == pages_in[block] <= held.sum[slot] <= total_of[slot];
  mcx_meters_refund(h, slot, had - pages);
  mcx_run_cut(h, block, pages);
  merge(h, block + pages, (struct mcx_dirt){(uint32_t)(block + pages), (uint32_t)(block + had)});
  //@ assert Charged;
  //@ assert NoStrayBlocksBut(0);
}

int mcx_core_add_pages(struct mcx_core *h, int64_t count)
{
  if (count <= h->page_count || count > h->page_capacity)
    return MCX_CORE_BAD_ARGUMENT;
  const int32_t run = (int32_t)h->page_count;
  mcx_run_append(h, (int32_t)count);
  merge(h, run, MCX_CLEAN);
  //@ assert Charged;
  //@ assert NoStrayBlocksBut(0);
  return MCX_CORE_OK;
}
