/* What Cython inlines: the kernels' exp and log on one number, and a scalar generator. */
#ifndef DPTCFA_SCALAR_H
#define DPTCFA_SCALAR_H

#include "dptcfa.h"
#include "platform.h"

#include "vec/baseline.h"
#include "kernels/elementary.h"

#undef INLINE
#undef KERNEL
#undef WIDTH

static inline double dp_exp(double x) { return v_exp(x); }
static inline double dp_log(double x) { return v_log(x); }

/* SplitMix64's output function (Steele, Lea and Flood): a bijection that scatters its input. */
static inline uint64_t dp_mix(uint64_t z) {
    z = (z ^ (z >> 30)) * DP_FIRST_MIXER;
    z = (z ^ (z >> 27)) * DP_SECOND_MIXER;
    return z ^ (z >> 31);
}

/* One SplitMix64 step. */
static inline uint64_t dp_next(uint64_t *counter) {
    return dp_mix(*counter += DP_GOLDEN);
}

/* Uniform in (0, 1). */
static inline double dp_unit(uint64_t bits) { return ((double)(int64_t)(bits >> 12) + 0.5) * 0x1p-52; }

/* Uniform in 0..n-1 for n < 2^32, from the low 32 bits, with a bias of n / 2^32 at most. */
static inline ptrdiff_t dp_below(uint64_t bits, ptrdiff_t n) {
    return (ptrdiff_t)(((bits & 0xFFFFFFFFu) * (uint64_t)n) >> 32);
}

#endif
