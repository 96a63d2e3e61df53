/* A seeded generator that is the same everywhere and cheap enough for a timed loop. */
#ifndef BENCH_RANDOM_H
#define BENCH_RANDOM_H

#include <stdint.h>

/* A linear congruential step with Knuth's MMIX constants; only the high bits are used. */
static inline uint32_t random_below(uint64_t *seed, uint32_t bound)
{
  *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
  return (uint32_t)(((*seed >> 32) * bound) >> 32);
}

#endif
