/* The vocabulary of baseline.h in AVX-512F. */
#include <immintrin.h>

#define WIDTH 8
#define KERNEL static DP_TARGET("avx512f")
#define INLINE static DP_ALWAYS_INLINE DP_TARGET("avx512f")

typedef __m512d vec;
typedef __m512i ivec;
typedef __mmask8 vmask;

INLINE vec v_load(const double *p) { return _mm512_loadu_pd(p); }
INLINE void v_store(double *p, vec a) { _mm512_storeu_pd(p, a); }
INLINE void v_prefetch(const double *p) { _mm_prefetch((const char *)p, _MM_HINT_T0); }
INLINE vec v_set(double a) { return _mm512_set1_pd(a); }
INLINE vec v_add(vec a, vec b) { return _mm512_add_pd(a, b); }
INLINE vec v_sub(vec a, vec b) { return _mm512_sub_pd(a, b); }
INLINE vec v_mul(vec a, vec b) { return _mm512_mul_pd(a, b); }
INLINE vec v_div(vec a, vec b) { return _mm512_div_pd(a, b); }
INLINE vec v_sqrt(vec a) { return _mm512_sqrt_pd(a); }
INLINE vec v_floor(vec a) { return _mm512_roundscale_pd(a, _MM_FROUND_FLOOR); }
INLINE vec v_min(vec a, vec b) { return _mm512_min_pd(a, b); }
INLINE vec v_max(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE vmask v_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE vmask v_differ(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_NEQ_OQ); }
INLINE vec v_select(vmask m, vec yes, vec no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE int v_any(vmask m) { return m != 0; }
INLINE vec v_next(vec a, vec b) {
    return _mm512_castsi512_pd(_mm512_alignr_epi64(_mm512_castpd_si512(b), _mm512_castpd_si512(a), 1));
}
INLINE double v_across(vec a) {
    __m256d four = _mm256_add_pd(_mm512_castpd512_pd256(a), _mm512_extractf64x4_pd(a, 1));
    __m128d two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}

INLINE ivec v_bits(vec a) { return _mm512_castpd_si512(a); }
INLINE vec v_from_bits(ivec a) { return _mm512_castsi512_pd(a); }
INLINE ivec i_load(const uint64_t *p) { return _mm512_loadu_si512(p); }
INLINE void i_store(uint64_t *p, ivec a) { _mm512_storeu_si512(p, a); }
INLINE ivec i_set(uint64_t a) { return _mm512_set1_epi64((long long)a); }
INLINE ivec i_add(ivec a, ivec b) { return _mm512_add_epi64(a, b); }
INLINE ivec i_and(ivec a, ivec b) { return _mm512_and_si512(a, b); }
INLINE ivec i_or(ivec a, ivec b) { return _mm512_or_si512(a, b); }
INLINE ivec i_xor(ivec a, ivec b) { return _mm512_xor_si512(a, b); }
#define i_left(a, n) _mm512_slli_epi64(a, n)
#define i_right(a, n) _mm512_srli_epi64(a, n)
#define i_rotate(a, n) _mm512_rol_epi64(a, n)
INLINE ivec i_times(ivec a, uint64_t b) {
    ivec cross = i_add(_mm512_mul_epu32(i_right(a, 32), i_set(b)),
                       _mm512_mul_epu32(a, i_set(b >> 32)));
    return i_add(_mm512_mul_epu32(a, i_set(b)), i_left(cross, 32));
}
