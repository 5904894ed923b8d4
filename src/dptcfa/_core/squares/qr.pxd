cimport cython

from ..base.component cimport Component
from ..base.interrupt cimport Interrupt
from ..base.kernels cimport dp_kernels


@cython.final
cdef class Qr(Component):
    cdef const dp_kernels* kernels
    cdef Interrupt interrupt      # once it is set, `factor` gives no column a direction
    cdef Py_ssize_t stride        # of a column
    cdef Py_ssize_t short_stride  # of a column's coordinates
    cdef Py_ssize_t n_columns
    cdef double* basis            # the columns, which `factor` makes orthonormal or 0
    cdef double* triangle         # row i: the coordinates of column i in the basis

    cdef void factor(self, Py_ssize_t n_columns) noexcept nogil
    # Takes from `vector` its part in the basis, and leaves that part's coordinates in `out`.
    cdef void split(self, double* out, double* vector) noexcept nogil
    # Turns coordinates in the basis into multiples of the columns.
    cdef void solve(self, double* coordinates) noexcept nogil

    cdef inline double* column(self, Py_ssize_t i) noexcept nogil:
        return self.basis + i * self.stride

    cdef inline double* coordinates_of(self, Py_ssize_t i) noexcept nogil:
        return self.triangle + i * self.short_stride
