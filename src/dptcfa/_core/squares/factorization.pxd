cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels


@cython.final
cdef class Interrupt:
    cdef readonly bint is_set  # the computation must be abandoned
    cdef double work           # multiply-adds since `begin`, or since the last check
    cdef double deadline       # by `dp_fine_clock`

    cdef void check(self) noexcept nogil

    cdef inline void begin(self) noexcept nogil:
        self.is_set, self.work = False, 0

    cdef inline bint is_set_after(self, double work) noexcept nogil:
        # So much work takes some 20 ms, and shorter computations are never broken off.
        self.work += work
        if self.work > 5e7 and not self.is_set:
            self.check()
        return self.is_set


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
