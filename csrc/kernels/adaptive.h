/* The adaptive method's moves. */

/* A firefly's move, x + beta (brighter - x) + factor (c - d). Returns how many coordinates moved.
 *
 * Coordinate j moves with probability rate chances[j]. If that takes it out of the box, it is drawn
 * anew in `home`, or without one it goes halfway to the bound.
 */
KERNEL double fly(double *out, const dp_flight *flight, dp_lanes *lanes, const dp_box *bounds,
                  const dp_box *home) {
    const dp_box box = *bounds;
    const dp_flight f = *flight;
    vec n_moved = v_set(0.0);
    FOR_EACH_RANDOM(lanes, box.stride, DP_LANES,
        vec here = v_load(f.x + j), low = v_load(box.low + j), high = v_load(box.high + j);
        vec unit = draw_unit(&g);
        vmask moves = v_less(unit, v_scale(f.rate, v_load(f.chances + j)));
        vec x = v_line(here, v_set(f.beta), v_sub(v_load(f.brighter + j), here));
        x = v_line(x, v_set(f.factor), v_sub(v_load(f.c + j), v_load(f.d + j)));
        x = v_select(moves, x, here);
        n_moved = v_add(n_moved, v_select(moves, v_set(1.0), v_set(0.0)));
        vec inside = v_min(v_max(x, low), high);
        vmask is_out = v_less(v_set(0.0), v_abs(v_sub(x, inside)));
        if (v_any(is_out)) {
            /* The lower bits of the same draw, since every path must draw equally often. */
            unit = v_scale(0x1p16, unit);
            x = home ? v_line(v_load(home->low + j), v_sub(unit, v_floor(unit)),
                              v_load(home->width + j))
                     : v_line(here, v_set(0.5), v_sub(inside, here));
            inside = v_select(is_out, v_min(v_max(x, low), high), inside);
        }
        v_store(out + j, inside);
    )
    return v_across(n_moved);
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
