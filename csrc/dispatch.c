/* Finds the instruction sets that both the processor and the OS support. */
#include "dptcfa.h"
#include "platform.h"

extern const dp_kernels dp_avx512, dp_avx2, dp_neon, dp_baseline;

#ifdef DP_HAS_AVX2
#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
static void cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, (int)leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(unsigned leaf, unsigned out[4]) {
    __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]);
}
static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

enum { OSXSAVE_AND_AVX = 3 << 27, AVX2 = 1 << 5, AVX512F = 1 << 16, YMM = 0x06, ZMM = 0xE6 };

static int supports(unsigned feature, unsigned registers) {
    unsigned out[4];
    cpuid(0, out);
    if (out[0] < 7) return 0;
    cpuid(1, out);
    if ((out[2] & OSXSAVE_AND_AVX) != OSXSAVE_AND_AVX) return 0;
    if ((saved_registers() & registers) != registers) return 0;
    cpuid(7, out);
    return (out[1] & feature) == feature;
}
#endif

const dp_kernels *dp_available(int position) {
#ifdef DP_HAS_AVX512
    if (supports(AVX512F | AVX2, ZMM) && position-- == 0) return &dp_avx512;
#endif
#ifdef DP_HAS_AVX2
    if (supports(AVX2, YMM) && position-- == 0) return &dp_avx2;
#endif
#ifdef DP_HAS_NEON
    if (position-- == 0) return &dp_neon;
#endif
    return position == 0 ? &dp_baseline : NULL;
}
