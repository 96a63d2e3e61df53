/* What the kernel says of this process, and a hand on the library's calls to it. */
#ifndef MEMCTX_TESTS_SPACE_PROCESS_H
#define MEMCTX_TESTS_SPACE_PROCESS_H

#include "tests/api/support.h"

#include <time.h>

#define GIB ((size_t)1 << 30)

/* In bytes. Mapped memory counts against `ulimit -v`, and charged memory against `ulimit -d`. */
size_t mapped(void);
size_t charged(void);
size_t resident(void);
size_t peak_resident(void);
size_t dumpable(void);
size_t mappings(void);
size_t page_faults(void);

/* Lets the process have this much more than `used`. */
void allow_more(int resource, size_t used, size_t more);

/* Each test has a process of its own, since limits, locks and peaks cannot be undone. */
struct isolated {
  void (*body)(void);
};
void run_isolated(void **isolated);
#define ISOLATED(name)                                                                             \
  {                                                                                                \
#name, run_isolated, NULL, NULL, &(struct isolated)                                            \
    {                                                                                              \
      name                                                                                         \
    }                                                                                              \
  }

/* The signal that ends a child which runs `body`, or 0. */
int signal_from(void (*body)(void));

/* How a failing call misbehaves, within what its manual allows. */
enum mishap {
  REFUSES,
  STOPS_HALFWAY,  /* mprotect and madvise do half; mmap with MAP_FIXED unmaps */
  MAPS_ELSEWHERE, /* mmap takes an exact address for a hint */
  IGNORES_ADVICE, /* madvise reports success and does nothing */
  MISHAPS
};

extern struct kernel {
  size_t calls;
  size_t fail_from, fail_count; /* which calls fail, counted from 1 */
  enum mishap mishap;
  time_t now; /* the clock stands still unless a test moves it */
} kernel;

int run_failure_tests(void);
int run_large_tests(void);
int run_light_tests(void);
int run_rlimit_tests(void);
int run_reserve_tests(void);

#endif
