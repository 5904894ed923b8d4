"""The singular values of a square matrix A on a subspace, by Hestenes's one-sided Jacobi method."""

cimport cython
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memset

from ..base.box cimport Box


cdef enum:
    MOST_SWEEPS = 40

cdef double ORTHOGONAL = 1e-14  # a cosine
cdef double IMPLIED = 1e-7      # what is left of a normal that earlier ones span


@cython.final
cdef class Svd(Component):
    def __cinit__(self, Box box not None, Interrupt interrupt not None):
        self.kernels, self.stride, self.interrupt = box.kernels, box.stride, interrupt
        self.pairs = self.new_reals(2 * box.dim * box.stride)
        self.spare = self.new_reals(2 * box.stride)

    cdef void add_axis(self, Py_ssize_t j, const double* column) noexcept nogil:
        memset(self.direction(self.count), 0, self.stride * sizeof(double))
        self.direction(self.count)[j] = 1
        self.kernels.copy(self.image(self.count), column, self.stride)
        self.count += 1

    cdef void rotate(self, Py_ssize_t i, Py_ssize_t k, double c, double s) noexcept nogil:
        cdef Py_ssize_t length = 2 * self.stride
        self.kernels.combine(self.spare, c, self.direction(i), -s, self.direction(k), length)
        self.kernels.combine(self.direction(k), s, self.direction(i), c, self.direction(k), length)
        self.kernels.copy(self.direction(i), self.spare, length)

    cdef void exclude(self, const double* normal) noexcept nogil:
        """Givens rotations gather the normal's part in the last direction, which is dropped."""
        cdef Py_ssize_t i, last = self.count - 1
        cdef double own, both, gathered
        if last < 0 or self.interrupt.is_set_after(7 * last * self.stride):
            return
        gathered = self.kernels.dot(self.direction(last), normal, self.stride)
        for i in range(last):
            own = self.kernels.dot(self.direction(i), normal, self.stride)
            if fabs(own) > 1e-100:
                both = sqrt(own * own + gathered * gathered)
                self.rotate(i, last, gathered / both, own / both)
                gathered = both
        self.count -= fabs(gathered) > IMPLIED

    cdef void decompose(self) noexcept nogil:
        cdef Py_ssize_t _sweep, i, k
        cdef double a, b, cross, ratio, tangent, cosine
        cdef bint has_rotated = True
        for _sweep in range(MOST_SWEEPS):
            if not has_rotated:
                return
            has_rotated = False
            for i in range(self.count):
                if self.interrupt.is_set_after(9 * i * self.stride):
                    return
                for k in range(i):
                    a, b = self.square(k), self.square(i)
                    cross = self.kernels.dot(self.image(k), self.image(i), self.stride)
                    if fabs(cross) > ORTHOGONAL * sqrt(a * b) and min(a, b) > 1e-40:
                        ratio = (b - a) / (2 * cross)
                        tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio))
                        cosine = 1 / sqrt(1 + tangent * tangent)
                        self.rotate(k, i, cosine, cosine * tangent)
                        has_rotated = True
