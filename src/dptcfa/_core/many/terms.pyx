"""The model as a sum: a term for each linear variable, and a rest that has none.

A term is constant if no other variable changes it, as with an offset.
"""

cimport cython

from ..base.box cimport Box
from ..base.component cimport array_to_row
from ..base.kernels cimport padded
from ..squares.structure cimport CURVED, LINEAR


@cython.final
cdef class Terms(Component):
    def __cinit__(self, Box box not None, Py_ssize_t n_rows, linear, dict constants, rest):
        """`constants` has a term for some of the `linear` variables. `rest` is None if it varies."""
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
