/* Composing, throwing and keeping error reports. */
#include "memctx/config.h"

#if !MCX_FREESTANDING

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memctx/postgres.h"
#include "src/postgres/internal.h"

enum { TEXT_PARTS = MCX_PG_HINT + 1, SQLSTATE_LENGTH = 5 };

/* Each text has a copy here, cut if need be, as the heap may be full, damaged or not yet there. */
struct report {
  ErrorData data;
  bool is_finished;
  unsigned outer_held;
  char short_text[TEXT_PARTS][MCX_PG_TEXT_BYTES];
};

/*
 * Reports form a stack. The lowest `held` of them belong to an ereport or a finally block that is
 * still running, so that a PG_TRY nested in one of those cannot flush them away.
 */
static _Thread_local struct {
  mcx_pg_try *innermost_try;
  unsigned count;
  unsigned held;
  struct report reports[ERRORDATA_STACK_SIZE];
  mcx_callback on_error_context_reset; /* Registered while its func is set. */
  char sqlstate_text[SQLSTATE_LENGTH + 1];
} errors;

static char **text_field(ErrorData *data, size_t part)
{
  char **const fields[TEXT_PARTS] = {&data->message, &data->detail, &data->hint};
  return fields[part];
}

static void release_long_text(struct report *report)
{
  for (size_t part = 0; part < TEXT_PARTS; part++) {
    char **const field = text_field(&report->data, part);
    if (*field != NULL && *field != report->short_text[part]) {
      (void)mcx_free(mcx_pg_thread.heap, *field);
      *field = report->short_text[part];
    }
  }
}

static void release_all_long_text(void *unused)
{
  (void)unused;
  errors.on_error_context_reset.func = NULL;
  for (unsigned i = 0; i < errors.count; i++)
    release_long_text(&errors.reports[i]);
}

/* NULL on any failure. The callback keeps a pending report from pointing into freed memory. */
static char *alloc_long_text(size_t size)
{
  mcx_heap *const heap = mcx_pg_thread.heap;
  mcx_callback *const callback = &errors.on_error_context_reset;
  if (!mcx_pg_has_heap())
    return NULL;
  if (callback->func == NULL) {
    callback->func = release_all_long_text;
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
    release_long_text(&errors.reports[--errors.count]);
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

static _Noreturn void throw_newest(void)
{
  ErrorData *const data = &errors.reports[errors.count - 1].data;
  mcx_pg_try *const block = errors.innermost_try;
  if (CritSectionCount > 0)
    data->elevel = PANIC;
  if (data->elevel >= PANIC || block == NULL)
    print_and_abort(data);
  mcx_pg_try_leave(block);
  MemoryContextRestore(block->savepoint);
  longjmp(block->landing, 1);
}

bool mcx_pg_report_begin(int level)
{
  static const char no_text[] = "missing error text";
  if (level < LOG)
    return false;
  if (errors.count == ERRORDATA_STACK_SIZE) {
    print_and_abort(&(ErrorData){.elevel = PANIC,
                                 .message = "ERRORDATA_STACK_SIZE exceeded",
                                 .hint = "End each PG_CATCH block with FlushErrorState() or "
                                         "PG_RE_THROW()."});
  }
  struct report *const report = &errors.reports[errors.count++];
  const int plain_code = level >= WARNING ? ERRCODE_WARNING : ERRCODE_SUCCESSFUL_COMPLETION;
  report->data =
      (ErrorData){.elevel = level,
                  .sqlerrcode = level >= ERROR ? ERRCODE_INTERNAL_ERROR : plain_code,
                  .saved_errno = errno,
                  .message = memcpy(report->short_text[MCX_PG_MESSAGE], no_text, sizeof no_text)};
  report->is_finished = false;
  report->outer_held = errors.held;
  errors.held = errors.count;
  return true;
}

static struct report *report_in_progress(const char *function)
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
  struct report *const report = report_in_progress(functions[part]);
  char *text = report->short_text[part];
  va_list arguments;

  va_start(arguments, format);
  errno = report->data.saved_errno;
  const size_t length = mcx_pg_format_cut(text, MCX_PG_TEXT_BYTES, format, arguments);
  va_end(arguments);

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
static struct report *finish_report(const char *function, const char *file, int line)
{
  drop_reports_above(errors.held);
  struct report *const report = &errors.reports[errors.held - 1];
  report->data.funcname = function;
  report->data.filename = file;
  report->data.lineno = line;
  report->is_finished = true;
  errors.held = report->outer_held;
  return report;
}

void mcx_pg_report_end(const char *function, const char *file, int line)
{
  const ErrorData *const data = &finish_report(function, file, line)->data;
  if (data->elevel >= ERROR && (data->elevel != FATAL || CritSectionCount > 0))
    throw_newest();
  print_report(data);
  const bool is_fatal = data->elevel == FATAL;
  const int saved_errno = data->saved_errno;
  drop_reports_above(errors.count - 1);
  if (is_fatal)
    exit(EXIT_FAILURE); /* NOLINT(concurrency-mt-unsafe): FATAL ends the process. */
  errno = saved_errno;
}

void mcx_pg_report_cancel(void)
{
  (void)finish_report(NULL, NULL, 0);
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
    errors.sqlstate_text[i] = (char)('0' + (((unsigned)sqlstate >> (6 * i)) & 0x3FU));
  return errors.sqlstate_text;
}

/* Each string is a chunk of its own, as in PostgreSQL, where callers replace or keep one. */
ErrorData *CopyErrorData(void)
{
  ErrorData *const original = newest_pending("CopyErrorData");
  mcx_pg_require_live(CurrentMemoryContext, "CopyErrorData");
  if (CurrentMemoryContext == ErrorContext)
    mcx_pg_raise_misuse("CopyErrorData", "called with ErrorContext as the current context");
  ErrorData *const copy = mcx_pg_alloc_plain(CurrentMemoryContext, sizeof *copy, "CopyErrorData");
  *copy = *original;
  for (size_t part = 0; part < TEXT_PARTS; part++) {
    char **const field = text_field(copy, part);
    if (*field != NULL)
      *field = mcx_pg_copy_string(CurrentMemoryContext, *field, "CopyErrorData");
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
  /* Recovery must not fail, so a reset that is refused is left for the next time. */
  if (errors.count == 0 && mcx_pg_has_heap())
    (void)mcx_reset(mcx_pg_thread.heap, ErrorContext);
}

void mcx_pg_drop_pending_errors(void)
{
  errors.on_error_context_reset.func = NULL;
  drop_reports_above(errors.held);
}

void mcx_pg_forget_try_blocks(void)
{
  errors.innermost_try = NULL;
  errors.held = 0;
}

void mcx_pg_try_enter(mcx_pg_try *block)
{
  block->outer = errors.innermost_try;
  block->savepoint = MemoryContextSave();
  block->held_reports = errors.held;
  block->holds_error = false;
  errors.innermost_try = block;
}

void mcx_pg_try_leave(mcx_pg_try *block)
{
  errors.innermost_try = block->outer;
  errors.held = block->held_reports;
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
  mcx_pg_try_leave(block);
}

#endif
