// C code that a C++ exception passes through. It is compiled with no flag of its own.
#include <memctx/postgres.h>

#include <stdlib.h>

void guarded(int (*thrower)(void));
int error_reaches_its_own_handler(void (*first)(void));

static int (*pending_thrower)(void);

static void throw_from_callback(void *unused)
{
  (void)unused;
  pending_thrower();
}

// Each call leaves by another way: from the block, a report, a callback or the catch block.
void guarded(int (*thrower)(void))
{
  static MemoryContextCallback callback = {.func = throw_from_callback};
  static unsigned calls;
  const unsigned way = calls++ % 4;
  pending_thrower = thrower;
  PG_TRY();
  {
    if (way == 0)
      thrower();
    if (way == 1)
      ereport(WARNING, errmsg("%1000s", "half made"), errcode(thrower()));
    if (way == 2) {
      MemoryContextRegisterResetCallback(MessageContext, &callback);
      MemoryContextReset(MessageContext);
    }
    elog(ERROR, "%1000s", "caught, and never flushed");
  }
  PG_CATCH();
  {
    if (way != 3)
      exit(2); // The handler outlived its block.
    thrower();
  }
  PG_END_TRY();
}

int error_reaches_its_own_handler(void (*first)(void))
{
  MemoryContextInit();
  MessageContext = AllocSetContextCreate(TopMemoryContext, "message", ALLOCSET_DEFAULT_SIZES);
  PG_TRY();
  {
    first();
    elog(ERROR, "outer");
  }
  PG_CATCH();
  {
  }
  PG_END_TRY();
  // The checking build holds the latest 256 freed messages back.
  const int is_flat =
      MemoryContextMemAllocated(ErrorContext, true) < (MCX_CHECKING ? 300000 : 16384);
  const int is_outer = PeekErrorData()->message[0] == 'o';
  MemoryContextShutdown();
  return is_flat && is_outer;
}
