/* The vocabulary of baseline.h in NEON. */
#include <arm_neon.h>

#define WIDTH 2
#define KERNEL static
#define INLINE static DP_ALWAYS_INLINE

typedef float64x2_t vec;
typedef uint64x2_t ivec;
typedef uint64x2_t vmask;

INLINE vec v_load(const double *p) { return vld1q_f64(p); }
INLINE void v_store(double *p, vec a) { vst1q_f64(p, a); }
INLINE void v_prefetch(const double *p) { (void)p; }
INLINE vec v_set(double a) { return vdupq_n_f64(a); }
INLINE vec v_add(vec a, vec b) { return vaddq_f64(a, b); }
INLINE vec v_sub(vec a, vec b) { return vsubq_f64(a, b); }
INLINE vec v_mul(vec a, vec b) { return vmulq_f64(a, b); }
INLINE vec v_div(vec a, vec b) { return vdivq_f64(a, b); }
INLINE vec v_sqrt(vec a) { return vsqrtq_f64(a); }
INLINE vec v_floor(vec a) { return vrndmq_f64(a); }
/* NEON's own minimum and maximum treat NaN and signed zeros differently. */
INLINE vec v_min(vec a, vec b) { return vbslq_f64(vcltq_f64(a, b), a, b); }
INLINE vec v_max(vec a, vec b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }
INLINE vmask v_less(vec a, vec b) { return vcltq_f64(a, b); }
INLINE vmask v_differ(vec a, vec b) { return vorrq_u64(vcltq_f64(a, b), vcgtq_f64(a, b)); }
INLINE vec v_select(vmask m, vec yes, vec no) { return vbslq_f64(m, yes, no); }
INLINE int v_any(vmask m) { return vmaxvq_u32(vreinterpretq_u32_u64(m)) != 0; }
INLINE vec v_next(vec a, vec b) { return vextq_f64(a, b, 1); }
INLINE double v_across(vec a) { return vgetq_lane_f64(a, 0) + vgetq_lane_f64(a, 1); }

INLINE ivec v_bits(vec a) { return vreinterpretq_u64_f64(a); }
INLINE vec v_from_bits(ivec a) { return vreinterpretq_f64_u64(a); }
INLINE ivec i_load(const uint64_t *p) { return vld1q_u64(p); }
INLINE void i_store(uint64_t *p, ivec a) { vst1q_u64(p, a); }
INLINE ivec i_set(uint64_t a) { return vdupq_n_u64(a); }
INLINE ivec i_add(ivec a, ivec b) { return vaddq_u64(a, b); }
INLINE ivec i_and(ivec a, ivec b) { return vandq_u64(a, b); }
INLINE ivec i_or(ivec a, ivec b) { return vorrq_u64(a, b); }
INLINE ivec i_xor(ivec a, ivec b) { return veorq_u64(a, b); }
INLINE ivec i_times(ivec a, uint64_t b) {
    return vsetq_lane_u64(vgetq_lane_u64(a, 1) * b, vdupq_n_u64(vgetq_lane_u64(a, 0) * b), 1);
}
#define i_rotate(a, n) vsriq_n_u64(vshlq_n_u64(a, n), a, 64 - (n))
#define i_left(a, n) vshlq_n_u64(a, n)
#define i_right(a, n) vshrq_n_u64(a, n)
