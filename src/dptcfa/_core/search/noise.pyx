"""Measures how inexact the values are, from a table of differences along a line (Moré and Wild).

The differences of a smooth function shrink quickly from one order to the next. Those of noise
keep their size, once they are scaled, and change sign.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from ..base.component cimport State


cdef double STRETCH = 20  # of a step that is finer than the grain of the input or the output
cdef double SHRINK = 16   # of one that confirms an estimate


@cython.final
cdef class NoiseGauge(Component):
    def __cinit__(self, Box box not None):
        self.box = box
        self.step = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        state.reals("step", self.step, self.box.dim)
        state.reals("most_stretch", &self.most_stretch)
        state.reals("values", self.values, N_POINTS)
        state.count("n_taken", &self.n_taken, N_POINTS - 1)
        state.reals("suspected", &self.suspected)
        state.flag("is_inexact", &self.is_inexact)
        state.reals("noise", &self.noise)
        return state.reals("level", &self.level)

    cdef void begin(self, const double* x, double most_stretch) noexcept nogil:
        """Turn the line away from the bounds, where a clip would put a kink in it."""
        cdef Py_ssize_t j
        cdef double above, below
        for j in range(self.box.dim):
            above, below = self.box.bounds.high[j] - x[j], x[j] - self.box.bounds.low[j]
            if not -below <= N_POINTS * self.step[j] <= above:
                self.step[j] = min(fabs(self.step[j]), max(above, below) / N_POINTS)
                self.step[j] *= 1 if above > below else -1
        self.most_stretch = most_stretch
        self.n_taken = 0

    cdef Py_ssize_t propose(self, double* trials, const double* x, Py_ssize_t size) noexcept nogil:
        # x itself is left out: searches tend to stop on a kink, or on a lucky value.
        cdef Py_ssize_t i, count = min(size, N_POINTS - self.n_taken)
        for i in range(count):
            self.box.kernels.advance(
                trials + i * self.box.stride, x, self.n_taken + i + 1, self.step, &self.box.bounds
            )
        return count

    cdef bint take(self, const double* x, double value) noexcept nogil:
        cdef Py_ssize_t i, n_ties = 0
        cdef double stretch = min(STRETCH, self.most_stretch)
        self.values[self.n_taken] = value
        self.n_taken = (self.n_taken + 1) % N_POINTS
        if self.n_taken:
            return False
        for i in range(1, N_POINTS):
            n_ties += self.values[i] == self.values[i - 1] < INFINITY
        if 2 * n_ties >= N_POINTS + 1 and stretch > 2:
            self.repeat(x, stretch)
            return False
        cdef double noise = 2 * self.estimate(), level = fabs(self.values[0])
        if not 16 * DBL_EPSILON * level < noise < INFINITY:
            noise = 0
        # A kink can look like noise too, but it shrinks with the step.
        if noise > 0 and self.suspected == 0 and not self.is_inexact:
            self.suspected = noise
            self.repeat(x, 1 / SHRINK)
            return False
        if noise < 0.2 * self.suspected:
            noise = 0
        self.noise, self.level, self.suspected, self.is_inexact = noise, level, 0, noise > 0
        return True

    cdef void repeat(self, const double* x, double stretch) noexcept nogil:
        self.box.kernels.combine(self.step, stretch, self.step, 0, self.box.zeros, self.box.stride)
        self.begin(x, self.most_stretch / stretch)

    cdef double slope(self, const double* inverse_width) noexcept nogil:
        cdef double square = self.box.kernels.squared_distance(
            self.step, self.box.zeros, inverse_width, self.box.stride
        )
        return fabs(self.values[N_POINTS - 1] - self.values[0]) / ((N_POINTS - 1) * sqrt(square))

    cdef double estimate(self) noexcept nogil:
        """Return the noise's deviation, or 0 if the table shows none."""
        cdef double[N_POINTS] table = self.values
        cdef double gain = 1, earlier = 0, deviation, size, low, high
        cdef Py_ssize_t i, order, count
        cdef bint had_both_signs = False
        for order in range(1, N_POINTS - 1):
            count = N_POINTS - order
            gain *= 2.0 * (2 * order - 1) / order  # of the variance, by so many differences
            low, high, deviation = 0, 0, 0
            for i in range(count):
                table[i] = table[i + 1] - table[i]
                low, high = min(low, table[i]), max(high, table[i])
            size = max(high, -low)
            if not 0 < size < INFINITY:
                return 0
            for i in range(count):
                deviation += (table[i] / size) * (table[i] / size)
            deviation = size * sqrt(deviation / (count * gain))
            if had_both_signs and 3 * deviation > earlier:
                return deviation
            earlier, had_both_signs = deviation, low < 0 < high
        return 0
