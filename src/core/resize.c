/* Resizing a chunk: where it is if that can be done, and otherwise by moving it. */
#include "src/core/alignment.h"
#include "src/core/blocks.h"
#include "src/core/chunks.h"

/* A chunk with no class ends at the next mark, or where its block is filled to. */
/*@ requires WellFormed(h) && Freeable(unit);
    assigns \nothing;
    ensures end_of[unit] <= \result <= fill_of[home_of[unit]] <= SPAN;
    ensures \forall integer v; Chunk(v) && unit < v ==> \result <= v;
*/
static int64_t scan_to_end(const struct mcx_core *h, int64_t unit)
{
  //@ assert Chunk(unit) && kind_of[holder_of[unit]] != MCX_CORE_BUMP;
  const int32_t block = mcx_core_block_at(h, unit), carver = mcx_core_carver(h, block);
  const int64_t carved_end = mcx_block_carved_end(h, carver, block);
  /*@ assert later: \forall integer v; Chunk(v) && unit < v ==>
        (home_of[v] == block ? v < carved_end && mark_at[v] != 0 : EndOfRun(block) <= v); */
  /*@ loop invariant unit < next <= carved_end;
      loop invariant \forall integer v; unit < v < next ==> mark_at[v] == 0;
      loop assigns next;
      loop variant carved_end - next;
  */
  for (int64_t next = unit + 1; next < carved_end; next++) {
    //@ assert h->marks[next] == mark_at[next];
    if (h->marks[next] != MCX_MARK_NONE)
      return next;
  }
  return mcx_core_fill(h, carver, block);
}

int64_t mcx_core_chunk_units(const struct mcx_core *h, int64_t unit)
{
  const int mark = mcx_core_mark(h, unit);
  if (mark < MCX_MARK_LIVE_SET)
    return MCX_CORE_NOT_CHUNK;
  if (mark < MCX_MARK_LIVE_SLOT)
    return mcx_core_class_units(mark - MCX_MARK_LIVE_SET);
  return scan_to_end(h, unit) - unit;
}

/* A chunk of a shared Generation block may grow into what rounding or a shrink left after it. */
/*@ requires WellFormed(h) && Index(unit) && mark_at[unit] > MCX_MARK_LIVE_SLOT;
    assigns end_of[unit];
    ensures WellFormed(h);
    ensures \result ? size <= BytesOf(unit) : end_of[unit] == \old(end_of[unit]) &&
      BytesOf(unit) < size;
*/
static bool fits_before_next(const struct mcx_core *h, int64_t unit, uint64_t size)
{
  //@ assert Chunk(unit) && 0 < unit < end_of[unit];
  const int64_t end = scan_to_end(h, unit);
  if (size > (uint64_t)(end - unit) * MCX_UNIT_BYTES)
    return false;
  //@ ghost end_of[unit] = end;
  //@ ghost chunks_hold();
  return true;
}

/*@ requires WellFormed(h) && Freeable(unit) && mark == mark_at[unit];
    assigns PAGE_STATE(h), TOTAL_STATE(h), MARKS(h), mark_at[..], end_of[..];
    ensures WellFormed(h);
    ensures \result == MCX_CORE_OK ? Resized{Pre, Post}(h, unit, size) : Unchanged{Pre, Post}(h);
    ensures \result == MCX_CORE_OK || (mark == MCX_MARK_LIVE_SLOT ? \result == MCX_CORE_WRONG_SIZE :
      \result == MCX_CORE_NO_PAGES || \result == MCX_CORE_MUST_MOVE);
    ensures mark != MCX_MARK_LIVE_SLOT && size <= \old(BytesOf(unit)) &&
      size <= MCX_MAX_CHUNK_BYTES ==> \result == MCX_CORE_OK;
*/
MCX_CORE_INLINE int resize_in_place(struct mcx_core *h, int64_t unit, int mark, uint64_t size)
{
  //@ assert Chunk(unit) && Slot(holder_of[unit]);
  if (mark < MCX_MARK_LIVE_SLOT) {
    const int64_t units = mcx_core_class_units(mark - MCX_MARK_LIVE_SET);
    //@ assert end_of[unit] == unit + units;
    if (size <= (uint64_t)units * MCX_UNIT_BYTES)
      return MCX_CORE_OK;
    return mcx_set_extend(h, unit, size) ? MCX_CORE_OK : MCX_CORE_MUST_MOVE;
  }
  if (mark == MCX_MARK_LIVE_SLOT) {
    const int32_t slot_bytes = h->contexts[mcx_core_owner_at(h, unit)].chunk_limit;
    //@ assert 0 < slot_bytes == chunk_limit_of[holder_of[unit]] <= BytesOf(unit);
    return size == (uint64_t)slot_bytes ? MCX_CORE_OK : MCX_CORE_WRONG_SIZE;
  }
  if (mark < MCX_MARK_LIVE_SOLE)
    return fits_before_next(h, unit, size) ? MCX_CORE_OK : MCX_CORE_MUST_MOVE;
  return mcx_dedicated_resize(h, unit, size);
}

/* The alignment that a live chunk's mark records. */
/*@ requires MCX_MARK_LIVE_SET <= mark < MCX_MARK_END && mark != MCX_MARK_LIVE_SLOT;
    assigns \nothing;
    ensures Alignment(\result) && (IsPlain(mark) ==> \result == 16);
    ensures \result == AlignmentOf(mark) && IsPowerOfTwo(\result);
*/
MCX_CORE_INLINE uint32_t alignment_of(int mark)
{
  if (mark < MCX_MARK_LIVE_SET + MCX_PLAIN_CLASSES)
    return MCX_UNIT_BYTES;
  if (mark < MCX_MARK_LIVE_SLOT)
    return (uint32_t)mcx_core_class_units(mark - MCX_MARK_LIVE_SET) * MCX_UNIT_BYTES;
  return mcx_alignment_for(mark -
                           (mark < MCX_MARK_LIVE_SOLE ? MCX_MARK_LIVE_CUT : MCX_MARK_LIVE_SOLE));
}

/*
 * A new chunk for one that has outgrown its place. Beyond the classes it gets a block of its own, a
 * quarter larger than its last, so that growing in small steps copies linearly in all.
 */
/*@ requires WellFormed(h) && Freeable(unit) && mark == mark_at[unit] && mark != MCX_MARK_LIVE_SLOT;
    assigns CHUNK_STATE(h);
    ensures WellFormed(h);
    ensures Allocated{Pre, Post}(h, \old(holder_of[unit]), size, \result) && \result != 0;
    ensures IsPlain(mark) ==> Serves{Pre}(h, \old(holder_of[unit]), size, \result);
    ensures Serves{Pre}(h, \old(holder_of[unit]), size + AlignmentOf(mark) + 1024, \result);
    ensures \result > 0 ==> AlignmentKept(mark, \result, origin, mark_at[\result]);
*/
static int64_t alloc_successor(struct mcx_core *h, int64_t unit, int mark, uint64_t size,
                               uint32_t origin)
{
  //@ assert Chunk(unit) && mark < MCX_MARK_END && kind_of[holder_of[unit]] != MCX_CORE_SLAB;
  const int32_t slot = mcx_core_owner_at(h, unit), block = mcx_core_block_at(h, unit);
  const uint32_t alignment = alignment_of(mark);
  //@ assert 0 < h->runs[block].pages == pages_in[block] <= page_count;
  const int32_t ample = mark >= MCX_MARK_LIVE_SOLE ? h->runs[block].pages / 4 * 5 : 0;
  if (size > MCX_MAX_CLASS_BYTES)
    return mcx_dedicated_alloc(h, slot, size, alignment, origin, ample);
  if (alignment > MCX_UNIT_BYTES)
    return mcx_core_alloc_aligned(h, slot, size, alignment, origin);
  return mcx_core_alloc(h, slot, size);
}

int64_t mcx_core_find_space(struct mcx_core *h, int64_t unit, uint64_t size, uint32_t origin)
{
  const int mark = mcx_core_mark(h, unit);
  if (mark < MCX_MARK_LIVE_SET)
    return MCX_CORE_NOT_CHUNK;
  const int status = resize_in_place(h, unit, mark, size);
  if (status == MCX_CORE_OK)
    return unit;
  /* At the heap's end it is better to wait for more pages, unless there will be none. */
  if (status == MCX_CORE_WRONG_SIZE || (status == MCX_CORE_NO_PAGES && !h->scarce))
    return status;
  /*@ assert LiveChunk(unit) && mark_at[unit] == mark &&
        holder_of[unit] == \at(holder_of[unit], Pre); */
  //@ assert \let c = holder_of[unit]; Room{Pre}(h, c) ==> Room(h, c);
  const int64_t successor = alloc_successor(h, unit, mark, size, origin);
  //@ assert successor != unit && \let w = successor; w > 0 ==> !\at(LiveChunk(w), Pre);
  //@ assert SameLiveBut{Pre, Here}(successor > 0 ? successor : 0);
  //@ assert ContentsKeptBut{Pre, Here}(h, successor > 0 ? successor : 0);
  return successor;
}

/* Compilers turn this loop into a call of memcpy. What is proved of word `at` holds for each. */
/*@ requires 0 <= count && \valid(to + (0 .. count - 1)) && \valid_read(from + (0 .. count - 1));
    requires \separated(to + (0 .. count - 1), from + (0 .. count - 1));
    assigns to[0 .. count - 1];
    ensures 0 <= at < count ==> to[at] == \old(from[at]);
*/
MCX_CORE_INLINE void copy_words(mcx_core_word *restrict to, const mcx_core_word *restrict from,
                                int64_t count) /*@ ghost (int64_t at) */
{
  /*@ loop invariant 0 <= i <= count && (0 <= at < i ==> to[at] == \at(from[at], Pre));
      loop invariant 0 <= at < count ==> from[at] == \at(from[at], Pre);
      loop assigns i, to[0 .. count - 1];
      loop variant count - i;
  */
  for (int64_t i = 0; i < count; i++)
    to[i] = from[i];
}

/* Copies as much of one chunk into another as `size` keeps. The watch follows the copy. */
/*@ requires WellFormed(h) && Freeable(from) && LiveChunk(to) && to != from && size <= BytesOf(to);
    assigns ARENA(h), watched_chunk, watched_word;
    ensures WellFormed(h);
    ensures Intact{Pre}(h) ==> Intact(h);
    ensures \old(Watching && watched_chunk != to &&
                 (watched_chunk != from || 8 * (watched_word - 2 * from) < size)) ==>
      Watching && watched_chunk == \old(watched_chunk == from ? to : watched_chunk) &&
      watched_word - 2 * watched_chunk == \old(watched_word - 2 * watched_chunk) &&
      h->arena[watched_word] == \old(h->arena[watched_word]);
*/
static void copy_chunk(struct mcx_core *h, int64_t to, int64_t from, uint64_t size)
{
  //@ assert Chunk(from) && 0 < to < end_of[to] <= 64 * page_count;
  const int64_t had = mcx_core_chunk_units(h, from), asked = (int64_t)((size + 15) / 16);
  const int64_t units = had < asked ? had : asked;
  //@ assert 0 < from && from + units <= 64 * page_count && 0 <= units && to + units <= end_of[to];
  //@ assert apart: from + units <= to || end_of[to] <= from;
  /*@ assert lists: \forall integer w; Index(w) && freelists.of[w] != 0 ==>
        w < to || end_of[to] <= w; */
  /*@ assert others: Watching && watched_chunk != to ==>
        watched_word < 2 * to || 2 * end_of[to] <= watched_word; */
  /*@ ghost const bool follows =
        watched_chunk == from && 2 * from <= watched_word && watched_word < 2 * (from + units); */
  //@ ghost const int64_t at = follows ? watched_word - 2 * from : -1;
  copy_words(h->arena + 2 * to, h->arena + 2 * from, 2 * units) /*@ ghost (at) */;
  /*@ ghost if (follows) {
        watched_chunk = to;
        watched_word = 2 * to + at;
      } */
}

int64_t mcx_core_resize(struct mcx_core *h, int64_t unit, uint64_t size, uint32_t origin)
{
  const int64_t to = mcx_core_find_space(h, unit, size, origin);
  //@ assert Watching{Pre} ==> 0 <= watched_word < 128 * page_capacity;
  if (to <= 0 || to == unit)
    return to;
  //@ assert \at(LiveChunk(unit), Pre) && LiveChunk(unit) && Freeable(unit);
  //@ assert Watching{Pre} ==> Watching && watched_chunk != to;
  copy_chunk(h, to, unit, size);
  mcx_core_free(h, unit);
  return to;
}
