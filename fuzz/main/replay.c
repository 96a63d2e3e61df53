/* Runs inputs through a harness with no engine, and can print the calls that they make. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz/harness.h"
#include "fuzz/session/session.h"

enum { LARGEST_INPUT = 1 << 20, USAGE_ERROR = 2 };

static bool replay(const char *path)
{
  static uint8_t data[LARGEST_INPUT];
  FILE *const file = fopen(path, "rb");
  const size_t size = file == NULL ? 0 : fread(data, 1, sizeof data, file);
  const bool is_read = file != NULL && !ferror(file);
  if (!is_read)
    perror(path);
  else if (size == sizeof data)
    fprintf(stderr, "%s: an input must be under %d bytes\n", path, LARGEST_INPUT);
  if (file != NULL)
    fclose(file);
  if (!is_read || size == sizeof data)
    return false;

  harness_run(data, size);
  return true;
}

int main(int argc, char **argv)
{
  session_prints_calls = argc > 1 && strcmp(argv[1], "--print") == 0;
  const int harness = session_prints_calls ? 2 : 1;
  if (argc <= harness + 1 || !harness_select(argv[harness])) {
    fputs("usage: replay [--print] model|misuse|scribble|exhaustion|fast|scale|kinds|trace_reader "
          "FILE...\n",
          stderr);
    return USAGE_ERROR;
  }
  for (int i = harness + 1; i < argc; i++) {
    if (!replay(argv[i]))
      return USAGE_ERROR;
  }
  return EXIT_SUCCESS;
}
