/* Critical sections and stray writes. What aborts runs in a child, inside a PG_TRY all the same. */
#include "tests/misuse/misuse.h"

/* Defines a test whose statements must abort, after `subject` has been given a chunk. */
#define ABORTS(name, statements, ...)                                                              \
  static void name##_in_child(void)                                                                \
  {                                                                                                \
    EXPECT_ERROR(statements);                                                                      \
  }                                                                                                \
  TEST(name)                                                                                       \
  {                                                                                                \
    ignore(new_victim());                                                                          \
    assert_aborts_with(name##_in_child, (const char *const[]){__VA_ARGS__, NULL});                 \
  }

static void assert_aborts_with(void (*body)(void), const char *const *texts)
{
  const char *const output = expect_abort(body);
  for (; *texts != NULL; texts++)
    assert_contains(output, *texts);
}

ABORTS(allocating_in_a_critical_section, START_CRIT_SECTION();
       ignore(new_victim()), "PANIC:  MemoryContextAlloc: ", "critical section", "\"subject\"")

ABORTS(allocating_in_a_critical_section_under_no_oom, START_CRIT_SECTION();
       ignore(MemoryContextAllocExtended(subject, CHUNK_BYTES, MCXT_ALLOC_NO_OOM)),
       "PANIC:  MemoryContextAllocExtended: ", "critical section")

ABORTS(resizing_in_a_critical_section, START_CRIT_SECTION();
       ignore(repalloc(victim, CHUNK_BYTES)), "PANIC:  repalloc: ", "critical section",
       "\"subject\"")

ABORTS(creating_in_a_critical_section, START_CRIT_SECTION();
       create_subject(ErrorContext, "new"), "PANIC:  ", "ContextCreate: ", "critical section")

ABORTS(any_error_in_a_critical_section, START_CRIT_SECTION();
       elog(ERROR, "ordinary"), "PANIC:  ordinary")

ABORTS(fatal_in_a_critical_section, START_CRIT_SECTION(); elog(FATAL, "worse"), "PANIC:  worse")

TEST(ending_a_critical_section_that_was_not_begun)
{
  REFUSED(END_CRIT_SECTION(), MCX_BAD_ARGUMENT, "END_CRIT_SECTION: ", "critical section");
  assert_int_equal(CritSectionCount, 0);
}

static void free_twice_uncaught(void)
{
  pfree(victim);
  pfree(victim);
}

TEST(misuse_that_nobody_catches)
{
  ignore(new_victim());
  assert_contains(expect_abort(free_twice_uncaught), "ERROR:  pfree called with invalid pointer");
}

/* Sanitizer and checking builds stop these writes themselves, which tests/visible shows. */
#if HAS_RELEASE_LAYOUT

static void write_after_free(int byte)
{
  ignore(new_victim());
  pfree(new_victim());
  memset(victim, byte, CHUNK_BYTES);
}

ABORTS(damaged_link_met_by_an_allocation, write_after_free(0x41); ignore(new_victim());
       ignore(new_victim()), "PANIC:  MemoryContextAlloc: ", "write after free", "\"subject\"")

ABORTS(damaged_link_met_by_the_check, write_after_free(0xFF);
       MemoryContextCheck(subject), "PANIC:  MemoryContextCheck: ", "\"subject\"")

/* A genuine link, replayed once the chunk that it names is live again. */
static void replay_a_link(void)
{
  char link[8];
  char *const first = new_victim();
  char *const second = new_victim();
  pfree(first);
  pfree(second);
  memcpy(link, second, sizeof link);
  ignore(new_victim());
  ignore(new_victim());
  pfree(second);
  memcpy(second, link, sizeof link);
}

ABORTS(link_to_a_live_chunk, replay_a_link(); ignore(new_victim());
       ignore(new_victim()), "PANIC:  MemoryContextAlloc: ")

TEST(write_after_free_where_no_link_is_kept)
{
  ignore(new_victim());
  pfree(new_victim());
  memset(victim, 0x41, CHUNK_BYTES);
  assert_ptr_not_equal(MemoryContextAlloc(subject, CHUNK_BYTES), victim);
  MemoryContextCheck(subject);
}

TEST(overrun_damages_data_and_not_the_allocator)
{
  char *const first = new_victim();
  char *const neighbour = new_victim();
  ignore(MemoryContextAlloc(create_subject(subject, "next block"), CHUNK_BYTES));
  remember_heap();
  memset((void *)opaque((uintptr_t)first), 0xFF, 12 * KIB);
  assert_heap_unchanged();
  assert_filled(neighbour, CHUNK_BYTES, 0xFF);
  if (subject_kind != MCX_BUMP) {
    assert_ptr_equal(GetMemoryChunkContext(neighbour), subject);
    pfree(neighbour);
  }
  MemoryContextDelete(subject);
}

#endif

int run_fatal_tests(void)
{
  const struct CMUnitTest fatal[] = {
    IN_ALL_KINDS(allocating_in_a_critical_section),
    IN_ALL_KINDS(allocating_in_a_critical_section_under_no_oom),
    IN_FREEING_KINDS(resizing_in_a_critical_section),
    IN_ALL_KINDS(creating_in_a_critical_section),
    WITH_HEAP(any_error_in_a_critical_section),
    WITH_HEAP(fatal_in_a_critical_section),
    WITH_HEAP(ending_a_critical_section_that_was_not_begun),
    IN_FREEING_KINDS(misuse_that_nobody_catches),
#if HAS_RELEASE_LAYOUT
    IN_ALLOCSET(damaged_link_met_by_an_allocation),
    IN_SLAB(damaged_link_met_by_an_allocation),
    IN_ALLOCSET(damaged_link_met_by_the_check),
    IN_SLAB(damaged_link_met_by_the_check),
    IN_ALLOCSET(link_to_a_live_chunk),
    IN_SLAB(link_to_a_live_chunk),
    IN_GENERATION(write_after_free_where_no_link_is_kept),
    IN_ALL_KINDS(overrun_damages_data_and_not_the_allocator),
#endif
  };
  return cmocka_run_group_tests(fatal, NULL, NULL);
}
