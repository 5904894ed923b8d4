"""QR by modified Gram-Schmidt. For least squares that is as stable as Householder's (Bjorck, 1967).

A column that the earlier ones span, or that overflows, gets no direction, and a multiple of 0.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.kernels cimport padded


cdef double SPANNED = 1e-26  # of a column's square, that is left


@cython.final
cdef class Qr(Component):
    def __cinit__(self, Box box not None, Py_ssize_t length, Interrupt interrupt not None):
        """It has room for a column for each of the box's variables."""
        self.kernels, self.interrupt = box.kernels, interrupt
        self.stride, self.short_stride = padded(length), box.stride
        self.basis = self.new_reals(box.dim * self.stride)
        self.triangle = self.new_reals(box.dim * box.stride)

    cdef void factor(self, Py_ssize_t n_columns) noexcept nogil:
        cdef Py_ssize_t i
        cdef double whole, rest
        cdef double* column
        for i in range(n_columns):
            if self.interrupt.is_set_after(2 * i * self.stride):
                memset(self.triangle, 0, n_columns * self.short_stride * sizeof(double))
                break
            column, self.n_columns = self.column(i), i
            whole = self.kernels.dot(column, column, self.stride)
            if not whole < INFINITY:
                memset(column, 0, self.stride * sizeof(double))
            self.split(self.coordinates_of(i), column)
            rest = self.kernels.dot(column, column, self.stride) if i else whole
            if rest > SPANNED * whole:
                self.coordinates_of(i)[i] = sqrt(rest)
                self.kernels.combine(column, 1 / sqrt(rest), column, 0, column, self.stride)
            else:
                memset(column, 0, self.stride * sizeof(double))
        self.n_columns = n_columns

    cdef void split(self, double* out, double* vector) noexcept nogil:
        cdef Py_ssize_t i
        memset(out, 0, self.short_stride * sizeof(double))
        for i in range(self.n_columns):
            out[i] = self.kernels.dot(self.column(i), vector, self.stride)
            self.kernels.combine(vector, 1, vector, -out[i], self.column(i), self.stride)

    cdef void solve(self, double* coordinates) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double* own
        for i in reversed(range(self.n_columns)):
            own = self.coordinates_of(i)
            coordinates[i] = coordinates[i] / own[i] if own[i] > 0 else 0
            for k in range(i):
                coordinates[k] -= coordinates[i] * own[k]
