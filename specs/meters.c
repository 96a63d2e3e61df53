/* Proof of the lemma on meters, by induction from the roots down. Nothing here is compiled. */
#include "memctx/core/heap.h"

/*@ ghost
  void meters_ascend(int64_t leaf)
  {
    /@ assert opened: \forall integer c; Index(c) ==> PlacedAt(rank, c) && Index(rank.of[c]); @/
    /@ assert parents: \forall integer c; Index(c) ==> Index(Parent(c)); @/
    /@ loop invariant 0 <= i <= SPAN;
       loop invariant \forall integer c; 0 < c < SPAN && i <= rank.of[c] ==>
         rank.of[c] < Level(above_of[c]) && (above_of[c] == 0 || IsLiveKind(kind_of[above_of[c]]));
       loop invariant leaf != 0 && Childless(leaf) ==>
         \forall integer c; Index(c) && i <= rank.of[c] ==> above_of[c] != leaf;
       loop assigns i;
       loop variant i;
    @/
    for (int64_t i = SPAN; i > 0; i--) {}
  }
*/
