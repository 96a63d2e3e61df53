/* Custom kinds in PostgreSQL's spellings: a block for each chunk, as a thin wrapper of malloc has. */
#include "memctx/postgres.h"

#include "tests/api/support.h"

static bool raises;
static MemoryContextFiber fiber;
static void (*in_free)(MemoryContext context);

static void *one_alloc(MemoryContext context, Size size, int flags)
{
  void *block = MemoryContextAllocBlock(context, size, 0);
  return block != NULL ? block : MemoryContextAllocationFailure(context, size, flags);
}

static void one_free(void *pointer)
{
  MemoryContext context = GetMemoryChunkContext(pointer);
  if (in_free != NULL)
    in_free(context);
  MemoryContextFreeBlock(context, pointer);
}

static void *one_realloc(void *pointer, Size size, int flags)
{
  const Size had = GetMemoryChunkSpace(pointer);
  void *moved = one_alloc(GetMemoryChunkContext(pointer), size, flags);
  if (moved != NULL) {
    memcpy(moved, pointer, had < size ? had : size);
    one_free(pointer);
  }
  return moved;
}

static void one_clear(MemoryContext context)
{
  if (raises)
    elog(ERROR, "\"%s\" objects", MemoryContextGetName(context));
}

static void one_stats(MemoryContext context, MemoryStatsPrintFunc printfunc, void *passthru,
                      MemoryContextCounters *totals, bool print_to_stderr)
{
  (void)context, (void)printfunc, (void)passthru, (void)print_to_stderr;
  totals->freechunks += 3;
  totals->freespace += 48;
}

static const MemoryContextMethods one_each = {.alloc = one_alloc,
                                              .free_p = one_free,
                                              .realloc = one_realloc,
                                              .reset = one_clear,
                                              .delete_context = one_clear,
                                              .stats = one_stats,
                                              .check = one_clear};
static MemoryContext mine;

#define assert_raises(statement, words)                                                            \
  do {                                                                                             \
    clear_output();                                                                                \
    PG_TRY();                                                                                      \
    statement;                                                                                     \
    PG_CATCH();                                                                                    \
    collect(NULL, PeekErrorData()->message, strlen(PeekErrorData()->message));                     \
    FlushErrorState();                                                                             \
    PG_END_TRY();                                                                                  \
    assert_has(output, words);                                                                     \
  } while (0)

static int start(void **state)
{
  (void)state;
  MemoryContextInit();
  mine = MemoryContextCreate(0, &one_each, TopMemoryContext, "mine");
  return 0;
}

static int stop(void **state)
{
  (void)state;
  raises = false;
  in_free = NULL;
  MemoryContextCheck(TopMemoryContext);
  MemoryContextShutdown();
  return 0;
}

TEST(a_realloc_may_move_a_chunk_and_free_its_block)
{
  char *text = MemoryContextStrdup(mine, "kept"), *moved = repalloc(text, 100000);
  assert_string_equal(moved, "kept");
  assert_ptr_equal(GetMemoryChunkContext(moved), mine);
  assert_raises(pfree(text), "pfree called with invalid pointer");
  pfree(moved);
  assert_true(MemoryContextIsEmpty(mine));
  assert_int_equal(MemoryContextMemAllocated(mine, false), KIB);
}

TEST(a_refused_block_is_out_of_memory)
{
  char *text = MemoryContextStrdup(mine, "kept");
  MemoryContextSetLimit(mine, 8 * KIB);
  assert_null(MemoryContextAllocExtended(mine, MIB, MCXT_ALLOC_NO_OOM));
  assert_raises(text[0] = *(char *)repalloc(text, MIB), "out of memory");
  assert_string_equal(text, "kept");
}

TEST(an_error_in_a_method_loses_nothing)
{
  assert_non_null(MemoryContextAlloc(mine, MIB));
  raises = true;
  assert_raises(MemoryContextCheck(mine), "\"mine\" objects");
  assert_raises(MemoryContextReset(mine), "\"mine\" objects");
  assert_raises(MemoryContextDelete(mine), "\"mine\" objects");
  assert_raises(pfree(MemoryContextStrdup(mine, "")), "its deletion has begun");
  MemoryContextDelete(mine);
  assert_in_range(MemoryContextMemAllocated(TopMemoryContext, true), 0, 64 * KIB);
}

TEST(statistics_come_from_the_heap_and_the_kind)
{
  MemoryContextCounters counters;
  assert_non_null(MemoryContextAlloc(mine, 2000));
  MemoryContextGetCounters(mine, &counters);
  assert_memory_equal(&counters, &((MemoryContextCounters){2, 3, 3 * KIB, 48}), sizeof counters);
}

static void yield(MemoryContext context)
{
  MemoryContextSuspend(&fiber);
  assert_raises(pfree(MemoryContextStrdup(context, "")), "one of its methods is running");
  assert_raises(MemoryContextDelete(context), "a method of context \"mine\" is running");
  MemoryContextResume(&fiber);
}

TEST(a_context_stays_busy_while_a_fiber_is_suspended_in_its_method)
{
  in_free = yield;
  pfree(MemoryContextAlloc(mine, 8));
  MemoryContextDelete(mine);
}

#define KIND_TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
  const struct CMUnitTest tests[] = {
      KIND_TEST(a_realloc_may_move_a_chunk_and_free_its_block),
      KIND_TEST(a_refused_block_is_out_of_memory),
      KIND_TEST(an_error_in_a_method_loses_nothing),
      KIND_TEST(statistics_come_from_the_heap_and_the_kind),
      KIND_TEST(a_context_stays_busy_while_a_fiber_is_suspended_in_its_method),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
