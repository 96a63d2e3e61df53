#include "tests/postgres/support.h"

#include <stdio.h>

#include "src/postgres/internal.h"

const mcx_kind all_kinds[4] = {MCX_ALLOCSET, MCX_GENERATION, MCX_SLAB, MCX_BUMP};
mcx_heap_options test_bounds = {.max_bytes = 32 * MIB};
mcx_kind subject_kind;
MemoryContext subject;
_Thread_local struct caught_error caught;

static char steps[64];

int start_heap(void **state)
{
  MemoryContextInitWith(&test_bounds);
  subject_kind = *state != NULL ? *(const mcx_kind *)*state : MCX_ALLOCSET;
  subject = create_subject(TopMemoryContext, "subject");
  return 0;
}

void restart_with_bounds(size_t max_bytes, size_t max_contexts)
{
  MemoryContextShutdown();
  MemoryContextInitWith(&(mcx_heap_options){.max_bytes = max_bytes, .max_contexts = max_contexts});
  subject = create_subject(TopMemoryContext, "subject");
}

int stop_heap(void **state)
{
  (void)state;
  abandon_capture();
  /* A failed assertion jumps out of whatever try blocks and callbacks it was in. */
  mcx_pg_abandon_thread();
  steps[0] = '\0';
  return 0;
}

int check_and_stop_heap(void **state)
{
  const mcx_status status = mcx_heap_check(MemoryContextHeap());
  if (status != MCX_OK)
    print_error("%s\n", mcx_last_error(MemoryContextHeap())->message);
  (void)stop_heap(state);
  return status == MCX_OK ? 0 : -1;
}

MemoryContext create_subject(MemoryContext parent, const char *name)
{
  switch (subject_kind) {
  case MCX_GENERATION:
    return GenerationContextCreate(parent, name, ALLOCSET_DEFAULT_SIZES);
  case MCX_SLAB:
    return SlabContextCreate(parent, name, SLAB_DEFAULT_BLOCK_SIZE, CHUNK_BYTES);
  case MCX_BUMP:
    return BumpContextCreate(parent, name, ALLOCSET_DEFAULT_SIZES);
  default:
    return AllocSetContextCreate(parent, name, ALLOCSET_DEFAULT_SIZES);
  }
}

/* The record lives in TopMemoryContext, since a Slab could not hold it. */
MemoryContextCallback *on_reset(MemoryContext context, MemoryContextCallbackFunction func,
                                void *arg)
{
  MemoryContextCallback *const callback = MemoryContextAlloc(TopMemoryContext, sizeof *callback);
  callback->func = func;
  callback->arg = arg;
  MemoryContextRegisterResetCallback(context, callback);
  return callback;
}

void step(const char *name)
{
  const size_t used = strlen(steps);
  (void)snprintf(steps + used, sizeof steps - used, "%s", name);
}

void assert_steps(const char *expected)
{
  assert_string_equal(steps, expected);
  steps[0] = '\0';
}

size_t held_by(MemoryContext context)
{
  return MemoryContextMemAllocated(context, false);
}

MemoryContextCounters counters_of(MemoryContext context)
{
  MemoryContextCounters counters;
  MemoryContextGetCounters(context, &counters);
  return counters;
}

void *filled_chunk(MemoryContext context, size_t size, int byte)
{
  return memset(MemoryContextAlloc(context, size), byte, size);
}

size_t fill_up(MemoryContext context)
{
  size_t bytes = 0;
  while (MemoryContextAllocExtended(context, CHUNK_BYTES, MCXT_ALLOC_NO_OOM) != NULL)
    bytes += CHUNK_BYTES;
  return bytes;
}

void assert_filled(const void *chunk, size_t size, int byte)
{
  const unsigned char *const bytes = chunk;
  for (size_t i = 0; i < size; i++) {
    if (bytes[i] != byte)
      fail_msg("byte %zu of %zu is %d, not %d", i, size, bytes[i], byte);
  }
}

void keep_and_flush_error(void)
{
  const ErrorData *const error = PeekErrorData();
  caught.sqlerrcode = error->sqlerrcode;
  caught.status = error->status;
  (void)snprintf(caught.message, sizeof caught.message, "%s", error->message);
  (void)snprintf(caught.detail, sizeof caught.detail, "%s", error->detail ? error->detail : "");
  (void)snprintf(caught.hint, sizeof caught.hint, "%s", error->hint ? error->hint : "");
  FlushErrorState();
}

void ignore(const volatile void *result)
{
  (void)result;
}

size_t opaque(size_t size)
{
  const volatile size_t hidden = size;
  return hidden;
}
