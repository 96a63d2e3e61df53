/* How a harness reports a finding. */
#ifndef FUZZ_MISMATCH_H
#define FUZZ_MISMATCH_H

/* Prints "MISMATCH: ..." to the real standard error, and aborts. */
_Noreturn __attribute__((format(printf, 1, 2))) void mismatch(const char *format, ...);

#define REQUIRE(condition, ...) ((condition) ? (void)0 : mismatch(__VA_ARGS__))

/* For checks that explain themselves. */
#define CHECK(condition) REQUIRE(condition, "%s:%d: expected %s", __FILE__, __LINE__, #condition)

#endif
