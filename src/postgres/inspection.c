/* Accessors, counters, statistics and the check. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "src/postgres/internal.h"

enum { STATS_LEVELS = 100, STATS_CHILDREN = 100 };

static _Thread_local volatile sig_atomic_t is_log_requested;

mcx_context_info mcx_pg_describe(MemoryContext context, const char *function)
{
  mcx_context_info info;
  mcx_pg_expect_ok(mcx_describe(mcx_pg_heap(function), context, &info), function);
  return info;
}

void mcx_pg_require_live(MemoryContext context, const char *function)
{
  (void)mcx_pg_describe(context, function);
}

bool MemoryContextIsValid(MemoryContext context)
{
  return mcx_pg_has_heap() && mcx_is_live(mcx_pg_thread.heap, context);
}

const char *MemoryContextGetName(MemoryContext context)
{
  return mcx_pg_describe(context, "MemoryContextGetName").name;
}

const char *MemoryContextGetIdentifier(MemoryContext context)
{
  return mcx_pg_describe(context, "MemoryContextGetIdentifier").ident;
}

mcx_kind MemoryContextGetKind(MemoryContext context)
{
  return mcx_pg_describe(context, "MemoryContextGetKind").kind;
}

MemoryContext MemoryContextGetParent(MemoryContext context)
{
  return mcx_pg_describe(context, "MemoryContextGetParent").parent;
}

MemoryContext MemoryContextGetFirstChild(MemoryContext context)
{
  return mcx_pg_describe(context, "MemoryContextGetFirstChild").first_child;
}

MemoryContext MemoryContextGetNextSibling(MemoryContext context)
{
  return mcx_pg_describe(context, "MemoryContextGetNextSibling").next_sibling;
}

static mcx_usage usage_of(MemoryContext context, const char *function)
{
  mcx_usage usage;
  mcx_pg_expect_ok(mcx_get_usage(mcx_pg_heap(function), context, &usage), function);
  return usage;
}

Size MemoryContextGetTotal(MemoryContext context)
{
  return usage_of(context, "MemoryContextGetTotal").total_bytes;
}

Size MemoryContextGetPeak(MemoryContext context)
{
  return usage_of(context, "MemoryContextGetPeak").peak_bytes;
}

Size MemoryContextGetLimit(MemoryContext context)
{
  return usage_of(context, "MemoryContextGetLimit").limit_bytes;
}

bool MemoryContextIsEmpty(MemoryContext context)
{
  const char *const function = "MemoryContextIsEmpty";
  bool is_empty = false;
  mcx_pg_expect_ok(mcx_is_empty(mcx_pg_heap(function), context, &is_empty), function);
  return is_empty;
}

Size MemoryContextMemAllocated(MemoryContext context, bool recurse)
{
  const char *const function = "MemoryContextMemAllocated";
  Size bytes = 0;
  mcx_pg_expect_ok(mcx_held_bytes(mcx_pg_heap(function), context, recurse, &bytes), function);
  return bytes;
}

static void count(MemoryContext context, bool recurse, MemoryContextCounters *counters,
                  const char *function)
{
  mcx_counters sums;
  mcx_pg_expect_ok(mcx_count(mcx_pg_heap(function), context, recurse, &sums), function);
  if (counters == NULL)
    mcx_pg_raise_misuse(function, "called with NULL counters");
  *counters = (MemoryContextCounters){.nblocks = sums.blocks,
                                      .freechunks = sums.free_chunks,
                                      .totalspace = sums.total_bytes,
                                      .freespace = sums.free_bytes};
}

void MemoryContextGetCounters(MemoryContext context, MemoryContextCounters *counters)
{
  count(context, false, counters, "MemoryContextGetCounters");
}

void MemoryContextMemConsumed(MemoryContext context, MemoryContextCounters *counters)
{
  count(context, true, counters, "MemoryContextMemConsumed");
}

/* Gathers whole lines, so that an unbuffered stderr does not mix pieces from two threads. */
struct line_printer {
  const char *prefix;
  bool is_mid_line;
  int length;
  char text[512];
};

/* A closed stderr is no reason to raise an error, which would be printed there too. */
static bool print_lines(void *argument, const char *text, size_t length)
{
  struct line_printer *const printer = argument;
  for (size_t i = 0; i < length; i++) {
    printer->text[printer->length++] = text[i];
    if (text[i] == '\n' || printer->length == sizeof printer->text) {
      (void)fprintf(stderr, "%s%.*s", printer->is_mid_line ? "" : printer->prefix, printer->length,
                    printer->text);
      printer->is_mid_line = text[i] != '\n';
      printer->length = 0;
    }
  }
  return true;
}

static void print_stats(MemoryContext context, mcx_stats_options options, const char *function)
{
  struct line_printer printer = {.prefix = options.log_style ? "LOG:  " : ""};
  mcx_pg_expect_ok(mcx_write_stats(mcx_pg_heap(function), context, &options, print_lines, &printer),
                   function);
}

void MemoryContextStats(MemoryContext context)
{
  print_stats(context, (mcx_stats_options){STATS_LEVELS, STATS_CHILDREN, false},
              "MemoryContextStats");
}

void MemoryContextStatsDetail(MemoryContext context, int max_level, int max_children,
                              bool print_to_stderr)
{
  print_stats(context, (mcx_stats_options){max_level, max_children, !print_to_stderr},
              "MemoryContextStatsDetail");
}

void HandleLogMemoryContextInterrupt(void)
{
  is_log_requested = 1;
}

bool mcx_pg_is_log_requested(void)
{
  return is_log_requested != 0;
}

void ProcessLogMemoryContextInterrupt(void)
{
  const char *const function = "ProcessLogMemoryContextInterrupt";
  is_log_requested = 0;
  mcx_pg_require_live(TopMemoryContext, function);
  (void)fprintf(stderr, "LOG:  logging memory contexts of PID %ld\n", (long)getpid());
  print_stats(TopMemoryContext, (mcx_stats_options){STATS_LEVELS, STATS_CHILDREN, true}, function);
}

void MemoryContextCheck(MemoryContext context)
{
  const char *const function = "MemoryContextCheck";
  mcx_pg_require_live(context, function);
  mcx_pg_expect_ok(mcx_heap_check(mcx_pg_thread.heap), function);
}

#endif
