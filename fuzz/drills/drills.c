#include "fuzz/drills/drills.h"

#include "fuzz/session/system.h"
#include "src/postgres/internal.h"

void run_drill(const struct op *op, const char *text)
{
  /* The corpus depends on these positions: add at the end. */
  static void (*const drills[])(const struct drill *) = {
      drill_heap_bounds,    drill_damaged_callbacks, drill_identifiers,  drill_writers,
      drill_report,         drill_pending_errors,    drill_thread_state, drill_thread_exit,
      drill_helpers,        drill_allocator,         drill_symbols,      drill_fibers,
      drill_core_arguments, drill_crowding};
  const size_t number = op->form % 16;
  if (number >= sizeof drills / sizeof *drills)
    return;
  capture_clear();
  drills[number](&(struct drill){*op, text});
  (void)MemoryContextSetErrorHandler(NULL);
  mcx_pg_abandon_thread();
}
