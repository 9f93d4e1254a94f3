/* Macros and units that every part uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NEVER_INLINE __attribute__((noinline))
/* Inlines every call within the function, but for those to NEVER_INLINE ones. */
#define FLATTEN __attribute__((flatten))
#define PRINTF_LIKE(format_at, arguments_at) \
	__attribute__((format(printf, format_at, arguments_at)))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/*
 * Compiles a function for AVX-512, AVX2 and the baseline; the loader picks one for the processor.
 * ThreadSanitizer's run-time is not yet up at that point, and clang 14 knows no x86-64-v4 here.
 */
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__) && !defined(__clang__)
#define WIDEST_VECTORS __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

#ifdef BRINK_INVARIANTS
#include <assert.h>
#define INVARIANT(condition) assert(condition)
#else
#define INVARIANT(condition) ((void)sizeof(!(condition)))
#endif

/* These evaluate an argument twice. */
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

/* For qsort and bsearch. */
static inline int compare_uint64(const void *left, const void *right)
{
	const uint64_t *a = left, *b = right;

	return (*a > *b) - (*a < *b);
}

#define CACHE_LINE 64
#define CACHE_ALIGNED __attribute__((aligned(CACHE_LINE)))

/* Starts loading them, and up to three lines more. */
ALWAYS_INLINE void cpu_prefetch_bytes(const uint8_t *bytes, size_t length)
{
	for (size_t at = 0; at < length; at += (size_t)4 * CACHE_LINE)
		for (size_t line = 0; line < 4; line++)
			__builtin_prefetch(bytes + at + line * CACHE_LINE);
}

/* Times and durations are uint64_t nanoseconds everywhere. */
#define MICROSECOND UINT64_C(1000)
#define MILLISECOND UINT64_C(1000000)
#define SECOND UINT64_C(1000000000)
#define NEVER UINT64_MAX

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
