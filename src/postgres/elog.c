/* Composing, throwing and keeping error reports. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/heap/heap.h"
#include "src/postgres/errors.h"
#include "src/postgres/internal.h"

enum { TEXT_PARTS = MCX_PG_TEXT_PARTS, SQLSTATE_LENGTH = 5 };

/* A suspended fiber may never come back, so ErrorContext waits for it only up to this size. */
#define MOST_KEPT_FOR_FIBERS ((size_t)512 << 10)

static _Thread_local struct mcx_pg_errors errors;

static _Thread_local struct {
  size_t waiting_fibers; /* suspended with a report, since ErrorContext was last reset */
  size_t ticket;         /* changes with that reset */
  bool is_exiting;
  char sqlstate_text[SQLSTATE_LENGTH + 1];
} thread;

static char **text_field(ErrorData *data, size_t part)
{
  char **const fields[TEXT_PARTS] = {&data->message, &data->detail, &data->hint};
  return fields[part];
}

static void shorten_text(struct mcx_pg_report *report, size_t part, bool is_allocated)
{
  char **const field = text_field(&report->data, part);
  if (*field == NULL || *field == report->short_text[part])
    return;
  if (is_allocated)
    (void)mcx_free(mcx_pg_thread.heap, *field);
  *field = report->short_text[part];
}

static void shorten_report(struct mcx_pg_report *report, bool is_allocated)
{
  for (size_t part = 0; part < TEXT_PARTS; part++)
    shorten_text(report, part, is_allocated);
}

static void stop_waiting_for_fibers(void)
{
  thread.waiting_fibers = 0;
  thread.ticket++;
}

static void release_all_long_text(void *record)
{
  ((mcx_callback *)record)->func = NULL;
  stop_waiting_for_fibers();
  for (unsigned i = 0; i < errors.count; i++)
    shorten_report(&errors.reports[i], true);
}

/* NULL on any failure. The callback keeps a pending report from pointing into freed memory. */
static char *alloc_long_text(size_t size)
{
  mcx_heap *const heap = mcx_pg_thread.heap;
  if (!mcx_pg_has_heap())
    return NULL;
  mcx_callback *const callback = &heap->thread.on_error_reset;
  if (callback->func == NULL) {
    *callback = (mcx_callback){.func = release_all_long_text, .arg = callback};
    if (mcx_register_callback(heap, ErrorContext, callback) != MCX_OK) {
      callback->func = NULL;
      return NULL;
    }
  }
  return mcx_alloc(heap, ErrorContext, size);
}

static void drop_reports_above(unsigned count)
{
  while (errors.count > count)
    shorten_report(&errors.reports[--errors.count], true);
}

static const char *level_name(int level)
{
  if (level >= PANIC)
    return "PANIC";
  if (level == FATAL)
    return "FATAL";
  if (level == ERROR)
    return "ERROR";
  if (level >= WARNING)
    return "WARNING";
  if (level == NOTICE)
    return "NOTICE";
  return level == INFO ? "INFO" : "LOG";
}

/* One call, so that the reports of two threads do not interleave. */
static void print_report(const ErrorData *data)
{
  const bool has_detail = data->detail != NULL;
  const bool has_hint = data->hint != NULL;
  (void)fprintf(stderr, "%s:  %s%s%s%s%s\n", level_name(data->elevel), data->message,
                has_detail ? "\nDETAIL:  " : "", has_detail ? data->detail : "",
                has_hint ? "\nHINT:  " : "", has_hint ? data->hint : "");
}

static _Noreturn void print_and_abort(const ErrorData *data)
{
  print_report(data);
  (void)fflush(stderr);
  abort();
}

/* The exit handlers start afresh: no handler to jump to, and no context busy. */
static _Noreturn void print_and_exit(const ErrorData *data)
{
  print_report(data);
  mcx_pg_abandon_stack();
  (void)MemoryContextSetErrorHandler(NULL);
  thread.is_exiting = true;
  exit(EXIT_FAILURE); /* NOLINT(concurrency-mt-unsafe): FATAL ends the process. */
}

static void end_process_if_due(ErrorData *data)
{
  if (data->elevel >= ERROR && CritSectionCount > 0)
    data->elevel = PANIC;
  if (data->elevel >= PANIC)
    print_and_abort(data);
  if (data->elevel == FATAL)
    print_and_exit(data);
}

static _Noreturn void throw_newest(void)
{
  ErrorData *const data = &errors.reports[errors.count - 1].data;
  mcx_pg_try *const block = errors.innermost_try;
  /* An error in the arguments of a FATAL must not let the program carry on. */
  for (unsigned i = block != NULL ? block->savepoint.held_reports : 0; i < errors.count; i++) {
    if (errors.reports[i].data.elevel > data->elevel)
      data->elevel = errors.reports[i].data.elevel;
  }
  if (block == NULL && thread.is_exiting && data->elevel == ERROR)
    data->elevel = FATAL;
  end_process_if_due(data);
  if (block == NULL)
    print_and_abort(data);
  errors.reports[errors.count - 1].is_abandoned = false;
  mcx_pg_try_leave(block);
  MemoryContextRestore(block->savepoint);
  longjmp(block->landing, 1);
}

bool mcx_pg_report_begin(int level)
{
  static const char no_text[] = "missing error text";
  if (level < LOG)
    return false;
  const int saved_errno = errno;
  if (errors.count == ERRORDATA_STACK_SIZE && level >= FATAL) {
    drop_reports_above(errors.count - 1); /* Nothing will return to it. */
    errors.held = errors.held < errors.count ? errors.held : errors.count;
  }
  if (errors.count == ERRORDATA_STACK_SIZE) {
    print_and_abort(&(ErrorData){.elevel = PANIC,
                                 .message = "ERRORDATA_STACK_SIZE exceeded",
                                 .hint = "End each PG_CATCH block with FlushErrorState() or "
                                         "PG_RE_THROW()."});
  }
  struct mcx_pg_report *const report = &errors.reports[errors.count++];
  const int plain_code = level >= WARNING ? ERRCODE_WARNING : ERRCODE_SUCCESSFUL_COMPLETION;
  report->data =
      (ErrorData){.elevel = level,
                  .sqlerrcode = level >= ERROR ? ERRCODE_INTERNAL_ERROR : plain_code,
                  .saved_errno = saved_errno,
                  .message = memcpy(report->short_text[MCX_PG_MESSAGE], no_text, sizeof no_text)};
  report->is_finished = report->is_abandoned = false;
  report->outer_held = errors.held;
  errors.held = errors.count;
  return true;
}

static struct mcx_pg_report *report_in_progress(const char *function)
{
  if (errors.held == 0 || errors.reports[errors.held - 1].is_finished)
    mcx_pg_raise_misuse(function, "called outside ereport");
  return &errors.reports[errors.held - 1];
}

int mcx_pg_errcode(int sqlstate)
{
  report_in_progress("errcode")->data.sqlerrcode = sqlstate;
  return 0;
}

int mcx_pg_errtext(mcx_pg_text part, const char *format, ...)
{
  static const char *const functions[TEXT_PARTS] = {"errmsg", "errdetail", "errhint"};
  struct mcx_pg_report *const report = report_in_progress(functions[part]);
  char *text = report->short_text[part];
  va_list arguments;

  va_start(arguments, format);
  errno = report->data.saved_errno;
  const size_t length = mcx_pg_format_cut(text, MCX_PG_TEXT_BYTES, format, arguments);
  va_end(arguments);

  shorten_text(report, part, true); /* in case this part was given before */
  char *const whole = length < MCX_PG_TEXT_BYTES ? NULL : alloc_long_text(length + 1);
  if (whole != NULL) {
    text = whole;
    va_start(arguments, format);
    errno = report->data.saved_errno;
    (void)mcx_pg_format_cut(text, length + 1, format, arguments);
    va_end(arguments);
  }
  *text_field(&report->data, part) = text;
  return 0;
}

/* Also drops what the report's own arguments caught and left unflushed. */
static struct mcx_pg_report *finish_report(const char *function, const char *file, int line)
{
  drop_reports_above(errors.held);
  struct mcx_pg_report *const report = &errors.reports[errors.held - 1];
  report->data.funcname = function;
  report->data.filename = file;
  report->data.lineno = line;
  report->is_finished = true;
  errors.held = report->outer_held;
  return report;
}

void mcx_pg_report_end(const char *function, const char *file, int line)
{
  ErrorData *const data = &finish_report(function, file, line)->data;
  if (data->elevel == ERROR)
    throw_newest();
  end_process_if_due(data);
  print_report(data);
  const int saved_errno = data->saved_errno;
  drop_reports_above(errors.count - 1);
  errno = saved_errno;
}

void mcx_pg_report_cancel(void)
{
  ErrorData *const data = &finish_report(NULL, NULL, 0)->data;
  if (data->elevel >= FATAL)
    end_process_if_due(data);
  drop_reports_above(errors.count - 1);
}

static _Noreturn void throw_text(int level, const MemoryContextError *error, const char *file,
                                 int line)
{
  const char *const texts[TEXT_PARTS] = {error->message, error->detail, error->hint};
  (void)mcx_pg_report_begin(level);
  ErrorData *const data = &errors.reports[errors.held - 1].data;
  data->sqlerrcode = error->sqlerrcode;
  data->status = error->status;
  for (size_t part = 0; part < TEXT_PARTS; part++) {
    if (texts[part] != NULL)
      (void)mcx_pg_errtext((mcx_pg_text)part, "%s", texts[part]);
  }
  (void)finish_report(error->funcname, file, line);
  throw_newest();
}

void mcx_pg_throw(const MemoryContextError *error, bool is_panic)
{
  throw_text(is_panic ? PANIC : ERROR, error, NULL, 0);
}

void ReThrowError(const ErrorData *error)
{
  if (error == NULL)
    mcx_pg_raise_misuse("ReThrowError", "called with a NULL error");
  errno = error->saved_errno;
  throw_text(ERROR,
             &(MemoryContextError){.status = error->status,
                                   .sqlerrcode = error->sqlerrcode,
                                   .funcname = error->funcname,
                                   .message = error->message,
                                   .detail = error->detail,
                                   .hint = error->hint},
             error->filename, error->lineno);
}

/* It looks past reports in progress, so that one can quote the error that was caught. */
static ErrorData *newest_pending(const char *function)
{
  for (unsigned i = errors.count; i > 0; i--) {
    if (errors.reports[i - 1].is_finished)
      return &errors.reports[i - 1].data;
  }
  mcx_pg_raise_misuse(function, "called with no error pending");
}

void mcx_pg_rethrow(void)
{
  if (newest_pending("PG_RE_THROW") != &errors.reports[errors.count - 1].data)
    mcx_pg_raise_misuse("PG_RE_THROW", "called inside ereport");
  throw_newest();
}

void EmitErrorReport(void)
{
  print_report(newest_pending("EmitErrorReport"));
}

const ErrorData *PeekErrorData(void)
{
  return newest_pending("PeekErrorData");
}

const char *unpack_sql_state(int sqlstate)
{
  for (unsigned i = 0; i < SQLSTATE_LENGTH; i++)
    thread.sqlstate_text[i] = (char)('0' + (((unsigned)sqlstate >> (6 * i)) & 0x3FU));
  return thread.sqlstate_text;
}

/* A copy that fails part way gives back what it has taken, unless it is in a Bump. */
static char *copy_text(ErrorData *copy, size_t part)
{
  const char *const text = *text_field(copy, part);
  char *const quiet = mcx_strdup(mcx_pg_thread.heap, CurrentMemoryContext, text);
  if (quiet != NULL)
    return quiet;
  const mcx_status status = mcx_last_error(mcx_pg_thread.heap)->status;
  const mcx_context_info current = mcx_pg_describe(CurrentMemoryContext, "CopyErrorData");
  if (current.kind != MCX_BUMP) {
    while (part-- > 0) {
      if (*text_field(copy, part) != NULL)
        (void)mcx_free(mcx_pg_thread.heap, *text_field(copy, part));
    }
    (void)mcx_free(mcx_pg_thread.heap, copy);
  }
  if (!mcx_pg_is_exhaustion(status))
    mcx_pg_raise_refusal("CopyErrorData");
  mcx_pg_raise_exhaustion("CopyErrorData",
                          "Failed on request of size %zu in memory context \"%s\".",
                          strlen(text) + 1, current.name);
}

/* Each string is a chunk of its own, as in PostgreSQL, where callers replace or keep one. */
ErrorData *CopyErrorData(void)
{
  ErrorData *const original = newest_pending("CopyErrorData");
  mcx_pg_require_live(CurrentMemoryContext, "CopyErrorData");
  if (CurrentMemoryContext == ErrorContext)
    mcx_pg_raise_misuse("CopyErrorData", "called with ErrorContext as the current context");
  ErrorData *const copy = mcx_pg_alloc(CurrentMemoryContext, sizeof *copy, 0, "CopyErrorData");
  *copy = *original;
  for (size_t part = 0; part < TEXT_PARTS; part++) {
    if (*text_field(copy, part) != NULL)
      *text_field(copy, part) = copy_text(copy, part);
  }
  return copy;
}

void FreeErrorData(ErrorData *error)
{
  /* A second call must be refused before the freed copy is read. */
  (void)mcx_pg_describe_chunk(error, "FreeErrorData");
  for (size_t part = 0; part < TEXT_PARTS; part++) {
    char *const text = *text_field(error, part);
    if (text != NULL)
      mcx_pg_free(text, "FreeErrorData");
  }
  mcx_pg_free(error, "FreeErrorData");
}

void FlushErrorState(void)
{
  drop_reports_above(errors.held);
  if (errors.count != 0 || !mcx_pg_has_heap())
    return;
  if (thread.waiting_fibers != 0) {
    size_t bytes = 0;
    (void)mcx_held_bytes(mcx_pg_thread.heap, ErrorContext, true, &bytes);
    if (bytes <= MOST_KEPT_FOR_FIBERS)
      return;
    stop_waiting_for_fibers();
  }
  /* Recovery must not fail, so a reset that is refused is left for the next time. */
  (void)mcx_reset(mcx_pg_thread.heap, ErrorContext);
}

void mcx_pg_drop_pending_errors(void)
{
  stop_waiting_for_fibers();
  drop_reports_above(errors.held);
}

void mcx_pg_forget_errors(void)
{
  errors.innermost_try = NULL;
  errors.held = 0;
  drop_reports_above(0);
}

void mcx_pg_forget_exit(void)
{
  thread.is_exiting = false;
}

static size_t bytes_in_use(const struct mcx_pg_errors *state)
{
  return offsetof(struct mcx_pg_errors, reports) + state->count * sizeof *state->reports;
}

size_t mcx_pg_take_errors(struct mcx_pg_errors *into)
{
  const size_t ticket = thread.ticket;
  memcpy(into, &errors, bytes_in_use(&errors));
  errors.count = 0;
  mcx_pg_forget_errors();
  if (into->count != 0) {
    thread.waiting_fibers++;
    FlushErrorState();
  }
  return ticket;
}

void mcx_pg_put_errors(const struct mcx_pg_errors *from, size_t ticket)
{
  memcpy(&errors, from, bytes_in_use(from));
  if (ticket == thread.ticket)
    thread.waiting_fibers -= errors.count != 0;
  for (unsigned i = 0; ticket != thread.ticket && i < errors.count; i++)
    shorten_report(&errors.reports[i], false);
}

MemoryContextSavepoint MemoryContextSave(void)
{
  return (MemoryContextSavepoint){CurrentMemoryContext, mcx_callback_depth(mcx_pg_thread.heap),
                                  errors.held};
}

static void unwind_to(MemoryContextSavepoint savepoint)
{
  while (errors.held > savepoint.held_reports && !errors.reports[errors.held - 1].is_finished)
    mcx_pg_report_cancel();
  if (mcx_pg_has_heap())
    mcx_unwind(mcx_pg_thread.heap, savepoint.callback_depth);
}

void MemoryContextRestore(MemoryContextSavepoint savepoint)
{
  unwind_to(savepoint);
  CurrentMemoryContext =
      MemoryContextIsValid(savepoint.current) ? savepoint.current : TopMemoryContext;
}

void mcx_pg_try_enter(mcx_pg_try *block)
{
  /* The code that a block was left for may still want its error, but more would only pile up. */
  if (errors.count > 1) {
    while (errors.count > errors.held && errors.reports[errors.count - 1].is_abandoned)
      drop_reports_above(errors.count - 1);
  }
  block->outer = errors.innermost_try;
  block->savepoint = MemoryContextSave();
  block->older_reports = errors.count;
  block->holds_error = block->has_ended = false;
  errors.innermost_try = block;
}

void mcx_pg_try_leave(mcx_pg_try *block)
{
  errors.innermost_try = block->outer;
  errors.held = block->savepoint.held_reports;
}

void mcx_pg_try_hold_error(mcx_pg_try *block)
{
  block->holds_error = true;
  errors.held = errors.count;
}

void mcx_pg_try_end(mcx_pg_try *block)
{
  if (block->holds_error) {
    drop_reports_above(errors.held);
    throw_newest();
  }
  block->has_ended = true;
  mcx_pg_try_leave(block);
}

void mcx_pg_try_abandon(mcx_pg_try *block)
{
  unwind_to(block->savepoint);
  mcx_pg_try_leave(block);
  for (unsigned i = block->older_reports; i < errors.count; i++)
    errors.reports[i].is_abandoned = true;
}

#endif
