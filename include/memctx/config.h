/* The version, the build options and the compiler attributes that the other headers share. */
#ifndef MEMCTX_CONFIG_H
#define MEMCTX_CONFIG_H

#define MCX_VERSION_MAJOR 0
#define MCX_VERSION_MINOR 2
#define MCX_VERSION_PATCH 0
#define MCX_VERSION_STRING "0.2.0"
/* For comparisons in #if: 1.2.3 is 10203. */
#define MCX_VERSION (MCX_VERSION_MAJOR * 10000 + MCX_VERSION_MINOR * 100 + MCX_VERSION_PATCH)

/*
 * Build options. Each is on when defined as 1, which is what a bare -D gives, and is 0 or 1 below.
 *   MCX_CHECKING      guard bytes, wiping of freed memory and delayed reuse
 *   MCX_VALGRIND      tell Memcheck about every chunk
 *   MCX_RECORDING     mcx_record_start() works
 *   MCX_FREESTANDING  no kernel and no stdio: heaps live in the caller's buffer
 */
#ifndef MCX_CHECKING
#define MCX_CHECKING 0
#endif
#ifndef MCX_VALGRIND
#define MCX_VALGRIND 0
#endif
#ifndef MCX_RECORDING
#define MCX_RECORDING 0
#endif
#ifndef MCX_FREESTANDING
#define MCX_FREESTANDING (!__STDC_HOSTED__)
#endif
#if (MCX_CHECKING | MCX_VALGRIND | MCX_RECORDING | MCX_FREESTANDING) & ~1
#error "a memctx build option must be 0 or 1"
#endif

/*
 * Some symbols carry the options in their name, such as mcx_heap_create_checking0_valgrind0_
 * recording0, so that a header and a library built with different ones do not link.
 */
#define MCX_PASTE_OPTIONS(name, c, v, r) name##_checking##c##_valgrind##v##_recording##r
#define MCX_EXPAND_OPTIONS(name, c, v, r) MCX_PASTE_OPTIONS(name, c, v, r)
#define MCX_WITH_OPTIONS(name) MCX_EXPAND_OPTIONS(name, MCX_CHECKING, MCX_VALGRIND, MCX_RECORDING)

#if defined(__GNUC__)
#define MCX_EXPORT __attribute__((visibility("default")))
#define MCX_MUST_USE __attribute__((warn_unused_result))
#define MCX_SIZED_BY(...) __attribute__((alloc_size(__VA_ARGS__)))
#if defined(__MINGW32__) && !defined(__clang__) /* where printf means the one without %zu */
#define MCX_PRINTF(string, first) __attribute__((format(gnu_printf, string, first)))
#else
#define MCX_PRINTF(string, first) __attribute__((format(printf, string, first)))
#endif
#define MCX_USUALLY(condition) __builtin_expect(!!(condition), 1)
#define MCX_RARELY(condition) __builtin_expect(!!(condition), 0)
#else
#define MCX_EXPORT
#define MCX_MUST_USE
#define MCX_SIZED_BY(...)
#define MCX_PRINTF(string, first)
#define MCX_USUALLY(condition) (condition)
#define MCX_RARELY(condition) (condition)
#endif

#endif
