"""The box that searchers see: free variables only, all continuous, logarithms already taken."""

cimport cython
from libc.math cimport INFINITY

from .arrays cimport array_to_row
from .kernels cimport find_kernels, padded


@cython.final
cdef class Box(Component):
    def __cinit__(self, low, high, kinds=None, str path=None):
        cdef Py_ssize_t j
        self.kernels = find_kernels(path)
        self.dim = len(low)
        self.stride = self.bounds.stride = padded(self.dim)
        self.bounds.low = self.new_reals(self.stride)
        self.bounds.high = self.new_reals(self.stride)
        self.bounds.width = self.new_reals(self.stride)
        self.inverse_width = self.new_reals(self.stride)
        self.ones = self.new_reals(self.stride)
        self.zeros = self.new_reals(self.stride)
        self.kinds = self.new_indices(self.stride)
        array_to_row(low, self.bounds.low, self.dim)
        array_to_row(high, self.bounds.high, self.dim)
        self.is_proper = True
        for j in range(self.dim):
            self.bounds.width[j] = self.bounds.high[j] - self.bounds.low[j]
            self.is_proper &= 0 < self.bounds.width[j] < INFINITY
            self.inverse_width[j] = 1 / self.bounds.width[j]
            self.ones[j] = 1
            if kinds is not None:
                self.kinds[j] = kinds[j]
                self.n_integers += self.kinds[j] & INTEGER

    cdef void clip(self, double* rows, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* x
        for i in range(n_rows):
            x = rows + i * self.stride
            # Adding -0.0 changes no number, not even the sign of a zero.
            self.kernels.advance(x, x, -0.0, self.ones, &self.bounds)
