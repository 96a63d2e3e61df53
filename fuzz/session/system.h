/* Stands in for abort, exit and stderr, as kernel.h does for the kernel. */
#ifndef FUZZ_SESSION_SYSTEM_H
#define FUZZ_SESSION_SYSTEM_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>

enum ending { NOT_ENDED, ABORTED, EXITED };

/* Runs `body`, and says whether the library ended the process in it. */
enum ending run_until_fatal(void (*body)(void *), void *argument);

/* Between these two, what the library prints to stderr joins the captured text. */
void capture_begin(void);
void capture_end(void);

void capture_clear(void);
void capture_append(const char *text, size_t length);

/* NULL if there was too much to keep. */
const char *captured_text(void);

#endif
