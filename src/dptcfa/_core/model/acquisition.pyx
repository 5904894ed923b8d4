"""Projected BFGS on a Gaussian process's lower confidence bound. It costs no evaluations."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memset

from ..base.box cimport INTEGER, UNORDERED
from ..base.kernels cimport by_rows, clamp


cdef double FIRST_STEP = 0.1   # in widths of the region
cdef double LEAST_GAIN = 1e-9  # as a share of the gain so far


@cython.final
cdef class BoundDescent(Component):
    def __cinit__(self, Box box not None):
        cdef Py_ssize_t stride = box.stride
        self.box, self.kernels = box, box.kernels
        self.low, self.high = self.new_reals(stride), self.new_reals(stride)
        self.slope, self.new_slope = self.new_reals(stride), self.new_reals(stride)
        self.step, self.trial = self.new_reals(stride), self.new_reals(stride)
        self.units, self.product = self.new_reals(stride), self.new_reals(stride)
        self.inverse = self.new_reals(box.dim * stride)

    cdef double aim(self, const double* x) noexcept nogil:
        """Set the step in the variables that no face blocks, and return the slope along it."""
        cdef Py_ssize_t j, stride = self.box.stride
        cdef double* is_free = self.trial
        for j in range(self.box.dim):
            is_free[j] = x[j] > self.low[j] if self.slope[j] > 0 else x[j] < self.high[j]
        self.kernels.multiply(self.product, -1, self.slope, is_free, stride)
        self.kernels.product(
            self.step, 0, by_rows(self.product, 0), self.inverse, 1, self.box.dim, stride
        )
        self.kernels.multiply(self.step, 1, self.step, is_free, stride)
        return self.kernels.dot(self.step, self.slope, stride)

    cdef void learn(self) noexcept nogil:
        """The BFGS update. Where the slope has not risen, longer steps are due."""
        cdef Py_ssize_t j, dim = self.box.dim, stride = self.box.stride
        cdef double* s = self.step
        cdef double* y = self.slope
        cdef double* row
        for j in range(dim):
            y[j] = self.new_slope[j] - y[j] if s[j] else 0
        cdef double sy = self.kernels.dot(s, y, stride)
        if not sy > 0:
            self.kernels.combine(self.inverse, 3, self.inverse, 0, self.inverse, dim * stride)
            return
        self.kernels.product(self.product, 0, by_rows(y, 0), self.inverse, 1, dim, stride)
        cdef double growth = 1 + self.kernels.dot(y, self.product, stride) / sy
        for j in range(dim):
            row = self.inverse + j * stride
            self.kernels.combine(row, 1, row, (growth * s[j] - self.product[j]) / sy, s, stride)
            self.kernels.combine(row, 1, row, -s[j] / sy, self.product, stride)

    cdef void descend(
        self, GaussianProcess model, double* x, double boldness, bint moves_integers,
        Py_ssize_t n_calls
    ) noexcept nogil:
        cdef Py_ssize_t j, _call, dim = self.box.dim, stride = self.box.stride
        cdef Py_ssize_t held = UNORDERED if moves_integers else INTEGER
        cdef double new, fall, length = 1, value = model.lower_bound(x, boldness, self.slope)
        cdef double first = value
        for j in range(dim):
            self.units[j] = 0 if self.box.kinds[j] & held else self.high[j] - self.low[j]
        self.kernels.multiply(self.slope, 1, self.slope, self.units, stride)
        cdef double steepness = sqrt(self.kernels.dot(self.slope, self.slope, stride))
        if not steepness > 0:
            return
        memset(self.inverse, 0, dim * stride * sizeof(double))
        for j in range(dim):
            self.inverse[j * stride + j] = FIRST_STEP / steepness
        for _call in range(n_calls):
            fall = -length * self.aim(x)
            if not fall > LEAST_GAIN * (first - value):
                return
            for j in range(dim):
                self.trial[j] = x[j]
                if self.units[j]:
                    new = x[j] + length * self.step[j] * self.units[j]
                    self.trial[j] = clamp(new, self.low[j], self.high[j])
                    self.step[j] = (self.trial[j] - x[j]) / self.units[j]
            new = model.lower_bound(self.trial, boldness, self.new_slope)
            if not new < value:
                length *= clamp(0.5 * fall / (new - value + fall), 0.1, 0.5)
                continue
            self.kernels.multiply(self.new_slope, 1, self.new_slope, self.units, stride)
            self.learn()
            self.kernels.copy(self.slope, self.new_slope, stride)
            self.kernels.copy(x, self.trial, stride)
            value, length = new, 1
