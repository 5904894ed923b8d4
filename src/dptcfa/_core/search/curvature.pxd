cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport dp_kernels


cdef enum:
    MEMORY = 24


# The diagonal matrices on which the updates can build. Each takes the variables to matter alike
# in the user's units, in widths, as the steps so far suggest, or relative to their own sizes.
cdef enum:
    UNITS, WIDTHS, LEARNT, SIZES, N_METRICS


@cython.final
cdef class Curvature(Component):
    # Steps and gradients are in widths of the searcher's scaling box.
    cdef Box box
    cdef const dp_kernels* kernels
    cdef Py_ssize_t stride
    cdef double* steps             # the last MEMORY of them
    cdef double* changes           # of the gradient, over each
    cdef double[MEMORY] products   # step . change
    cdef Py_ssize_t n_pairs        # since it last forgot them
    cdef double* metrics           # a row for each
    cdef double[N_METRICS] misfits  # how badly each has explained the latest pairs
    cdef double* step_squares      # running sums, for LEARNT
    cdef double* change_squares
    cdef double* work

    cdef void reset(self, const double* inverse_width) noexcept nogil
    cdef void set_sizes(self, const double* x, const double* inverse_width) noexcept nogil
    # `is_free` is 1 or 0 for each variable. A pair with no positive curvature is left out.
    cdef void learn(
        self, const double* step, const double* change, const double* is_free
    ) noexcept nogil
    cdef void update_metrics(
        self, const double* step, const double* change, double product
    ) noexcept nogil
    cdef Py_ssize_t best_metric(self) noexcept nogil
    # Sets `out` to -H gradient among the free variables. Returns whether any pair has scaled H.
    cdef bint steer(
        self, double* out, const double* gradient, const double* is_free, Py_ssize_t metric
    ) noexcept nogil

    cdef inline double* metric(self, Py_ssize_t k) noexcept nogil:
        return self.metrics + k * self.stride
