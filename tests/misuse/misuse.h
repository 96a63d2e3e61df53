/* One small test for each way to misuse the library. Each checks the message and the heap. */
#ifndef TESTS_MISUSE_MISUSE_H
#define TESTS_MISUSE_MISUSE_H

#include "tests/postgres/support.h"

/*
 * The call must raise an ERROR with this status, whose message and detail hold each of the texts
 * that follow. Afterwards the heap must pass its check, and every context and chunk be as before.
 */
#define REFUSED(call, status, ...)                                                                 \
  do {                                                                                             \
    remember_heap();                                                                               \
    EXPECT_ERROR(call);                                                                            \
    assert_heap_unchanged();                                                                       \
    assert_caught(status, (const char *const[]){__VA_ARGS__, NULL});                               \
  } while (0)

void remember_heap(void);
void assert_heap_unchanged(void);
void assert_caught(mcx_status status, const char *const *texts);

/* A new chunk of `subject`. It is in `victim` too, where a longjmp cannot clobber it. */
extern char *victim;
char *new_victim(void);

int run_chunk_tests(void);
int run_handle_tests(void);
int run_tree_tests(void);
int run_callback_tests(void);
int run_size_tests(void);
int run_fatal_tests(void);

#endif
