/* The kernel calls, for Windows. It releases only whole mappings, so none is placed or resized. */
#include "src/os/kernel.h"

#include "memctx/config.h"

#if defined(_WIN32) && !MCX_FREESTANDING

/* In the single file, what these leave out would collide with the library's names. */
#define NOGDI
#define WIN32_LEAN_AND_MEAN
#include <string.h>
#include <windows.h>

size_t mcx_os_page_size(void)
{
  SYSTEM_INFO system;
  GetSystemInfo(&system);
  return system.dwPageSize;
}

size_t mcx_os_address_limit(void)
{
  return SIZE_MAX;
}

int64_t mcx_os_seconds(void)
{
  return (int64_t)(GetTickCount64() / 1000);
}

void *mcx_os_reserve(void *start, size_t size)
{
  return start != NULL ? NULL : VirtualAlloc(NULL, size, MEM_RESERVE, PAGE_NOACCESS);
}

void *mcx_os_map(void *start, size_t size)
{
  return start != NULL ? NULL : VirtualAlloc(NULL, size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
}

bool mcx_os_commit(void *start, size_t size)
{
  return size == 0 || VirtualAlloc(start, size, MEM_COMMIT, PAGE_READWRITE) != NULL;
}

void mcx_os_decommit(void *start, size_t size)
{
  if (size != 0) /* which would mean the whole mapping */
    (void)VirtualFree(start, size, MEM_DECOMMIT);
}

/*
 * To decommit and commit again would be faster, but the second step can fail. A page that is reset
 * keeps its bytes or reads as zero, and unlocking it takes it out of the working set.
 */
bool mcx_os_discard(void *start, size_t size)
{
  memset(start, 0, size);
  (void)VirtualAlloc(start, size, MEM_RESET, PAGE_READWRITE);
  (void)VirtualUnlock(start, size);
  return true;
}

static const void *mapping_around(const void *address)
{
  MEMORY_BASIC_INFORMATION region;
  return VirtualQuery(address, &region, sizeof region) != 0 && region.State != MEM_FREE
             ? region.AllocationBase
             : NULL;
}

bool mcx_os_release(void *start, size_t size)
{
  return mapping_around(start) == start && mapping_around((char *)start + size) != start &&
         VirtualFree(start, 0, MEM_RELEASE);
}

#endif
