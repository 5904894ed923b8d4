"""The model as a sum: a term for each linear variable, and a rest that has none.

A term is constant if no other variable changes it, as with an offset.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.box cimport Box
from ..base.component cimport array_to_row, array_to_rows
from ..base.kernels cimport padded
from ..squares.structure cimport CURVED, LINEAR


@cython.final
cdef class Terms(Component):
    def __cinit__(
        self, Box box not None, Py_ssize_t n_rows, linear, dict constants, rest, effects, likes
    ):
        """The arguments from `linear` on are those of Python's `Terms`."""
        cdef Py_ssize_t i, j
        linear = [j for j in range(box.dim) if j in linear]
        self.linearity, self.n_linear, self.stride = Linearity(box), len(linear), padded(n_rows)
        for j in range(box.dim):
            self.linearity.kinds[j] = LINEAR if j in linear else CURVED
        self.linearity.arrange()
        order = [j for j in linear if j in constants]
        self.n_constant, self.has_constant_rest = len(order), rest is not None
        self.constants = self.new_reals((self.n_constant + 1) * self.stride)
        self.order, self.places = self.new_indices(box.dim), self.new_indices(box.dim)
        for i, j in enumerate(order + [j for j in linear if j not in constants]):
            self.order[i], self.places[i] = j, linear.index(j)
            if i < self.n_constant:
                array_to_row(constants[j], self.constant(i), n_rows)
        if rest is not None:
            array_to_row(rest, self.constant(self.n_constant), n_rows)
        for i in range(self.n_linear, box.dim):
            self.order[i] = self.linearity.order[i]
        self.effects = self.new_reals(box.dim * (self.n_linear + 1))
        array_to_rows(effects, self.effects, box.dim, self.n_linear + 1, self.n_linear + 1)
        self.n_likes, self.like_length = len(likes), len(likes[0]) if likes else 0
        self.likes = self.new_indices(self.n_likes * self.like_length)
        for i in range(self.n_likes):
            for j in range(self.like_length):
                self.like(i)[j] = range(box.dim)[likes[i][j]]

    cdef double size_for(self, Py_ssize_t j, const double* x, const double* slopes) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef const double* effects = self.effects + j * (self.n_linear + 1)
        cdef double size = -1
        for i in range(self.n_linear):
            k = self.linearity.order[i]
            size = max(size, fabs(x[k]) * slopes[k]) if effects[i] else size
        return INFINITY if effects[self.n_linear] or size < 0 else size

    cdef double growth(self, Py_ssize_t j, const double* old, const double* new) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef const double* effects = self.effects + j * (self.n_linear + 1)
        cdef double products = 0, squares = 0
        for i in range(self.n_linear):
            k = self.linearity.order[i]
            products += effects[i] * old[k] * new[k]
            squares += effects[i] * old[k] * old[k]
        return 1 if effects[self.n_linear] or squares == 0 else products / squares
