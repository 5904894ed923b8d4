cimport cython
from libc.math cimport INFINITY

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from .projection cimport Projection


# What is known of a residual or a variable. The first two say which of its half-spaces is held
# as an equality: for a residual always the upper one.
cdef enum:
    AT_UPPER, AT_LOWER
    UNKNOWN
    REDUNDANT  # it holds wherever those do
    SLACK      # it seemed redundant, but was not


@cython.final
cdef class ImplicitEqualities(Component):
    # Gradients and distances are in widths of the searcher's window.
    cdef Box box
    cdef const dp_kernels* kernels
    cdef Py_ssize_t n_residuals
    cdef const double* inverse_width  # the searcher's
    cdef const double* gradients      # the subproblem's
    cdef const double* tolerances     # likewise
    cdef Py_ssize_t* roles            # for each residual, then each variable

    cdef Projection projection
    cdef double* slopes               # the length of each gradient
    cdef double* work

    cdef void reset(self) noexcept nogil
    # Brings the roles up to date, given the gradients' relative error. Returns whether it has
    # found new implicit equalities.
    cdef bint update(self, const double* x, const double* residuals, double error) noexcept nogil
    cdef void set_normals(self) noexcept nogil
    cdef void drop_if_refuted(self, const double* x, const double* residuals) noexcept nogil
    cdef void set_limits(self, const double* x, const double* residuals) noexcept nogil
    cdef bint read_conflict(self, const double* x, double distance) noexcept nogil
    # How far from 0 a residual at x may be by rounding alone.
    cdef double rounding(self, Py_ssize_t k, const double* x) noexcept nogil
    # The one variable that a residual depends on, or -1.
    cdef Py_ssize_t sole_variable(self, Py_ssize_t k) noexcept nogil
    # Whether some implicit equality depends on several variables.
    cdef bint couples_variables(self) noexcept nogil
    # Corrects a step, so that a variable which is held alone lands exactly on its value.
    cdef void land(self, double* step, const double* x, const double* residuals) noexcept nogil
    # Whether the residuals are within rounding of 0 if implicit equalities, and else feasible.
    cdef bint are_met(self, const double* x, const double* residuals) noexcept nogil
    # Whether the implicit equalities have a common point, but for the last bits of their terms.
    cdef bint are_consistent(self, const double* x, const double* residuals) noexcept nogil

    cdef inline bint includes(self, Py_ssize_t k) noexcept nogil:
        return self.roles[k] != UNKNOWN and self.roles[k] != SLACK

    cdef inline void hold(self, double* limits, Py_ssize_t k) noexcept nogil:
        # Change the limits of two opposite half-spaces as the role demands.
        if self.roles[k] == REDUNDANT:
            limits[2 * k] = limits[2 * k + 1] = INFINITY
        elif self.roles[k] == AT_UPPER:
            limits[2 * k + 1] = -limits[2 * k]
        elif self.roles[k] == AT_LOWER:
            limits[2 * k] = -limits[2 * k + 1]
