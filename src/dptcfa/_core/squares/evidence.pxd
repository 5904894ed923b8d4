cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport DP_LANES, dp_kernels
from ..base.score cimport Score
from .step cimport LinearModel


cdef enum:
    NONE, FAIR, STRONG, SURE  # grades


cdef inline double autocorrelation(
    const dp_kernels* kernels, const double* row, Py_ssize_t stride, Py_ssize_t lag
) noexcept nogil:
    # Of a padded row, about 0. The lag is at most DP_LANES.
    cdef Py_ssize_t i
    cdef double total = kernels.dot(row, row + lag, stride - DP_LANES)
    for i in range(stride - DP_LANES, stride - lag):
        total += row[i] * row[i + lag]
    return total / kernels.dot(row, row, stride)


@cython.final
cdef class Evidence(Component):
    cdef Box box
    cdef LinearModel tangent
    cdef bint may_use_order  # of the rows, which is much quicker than a search for neighbours
    cdef double* steps     # of the wide probes, by variable; 0 for one that is known to be linear
    cdef double* lengths   # over which each variable acts linearly
    cdef readonly Py_ssize_t grade
    cdef readonly bint is_determined  # every variable is, and its wide probe had a value
    cdef readonly bint is_noise_like
    cdef bint is_nearly_linear        # the wide probes confirm every column
    cdef bint has_given_lengths       # and no wide probe
    # Only from `judge` until the next step; NaN where it did not get so far.
    cdef double weakest      # the smallest term of a variable, in deviations of the noise
    cdef double correlation  # of neighbouring residuals; about standard normal for noise

    cdef double* work      # two rows of the box
    cdef Py_ssize_t room   # for a sample of the rows
    cdef Score* keys
    cdef Py_ssize_t* rows  # those rows, their ranking by the keys, and room to sort it
    cdef double* ring
    cdef double* least_distances

    cdef void clear(self) noexcept nogil
    # `gaps` has each column's departure from the linear model at its wide probe. It is overwritten.
    # If it is NULL, `lengths` must be given.
    cdef void judge(
        self, const double* x, const double* residuals, double* gaps, const Py_ssize_t* order,
        Py_ssize_t first, bint is_constrained
    ) noexcept nogil
    cdef double lagged(self, const double* row, Py_ssize_t lag) noexcept nogil
    cdef bint are_rows_in_order(self) noexcept nogil
    cdef Py_ssize_t most_grade(self) noexcept nogil
    cdef Py_ssize_t sample_rows(self, const double* residuals) noexcept nogil
    cdef double measure_independence(self, double* shares) noexcept nogil
    cdef double neighbour_correlation(self, const double* residuals) noexcept nogil
