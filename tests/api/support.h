/* What the tests of the mcx_ layer share: a heap per test, short constructors and assertions. */
#ifndef MEMCTX_TESTS_API_SUPPORT_H
#define MEMCTX_TESTS_API_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "memctx/memctx.h"
#include "src/os/tools.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define SLAB_CHUNK 48

/* Fresh for each HEAP_TEST, and fully checked after it. `top` is an AllocSet named "top". */
extern mcx_heap *heap;
extern mcx_context top;

int open_heap(void **state);
int close_heap(void **state);
#define TEST(name) static void name(void **state __attribute__((unused)))
#define HEAP_TEST(name) cmocka_unit_test_setup_teardown(name, open_heap, close_heap)

/* Replaces the test's heap, and `top` with it. */
void reopen_heap(size_t max_bytes, size_t max_contexts);

/* Default sizes; a Slab holds chunks of SLAB_CHUNK bytes. */
mcx_context make(mcx_kind kind, mcx_context parent, const char *name);
mcx_context make_set(mcx_context parent, const char *name);
#define FOR_EACH_KIND(kind) for (mcx_kind kind = MCX_ALLOCSET; (kind) <= MCX_BUMP; (kind)++)

/* A chunk filled with `byte`. */
unsigned char *filled(mcx_context context, size_t size, int byte);
void assert_filled(const void *chunk, size_t size, int byte);

mcx_context_info info_of(mcx_context context);
mcx_heap_info heap_info(void);
size_t held_by(mcx_context context, bool recurse);
bool contains(mcx_context context, const void *pointer);
bool is_empty(mcx_context context);

/* Hides a value from the compiler, which would reject the misuse under test. */
size_t opaque(size_t value);

/* Collects a report in `output`. */
extern char output[1 << 16];
void clear_output(void);
bool collect(void *arg, const char *text, size_t length);

#define assert_ok(call) assert_int_equal((call), MCX_OK)
#define assert_has(text, part)                                                                     \
  assert_string_equal(strstr((text), (part)) != NULL ? (part) : (text), (part))

/* The last error has this status, its message has these words, and the heap is whole. */
#define assert_error(expected, words)                                                              \
  do {                                                                                             \
    assert_int_equal(mcx_last_error(heap)->status, (expected));                                    \
    assert_has(mcx_last_error(heap)->message, (words));                                            \
    assert_ok(mcx_heap_check(heap));                                                               \
  } while (0)
#define assert_refused(call, expected, words)                                                      \
  do {                                                                                             \
    assert_int_equal((call), (expected));                                                          \
    assert_error((expected), (words));                                                             \
  } while (0)
#define assert_no_chunk(call, expected, words)                                                     \
  do {                                                                                             \
    assert_null(call);                                                                             \
    assert_error((expected), (words));                                                             \
  } while (0)

int run_allocator_tests(void);
int run_audit_tests(void);
int run_callback_tests(void);
int run_chunk_tests(void);
int run_heap_tests(void);
int run_host_tests(void);
int run_ident_tests(void);
int run_limit_tests(void);
int run_report_tests(void);
int run_room_tests(void);
int run_tree_tests(void);

#endif
