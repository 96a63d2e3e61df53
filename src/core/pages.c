#include "src/core/pages.h"

#include "src/core/bins.h"
#include "src/core/chains.h"
#include "src/core/meters.h"
#include "src/core/parking.h"
#include "src/core/runs.h"

void mcx_pages_merge(struct mcx_core *h, int32_t run, struct mcx_dirt dirt)
{
  //@ assert 0 < run < run + pages_in[run] <= page_count;
  const int32_t next = run + mcx_free_pages_at(h, run);
  if (mcx_free_pages_at(h, next) != 0 && !mcx_is_parked(h, next)) {
    dirt = mcx_hull(dirt, mcx_bins_remove(h, next));
    mcx_run_join(h, run, next);
  }
  //@ assert Mirror(h) && Pages && FreeRun(run);
  const int32_t before = mcx_hinted_page(h, h->run_hints[run].before);
  if (before < run && mcx_free_pages_at(h, before) == run - before && !mcx_is_parked(h, before)) {
    dirt = mcx_hull(dirt, mcx_bins_remove(h, before));
    mcx_run_join(h, before, run);
    run = before;
  }
  /*@ assert \let p = \at(run, Pre); run <= p < run + pages_in[run] && Run(run_at[p]) &&
        run_at[p] == run; */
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
      mcx_pages_merge(h, run, (struct mcx_dirt){(uint32_t)run, (uint32_t)run + (uint32_t)pages});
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
  //@ ghost accounts_hold(0);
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

/* Whether the first `pages` of a free run may lie in a hole, which the layer above must map. */
/*@ requires Layout(h) && 0 <= run < page_count;
    assigns h->hint;
    ensures \result ==> h->has_holes != 0;
*/
MCX_CORE_INLINE bool asks_for_mapping(struct mcx_core *h, int32_t run, int32_t pages)
{
  if (MCX_CORE_USUAL(!h->has_holes) || h->runs[run].pages < MCX_HOLE_PAGES ||
      ((uint32_t)run >= h->hint.sure_from && (uint32_t)run + (uint32_t)pages <= h->hint.sure_to))
    return false;
  h->hint.wanted = (uint32_t)pages;
  h->hint.wanted_at = (uint32_t)run;
  return true;
}

/* Asks for what the heap's last run, if that is free, lacks of `pages`. */
/*@ requires Mirror(h);
    assigns h->hint;
*/
static void ask_for_growth(struct mcx_core *h, int32_t pages)
{
  const int32_t tail = mcx_free_pages_at(h, mcx_hinted_page(h, h->run_hints[h->page_count].before));
  h->hint.wanted = tail < pages ? (uint32_t)pages - (uint32_t)tail : 1;
  h->hint.wanted_at = 0;
}

/*@ requires WellFormed(h) && 0 < need <= want;
    assigns RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures SameAccounts{Pre, Post};
    ensures need <= \result.pages <= want;
    ensures \result.run != 0 ==> FreeRun(\result.run) && \result.pages <= pages_in[\result.run];
    ensures progress: \old(h->scarce != 0 && PagesFree) && need <= room_pages ==> \result.run != 0;
*/
MCX_CORE_INLINE struct mcx_room find_free(struct mcx_core *h, int32_t need, int32_t want)
{
  int32_t run = mcx_last_parked(h, want);
  if (run == 0)
    run = mcx_bins_find(h, want);
  if (MCX_CORE_RARE(run == 0 && h->scarce))
    return mcx_pages_search(h, need, want);
  return (struct mcx_room){run, want};
}

struct mcx_room mcx_pages_find(struct mcx_core *h, int32_t slot, int32_t need, int32_t want)
{
  const int32_t allowed = mcx_meters_room(h, slot);
  if (allowed < need)
    return (struct mcx_room){MCX_CORE_OVER_LIMIT, 0};
  /* A block that took all that is left would only have to give most of it back. */
  if (MCX_CORE_RARE(want > allowed))
    want = allowed / 2 > need ? allowed / 2 : need;
  const struct mcx_room room = find_free(h, need, want);
  //@ assert 0 <= room.run < page_count;
  if (MCX_CORE_RARE(room.run == 0))
    ask_for_growth(h, room.pages);
  else if (MCX_CORE_USUAL(!asks_for_mapping(h, room.run, room.pages)))
    return room;
  return (struct mcx_room){MCX_CORE_NO_PAGES, 0};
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
  //@ ghost accounts_hold(0);
  return room.run;
}

void mcx_pages_return(struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && 0 < h->runs[block].pages == pages_in[block];
  const int32_t pages = h->runs[block].pages;
  const bool parks = pages <= MCX_LARGEST_PARKED;
  /* Sizes that nobody asks for again must not keep the others out. */
  if (MCX_CORE_RARE(parks && h->hint.parked_pages + (uint32_t)pages > MCX_MAX_PARKED))
    merge_parked(h);
  //@ assert Sound(h) && pages_in[block] == pages;
  mcx_run_disown(h, block);
  if (parks)
    mcx_park(h, block, pages);
  else
    mcx_pages_merge(h, block,
                    (struct mcx_dirt){(uint32_t)block, (uint32_t)block + (uint32_t)pages});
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
    ask_for_growth(h, extra);
    return next + available == h->page_count ? MCX_CORE_NO_PAGES : MCX_CORE_MUST_MOVE;
  }
  if (asks_for_mapping(h, next, extra))
    return MCX_CORE_NO_PAGES;
  mcx_meters_charge(h, slot, extra);
  split_off(h, next, extra);
  mcx_run_join(h, block, next);
  //@ ghost accounts_hold(0);
  return MCX_CORE_OK;
}

void mcx_pages_shorten(struct mcx_core *h, int32_t block, int32_t pages)
{
  //@ assert 0 < block < block + pages_in[block] <= page_count && Slot(Owner(block));
  const int32_t slot = h->runs[block].owner, had = h->runs[block].pages;
  //@ assert slot == Owner(block) && had == pages_in[block] <= held.sum[slot] <= total_of[slot];
  mcx_meters_refund(h, slot, had - pages);
  mcx_run_cut(h, block, pages);
  mcx_pages_merge(h, block + pages,
                  (struct mcx_dirt){(uint32_t)(block + pages), (uint32_t)(block + had)});
  //@ ghost accounts_hold(0);
}
