/* Scenarios that use and misuse the server's memory manager. Each gets a fresh, current context. */
// lint-flags: @postgresql -std=gnu11 -D_GNU_SOURCE
#include "postgres.h"

#include "access/parallel.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

PG_MODULE_MAGIC;

#define SCENARIO(name) static const char *name(MemoryContext context pg_attribute_unused())
#define NEW_SET(parent, name) AllocSetContextCreateInternal(parent, name, 0, 1024, 8192)
#define EXPECT(condition)                                                                          \
  if (!(condition))                                                                                \
  return "failed: " #condition

static const char *const unnoticed = "the misuse went unnoticed";

/* ---- Misuse that every build refuses ---- */

SCENARIO(double_pfree)
{
  void *const chunk = palloc(40);
  pfree(chunk);
  pfree(chunk);
  return unnoticed;
}

SCENARIO(foreign_pointer)
{
  static uint64 elsewhere[4];
  pfree(&elsewhere[2]);
  return unnoticed;
}

SCENARIO(alloc_in_null)
{
  (void)MemoryContextAlloc(NULL, 8);
  return unnoticed;
}

SCENARIO(delete_null)
{
  MemoryContextDelete(NULL);
  return unnoticed;
}

SCENARIO(copy_null)
{
  (void)pstrdup(NULL);
  return unnoticed;
}

SCENARIO(interior_pointer)
{
  pfree((char *)palloc0(64) + 16);
  return unnoticed;
}

SCENARIO(repalloc_after_reset)
{
  void *const chunk = palloc(40);
  MemoryContextReset(context);
  return repalloc(chunk, 80) != NULL ? unnoticed : NULL;
}

static MemoryContext deleted_child(MemoryContext parent)
{
  MemoryContext child = NEW_SET(parent, "deleted");
  MemoryContextDelete(child);
  return child;
}

SCENARIO(alloc_in_deleted)
{
  return MemoryContextStrdup(deleted_child(context), unnoticed);
}

SCENARIO(reset_deleted)
{
  MemoryContextReset(deleted_child(context));
  return unnoticed;
}

SCENARIO(delete_twice)
{
  MemoryContextDelete(deleted_child(context));
  return unnoticed;
}

SCENARIO(delete_current)
{
  MemoryContextDelete(context);
  return unnoticed;
}

SCENARIO(delete_error_context)
{
  MemoryContextDelete(ErrorContext);
  return unnoticed;
}

SCENARIO(cycle)
{
  MemoryContextSetParent(context, NEW_SET(context, "child"));
  return unnoticed;
}

/* ---- Misuse that only --checking or --asan sees ---- */

SCENARIO(overrun)
{
  volatile char *const chunk = palloc(10);
  chunk[10] = 'x';
  pfree((void *)chunk);
  return "freed";
}

SCENARIO(read_after_free)
{
  volatile char *const chunk = palloc0(64);
  pfree((void *)chunk);
  return psprintf("read 0x%x", chunk[32]);
}

SCENARIO(alloc_in_critical_section)
{
  START_CRIT_SECTION();
  const char *const result = pstrdup(unnoticed);
  END_CRIT_SECTION();
  return result;
}

/* ---- Requests that cannot be met ---- */

#define TOO_MUCH (MaxAllocHugeSize - 4096)

SCENARIO(too_large)
{
  return palloc(MaxAllocSize + 1);
}

SCENARIO(overflow)
{
  return psprintf("%zu", mul_size(SIZE_MAX / 2, 3));
}

SCENARIO(out_of_memory)
{
  return MemoryContextAllocHuge(context, TOO_MUCH);
}

SCENARIO(resize_out_of_memory)
{
  return repalloc_huge(palloc(8), TOO_MUCH);
}

SCENARIO(no_oom)
{
  const int flags = MCXT_ALLOC_HUGE | MCXT_ALLOC_NO_OOM;
  char *const chunk = pstrdup("ok");
  EXPECT(palloc_extended(TOO_MUCH, flags) == NULL);
  EXPECT(repalloc_extended(chunk, TOO_MUCH, flags) == NULL);
  return chunk;
}

/* ---- Ordinary use ---- */

SCENARIO(chunks)
{
  char *const grown = repalloc0(pstrdup("abc"), 4, 20000);
  EXPECT(strcmp(grown, "abc") == 0 && pg_memory_is_all_zeros(grown + 3, 19997));
  EXPECT(GetMemoryChunkContext(grown) == context && GetMemoryChunkSpace(grown) >= 20000);
  EXPECT(MemoryContextMemAllocated(context, false) >= 20000);
  EXPECT((uintptr_t)repalloc(palloc_aligned(100, 4096, 0), 9000) % 4096 == 0);
  EXPECT(strcmp(pchomp("a\nb\n\n"), "a\nb") == 0 && strcmp(pnstrdup("abc", 2), "ab") == 0);
  return "ok";
}

SCENARIO(fields)
{
  MemoryContext older = NEW_SET(context, "older"), newer = NEW_SET(context, "newer");
  EXPECT(context->firstchild == newer && newer->nextchild == older && older->prevchild == newer);
  EXPECT(older->isReset && MemoryContextIsEmpty(older) && !MemoryContextIsEmpty(context));
  pfree(MemoryContextAlloc(older, 8));
  EXPECT(!older->isReset && !MemoryContextIsEmpty(older));
  MemoryContextSetParent(newer, older);
  EXPECT(context->firstchild == older && older->prevchild == NULL && newer->parent == older);
  MemoryContextReset(older);
  EXPECT(older->isReset && older->firstchild == NULL && !MemoryContextIsValid(newer));
  return "ok";
}

/* Leaves a context of each kind until the transaction ends, for the view and the log. */
SCENARIO(plant_tree)
{
  MemoryContext set = NEW_SET(TopTransactionContext, "test set");
  MemoryContext slab = SlabContextCreate(set, "test slab", 8192, 48);
  MemoryContext bump = BumpContextCreate(slab, "test bump", 0, 8192, 8192);
  GenerationContextCreate(set, "test generation", 0, 8192, 8192);
  MemoryContextCopyAndSetIdentifier(set, "its ident");
  char *const gone = MemoryContextStrdup(set, "a freed ident");
  MemoryContextSetIdentifier(bump, gone);
  pfree(gone);
  return MemoryContextAlloc(slab, 48) != NULL ? "ok" : NULL;
}

SCENARIO(process)
{
  return IsParallelWorker() ? "worker" : "leader";
}

/* ---- Callbacks ---- */

static void report(void *level)
{
  elog((int)(intptr_t)level, "from a callback");
}

static MemoryContextCallback *report_on_reset(MemoryContext context, intptr_t level)
{
  MemoryContextCallback *const callback = MemoryContextAlloc(context, sizeof *callback);
  *callback = (MemoryContextCallback){.func = report, .arg = (void *)level};
  MemoryContextRegisterResetCallback(context, callback);
  return callback;
}

SCENARIO(callback_twice)
{
  MemoryContextRegisterResetCallback(context, report_on_reset(context, DEBUG5));
  return unnoticed;
}

/* The callbacks come with a subtree that was moved, and the second is left for the clean-up. */
static const char *raise_in_callback(MemoryContext context, int level)
{
  MemoryContext parent = NEW_SET(context, "parent"), moved = NEW_SET(NULL, "moved");
  MemoryContext leaf = NEW_SET(moved, "leaf");
  report_on_reset(leaf, WARNING);
  report_on_reset(leaf, level);
  MemoryContextSetParent(moved, parent);
  MemoryContextDelete(parent);
  return "the callback returned";
}

SCENARIO(error_in_callback)
{
  return raise_in_callback(context, ERROR);
}

SCENARIO(fatal_in_callback)
{
  return raise_in_callback(context, FATAL);
}

// clang-format off
#define ENTRY(name) {#name, name}
// clang-format on
static const struct {
  const char *name;
  const char *(*run)(MemoryContext context);
} scenarios[] = {
    ENTRY(double_pfree),
    ENTRY(foreign_pointer),
    ENTRY(alloc_in_null),
    ENTRY(delete_null),
    ENTRY(copy_null),
    ENTRY(interior_pointer),
    ENTRY(repalloc_after_reset),
    ENTRY(alloc_in_deleted),
    ENTRY(reset_deleted),
    ENTRY(delete_twice),
    ENTRY(delete_current),
    ENTRY(delete_error_context),
    ENTRY(cycle),
    ENTRY(overrun),
    ENTRY(read_after_free),
    ENTRY(alloc_in_critical_section),
    ENTRY(too_large),
    ENTRY(overflow),
    ENTRY(out_of_memory),
    ENTRY(resize_out_of_memory),
    ENTRY(no_oom),
    ENTRY(chunks),
    ENTRY(fields),
    ENTRY(plant_tree),
    ENTRY(process),
    ENTRY(callback_twice),
    ENTRY(error_in_callback),
    ENTRY(fatal_in_callback),
};

PG_FUNCTION_INFO_V1(memctx_run);
Datum memctx_run(PG_FUNCTION_ARGS)
{
  const char *const name = text_to_cstring(PG_GETARG_TEXT_PP(0));
  for (size_t i = 0; i < lengthof(scenarios); i++) {
    if (strcmp(scenarios[i].name, name) != 0)
      continue;
    MemoryContext context = NEW_SET(CurrentMemoryContext, "scenario");
    MemoryContext caller = MemoryContextSwitchTo(context);
    const char *const result = scenarios[i].run(context);
    MemoryContextSwitchTo(caller);
    text *const copy = cstring_to_text(result);
    MemoryContextDelete(context);
    PG_RETURN_TEXT_P(copy);
  }
  elog(ERROR, "there is no scenario \"%s\"", name);
}
