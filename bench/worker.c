/* One measurement of one peer in a fresh process. run.py starts these and compares them. */
// lint-flags: -DPEER_MEMCTX
// lint-flags: -DPEER_POSTGRESQL
#include "bench/worker.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/harness.h"

static const struct {
  const char *name;
  bool (*run)(const struct request *);
} modes[] = {
    {"time", time_workload},        {"threads", time_two_threads},
    {"resident", measure_resident}, {"thread-start", measure_thread_start},
    {"count", count_workload},      {"trace-count", count_trace},
    {"trace", time_trace},          {"peak", measure_trace_peak},
};

static int work(int argc, char **argv)
{
  if (argc != 7)
    errx(2, "usage: worker MODE INPUT WORKLOAD SCALE MILLISECONDS keep|default");
  struct request request = {
      .workload = argv[3],
      .scale = strtoul(argv[4], NULL, 10),
      .milliseconds = strtod(argv[5], NULL),
      .keep_memory = strcmp(argv[6], "keep") == 0,
  };
  request.input = map_file(argv[2], &request.input_size);
  for (size_t i = 0; i < sizeof modes / sizeof *modes; i++) {
    if (strcmp(modes[i].name, argv[1]) == 0) {
      if (!modes[i].run(&request))
        puts("cannot");
      return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
    }
  }
  errx(2, "unknown mode %s", argv[1]);
}

#ifdef PEER_POSTGRESQL
/* Runs in place of the server's main. glibc passes a constructor the program's arguments. */
__attribute__((constructor)) static void take_over(int argc, char **argv)
{
  _Exit(work(argc, argv));
}
#else
int main(int argc, char **argv)
{
  return work(argc, argv);
}
#endif
