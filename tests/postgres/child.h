/* Capturing stderr, and running code that ends its process. */
#ifndef TESTS_POSTGRES_CHILD_H
#define TESTS_POSTGRES_CHILD_H

/* Whatever goes to stderr between these two; the text lasts until the next capture. */
void begin_capture(void);
const char *end_capture(void);

/* Prints what a failed test had captured, if anything, and gives stderr back. */
void abandon_capture(void);

/* Each runs `body` in a child process and returns what it wrote to stderr. */
const char *expect_abort(void (*body)(void));
const char *expect_exit(void (*body)(void), int exit_status);

#endif
