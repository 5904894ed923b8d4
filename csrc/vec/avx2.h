/* The vocabulary of baseline.h in AVX2. */
#include <immintrin.h>

#define WIDTH 4
#define KERNEL static DP_TARGET("avx2")
#define INLINE static DP_ALWAYS_INLINE DP_TARGET("avx2")

typedef __m256d vec;
typedef __m256i ivec;
typedef __m256d vmask;

INLINE vec v_load(const double *p) { return _mm256_loadu_pd(p); }
INLINE void v_store(double *p, vec a) { _mm256_storeu_pd(p, a); }
INLINE void v_prefetch(const double *p) { (void)p; }
INLINE vec v_set(double a) { return _mm256_set1_pd(a); }
INLINE vec v_add(vec a, vec b) { return _mm256_add_pd(a, b); }
INLINE vec v_sub(vec a, vec b) { return _mm256_sub_pd(a, b); }
INLINE vec v_mul(vec a, vec b) { return _mm256_mul_pd(a, b); }
INLINE vec v_div(vec a, vec b) { return _mm256_div_pd(a, b); }
INLINE vec v_sqrt(vec a) { return _mm256_sqrt_pd(a); }
INLINE vec v_floor(vec a) { return _mm256_floor_pd(a); }
INLINE vec v_min(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINE vec v_max(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE vmask v_less(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
INLINE vmask v_differ(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_NEQ_OQ); }
INLINE vec v_select(vmask m, vec yes, vec no) { return _mm256_blendv_pd(no, yes, m); }
INLINE int v_any(vmask m) { return _mm256_movemask_pd(m) != 0; }
INLINE vec v_next(vec a, vec b) {
    return _mm256_shuffle_pd(a, _mm256_permute2f128_pd(a, b, 0x21), 5);
}
INLINE double v_across(vec a) {
    __m128d two = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}

INLINE ivec v_bits(vec a) { return _mm256_castpd_si256(a); }
INLINE vec v_from_bits(ivec a) { return _mm256_castsi256_pd(a); }
INLINE ivec i_load(const uint64_t *p) { return _mm256_loadu_si256((const __m256i *)p); }
INLINE void i_store(uint64_t *p, ivec a) { _mm256_storeu_si256((__m256i *)p, a); }
INLINE ivec i_set(uint64_t a) { return _mm256_set1_epi64x((long long)a); }
INLINE ivec i_add(ivec a, ivec b) { return _mm256_add_epi64(a, b); }
INLINE ivec i_and(ivec a, ivec b) { return _mm256_and_si256(a, b); }
INLINE ivec i_or(ivec a, ivec b) { return _mm256_or_si256(a, b); }
INLINE ivec i_xor(ivec a, ivec b) { return _mm256_xor_si256(a, b); }
#define i_left(a, n) _mm256_slli_epi64(a, n)
#define i_right(a, n) _mm256_srli_epi64(a, n)
#define i_rotate(a, n) i_or(i_left(a, n), i_right(a, 64 - (n)))
INLINE ivec i_times(ivec a, uint64_t b) {
    ivec cross = i_add(_mm256_mul_epu32(i_right(a, 32), i_set(b)),
                       _mm256_mul_epu32(a, i_set(b >> 32)));
    return i_add(_mm256_mul_epu32(a, i_set(b)), i_left(cross, 32));
}
