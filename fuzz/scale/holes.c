/* Counts the holes of each size that must still be free. */
#include <string.h>

#include "fuzz/scale/scale.h"

enum { PAGE = 1024, SIZES = 64 };

static size_t holes[SIZES]; /* by pages */

static size_t pages_for(size_t size)
{
  return (size + PAGE - 1) / PAGE;
}

void holes_add(size_t size)
{
  holes[pages_for(size) < SIZES ? pages_for(size) : SIZES - 1]++;
}

/* A chunk spoils one hole at most, and at worst the largest. */
bool holes_take(size_t size)
{
  for (size_t pages = SIZES; pages-- > pages_for(size);) {
    if (holes[pages] > 0) {
      holes[pages]--;
      return true;
    }
  }
  return false;
}

void holes_forget(void)
{
  memset(holes, 0, sizeof holes);
}
