/* Arithmetic for aligned chunks. `origin` is the arena's address in units. */
#ifndef MEMCTX_SRC_CORE_ALIGNMENT_H
#define MEMCTX_SRC_CORE_ALIGNMENT_H

#include "memctx/core/core.h"

#define MAX_ALIGNMENT_BITS 27

/*@ requires 0 <= value <= 2 * SPAN && 0 < step <= SPAN;
    assigns \nothing;
    ensures value <= \result < value + step && \result % step == 0;
*/
MCX_CORE_INLINE int64_t mcx_round_up(int64_t value, int64_t step)
{
  const int64_t over = value % step;
  //@ assert 0 <= over < step && value == step * (value / step) + over;
  const int64_t rounded = over == 0 ? value : value + step - over;
  //@ assert rounded == step * (rounded / step) + rounded % step && 0 <= rounded % step < step;
  //@ assert over != 0 ==> step * (rounded / step - value / step) == step - rounded % step;
  //@ assert over != 0 ==> rounded / step - value / step == 1;
  return rounded;
}

/* The first unit from `unit` on that has the alignment. */
/*@ requires 0 <= unit <= SPAN + MCX_MAX_ALIGNMENT && Alignment(alignment);
    assigns \nothing;
    ensures unit <= \result && 16 * (\result - unit) <= alignment - 16;
    ensures AlignedTo(\result, origin, alignment);
*/
MCX_CORE_INLINE int64_t mcx_aligned_from(int64_t unit, uint32_t alignment, uint32_t origin)
{
  return mcx_round_up(origin + unit, alignment / MCX_UNIT_BYTES) - origin;
}

/* Loops, since the prover knows nothing of the instructions that count bits. */
/*@ requires 0 <= bits < 32;
    assigns \nothing;
    ensures \result == AlignmentFor(bits) && Alignment(\result) && IsPowerOfTwo(\result);
*/
MCX_CORE_INLINE uint32_t mcx_alignment_for(int bits)
{
  uint32_t alignment = MCX_UNIT_BYTES;
  /*@ loop invariant 4 <= n <= 27 && (n == 4 || n <= bits <= 27) && alignment == AlignmentFor(n);
      loop assigns n, alignment;
      loop variant bits - n;
  */
  for (int n = 4; n < bits && bits <= MAX_ALIGNMENT_BITS; n++)
    alignment *= 2;
  return alignment;
}

/* What a mark remembers of an alignment, so that a resize can keep it. */
/*@ requires Alignment(alignment);
    assigns \nothing;
    ensures 0 <= \result < 32 && (alignment == 16 ==> \result == 0);
    ensures alignment <= AlignmentFor(\result) < 2 * alignment;
*/
MCX_CORE_INLINE int mcx_alignment_bits(uint32_t alignment)
{
  int bits = 4;
  /*@ loop invariant 4 <= bits <= 27 && reached == AlignmentFor(bits) && reached < 2 * alignment;
      loop assigns bits, reached;
      loop variant 27 - bits;
  */
  for (uint32_t reached = MCX_UNIT_BYTES; reached < alignment; reached *= 2)
    bits++;
  return alignment > MCX_UNIT_BYTES ? bits : 0;
}

/*@ requires WellFormed(h);
    assigns \nothing;
    ensures \result == (!Live(slot) ? MCX_CORE_NOT_CONTEXT : !Alignment(alignment) ?
      MCX_CORE_BAD_ARGUMENT : kind_of[slot] == MCX_CORE_SLAB ? MCX_CORE_WRONG_KIND : MCX_CORE_OK);
*/
MCX_CORE_INLINE int mcx_check_aligned(const struct mcx_core *h, int32_t slot, uint64_t alignment)
{
  if (!mcx_core_is_live(h, slot))
    return MCX_CORE_NOT_CONTEXT;
  if (alignment < 16 || alignment > MCX_MAX_ALIGNMENT || alignment % 16 != 0)
    return MCX_CORE_BAD_ARGUMENT;
  return h->contexts[slot].kind == MCX_CORE_SLAB ? MCX_CORE_WRONG_KIND : MCX_CORE_OK;
}

#endif
