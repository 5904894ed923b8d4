"""A second view of the box, for loose bounds: x = knee sinh(u).

Above the knee every decade of a variable is as wide as the next. Below it the map is linear, so 0
and both signs stay within reach.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from .arrays cimport row_to_array
from .kernels cimport dp_exp, dp_log


cdef double LEAST_RANGE = 100  # of a variable's magnitudes, for it to be warped
cdef double LIKELY = 1e6       # the largest likely magnitude, in units of the variable
cdef double LOG_2 = 0.6931471805599453


cdef bint spans_decades(Box box, Py_ssize_t j) noexcept:
    cdef double low = box.bounds.low[j], high = box.bounds.high[j]
    return box.kinds[j] == 0 and max(-low, high) > LEAST_RANGE * max(low, -high, 0)


@cython.final
cdef class Decades(Component):
    def __cinit__(self, Box outer not None, double depth):
        """The knee is `depth` times the largest magnitude that a variable is likely to have."""
        cdef Py_ssize_t j, dim = outer.dim
        cdef double* ends = self.new_reals(4 * dim)
        cdef double low, high, nearest, farthest, unit, likely
        self.outer = outer
        self.knees = self.new_reals(dim)
        self.log_knees = self.new_reals(dim)
        for j in range(dim):
            low, high = outer.bounds.low[j], outer.bounds.high[j]
            nearest, farthest = max(low, -high, 0), max(-low, high)
            unit = 0.1 * max(-outer.home.low[j], outer.home.high[j]) if outer.open_ends[j] else 1
            likely = min(farthest, LIKELY * max(nearest, unit, 1))
            if spans_decades(outer, j) and likely > 1e-200:
                self.knees[j] = depth * min(likely, LIKELY * min(unit, 1))
                self.log_knees[j] = dp_log(self.knees[j])
                low, high = max(low, -likely), min(high, likely)
            else:
                low, high = outer.home.low[j], outer.home.high[j]
            ends[j] = self.inward(j, outer.bounds.low[j])
            ends[dim + j] = self.inward(j, outer.bounds.high[j])
            ends[2 * dim + j] = self.inward(j, low)
            ends[3 * dim + j] = self.inward(j, high)
        rows = row_to_array(ends, 4 * dim).reshape(4, dim)
        self.box = Box(rows[0], rows[1], [outer.kinds[j] for j in range(dim)], home=rows[2:])

    cdef double inward(self, Py_ssize_t j, double x) noexcept nogil:
        if self.knees[j] == 0:
            return x
        if fabs(x) > 1e8 * self.knees[j]:
            return copysign(LOG_2 + dp_log(fabs(x)) - self.log_knees[j], x)
        cdef double ratio = fabs(x) / self.knees[j]
        return copysign(dp_log(ratio + sqrt(ratio * ratio + 1)), x)

    cdef void from_outer(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            self.box.set(out, j, self.inward(j, point[j]))

    cdef void to_outer(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x, half_knee
        for j in range(self.box.dim):
            x, half_knee = point[j], self.log_knees[j] - LOG_2
            if x <= self.box.bounds.low[j]:
                x = self.outer.bounds.low[j]
            elif x >= self.box.bounds.high[j]:
                x = self.outer.bounds.high[j]
            elif self.knees[j] > 0:
                x = dp_exp(half_knee + x) - dp_exp(half_knee - x)
            self.outer.set(out, j, x)


def read_ranges(Box box not None):
    """Of variables that span decades, return if any keeps its sign, and their largest size."""
    cdef Py_ssize_t j
    cdef double low, high, reach = 0
    cdef bint keeps_sign = False
    for j in range(box.dim):
        low, high = box.bounds.low[j], box.bounds.high[j]
        if spans_decades(box, j):
            reach = max(reach, -low, high)
            keeps_sign |= low >= 0 or high <= 0
    return keeps_sign, reach
