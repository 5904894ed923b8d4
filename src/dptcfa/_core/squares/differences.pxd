cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from .steps cimport Levels, StepSearch, error_of, is_usable


@cython.final
cdef class Differences(Component):
    cdef const dp_kernels* kernels
    cdef readonly Py_ssize_t n_parameters
    cdef Py_ssize_t n_residuals, stride
    cdef StepSearch* searches    # one for each parameter
    cdef Levels levels
    cdef bint is_inexact         # so a jump is no part of the model
    cdef double* residuals       # at x
    cdef double* columns         # of the Jacobian, each scaled to length 1
    cdef double* work            # two rows
    cdef Py_ssize_t n_rounds, cursor
    cdef object x, indices       # the user's whole point, and the parameters' places in it
    cdef list proposed

    # Returns the next parameter to probe in this round, or -1 at its end.
    cdef Py_ssize_t next_parameter(self) noexcept nogil
    # Takes the residuals at its two places, from `work`. A probe with no value has a NaN there.
    cdef void read(self, Py_ssize_t j) noexcept nogil
    cdef void end_round(self) noexcept nogil
    cdef double length_of(self, const double* vector) noexcept nogil

    cdef inline double* column(self, Py_ssize_t j) noexcept nogil:
        return self.columns + j * self.stride

    cdef inline double error(self, Py_ssize_t j) noexcept nogil:
        return error_of(self.searches + j, &self.levels)

    cdef inline bint has_derivative(self, Py_ssize_t j) noexcept nogil:
        return is_usable(self.error(j))
