/* Proofs of the operations on ledgers: each loop is an induction. Nothing here is compiled. */
#include "memctx/core/heap.h"

/*@ ghost
  /@ requires \forall integer x; Entry(x) ==> 0 <= l.weight[x] <= MAX_WEIGHT;
     assigns \nothing;
     ensures \forall integer k; 0 <= SumBelow(l, k, ENTRIES) <= 0x1000000000000000;
     ensures \forall integer x; Entry(x) ==> l.weight[x] <= SumBelow(l, l.key[x], ENTRIES);
  @/
  static void sums_are_bounded(struct ledger l)
  {
    /@ loop invariant 0 <= i <= ENTRIES;
       loop invariant \forall integer k; 0 <= SumBelow(l, k, i) <= i * MAX_WEIGHT;
       loop invariant \forall integer x; 0 <= x < i ==> l.weight[x] <= SumBelow(l, l.key[x], i);
       loop assigns i;
       loop variant ENTRIES - i;
    @/
    for (int64_t i = 0; i < ENTRIES; i++) {}
  }

  struct ledger ledger_empty(void)
  {
    struct ledger l;
    /@ loop invariant 0 <= i <= ENTRIES;
       loop invariant \forall integer x; 0 <= x < i ==>
         l.key[x] == 0 && l.weight[x] == 0 && l.sum[x] == 0;
       loop assigns i, l;
       loop variant ENTRIES - i;
    @/
    for (int64_t i = 0; i < ENTRIES; i++)
      l.key[i] = l.weight[i] = l.sum[i] = 0;
    /@ loop invariant 0 <= i <= ENTRIES;
       loop invariant \forall integer k; SumBelow(l, k, i) == 0;
       loop assigns i;
       loop variant ENTRIES - i;
    @/
    for (int64_t i = 0; i < ENTRIES; i++) {}
    return l;
  }

  struct ledger ledger_with(struct ledger l, int64_t a, int64_t key, int64_t weight)
  {
    struct ledger changed = l;
    changed.sum[l.key[a]] -= l.weight[a];
    changed.sum[key] += weight;
    changed.key[a] = key;
    changed.weight[a] = weight;
    /@ loop invariant 0 <= i <= ENTRIES;
       loop invariant \forall integer k; SumBelow(changed, k, i) == SumBelow(l, k, i) +
         (i <= a ? 0 : (k == key ? weight : 0) - (k == l.key[a] ? l.weight[a] : 0));
       loop assigns i;
       loop variant ENTRIES - i;
    @/
    for (int64_t i = 0; i < ENTRIES; i++) {}
    /@ assert \forall integer k; Entry(k) && AddsUp(l, k) ==> AddsUp(changed, k); @/
    /@ assert \forall integer k; Entry(k) ==> AddsUp(l, k) &&
         changed.sum[k] == SumBelow(changed, k, ENTRIES); @/
    sums_are_bounded(changed);
    return changed;
  }

  void ledger_sole_entry(struct ledger l, int64_t a, int64_t key)
  {
    /@ loop invariant 0 <= i <= ENTRIES;
       loop invariant SumBelow(l, key, i) == (a < i && l.key[a] == key ? l.weight[a] : 0);
       loop assigns i;
       loop variant ENTRIES - i;
    @/
    for (int64_t i = 0; i < ENTRIES; i++) {}
    /@ assert AddsUp(l, key); @/
  }
*/
