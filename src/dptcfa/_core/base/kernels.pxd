from libc.stdint cimport uint64_t


cdef extern from "dptcfa.h" nogil:
    enum: DP_LANES
    enum: DP_N_FUNCTIONS
    const uint64_t DP_GOLDEN

    ctypedef struct dp_lanes:
        uint64_t word[4][8]

    ctypedef struct dp_box:
        Py_ssize_t stride
        double* low
        double* high
        double* width

    ctypedef struct dp_matrix:
        const double* data
        Py_ssize_t row_step
        Py_ssize_t column_step

    ctypedef const double* row "const double*"
    ctypedef double (*dp_function)(const double*, const double*, ptrdiff_t) noexcept nogil

    ctypedef struct dp_flight:
        const double* x
        const double* brighter
        const double* c
        const double* d
        const double* chances
        double beta, factor, rate, before, end

    ctypedef struct dp_kernels:
        const char* name

        void uniform(double* out, dp_lanes*, Py_ssize_t stride) nogil
        void normal(double* out, dp_lanes*, Py_ssize_t stride) nogil
        void cauchy(double* out, dp_lanes*, Py_ssize_t stride) nogil
        void foresee(uint64_t* out, uint64_t counter, Py_ssize_t stride) nogil

        void scatter(double* out, dp_lanes*, const dp_box*) nogil
        void attract(
            double* out, row x, row brighter, double beta, double alpha, row scale, dp_lanes*,
            const dp_box*
        ) nogil
        void fade(double* step, row x, row y, double factor, row range, Py_ssize_t stride) nogil
        void wander(
            double* out, row x, row step, double alpha, row scale, dp_lanes*, const dp_box*
        ) nogil
        void blend(double* out, row x, row best, row c, row d, row weights, const dp_box*) nogil
        void fine_tune(double* out, row x, row best, row centre, row deltas, const dp_box*) nogil
        void oppose(double* out, row x, row low, row high, const dp_box*) nogil
        void advance(double* out, row x, double length, row step, const dp_box*) nogil

        void fly(
            double* out, double* n_moved, const dp_flight*, Py_ssize_t n_flights, dp_lanes*,
            const dp_box*
        ) nogil
        void count_below(double* out, row x, Py_ssize_t stride) nogil
        void fold(double* out, row mean, row scale, row step, double margin, const dp_box*) nogil

        void copy(double* out, row x, Py_ssize_t stride) nogil
        void combine(double* out, double a, row x, double b, row y, Py_ssize_t stride) nogil
        void multiply(double* out, double a, row x, row y, Py_ssize_t stride) nogil
        double dot(row x, row y, Py_ssize_t stride) nogil
        double squared_distance(row x, row y, row inverse_scale, Py_ssize_t stride) nogil
        void extent(double* low, double* high, row rows, Py_ssize_t n_rows, Py_ssize_t stride) nogil
        void product(
            double* out, double keep, dp_matrix left, row right, Py_ssize_t n_rows,
            Py_ssize_t n_inner, Py_ssize_t stride
        ) nogil
        void product_with_upper(
            double* out, double keep, dp_matrix left, row right, Py_ssize_t n_rows,
            Py_ssize_t n_inner, Py_ssize_t stride
        ) nogil
        void upper_of_product(
            double* out, double keep, dp_matrix left, row right, Py_ssize_t n_rows,
            Py_ssize_t n_inner, Py_ssize_t stride
        ) nogil
        int cholesky(double* upper, row matrix, Py_ssize_t n, Py_ssize_t stride) nogil

        const dp_function* functions


cdef extern from "scalar.h" nogil:
    double dp_exp(double x)
    double dp_log(double x)
    uint64_t dp_mix(uint64_t z)
    uint64_t dp_next(uint64_t* counter)
    double dp_unit(uint64_t bits)
    Py_ssize_t dp_below(uint64_t bits, Py_ssize_t n)


# The table of the named SIMD path, or for None the one chosen at import.
cdef const dp_kernels* find_kernels(str path) except NULL


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return max((n + DP_LANES - 1) // DP_LANES, 1) * DP_LANES


cdef inline dp_matrix by_rows(const double* data, Py_ssize_t stride) noexcept nogil:
    return dp_matrix(data, stride, 1)


cdef inline dp_matrix transposed(const double* data, Py_ssize_t stride) noexcept nogil:
    return dp_matrix(data, 1, stride)


cdef inline double clamp(double x, double low, double high) noexcept nogil:
    # NaN becomes low, as in the kernels.
    return (x if x < high else high) if x > low else low
