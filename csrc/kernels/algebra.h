/* Small dense algebra on rows. */
#include <math.h>

KERNEL void copy(double *out, const double *x, ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < stride; j += DP_LANES)
        DP_UNROLL for (int p = 0; p < DP_LANES; p += WIDTH) v_store(out + j + p, v_load(x + j + p));
}

/* a x + b y. */
KERNEL void combine(double *out, double a, const double *x, double b, const double *y,
                    ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < stride; j += WIDTH)
        v_store(out + j, v_add(v_scale(a, v_load(x + j)), v_scale(b, v_load(y + j))));
}

/* a x y, element by element. */
KERNEL void multiply(double *out, double a, const double *x, const double *y, ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < stride; j += WIDTH)
        v_store(out + j, v_mul(v_scale(a, v_load(x + j)), v_load(y + j)));
}

/* Returns the sum of `term`, an expression of the offset `j`, over a row. */
#define RETURN_SUM(stride, term)                                        \
    vec sums[PARTS];                                                    \
    DP_UNROLL for (int p = 0; p < PARTS; p++) sums[p] = v_set(0.0);     \
    for (ptrdiff_t block = 0; block < (stride); block += DP_LANES) {    \
        DP_UNROLL for (int p = 0; p < PARTS; p++) {                     \
            ptrdiff_t j = block + p * WIDTH;                            \
            sums[p] = v_add(sums[p], term);                             \
        }                                                               \
    }                                                                   \
    return v_total(sums)

KERNEL double dot(const double *x, const double *y, ptrdiff_t stride) {
    RETURN_SUM(stride, v_mul(v_load(x + j), v_load(y + j)));
}

/* The sum of ((x - y) inverse_scale)^2. */
KERNEL double squared_distance(const double *x, const double *y, const double *inverse_scale,
                               ptrdiff_t stride) {
    RETURN_SUM(stride,
               v_square(v_mul(v_sub(v_load(x + j), v_load(y + j)), v_load(inverse_scale + j))));
}

/* Each column's least and greatest element. */
KERNEL void extent(double *low, double *high, const double *rows, ptrdiff_t n_rows,
                   ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < stride; j += WIDTH) {
        vec least = v_load(rows + j), greatest = least;
        for (ptrdiff_t i = 1; i < n_rows; i++) {
            vec x = v_load(rows + i * stride + j);
            least = v_min(least, x);
            greatest = v_max(greatest, x);
        }
        v_store(low + j, least);
        v_store(high + j, greatest);
    }
}

/* The product's tiles are TILE_ROWS by TILE_VECTORS, which fills the registers of each path. */
#define TILE_ROWS (WIDTH == 8 ? 8 : 4)
#define TILE_VECTORS (WIDTH == 8 ? 1 : 2)
#define CHAINS (PARTS > 4 ? PARTS : 4) /* vectors of one row, whose additions run side by side */

INLINE void product_tile(double *out, double keep, dp_matrix left, const double *right,
                         const int n_rows, const int n_vectors, ptrdiff_t n_inner,
                         ptrdiff_t stride) {
    vec sums[TILE_ROWS][CHAINS];
    DP_UNROLL for (int i = 0; i < n_rows; i++)
        DP_UNROLL for (int p = 0; p < n_vectors; p++)
            sums[i][p] = keep == 0 ? v_set(0.0) : v_scale(keep, v_load(out + i * stride + p * WIDTH));
    for (ptrdiff_t k = 0; k < n_inner; k++) {
        DP_UNROLL for (int i = 0; i < n_rows; i++) {
            vec factor = v_set(left.data[i * left.row_step + k * left.column_step]);
            DP_UNROLL for (int p = 0; p < n_vectors; p++)
                sums[i][p] = v_line(sums[i][p], factor, v_load(right + k * stride + p * WIDTH));
        }
    }
    DP_UNROLL for (int i = 0; i < n_rows; i++)
        DP_UNROLL for (int p = 0; p < n_vectors; p++)
            v_store(out + i * stride + p * WIDTH, sums[i][p]);
}

enum { WHOLE, RIGHT_IS_UPPER, OUT_IS_UPPER };

/* Triangles are cut in blocks of DP_LANES, so that every path adds the same terms. */
INLINE void product_of_form(double *out, double keep, dp_matrix left, const double *right,
                            ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride, const int form) {
    for (ptrdiff_t i = 0; i < n_rows;) {
        ptrdiff_t n = TILE_ROWS;
        while (n > n_rows - i) n /= 2;
        dp_matrix rows = {left.data + i * left.row_step, left.row_step, left.column_step};
        ptrdiff_t j = form == OUT_IS_UPPER ? i - i % DP_LANES : 0;
        for (; n == 1 && form == WHOLE && j + CHAINS * WIDTH <= stride; j += CHAINS * WIDTH)
            product_tile(out + i * stride + j, keep, rows, right + j, 1, CHAINS, n_inner, stride);
        for (; j < stride; j += TILE_VECTORS * WIDTH) {
            double *tile = out + i * stride + j;
            ptrdiff_t depth = j - j % DP_LANES + DP_LANES;
            if (form != RIGHT_IS_UPPER || depth > n_inner) depth = n_inner;
#define TILE(n_rows) product_tile(tile, keep, rows, right + j, n_rows, TILE_VECTORS, depth, stride)
            if (n == TILE_ROWS) TILE(TILE_ROWS);
            else if (n == 4) TILE(4);
            else if (n == 2) TILE(2);
            else TILE(1);
#undef TILE
        }
        i += n;
    }
}

/* out = keep out + left right, for n_rows rows of out and n_inner rows of right. */
KERNEL void product(double *out, double keep, dp_matrix left, const double *right,
                    ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride) {
    product_of_form(out, keep, left, right, n_rows, n_inner, stride, WHOLE);
}

/* As `product`, in half the time, if `right` is zero below its diagonal. */
KERNEL void product_with_upper(double *out, double keep, dp_matrix left, const double *right,
                               ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride) {
    product_of_form(out, keep, left, right, n_rows, n_inner, stride, RIGHT_IS_UPPER);
}

/* As `product`, in half the time, but only out's diagonal and what is above it are right. */
KERNEL void upper_of_product(double *out, double keep, dp_matrix left, const double *right,
                             ptrdiff_t n_rows, ptrdiff_t n_inner, ptrdiff_t stride) {
    product_of_form(out, keep, left, right, n_rows, n_inner, stride, OUT_IS_UPPER);
}

/* Sets some vectors of row i to the matrix's, less the share of each row above. */
INLINE void eliminate(double *upper, const double *matrix, ptrdiff_t i, ptrdiff_t j,
                      const int n_vectors, ptrdiff_t stride) {
    vec rest[CHAINS];
    DP_UNROLL for (int p = 0; p < n_vectors; p++)
        rest[p] = v_load(matrix + i * stride + j + p * WIDTH);
    for (ptrdiff_t k = 0; k < i; k++) {
        const double *earlier = upper + k * stride;
        DP_UNROLL for (int p = 0; p < n_vectors; p++)
            rest[p] = v_sub(rest[p], v_scale(earlier[i], v_load(earlier + j + p * WIDTH)));
    }
    DP_UNROLL for (int p = 0; p < n_vectors; p++)
        v_store(upper + i * stride + j + p * WIDTH, rest[p]);
}

/* Finds `upper` with upper' upper = matrix, from the matrix's upper triangle.
 * Returns 0, leaving `upper` unusable, unless the matrix is positive definite. */
KERNEL int cholesky(double *upper, const double *matrix, ptrdiff_t n, ptrdiff_t stride) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = upper + i * stride;
        ptrdiff_t start = i - i % DP_LANES;
        for (ptrdiff_t j = start; j < stride; j += CHAINS * WIDTH) {
            ptrdiff_t n_vectors = (stride - j) / WIDTH;
            if (n_vectors >= CHAINS) eliminate(upper, matrix, i, j, CHAINS, stride);
            else if (n_vectors == 3) eliminate(upper, matrix, i, j, 3, stride);
            else if (n_vectors == 2) eliminate(upper, matrix, i, j, 2, stride);
            else eliminate(upper, matrix, i, j, 1, stride);
        }
        if (!(row[i] > 0 && row[i] < INFINITY)) return 0;
        double inverse_root = 1 / sqrt(row[i]);
        for (ptrdiff_t j = start; j < stride; j += WIDTH)
            v_store(row + j, v_scale(inverse_root, v_load(row + j)));
        for (ptrdiff_t j = 0; j < i; j++) row[j] = 0;
    }
    return 1;
}
