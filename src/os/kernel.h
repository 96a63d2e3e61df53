/*
 * Every call that the library makes to the kernel. To inject failures, link another definition of
 * these in place of kernel.c, or wrap them with the linker's --wrap.
 *
 * Addresses and sizes are multiples of mcx_os_page_size().
 */
#ifndef MEMCTX_OS_KERNEL_H
#define MEMCTX_OS_KERNEL_H

#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

/* A power of two. */
size_t mcx_os_page_size(void);

/* The most address space that the process may map, or SIZE_MAX. */
size_t mcx_os_address_limit(void);

/* Address space that cannot be touched and costs no memory, or NULL. */
void *mcx_os_reserve(size_t size);

/* Makes reserved space usable. It reads as zero. Under strict overcommit this is what fails. */
bool mcx_os_commit(void *start, size_t size);

/* Gives back the memory behind committed space, which stays usable: zero, or unchanged on failure. */
bool mcx_os_discard(void *start, size_t size);

/* Ends a reservation. */
void mcx_os_release(void *start, size_t size);

#pragma GCC visibility pop

#endif
