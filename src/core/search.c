/* The last try before a refusal. It believes no hint, so room that exists is found. */
#include "src/core/bins.h"
#include "src/core/pages.h"
#include "src/core/runs.h"

/*@ requires WellFormed(h) && FreeRun(run) && FreeRun(next) && next == run + pages_in[run];
    assigns RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures SameAccounts{Pre, Post};
    ensures pages_in[run] == \old(pages_in[run] + pages_in[next]);
*/
static void join_free(struct mcx_core *h, int32_t run, int32_t next)
{
  const struct mcx_dirt dirt = mcx_bins_remove(h, run), more = mcx_bins_remove(h, next);
  mcx_run_join(h, run, next);
  mcx_bins_insert(h, run, mcx_hull(dirt, more));
  //@ ghost accounts_hold(0);
}

/* Walks the page table for `need` adjacent free pages, and makes them one run. O(runs). */
/*@ requires WellFormed(h) && 0 < need;
    assigns RUN_STATE(h), HINTS(h);
    ensures WellFormed(h);
    ensures SameAccounts{Pre, Post};
    ensures \result != 0 ==> FreeRun(\result) && need <= pages_in[\result];
    ensures progress: \old(PagesFree) && need <= room_pages ==> \result != 0;
*/
static int32_t scan(struct mcx_core *h, int32_t need)
{
  int32_t run = 1;
  //@ assert 1 < page_count ==> run_at[1] == 1;
  /*@ loop invariant WellFormed(h) && SameAccounts{Pre, Here};
      loop invariant run == page_count || (0 < run < page_count && Run(run));
      loop invariant PagesFree{Pre} ==> PagesFree;
      loop invariant PagesFree{Pre} && need <= room_pages ==> run <= room_start;
      loop assigns run, RUN_STATE(h), HINTS(h);
      loop variant run == page_count ? 0 : 1 + page_count - run - pages_in[run];
  */
  while (run < h->page_count) {
    //@ assert h->runs[run].pages == pages_in[run] && run < run + pages_in[run] <= page_count;
    const int32_t next = run + h->runs[run].pages, free_pages = mcx_free_pages_at(h, run);
    //@ assert next < page_count ==> Run(run_at[next]) && run_at[next] == next;
    if (free_pages >= need)
      return run;
    if (free_pages != 0 && mcx_free_pages_at(h, next) != 0)
      join_free(h, run, next);
    else
      run = next;
  }
  return 0;
}

struct mcx_room mcx_pages_search(struct mcx_core *h, int32_t need, int32_t want)
{
  (void)mcx_core_merge_parked(h);
  //@ assert PagesFree{Pre} ==> PagesFree;
  int32_t pages = want, run = mcx_bins_find(h, pages);
  /*@ loop invariant need <= pages <= want;
      loop invariant run != 0 ==> FreeRun(run) && pages <= pages_in[run];
      loop assigns run, pages;
      loop variant pages;
  */
  while (run == 0 && pages > need) {
    pages = pages / 2 > need ? pages / 2 : need;
    run = mcx_bins_find(h, pages);
  }
  if (run == 0)
    run = scan(h, need);
  return (struct mcx_room){run, pages};
}
