/* The paper's moves. Each ends by clipping into the box; NaN becomes the lower bound. */

INLINE void store_clipped(double *out, ptrdiff_t j, vec x, const dp_box *box) {
    v_store(out + j, v_min(v_max(x, v_load(box->low + j)), v_load(box->high + j)));
}

/* exp(-r^2) with r of Eq 13, which is 0 where the population has no range. */
INLINE vec closeness(vec difference, vec range) {
    vec r = v_select(v_less(v_set(0.0), range), v_div(difference, range), v_set(0.0));
    return v_exp(v_sub(v_set(0.0), v_square(r)));
}

/* Eq 1: a uniform point. */
KERNEL void scatter(double *out, dp_lanes *lanes, const dp_box *bounds) {
    const dp_box box = *bounds;
    FOR_EACH_RANDOM(lanes, box.stride, DP_LANES,
        vec x = v_line(v_load(box.low + j), draw_unit(&g), v_load(box.width + j));
        store_clipped(out, j, x, &box);
    )
}

/* Eq 4 and 11: x + beta (brighter - x) + alpha scale U(-0.5, 0.5). */
KERNEL void attract(double *out, const double *x, const double *brighter, double beta,
                    double alpha, const double *scale, dp_lanes *lanes, const dp_box *bounds) {
    const dp_box box = *bounds;
    FOR_EACH_RANDOM(lanes, box.stride, DP_LANES,
        vec here = v_load(x + j);
        vec pulled = v_line(here, v_set(beta), v_sub(v_load(brighter + j), here));
        vec noise = v_scale(alpha, v_load(scale + j));
        store_clipped(out, j, v_line(pulled, noise, draw_centred(&g)), &box);
    )
}

/* Eq 13 and 14: factor exp(-r^2) (y - x), with an r for each coordinate. */
KERNEL void fade(double *step, const double *x, const double *y, double factor,
                 const double *range, ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
        vec difference = v_sub(v_load(y + j), v_load(x + j));
        vec beta = v_scale(factor, closeness(difference, v_load(range + j)));
        v_store(step + j, v_mul(beta, difference));
    }
}

/* Eq 15: x + step + alpha scale U(-0.5, 0.5). `step` may be `out`. */
KERNEL void wander(double *out, const double *x, const double *step, double alpha,
                   const double *scale, dp_lanes *lanes, const dp_box *bounds) {
    const dp_box box = *bounds;
    FOR_EACH_RANDOM(lanes, box.stride, DP_LANES,
        vec pulled = v_add(v_load(x + j), v_load(step + j));
        vec noise = v_scale(alpha, v_load(scale + j));
        store_clipped(out, j, v_line(pulled, noise, draw_centred(&g)), &box);
    )
}

/* Eq 19: r1 x + r2 best + r3 (c - d). */
KERNEL void blend(double *out, const double *x, const double *best, const double *c,
                  const double *d, const double *weights, const dp_box *bounds) {
    const dp_box box = *bounds;
    vec r1 = v_set(weights[0]), r2 = v_set(weights[1]), r3 = v_set(weights[2]);
    for (ptrdiff_t j = 0; j < box.stride; j += WIDTH) {
        vec between = v_line(v_mul(r1, v_load(x + j)), r2, v_load(best + j));
        store_clipped(out, j, v_line(between, r3, v_sub(v_load(c + j), v_load(d + j))), &box);
    }
}

/* Eq 17: delta0 x + delta1 (best - x) + delta2 (centre - x). */
KERNEL void fine_tune(double *out, const double *x, const double *best, const double *centre,
                      const double *deltas, const dp_box *bounds) {
    const dp_box box = *bounds;
    vec d0 = v_set(deltas[0]), d1 = v_set(deltas[1]), d2 = v_set(deltas[2]);
    for (ptrdiff_t j = 0; j < box.stride; j += WIDTH) {
        vec here = v_load(x + j);
        vec pulled = v_line(v_mul(d0, here), d1, v_sub(v_load(best + j), here));
        store_clipped(out, j, v_line(pulled, d2, v_sub(v_load(centre + j), here)), &box);
    }
}

/* Opposition: low + high - x, in an order that cannot overflow. */
KERNEL void oppose(double *out, const double *x, const double *low, const double *high,
                   const dp_box *bounds) {
    const dp_box box = *bounds;
    for (ptrdiff_t j = 0; j < box.stride; j += WIDTH)
        store_clipped(out, j, v_add(v_load(low + j), v_sub(v_load(high + j), v_load(x + j))), &box);
}

/* x + length step. */
KERNEL void advance(double *out, const double *x, double length, const double *step,
                    const dp_box *bounds) {
    const dp_box box = *bounds;
    for (ptrdiff_t j = 0; j < box.stride; j += WIDTH)
        store_clipped(out, j, v_line(v_load(x + j), v_set(length), v_load(step + j)), &box);
}
