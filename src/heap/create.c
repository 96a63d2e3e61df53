/* The four constructors, and the stamps that make handles unique. */
#include <stdatomic.h>

#include "src/debug/guards.h"
#include "src/debug/record.h"
#include "src/heap/callbacks.h"
#include "src/heap/error.h"
#include "src/heap/quick.h"
#include "src/heap/space.h"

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
  if (MCX_RARELY(mcx_needs_stamps(heap)))
    take_batch(heap);
  return heap->stamp + 1;
}

/* Red zones must not change which Slabs can be made, so a block grows if its one chunk needs it. */
static int32_t create_slab(mcx_heap *heap, int32_t parent, int64_t stamp, size_t block_size,
                           size_t chunk_size)
{
  chunk_size = mcx_max(chunk_size, MCX_UNIT_BYTES);
  if (MCX_RED_ZONES && chunk_size <= block_size && block_size <= MCX_MAX_ALLOC) {
    const size_t slot_bytes = mcx_unit_bytes(mcx_core_units_for(chunk_size));
    if (slot_bytes <= block_size)
      block_size = mcx_max(block_size, slot_bytes + MCX_RED_ZONE_BYTES);
    chunk_size += MCX_RED_ZONE_BYTES;
  }
  return mcx_core_create_slab(&heap->front.core, parent, stamp, block_size, chunk_size);
}

static inline int32_t ask_core(mcx_heap *heap, int32_t parent, const struct request *request)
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

static MCX_NOINLINE mcx_status create(mcx_heap *heap, mcx_context parent_context,
                                      struct request request, mcx_context *context)
{
  const char *const function = request.function;
  const int32_t parent = parent_context != NULL ? mcx_resolve(heap, function, parent_context) : 0;
  *context = NULL;
  if (parent_context != NULL && parent == 0)
    return MCX_BAD_CONTEXT;
  if (request.name == NULL)
    return mcx_fail(heap, function, MCX_BAD_ARGUMENT, parent, "the name is NULL");
  if (mcx_critical_sections(heap) != 0)
    return mcx_fail(heap, function, MCX_CRITICAL, parent,
                    "context \"%s\" cannot be created in a critical section", request.name);
  if (mcx_refuse_if_doomed(heap, function, parent) != MCX_OK)
    return MCX_BUSY;
  int32_t slot = 0;
  do
    slot = ask_core(heap, parent, &request);
  while (mcx_make_room(heap, slot));
  mcx_keep_to_reserve(heap);
  if (slot == MCX_CORE_BAD_ARGUMENT)
    return fail_sizes(heap, parent, &request);
  if (slot < 0) {
    const mcx_status status = mcx_fail_shortage(heap, function, slot, parent);
    mcx_fail_more(heap, ", on creating context \"%s\"", request.name);
    return status;
  }
  *context =
      mcx_finish_context(heap, slot, request.name, *mcx_flags(heap, parent) & MCX_FLAG_CRITICAL_OK);
  if (mcx_has_flag(heap, parent, MCX_FLAG_SECRET))
    (void)mcx_set_zero_on_free(heap, *context, true);
  mcx_record_create(heap, slot);
  return MCX_OK;
}

MCX_CORE_INLINE mcx_status create_with_keeper(mcx_heap *heap, mcx_context parent,
                                              struct request request, mcx_context *context)
{
  *context = request.min_size == 0 ? mcx_quick_create(heap, parent, request.name, request.kind,
                                                      request.init_block, request.max_block, true)
                                   : NULL;
  return MCX_USUALLY(*context != NULL) ? MCX_OK : create(heap, parent, request, context);
}

mcx_status mcx_create_allocset(mcx_heap *heap, mcx_context parent, const char *name,
                               size_t min_size, size_t init_block, size_t max_block,
                               mcx_context *context)
{
  const struct request request = {__func__, name, MCX_ALLOCSET, min_size, init_block, max_block};
  return create_with_keeper(heap, parent, request, context);
}

mcx_status mcx_create_generation(mcx_heap *heap, mcx_context parent, const char *name,
                                 size_t min_size, size_t init_block, size_t max_block,
                                 mcx_context *context)
{
  const struct request request = {__func__, name, MCX_GENERATION, min_size, init_block, max_block};
  return create_with_keeper(heap, parent, request, context);
}

mcx_status mcx_create_bump(mcx_heap *heap, mcx_context parent, const char *name, size_t min_size,
                           size_t init_block, size_t max_block, mcx_context *context)
{
  const struct request request = {__func__, name, MCX_BUMP, min_size, init_block, max_block};
  return create_with_keeper(heap, parent, request, context);
}

mcx_status mcx_create_slab(mcx_heap *heap, mcx_context parent, const char *name, size_t block_size,
                           size_t chunk_size, mcx_context *context)
{
  const struct request request = {__func__, name, MCX_SLAB, chunk_size, block_size, block_size};
  return create(heap, parent, request, context);
}
