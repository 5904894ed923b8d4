cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from .metric cimport Metric


# The kernel's parameters: the variance of each term, and two inverse squared lengths.
cdef enum:
    MATERN, ADDITIVE, LINEAR, PRODUCTS, SQUARES, BOWL, CONSTANT, NOISE
    MATERN_RATE, ADDITIVE_RATE, N_PARAMETERS


@cython.final
cdef class GaussianProcess(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t capacity  # in points

    # Only these last from one fit to the next.
    cdef Metric metric
    cdef double[N_PARAMETERS] logs
    cdef double[N_PARAMETERS] moves  # the last steps of those
    cdef Py_ssize_t n_seen           # values that its searcher had then

    # The caller sets these before a fit. Points that are out follow those that have values.
    cdef Py_ssize_t n_valued, n_points
    cdef const double** points  # the first is the origin of the features
    cdef double* values         # finite, and in rising order

    cdef double[N_PARAMETERS] parameters
    cdef Py_ssize_t width   # of a row with a number for each point, and one for a candidate
    cdef double* features   # such a row for each
    cdef double* norms      # each point's squared features, summed
    cdef double* tables     # for each point, rows of the kernel's terms and their derivatives
    cdef double* matrix     # the kernel's, and later its inverse
    cdef double* upper      # its Cholesky factor
    cdef double* whitener   # the inverse of that factor's transpose
    cdef double* whitened   # the warped values, times that
    cdef double deviation   # the factor on the kernel's root that makes them likeliest
    cdef double unit        # of the values, for 1 of the warped ones near the least
    cdef double* own        # one point's features
    cdef double* slopes     # and derivatives by them
    cdef double* work       # four rows

    # Takes so many steps towards likelier parameters. Unless it succeeds there is no model.
    cdef bint fit(self, Py_ssize_t n_steps) noexcept nogil
    # The warped values' mean less `boldness` standard deviations. `gradient` may be NULL.
    cdef double lower_bound(self, const double* x, double boldness, double* gradient) noexcept nogil
    # Squared, in the metric as it was last prepared.
    cdef double distance(self, const double* x, const double* y) noexcept nogil

    cdef void encode(self, Py_ssize_t i, const double* x) noexcept nogil
    cdef void covary(self, Py_ssize_t i, double* out) noexcept nogil
    cdef void differentiate(self, Py_ssize_t i, const double* factors) noexcept nogil
    cdef bint factor(self) noexcept nogil
    cdef void whiten(self, double* out, const double* row, Py_ssize_t n) noexcept nogil
    cdef double try_warp(self, double offset) noexcept nogil
    cdef bint choose_warp(self) noexcept nogil
    cdef void climb(self) noexcept nogil

    cdef inline double* table(self, Py_ssize_t i, Py_ssize_t term) noexcept nogil:
        return self.tables + (i * (N_PARAMETERS + 1) + term) * self.width
