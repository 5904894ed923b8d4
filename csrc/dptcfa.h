/* The vector kernels' interface: one table of functions per instruction set.
 *
 * Every table gives the same bits. That rests on three rules: no fused multiply-add, sums and
 * random numbers always run in DP_LANES lanes, and exp, log and sin are our own.
 *
 * A row is an array of doubles padded to a multiple of DP_LANES. Lengths named `stride` count
 * the padding. A box has low = high = 0 there, so clipping keeps the padding of a point at 0.
 */
#ifndef DPTCFA_H
#define DPTCFA_H

#include <stddef.h>
#include <stdint.h>

#define DP_LANES 8

/* The constants of SplitMix64, the scalar generator. */
#define DP_GOLDEN UINT64_C(0x9E3779B97F4A7C15)
#define DP_FIRST_MIXER UINT64_C(0xBF58476D1CE4E5B9)
#define DP_SECOND_MIXER UINT64_C(0x94D049BB133111EB)

/* DP_LANES independent xoshiro256+ generators (Blackman and Vigna). */
typedef struct {
    uint64_t word[4][DP_LANES];
} dp_lanes;

typedef struct {
    ptrdiff_t stride;
    double *low, *high, *width;
} dp_box;

/* A matrix of any layout: element (i, j) is data[i * row_step + j * column_step]. */
typedef struct {
    const double *data;
    ptrdiff_t row_step, column_step;
} dp_matrix;

/* The rows and the numbers of one move of the kernel `fly`. */
typedef struct {
    const double *x, *brighter, *c, *d, *chances;
    double beta, factor, rate;
    double before, end; /* the coordinates strictly between these move for sure */
} dp_flight;

/* A test function of the first `dim` elements of the row x - shift. */
typedef double (*dp_function)(const double *x, const double *shift, ptrdiff_t dim);

#define DP_N_FUNCTIONS 26

/* Each kernel is documented where it is defined, in kernels/. */
typedef struct {
    const char *name;

    void (*uniform)(double *out, dp_lanes *lanes, ptrdiff_t stride);
    void (*normal)(double *out, dp_lanes *lanes, ptrdiff_t stride);
    void (*cauchy)(double *out, dp_lanes *lanes, ptrdiff_t stride);
    void (*foresee)(uint64_t *out, uint64_t counter, ptrdiff_t stride);

    void (*scatter)(double *out, dp_lanes *lanes, const dp_box *box);
    void (*attract)(double *out, const double *x, const double *brighter, double beta,
                    double alpha, const double *scale, dp_lanes *lanes, const dp_box *box);
    void (*fade)(double *step, const double *x, const double *y, double factor,
                 const double *range, ptrdiff_t stride);
    void (*wander)(double *out, const double *x, const double *step, double alpha,
                   const double *scale, dp_lanes *lanes, const dp_box *box);
    void (*blend)(double *out, const double *x, const double *best, const double *c,
                  const double *d, const double *weights, const dp_box *box);
    void (*fine_tune)(double *out, const double *x, const double *best, const double *centre,
                      const double *deltas, const dp_box *box);
    void (*oppose)(double *out, const double *x, const double *low, const double *high,
                   const dp_box *box);
    void (*advance)(double *out, const double *x, double length, const double *step,
                    const dp_box *box);

    void (*fly)(double *out, double *n_moved, const dp_flight *flights, ptrdiff_t n_flights,
                dp_lanes *lanes, const dp_box *box);
    void (*fold)(double *out, const double *mean, const double *scale, const double *step,
                 double margin, const dp_box *box);

    void (*copy)(double *out, const double *x, ptrdiff_t stride);
    void (*combine)(double *out, double a, const double *x, double b, const double *y,
                    ptrdiff_t stride);
    void (*multiply)(double *out, double a, const double *x, const double *y, ptrdiff_t stride);
    double (*dot)(const double *x, const double *y, ptrdiff_t stride);
    double (*squared_distance)(const double *x, const double *y, const double *inverse_scale,
                               ptrdiff_t stride);
    void (*count_below)(double *out, const double *x, ptrdiff_t stride);
    void (*extent)(double *low, double *high, const double *rows, ptrdiff_t n_rows,
                   ptrdiff_t stride);
    void (*product)(double *out, double keep, dp_matrix left, const double *right,
                    ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride);
    void (*product_with_upper)(double *out, double keep, dp_matrix left, const double *right,
                               ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride);
    void (*upper_of_product)(double *out, double keep, dp_matrix left, const double *right,
                             ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride);
    int (*cholesky)(double *upper, const double *matrix, ptrdiff_t n, ptrdiff_t stride);

    const dp_function *functions;
} dp_kernels;

/* The tables that this processor and its OS can run, best first; NULL past the last. */
const dp_kernels *dp_available(int position);

#endif
