"""The latest evaluations, in a store of fixed size."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.component cimport State


@cython.final
cdef class Archive(Component):
    def __cinit__(self, Box box not None, Py_ssize_t capacity):
        if capacity < 1:
            raise ValueError(f"an archive needs room for a point, not for {capacity}")
        self.box = box
        self.capacity = capacity
        self.points = self.new_reals(capacity * box.stride)
        self.values = self.new_reals(capacity)

    cdef int describe(self, State state) except -1:
        state.count("n_known", &self.n_known, self.capacity)
        state.count("next_row", &self.next_row, self.capacity - 1)
        state.require(self.n_known in (self.next_row, self.capacity), "next_row")
        state.reals("points", self.points, self.n_known * self.box.stride)
        return state.reals("values", self.values, self.n_known)

    cdef void add(self, const double* point, double value) noexcept nogil:
        if not fabs(value) < INFINITY:
            return
        self.box.kernels.copy(self.points + self.next_row * self.box.stride, point, self.box.stride)
        self.values[self.next_row] = value
        self.next_row = self.next_row + 1 if self.next_row + 1 < self.capacity else 0
        self.n_known = min(self.n_known + 1, self.capacity)
