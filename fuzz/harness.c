#include "fuzz/harness.h"

#include <stdio.h>
#include <string.h>

#include "fuzz/faces/faces.h"
#include "fuzz/scale/scale.h"
#include "fuzz/session/session.h"

static const struct face *const both_faces[] = {&explicit_face, &postgres_face};

static const struct rules harnesses[] = {
    {.name = "model"},
    {.name = "misuse", .misuses = true, .scribbles = SCRIBBLE_NEAR_CHUNKS},
    {.name = "scribble", .misuses = true, .scribbles = SCRIBBLE_ANYWHERE},
    {.name = "exhaustion", .starves = true},
    {.name = "fast", .is_fast = true},
    {.name = "scale"},
    {.name = "kinds"},
    {.name = "trace_reader"},
};
enum { HARNESS_COUNT = sizeof harnesses / sizeof *harnesses };

static const struct rules *selected;

bool harness_select(const char *name)
{
  for (size_t i = 0; i < HARNESS_COUNT; i++) {
    if (strncmp(name, harnesses[i].name, strlen(harnesses[i].name)) == 0) {
      selected = &harnesses[i];
      return true;
    }
  }
  return false;
}

bool harness_reads_operations(void)
{
  return selected < &harnesses[HARNESS_COUNT - 2];
}

/* A trace is text, and so its own listing. */
static void read_trace(const uint8_t *data, size_t size)
{
  if (session_prints_calls)
    (void)fwrite(data, 1, size, stdout);
  trace_reader_run(data, size);
}

void harness_run(const uint8_t *data, size_t size)
{
  if (strcmp(selected->name, "scale") == 0)
    scale_run(data, size);
  else if (strcmp(selected->name, "kinds") == 0)
    kinds_run(data, size);
  else if (harness_reads_operations())
    session_run(selected, both_faces, data, size);
  else
    read_trace(data, size);
}
