/* Shows a program as the calls that it makes. Contexts are c1, c2, ... and chunks p1, p2, ... */
#include <stdarg.h>
#include <stdio.h>

#include "fuzz/session/internal.h"

bool session_prints_calls;

const char *outcome_name(enum outcome outcome)
{
  static const char *const names[OUTCOME_COUNT] = {
      "SUCCESS",      "NO_MEMORY",    "TOO_MANY_CONTEXTS",
      "OVER_LIMIT",   "BAD_CHUNK",    "BAD_CONTEXT",
      "BAD_SIZE",     "BAD_ARGUMENT", "UNSUPPORTED",
      "IN_USE",       "CYCLE",        "BUSY",
      "BAD_CALLBACK", "CRITICAL",     "CORRUPT",
      "OVERRUN",      "WRITE_FAILED", "RAISED"};
  return names[outcome];
}

static void start_line(void)
{
  printf("%*s", 2 * (int)(session.tries + model.depth), "");
}

/* Flushed at once, so that the last line shows where a crash happened. */
static void end_line(void)
{
  putchar('\n');
  fflush(stdout);
}

void print_line(const char *format, ...)
{
  if (!session_prints_calls)
    return;
  va_list arguments;
  va_start(arguments, format);
  start_line();
  vprintf(format, arguments);
  end_line();
  va_end(arguments);
}

static void print_context(const void *handle)
{
  const struct context *const context = model_context(handle);
  if (context != NULL)
    printf("c%u", context->number);
  else
    fputs(handle == NULL ? "NULL" : "<no context>", stdout);
}

static void print_pointer(const void *pointer)
{
  FOR_EACH_CHUNK (chunk) {
    const size_t offset = (uintptr_t)pointer - (uintptr_t)chunk->address;
    if (offset == 0 || offset < chunk->size) {
      printf(offset == 0 ? "p%u" : "p%u + %zu", chunk->number, offset);
      return;
    }
  }
  fputs(pointer == NULL ? "NULL" : "<no chunk>", stdout);
}

static void print_text(const char *text)
{
  enum { SHOWN = 40 };
  if (text == NULL) {
    fputs("NULL", stdout);
    return;
  }
  size_t length = 0;
  putchar('"');
  for (; text[length] != '\0'; length++) {
    const unsigned char byte = (unsigned char)text[length];
    if (length < SHOWN)
      printf(byte < ' ' || byte > '~' || byte == '"' || byte == '\\' ? "\\%03o" : "%c", byte);
  }
  printf(length <= SHOWN ? "\"" : "\"... of %zu bytes", length);
}

/* One letter for each argument that the call takes. */
static const char *arguments_of(enum op_code code)
{
  static const char *const signatures[OP_CODE_COUNT] = {[OP_CREATE_ALLOCSET] = "ct123",
                                                        [OP_CREATE_GENERATION] = "ct123",
                                                        [OP_CREATE_SLAB] = "ct12",
                                                        [OP_CREATE_BUMP] = "ct123",
                                                        [OP_ALLOC] = "c1f",
                                                        [OP_ALLOC_ARRAY] = "c12f",
                                                        [OP_ALLOC_ALIGNED] = "c12f",
                                                        [OP_STRDUP] = "ctb",
                                                        [OP_STRNDUP] = "ct1",
                                                        [OP_CHOMP] = "ct",
                                                        [OP_PRINTF] = "ct",
                                                        [OP_FREE] = "p",
                                                        [OP_REALLOC] = "p1f",
                                                        [OP_REALLOC_ARRAY] = "p12f",
                                                        [OP_REALLOC_ZERO] = "p21",
                                                        [OP_DESCRIBE_CHUNK] = "p",
                                                        [OP_CONTAINS] = "cp",
                                                        [OP_SET_PARENT] = "cC",
                                                        [OP_SET_IDENT] = "ct",
                                                        [OP_SET_PINNED] = "cb",
                                                        [OP_SET_POWER_OF_TWO] = "cb",
                                                        [OP_SET_ZERO_ON_FREE] = "cb",
                                                        [OP_ALLOW_IN_CRITICAL] = "cb",
                                                        [OP_CRITICAL_BEGIN] = "",
                                                        [OP_CRITICAL_END] = "",
                                                        [OP_SET_LIMIT] = "c1",
                                                        [OP_REGISTER] = "cr",
                                                        [OP_UNREGISTER] = "cr",
                                                        [OP_WRITE_STATS] = "c23b",
                                                        [OP_SET_RESERVE] = "1",
                                                        [OP_TRIM] = "",
                                                        [OP_RAISE] = "",
                                                        [OP_SHUTDOWN] = "",
                                                        [OP_SET_WORD] = "cw",
                                                        [OP_GET_CHUNK_WORD] = "p",
                                                        [OP_SET_DEATH_HOOK] = "b",
                                                        [OP_FOLLOW_CURRENT] = "bw",
                                                        [OP_FOLLOW_CRITICAL] = "b1"};
  return signatures[code] != NULL ? signatures[code] : "c";
}

static void print_argument(const struct call *call, char letter)
{
  if (letter == 'c' || letter == 'C')
    print_context(letter == 'c' ? call->context : call->parent);
  else if (letter == 'p')
    print_pointer(call->pointer);
  else if (letter == 't')
    print_text(call->text);
  else if (letter == 'w')
    printf("word %p", call->word);
  else if (letter == 'f')
    printf("flags %#x", (unsigned)call->flags);
  else if (letter == 'b')
    fputs(call->on ? "true" : "false", stdout);
  else if (letter == 'r')
    printf(call->record < 0 ? "<no callback>" : "callback %d", call->record);
  else
    printf("%zu", letter == '1' ? call->size : letter == '2' ? call->other : call->third);
}

void print_call(const struct call *call)
{
  if (!session_prints_calls)
    return;
  start_line();
  printf("%s(", op_name(call->code));
  for (const char *letter = arguments_of(call->code); *letter != '\0'; letter++) {
    print_argument(call, *letter);
    fputs(letter[1] != '\0' ? ", " : "", stdout);
  }
  putchar(')');
  end_line();
}

void print_outcome(const struct call *call, enum outcome outcome)
{
  if (outcome != SUCCESS)
    print_line("  -> %s", outcome_name(outcome));
  else if (call->code <= OP_CREATE_BUMP)
    print_line("  -> c%u", model.contexts_made);
  else if (returns_chunk(call->code))
    print_line("  -> p%u, and c%u holds %zu", model.chunks_made,
               model.chunks[model.chunk_count - 1].owner->number,
               model.chunks[model.chunk_count - 1].owner->held);
}
