/* A false claim about a busy heap. If it proves, the invariants or the scripts prove anything. */
#include "memctx/core/core.h"

/*@ requires WellFormed(h) && Intact(h) && LiveChunk(unit) && Freeable(unit) && Watching;
    requires Live(slot) && Parent(slot) == holder_of[unit] && Room(h, slot) && SlotFree;
    requires IsSubtree(slot);
    assigns \nothing;
    ensures claim: \result;
*/
bool canary(const struct mcx_core *h, int64_t unit, int32_t slot)
{
  return mcx_core_holder(h, unit) == slot;
}
