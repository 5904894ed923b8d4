cimport cython

from ..base.component cimport Component
from ..squares.structure cimport Linearity


@cython.final
cdef class Terms(Component):
    cdef Linearity linearity
    cdef Py_ssize_t n_linear, n_constant, stride
    cdef Py_ssize_t* order       # the linear variables, those of the constant terms first
    cdef Py_ssize_t* places      # of each, in the linearity's order
    cdef double* constants       # those terms for a variable of 1, and then the rest if it is one
    cdef bint has_constant_rest

    cdef inline double* constant(self, Py_ssize_t i) noexcept nogil:
        return self.constants + i * self.stride
