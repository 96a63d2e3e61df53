/* The model of custom contexts' blocks and chunks. */
#define _POSIX_C_SOURCE 200809L
#include <string.h>
#include <unistd.h>

#include "fuzz/drills/kinds.h"
#include "fuzz/session/kernel.h"
#include "memctx/allocator.h"

struct kind_model kind_model;
static struct kind_model *const model = &kind_model;

unsigned script_below(unsigned bound)
{
  return model->is_quiet || model->script == model->script_end ? 0 : *model->script++ % bound;
}

size_t script_size(void)
{
  const size_t byte = script_below(256);
  return byte < 192 ? byte : (byte - 191) * 200;
}

static size_t rounded(size_t size, size_t step)
{
  return (size + step - 1) / step * step;
}

size_t kernel_page_bytes(void)
{
  return (size_t)sysconf(_SC_PAGESIZE);
}

bool has_every_method(const struct kind_context *context)
{
  return context->table == FULL || context->table == POSTGRES_FULL;
}

struct kind_block *model_block_around(struct kind_context *context, const char *start, size_t size)
{
  for (struct kind_block *block = context->blocks; block < context->blocks + MOST_BLOCKS; block++) {
    const size_t offset = (uintptr_t)start - (uintptr_t)block->start;
    if (block->start != NULL && offset < block->size && size <= block->size - offset)
      return block;
  }
  return NULL;
}

bool model_is_vacant(const char *start, size_t size, const struct kind_chunk *ignored)
{
  for (const struct kind_chunk *chunk = model->chunks; chunk < model->chunks + MOST_CHUNKS; chunk++)
    if (chunk->owner != NULL && chunk != ignored && start < chunk->end &&
        chunk->given < start + size)
      return false;
  return true;
}

/* The bits of the kernel pages that a range touches. */
static uint32_t pages_of(const struct kind_block *block, const char *start, size_t size)
{
  const size_t page = kernel_page_bytes(), first = (uintptr_t)block->start / page;
  return (2U << (((uintptr_t)start + size - 1) / page - first)) -
         (1U << ((uintptr_t)start / page - first));
}

bool model_may_give(struct kind_context *context, const char *start, size_t size,
                    const struct kind_chunk *ignored)
{
  size += size == 0;
  const struct kind_block *const block = model_block_around(context, start, size);
  return block != NULL && (uintptr_t)start % 16 == 0 &&
         (block->shut & pages_of(block, start, size)) == 0 && model_is_vacant(start, size, ignored);
}

struct kind_chunk *model_spare_chunk(void)
{
  for (struct kind_chunk *chunk = model->chunks; chunk < model->chunks + MOST_CHUNKS; chunk++)
    if (chunk->owner == NULL && chunk != model->old)
      return chunk;
  return NULL;
}

void model_end_idents(const char *from, const char *end)
{
  for (size_t i = 0; i < MOST_CONTEXTS; i++)
    if ((uintptr_t)model->contexts[i].ident - (uintptr_t)from < (uintptr_t)(end - from))
      model->contexts[i].ident = NULL;
}

void model_end_chunk(struct kind_chunk *chunk)
{
  model_end_idents(chunk->start, chunk->end);
  chunk->owner = NULL;
}

static void end_chunks_from(const char *start, size_t size)
{
  for (struct kind_chunk *chunk = model->chunks; chunk < model->chunks + MOST_CHUNKS; chunk++)
    if (chunk->owner != NULL && (uintptr_t)chunk->start - (uintptr_t)start < size)
      model_end_chunk(chunk);
}

void model_end_context(struct kind_context *context)
{
  for (struct kind_chunk *chunk = model->chunks; chunk < model->chunks + MOST_CHUNKS; chunk++)
    if (chunk->owner == context)
      model_end_chunk(chunk);
}

static size_t held_by(mcx_context context)
{
  size_t bytes = 0;
  CHECK(mcx_held_bytes(model->heap, context, false, &bytes) == MCX_OK);
  return bytes;
}

static size_t most_bytes_for(size_t size, size_t alignment)
{
  return rounded(size + (alignment > 16 ? alignment - 16 : 0), MCX_PAGE_BYTES);
}

static size_t most_held_by(const struct kind_context *context)
{
  size_t most = rounded(context->state_size, MCX_PAGE_BYTES);
  for (size_t i = 0; i < MOST_BLOCKS; i++)
    most += most_bytes_for(context->blocks[i].size, context->blocks[i].alignment);
  return most;
}

bool model_may_pass_limit(size_t added)
{
  size_t most = MCX_PAGE_BYTES + rounded(added, MCX_PAGE_BYTES); /* The root has one page. */
  for (size_t i = 0; i < MOST_CONTEXTS; i++)
    most += most_held_by(&model->contexts[i]);
  return model->limit != 0 && most > model->limit;
}

int number_of_context(const struct kind_context *context)
{
  return context == NULL ? 0 : (int)(context - model->contexts) + 1;
}

int number_of_chunk(const struct kind_chunk *chunk)
{
  return (int)(chunk - model->chunks) + 1;
}

struct kind_block *add_block(struct kind_context *context, size_t size)
{
  struct kind_block *block = context->blocks;
  while (block < context->blocks + MOST_BLOCKS && block->start != NULL)
    block++;
  if (block == context->blocks + MOST_BLOCKS)
    return NULL;
  const size_t alignment = script_below(2) * kernel_page_bytes();
  size = rounded(size + 1 + script_size() + alignment, alignment != 0 ? alignment : 16);
  print_line("  block_alloc(c%d, %zu, aligned to %zu)", number_of_context(context), size,
             alignment);
  char *const start = context->table >= POSTGRES_BARE
                          ? MemoryContextAllocBlock(context->handle, size, alignment)
                          : mcx_block_alloc(model->heap, context->handle, size, alignment);
  if (start == NULL) {
    REQUIRE(mcx_last_error(model->heap)->status == MCX_OVER_LIMIT &&
                model_may_pass_limit(most_bytes_for(size, alignment)),
            "room: a block of %zu bytes fits, and was refused", size);
    model->due = MCX_OVER_LIMIT;
    return NULL;
  }
  CHECK((uintptr_t)start % (alignment != 0 ? alignment : 16) == 0);
  CHECK(model_is_vacant(start, size, NULL));
  memset(start, 0xb1, size);
  *block = (struct kind_block){start, size, alignment, 0, 0};
  return block;
}

void drop_block(struct kind_context *context, struct kind_block *block)
{
  CHECK(mcx_block_free(model->heap, context->handle, block->start + 16) == MCX_BAD_ARGUMENT);
  const bool kernel_refuses = block->shut != 0 && script_below(4) == 3;
  print_line("  block_free(c%d, block %d)%s", number_of_context(context),
             (int)(block - context->blocks), kernel_refuses ? ", and the kernel refuses" : "");
  kernel.fail_from = kernel.calls + 1;
  kernel.fail_count = kernel_refuses;
  if (context->table >= POSTGRES_BARE && !kernel_refuses)
    MemoryContextFreeBlock(context->handle, block->start);
  else
    CHECK(mcx_block_free(model->heap, context->handle, block->start) ==
          (kernel_refuses ? MCX_NO_MEMORY : MCX_OK));
  if (kernel_refuses)
    return;
  end_chunks_from(block->start, block->size);
  *block = (struct kind_block){0};
}

void end_some_chunks(struct kind_context *context, const struct kind_block *block)
{
  char *const start = block->start + script_size() % block->size;
  const size_t size = script_size();
  const bool is_inside = size == 0 || model_block_around(context, start, size) != NULL;
  print_line("block_end_chunks(c%d, block %d + %td, %zu)", number_of_context(context),
             (int)(block - context->blocks), start - block->start, size);
  if (is_inside && context->table >= POSTGRES_BARE)
    MemoryContextEndChunks(context->handle, start, size);
  else
    CHECK(mcx_block_end_chunks(model->heap, context->handle, start, size) ==
          (is_inside ? MCX_OK : MCX_BAD_ARGUMENT));
  if (is_inside)
    end_chunks_from(start, size);
}

void protect_some_pages(struct kind_context *context, struct kind_block *block)
{
  const size_t page = kernel_page_bytes(), size = script_below(3) * page;
  char *const start = block->start + script_below(4) * page % block->size;
  const bool shuts = script_below(3) != 0;
  const bool is_legal = size != 0 && (uintptr_t)start % page == 0 &&
                        model_block_around(context, start, size) != NULL &&
                        (!shuts || model_is_vacant(start, size, NULL));
  print_line("block_protect(c%d, block %d + %td, %zu, %d)", number_of_context(context),
             (int)(block - context->blocks), start - block->start, size, shuts);
  if (is_legal && context->table >= POSTGRES_BARE)
    MemoryContextProtect(context->handle, start, size, shuts);
  else
    CHECK(mcx_block_protect(model->heap, context->handle, start, size, shuts) ==
          (is_legal ? MCX_OK : MCX_BAD_ARGUMENT));
  if (!is_legal)
    return;
  CHECK(kernel_can_use(start, size) == !shuts);
  block->shut &= ~pages_of(block, start, size);
  block->shut |= shuts ? pages_of(block, start, size) : 0;
}

static void compare_chunk(struct kind_chunk *chunk)
{
  bool is_contained = false;
  CHECK(mcx_contains(model->heap, chunk->owner->handle, chunk->start, &is_contained) == MCX_OK);
  CHECK(is_contained && GetMemoryChunkContext(chunk->start) == chunk->owner->handle);
  CHECK(GetMemoryChunkSpace(chunk->start) == (has_every_method(chunk->owner)
                                                  ? (uintptr_t)chunk->given % 1000 + 1
                                                  : (size_t)(chunk->end - chunk->start)));
  const size_t usable = mcx_std_usable_size(&(mcx_allocator){.heap = model->heap}, chunk->start);
  CHECK(usable == (mcx_red_zone_bytes() != 0 ? chunk->size : (size_t)(chunk->end - chunk->start)));
  CHECK(chunk->known == 0 || (chunk->start[0] == chunk->byte &&
                              memcmp(chunk->start, chunk->start + 1, chunk->known - 1) == 0));
  memset(chunk->start, chunk->byte, chunk->size);
  chunk->known = chunk->size;
}

static void compare_context(const struct kind_context *context)
{
  size_t least = rounded(context->state_size, MCX_PAGE_BYTES), blocks = 1, spare = 0;
  bool is_empty = true;
  for (const struct kind_block *block = context->blocks; block < context->blocks + MOST_BLOCKS;
       block++) {
    least += rounded(block->size, MCX_PAGE_BYTES);
    blocks += block->start != NULL;
    spare += block->size;
  }
  for (struct kind_chunk *chunk = model->chunks; chunk < model->chunks + MOST_CHUNKS; chunk++) {
    if (chunk->owner == context) {
      compare_chunk(chunk);
      spare -= (size_t)(chunk->end - chunk->given);
      is_empty = false;
    }
  }
  MemoryContextCounters counters;
  MemoryContextGetCounters(context->handle, &counters);
  CHECK(least <= counters.totalspace && counters.totalspace <= most_held_by(context));
  CHECK(counters.nblocks == blocks);
  CHECK(counters.freespace == (has_every_method(context) ? counters.totalspace : spare));
  CHECK(counters.freechunks == (has_every_method(context) ? 7 : 0));
  CHECK(MemoryContextIsEmpty(context->handle) ==
        ((is_empty || has_every_method(context)) &&
         MemoryContextGetFirstChild(context->handle) == NULL));
  CHECK(MemoryContextGetIdentifier(context->handle) == context->ident);
}

/* Of a context whose deletion was cut short, only its place in the tree is modelled. */
void compare_kinds(void)
{
  model->is_quiet = true;
  size_t total = held_by(model->root);
  for (const struct kind_context *context = model->contexts;
       context < model->contexts + MOST_CONTEXTS; context++) {
    if (context->handle == NULL)
      continue;
    CHECK(MemoryContextGetKind(context->handle) == MCX_CUSTOM);
    CHECK(MemoryContextGetParent(context->handle) ==
          (context->parent != NULL ? context->parent->handle : model->root));
    total += held_by(context->handle);
    if (!context->is_destroyed)
      compare_context(context);
  }
  CHECK(MemoryContextGetTotal(model->root) == total &&
        (model->limit == 0 || total <= model->limit));
  CHECK(mcx_callback_depth(model->heap) == 0);
  REQUIRE(mcx_heap_check(model->heap) == MCX_OK, "%s", mcx_last_error(model->heap)->message);
  model->is_quiet = false;
}
