/* What the tests of PostgreSQL's spellings share. */
#ifndef TESTS_POSTGRES_SUPPORT_H
#define TESTS_POSTGRES_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "memctx/postgres.h"
#include "tests/postgres/child.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The one size that every context from create_subject() serves. */
#define CHUNK_BYTES ((size_t)256)

/* Sanitizer and checking builds pad each chunk, so exact layouts hold only without them. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(memory_sanitizer)
#define IS_SANITIZED 1
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(IS_SANITIZED) || MCX_CHECKING || MCX_VALGRIND
#define HAS_RELEASE_LAYOUT 0
#else
#define HAS_RELEASE_LAYOUT 1
#endif

/* A test runs in a thread heap of its own, which is checked and shut down afterwards. */
#define TEST(name) static void name(void **state __attribute__((unused)))
#define WITH_HEAP(name) cmocka_unit_test_setup_teardown(name, start_heap, check_and_stop_heap)
#define WITHOUT_HEAP(name) cmocka_unit_test_teardown(name, stop_heap)
int start_heap(void **state);
int check_and_stop_heap(void **state);
int stop_heap(void **state);

/* The bounds of each test's heap: modest ones, as an emulator takes seconds to reserve 64 GiB. */
extern mcx_heap_options test_bounds;

/* Replaces the heap, and `subject` with it. */
void restart_with_bounds(size_t max_bytes, size_t max_contexts);

/* These run a test once per kind, with `subject` a new context of that kind named "subject". */
extern mcx_kind subject_kind;
extern MemoryContext subject;
extern const mcx_kind all_kinds[4];
#define IN_KIND(test, index, label)                                                                \
  {                                                                                                \
    .name = #test " in " label, .test_func = (test), .setup_func = start_heap,                     \
    .teardown_func = check_and_stop_heap, .initial_state = (void *)&all_kinds[index]               \
  }
#define IN_ALLOCSET(test) IN_KIND(test, 0, "AllocSet")
#define IN_GENERATION(test) IN_KIND(test, 1, "Generation")
#define IN_SLAB(test) IN_KIND(test, 2, "Slab")
#define IN_BUMP(test) IN_KIND(test, 3, "Bump")
#define IN_RESIZING_KINDS(test) IN_ALLOCSET(test), IN_GENERATION(test)
#define IN_FREEING_KINDS(test) IN_RESIZING_KINDS(test), IN_SLAB(test)
#define IN_ANY_SIZE_KINDS(test) IN_RESIZING_KINDS(test), IN_BUMP(test)
#define IN_ALL_KINDS(test) IN_FREEING_KINDS(test), IN_BUMP(test)

/* A context of the running test's kind, with the default sizes. */
MemoryContext create_subject(MemoryContext parent, const char *name);
size_t held_by(MemoryContext context);
MemoryContextCounters counters_of(MemoryContext context);

MemoryContextCallback *on_reset(MemoryContext context, MemoryContextCallbackFunction func,
                                void *arg);

/* A log of what ran, in order. Asserting it also empties it. */
void step(const char *name);
void assert_steps(const char *expected);

void *filled_chunk(MemoryContext context, size_t size, int byte);
void assert_filled(const void *chunk, size_t size, int byte);

/* Allocates CHUNK_BYTES until there is no more, and returns the bytes that it got. */
size_t fill_up(MemoryContext context);

#define assert_contains(text, part)                                                                \
  do {                                                                                             \
    const char *const whole_text = (text);                                                         \
    if (strstr(whole_text, part) == NULL)                                                          \
      fail_msg("\"%s\" is not in \"%s\"", part, whole_text);                                       \
  } while (0)

/* The last error that EXPECT_ERROR caught; a missing detail or hint is empty. */
struct caught_error {
  int sqlerrcode;
  mcx_status status;
  char message[4096];
  char detail[4096];
  char hint[4096];
};
extern _Thread_local struct caught_error caught;
void keep_and_flush_error(void);

#define EXPECT_ERROR(...)                                                                          \
  PG_TRY(expected);                                                                                \
  __VA_ARGS__;                                                                                     \
  fail_msg("no error from %s", #__VA_ARGS__);                                                      \
  PG_CATCH(expected);                                                                              \
  keep_and_flush_error();                                                                          \
  PG_END_TRY(expected)

/* Swallows a result, which a cast to void does not do for gcc. */
void ignore(const volatile void *result);

/* Hides a size that the compiler would warn about. */
size_t opaque(size_t size);

#endif
