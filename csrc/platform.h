/* Which instruction sets this build contains, and how to ask a compiler for one. */
#ifndef DPTCFA_PLATFORM_H
#define DPTCFA_PLATFORM_H

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define DP_HAS_AVX2 1
/* macOS enables the AVX-512 registers lazily, so the usual check cannot be trusted there. */
#ifndef __APPLE__
#define DP_HAS_AVX512 1
#endif
#elif defined(__aarch64__) || defined(_M_ARM64)
#define DP_HAS_NEON 1
#endif

#if defined(__GNUC__) || defined(__clang__)
#define DP_TARGET(name) __attribute__((target(name)))
#define DP_ALWAYS_INLINE inline __attribute__((always_inline))
#define DP_UNROLL _Pragma("GCC unroll 8")
#else
#define DP_TARGET(name)
#define DP_ALWAYS_INLINE __forceinline
#define DP_UNROLL
#endif

#endif
