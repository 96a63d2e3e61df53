#include <memctx/postgres.h>

int main()
{
  MemoryContextInit();
  const bool is_owned = GetMemoryChunkContext(palloc(8)) == TopMemoryContext;
  MemoryContextShutdown();
  return is_owned ? 0 : 1;
}
