/* LINEAR(work) is a cmocka test that `work` is linear from FEW up, in a fresh heap. */
#ifndef TESTS_COSTS_LINEAR_H
#define TESTS_COSTS_LINEAR_H

#include "tests/api/support.h"
#include "tests/costs/steps.h"

struct workload {
  void (*work)(size_t size);
  size_t size;
};

static inline void is_linear(void **state)
{
  const struct workload *const workload = *state;
  reopen_heap(256 * MIB, 0);
  assert_linear(workload->work, workload->size);
}

#define LINEAR(work)                                                                               \
  {                                                                                                \
    .name = #work, .test_func = is_linear, .setup_func = open_heap, .teardown_func = close_heap,   \
    .initial_state = &(struct workload){work, FEW},                                                \
  }

#endif
