/*
 * Every call that the library makes to the kernel. To port it, link another definition of these in
 * place of kernel.c. Addresses and sizes are multiples of mcx_os_page_size().
 */
#ifndef MEMCTX_OS_KERNEL_H
#define MEMCTX_OS_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

/* A power of two. */
size_t mcx_os_page_size(void);

/* The most address space that the process may map, or SIZE_MAX. */
size_t mcx_os_address_limit(void);

/* Whether usable memory counts against a limit of the process even while it is untouched. */
bool mcx_os_limits_data(void);

/* A clock. Only policy depends on it, so it may jump. */
int64_t mcx_os_seconds(void);

/*
 * Each of these two maps at exactly `start` if nothing is there, or anywhere for NULL. A refusal is
 * NULL, and a port may refuse every `start`.
 */
/* Address space that cannot be touched, costs no memory and is left out of core dumps. */
void *mcx_os_reserve(void *start, size_t size);
/* Usable memory that reads as zero. */
void *mcx_os_map(void *start, size_t size);

/* Resizes what mcx_os_map() gave without copying, or returns NULL and leaves it. A port may always. */
void *mcx_os_remap(void *start, size_t old_size, size_t size);

/* Makes all of some reserved space usable, or none of it. It reads as zero the first time. */
bool mcx_os_commit(void *start, size_t size);

/* Makes committed space reserved again, which ends its charge against the process's limits. */
void mcx_os_decommit(void *start, size_t size);

/* Gives back the memory behind usable space, which then reads as zero. On failure some may not. */
bool mcx_os_discard(void *start, size_t size);

/* Unmaps, or changes nothing. A port may refuse anything but the whole of one mapping. */
bool mcx_os_release(void *start, size_t size);

#pragma GCC visibility pop

#endif
