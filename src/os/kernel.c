/* The kernel calls, for POSIX systems. A freestanding build has none to make. */

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define _DEFAULT_SOURCE 1 /* for MAP_ANONYMOUS and madvise under -std=c11 */

#include "src/os/kernel.h"

#include <stdint.h>

#include "memctx/config.h"

#if MCX_FREESTANDING

size_t mcx_os_page_size(void)
{
  return 1;
}

size_t mcx_os_address_limit(void)
{
  return 0;
}

void *mcx_os_reserve(size_t size)
{
  (void)size;
  return NULL;
}

bool mcx_os_commit(void *start, size_t size)
{
  (void)start, (void)size;
  return false;
}

bool mcx_os_discard(void *start, size_t size)
{
  (void)start, (void)size;
  return false;
}

void mcx_os_release(void *start, size_t size)
{
  (void)start, (void)size;
}

#else

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

size_t mcx_os_page_size(void)
{
  return (size_t)sysconf(_SC_PAGESIZE);
}

size_t mcx_os_address_limit(void)
{
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur >= SIZE_MAX)
    return SIZE_MAX;
  return (size_t)limit.rlim_cur;
}

void *mcx_os_reserve(size_t size)
{
  /* Without MAP_NORESERVE, so that the kernel accounts for each commit and can refuse it. */
  void *start = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return start == MAP_FAILED ? NULL : start; /* NOLINT(performance-no-int-to-ptr) */
}

bool mcx_os_commit(void *start, size_t size)
{
  return mprotect(start, size, PROT_READ | PROT_WRITE) == 0;
}

bool mcx_os_discard(void *start, size_t size)
{
  /* The protection stays, so that holes do not split the mapping and use up vm.max_map_count. */
  return madvise(start, size, MADV_DONTNEED) == 0;
}

void mcx_os_release(void *start, size_t size)
{
  (void)munmap(start, size);
}

#endif
