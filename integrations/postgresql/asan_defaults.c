/*
 * Linked into each program of an AddressSanitizer build. They leave their memory for exit to free,
 * and the server measures its stack by the addresses of locals, which a fake stack would move.
 */
#include <sanitizer/asan_interface.h>

const char *__asan_default_options(void) // NOLINT(bugprone-reserved-identifier)
{
  return "detect_leaks=0:detect_stack_use_after_return=0:abort_on_error=1";
}
