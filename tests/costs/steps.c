#include "tests/costs/steps.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

uint64_t steps;

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the compiler calls it. */
void __sanitizer_cov_trace_pc(void)
{
  steps++;
}

static uint64_t steps_of(void (*work)(size_t size), size_t size)
{
  steps = 0;
  work(size);
  return steps;
}

void assert_growth(void (*work)(size_t size), size_t size, uint64_t factor)
{
  const uint64_t few = steps_of(work, size);
  assert_true(few >= size); /* or nothing is being counted */
  assert_in_range(steps_of(work, 10 * size), few, factor * few);
}

void assert_linear(void (*work)(size_t size), size_t size)
{
  assert_growth(work, size, 13);
}
