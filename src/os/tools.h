/* Tells AddressSanitizer, MemorySanitizer and Valgrind which bytes of an arena may be used. */
#ifndef MEMCTX_OS_TOOLS_H
#define MEMCTX_OS_TOOLS_H

#include <stddef.h>

#include "memctx/config.h"

#ifdef __has_feature
#define MCX_HAS_FEATURE(feature) __has_feature(feature)
#else
#define MCX_HAS_FEATURE(feature) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || MCX_HAS_FEATURE(address_sanitizer)
#define MCX_ASAN 1
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>
#else
#define MCX_ASAN 0
#endif

#if MCX_HAS_FEATURE(memory_sanitizer)
#define MCX_MSAN 1
#include <sanitizer/msan_interface.h>
#else
#define MCX_MSAN 0
#endif

#if defined(__SANITIZE_THREAD__) || MCX_HAS_FEATURE(thread_sanitizer)
#define MCX_TSAN 1
#else
#define MCX_TSAN 0
#endif

#if MCX_VALGRIND
#include <valgrind/memcheck.h>
#endif

/* Whether each chunk is followed by a red zone. */
#define MCX_RED_ZONES (MCX_ASAN || MCX_MSAN || MCX_VALGRIND || MCX_CHECKING)

/* The program may not touch these bytes. MemorySanitizer can only call them uninitialised. */
static inline void mcx_tool_forbid(const void *start, size_t size)
{
  (void)start, (void)size;
#if MCX_ASAN
  __asan_poison_memory_region(start, size);
#endif
#if MCX_MSAN
  __msan_poison(start, size);
#endif
#if MCX_VALGRIND
  (void)VALGRIND_MAKE_MEM_NOACCESS(start, size);
#endif
}

/* The program may use these bytes, and must write them before it reads them. */
static inline void mcx_tool_hand_out(const void *start, size_t size)
{
  (void)start, (void)size;
#if MCX_ASAN
  __asan_unpoison_memory_region(start, size);
#endif
#if MCX_MSAN
  __msan_allocated_memory(start, size);
#endif
#if MCX_VALGRIND
  (void)VALGRIND_MAKE_MEM_UNDEFINED(start, size);
#endif
}

/* These bytes may be read and written. */
static inline void mcx_tool_allow(const void *start, size_t size)
{
  (void)start, (void)size;
#if MCX_ASAN
  __asan_unpoison_memory_region(start, size);
#endif
#if MCX_MSAN
  __msan_unpoison(start, size);
#endif
#if MCX_VALGRIND
  (void)VALGRIND_MAKE_MEM_DEFINED(start, size);
#endif
}

/* Brackets a call that follows or writes freelist links, which lie in forbidden bytes. */
static inline void mcx_tool_look_away(void)
{
#if MCX_VALGRIND
  VALGRIND_DISABLE_ERROR_REPORTING;
#endif
}

static inline void mcx_tool_look_back(void)
{
#if MCX_VALGRIND
  VALGRIND_ENABLE_ERROR_REPORTING;
#endif
}

/* LeakSanitizer would otherwise report malloc's blocks that only a chunk points to. */
static inline void mcx_tool_add_roots(const void *start, size_t size)
{
  (void)start, (void)size;
#if MCX_ASAN
  __lsan_register_root_region(start, size);
#endif
}

static inline void mcx_tool_remove_roots(const void *start, size_t size)
{
  (void)start, (void)size;
#if MCX_ASAN
  __lsan_unregister_root_region(start, size);
#endif
}

#endif
