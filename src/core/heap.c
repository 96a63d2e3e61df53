/* Starting a heap, giving it more slots, and opening its inline paths. */
#include "src/core/meters.h"

int mcx_core_init(struct mcx_core *h)
{
  if ((uint64_t)h->page_capacity - 1 >= MCX_MAX_PAGES ||
      (uint64_t)h->slot_capacity - 1 >= MCX_SLOT_SPAN)
    return MCX_CORE_BAD_ARGUMENT;
  //@ ghost page_capacity = h->page_capacity;
  //@ ghost slot_capacity = h->slot_capacity;
  h->page_count = h->slot_count = 1;
  h->unit_count = MCX_PAGE_UNITS;
  h->cached = 0;
  h->gate.alloc_offset = h->gate.reset_offset = h->gate.free_units = 0;
  /*@ ghost
    page_count = slot_count = 1;
    blank_arrays();
    holdings = lists_empty();
    freelists = family = holdings;
    held = ledger_empty();
    census = flows = held;
    rank = order_initial();
  */
  //@ assert Layout(h);
  //@ assert SameMarks(h);
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  mcx_meter_configure(h, 0, 1, MCX_UNLIMITED);
  //@ assert Pages;
  //@ assert Chunks && Filed;
  //@ assert SlotsValid && Census && Keepers && NoStrayBlocksBut(0);
  //@ assert Forest && Routed;
  //@ ghost meters_ascend(0);
  //@ assert Meters;
  return MCX_CORE_OK;
}

int mcx_core_add_slots(struct mcx_core *h, int64_t count)
{
  if (count <= h->slot_count || count > h->slot_capacity)
    return MCX_CORE_BAD_ARGUMENT;
  h->slot_count = count;
  //@ ghost slot_count = count;
  //@ assert Layout(h);
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ assert BlocksBounded;
  //@ assert SlotsValid;
  //@ assert Flows;
  return MCX_CORE_OK;
}

void mcx_core_set_gates(struct mcx_core *h, bool allocs, bool resets, bool frees)
{
  h->gate.alloc_offset = allocs ? h->slot_count * MCX_CONTEXT_BYTES : 0;
  h->gate.reset_offset = resets ? h->slot_count * MCX_CONTEXT_BYTES : 0;
  h->gate.free_units = frees ? h->unit_count : 0;
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
}
