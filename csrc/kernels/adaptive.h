/* The adaptive method's moves. */

/* beta (brighter - x) + factor (c - d). With a range, beta = factor exp(-r^2); else factor. */
KERNEL void differences(double *step, const double *x, const double *brighter, const double *c,
                        const double *d, double factor, const double *range, ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
        vec pull = v_sub(v_load(brighter + j), v_load(x + j));
        if (range) pull = v_mul(pull, closeness(pull, v_load(range + j)));
        v_store(step + j, v_scale(factor, v_add(pull, v_sub(v_load(c + j), v_load(d + j)))));
    }
}

/* Keeps each coordinate with probability `rate`, and coordinate `kept` always. */
KERNEL void mask(double *step, double rate, ptrdiff_t kept, dp_lanes *lanes, ptrdiff_t stride) {
    double forced = step[kept];
    FOR_EACH_RANDOM(lanes, stride, DP_LANES,
        vmask keep = v_less(draw_unit(&g), v_set(rate));
        v_store(step + j, v_select(keep, v_load(step + j), v_set(0.0)));
    )
    step[kept] = forced;
}

/* x + step; a coordinate that would leave the box goes halfway to the bound instead. */
KERNEL void bounce(double *out, const double *x, const double *step, const dp_box *bounds) {
    const dp_box box = *bounds;
    for (ptrdiff_t j = 0; j < box.stride; j += WIDTH) {
        vec here = v_load(x + j), low = v_load(box.low + j), high = v_load(box.high + j);
        vec moved = v_add(here, v_load(step + j));
        moved = v_select(v_less(moved, low), v_line(here, v_set(0.5), v_sub(low, here)), moved);
        moved = v_select(v_less(high, moved), v_line(here, v_set(0.5), v_sub(high, here)), moved);
        store_clipped(out, j, moved, &box);
    }
}

/* Maps mean + scale step smoothly into the box, after Hansen's linear-quadratic transform.
 *
 * With m = margin width, it is the identity on [low + m, high - m]. A parabola takes
 * [low - m, low + m] to [low, low + m], likewise at the top, and mirrors repeat that for ever.
 * An optimum on a bound so becomes a smooth one.
 */
KERNEL void fold(double *out, const double *mean, const double *scale, const double *step,
                 double margin, const dp_box *bounds) {
    const dp_box box = *bounds;
    const vec span = v_set(1 + 2 * margin), knee = v_set(2 * margin);
    for (ptrdiff_t j = 0; j < box.stride; j += WIDTH) {
        vec x = v_line(v_load(mean + j), v_load(scale + j), v_load(step + j));
        vec low = v_load(box.low + j), high = v_load(box.high + j), width = v_load(box.width + j);
        vmask outer = v_less(v_min(v_sub(x, low), v_sub(high, x)), v_scale(margin, width));
        if (v_any(outer)) {
            /* In widths from the lower mirror, reduced to [0, span]. */
            vec u = v_add(v_div(v_sub(x, low), width), v_set(margin));
            vec periods = v_floor(v_add(v_scale(0.5 / (1 + 2 * margin), u), v_set(0.5)));
            u = v_abs(v_sub(u, v_scale(2 + 4 * margin, periods)));
            vec above = v_sub(span, u), depth = v_min(u, above);
            depth = v_select(v_less(depth, knee), v_scale(0.25 / margin, v_square(depth)),
                             v_sub(depth, v_set(margin)));
            depth = v_mul(depth, width);
            x = v_select(outer, v_select(v_less(u, above), v_add(low, depth), v_sub(high, depth)), x);
        }
        store_clipped(out, j, x, &box);
    }
}
