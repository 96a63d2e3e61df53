// lint-flags: -DMCX_CHECKING=0
// lint-flags: -DFUZZ_ORACLE -D_GNU_SOURCE @postgresql
#include "fuzz/faces/postgres_calls.h"

#include <string.h>

static void run_callback(void *record)
{
  session_on_callback((int)(intptr_t)record);
}

MemoryContextCallback *callback_record(int record)
{
  static MemoryContextCallback records[MAX_CALLBACKS];
  static MemoryContextCallback without_function;
  if (record < 0)
    return record == NO_RECORD ? NULL : &without_function;
  records[record].func = run_callback;
  records[record].arg = (void *)(intptr_t)record;
  return &records[record];
}

enum outcome outcome_of_message(int sqlstate, const char *message)
{
  static const struct {
    const char *start;
    int sqlstate;
    enum outcome outcome;
  } errors[] = {
      {RAISED_MESSAGE, ERRCODE_DIVISION_BY_ZERO, RAISED},
      {"out of memory", ERRCODE_OUT_OF_MEMORY, NO_MEMORY},
      {"invalid memory alloc request size ", ERRCODE_INTERNAL_ERROR, BAD_SIZE},
      {"invalid memory allocation request size ", ERRCODE_PROGRAM_LIMIT_EXCEEDED, BAD_SIZE},
      {"invalid repalloc0 call: ", ERRCODE_INTERNAL_ERROR, BAD_SIZE},
      {"block size ", ERRCODE_INTERNAL_ERROR, BAD_SIZE},
      {"unexpected alloc chunk size ", ERRCODE_INTERNAL_ERROR, UNSUPPORTED},
      {"slab allocator does not support realloc()", ERRCODE_INTERNAL_ERROR, UNSUPPORTED},
  };
  for (size_t i = 0; i < sizeof errors / sizeof *errors; i++) {
    if (sqlstate == errors[i].sqlstate &&
        strncmp(message, errors[i].start, strlen(errors[i].start)) == 0)
      return errors[i].outcome;
  }
  return SUCCESS;
}

MemoryContext assign_current(MemoryContext context)
{
  MemoryContext previous = CurrentMemoryContext;
  CurrentMemoryContext = context;
  return previous;
}

static void *allocate_in(const struct call *call)
{
  if (call->form % 2 == 0 && call->flags == 0)
    return MemoryContextAlloc(call->context, call->size);
  if (call->form % 2 == 0 && call->flags == FLAG_ZERO)
    return MemoryContextAllocZero(call->context, call->size);
  if (call->form % 2 == 0 && call->flags == FLAG_HUGE)
    return MemoryContextAllocHuge(call->context, call->size);
  return MemoryContextAllocExtended(call->context, call->size, call->flags);
}

static void *allocate_in_current(const struct call *call)
{
  const bool is_plain = call->form % 2 == 0 && (call->flags == 0 || call->flags == FLAG_ZERO);
  switch (call->code) {
  case OP_ALLOC:
    if (!is_plain)
      return palloc_extended(call->size, call->flags);
    return call->flags == 0 ? palloc(call->size) : palloc0(call->size);
  case OP_ALLOC_ARRAY:
    if (!is_plain)
      return palloc_mul_extended(call->size, call->other, call->flags);
    return call->flags == 0 ? palloc_mul(call->size, call->other)
                            : palloc0_mul(call->size, call->other);
  case OP_STRDUP:
    return pstrdup(call->text);
  case OP_STRNDUP:
    return pnstrdup(call->text, call->size);
  case OP_CHOMP:
    return pchomp(call->text);
  default:
    return psprintf(call->text == NULL ? NULL : "%s", call->text);
  }
}

/* memctx has these four both as macros and as functions. */
static void *allocate_by_address(const struct call *call)
{
  if (call->form % 2 == 0)
    return (call->flags == 0 ? MemoryContextAlloc : MemoryContextAllocZero)(call->context,
                                                                            call->size);
  MemoryContext previous = assign_current(call->context);
  void *const chunk = (call->flags == 0 ? palloc : palloc0)(call->size);
  CurrentMemoryContext = previous;
  return chunk;
}

static void *allocate(const struct call *call)
{
  if (call->form / 4 % 4 == 3 && call->code == OP_ALLOC && (call->flags & ~FLAG_ZERO) == 0)
    return allocate_by_address(call);
  if (call->form / 2 % 2 == 0 && call->code == OP_ALLOC)
    return allocate_in(call);
  if (call->form / 2 % 2 == 0 && call->code == OP_STRDUP)
    return MemoryContextStrdup(call->context, call->text);
  MemoryContext previous = assign_current(call->context);
  void *const chunk = allocate_in_current(call);
  CurrentMemoryContext = previous;
  return chunk;
}

static void *allocate_aligned(const struct call *call)
{
  if (call->form % 2 == 0)
    return MemoryContextAllocAligned(call->context, call->size, call->other, call->flags);
  MemoryContext previous = assign_current(call->context);
  void *const chunk = palloc_aligned(call->size, call->other, call->flags);
  CurrentMemoryContext = previous;
  return chunk;
}

static void *resize(const struct call *call)
{
  const bool is_plain = call->form % 4 != 3 && call->flags == 0;
  if (call->code == OP_REALLOC_ARRAY) {
    return is_plain ? repalloc_mul(call->pointer, call->size, call->other)
                    : repalloc_mul_extended(call->pointer, call->size, call->other, call->flags);
  }
  if (call->form % 4 != 3 && call->flags == FLAG_HUGE)
    return repalloc_huge(call->pointer, call->size);
  return is_plain ? repalloc(call->pointer, call->size)
                  : repalloc_extended(call->pointer, call->size, call->flags);
}

bool perform_common_call(const struct call *call, struct result *result)
{
  MemoryContext context = call->context;
  switch (call->code) {
  case OP_CREATE_ALLOCSET:
    result->pointer =
        AllocSetContextCreateInternal(context, call->text, call->size, call->other, call->third);
    break;
  case OP_CREATE_GENERATION:
    result->pointer =
        GenerationContextCreate(context, call->text, call->size, call->other, call->third);
    break;
  case OP_CREATE_BUMP:
    result->pointer = BumpContextCreate(context, call->text, call->size, call->other, call->third);
    break;
  case OP_CREATE_SLAB:
    result->pointer = SlabContextCreate(context, call->text, call->size, call->other);
    break;
  case OP_ALLOC:
  case OP_ALLOC_ARRAY:
  case OP_STRDUP:
  case OP_STRNDUP:
  case OP_CHOMP:
  case OP_PRINTF:
    result->pointer = allocate(call);
    break;
  case OP_ALLOC_ALIGNED:
    result->pointer = allocate_aligned(call);
    break;
  case OP_REALLOC_ZERO:
    result->pointer = repalloc0(call->pointer, call->other, call->size);
    break;
  case OP_FREE:
    pfree(call->pointer);
    break;
  case OP_REALLOC:
  case OP_REALLOC_ARRAY:
    result->pointer = resize(call);
    break;
  case OP_DESCRIBE_CHUNK:
    if (call->form % 2 == 0)
      (void)GetMemoryChunkContext(call->pointer);
    else
      (void)GetMemoryChunkSpace(call->pointer);
    break;
  case OP_RESET:
    MemoryContextReset(context);
    break;
  case OP_RESET_ONLY:
    MemoryContextResetOnly(context);
    break;
  case OP_RESET_CHILDREN:
    MemoryContextResetChildren(context);
    break;
  case OP_DELETE:
    MemoryContextDelete(context);
    break;
  case OP_DELETE_CHILDREN:
    MemoryContextDeleteChildren(context);
    break;
  case OP_SET_PARENT:
    MemoryContextSetParent(context, call->parent);
    break;
  case OP_SWITCH_TO:
    result->pointer = MemoryContextSwitchTo(context);
    break;
  case OP_SET_IDENT:
    MemoryContextSetIdentifier(context, call->text);
    break;
  case OP_ALLOW_IN_CRITICAL:
    MemoryContextAllowInCriticalSection(context, call->on);
    break;
  case OP_REGISTER:
    MemoryContextRegisterResetCallback(context, callback_record(call->record));
    break;
  case OP_RAISE:
    ereport(ERROR, errcode(ERRCODE_DIVISION_BY_ZERO), errmsg(RAISED_MESSAGE));
    break;
  default:
    return false;
  }
  return true;
}
