cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from .differences cimport Differences
from .qr cimport Qr


@cython.final
cdef class WeightedJacobian(Component):
    cdef const dp_kernels* kernels
    cdef Differences differences
    cdef Qr qr                 # its columns are those of R so far, above a block of rows
    cdef Py_ssize_t stride     # of R's columns
    cdef Py_ssize_t block      # the most rows in one
    cdef double* weights       # of the rows; NULL if all are 1
    cdef double* triangle      # R, column after column, each scaled to length 1
    cdef double* norms         # those columns' lengths before that; 0 without a derivative
    cdef double* target        # Q'r, and room for a block of r

    # Copies the weighted rows from `first` on to the blocks, and returns their number.
    cdef Py_ssize_t load(self, Py_ssize_t first) noexcept nogil
    cdef void factor(self) noexcept nogil
    cdef void weigh(self, double* out, const double* column, Py_ssize_t first) noexcept nogil

    cdef inline double* block_of(self, Py_ssize_t j) noexcept nogil:
        return self.qr.column(j) + self.stride

    cdef inline double* column(self, Py_ssize_t j) noexcept nogil:
        return self.triangle + j * self.stride
