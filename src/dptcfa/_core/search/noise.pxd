cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport fabs

from ..base.box cimport Box
from ..base.component cimport Component


cdef enum:
    N_POINTS = 7


@cython.final
cdef class NoiseGauge(Component):
    cdef Box box
    cdef double* step               # from one point to the next; the caller sets it, then `begin`
    cdef double most_stretch        # how much longer it may yet become, if the values tie
    cdef double[N_POINTS] values
    cdef Py_ssize_t n_taken
    cdef double suspected           # an estimate that a finer table has yet to confirm, or 0
    cdef bint is_inexact            # the last estimate found noise
    cdef double noise               # twice the last deviation; 0 if there was none beyond rounding
    cdef double level               # the size of the values then

    cdef void begin(self, const double* x, double most_stretch) noexcept nogil
    # Writes the next points, at most `size`, and returns their number.
    cdef Py_ssize_t propose(self, double* trials, const double* x, Py_ssize_t size) noexcept nogil
    # Takes the next value. Returns True once the estimate is made.
    cdef bint take(self, const double* x, double value) noexcept nogil
    # The mean slope along the line, in the units whose inverses are given.
    cdef double slope(self, const double* inverse_width) noexcept nogil
    cdef void repeat(self, const double* x, double stretch) noexcept nogil
    cdef double estimate(self) noexcept nogil

    cdef inline double at(self, double level) noexcept nogil:
        # Most noise falls with the value. If this kind does not, a step fails and it is seen anew.
        cdef double share = fabs(level) / self.level if fabs(level) < self.level else 1
        return max(DBL_EPSILON * fabs(level) + DBL_MIN, share * self.noise)
