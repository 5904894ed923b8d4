cimport cython

from ..base.component cimport Component
from ..base.interrupt cimport Interrupt
from ..base.kernels cimport dp_kernels


@cython.final
cdef class Svd(Component):
    cdef const dp_kernels* kernels
    cdef Interrupt interrupt
    cdef Py_ssize_t stride
    cdef Py_ssize_t count  # of the directions
    cdef double* pairs     # each is a direction v, of length 1, and then its image A v
    cdef double* spare

    # Adds the axis j to the directions, with column j of A. Set `count` to 0 to begin anew.
    cdef void add_axis(self, Py_ssize_t j, const double* column) noexcept nogil
    # Keeps only what is orthogonal to a vector of length 1.
    cdef void exclude(self, const double* normal) noexcept nogil
    # Makes the images orthogonal, so that their lengths are the singular values.
    cdef void decompose(self) noexcept nogil
    cdef void rotate(self, Py_ssize_t i, Py_ssize_t k, double c, double s) noexcept nogil

    cdef inline double* direction(self, Py_ssize_t i) noexcept nogil:
        return self.pairs + 2 * i * self.stride

    cdef inline double* image(self, Py_ssize_t i) noexcept nogil:
        return self.direction(i) + self.stride

    cdef inline double square(self, Py_ssize_t i) noexcept nogil:
        return self.kernels.dot(self.image(i), self.image(i), self.stride)
