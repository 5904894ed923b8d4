/* The adaptive method's moves. */

static const double ordinals[DP_LANES] = {1, 2, 3, 4, 5, 6, 7, 8};

/* A firefly's move, x + beta (brighter - x) + factor (c - d). Returns how many coordinates moved.
 *
 * Coordinate j moves with probability rate chances[j]. If that takes it out of the box, it goes
 * halfway to the bound.
 */
INLINE double fly_one(double *out, const dp_flight f, const dp_flight next, dp_lanes *lanes,
                      const dp_box box) {
    const vec middle = v_set(0.5 * (f.before + f.end) + 1), reach = v_set(0.5 * (f.end - f.before));
    vec n_moved = v_set(0.0), from_middle[PARTS];
    DP_UNROLL for (int p = 0; p < PARTS; p++)
        from_middle[p] = v_sub(v_load(ordinals + p * WIDTH), middle);
    FOR_EACH_RANDOM(lanes, box.stride, DP_LANES,
        vec here = v_load(f.x + j), low = v_load(box.low + j), high = v_load(box.high + j);
        vec unit = draw_unit(&g);
        v_prefetch(next.x + j);
        v_prefetch(next.brighter + j);
        v_prefetch(next.c + j);
        v_prefetch(next.d + j);
        vmask is_sure = v_less(v_abs(from_middle[first / WIDTH]), reach);
        from_middle[first / WIDTH] = v_add(from_middle[first / WIDTH], v_set(DP_LANES));
        vec chance = v_scale(f.rate, v_load(f.chances + j));
        vmask moves = v_less(unit, v_select(is_sure, v_set(1.0), chance));
        vec x = v_line(here, v_set(f.beta), v_sub(v_load(f.brighter + j), here));
        x = v_line(x, v_set(f.factor), v_sub(v_load(f.c + j), v_load(f.d + j)));
        x = v_select(moves, x, here);
        n_moved = v_add(n_moved, v_select(moves, v_set(1.0), v_set(0.0)));
        vec inside = v_min(v_max(x, low), high);
        vmask is_out = v_differ(x, inside);
        if (WIDTH == 8 || v_any(is_out)) { /* with masks, doing it costs less than asking */
            x = v_line(here, v_set(0.5), v_sub(inside, here));
            inside = v_select(is_out, v_min(v_max(x, low), high), inside);
        }
        v_store(out + j, inside);
    )
    return v_across(n_moved);
}

/* Those moves, for a row each. */
KERNEL void fly(double *out, double *n_moved, const dp_flight *flights, ptrdiff_t n_flights,
                dp_lanes *lanes, const dp_box *bounds) {
    const dp_box box = *bounds;
    dp_lanes own = *lanes; /* which no store to `out` can touch, so it stays in registers */
    for (ptrdiff_t i = 0; i < n_flights; i++) {
        const dp_flight *next = flights + i + (i + 1 < n_flights);
        n_moved[i] = fly_one(out + i * box.stride, flights[i], *next, &own, box);
    }
    *lanes = own;
}

/* For each element, how many are less. For short rows this is the quickest way to sort. */
KERNEL void count_below(double *out, const double *x, ptrdiff_t stride) {
    const vec one = v_set(1.0), zero = v_set(0.0);
    for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
        vec own = v_load(x + j), counts[4] = {zero, zero, zero, zero};
        for (ptrdiff_t k = 0; k < stride; k += 4) {
            DP_UNROLL for (int p = 0; p < 4; p++)
                counts[p] = v_add(counts[p], v_select(v_less(v_set(x[k + p]), own), one, zero));
        }
        v_store(out + j, v_add(v_add(counts[0], counts[1]), v_add(counts[2], counts[3])));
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
