"""The first Gauss-Newton step from a dictionary's entry, with no evaluation.

It uses the entry's own Jacobian, with each column scaled by the height of the terms that its
variable changes.
"""

cimport cython
from libc.math cimport fabs, sqrt

from ..base.kernels cimport dp_kernels
from ..squares.factorization cimport Interrupt


cdef double LEAST_INDEPENDENCE = 1e-3  # the share of a column that the earlier ones do not span
cdef double MOST_EFFECT = 5            # of one variable's step, in lengths of the residuals


@cython.final
cdef class Tangents(Component):
    def __cinit__(self, Terms terms not None, Py_ssize_t capacity):
        self.box, self.terms = terms.linearity.box, terms
        self.qr = Qr(self.box, terms.stride, Interrupt())
        self.inverses = self.new_reals(capacity * self.box.dim * terms.stride)
        self.offsets = self.new_reals(capacity * self.box.dim)
        self.slopes = self.new_reals(capacity * self.box.dim)
        self.work = self.new_reals(self.box.stride)

    cdef void add(self, Py_ssize_t entry, const double* curve) noexcept nogil:
        cdef const dp_kernels* kernels = self.box.kernels
        cdef Py_ssize_t i, k, dim = self.box.dim, stride = self.terms.stride
        cdef double* rows = self.inverses + entry * dim * stride
        cdef double* row
        cdef double own
        self.qr.interrupt.begin()
        self.qr.factor(dim)
        for i in reversed(range(dim)):
            row, own = self.qr.coordinates_of(i), self.qr.coordinates_of(i)[i]
            self.slopes[entry * dim + i] = sqrt(kernels.dot(row, row, self.box.stride))
            if not own > LEAST_INDEPENDENCE * self.slopes[entry * dim + i]:
                self.slopes[entry * dim] = 0
                return
            row = rows + i * stride
            kernels.combine(row, 1 / own, self.qr.column(i), 0, row, stride)
            for k in range(i + 1, dim):
                kernels.combine(
                    row, 1, row, -self.qr.coordinates_of(k)[i] / own, rows + k * stride, stride
                )
            self.offsets[entry * dim + i] = kernels.dot(row, curve, stride)

    cdef void improve(
        self, double* start, Py_ssize_t entry, const double* point, const double* data,
        double misfit
    ) noexcept nogil:
        cdef Py_ssize_t i, j, dim = self.box.dim, stride = self.terms.stride
        cdef double step
        if self.slopes[entry * dim] == 0:
            return
        for i in range(dim):
            j = self.terms.order[i]
            step = self.box.kernels.dot(self.inverses + (entry * dim + i) * stride, data, stride)
            step -= self.offsets[entry * dim + i]
            if i >= self.terms.n_linear:
                if not fabs(step) * self.slopes[entry * dim + i] < MOST_EFFECT * misfit:
                    return
                step /= self.terms.growth(j, point, self.work)
            self.work[j] = point[j] + step
            if not self.box.bounds.low[j] <= self.work[j] <= self.box.bounds.high[j]:
                return
        self.box.kernels.copy(start, self.work, self.box.stride)
