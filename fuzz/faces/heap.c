#include "fuzz/faces/heap.h"

#include <string.h>

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "memctx/core/heap.h"
#include "memctx/host.h"
#include "src/heap/mapping.h"
#include "src/os/tools.h"

enum { DEEPEST_PATH = 256 };

mcx_heap *face_heap;

enum outcome outcome_of_status(mcx_status status)
{
  /* The statuses' numbers are stable, and the model uses the same ones. */
  CHECK((unsigned)status <= WRITE_FAILED);
  return (enum outcome)status;
}

enum outcome outcome_of_call(mcx_status status)
{
  if (status == MCX_OK)
    return SUCCESS;
  const mcx_error *const error = mcx_last_error(face_heap);
  const size_t length = strlen(error->function);
  REQUIRE(error->status == status, "status %d, and the last error says %s", status, error->message);
  REQUIRE(length > 0 && error->cause[0] != '\0' &&
              strncmp(error->message, error->function, length) == 0 &&
              strcmp(error->message + length + 2, error->cause) == 0 &&
              strpbrk(error->message, "\n\r\t") == NULL,
          "a malformed message: %s", error->message);
  CHECK(error->context == NULL || mcx_is_live(face_heap, error->context));
  return outcome_of_status(status);
}

enum outcome outcome_of_pointer(const void *pointer)
{
  if (pointer != NULL)
    return SUCCESS;
  CHECK(mcx_last_error(face_heap)->status != MCX_OK);
  return outcome_of_call(mcx_last_error(face_heap)->status);
}

mcx_context_info view_settings(mcx_context context, struct context_view *view)
{
  mcx_context_info info;
  CHECK(mcx_describe(face_heap, context, &info) == MCX_OK);
  CHECK(mcx_get_word(face_heap, context, &view->word) == MCX_OK);
  view->slab_chunk = info.chunk_size;
  view->pinned = info.pinned;
  view->tracked = info.tracked;
  view->zero_on_free = info.zero_on_free;
  view->allowed_in_critical = info.allowed_in_critical;
  return info;
}

static bool write_to_session(void *unused, const char *text, size_t length)
{
  (void)unused;
  return session_on_write(text, length);
}

static enum outcome walk_rows(mcx_context root)
{
  mcx_rows rows;
  mcx_row row;
  uint32_t path[DEEPEST_PATH];
  const mcx_status status = mcx_rows_begin(face_heap, root, &rows);
  if (status != MCX_OK)
    return outcome_of_call(status);
  while (mcx_rows_next(&rows, &row)) {
    CHECK(mcx_rows_path(&rows, &row, path, row.level - 1) == MCX_BAD_SIZE);
    CHECK(mcx_rows_path(&rows, &row, path, DEEPEST_PATH) == MCX_OK);
    const struct row_view view = {row.context,      row.name,       row.ident, row.type,
                                  row.ident_length, row.id,         row.level, row.total_bytes,
                                  row.used_bytes,   row.free_bytes, path};
    if (!session_on_row(&view))
      return WRITE_FAILED;
    const mcx_status path_status = mcx_rows_path(&rows, &row, path, DEEPEST_PATH);
    CHECK(path_status == MCX_OK || (path_status == MCX_BUSY && !mcx_rows_next(&rows, &row)));
  }
  return outcome_of_call(rows.status);
}

enum outcome perform_heap_call(const struct call *call)
{
  const mcx_stats_options options = {(int)call->other, (int)call->third, call->on};
  const bool is_default = call->other == 100 && call->third == 100 && !call->on;
  switch (call->code) {
  case OP_SET_PINNED:
    return outcome_of_call(mcx_set_pinned(face_heap, call->context, call->on));
  case OP_WRITE_STATS:
    return outcome_of_call(mcx_write_stats(face_heap, call->context, is_default ? NULL : &options,
                                           write_to_session, NULL));
  case OP_WRITE_JSON:
    return outcome_of_call(mcx_write_json(face_heap, call->context, write_to_session, NULL));
  case OP_WRITE_FOLDED:
    return outcome_of_call(mcx_write_folded(face_heap, call->context, write_to_session, NULL));
  default:
    CHECK(call->code == OP_WALK_ROWS);
    return walk_rows(call->context);
  }
}

static void features(bool *has_red_zones, bool *is_checking)
{
  *has_red_zones = MCX_RED_ZONES;
  *is_checking = MCX_CHECKING;
}

static void view(struct heap_view *heap)
{
  mcx_heap_info info;
  mcx_heap_describe(face_heap, &info);
  *heap = (struct heap_view){.arena = info.arena,
                             .max_bytes = info.max_bytes,
                             .max_contexts = info.max_contexts,
                             .committed = info.committed_bytes,
                             .held = info.held_bytes,
                             .cached = info.cached_bytes,
                             .free = info.free_bytes,
                             .free_runs = info.free_runs,
                             .contexts = info.contexts,
                             .critical_depth = mcx_critical_depth(face_heap)};
}

static size_t held(void *context)
{
  size_t bytes = 0;
  CHECK(mcx_held_bytes(face_heap, context, false, &bytes) == MCX_OK);
  return bytes;
}

static const char *check(void)
{
  return mcx_heap_check(face_heap) == MCX_OK ? NULL : mcx_last_error(face_heap)->message;
}

static void unprotect(void *context)
{
  mcx_watch_current(face_heap, NULL);
  mcx_follow_current(face_heap, NULL);
  CHECK(mcx_set_pinned(face_heap, context, false) == MCX_OK);
}

static enum outcome delete_tree(void *root)
{
  return outcome_of_call(mcx_delete(face_heap, root));
}

static bool serves(size_t bytes)
{
  mcx_context context = NULL;
  mcx_follow_critical(face_heap, NULL);
  while (mcx_critical_depth(face_heap) > 0)
    CHECK(mcx_critical_end(face_heap) == MCX_OK);
  return mcx_create_bump(face_heap, NULL, "all", bytes, bytes, bytes, &context) == MCX_OK &&
         mcx_delete(face_heap, context) == MCX_OK;
}

static void trim(void)
{
  mcx_heap_trim(face_heap);
}

static uint64_t link_to(uintptr_t address)
{
  struct heap_view heap;
  view(&heap);
  const uint64_t word =
      MCX_PAGE_UNITS + (uint64_t)(((intptr_t)(address - (uintptr_t)heap.arena)) / MCX_UNIT_BYTES);
  return (address == 0 ? 0 : word) + MCX_LINK_BIAS;
}

static struct {
  mcx_context context;
  void *chunk;
} foreign;

static void *foreign_chunk(void)
{
  static unsigned char buffer[64 * 1024];
  if (foreign.chunk == NULL) {
    mcx_heap *heap = NULL;
    CHECK(mcx_heap_create_in(buffer, sizeof buffer, 0, &heap) == MCX_OK);
    CHECK(mcx_create_allocset(heap, NULL, "foreign", MCX_SMALL_SIZES, &foreign.context) == MCX_OK);
    foreign.chunk = mcx_alloc(heap, foreign.context, 16);
  }
  return foreign.chunk;
}

static void *foreign_context(void)
{
  return foreign.context;
}

const struct heap_access memctx_heap_access = {.features = features,
                                               .view = view,
                                               .held = held,
                                               .check = check,
                                               .unprotect = unprotect,
                                               .delete_tree = delete_tree,
                                               .serves = serves,
                                               .trim = trim,
                                               .drop_spares = mcx_drop_spare_heaps,
                                               .start_recording = start_recording,
                                               .check_recording = check_recording,
                                               .link_to = link_to,
                                               .foreign_context = foreign_context,
                                               .foreign_chunk = foreign_chunk,
                                               .drill = run_drill};
