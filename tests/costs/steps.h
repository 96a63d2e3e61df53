/* Counts the library's basic blocks, in the build //:memctx_counted. */
#ifndef TESTS_COSTS_STEPS_H
#define TESTS_COSTS_STEPS_H

#include <stddef.h>
#include <stdint.h>

extern uint64_t steps;

/*
 * Runs `work` at `size` and at ten times that, and fails unless the steps grow about tenfold. It
 * may set `steps` to 0 after its preparations.
 */
void assert_linear(void (*work)(size_t size), size_t size);

/* The same for work that may grow by `factor`. */
void assert_growth(void (*work)(size_t size), size_t size, uint64_t factor);

#endif
