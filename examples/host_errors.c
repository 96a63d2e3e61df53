/*
 * A host that brings its own error handling, as an interpreter does. It includes palloc.h alone, so
 * names such as ERROR and elog stay its own, and memctx's failures become the host's exceptions.
 */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memctx/palloc.h"

static jmp_buf *innermost_handler;
static char exception[200];

static _Noreturn void host_throw(const char *source, const char *message)
{
  snprintf(exception, sizeof exception, "%s: %s", source, message);
  longjmp(*innermost_handler, 1);
}

static void throw_memory_error(const MemoryContextError *error)
{
  host_throw(error->funcname, error->message);
}

/* Runs a script in a context of its own. Returns its exception, or "done". */
static const char *host_call(void (*script)(void))
{
  MemoryContext context =
      AllocSetContextCreate(CurrentMemoryContext, "script", ALLOCSET_DEFAULT_SIZES);
  MemoryContextSetLimit(context, (Size)1024 * 1024);

  const char *volatile result = exception;
  jmp_buf *outer_handler = innermost_handler;
  jmp_buf handler;
  MemoryContextSavepoint savepoint = MemoryContextSave();
  if (setjmp(handler) == 0) {
    innermost_handler = &handler;
    MemoryContextSwitchTo(context);
    script();
    result = "done";
  }
  innermost_handler = outer_handler;
  MemoryContextRestore(savepoint);
  MemoryContextDelete(context);
  return result;
}

static void greet(void)
{
  puts(psprintf("hello from %s", MemoryContextGetName(CurrentMemoryContext)));
}

static void throw_own_error(void)
{
  host_throw("script", pstrdup("gave up"));
}

static void free_twice(void)
{
  void *chunk = palloc(100);
  pfree(chunk);
  pfree(chunk);
}

static void grow_without_end(void)
{
  for (char *text = pstrdup("x");;)
    text = psprintf("%s%s", text, text);
}

static bool yields(void (*script)(void), const char *expected_start)
{
  const char *result = host_call(script);
  printf("-> %s\n", result);
  return strncmp(result, expected_start, strlen(expected_start)) == 0;
}

int main(void)
{
  MemoryContextInit();
  MemoryContextSetErrorHandler(throw_memory_error);

  bool as_expected = yields(throw_own_error, "script: gave up") && yields(free_twice, "pfree: ") &&
                     yields(grow_without_end, "psprintf: ") && yields(greet, "done");
  bool nothing_left = MemoryContextGetFirstChild(TopMemoryContext) == ErrorContext;
  MemoryContextShutdown();
  return as_expected && nothing_left ? EXIT_SUCCESS : EXIT_FAILURE;
}
