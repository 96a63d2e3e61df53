/* Proofs of the operations on lists. Ghost code: nothing here is compiled. */
#include "memctx/core/heap.h"

/*@ ghost
  struct lists lists_empty(void)
  {
    struct lists l;
    /@ loop invariant 0 <= i <= SPAN;
       loop invariant \forall integer x; 0 <= x < i ==>
         l.of[x] == 0 && l.prev[x] == 0 && l.next[x] == 0 && l.head[x] == 0;
       loop assigns i, l;
       loop variant SPAN - i;
    @/
    for (int64_t i = 0; i < SPAN; i++)
      l.of[i] = l.prev[i] = l.next[i] = l.head[i] = 0;
    l.place = order_initial();
    return l;
  }

  struct lists lists_pushed(struct lists l, int64_t a, int64_t k)
  {
    /@ assert HeadOf(l, k) && LinkOf(l, a) && LinkOf(l, 0); @/
    struct lists pushed = l;
    int64_t after = l.head[k];
    pushed.place = moved_to_front(l.place, a);
    if (after != 0)
      pushed.prev[after] = a;
    pushed.of[a] = k;
    pushed.next[a] = after;
    pushed.head[k] = a;
    /@ assert heads: \forall integer j; Index(j) && HeadOf(l, j) ==> HeadOf(pushed, j); @/
    /@ assert own_link: LinkOf(pushed, a); @/
    /@ assert links: \forall integer x; Index(x) && x != a && LinkOf(l, x) ==> LinkOf(pushed, x); @/
    return pushed;
  }

  struct lists lists_without(struct lists l, int64_t a)
  {
    /@ assert LinkOf(l, a) && LinkOf(l, 0); @/
    /@ assert HeadOf(l, l.of[a]) && LinkOf(l, l.prev[a]) && LinkOf(l, l.next[a]); @/
    struct lists rest = l;
    int64_t before = l.prev[a], after = l.next[a];
    if (before == 0)
      rest.head[l.of[a]] = after;
    else
      rest.next[before] = after;
    if (after != 0)
      rest.prev[after] = before;
    rest.of[a] = rest.prev[a] = rest.next[a] = 0;
    /@ assert heads: \forall integer j; Index(j) && HeadOf(l, j) ==> HeadOf(rest, j); @/
    /@ assert link_before: LinkOf(rest, before); @/
    /@ assert link_after: LinkOf(rest, after); @/
    /@ assert links: \forall integer x;
         Index(x) && x != before && x != after && LinkOf(l, x) ==> LinkOf(rest, x); @/
    return rest;
  }

  struct lists lists_dropped(struct lists l, int64_t from, int64_t to)
  {
    struct lists rest = l;
    /@ loop invariant 0 <= i <= SPAN && rest.place == l.place;
       loop invariant \forall integer x; 0 <= x < i ==>
         rest.head[x] == (from <= x < to ? 0 : l.head[x]) &&
         rest.of[x] == (from <= l.of[x] < to ? 0 : l.of[x]) &&
         rest.prev[x] == (from <= l.of[x] < to ? 0 : l.prev[x]) &&
         rest.next[x] == (from <= l.of[x] < to ? 0 : l.next[x]);
       loop assigns i, rest.of[..], rest.prev[..], rest.next[..], rest.head[..];
       loop variant SPAN - i;
    @/
    for (int64_t i = 0; i < SPAN; i++) {
      int dropped = from <= l.of[i] && l.of[i] < to;
      rest.head[i] = from <= i && i < to ? 0 : l.head[i];
      rest.of[i] = dropped ? 0 : l.of[i];
      rest.prev[i] = dropped ? 0 : l.prev[i];
      rest.next[i] = dropped ? 0 : l.next[i];
    }
    /@ assert heads: \forall integer j; Index(j) && HeadOf(l, j) ==> HeadOf(rest, j); @/
    /@ assert links: \forall integer x; Index(x) && LinkOf(l, x) ==> LinkOf(rest, x); @/
    return rest;
  }
*/
