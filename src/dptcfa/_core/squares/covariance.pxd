cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from ..objectives.residuals cimport Loss
from .differences cimport Differences
from .factorization cimport Qr, Svd


@cython.final
cdef class WeightedJacobian(Component):
    cdef const dp_kernels* kernels
    cdef Differences differences
    cdef Qr qr                 # its columns are those of R so far, above a block of rows
    cdef Py_ssize_t stride     # of R's columns
    cdef Py_ssize_t block      # the most rows in one
    cdef double* weights       # of the rows; NULL if all are 1
    cdef double* triangle      # R, column after column, each scaled to length 1
    cdef double* norms         # those columns' lengths before that; 0 without a derivative
    cdef double* target        # Q'r, and room for a block of r

    cdef void weigh(self, double* out, const double* column, Py_ssize_t first) noexcept nogil
    cdef Py_ssize_t load(self, Py_ssize_t first) noexcept nogil
    cdef void factor(self) noexcept nogil

    cdef inline double* block_of(self, Py_ssize_t j) noexcept nogil:
        return self.qr.column(j) + self.stride

    cdef inline double* column(self, Py_ssize_t j) noexcept nogil:
        return self.triangle + j * self.stride


@cython.final
cdef class Sandwich(Component):
    cdef Loss loss
    cdef WeightedJacobian jacobian
    cdef double spread     # of the residuals: their deviation, were they normal
    cdef double bandwidth
    cdef double curvature  # the mean of psi' for a weight of 1; not positive if there is none
    cdef double dispersion  # the sum of psi^2 over that of psi'
    cdef double* whitened  # a block of the Jacobian's rows, times the root of the inverse
    cdef double* meat
    cdef double* work      # two blocks

    cdef void weigh(self, Py_ssize_t n_free) noexcept nogil
    cdef double total_curvature(self, double h) noexcept nogil
    cdef double influence(self, double r) noexcept nogil
    cdef void estimate(self, double* out, const double* root, Py_ssize_t k) noexcept nogil


# Why a parameter has no error bar, or a doubtful one.
cdef enum:
    NONE, LOWER, UPPER, CONSTRAINED, UNDETERMINED, VAGUE, ROUGH, EDGE


@cython.final
cdef class Covariance(Component):
    cdef const dp_kernels* kernels
    cdef Differences differences
    cdef Loss loss
    cdef WeightedJacobian jacobian
    cdef Svd svd
    cdef Sandwich sandwich             # or None
    cdef Py_ssize_t n, stride
    cdef Py_ssize_t n_unfixed          # parameters, integers too
    cdef double fun
    cdef double noise                  # a length of residuals that the differences cannot resolve
    cdef readonly double reach         # a response within which a bound or a constraint is met

    cdef double* normals               # of the constraints: the equalities, then the active others
    cdef Py_ssize_t n_equalities, n_normals
    cdef double* root                  # rows S, such that S'S is the pseudo-inverse of J'J
    cdef double* work

    # In units in which the weighted columns have length 1, and so their true lengths are `scales`.
    cdef double* matrix                # the covariance, over `variance`
    cdef double* scales
    cdef readonly double variance      # of a residual; infinite if the data cannot tell it
    cdef public double known_variance  # takes its place, unless it is NaN
    cdef Py_ssize_t* why               # a reason for each parameter
    cdef Py_ssize_t* is_lost           # J does not determine it, wherever it lies
    cdef readonly Py_ssize_t dof
    cdef readonly bint is_minimum

    # For the differences as they now are. `estimate` follows, once.
    cdef void restart(self, double fun) noexcept nogil
    cdef void estimate(self, double value_noise) noexcept nogil
    # Each leaves the covariance in `root`, n by n with no padding, and the errors in `work`.
    cdef void scale(self, double variance) noexcept nogil
    cdef void withhold_misleading(self) noexcept nogil

    cdef int first_reason(self, Py_ssize_t j) noexcept nogil
    cdef int last_reason(self, Py_ssize_t j) noexcept nogil
    cdef void factor(self) noexcept nogil
    cdef void allow(self, Py_ssize_t n_normals, bint holds_bounds) noexcept nogil
    cdef bint is_pinned(self, Py_ssize_t j) noexcept nogil
    cdef double error_along(self, const double* direction, bint counts_kinks) noexcept nogil
    cdef bint invert_if_plain(self) noexcept nogil
    cdef Py_ssize_t invert(self) noexcept nogil
    cdef double decompose(self, bint is_held) noexcept nogil
    cdef double gain_nearby(self) noexcept nogil
