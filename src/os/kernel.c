/* The kernel calls, for POSIX systems. A freestanding build has none to make. */

#ifndef _GNU_SOURCE
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define _GNU_SOURCE 1 /* for MAP_ANONYMOUS, madvise and mremap under -std=c11 */
#endif

#include "src/os/kernel.h"

#include "src/os/tools.h"

#if MCX_FREESTANDING

size_t mcx_os_page_size(void)
{
  return 1;
}

size_t mcx_os_address_limit(void)
{
  return 0;
}

int64_t mcx_os_seconds(void)
{
  return 0;
}

#define REFUSES(type, function)                                                                    \
  type function(void *start, size_t size)                                                          \
  {                                                                                                \
    (void)start, (void)size;                                                                       \
    return 0;                                                                                      \
  }
REFUSES(void *, mcx_os_reserve)
REFUSES(void *, mcx_os_map)
REFUSES(bool, mcx_os_commit)
REFUSES(bool, mcx_os_discard)
REFUSES(bool, mcx_os_release)

void mcx_os_decommit(void *start, size_t size)
{
  (void)start, (void)size;
}

#elif !defined(_WIN32) /* see windows.c */

#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#if defined(MAP_FIXED_NOREPLACE)
#define EXACTLY_THERE MAP_FIXED_NOREPLACE
#elif defined(MAP_EXCL)
#define EXACTLY_THERE (MAP_FIXED | MAP_EXCL)
#else
#define EXACTLY_THERE 0
#endif

#define USABLE (PROT_READ | PROT_WRITE)

size_t mcx_os_page_size(void)
{
  return (size_t)sysconf(_SC_PAGESIZE);
}

size_t mcx_os_address_limit(void)
{
#ifdef RLIMIT_AS
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY &&
      (uint64_t)limit.rlim_cur < SIZE_MAX)
    return (size_t)limit.rlim_cur;
#endif
  return SIZE_MAX;
}

int64_t mcx_os_seconds(void)
{
  return (int64_t)time(NULL);
}

/* Without MAP_NORESERVE, so that the kernel accounts for each commit and can refuse it. */
static void *map(void *start, size_t size, int protection, int placement)
{
  void *const mapped =
      mmap(start, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | placement, -1, 0);
  if (mapped == MAP_FAILED) /* NOLINT(performance-no-int-to-ptr) */
    return NULL;
  if (start == NULL || mapped == start)
    return mapped;
  (void)munmap(mapped, size); /* older kernels, Valgrind and sanitizers take `start` as a hint */
  return NULL;
}

/* Only a dump depends on this, so a failure is ignored. */
static void set_dumped(void *start, size_t size, bool is_dumped)
{
  (void)start, (void)size, (void)is_dumped;
#if defined(MADV_DONTDUMP)
  (void)madvise(start, size, is_dumped ? MADV_DODUMP : MADV_DONTDUMP);
#elif defined(MADV_NOCORE)
  (void)madvise(start, size, is_dumped ? MADV_CORE : MADV_NOCORE);
#endif
}

void *mcx_os_reserve(void *start, size_t size)
{
  void *const reserved = map(start, size, PROT_NONE, start != NULL ? EXACTLY_THERE : 0);
  if (reserved != NULL)
    set_dumped(reserved, size, false);
  return reserved;
}

void *mcx_os_map(void *start, size_t size)
{
  return map(start, size, USABLE, start != NULL ? EXACTLY_THERE : 0);
}

/* Not by mapping over it: Linux would then not hold the new pages against RLIMIT_DATA. */
bool mcx_os_commit(void *start, size_t size)
{
  if (mprotect(start, size, USABLE) != 0) {
    mcx_os_decommit(start, size); /* it may have changed some of the pages */
    return false;
  }
  set_dumped(start, size, true);
  return true;
}

/*
 * Only mapping over pages ends their commit charge everywhere. That can fail at the limit on locked
 * memory or on mappings, and may then have unmapped them.
 */
void mcx_os_decommit(void *start, size_t size)
{
  if (map(start, size, PROT_NONE, MAP_FIXED) == NULL &&
      map(start, size, PROT_NONE, EXACTLY_THERE) == NULL) {
    (void)mcx_os_discard(start, size);
    (void)mprotect(start, size, PROT_NONE);
  }
  set_dumped(start, size, false);
}

/* The protection stays, so that the mapping is not split. Linux refuses locked pages. */
bool mcx_os_discard(void *start, size_t size)
{
#ifdef __linux__
  return madvise(start, size, MADV_DONTNEED) == 0;
#else
  /* Elsewhere MADV_DONTNEED keeps the bytes. The second call mends what a failed first unmapped. */
  return map(start, size, USABLE, MAP_FIXED) != NULL || mcx_os_map(start, size) != NULL;
#endif
}

bool mcx_os_release(void *start, size_t size)
{
  return munmap(start, size) == 0;
}

#endif

bool mcx_os_limits_data(void)
{
#ifdef RLIMIT_DATA
  struct rlimit limit;
  return getrlimit(RLIMIT_DATA, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
#else
  return false;
#endif
}

void *mcx_os_remap(void *start, size_t old_size, size_t size)
{
  /* Sanitizers do not follow mremap. */
#if defined(MREMAP_MAYMOVE) && !MCX_ASAN && !MCX_MSAN && !MCX_TSAN
  void *const moved = mremap(start, old_size, size, MREMAP_MAYMOVE);
  return moved == MAP_FAILED ? NULL : moved; /* NOLINT(performance-no-int-to-ptr) */
#else
  (void)start, (void)old_size, (void)size;
  return NULL;
#endif
}
