// The program that every outside project builds. It prints the options that reached it.
#include <memctx/postgres.h>

#include <stdio.h>
#include <string.h>

static const char options[] = ""
#if MCX_CHECKING
                              " checking"
#endif
#if MCX_RECORDING
                              " recording"
#endif
#if MCX_VALGRIND
                              " valgrind"
#endif
    ;

int main(void)
{
  MemoryContextInit();
  MemoryContext context = AllocSetContextCreate(TopMemoryContext, "app", ALLOCSET_DEFAULT_SIZES);
  char *copy = MemoryContextAlloc(context, sizeof options);
  memcpy(copy, options, sizeof options);
  printf("memctx %s%s\n", MCX_VERSION_STRING, copy);

  MemoryContextReset(context);
  volatile int status = 1;
  PG_TRY();
  {
    pfree(copy);
  }
  PG_CATCH();
  {
    FlushErrorState();
    status = 0;
  }
  PG_END_TRY();
  MemoryContextShutdown();
  return status;
}
