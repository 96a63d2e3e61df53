#include "src/core/runs.h"

void mcx_run_append(struct mcx_core *h, int32_t count)
{
  const int32_t run = (int32_t)h->page_count;
  //@ assert run == page_count && pages_in[run] == 0 && Owner(run) == 0;
  h->page_count = count;
  h->unit_count = mcx_core_first_unit(count);
  //@ ghost page_count = count;
  //@ assert Layout(h);
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  h->run_hints[count].before = (uint32_t)run;
  book(h, run, 0, 0, count - run);
  //@ ghost assign_pages(run, count, run);
  //@ ghost pages_hold();
}

void mcx_run_truncate(struct mcx_core *h, int32_t run, int32_t count)
{
  //@ assert 0 < run < page_count;
  book(h, run, 0, 0, count - run);
  h->page_count = count;
  h->unit_count = mcx_core_first_unit(count);
  h->gate.free_units = 0;
  //@ ghost page_count = count;
  //@ assert Layout(h);
  //@ ghost wide_fields_agree(h);
  //@ assert Mirror(h);
  //@ ghost pages_hold();
}
