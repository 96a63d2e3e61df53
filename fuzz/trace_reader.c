/* The harness for the reader of tools/replay. What it accepts must also play without damage. */
#include <string.h>

#include "fuzz/harness.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/kernel.h"
#include "tools/trace/player.h"

/* A few bytes of gzip can hold millions of lines. */
enum { MOST_OPS_PLAYED = 2000, ARENA_BYTES = 1 << 20 };

static bool discard(void *unused, const char *text, size_t length)
{
  (void)unused, (void)text, (void)length;
  return true;
}

static void look_at_peak(mcx_heap *heap, mcx_context top, void *unused)
{
  (void)unused;
  CHECK(mcx_write_stats(heap, top, NULL, discard, NULL) == MCX_OK);
  CHECK(mcx_write_folded(heap, top, discard, NULL) == MCX_OK);
}

static void check_error(const struct trace_error *error)
{
  REQUIRE(error->cause != TRACE_DAMAGED, "line %zu: %s", error->line, error->message);
  CHECK(error->message[0] != '\0' && memchr(error->message, '\0', sizeof error->message) != NULL);
  REQUIRE(strpbrk(error->message, "\n\r\033") == NULL, "a message holds a control character");
}

void trace_reader_run(const uint8_t *data, size_t size)
{
  const struct play_options options = {.arena_bytes = ARENA_BYTES, .at_peak = look_at_peak};
  struct trace trace;
  struct trace_error error;
  struct play_result result;
  kernel = (struct kernel){0};
  if (!trace_read_memory(data, size, &trace, &error)) {
    check_error(&error);
    return;
  }
  for (size_t i = 0; i < trace.op_count; i++)
    CHECK(trace.ops[i].context < trace.context_slots);
  if (trace.op_count <= MOST_OPS_PLAYED && !trace_play(&trace, &options, &result, &error))
    check_error(&error);
  trace_release(&trace);
  CHECK(kernel.mappings == 0);
}
