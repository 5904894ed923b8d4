cimport cython

from ..base.component cimport Component
from ..squares.structure cimport Linearity


@cython.final
cdef class Terms(Component):
    cdef Linearity linearity
    cdef Py_ssize_t n_linear, n_constant, stride
    cdef Py_ssize_t* order       # the variables: of the constant terms, of the others, and the rest
    cdef Py_ssize_t* places      # of each linear one, in the linearity's order
    cdef double* constants       # those terms for a variable of 1, and then the rest if it is one
    cdef bint has_constant_rest
    cdef double* effects         # for each variable: 1 for each term that it changes, and the rest
    cdef Py_ssize_t* likes       # for each term of one form: its height, then its own variables
    cdef Py_ssize_t n_likes, like_length

    # The largest length among the terms that a variable changes; infinite if it changes the rest.
    cdef double size_for(self, Py_ssize_t j, const double* x, const double* slopes) noexcept nogil
    # About the ratio of a variable's columns at two points that differ in their heights.
    cdef double growth(self, Py_ssize_t j, const double* old, const double* new) noexcept nogil

    cdef inline Py_ssize_t* like(self, Py_ssize_t i) noexcept nogil:
        return self.likes + i * self.like_length

    cdef inline double* constant(self, Py_ssize_t i) noexcept nogil:
        return self.constants + i * self.stride
