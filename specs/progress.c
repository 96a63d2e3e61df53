/*
 * That room is found, proved from the contracts of the entry points alone. Each function is a small
 * program that ends in the claim, and picks the witnesses of specs/room.acsl as it goes.
 */
#include "src/core/chunks.h"
#include "src/core/create.h"

/* A heap of 2n + 2 pages holds a context of 1 KiB and any request of up to n KiB. */
/*@ requires Blank(h) && 1 < h->slot_capacity <= MCX_SLOT_SPAN && SlotsAccessible(h, 2);
    requires 0 < n < 0x1000000 && 2 * n + 2 <= h->page_capacity <= MCX_MAX_PAGES;
    requires PagesAccessible(h, 2 * n + 2) && size <= 1024 * n;
    requires h->scarce != 0 && h->has_holes == 0 && \forall integer x; Index(x) ==> on_path[x] == 0;
    assigns h->unit_count, h->slot_count, h->page_count, h->cached, h->gate, WHOLE_MODEL;
    assigns h->hint, last_link, chain, run_at[..], home_of[..], end_of[..];
    assigns h->arena[0 .. 128 * h->page_capacity - 1], h->marks[0 .. 64 * h->page_capacity - 1];
    assigns h->runs[0 .. h->page_capacity], h->run_hints[0 .. h->page_capacity];
    assigns h->tags[0 .. h->page_capacity - 1], h->contexts[0 .. h->slot_capacity - 1];
    assigns h->slot_hints[0 .. h->slot_capacity - 1], h->meters[0 .. h->slot_capacity - 1];
    assigns room_start, room_pages, room_slot, on_path[..];
    ensures claim: \result > 0;
*/
int64_t a_fresh_heap_serves_a_request(struct mcx_core *h, int64_t n, uint64_t size)
{
  mcx_core_init(h);
  mcx_core_add_slots(h, 2);
  //@ assert \forall integer b; Index(b) ==> Owner(b) == 0;
  mcx_core_add_pages(h, 2 * n + 2);
  //@ ghost room_start = room_pages = room_slot = on_path[0] = 1;
  //@ assert PagesFree && Unbound(0) && SlotFree && MeterAt(0) == 0;
  const int32_t slot = mcx_core_create(h, 0, 1, MCX_CORE_SET, 0, 1024, 8192);
  //@ assert Slot(slot) && Live(slot) && Block(keeper_of[slot]) && above_of[slot] == 0;
  //@ assert held.weight[keeper_of[slot]] == pages_in[keeper_of[slot]] == 1;
  /*@ ghost
    room_pages = n;
    room_start = keeper_of[slot] > n ? 1 : n + 1;
    on_path[slot] = 1;
  */
  //@ assert PagesFree;
  //@ assert Unbound(slot);
  return mcx_core_alloc(h, slot, size);
}

/*@ requires WellFormed(h) && Intact(h) && Index(chunk) && slot == holder_of[chunk];
    requires mark_at[chunk] == MCX_MARK_LIVE_SET + room_class && IsClassFor(room_class, size);
    requires size <= chunk_limit_of[slot];
    assigns CHUNK_STATE(h);
    ensures claim: \result == chunk;
*/
int64_t a_freed_chunk_is_had_again(struct mcx_core *h, int32_t slot, int64_t chunk, uint64_t size)
{
  //@ assert Chunk(chunk) && 0 < chunk && kind_of[slot] == MCX_CORE_SET;
  mcx_core_free(h, chunk);
  return mcx_core_alloc(h, slot, size);
}

/* Any context may have the pages of a dedicated chunk that was freed, if no limit binds. */
/*@ requires WellFormed(h) && Index(chunk) && mark_at[chunk] >= MCX_MARK_LIVE_SOLE;
    requires room_start == home_of[chunk] && room_pages == pages_in[room_start];
    requires room_start != keeper_of[Owner(room_start)] && !IsCurrent(room_start);
    requires h->scarce != 0 && h->has_holes == 0 && Intact(h);
    requires Live(slot) && kind_of[slot] != MCX_CORE_SLAB;
    requires size <= 1024 * room_pages && size <= MCX_MAX_CHUNK_BYTES;
    assigns CHUNK_STATE(h);
*/
void freed_pages_are_had_again(struct mcx_core *h, int32_t slot, int64_t chunk, uint64_t size)
{
  //@ assert Chunk(chunk) && Block(room_start) && Run(room_start);
  mcx_core_free(h, chunk);
  //@ assert PagesFree;
  //@ ghost Freed:;
  if (mcx_core_alloc(h, slot, size) > 0)
    return;
  //@ assert claim: !Unbound{Freed}(slot);
}
