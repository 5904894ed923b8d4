cimport cython

from ..base.component cimport Component
from ..objectives.loss cimport Loss
from .weighted cimport WeightedJacobian


@cython.final
cdef class Sandwich(Component):
    cdef Loss loss
    cdef WeightedJacobian jacobian
    cdef double spread     # of the residuals: their deviation, were they normal
    cdef double bandwidth
    cdef double curvature  # the mean of psi' for a weight of 1; not positive if there is none
    cdef double* whitened  # a block of the Jacobian's rows, times the root of the inverse
    cdef double* meat
    cdef double* work      # two blocks

    # Gives the Jacobian's rows their weights, which leave out the outliers.
    cdef void weigh(self, Py_ssize_t n_free) noexcept nogil
    # Given k rows S such that S'S is the inverse of the weighted J'J, it writes the covariance.
    cdef void estimate(self, double* out, const double* root, Py_ssize_t k) noexcept nogil
    cdef double total_curvature(self, double h) noexcept nogil
    cdef double influence(self, double residual) noexcept nogil
