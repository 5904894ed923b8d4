/* Random fills. Element j of a row always comes from lane j % DP_LANES, whatever WIDTH is. */

/* WIDTH of the lanes, held in registers while a kernel runs. */
typedef struct {
    ivec a, b, c, d;
} generator;

INLINE generator open_lanes(const dp_lanes *lanes, ptrdiff_t first) {
    generator g = {i_load(lanes->word[0] + first), i_load(lanes->word[1] + first),
                   i_load(lanes->word[2] + first), i_load(lanes->word[3] + first)};
    return g;
}

INLINE void close_lanes(dp_lanes *lanes, ptrdiff_t first, const generator *g) {
    i_store(lanes->word[0] + first, g->a);
    i_store(lanes->word[1] + first, g->b);
    i_store(lanes->word[2] + first, g->c);
    i_store(lanes->word[3] + first, g->d);
}

/* One xoshiro256+ step, as a uniform number in [1, 2). */
INLINE vec draw(generator *g) {
    ivec bits = i_add(g->a, g->d), carried = i_left(g->b, 17);
    g->c = i_xor(g->c, g->a);
    g->d = i_xor(g->d, g->b);
    g->b = i_xor(g->b, g->c);
    g->a = i_xor(g->a, g->d);
    g->c = i_xor(g->c, carried);
    g->d = i_rotate(g->d, 45);
    return v_from_bits(i_or(i_right(bits, 12), v_bits(v_set(1.0))));
}

INLINE vec draw_unit(generator *g) { return v_sub(draw(g), v_set(1.0)); }
INLINE vec draw_centred(generator *g) { return v_sub(draw(g), v_set(1.5)); }

/* Runs its body for each vector of a row, at offset `j`, with `g` as that vector's generator. */
#define FOR_EACH_RANDOM(lanes, stride, step, ...)                       \
    for (ptrdiff_t first = 0; first < DP_LANES; first += WIDTH) {       \
        generator g = open_lanes(lanes, first);                         \
        for (ptrdiff_t j = first; j < (stride); j += (step)) {          \
            __VA_ARGS__                                                 \
        }                                                               \
        close_lanes(lanes, first, &g);                                  \
    }

typedef struct {
    vec sin, cos;
} angle;

INLINE angle doubled(angle a) {
    angle twice = {v_scale(2.0, v_mul(a.sin, a.cos)),
                   v_mul(v_sub(a.cos, a.sin), v_add(a.cos, a.sin))};
    return twice;
}

/* A uniform angle in [-pi / 2, pi / 2). */
INLINE angle draw_half_turn(generator *g) {
    vec sine = v_small_sin(v_scale(1.5707963267948966, draw_centred(g)));
    angle half = {sine, v_sqrt(v_sub(v_set(1.0), v_square(sine)))};
    return doubled(half);
}

/* Uniform in [0, 1). */
KERNEL void uniform(double *out, dp_lanes *lanes, ptrdiff_t stride) {
    FOR_EACH_RANDOM(lanes, stride, DP_LANES, v_store(out + j, draw_unit(&g));)
}

/* Standard normal, by Box and Muller: each pair of draws fills two blocks. */
KERNEL void normal(double *out, dp_lanes *lanes, ptrdiff_t stride) {
    /* Two short loops overlap their iterations far better than one long one. */
    FOR_EACH_RANDOM(lanes, stride, 2 * DP_LANES,
        v_store(out + j, v_sqrt(v_scale(-2.0, v_log(v_sub(v_set(2.0), draw(&g))))));
    )
    FOR_EACH_RANDOM(lanes, stride, 2 * DP_LANES,
        vec radius = v_load(out + j);
        angle a = doubled(draw_half_turn(&g));
        v_store(out + j, v_mul(radius, a.cos));
        if (j + DP_LANES < stride) v_store(out + j + DP_LANES, v_mul(radius, a.sin));
    )
}

/* Standard Cauchy: the tangent of a uniform angle. */
KERNEL void cauchy(double *out, dp_lanes *lanes, ptrdiff_t stride) {
    FOR_EACH_RANDOM(lanes, stride, DP_LANES,
        angle a = draw_half_turn(&g);
        v_store(out + j, v_div(a.sin, v_max(a.cos, v_set(0x1p-53))));
    )
}

/* What so many calls of the scalar generator, dp_next, would return. */
KERNEL void foresee(uint64_t *out, uint64_t counter, ptrdiff_t stride) {
    static const uint64_t steps[DP_LANES] = {1, 2, 3, 4, 5, 6, 7, 8};
    ivec counters = i_add(i_set(counter), i_times(i_load(steps), DP_GOLDEN));
    for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
        ivec z = i_times(i_xor(counters, i_right(counters, 30)), DP_FIRST_MIXER);
        z = i_times(i_xor(z, i_right(z, 27)), DP_SECOND_MIXER);
        i_store(out + j, i_xor(z, i_right(z, 31)));
        counters = i_add(counters, i_set(WIDTH * DP_GOLDEN));
    }
}
