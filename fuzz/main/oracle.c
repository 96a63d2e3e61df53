/*
 * Checks the model against PostgreSQL 18. It is preloaded into the server binary, and runs before
 * main(), so it needs no cluster. MEMCTX_PROGRAMS says how many seeded programs to run.
 */
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fuzz/faces/faces.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/session.h"

enum { PROGRAM_OPS = 400 };

/* In a child, since PostgreSQL cannot shut its allocator down and start again. */
static bool agrees(uint64_t seed, bool prints_calls, struct tally *total)
{
  static const struct rules rules = {.name = "oracle"};
  static const struct face *const faces[] = {&oracle_face, &oracle_face};
  const pid_t child = fork();
  CHECK(child >= 0);
  if (child == 0) {
    uint8_t program[OP_HEADER_BYTES + PROGRAM_OPS * OP_BYTES];
    op_write_header(program);
    for (size_t at = OP_HEADER_BYTES; at < sizeof program; at += OP_BYTES)
      op_generate(&seed, program + at);
    session_prints_calls = prints_calls;
    session_tally = *total;
    session_run(&rules, faces, program, sizeof program);
    *total = session_tally;
    _exit(EXIT_SUCCESS);
  }
  int status = 0;
  return waitpid(child, &status, 0) == child && status == 0;
}

__attribute__((constructor)) static void compare(void)
{
  const char *const wanted = getenv("MEMCTX_PROGRAMS");
  const unsigned long programs = wanted == NULL ? 0 : strtoul(wanted, NULL, 10);
  struct tally *const total =
      mmap(NULL, sizeof *total, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  CHECK(programs > 0 && total != MAP_FAILED);
  for (unsigned long seed = 1; seed <= programs; seed++) {
    if (!agrees(seed, false, total)) {
      (void)agrees(seed, true, total);
      fprintf(stderr, "The model and PostgreSQL 18 disagree on program %lu, shown above.\n", seed);
      _exit(EXIT_FAILURE);
    }
  }
  printf(
      "The model and PostgreSQL 18 agree on %lu programs: %lu calls, %lu callbacks, %lu errors\n",
      programs, total->calls, total->callbacks, total->errors);
  fflush(stdout);
  _exit(EXIT_SUCCESS);
}
