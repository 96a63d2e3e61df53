/* The entry points for any engine. The program's file name chooses the harness. */
#include <string.h>

#include "fuzz/harness.h"
#include "fuzz/mismatch.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
  const char *const path = (*argv)[0];
  const char *const slash = strrchr(path, '/');
  (void)argc;
  REQUIRE(harness_select(slash != NULL ? slash + 1 : path),
          "%s is not named after a harness, as model_fuzzer is", path);
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  harness_run(data, size);
  return 0;
}
