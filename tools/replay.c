/* Plays a trace through memctx and shows where its memory went. See docs/traces.md. */
#define _GNU_SOURCE
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/flame_graph.h"
#include "tools/trace/player.h"

static const char usage[] =
    "usage: replay [OPTION]... [TRACE]\n"
    "Plays a trace, plain or gzipped, verifies every chunk and prints the context tree at its\n"
    "peak. Without TRACE, or with -, it reads standard input.\n"
    "\n"
    "  --max-children N    list at most N children of a context (default 100)\n"
    "  --max-level N       list the children of the first N levels only (default 100)\n"
    "  --flame-graph FILE  also write the tree as an SVG flame graph\n"
    "  --folded FILE       also write it as folded stacks\n"
    "  --json FILE         also write it as JSON\n"
    "  --help              print this\n"
    "\n"
    "A FILE of - is standard output, in place of the usual report.\n";

enum { EXIT_USAGE = 2, EXIT_DAMAGED = 3 };

/* The options that name a file come first, and index `exporters`. */
enum { FLAME_GRAPH, FOLDED, JSON, EXPORT_COUNT, MAX_CHILDREN = EXPORT_COUNT, MAX_LEVEL, HELP };

typedef mcx_status exporter(mcx_heap *, mcx_context, mcx_writer, void *);
static exporter *const exporters[EXPORT_COUNT] = {write_flame_graph, mcx_write_folded,
                                                  mcx_write_json};

struct job {
  const char *source; /* the path, unless reads_stdin */
  bool reads_stdin;
  const char *export_paths[EXPORT_COUNT];
  bool exports_to_stdout;
  mcx_stats_options stats;
  struct trace trace;
  struct play_result result;
  bool failed;
};

static bool is_standard_stream(const char *path)
{
  return strcmp(path, "-") == 0;
}

static int parse_count(const char *option, const char *text)
{
  char *end = NULL;
  errno = 0;
  const long count = strtol(text, &end, 10);
  if (end == text || *end != '\0' || errno != 0 || count < 0 || count > INT_MAX)
    errx(EXIT_USAGE, "%s takes a number from 0 to %d, not \"%s\"", option, INT_MAX, text);
  return (int)count;
}

static void parse_arguments(int argc, char **argv, struct job *job)
{
  static const struct option options[] = {
      {"flame-graph", required_argument, NULL, FLAME_GRAPH},
      {"folded", required_argument, NULL, FOLDED},
      {"json", required_argument, NULL, JSON},
      {"max-children", required_argument, NULL, MAX_CHILDREN},
      {"max-level", required_argument, NULL, MAX_LEVEL},
      {"help", no_argument, NULL, HELP},
      {NULL, 0, NULL, 0},
  };
  int option;
  while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1) {
    if (option == HELP || option == 'h') {
      fputs(usage, stdout);
      exit(EXIT_SUCCESS);
    } else if (option == MAX_CHILDREN) {
      job->stats.max_children = parse_count("--max-children", optarg);
    } else if (option == MAX_LEVEL) {
      job->stats.max_level = parse_count("--max-level", optarg);
    } else if (option >= 0 && option < EXPORT_COUNT) {
      if (is_standard_stream(optarg) && job->exports_to_stdout)
        errx(EXIT_USAGE, "only one output can go to standard output");
      job->exports_to_stdout |= is_standard_stream(optarg);
      job->export_paths[option] = optarg;
    } else {
      errx(EXIT_USAGE, "see --help for the options");
    }
  }
  if (argc - optind > 1)
    errx(EXIT_USAGE, "give one trace at a time");
  if (optind == argc && isatty(STDIN_FILENO)) {
    fputs(usage, stderr);
    exit(EXIT_USAGE);
  }
  job->reads_stdin = optind == argc || is_standard_stream(argv[optind]);
  job->source = job->reads_stdin ? "standard input" : argv[optind];
}

static _Noreturn void give_up(const struct job *job, const struct trace_error *error)
{
  const int status = error->cause == TRACE_DAMAGED ? EXIT_DAMAGED : EXIT_FAILURE;
  if (error->line == 0)
    errx(status, "%s: %s", job->source, error->message);
  errx(status, "%s: line %zu: %s", job->source, error->line, error->message);
}

static void refuse_to_overwrite(const struct job *job, FILE *input)
{
  struct stat source, target;
  if (fstat(fileno(input), &source) != 0 || !S_ISREG(source.st_mode))
    return;
  for (int i = 0; i < EXPORT_COUNT; i++) {
    const char *const path = job->export_paths[i];
    if (path != NULL && stat(path, &target) == 0 && target.st_dev == source.st_dev &&
        target.st_ino == source.st_ino)
      errx(EXIT_USAGE, "%s is the trace itself, and would be overwritten", path);
  }
}

static void load(struct job *job)
{
  FILE *const input = job->reads_stdin ? stdin : fopen(job->source, "rb");
  if (input == NULL)
    err(EXIT_FAILURE, "%s", job->source);
  refuse_to_overwrite(job, input);
  struct trace_error error;
  if (!trace_read_file(input, &job->trace, &error))
    give_up(job, &error);
  if (input != stdin)
    fclose(input);
  if (job->trace.op_count == 0)
    errx(EXIT_FAILURE, "%s: the trace holds no operation", job->source);

  /* Every byte gets written, so going on would only call in the kernel's out-of-memory killer. */
  const long pages = sysconf(_SC_PHYS_PAGES);
  if (pages > 0 && job->trace.peak_requested / (size_t)sysconf(_SC_PAGESIZE) > (size_t)pages)
    errx(EXIT_FAILURE, "%s: the trace needs %zu bytes at once, more than this machine has",
         job->source, job->trace.peak_requested);
}

/* Opened at the first byte, so that a missing renderer leaves an older picture alone. */
struct output {
  const char *path;
  FILE *file;
  int failure; /* an errno value */
};

static bool write_output(void *arg, const char *text, size_t length)
{
  struct output *const output = arg;
  if (output->file == NULL)
    output->file = is_standard_stream(output->path) ? stdout : fopen(output->path, "w");
  if (output->file == NULL || !mcx_write_to_file(output->file, text, length))
    output->failure = errno;
  return output->failure == 0;
}

static bool export_tree(mcx_heap *heap, mcx_context top, exporter *export, const char *path)
{
  struct output output = {.path = path};
  const mcx_status status = export(heap, top, write_output, &output);
  if (output.file != NULL && output.file != stdout && fclose(output.file) != 0)
    output.failure = errno;
  if (output.failure != 0)
    warnx("%s: %s", path, strerror(output.failure));
  else if (status != MCX_OK)
    warnx("%s was not written", path);
  return output.failure == 0 && status == MCX_OK;
}

static void report(mcx_heap *heap, mcx_context top, void *arg)
{
  struct job *const job = arg;
  if (!job->exports_to_stdout) {
    printf("operations:           %zu\n", job->trace.op_count);
    printf("chunks verified:      %zu, all intact\n", job->result.chunks_verified);
    printf("peak bytes requested: %zu\n", job->trace.peak_requested);
    printf("peak bytes held:      %zu\n", job->result.peak_held);
    printf("\nContexts at the peak:\n");
    job->failed |= mcx_write_stats(heap, top, &job->stats, mcx_write_to_file, stdout) != MCX_OK;
  }
  for (int i = 0; i < EXPORT_COUNT; i++)
    if (job->export_paths[i] != NULL)
      job->failed |= !export_tree(heap, top, exporters[i], job->export_paths[i]);
}

int main(int argc, char **argv)
{
  /* Static, so that a leak checker still reaches the trace when an error ends the program. */
  static struct job job = {.stats = {.max_level = 100, .max_children = 100}};
  parse_arguments(argc, argv, &job);
  load(&job);
  struct trace_error error;
  const struct play_options options = {.at_peak = report, .arg = &job};
  if (!trace_play(&job.trace, &options, &job.result, &error))
    give_up(&job, &error);
  trace_release(&job.trace);
  if (fflush(stdout) != 0 || ferror(stdout))
    err(EXIT_FAILURE, "standard output");
  return job.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
