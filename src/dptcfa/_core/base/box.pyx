"""The box that searchers see: free variables only, all continuous, logarithms already taken."""

cimport cython
from libc.math cimport INFINITY

from .arrays cimport array_to_row
from .kernels cimport find_kernels, padded


cdef double LOOSE = 0.01


@cython.final
cdef class Box(Component):
    def __cinit__(self, low, high, kinds=None, str path=None, home=None, open_ends=None):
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
        self.open_ends = self.new_indices(self.dim)
        array_to_row(low, self.bounds.low, self.dim)
        array_to_row(high, self.bounds.high, self.dim)
        self.home = self.bounds
        if home is not None:
            self.home.low = self.new_reals(self.stride)
            self.home.high = self.new_reals(self.stride)
            self.home.width = self.new_reals(self.stride)
            array_to_row(home[0], self.home.low, self.dim)
            array_to_row(home[1], self.home.high, self.dim)
        self.is_proper = True
        for j in range(self.dim):
            self.bounds.width[j] = self.bounds.high[j] - self.bounds.low[j]
            self.is_proper &= 0 < self.bounds.width[j] < INFINITY
            self.home.width[j] = self.home.high[j] - self.home.low[j]
            self.inverse_width[j] = 1 / self.home.width[j]
            self.ones[j] = 1
            if open_ends is not None:
                self.open_ends[j] = open_ends[j]
            if kinds is not None:
                self.kinds[j] = kinds[j]
                self.n_integers += self.kinds[j] & INTEGER

    def widths(self):
        """Return those of its home."""
        return [self.home.width[j] for j in range(self.dim)]

    cdef bint is_loose_at(self, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            if self.own_size(j, point[j]) < LOOSE * self.home.width[j]:
                return True
        return False

    cdef void clip(self, double* rows, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* x
        for i in range(n_rows):
            x = rows + i * self.stride
            # Adding -0.0 changes no number, not even the sign of a zero.
            self.kernels.advance(x, x, -0.0, self.ones, &self.bounds)
