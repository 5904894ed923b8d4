"""Turns a point of the searchers' box into the point that the user's function gets."""

cimport cython
from libc.math cimport floor
from libc.string cimport memcpy

from .arrays cimport array_to_row, array_to_rows, rows_to_array
from .box cimport INTEGER, LOGARITHMIC
from .kernels cimport clamp, dp_exp, padded


@cython.final
cdef class Space(Component):
    def __cinit__(self, Box box not None, low, high, columns=None):
        cdef Py_ssize_t j
        self.box = box
        self.dim = len(low)
        self.stride = padded(self.dim)
        self.low = self.new_reals(self.stride)
        self.high = self.new_reals(self.stride)
        self.columns = self.new_indices(box.dim)
        array_to_row(low, self.low, self.dim)
        array_to_row(high, self.high, self.dim)
        self.is_plain = box.dim == self.dim
        for j in range(box.dim):
            self.columns[j] = j if columns is None else columns[j]
            if not 0 <= self.columns[j] < self.dim:
                raise ValueError(f"column {self.columns[j]} is outside the {self.dim} variables")
            self.is_plain &= box.kinds[j] == 0

    cdef void decode(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t j, column
        cdef double x
        memcpy(out, self.low, self.stride * sizeof(double))
        for j in range(self.box.dim):
            x = point[j]
            column = self.columns[j]
            if self.box.kinds[j] & LOGARITHMIC:
                if x <= self.box.bounds.low[j]:
                    continue
                x = dp_exp(x) if x < self.box.bounds.high[j] else self.high[column]
            if self.box.kinds[j] & INTEGER:
                x = floor(x + 0.5)
            out[column] = clamp(x, self.low[column], self.high[column])

    def decode_rows(self, points):
        """Return the user's form of the searchers' points."""
        cdef Component owner = Component()
        cdef Py_ssize_t i, n_rows = len(points)
        cdef double* rows = owner.new_reals(n_rows * self.box.stride)
        cdef double* decoded = owner.new_reals(n_rows * self.stride)
        array_to_rows(points, rows, n_rows, self.box.dim, self.box.stride)
        for i in range(n_rows):
            self.decode(decoded + i * self.stride, rows + i * self.box.stride)
        return rows_to_array(decoded, n_rows, self.dim, self.stride)
