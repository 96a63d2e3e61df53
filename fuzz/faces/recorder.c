/* Records a session's calls, and requires the trace reader to accept what was written. */
#include <string.h>

#include "fuzz/faces/heap.h"
#include "fuzz/mismatch.h"
#include "tools/trace/trace.h"

static struct {
  bool is_on;
  size_t length;
  char text[1 << 16];
} recording;

static bool keep(void *unused, const char *text, size_t length)
{
  (void)unused;
  if (length > sizeof recording.text - recording.length)
    return false;
  memcpy(recording.text + recording.length, text, length);
  recording.length += length;
  return true;
}

void start_recording(void)
{
  const mcx_status status = mcx_record_start(face_heap, keep, NULL);
  CHECK(status == (!MCX_RECORDING ? MCX_UNSUPPORTED : recording.is_on ? MCX_BUSY : MCX_OK));
  recording.is_on = MCX_RECORDING;
}

void check_recording(bool heap_is_alive)
{
  struct trace trace;
  struct trace_error error;
  const bool is_whole = recording.is_on && heap_is_alive && mcx_record_stop(face_heap) == MCX_OK;
  if (is_whole) {
    REQUIRE(trace_read_memory(recording.text, recording.length, &trace, &error),
            "the recorded trace is refused: %s", error.message);
    trace_release(&trace);
  }
  recording.is_on = false;
  recording.length = 0;
}
