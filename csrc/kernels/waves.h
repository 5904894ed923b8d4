/* Sines and cosines, with an absolute error near 4e-16 for |x| < 10^6. */

#define PI 3.141592653589793

/* Added to a series' argument, this changes no bit of the sum and keeps its powers normal. */
#define NUDGE 1e-30

INLINE vec v_plus(vec x, double a) { return v_add(x, v_set(a)); }

/* sin(x) for |x| <= pi / 2. */
INLINE vec v_central_sin(vec x) {
    vec z = v_square(v_plus(v_abs(x), NUDGE)), z2 = v_square(z), z4 = v_square(z2);
    vec series = v_line(v_set(-1. / 121645100408832000.), v_set(1. / 51090942171709440000.), z);
    series = v_line(v_cubic(z, z2, -1. / 39916800, 1. / 6227020800, -1. / 1307674368000,
                            1. / 355687428096000), series, z4);
    series = v_line(v_cubic(z, z2, -1. / 6, 1. / 120, -1. / 5040, 1. / 362880), series, z4);
    return v_mul(x, v_line(v_set(1.0), series, z));
}

/* x = k pi + rest; `sign` is the sign bit of (-1)^k. */
typedef struct {
    vec rest;
    ivec sign;
} half_turns;

/* Cody and Waite's reduction. The first two parts of pi are short, so k times each is exact. */
INLINE half_turns reduced(vec x) {
    vec shifted = v_plus(v_scale(1 / PI, x), ROUNDER), k = v_plus(shifted, -ROUNDER);
    vec rest = v_sub(v_sub(x, v_scale(0x1.921fb544p1, k)), v_scale(0x1.0b4611a6p-33, k));
    rest = v_sub(rest, v_scale(0x1.3198a2e037073p-68, k));
    /* A huge x has no digits left for an angle, but its sine must still be small. */
    half_turns turns = {v_min(v_set(1.58), v_max(v_set(-1.58), rest)), i_left(v_bits(shifted), 63)};
    return turns;
}

INLINE vec v_sin(vec x) {
    half_turns turns = reduced(x);
    return v_from_bits(i_xor(v_bits(v_central_sin(turns.rest)), turns.sign));
}

/* As 1 - 2 sin^2(x / 2), which is exactly 1 near 0 and never more. */
INLINE vec v_cos(vec x) {
    half_turns turns = reduced(x);
    vec sine = v_small_sin(v_line(v_set(NUDGE), v_set(0.5), v_abs(turns.rest)));
    return v_from_bits(i_xor(v_bits(v_line(v_set(1.0), v_set(-2.0), v_square(sine))), turns.sign));
}

/* sin^2(pi x), exactly 0 at whole numbers. */
INLINE vec v_squared_sin_pi(vec x) {
    return v_square(v_central_sin(v_scale(PI, v_sub(x, v_floor(v_plus(x, 0.5))))));
}
