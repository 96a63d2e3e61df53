/* A slot's state: unused, live, or cached with the keeper of a deleted context. */
#ifndef MEMCTX_SRC_CORE_SLOTS_H
#define MEMCTX_SRC_CORE_SLOTS_H

#include "memctx/core/core.h"

/*@ requires kind == MCX_CORE_SET ==> 0 < chunk_limit;
    assigns \nothing;
    ensures kind == MCX_CORE_SET ? 0 <= \result <= MCX_MAX_INLINE_BYTES + 1 : \result == 0;
*/
MCX_CORE_INLINE int32_t mcx_inline_limit_for(int32_t kind, int32_t chunk_limit)
{
  const int32_t small = chunk_limit < MCX_MAX_INLINE_BYTES ? chunk_limit : MCX_MAX_INLINE_BYTES;
  return kind == MCX_CORE_SET ? small + 1 : 0;
}

/*@ requires Sound(h) && SlotsValid && Census && Slot(slot) && NoChunks(slot);
    requires MCX_CORE_UNUSED <= kind <= MCX_CORE_CACHED;
    requires IsLiveKind(kind) ?
      0 < handle && SlotOf(handle) == slot && 0 < chunk_limit : handle == 0;
    requires kind == MCX_CORE_SET ==> chunk_limit <= MCX_MAX_CLASS_BYTES;
    requires kind == MCX_CORE_CACHED ==> census.sum[MCX_CORE_CACHED] < MCX_MAX_CACHED;
    assigns CONTEXTS(h), h->cached, census;
    assigns kind_of[slot], handle_of[slot], inline_limit_of[slot], chunk_limit_of[slot];
    ensures Sound(h);
    ensures SlotsValid;
    ensures Census;
    ensures kind_of[slot] == kind && handle_of[slot] == handle;
    ensures chunk_limit_of[slot] == chunk_limit;
    ensures census.sum[MCX_CORE_CACHED] == (kind == MCX_CORE_CACHED ? 1 : 0) +
      \old(census.sum[MCX_CORE_CACHED] - (kind_of[slot] == MCX_CORE_CACHED ? 1 : 0));
    ensures census.sum[1] ==
      \old(census.sum[1] - (IsLiveKind(kind_of[slot]) ? 1 : 0)) + (IsLiveKind(kind) ? 1 : 0);
*/
MCX_CORE_INLINE void mcx_slot_set(struct mcx_core *h, int32_t slot, int32_t kind, int64_t handle,
                                  int32_t chunk_limit)
{
  const int32_t inline_limit = mcx_inline_limit_for(kind, chunk_limit);
  //@ assert h->contexts[slot].kind == kind_of[slot] && 0 <= h->cached <= MCX_MAX_CACHED;
  const int joins = kind == MCX_CORE_CACHED, leaves = h->contexts[slot].kind == MCX_CORE_CACHED;
  h->cached += joins - leaves;
  h->contexts[slot].kind = kind;
  h->contexts[slot].handle = handle;
  h->contexts[slot].chunk_limit = chunk_limit;
  h->contexts[slot].inline_limit = inline_limit;
  /*@ ghost
    kind_of[slot] = kind;
    handle_of[slot] = handle;
    chunk_limit_of[slot] = chunk_limit;
    inline_limit_of[slot] = inline_limit;
    census = ledger_with(census, slot, kind >= MCX_CORE_SET && kind <= MCX_CORE_BUMP ? 1 : kind, 1);
  */
  //@ assert SameContexts(h);
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ assert BlocksBounded;
  //@ assert Marked;
}

/* Gives a slot that has none its keeper, which is empty and becomes current. */
/*@ requires Mirror(h) && Slot(slot) && current_of[slot] == 0;
    requires 0 < block < page_count && Owner(block) == slot;
    assigns CONTEXTS(h), keeper_of[slot], current_of[slot];
    ensures Mirror(h);
    ensures keeper_of[slot] == block && current_of[slot] == block;
*/
MCX_CORE_INLINE void mcx_slot_set_keeper(struct mcx_core *h, int32_t slot, int32_t block)
{
  //@ assert h->runs[block].fill == fill_of[block] && h->runs[block].fence == fence_of[block];
  h->contexts[slot].fill = h->runs[block].fill;
  h->contexts[slot].fence = h->runs[block].fence;
  h->contexts[slot].keeper = h->contexts[slot].current = block;
  //@ ghost keeper_of[slot] = current_of[slot] = block;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
}

/*@ requires Mirror(h) && Slot(slot) && 0 <= current_of[slot] < page_count;
    assigns FILLS(h), keeper_of[slot], current_of[slot];
    ensures Mirror(h);
    ensures keeper_of[slot] == 0 && current_of[slot] == 0;
*/
MCX_CORE_INLINE void mcx_slot_drop_keeper(struct mcx_core *h, int32_t slot)
{
  struct mcx_core_context *const context = &h->contexts[slot];
  //@ assert context->current == current_of[slot];
  h->runs[context->current].fill = context->fill;
  context->fill = context->fence = 0;
  context->keeper = context->current = 0;
  //@ ghost keeper_of[slot] = current_of[slot] = 0;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
}

/* The slot that a hint names, if it is in that state. Else 0. */
/*@ requires Mirror(h);
    assigns \nothing;
    ensures \result != 0 ==> Slot(\result) && kind_of[\result] == kind;
*/
MCX_CORE_INLINE int32_t mcx_hinted_slot(const struct mcx_core *h, uint32_t hint, int32_t kind)
{
  if (MCX_CORE_RARE(hint >= h->slot_count))
    return 0;
  mcx_core_proved(hint < MCX_SLOT_SPAN);
  return MCX_CORE_USUAL(h->contexts[hint].kind == kind) ? (int32_t)hint : 0;
}

/* Which list of cached slots keeps a block of this size: 0, 1, or 2 for none. */
/*@ assigns \nothing;
    ensures 0 <= \result <= 2 && (\result < 2 ==> 0 < pages <= MCX_MAX_CACHED_PAGES);
*/
MCX_CORE_INLINE int mcx_cache_for(int32_t pages)
{
  if (pages == MCX_MAX_CACHED_PAGES)
    return 1;
  return pages == 1 ? 0 : 2;
}

#endif
