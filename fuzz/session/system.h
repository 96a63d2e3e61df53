/*
 * The library's view of the system. The build renames its calls of the kernel, and of abort and
 * exit (fuzz/session/redirect.h), so that they can be counted and made to fail.
 */
#ifndef FUZZ_SESSION_SYSTEM_H
#define FUZZ_SESSION_SYSTEM_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>

struct kernel {
  unsigned long calls, refusals, discards;
  unsigned long fail_from, fail_count; /* which calls fail, counted from 1 */
  size_t address_limit;                /* RLIMIT_AS, or 0 for none */
  size_t mapped, committed;            /* bytes */
  long mappings;
};
extern struct kernel kernel;

enum ending { NOT_ENDED, ABORTED, EXITED };

/* Runs `body`, and says whether the library ended the process in it. */
enum ending run_until_fatal(void (*body)(void *), void *argument);

/* The bytes of the whole kernel pages in this range that have memory behind them. */
size_t resident_bytes(void *start, size_t size);

/* Between these two, what the library prints to stderr joins the captured text. */
void capture_begin(void);
void capture_end(void);

void capture_clear(void);
void capture_append(const char *text, size_t length);

/* NULL if there was too much to keep. */
const char *captured_text(void);

#endif
