/* Sizes, statistics and checks, and the table of methods through which the server's view asks. */
// lint-flags: @postgresql -std=gnu11 -D_GNU_SOURCE
// lint-flags: @postgresql -std=gnu11 -D_GNU_SOURCE -DMCX_CHECKING -DUSE_ASSERT_CHECKING
#include "integrations/postgresql/adapter/adapter.h"

/* A subtransaction's context is deleted if empty, so an AllocSet that was ever used must not be. */
static bool holds_nothing(MemoryContext context)
{
  bool empty = context->isReset;
  if (!empty && context->type != T_AllocSetContext)
    ADAPTER_INSIST("MemoryContextIsEmpty", mcx_is_empty(adapter_heap, handle_of(context), &empty));
  return empty;
}

bool MemoryContextIsEmpty(MemoryContext context)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  return context->firstchild == NULL && holds_nothing(context);
}

__attribute__((flatten)) Size MemoryContextMemAllocated(MemoryContext context, bool recurse)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  Size bytes = 0;
  recurse = recurse && context->firstchild != NULL; /* a hash aggregate asks for every group */
  ADAPTER_INSIST(__func__, mcx_held_bytes(adapter_heap, handle_of(context), recurse, &bytes));
  return bytes;
}

static MemoryContextCounters count(MemoryContext context, bool recurse)
{
  mcx_counters counted;
  ADAPTER_INSIST("MemoryContextStats",
                 mcx_count(adapter_heap, handle_of(context), recurse, &counted));
  return (MemoryContextCounters){.nblocks = counted.blocks,
                                 .freechunks = counted.free_chunks,
                                 .totalspace = counted.total_bytes,
                                 .freespace = counted.free_bytes};
}

void MemoryContextMemConsumed(MemoryContext context, MemoryContextCounters *consumed)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  *consumed = count(context, true);
}

static void add_stats(MemoryContext context, MemoryStatsPrintFunc print, void *passthru,
                      MemoryContextCounters *totals, bool to_stderr)
{
  const MemoryContextCounters own = count(context, false);
  mcx_context_info info;
  /* pg_backend_memory_contexts reads the ident next, and memctx knows if its chunk is gone. */
  if (mcx_describe(adapter_heap, handle_of(context), &info) == MCX_OK)
    context->ident = info.ident;
  if (print != NULL) {
    char text[160];
    snprintf(text, sizeof text, "%zu total in %zu blocks; %zu free (%zu chunks); %zu used",
             own.totalspace, own.nblocks, own.freespace, own.freechunks,
             own.totalspace - own.freespace);
    print(context, passthru, text, to_stderr);
  }
  if (totals != NULL)
    *totals = (MemoryContextCounters){.nblocks = totals->nblocks + own.nblocks,
                                      .freechunks = totals->freechunks + own.freechunks,
                                      .totalspace = totals->totalspace + own.totalspace,
                                      .freespace = totals->freespace + own.freespace};
}

static void log_line(const char *line)
{
  ereport(LOG_SERVER_ONLY, errmsg_internal("%s", line), errhidestmt(true), errhidecontext(true));
}

struct pending_line {
  size_t length;
  char text[1024];
};

/* An mcx_writer that makes a log message of each line. */
static bool write_to_log(void *pending, const char *text, size_t length)
{
  struct pending_line *const line = pending;
  for (const char *at = text; at < text + length; at++) {
    if (*at == '\n') {
      line->text[line->length] = '\0';
      line->length = 0;
      log_line(line->text);
    } else if (line->length < sizeof line->text - 1) {
      line->text[line->length++] = *at;
    }
  }
  return true;
}

/* It runs when memory has run out, so a report that is cut short says so and raises nothing. */
void MemoryContextStatsDetail(MemoryContext context, int max_level, int max_children,
                              bool print_to_stderr)
{
  ADAPTER_REQUIRE_CONTEXT(context);
  const mcx_stats_options options = {max_level, max_children, .log_style = !print_to_stderr};
  struct pending_line line = {0};
  if (print_to_stderr) {
    if (mcx_write_stats(adapter_heap, handle_of(context), &options, mcx_write_to_file, stderr))
      fprintf(stderr, "%s\n", mcx_last_error(adapter_heap)->message);
  } else if (mcx_write_stats(adapter_heap, handle_of(context), &options, write_to_log, &line)) {
    log_line(mcx_last_error(adapter_heap)->message);
  }
}

void MemoryContextStats(MemoryContext context)
{
  MemoryContextStatsDetail(context, 100, 100, true);
}

/* Runs in a signal handler, for pg_log_backend_memory_contexts(). */
void HandleLogMemoryContextInterrupt(void)
{
  LogMemoryContextPending = true;
  InterruptPending = true;
}

/* Each message checks for interrupts, so a flood of requests would otherwise nest without end. */
void ProcessLogMemoryContextInterrupt(void)
{
  static bool is_logging;
  char heading[64];
  LogMemoryContextPending = false;
  if (is_logging)
    return;
  snprintf(heading, sizeof heading, "logging memory contexts of PID %d", MyProcPid);
  PG_TRY();
  {
    is_logging = true;
    log_line(heading);
    MemoryContextStatsDetail(TopMemoryContext, 100, 100, false);
  }
  PG_FINALLY();
  {
    is_logging = false;
  }
  PG_END_TRY();
}

#ifdef MEMORY_CONTEXT_CHECKING
/* memctx checks the whole heap, which is what the server asks for after each statement. */
void MemoryContextCheck(MemoryContext context)
{
  (void)context;
  ADAPTER_INSIST(__func__, mcx_heap_check(adapter_heap));
}
#endif

const MemoryContextMethods adapter_methods = {
    .alloc = MemoryContextAllocExtended,
    .free_p = pfree,
    .realloc = repalloc_extended,
    .reset = MemoryContextResetOnly,
    .delete_context = MemoryContextDelete,
    .get_chunk_context = GetMemoryChunkContext,
    .get_chunk_space = GetMemoryChunkSpace,
    .is_empty = holds_nothing,
    .stats = add_stats,
#ifdef MEMORY_CONTEXT_CHECKING
    .check = MemoryContextCheck,
#endif
};
