#include "tests/misuse/misuse.h"

#include <stdio.h>

char *victim;

struct snapshot {
  mcx_heap_info heap;
  MemoryContext current;
  size_t length;
  char json[16 * KIB];
};

static struct snapshot before;

char *new_victim(void)
{
  victim = filled_chunk(subject, CHUNK_BYTES, 0x11);
  return victim;
}

static bool append(void *argument, const char *text, size_t length)
{
  struct snapshot *const snapshot = argument;
  if (length >= sizeof snapshot->json - snapshot->length)
    return false;
  memcpy(snapshot->json + snapshot->length, text, length);
  snapshot->length += length;
  return true;
}

/* The counters in the JSON change with any chunk that is allocated or freed. */
static void take(struct snapshot *snapshot)
{
  memset(snapshot, 0, sizeof *snapshot);
  snapshot->current = CurrentMemoryContext;
  mcx_heap_describe(MemoryContextHeap(), &snapshot->heap);
  assert_int_equal(mcx_write_json(MemoryContextHeap(), TopMemoryContext, append, snapshot), MCX_OK);
}

void remember_heap(void)
{
  take(&before);
}

void assert_heap_unchanged(void)
{
  static struct snapshot after;
  take(&after);
  assert_string_equal(after.json, before.json);
  assert_ptr_equal(after.current, before.current);
  assert_int_equal(after.heap.held_bytes, before.heap.held_bytes);
  assert_int_equal(after.heap.contexts, before.heap.contexts);
  assert_int_equal(mcx_heap_check(MemoryContextHeap()), MCX_OK);
}

void assert_caught(mcx_status status, const char *const *texts)
{
  static char report[sizeof caught.message + sizeof caught.detail];
  (void)snprintf(report, sizeof report, "%s\n%s", caught.message, caught.detail);
  for (; *texts != NULL; texts++)
    assert_contains(report, *texts);
  assert_int_equal(caught.status, status);
}

int main(void)
{
  const int failures = run_chunk_tests() + run_handle_tests() + run_tree_tests() +
                       run_callback_tests() + run_size_tests() + run_fatal_tests();
  return failures != 0;
}
