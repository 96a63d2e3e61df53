/* A plugin with memctx linked in. */
#include "memctx/postgres.h"

__attribute__((visibility("default"))) void plugin_start(void);
__attribute__((visibility("default"))) void plugin_stop(void);

void plugin_start(void)
{
  MemoryContextInit();
  pfree(psprintf("%d", 1));
}

void plugin_stop(void)
{
  MemoryContextShutdown();
}
