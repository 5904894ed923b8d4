/* How the test functions read a point and add up its terms. */

/* Multiplying subnormal numbers is some thirty times slower on Intel processors, and the paper's
 * method converges into them. So a coordinate counts as 0 where its square would come near. */
#define TINY 1e-150

INLINE vec zero_below(double least, vec x) {
    return v_select(v_less(v_abs(x), v_set(least)), v_set(0.0), x);
}

INLINE vec coordinates(const double *x, const double *shift, ptrdiff_t j) {
    return zero_below(TINY, v_sub(v_load(x + j), v_load(shift + j)));
}

/* The coordinates one further on. The last one's successor is arbitrary. */
INLINE vec successors(const double *x, const double *shift, ptrdiff_t j, ptrdiff_t dim) {
    return v_next(coordinates(x, shift, j), coordinates(x, shift, j + WIDTH < dim ? j + WIDTH : j));
}

INLINE double first_lane(vec a) {
    double lanes[WIDTH];
    v_store(lanes, a);
    return lanes[0];
}

/* The product of DP_LANES partial products, in the order of v_total. */
INLINE double v_product(const vec parts[PARTS]) {
    double s[DP_LANES];
    DP_UNROLL for (int p = 0; p < PARTS; p++) v_store(s + p * WIDTH, parts[p]);
    return ((s[0] * s[4]) * (s[2] * s[6])) * ((s[1] * s[5]) * (s[3] * s[7]));
}

/* exp(x), with infinity where v_exp levels off. */
INLINE vec v_unbounded_exp(vec x) {
    return v_select(v_less(v_set(709.0), x), v_set(INFINITY), v_exp(v_plus(x, NUDGE)));
}

/* base^exponent for base >= 0, where a base of 0 stands for TINY^2. */
INLINE vec v_power(vec base, vec exponent) {
    return v_unbounded_exp(v_mul(exponent, v_log(v_max(base, v_set(TINY * TINY)))));
}

INLINE double decay(double x) { return first_lane(v_unbounded_exp(v_set(-x))); }

/* Declares `name` as the fold of `term` over the first `count` coordinates. The term is an
 * expression of the coordinate z, its successor NEXT and its ordinal i, which counts from 1. */
#define FOLD(name, count, join, neutral, finish, term)                              \
    double name;                                                                    \
    {                                                                               \
        vec parts[PARTS], end = v_set((double)(count) + 1);                         \
        for (int p = 0; p < PARTS; p++) {                                           \
            vec part = v_set(neutral), i = v_load(ordinals + p * WIDTH);            \
            for (ptrdiff_t j = p * WIDTH; j < (count); j += DP_LANES) {             \
                vec z = coordinates(x, shift, j);                                   \
                part = join(part, v_select(v_less(i, end), term, v_set(neutral)));  \
                i = v_plus(i, DP_LANES);                                            \
            }                                                                       \
            parts[p] = part;                                                        \
        }                                                                           \
        name = finish(parts);                                                       \
    }

#define NEXT successors(x, shift, j, dim)
#define SUM(name, term) FOLD(name, dim, v_add, 0.0, v_total, term)
#define SUM_PAIRS(name, term) FOLD(name, dim - 1, v_add, 0.0, v_total, term)
#define PRODUCT(name, term) FOLD(name, dim, v_mul, 1.0, v_product, term)

#define FUNCTION(name) KERNEL double name(const double *x, const double *shift, ptrdiff_t dim)
