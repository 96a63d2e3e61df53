// For systems without cmocka: memory comes and goes, and every way out of a thread ends its heap.
#define _POSIX_C_SOURCE 200809L
#include <memctx/postgres.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define NOGDI
#include <windows.h>
#else
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>
#endif

#define REQUIRE(condition)                                                                         \
  ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))

enum { LARGE = 48 << 20, THREADS = 40 };

static char *arena;
static int endings;

static bool is_mapped(char *address)
{
#ifdef _WIN32
  MEMORY_BASIC_INFORMATION region;
  return VirtualQuery(address, &region, sizeof region) != 0 && region.State != MEM_FREE;
#else
  return msync(address - (uintptr_t)address % (uintptr_t)sysconf(_SC_PAGESIZE), 1, MS_ASYNC) == 0 ||
         errno != ENOMEM;
#endif
}

static void memory_comes_and_goes(void)
{
  MemoryContext work = AllocSetContextCreate(TopMemoryContext, "work", ALLOCSET_DEFAULT_SIZES);
  for (int round = 0; round < 2; round++) {
    char *chunk = MemoryContextAllocZero(work, LARGE);
    REQUIRE(chunk[0] == 0 && memcmp(chunk, chunk + 1, LARGE - 1) == 0);
    memset(chunk, 1, LARGE);
    for (int i = 0; i < 2000; i++)
      (void)AllocSetContextCreate(work, "child", ALLOCSET_SMALL_SIZES);
    chunk = repalloc(chunk, LARGE + LARGE / 2);
    REQUIRE(chunk[0] == 1 && memcmp(chunk, chunk + 1, LARGE - 1) == 0);
    MemoryContextReset(work);
    MemoryContextTrim();
    REQUIRE(mcx_heap_check(MemoryContextHeap()) == MCX_OK);
  }
  REQUIRE(strcmp(psprintf("%zu %lld", (size_t)7, 1LL << 40), "7 1099511627776") == 0);
}

// It runs as the thread ends, and needs the thread's variables and error handling.
static void on_end(void *top)
{
  REQUIRE(TopMemoryContext == top);
  PG_TRY();
  {
    elog(ERROR, "in the last %s", pstrdup("callback"));
  }
  PG_CATCH();
  {
    endings += strcmp(PeekErrorData()->message, "in the last callback") == 0;
    FlushErrorState();
  }
  PG_END_TRY();
}

static void *work(void *exits)
{
  mcx_heap_info info;
  MemoryContextInit();
  MemoryContextCallback *const callback = palloc(sizeof *callback);
  *callback = (MemoryContextCallback){.func = on_end, .arg = TopMemoryContext};
  MemoryContextRegisterResetCallback(TopMemoryContext, callback);
  memset(palloc(4 << 20), 1, 4 << 20); // Too large to be kept for the next thread.
  mcx_heap_describe(MemoryContextHeap(), &info);
  arena = info.arena;
  REQUIRE(is_mapped(arena));
  PG_TRY();
  {
    if (exits != NULL)
      pthread_exit(NULL);
  }
  PG_FINALLY();
  {
  }
  PG_END_TRY();
  return NULL;
}

#ifdef _WIN32
static DWORD WINAPI native_work(void *exits)
{
  work(NULL);
  if (exits != NULL)
    ExitThread(0);
  return 0;
}
#endif

static void run_thread(int number)
{
  void *const exits = number % 2 == 1 ? &endings : NULL;
#ifdef _WIN32
  if (number % 4 >= 2) {
    HANDLE native = CreateThread(NULL, 0, native_work, exits, 0, NULL);
    REQUIRE(native != NULL && WaitForSingleObject(native, INFINITE) == 0 && CloseHandle(native));
    return;
  }
#endif
  pthread_t thread;
  REQUIRE(pthread_create(&thread, NULL, work, exits) == 0 && pthread_join(thread, NULL) == 0);
}

int main(void)
{
  MemoryContextInit();
  memory_comes_and_goes();
  for (int number = 0; number < THREADS; number++) {
    run_thread(number);
    REQUIRE(endings == number + 1 && !is_mapped(arena));
  }
  MemoryContextShutdown();
  return 0;
}
