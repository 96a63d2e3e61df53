#include "src/core/blocks.h"

#include "src/core/freelists.h"
#include "src/core/meters.h"
#include "src/core/pages.h"
#include "src/core/rewind.h"

/*@ requires Mirror(h) && 0 <= page < page_count;
    assigns TAGS(h), tagged_block[page], tagged_owner[page];
    ensures Mirror(h);
    ensures tagged_block[page] == block && tagged_owner[page] == owner;
*/
MCX_CORE_INLINE void tag_page(struct mcx_core *h, int32_t page, int32_t block, int32_t owner)
{
  h->tags[page].block = block;
  h->tags[page].owner = owner;
  //@ ghost tagged_block[page] = block;
  //@ ghost tagged_owner[page] = owner;
  //@ assert Mirror(h);
}

void mcx_block_tag(struct mcx_core *h, int32_t block, int32_t end)
{
  //@ assert 0 < block < block + pages_in[block] <= page_count;
  const int32_t owner = h->runs[block].owner;
  //@ assert owner == Owner(block);
  /*@ loop invariant block <= page <= end && Mirror(h);
      loop invariant \forall integer p; Index(p) ==>
        tagged_block[p] == (block <= p < page ? block : \at(tagged_block[p], Pre)) &&
        tagged_owner[p] == (block <= p < page ? owner : \at(tagged_owner[p], Pre));
      loop assigns page, TAG_STATE(h);
      loop variant end - page;
  */
  for (int32_t page = block; page < end; page++)
    tag_page(h, page, block, owner);
  /*@ assert others: \forall integer b; Block(b) && b != block ==>
        end <= b || fence_of[b] <= 64 * block; */
  //@ assert Tagged;
}

void mcx_block_open(struct mcx_core *h, int32_t block, int64_t fence)
{
  //@ assert 0 < block < block + pages_in[block] <= page_count;
  mcx_block_tag(h, block, mcx_pages_for(fence));
  h->runs[block].fence = fence;
  //@ ghost fence_of[block] = fence;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ ghost chunks_hold();
  //@ assert Tagged;
}

void mcx_block_open_all(struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < block + pages_in[block] <= page_count;
  //@ assert h->runs[block].pages == pages_in[block];
  mcx_block_open(h, block, mcx_core_first_unit(block + h->runs[block].pages));
}

void mcx_block_wipe(struct mcx_core *h, int32_t block) /*@ ghost (int64_t unlisted) */
{
  //@ assert 0 < block < page_count && Slot(Owner(block)) && h->runs[block].owner == Owner(block);
  const int32_t kind = h->contexts[h->runs[block].owner].kind;
  //@ assert kind == kind_of[Owner(block)];
  /*@ assert listed: \forall integer w; Index(w) ==>
        (freelists.of[w] == SLAB_LISTS + block <==> freelists.of[w] != 0 && home_of[w] == block); */
  /*@ assert kind != MCX_CORE_SLAB ==>
        \forall integer w; Index(w) && home_of[w] == block ==> freelists.of[w] == 0; */
  if (kind == MCX_CORE_SLAB)
    mcx_forget_slots(h, block);
  rewind_block(h, mcx_core_carver(h, block), block, kind != MCX_CORE_BUMP);
}

/*@ requires 0 < pages <= MCX_MAX_PAGES && need <= MCX_MAX_PAGES;
    assigns \nothing;
    ensures need <= \result && 0 < \result;
*/
static int32_t doubled_until(int32_t pages, int32_t need)
{
  /*@ loop invariant 0 < pages <= 2 * MCX_MAX_PAGES;
      loop assigns pages;
      loop variant need - pages;
  */
  while (pages < need)
    pages *= 2;
  return pages;
}

/* The pages for as many chunks of `units` as fit in `most`, and for one at least. */
/*@ requires RoomAsked(units) && 0 < most <= MCX_MAX_PAGES / 32;
    assigns \nothing;
    ensures units <= 64 * \result;
*/
static int32_t fitted_pages(int64_t units, int32_t most)
{
  const int64_t room = mcx_core_first_unit(most), filled = room - room % units;
  return mcx_pages_for(filled > units ? filled : units);
}

MCX_CORE_FLAT int mcx_block_grow(struct mcx_core *h, int32_t slot, int64_t units)
{
  //@ assert Slot(slot) && keeper_of[slot] != 0 && Owner(current_of[slot]) == slot;
  const uint32_t next = h->slot_hints[slot].next_pages, most = h->slot_hints[slot].max_pages;
  const int32_t need = mcx_pages_for(units);
  int32_t want = (int32_t)((next - 1) % MCX_MAX_PAGES) + 1; /* a hint, so forced into range */
  if (want < need)
    want = doubled_until(h->contexts[slot].kind == MCX_CORE_SET ? want : 1, need);
  const int32_t share = mcx_meters_share(h, slot);
  if (MCX_CORE_RARE(want > share))
    want = fitted_pages(units, share);
  const int32_t block = mcx_pages_add_block(h, slot, need, want);
  if (block < 0)
    return block;
  h->slot_hints[slot].next_pages = 2 * next < most ? 2 * next : most;
  mcx_block_open_all(h, block);
  mcx_block_make_current(h, slot, block);
  return MCX_CORE_OK;
}

/* A fixed count lets compilers do this with a few vector instructions. */
/*@ requires Mirror(h) && 0 <= page < page_count;
    assigns \nothing;
    ensures \forall integer w; 64 * page <= w < 64 * page + 64 ==> mark_at[w] <= \result;
*/
static uint8_t highest_mark(const struct mcx_core *h, int32_t page)
{
  const int64_t start = mcx_core_first_unit(page);
  uint8_t highest = MCX_MARK_NONE;
  /*@ loop invariant 0 <= i <= MCX_PAGE_UNITS;
      loop invariant \forall integer w; start <= w < start + i ==> mark_at[w] <= highest;
      loop assigns i, highest;
      loop variant MCX_PAGE_UNITS - i;
  */
  for (int64_t i = 0; i < MCX_PAGE_UNITS; i++) {
    const uint8_t mark = h->marks[start + i];
    //@ assert mark == mark_at[start + i];
    highest = mark > highest ? mark : highest;
  }
  return highest;
}

bool mcx_block_has_marks_below(const struct mcx_core *h, int32_t block, int bound)
{
  const int32_t end = mcx_pages_for(mcx_block_carved_end(h, mcx_core_carver(h, block), block));
  /*@ loop invariant block <= page <= end;
      loop invariant \forall integer w; 64 * block <= w < 64 * page ==> mark_at[w] < bound;
      loop assigns page;
      loop variant end - page;
  */
  for (int32_t page = block; page < end; page++) {
    if (highest_mark(h, page) >= bound)
      return false;
  }
  return true;
}

/*@ requires WellFormed(h) && Block(block) && Live(Owner(block)) && fill_of[block] == 64 * block;
    requires block != keeper_of[Owner(block)] && block != current_of[Owner(block)];
    assigns RUN_STATE(h), HINTS(h), holdings, TOTAL_STATE(h);
    ensures WellFormed(h);
    ensures SameBlocksBut{Pre, Post}(block) && Owner(block) == 0;
*/
static void release(struct mcx_core *h, int32_t block)
{
  //@ assert 0 < block < page_count && Slot(Owner(block));
  const int32_t slot = h->runs[block].owner, pages = h->runs[block].pages;
  //@ assert slot == Owner(block);
  //@ assert 0 < pages == pages_in[block] <= held.sum[slot] <= total_of[slot];
  mcx_meters_refund(h, slot, pages);
  mcx_pages_return(h, block);
  //@ ghost accounts_hold(0);
}

MCX_CORE_FLAT void mcx_block_discard(struct mcx_core *h, int32_t block, bool keep)
{
  //@ assert 0 < block < page_count && Slot(Owner(block)) && h->runs[block].owner == Owner(block);
  const struct mcx_core_context *const context = &h->contexts[h->runs[block].owner];
  //@ assert context->keeper == keeper_of[Owner(block)];
  //@ assert context->current == current_of[Owner(block)];
  const bool stays = keep || block == context->keeper || block == context->current;
  //@ assert none_live: \forall integer w; home_of[w] == block ==> !LiveChunk(w);
  //@ assert Watching ==> 0 <= watched_word < 128 * page_capacity;
  mcx_block_wipe(h, block) /*@ ghost (0) */;
  //@ assert WellFormed(h);
  //@ assert SameLiveBut{Pre, Here}(0);
  if (!stays)
    release(h, block);
}

void mcx_block_retire(struct mcx_core *h, int32_t block, bool keep)
{
  if (mcx_block_has_marks_below(h, block, MCX_MARK_FREE_SET))
    mcx_block_discard(h, block, keep);
}
