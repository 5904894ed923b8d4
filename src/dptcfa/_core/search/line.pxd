cimport cython
from libc.math cimport NAN

from ..base.component cimport Component


cdef struct Sample:
    double t, rise  # a step length, and the level there less the level at 0


@cython.final
cdef class Line(Component):
    cdef double slope          # at 0
    cdef double wall           # the step at which the first bound is met
    cdef double t              # the step to try next
    cdef Sample best           # t = 0 until something is lower
    cdef Sample before, after  # its neighbours; t < 0 where there is none
    cdef Sample earlier        # the neighbour of `before`
    cdef Py_ssize_t n_tried

    cdef void begin(self, double slope, double t, double wall) noexcept nogil
    # Takes the rise at `t`. Returns whether that is the best so far.
    cdef bint note(self, double rise) noexcept nogil
    # Sets `t`, or returns False if another try would add less than `worth` times the fall so far.
    cdef bint advance(self, double worth) noexcept nogil
    cdef Sample by_slope(self, Sample sample) noexcept nogil


cdef inline Sample vertex(Sample a, Sample b, Sample c) noexcept nogil:
    # The lowest point of the parabola through three samples. Its rise is NaN if there is none.
    cdef double left = (b.rise - a.rise) / (b.t - a.t), right = (c.rise - b.rise) / (c.t - b.t)
    cdef double bend = (right - left) / (c.t - a.t)
    return lowest(b, left + bend * (b.t - a.t), bend)


cdef inline Sample lowest(Sample at, double slope, double bend) noexcept nogil:
    cdef double offset = -0.5 * slope / bend if bend > 0 else NAN
    return Sample(at.t + offset, at.rise + 0.5 * slope * offset)
