cimport cython

from ..base.score cimport Score
from .curvature cimport Curvature
from .local cimport Local


# A point of a line search: its step length, its value less that at 0, and its slope.
cdef struct Tangent:
    double t, rise, slope


@cython.final
cdef class GradientDescent(Local):
    # Steps and gradients are in widths of the scaling box, and values are multiplied by `unit`.
    cdef Curvature curvature
    cdef double unit               # it keeps the squares of gradients within range
    cdef double* gradient          # at x
    cdef double* is_free           # 0 for an integer, or where the gradient presses on a bound
    cdef double* direction
    cdef double* work
    cdef bint is_started           # it has the value and the gradient at x
    cdef bint is_scaled            # a step of 1 along the direction is the model's minimum
    cdef bint is_single            # all its values so far fit in single precision
    cdef bint is_defined           # no derivative at x is NaN

    cdef double t, slope           # the step to try, and the slope at 0
    cdef Tangent low, high         # the best step so far; and one too long, or t = 0 for none
    cdef Py_ssize_t n_tried
    cdef double* reached           # the point of `low`
    cdef double* reached_gradient
    cdef Score reached_score
    cdef bint is_reached_defined

    cdef double first_step         # the most that any variable moves in it
    cdef double first_value
    cdef Py_ssize_t n_steps
    cdef Py_ssize_t n_small        # steps or line searches in a row that gained next to nothing
    cdef Py_ssize_t n_slow         # steps in a row that gained little of the gap to the rival
    cdef double tries              # for each of the latest steps, on average
    cdef readonly double travel    # since it started
    cdef readonly bint has_stalled  # it ended where the gradient promised more than it could gain
    cdef public double slow_fall   # as a share of that gap
    cdef double least_gap          # it counts the gap as at least this
    cdef public double known_value  # at the best point, or just above; there it has no more to do

    cdef double noise(self) noexcept nogil
    cdef double least_fall(self, double length) noexcept nogil
    cdef bint read_gradient(
        self, double* out, const double* gradient, const double* point
    ) noexcept nogil
    cdef void begin(self, const double* gradient) noexcept nogil
    cdef void find_free(self) noexcept nogil
    cdef void open_line(self) noexcept nogil
    cdef bint take_line(self) noexcept nogil
    cdef void close_line(self) noexcept nogil
    cdef void note_no_gain(self) noexcept nogil
