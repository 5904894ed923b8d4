/* Elementary functions from adds and multiplies, so that no platform's libm decides a bit. */

/* Vectors in a block of DP_LANES doubles. */
#define PARTS (DP_LANES / WIDTH)

#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33
/* Adding this leaves a small number's nearest integer in the low bits of the sum. */
#define ROUNDER 0x1.8p52

INLINE vec v_abs(vec a) { return v_from_bits(i_and(v_bits(a), i_set(UINT64_MAX >> 1))); }
INLINE vec v_square(vec a) { return v_mul(a, a); }
INLINE vec v_scale(double a, vec x) { return v_mul(v_set(a), x); }

/* a + b x, rounded twice. */
INLINE vec v_line(vec a, vec b, vec x) { return v_add(a, v_mul(b, x)); }

/* c0 + c1 x + c2 x^2 + c3 x^3 by Estrin's scheme, which has a shorter chain than Horner's. */
INLINE vec v_cubic(vec x, vec x2, double c0, double c1, double c2, double c3) {
    return v_line(v_line(v_set(c0), v_set(c1), x), v_line(v_set(c2), v_set(c3), x), x2);
}

/* The sum of DP_LANES partial sums, in the one order that all paths share. */
INLINE double v_total(const vec parts[PARTS]) {
    vec s[PARTS];
    DP_UNROLL for (int p = 0; p < PARTS; p++) s[p] = parts[p];
    DP_UNROLL for (int p = 0; p < PARTS / 2; p++) s[p] = v_add(s[p], s[p + PARTS / 2]);
    DP_UNROLL for (int p = 0; p < PARTS / 4; p++) s[p] = v_add(s[p], s[p + PARTS / 4]);
    DP_UNROLL for (int p = 0; p < PARTS / 8; p++) s[p] = v_add(s[p], s[p + PARTS / 8]);
    return v_across(s[0]);
}

/* exp(x) to a few units in the last place; 0 below -708 and for NaN, exp(709) above 709. */
INLINE vec v_exp(vec x) {
    vec bounded = v_min(v_max(x, v_set(-708.0)), v_set(709.0));
    vec shifted = v_add(v_scale(1.4426950408889634, bounded), v_set(ROUNDER));
    vec k = v_sub(shifted, v_set(ROUNDER));
    vec r = v_sub(v_sub(bounded, v_scale(LN2_HIGH, k)), v_scale(LN2_LOW, k));
    vec r2 = v_square(r), r4 = v_square(r2);
    vec series = v_cubic(r, r2, 1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600);
    series = v_line(v_cubic(r, r2, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320), series, r4);
    series = v_line(v_cubic(r, r2, 1., 1. / 2, 1. / 6, 1. / 24), series, r4);
    vec power = v_from_bits(i_left(i_add(v_bits(shifted), i_set(1023)), 52));
    vec result = v_mul(v_line(v_set(1.0), series, r), power);
    return v_select(v_less(v_set(-708.0), x), result, v_set(0.0));
}

/* log(x) for a positive normal x = m 2^k, by the series of 2 atanh((m - 1) / (m + 1)). */
INLINE vec v_log(vec x) {
    const uint64_t one = 0x3FF0000000000000, root_half = 0x3FE6A09E667F3BCD;
    ivec moved = i_add(v_bits(x), i_set(one - root_half));
    vec biased = v_from_bits(i_or(i_right(moved, 52), v_bits(v_set(0x1p52))));
    vec k = v_sub(biased, v_set(0x1p52 + 1023));
    vec m = v_from_bits(i_add(i_and(moved, i_set(UINT64_MAX >> 12)), i_set(root_half)));
    vec s = v_div(v_sub(m, v_set(1.0)), v_add(m, v_set(1.0)));
    vec z = v_square(s), z2 = v_square(z), z4 = v_square(z2);
    vec series = v_line(v_set(2. / 17), v_set(2. / 19), z);
    series = v_line(v_cubic(z, z2, 2. / 9, 2. / 11, 2. / 13, 2. / 15), series, z4);
    series = v_line(v_cubic(z, z2, 2., 2. / 3, 2. / 5, 2. / 7), series, z4);
    return v_add(v_scale(LN2_HIGH, k), v_line(v_scale(LN2_LOW, k), series, s));
}

/* sin(x) for |x| <= pi / 4. */
INLINE vec v_small_sin(vec x) {
    vec z = v_square(x), z2 = v_square(z);
    vec high = v_cubic(z, z2, 1. / 362880, -1. / 39916800, 1. / 6227020800, -1. / 1307674368000);
    vec low = v_cubic(z, z2, 1., -1. / 6, 1. / 120, -1. / 5040);
    return v_mul(x, v_line(low, high, v_square(z2)));
}
