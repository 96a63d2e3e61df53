/*
 * How much room there must be, worked out from the calls made and the addresses returned alone.
 *
 * Under pressure a context may keep its first block, its dedicated chunks and the regions that hold
 * a live chunk. Everything else must give way before a limit or a full heap refuses. Where the
 * model cannot know, it errs toward less room, so a refusal that it does not excuse is a fault.
 */
#include <stdlib.h>

#include "fuzz/model/model.h"

static uintptr_t page_below(uintptr_t address)
{
  return address - (address - model.room.arena) % PAGE;
}

static uintptr_t page_above(uintptr_t address)
{
  return page_below(address + PAGE - 1);
}

/* What may lie before a chunk for its alignment's sake. */
static size_t lead_of(const struct chunk *chunk)
{
  return chunk->alignment > 8
             ? smaller(chunk->alignment, (uintptr_t)chunk->address - model.room.arena)
             : 0;
}

/* A chunk that has moved to grow may have been given a quarter more. */
static struct extent extent_of(const struct chunk *chunk)
{
  const size_t size = chunk->largest_size + (chunk->was_resized ? chunk->largest_size / 2 : 0);
  const uintptr_t start = (uintptr_t)chunk->address;
  return (struct extent){
      start - lead_of(chunk),
      start + model_smallest_block(chunk->owner, size, chunk->alignment, chunk->was_rounded)};
}

/* Adds a chunk's extent to its context's regions, and joins those that may share a block. */
static void carve(struct context *owner, struct extent extent)
{
  struct room_state *const room = &model.room;
  const size_t reach = PAGE / 4; /* more than any rounding and red zone */
  for (size_t i = room->region_count; i-- > 0;) {
    const struct region other = model.regions[i];
    if (other.owner != owner || other.extent.from > extent.to + reach ||
        extent.from > other.extent.to + reach)
      continue;
    extent = (struct extent){smaller(extent.from, other.extent.from),
                             larger(extent.to, other.extent.to)};
    model.regions[i] = model.regions[--room->region_count];
  }
  room->has_lost_track |= room->region_count == MAX_REGIONS;
  if (!room->has_lost_track)
    model.regions[room->region_count++] = (struct region){owner, extent};
}

void room_after_alloc(struct chunk *chunk, const struct chunk *before)
{
  struct context *const owner = chunk->owner;
  const bool has_stayed = before != NULL && before->address == chunk->address;
  chunk->is_dedicated = has_stayed ? before->is_dedicated
                                   : owner->kind != SLAB && chunk->size > policy_chunk_limit(owner);
  const bool keeps_its_room = has_stayed && (!chunk->is_dedicated || chunk->size >= before->size);
  chunk->largest_size = keeps_its_room ? larger(before->largest_size, chunk->size) : chunk->size;
  chunk->was_rounded = owner->power_of_two || (has_stayed && before->was_rounded);
  if (!chunk->is_dedicated) {
    const struct extent extent = extent_of(chunk);
    /* Nothing can have shrunk a first block below a page, or come before the first chunk in it. */
    if (owner->largest_shared == 0 && owner->kind != SLAB && chunk->alignment <= 8 &&
        extent.to - extent.from <= smaller(PAGE, policy_chunk_limit(owner)))
      owner->keeper_at = page_below(extent.from);
    owner->largest_shared = larger(owner->largest_shared, extent.to - extent.from);
    owner->carved += extent.to - extent.from + 16;
    carve(owner, extent);
  }
}

static void drop_regions(const struct context *owner, bool (*is_dropped)(const struct region *))
{
  struct room_state *const room = &model.room;
  for (size_t i = room->region_count; i-- > 0;) {
    if (model.regions[i].owner == owner && (is_dropped == NULL || is_dropped(&model.regions[i])))
      model.regions[i] = model.regions[--room->region_count];
  }
}

static bool is_empty(const struct region *region)
{
  FOR_EACH_CHUNK (chunk) {
    if (chunk->owner == region->owner && !chunk->is_dedicated &&
        (uintptr_t)chunk->address - region->extent.from < region->extent.to - region->extent.from)
      return false;
  }
  return true;
}

void room_after_free(const struct chunk *freed)
{
  /* A checking build frees late, so a block that looks empty may go on where it left off. */
  if (!freed->is_dedicated && !model.is_checking &&
      (freed->owner->kind == GENERATION || freed->owner->kind == SLAB))
    drop_regions(freed->owner, is_empty);
}

void room_after_reset(struct context *context)
{
  drop_regions(context, NULL);
  context->largest_shared = context->carved = 0;
}

/* After a region comes the end of its block, too short for the request that came next. */
static struct extent pages_of_region(const struct region *region)
{
  const struct context *const owner = region->owner;
  const size_t end = owner->kind == SLAB ? larger(owner->largest_shared, owner->first_block)
                                         : owner->largest_shared;
  return (struct extent){page_below(region->extent.from), page_above(region->extent.to + end)};
}

static struct extent pages_of_chunk(const struct chunk *chunk)
{
  const struct extent extent = extent_of(chunk);
  return (struct extent){page_below(extent.from), page_above(extent.to)};
}

/*
 * An AllocSet keeps a block with no live chunk until there is pressure. The end of a block is cut
 * into free chunks, so one block may hold several regions.
 */
static bool gives_way(const struct region *region)
{
  if (region->owner->kind != ALLOCSET)
    return false;
  const struct extent pages = pages_of_region(region);
  const size_t lead = smaller(region->owner->largest_shared, pages.from - model.room.arena);
  return is_empty(&(struct region){region->owner, {pages.from - lead, pages.to}});
}

/* A current block that has emptied shrinks to one page, whose place the model has forgotten. */
static bool may_keep_a_page(const struct context *context)
{
  return context->largest_shared != 0 && context->kind != BUMP;
}

static size_t needed_by(const struct context *context, bool counts_idle_blocks)
{
  size_t bytes = context->asked_keeper + (may_keep_a_page(context) ? PAGE : 0);
  FOR_EACH_CHUNK (chunk) {
    if (chunk->owner == context && chunk->is_dedicated)
      bytes += pages_of_chunk(chunk).to - pages_of_chunk(chunk).from;
  }
  for (size_t i = 0; i < model.room.region_count; i++) {
    if (model.regions[i].owner != context || (!counts_idle_blocks && gives_way(&model.regions[i])))
      continue;
    const struct extent pages = pages_of_region(&model.regions[i]);
    const size_t length = pages.to - pages.from;
    /* What lies in the first block is counted already. */
    bytes +=
        length - (pages.from == context->keeper_at ? smaller(length, context->asked_keeper) : 0);
  }
  return bytes;
}

size_t room_needed_by_subtree(const struct context *root)
{
  if (model.room.has_lost_track || model.is_damaged)
    return model_subtree_held(root);
  size_t needed = 0;
  FOR_EACH_CONTEXT (inner)
    needed += model_is_within(inner, root) ? needed_by(inner, false) : 0;
  return needed;
}

bool room_may_pass_a_limit(const struct context *context, size_t added)
{
  for (; context != NULL; context = context->parent) {
    if (context->limit != 0 && (model.room.has_lost_track || model.is_damaged ||
                                room_needed_by_subtree(context) + added > context->limit))
      return true;
  }
  return false;
}

/*
 * Without pressure a context also keeps idle blocks: the rest of its current one, a Generation's
 * spare, a Slab's ten. Blocks double, so each is in proportion to what was carved before it.
 */
static size_t idle_blocks(const struct context *context)
{
  if (context->largest_shared == 0)
    return 0;
  return context->kind == SLAB ? 11 : context->kind == GENERATION ? 2 : 1;
}

size_t room_largest_block(const struct context *context)
{
  const size_t most = model_round_to_pages(context->max_block);
  const size_t doubled = 4 * (context->carved + model_round_to_pages(context->first_block));
  return larger(model.room.was_pressed ? most : smaller(most, doubled),
                2 * context->largest_shared + PAGE);
}

size_t room_most_held_by(const struct context *context)
{
  if (model.room.has_lost_track || model.is_damaged || model.is_checking)
    return SIZE_MAX;
  return needed_by(context, true) + idle_blocks(context) * room_largest_block(context);
}

static int by_start(const void *left, const void *right)
{
  const uintptr_t a = ((const struct extent *)left)->from, b = ((const struct extent *)right)->from;
  return (a > b) - (a < b);
}

static bool may_lack(size_t bytes, bool counts_idle_blocks, const struct chunk *moved)
{
  static struct extent taken[MAX_CONTEXTS + MAX_CHUNKS + MAX_REGIONS + 2];
  const struct room_state *const room = &model.room;
  size_t count = 0, unplaced = 0, largest_unplaced = PAGE;
  if (room->has_lost_track || model.is_damaged || bytes > room->usable)
    return true;
  FOR_EACH_CONTEXT (context) {
    if (context->keeper_at != 0) {
      taken[count++] =
          (struct extent){context->keeper_at, context->keeper_at + context->asked_keeper};
    } else if (context->kind != SLAB) {
      unplaced++;
      largest_unplaced = larger(largest_unplaced, context->asked_keeper);
    }
    unplaced += may_keep_a_page(context);
    if (counts_idle_blocks && idle_blocks(context) > 0) {
      unplaced += idle_blocks(context);
      largest_unplaced = larger(largest_unplaced, room_largest_block(context));
    }
  }
  FOR_EACH_CHUNK (chunk) {
    if (chunk->is_dedicated)
      taken[count++] = pages_of_chunk(chunk);
  }
  if (moved != NULL && moved->is_dedicated)
    taken[count++] = pages_of_chunk(moved);
  for (size_t i = 0; i < room->region_count; i++) {
    if (counts_idle_blocks || !gives_way(&model.regions[i]))
      taken[count++] = pages_of_region(&model.regions[i]);
  }
  taken[count++] = (struct extent){room->arena + room->usable, UINTPTR_MAX};
  qsort(taken, count, sizeof *taken, by_start);

  /* Counts the blocks of unknown address that it would take to spoil every gap. */
  size_t spoilers = 0;
  uintptr_t free_from = room->arena;
  for (size_t i = 0; i < count; free_from = larger(free_from, taken[i++].to)) {
    if (taken[i].from > free_from && taken[i].from - free_from >= bytes)
      spoilers += 1 + (taken[i].from - free_from - bytes) / (bytes + largest_unplaced);
  }
  return spoilers <= unplaced;
}

bool room_may_lack(size_t bytes)
{
  return may_lack(bytes, false, NULL);
}

bool room_may_be_tight(size_t bytes, const struct chunk *moved)
{
  return model.is_checking || may_lack(bytes, true, moved);
}
