/*
 * A stand-in for the kernel. The build renames the library's calls (fuzz/session/redirect.h), so
 * that they can be recorded, checked and made to fail.
 */
#ifndef FUZZ_SESSION_KERNEL_H
#define FUZZ_SESSION_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The kernel is strict about overcommit, which also keeps every input small and quick. */
#define COMMIT_LIMIT ((size_t)12 << 20)

/* How a call fails, of the ways that its manual allows. */
enum manner {
  FAIL_CLEANLY,
  FAIL_HALFWAY,   /* mprotect and madvise do half; MAP_FIXED has unmapped what was there */
  FAIL_ELSEWHERE, /* an address is taken as a hint, as before Linux 4.17 */
  MANNER_COUNT
};

struct kernel {
  unsigned long calls, discards;
  unsigned long refusals, accidents;   /* An accident is any refusal but one at the commit limit. */
  unsigned long fail_from, fail_count; /* which calls fail, counted from 1 */
  enum manner manner;
  size_t address_limit;     /* RLIMIT_AS, or 0 for none */
  size_t more_to_commit;    /* beyond COMMIT_LIMIT */
  size_t mapped, committed; /* bytes */
  long mappings;
  bool has_refused_unmapping;
  int64_t seconds;
  /* If not NULL, hears of each range whose contents the kernel drops. */
  void (*on_return)(uintptr_t from, uintptr_t to);
};
extern struct kernel kernel;

/* Whether the library has mapped all of this range for reading and writing. */
bool kernel_can_use(const void *start, size_t size);

/* Nothing may be left mapped, unless the kernel would not take it back. */
void kernel_require_nothing_left(void);

/* The bytes of the whole kernel pages in this range that have memory behind them. */
size_t resident_bytes(void *start, size_t size);

#endif
