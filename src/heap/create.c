/* The constructors, and the stamps that make handles unique. */
#include <stdatomic.h>

#include "src/core/create.h"
#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/room.h"
#include "src/kinds/kinds.h"

/* Heaps share one counter, so that no heap accepts another's handle. It is read once a batch. */
#define STAMPS_PER_BATCH (MCX_MAX_STAMP > UINT32_MAX ? 256 : 4)

static atomic_size_t batches_taken;

struct request {
  const char *function, *name;
  mcx_kind kind;
  size_t min_size, init_block, max_block; /* a Slab has its chunk size, then its block size twice */
};

MCX_COLD static void take_batch(mcx_heap *heap)
{
  const uint64_t batch = atomic_fetch_add_explicit(&batches_taken, 1, memory_order_relaxed);
  heap->stamp = (int64_t)(batch % (MCX_MAX_STAMP / STAMPS_PER_BATCH)) * STAMPS_PER_BATCH;
  heap->batch_end = heap->stamp + STAMPS_PER_BATCH;
}

static inline int64_t next_stamp(mcx_heap *heap)
{
  if (MCX_RARELY(heap->stamp == heap->batch_end))
    take_batch(heap);
  return heap->stamp + 1;
}

/* Red zones must not change which Slabs can be made, so a block grows if its one chunk needs it. */
static int32_t create_slab(mcx_heap *heap, int32_t parent, int64_t stamp, size_t block_size,
                           size_t chunk_size)
{
  chunk_size = mcx_max(chunk_size, MCX_MIN_SLOT_BYTES);
  if (MCX_RED_ZONES && chunk_size <= block_size && block_size <= MCX_MAX_ALLOC) {
    const size_t slot_bytes = mcx_unit_bytes(mcx_core_units_for(chunk_size));
    if (slot_bytes <= block_size)
      block_size = mcx_max(block_size, slot_bytes + MCX_RED_ZONE_BYTES);
    chunk_size += MCX_RED_ZONE_BYTES;
  }
  return mcx_core_create_slab(&heap->front.core, parent, stamp, block_size, chunk_size);
}

static int32_t ask_core(mcx_heap *heap, int32_t parent, const struct request *request)
{
  if (request->kind == MCX_SLAB)
    return create_slab(heap, parent, next_stamp(heap), request->max_block, request->min_size);
  if (MCX_RARELY((request->min_size | request->init_block | request->max_block) % 8 != 0))
    return MCX_CORE_BAD_ARGUMENT;
  return mcx_core_create(&heap->front.core, parent, next_stamp(heap), (int)request->kind,
                         request->min_size, request->init_block, request->max_block);
}

static mcx_status fail_sizes(mcx_heap *heap, int32_t parent, const struct request *request)
{
  if (request->kind != MCX_SLAB)
    return mcx_fail(heap, request->function, MCX_BAD_SIZE, parent,
                    "invalid block sizes %zu, %zu, %zu for context \"%s\": they must be multiples "
                    "of 8 from 1024 to %zu, with the last the largest; the first may be 0",
                    request->min_size, request->init_block, request->max_block, request->name,
                    MCX_MAX_ALLOC);
  if (request->max_block > MCX_MAX_ALLOC)
    return mcx_fail(heap, request->function, MCX_BAD_SIZE, parent,
                    "block size %zu for slab is above %zu, in context \"%s\"", request->max_block,
                    MCX_MAX_ALLOC, request->name);
  return mcx_fail(heap, request->function, MCX_BAD_SIZE, parent,
                  "block size %zu for slab is too small for %zu-byte chunks, in context \"%s\"",
                  request->max_block, request->min_size, request->name);
}

static mcx_status check_request(mcx_heap *heap, mcx_context parent, const struct request *request)
{
  const char *const function = request->function;
  if (heap == MCX_NO_HEAP || (parent != NULL && mcx_resolve(heap, function, parent) == 0))
    return MCX_BAD_CONTEXT;
  const int32_t slot = mcx_slot(heap, parent);
  if (request->name == NULL)
    return mcx_fail(heap, function, MCX_BAD_ARGUMENT, slot, "the name is NULL");
  if (mcx_critical_sections(heap) != 0)
    return mcx_fail(heap, function, MCX_CRITICAL, slot,
                    "context \"%s\" cannot be created in a critical section", request->name);
  return mcx_has_flag(heap, slot, MCX_FLAG_DOOMED) ? mcx_refuse_if_doomed(heap, function, slot)
                                                   : MCX_OK;
}

/* Only now is the stamp used up, since 32-bit targets have few. */
MCX_CORE_INLINE mcx_context finish(mcx_heap *heap, int32_t slot, const char *name,
                                   uint32_t inherited)
{
  heap->stamp++;
  heap->details[slot].name = name;
  *mcx_flags(heap, slot) = inherited & (MCX_FLAG_CRITICAL_OK | MCX_FLAG_SECRET);
  return mcx_handle(heap, slot);
}

static mcx_context create(mcx_heap *heap, mcx_context above, const struct request *request)
{
  if (check_request(heap, above, request) != MCX_OK)
    return NULL;
  const int32_t parent = mcx_slot(heap, above);
  int32_t slot = mcx_slot_end(heap);
  /* The core reads a new slot before it writes there, which would fault its page in twice. */
  if (slot < heap->front.core.slot_count && heap->front.core.hint.unused_slot == 0)
    *mcx_flags(heap, slot) = 0;
  do
    slot = ask_core(heap, parent, request);
  while (mcx_should_retry(heap, slot));
  mcx_keep_to_reserve(heap);
  if (slot == MCX_CORE_BAD_ARGUMENT) {
    fail_sizes(heap, parent, request);
  } else if (slot < 0) {
    mcx_fail_shortage(heap, request->function, slot, parent);
    mcx_fail_more(heap, ", on creating context \"%s\"", request->name);
  }
  if (slot < 0)
    return NULL;
  heap->secret_contexts += mcx_has_flag(heap, parent, MCX_FLAG_SECRET);
  mcx_context context = finish(heap, slot, request->name, *mcx_flags(heap, parent));
  mcx_record_create(heap, slot);
  return context;
}

static MCX_NOINLINE mcx_context create_allocset(mcx_heap *heap, mcx_context parent,
                                                const char *name, size_t min_size,
                                                size_t init_block, size_t max_block)
{
  const struct request request = {
      "mcx_create_allocset", name, MCX_ALLOCSET, min_size, init_block, max_block};
  return create(heap, parent, &request);
}

MCX_CORE_INLINE mcx_context create_usual(mcx_heap *heap, mcx_context above, const char *name,
                                         size_t min_size, size_t init_block, size_t max_block)
{
  struct mcx_core *const core = &mcx_front(heap)->core;
  int64_t parent = 0;
  if (mcx_passes(core, core->gate.alloc_offset, above, &parent) &&
      MCX_USUALLY(above != NULL && name != NULL && heap->stamp != heap->batch_end)) {
    const uint32_t flags = core->contexts[parent].flags;
    const int32_t slot =
        MCX_USUALLY((flags & (MCX_FLAG_SECRET | MCX_FLAG_DOOMED)) == 0)
            ? mcx_core_try_create(core, (int32_t)parent, heap->stamp + 1, init_block, max_block)
            : 0;
    if (MCX_USUALLY(slot != 0))
      return finish(heap, slot, name, flags);
  }
  return create_allocset(heap, above, name, min_size, init_block, max_block);
}

/* With the sizes constant, the compiler does their checks and arithmetic. */
static MCX_NOINLINE mcx_context create_default(mcx_heap *heap, mcx_context parent, const char *name)
{
  return create_usual(heap, parent, name, MCX_DEFAULT_SIZES);
}

static MCX_NOINLINE mcx_context create_small(mcx_heap *heap, mcx_context parent, const char *name)
{
  return create_usual(heap, parent, name, MCX_SMALL_SIZES);
}

static inline bool are_sizes(const size_t *sizes, size_t min_size, size_t init_block,
                             size_t max_block)
{
  return sizes[0] == min_size && sizes[1] == init_block && sizes[2] == max_block;
}

mcx_context mcx_new_allocset(mcx_heap *heap, mcx_context parent, const char *name, size_t min_size,
                             size_t init_block, size_t max_block)
{
  const size_t sizes[] = {min_size, init_block, max_block};
  if (MCX_USUALLY(are_sizes(sizes, MCX_DEFAULT_SIZES)))
    return create_default(heap, parent, name);
  if (are_sizes(sizes, MCX_SMALL_SIZES))
    return create_small(heap, parent, name);
  return create_allocset(heap, parent, name, min_size, init_block, max_block);
}

static mcx_status deliver(const mcx_heap *heap, mcx_context created, mcx_context *context)
{
  *context = created;
  return MCX_USUALLY(created != NULL) ? MCX_OK : heap->error.status;
}

mcx_status mcx_create_allocset(mcx_heap *heap, mcx_context parent, const char *name,
                               size_t min_size, size_t init_block, size_t max_block,
                               mcx_context *context)
{
  return deliver(heap, mcx_new_allocset(heap, parent, name, min_size, init_block, max_block),
                 context);
}

mcx_status mcx_create_generation(mcx_heap *heap, mcx_context parent, const char *name,
                                 size_t min_size, size_t init_block, size_t max_block,
                                 mcx_context *context)
{
  const struct request request = {__func__, name, MCX_GENERATION, min_size, init_block, max_block};
  return deliver(heap, create(heap, parent, &request), context);
}

mcx_status mcx_create_bump(mcx_heap *heap, mcx_context parent, const char *name, size_t min_size,
                           size_t init_block, size_t max_block, mcx_context *context)
{
  const struct request request = {__func__, name, MCX_BUMP, min_size, init_block, max_block};
  return deliver(heap, create(heap, parent, &request), context);
}

mcx_status mcx_create_slab(mcx_heap *heap, mcx_context parent, const char *name, size_t block_size,
                           size_t chunk_size, mcx_context *context)
{
  const struct request request = {__func__, name, MCX_SLAB, chunk_size, block_size, block_size};
  return deliver(heap, create(heap, parent, &request), context);
}

/* The keeper holds the state. The other two sizes serve only a replay of the recorded trace. */
mcx_context mcx_new_custom(mcx_heap *heap, const char *function, mcx_context parent,
                           const char *name, struct mcx_custom custom, size_t state_size)
{
  const size_t largest = MCX_MAX_ALLOC & ~(size_t)(MCX_PAGE_BYTES - 1);
  if (state_size > largest) {
    mcx_fail(heap, function, MCX_BAD_SIZE, 0, "a state of %zu bytes is above the most, %zu",
             state_size, largest);
    return NULL;
  }
  const size_t keeper = (size_t)mcx_round_up(mcx_max(state_size, 1), MCX_PAGE_BYTES);
  const struct request request = {function, name, MCX_ALLOCSET,
                                  keeper,   8192, mcx_max(keeper, 8388608)};
  mcx_context context = create(heap, parent, &request);
  if (context != NULL)
    mcx_custom_begin(heap, mcx_slot(heap, context), custom, state_size);
  return context;
}

mcx_status mcx_create_custom(mcx_heap *heap, mcx_context parent, const char *name,
                             const mcx_methods *methods, size_t state_size, mcx_context *context)
{
  *context = NULL;
  if (methods == NULL || methods->name == NULL || methods->alloc == NULL || methods->reset == NULL)
    return mcx_fail(heap, __func__, MCX_BAD_ARGUMENT, 0,
                    "a kind needs a name, an alloc method and a reset method");
  const struct mcx_custom custom = {methods, methods, methods->name};
  return deliver(heap, mcx_new_custom(heap, __func__, parent, name, custom, state_size), context);
}
