/* Proofs of the operations on orders. Ghost code: nothing here is compiled. */
#include "memctx/core/heap.h"

/*@ ghost
  struct order order_initial(void)
  {
    struct order order;
    /@ loop invariant 0 <= i <= SPAN;
       loop invariant \forall integer x; 0 <= x < i ==> order.of[x] == x && order.at[x] == x;
       loop assigns i, order;
       loop variant SPAN - i;
    @/
    for (int64_t i = 0; i < SPAN; i++)
      order.of[i] = order.at[i] = i;
    return order;
  }

  // Moves `a` to `position`, and shifts by one what lies between its old place and its new.
  /@ requires Order(old) && Index(a) && Index(position);
     assigns \nothing;
     ensures Order(\result);
     ensures \result.of[a] == position;
     ensures \forall integer x; Index(x) && x != a ==>
       Index(\result.of[x]) && \result.of[x] != position;
     ensures SameOrderBut(old, \result, a);
  @/
  static struct order moved_to(struct order old, int64_t a, int64_t position)
  {
    /@ assert opened: \forall integer x; Index(x) ==> PlacedAt(old, x) && Index(old.of[x]); @/
    struct order moved = old;
    int64_t from = old.of[a];
    /@ loop invariant 0 <= i <= SPAN;
       loop invariant \forall integer x; 0 <= x < i ==> moved.of[x] ==
         (x == a ? position : old.of[x] +
           (position <= old.of[x] < from ? 1 : from < old.of[x] <= position ? -1 : 0));
       loop invariant \forall integer x; 0 <= x < i ==> moved.at[moved.of[x]] == x;
       loop assigns i, moved;
       loop variant SPAN - i;
    @/
    for (int64_t i = 0; i < SPAN; i++) {
      int64_t place = old.of[i];
      if (i == a)
        place = position;
      else if (position <= place && place < from)
        place++;
      else if (from < place && place <= position)
        place--;
      /@ assert unshared: \forall integer x; 0 <= x < i ==> moved.of[x] != place; @/
      moved.of[i] = place;
      moved.at[place] = i;
    }
    return moved;
  }

  struct order moved_to_front(struct order old, int64_t a)
  {
    return moved_to(old, a, 0);
  }

  struct order moved_to_back(struct order old, int64_t a)
  {
    return moved_to(old, a, SPAN - 1);
  }
*/
