/*
 * What each kind promises about blocks and addresses, beyond being correct. Red zones shift every
 * size, and damage can cut a freelist short, so most of this holds only without them.
 */
#include <string.h>

#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

enum { LARGEST_CLASS = 8192, MOST_EMPTY_SLAB_BLOCKS = 10, STACK = 4 };

static bool is_exact(void)
{
  return !model.has_red_zones && !model.is_damaged;
}

static size_t round_to_16(size_t size)
{
  return size == 0 ? 16 : (size + 15) / 16 * 16;
}

size_t policy_chunk_limit(const struct context *context)
{
  if (context->kind != ALLOCSET)
    return context->max_block / 16;
  size_t limit = LARGEST_CLASS;
  while (limit + 8 > (context->max_block - 40) / 4) /* as if with PostgreSQL's headers */
    limit /= 2;
  return limit;
}

/* Steps of 16 up to 128, then four to each doubling. */
static size_t class_bytes(size_t size_class)
{
  return size_class < 8 ? 16 * (size_class + 1) : (size_class % 4 + 5) << (size_class / 4 + 3);
}

static size_t class_of(size_t size, bool is_power_of_two)
{
  size_t size_class = 0;
  while (class_bytes(size_class) < size ||
         (is_power_of_two && (class_bytes(size_class) & (class_bytes(size_class) - 1)) != 0))
    size_class++;
  return size_class;
}

void policy_after_reset(struct context *context)
{
  context->policy = (struct policy_state){.next_block = model_round_to_pages(context->first_block)};
}

void policy_after_create(struct context *context, const struct call *call, size_t held,
                         bool was_pressed)
{
  const size_t keeper = context->kind == SLAB ? 0 : call->size != 0 ? call->size : call->other;
  const bool may_shrink = call->size == 0 && was_pressed;
  REQUIRE(held == model_round_to_pages(keeper) || (may_shrink && held < keeper),
          "c%u starts with %zu bytes, not %zu", context->number, held, keeper);
  context->keeper = held;
  policy_after_reset(context);
}

bool policy_may_swap_blocks(const struct chunk *chunk)
{
  if (chunk->owner->kind != GENERATION)
    return false;
  const struct chunk *const last_cut = model_chunk(chunk->owner->policy.last_cut);
  return !is_exact() || last_cut == NULL || last_cut == chunk;
}

/* Blocks stop at a 32nd of a limit or of the heap, or at 8 pages. */
static size_t share_of(const struct context *context)
{
  size_t bound = model.room.usable;
  for (; context != NULL; context = context->parent)
    bound = context->limit != 0 ? smaller(bound, context->limit) : bound;
  return larger(bound / PAGE / 32, 8) * PAGE;
}

/* Shared blocks double up to the largest size. */
static void check_new_block(const struct chunk *chunk, size_t added)
{
  struct context *const context = chunk->owner;
  const size_t space = chunk->space;
  struct policy_state *const policy = &context->policy;
  const size_t max_block = model_round_to_pages(context->max_block);
  size_t block = policy->next_block;
  for (block = block < space && context->kind != ALLOCSET ? PAGE : block; block < space;)
    block *= 2;
  REQUIRE(added <= block, "c%u took a block of %zu bytes, not %zu", context->number, added, block);
  const bool is_whole = policy_may_swap_blocks(chunk) ? block - added < space : added == block;
  REQUIRE(is_whole || block > share_of(context), "c%u took a block of only %zu bytes, not %zu",
          context->number, added, block);
  policy->next_block = 2 * policy->next_block < max_block ? 2 * policy->next_block : max_block;
}

static void check_last_freed_first(const struct chunk *chunk)
{
  const size_t size_class = class_of(chunk->size, chunk->owner->power_of_two);
  unsigned char **const freed = chunk->owner->policy.freed[size_class];
  REQUIRE(chunk->space == class_bytes(size_class), "p%u is in a class of %zu bytes", chunk->number,
          chunk->space);
  REQUIRE(freed[0] == NULL || freed[0] == chunk->address, "p%u is not the chunk freed last",
          chunk->number);
  memmove(freed, freed + 1, (STACK - 1) * sizeof *freed);
  freed[STACK - 1] = NULL;
}

static void check_slab_growth(const struct chunk *chunk, size_t added)
{
  struct context *const slab = chunk->owner;
  const size_t block = model_round_to_pages(slab->first_block);
  const size_t slots = slab->held / block * (block / round_to_16(slab->slab_chunk));
  REQUIRE(slab->policy.has_short_block || added == (slab->chunk_count > slots ? block : 0),
          "c%u took %zu bytes for chunk %zu, with room for %zu", slab->number, added,
          slab->chunk_count, slots);
}

static void check_placement(const struct chunk *chunk, size_t added)
{
  struct policy_state *const policy = &chunk->owner->policy;
  if (chunk->owner->kind == ALLOCSET) {
    check_last_freed_first(chunk);
  } else if (chunk->owner->kind == BUMP) {
    REQUIRE(added > 0 || policy->bump_next == NULL || policy->bump_next == chunk->address,
            "p%u does not follow the Bump chunk before it", chunk->number);
    policy->bump_next = chunk->address + round_to_16(chunk->size);
  } else {
    REQUIRE(chunk->space == round_to_16(chunk->size), "p%u takes %zu bytes", chunk->number,
            chunk->space);
    policy->last_cut = chunk->address;
  }
}

/* After something that these checks cannot follow, they start afresh. */
static void lose_track(struct context *context, bool grew)
{
  const size_t next_block = grew ? 0 : context->policy.next_block;
  context->policy = (struct policy_state){.next_block = next_block};
}

void policy_after_pressure(void)
{
  model.room.was_pressed = true;
  FOR_EACH_CONTEXT (context)
    context->policy = (struct policy_state){.has_short_block = true};
}

size_t policy_largest_wish(const struct chunk *chunk)
{
  const struct context *const context = chunk->owner;
  const size_t needed = model_smallest_block(context, chunk->size + chunk->size / 2,
                                             chunk->alignment, context->power_of_two);
  const bool knows_next = is_exact() && context->policy.next_block != 0;
  const size_t next = knows_next ? context->policy.next_block : room_largest_block(context);
  return model_round_to_pages(chunk->is_dedicated ? needed : larger(2 * needed, next));
}

void policy_after_alloc(const struct chunk *chunk, size_t held)
{
  struct context *const context = chunk->owner;
  const size_t added = held - context->held;
  if (!is_exact())
    return;
  if (context->kind == SLAB) {
    check_slab_growth(chunk, added);
  } else if (chunk->alignment > 8) {
    lose_track(context, added != 0);
  } else if (chunk->size > policy_chunk_limit(context)) {
    REQUIRE(added == model_round_to_pages(chunk->size), "p%u got a block of %zu bytes",
            chunk->number, added);
  } else {
    if (added != 0 && context->policy.next_block != 0)
      check_new_block(chunk, added);
    check_placement(chunk, added);
    if (added != 0) /* The old block's tail has joined the lists. */
      memset(context->policy.freed, 0, sizeof context->policy.freed);
  }
}

static void after_allocset_free(const struct chunk *chunk, size_t released)
{
  if (chunk->alignment > 8 || chunk->was_resized) {
    lose_track(chunk->owner, false);
  } else if (chunk->size > policy_chunk_limit(chunk->owner)) {
    REQUIRE(released == model_round_to_pages(chunk->size), "freeing p%u released %zu bytes",
            chunk->number, released);
  } else {
    unsigned char **const freed = chunk->owner->policy.freed[class_of(chunk->space, false)];
    REQUIRE(released == 0, "freeing p%u released a shared block", chunk->number);
    memmove(freed + 1, freed, (STACK - 1) * sizeof *freed);
    freed[0] = chunk->address;
  }
}

void policy_after_free(const struct chunk *chunk, const struct context_view *owner)
{
  const struct context *const context = chunk->owner;
  REQUIRE(owner->held <= context->held, "freeing p%u took memory", chunk->number);
  if (!is_exact())
    return;
  if (context->kind == ALLOCSET) {
    after_allocset_free(chunk, context->held - owner->held);
  } else if (context->kind == SLAB) {
    const size_t blocks = owner->held / model_round_to_pages(context->first_block);
    REQUIRE(blocks <= context->chunk_count + MOST_EMPTY_SLAB_BLOCKS, "c%u keeps %zu blocks",
            context->number, blocks);
  } else { /* The keeper, the current block and one spare may be empty. */
    REQUIRE(owner->blocks <= context->chunk_count + 3, "c%u keeps %zu blocks for %zu chunks",
            context->number, owner->blocks, context->chunk_count);
  }
}

void policy_after_resize(const struct chunk *before, const struct chunk *after, size_t held)
{
  if (is_exact() && before->alignment <= 8 && after->size <= before->space &&
      !after->owner->power_of_two) {
    REQUIRE(after->address == before->address, "p%u moved, though its new size fits",
            before->number);
  }
  if (after->address != before->address || held != after->owner->held)
    lose_track(after->owner, true);
}
