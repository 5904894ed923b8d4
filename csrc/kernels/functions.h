/* The paper's test functions, in the order of its Table 1. docs/functions.md has the formulas. */

/* a^(b + 1) + b^(a + 1). */
INLINE vec brown_pair(vec a, vec b) {
    return v_add(v_mul(a, v_power(a, b)), v_mul(b, v_power(b, a)));
}

FUNCTION(brown) {
    SUM_PAIRS(sum, brown_pair(v_square(z), v_square(NEXT)))
    return sum;
}

FUNCTION(powell_sum) {
    SUM(sum, v_power(v_abs(z), v_plus(i, 1.0)))
    return sum;
}

FUNCTION(sum_squares) {
    SUM(sum, v_mul(i, v_square(z)))
    return sum;
}

FUNCTION(step_2) {
    SUM(sum, v_square(v_floor(v_plus(z, 0.5))))
    return sum;
}

/* Each running sum waits for the one before, so vectors would gain nothing. */
FUNCTION(schwefel_1_2) {
    double running = 0, sum = 0;
    for (ptrdiff_t j = 0; j < dim; j++) {
        running += x[j] - shift[j];
        if (!(fabs(running) < TINY)) sum += running * running;
    }
    return sum;
}

FUNCTION(schwefel_2_22) {
    SUM(sum, v_abs(z))
    PRODUCT(product, v_abs(z))
    if (product < INFINITY) return sum + product;
    /* A partial product overflowed, but small factors may make up for it. */
    double mantissa = 1, exponent = 0;
    for (ptrdiff_t j = 0; j < dim; j++) {
        int gained = 0;
        mantissa = frexp(mantissa * fabs(x[j] - shift[j]), &gained);
        exponent += gained;
    }
    return sum + ldexp(mantissa, (int)fmax(fmin(exponent, 2000), -2000));
}

INLINE vec tenth_power(vec z) {
    vec square = v_square(zero_below(1e-30, z));
    return v_mul(square, v_square(v_square(square)));
}

FUNCTION(schwefel_2_23) {
    SUM(sum, tenth_power(z))
    return sum;
}

/* The formula falls without end beyond +-500, where a shift reaches. A parabola rises there. */
INLINE vec schwefel_term(vec z) {
    vec inside = v_min(v_max(z, v_set(-500.0)), v_set(500.0));
    vec wave = v_mul(inside, v_sin(v_sqrt(v_abs(inside))));
    return v_add(v_sub(v_set(418.9828872724338), wave), v_square(v_sub(z, inside)));
}

FUNCTION(schwefel_2_26) {
    SUM(sum, schwefel_term(z))
    return sum;
}

FUNCTION(griewank) {
    SUM(squares, v_square(z))
    PRODUCT(product, v_cos(v_div(z, v_sqrt(i))))
    return 1 + squares / 4000 - product;
}

FUNCTION(ridge) {
    SUM(squares, v_select(v_less(v_set(1.0), i), v_square(z), v_set(0.0)))
    return (x[0] - shift[0]) + sqrt(squares);
}

FUNCTION(sphere) {
    SUM(sum, v_square(z))
    return sum;
}

FUNCTION(zakharov) {
    SUM(squares, v_square(z))
    SUM(weighted, v_mul(i, z))
    double s2 = 0.25 * weighted * weighted;
    return squares + s2 * (1 + s2);
}

FUNCTION(alpine_1) {
    SUM(sum, v_abs(v_mul(z, v_plus(v_sin(z), 0.1))))
    return sum;
}

INLINE vec ackley_pair(vec a, vec b) {
    vec radius = v_sqrt(v_add(v_square(a), v_square(b)));
    vec waves = v_add(v_cos(v_add(a, a)), v_sin(v_add(b, b)));
    return v_add(v_scale(0.8187307530779818, radius), v_scale(3.0, waves)); /* exp(-0.2) */
}

FUNCTION(ackley_4) {
    SUM_PAIRS(sum, ackley_pair(z, NEXT))
    return sum;
}

FUNCTION(periodic) {
    SUM(waves, v_square(v_sin(z)))
    SUM(squares, v_square(z))
    return 1 + waves - 0.1 * decay(squares);
}

/* The caller adds the noise. */
FUNCTION(quartic) {
    SUM(sum, v_mul(i, v_square(v_square(zero_below(1e-75, z)))))
    return sum;
}

/* cos(2 pi z) = 1 - 2 sin^2(pi z). The constants stay, so that it rounds to 0 as others' does. */
FUNCTION(rastrigin) {
    SUM(sum, v_add(v_square(z), v_line(v_set(-10.0), v_set(20.0), v_squared_sin_pi(z))))
    return 10 * (double)dim + sum;
}

FUNCTION(xin_she_yang_3) {
    SUM(walls, tenth_power(v_scale(1. / 15, z)))
    SUM(squares, v_square(z))
    PRODUCT(waves, v_square(v_cos(z)))
    return decay(walls) - 2 * decay(squares) * waves;
}

FUNCTION(xin_she_yang_4) {
    SUM(waves, v_square(v_sin(z)))
    SUM(squares, v_square(z))
    SUM(root_waves, v_square(v_sin(v_sqrt(v_abs(z)))))
    return (waves - decay(squares)) * decay(root_waves);
}

/* The sum over k = 1..5 of k w(z + k (z + 1)), where w is sin or cos, given w for k = 0 and 1.
 * The rest follow from w(a + b) = 2 cos(b) w(a) - w(a - b). */
INLINE vec harmonics(vec z, vec before, vec wave) {
    vec twice_cos = v_scale(2.0, v_cos(v_plus(z, 1.0))), sum = wave;
    DP_UNROLL for (int k = 2; k <= 5; k++) {
        vec after = v_sub(v_mul(twice_cos, wave), before);
        before = wave;
        wave = after;
        sum = v_line(sum, v_set(k), wave);
    }
    return sum;
}

INLINE vec cosines(vec z) { return harmonics(z, v_cos(z), v_cos(v_plus(v_add(z, z), 1.0))); }
INLINE vec sines(vec z) { return harmonics(z, v_sin(z), v_sin(v_plus(v_add(z, z), 1.0))); }

FUNCTION(shubert) {
    PRODUCT(product, cosines(z))
    return product;
}

FUNCTION(shubert_3) {
    SUM(sum, sines(z))
    return sum;
}

FUNCTION(shubert_4) {
    SUM(sum, cosines(z))
    return sum;
}

FUNCTION(styblinski_tang) {
    SUM(sum, v_mul(z, v_line(v_set(5.0), z, v_plus(v_square(z), -16.0))))
    return sum / 2;
}

/* Moving z off 0 changes no bit of the sum, and keeps z^4 normal in fewer steps than TINY. */
INLINE vec rosenbrock_pair(vec z, vec next) {
    vec valley = v_sub(next, v_square(v_plus(z, 1e-50)));
    return v_line(v_square(v_sub(v_set(1.0), z)), v_set(100.0), v_square(valley));
}

/* The speed benchmark: it loads each vector once, and masks only the last block. */
FUNCTION(rosenbrock) {
    vec sums[PARTS], z = v_sub(v_load(x), v_load(shift));
    ptrdiff_t block = 0;
    DP_UNROLL for (int p = 0; p < PARTS; p++) sums[p] = v_set(0.0);
    for (; block + DP_LANES < dim; block += DP_LANES) {
        DP_UNROLL for (int p = 0; p < PARTS; p++) {
            ptrdiff_t j = block + (p + 1) * WIDTH;
            vec after = v_sub(v_load(x + j), v_load(shift + j));
            sums[p] = v_add(sums[p], rosenbrock_pair(z, v_next(z, after)));
            z = after;
        }
    }
    vec n_left = v_set((double)(dim - block));
    DP_UNROLL for (int p = 0; p < PARTS; p++) {
        ptrdiff_t j = block + (p + 1) * WIDTH;
        vec after = p + 1 < PARTS ? v_sub(v_load(x + j), v_load(shift + j)) : z;
        vec term = rosenbrock_pair(z, v_next(z, after));
        vmask is_pair = v_less(v_load(ordinals + p * WIDTH), n_left);
        sums[p] = v_add(sums[p], v_select(is_pair, term, v_set(0.0)));
        z = after;
    }
    return v_total(sums);
}

/* 100 max(|z| - free, 0)^4. */
INLINE vec penalty(vec z, double free) {
    return v_scale(100.0, v_square(v_square(v_max(v_plus(v_abs(z), -free), v_set(0.0)))));
}

/* offset^2 (1 + weight sin^2(pi turns)). */
INLINE vec rippled(vec offset, double weight, vec turns) {
    return v_mul(v_square(offset), v_line(v_set(1.0), v_set(weight), v_squared_sin_pi(turns)));
}

/* y - 1 of the formula. sin^2(pi y) is the same for both. */
INLINE vec quartered(vec z) { return v_scale(0.25, v_plus(z, 1.0)); }

FUNCTION(penalized_1) {
    vec first = quartered(v_set(x[0] - shift[0]));
    vec last = quartered(v_set(x[dim - 1] - shift[dim - 1]));
    double ends = first_lane(v_line(v_square(last), v_set(10.0), v_squared_sin_pi(first)));
    SUM_PAIRS(pairs, rippled(quartered(z), 10.0, quartered(NEXT)))
    SUM(penalties, penalty(z, 10.0))
    return PI / (double)dim * (ends + pairs) + penalties;
}

FUNCTION(penalized_2) {
    vec first = v_set(x[0] - shift[0]), last = v_set(x[dim - 1] - shift[dim - 1]);
    double ends = first_lane(v_add(v_squared_sin_pi(v_scale(3.0, first)),
                                   rippled(v_plus(last, -1.0), 1.0, v_add(last, last))));
    SUM_PAIRS(pairs, rippled(v_plus(z, -1.0), 1.0, v_scale(3.0, NEXT)))
    SUM(penalties, penalty(z, 5.0))
    return 0.1 * (ends + pairs) + penalties;
}

static const dp_function functions[DP_N_FUNCTIONS] = {
    brown, powell_sum, sum_squares, step_2, schwefel_1_2, schwefel_2_22, schwefel_2_23,
    schwefel_2_26, griewank, ridge, sphere, zakharov, alpine_1, ackley_4, periodic, quartic,
    rastrigin, xin_she_yang_3, xin_she_yang_4, shubert, shubert_3, shubert_4, styblinski_tang,
    rosenbrock, penalized_1, penalized_2,
};
