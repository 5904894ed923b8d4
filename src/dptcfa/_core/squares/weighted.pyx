"""The triangle R of a Jacobian with weighted rows, a block at a time, so that no copy is made."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.interrupt cimport Interrupt


cdef enum:
    MOST_ROWS = 1024


@cython.final
cdef class WeightedJacobian(Component):
    def __cinit__(
        self, Box box not None, Differences differences not None, bint has_weights,
        Interrupt interrupt not None,
    ):
        self.kernels, self.differences, self.stride = box.kernels, differences, box.stride
        self.block = min(differences.stride, <Py_ssize_t> MOST_ROWS)
        self.qr = Qr(box, self.stride + self.block, interrupt)
        self.weights = self.new_reals(differences.stride) if has_weights else NULL
        self.triangle = self.new_reals(box.dim * self.stride)
        self.norms = self.new_reals(self.stride)
        self.target = self.new_reals(2 * self.stride + self.block)

    cdef void weigh(self, double* out, const double* column, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, count = min(self.block, self.differences.n_residuals - first)
        memset(out, 0, self.block * sizeof(double))
        for i in range(count):
            out[i] = column[first + i]
        for i in range(0 if self.weights == NULL else count):
            out[i] *= sqrt(self.weights[first + i])

    cdef Py_ssize_t load(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* rows
        cdef bint has_derivative
        for j in range(self.differences.n_parameters):
            rows, has_derivative = self.block_of(j), self.differences.has_derivative(j)
            self.weigh(rows, self.differences.column(j), first)
            for i in range(self.block):  # the squares of a peak's far tail would be subnormal
                rows[i] = rows[i] if has_derivative and fabs(rows[i]) > 1e-100 else 0
        return min(self.block, self.differences.n_residuals - first)

    cdef void factor(self) noexcept nogil:
        cdef Py_ssize_t j, first = 0, n = self.differences.n_parameters
        cdef double* coordinates = self.target + self.stride + self.block
        memset(self.triangle, 0, n * self.stride * sizeof(double))
        memset(self.target, 0, self.stride * sizeof(double))
        while first < self.differences.n_residuals and not self.qr.interrupt.is_set:
            self.weigh(self.target + self.stride, self.differences.residuals, first)
            first += self.load(first)
            for j in range(n):
                self.kernels.copy(self.qr.column(j), self.column(j), self.stride)
            self.qr.factor(n)
            self.qr.split(coordinates, self.target)
            self.kernels.copy(self.target, coordinates, self.stride)
            for j in range(n):
                self.kernels.copy(self.column(j), self.qr.coordinates_of(j), self.stride)
        for j in range(n):
            self.norms[j] = sqrt(self.kernels.dot(self.column(j), self.column(j), self.stride))
            if self.norms[j] > 0:
                self.kernels.combine(
                    self.column(j), 1 / self.norms[j], self.column(j), 0, self.column(j),
                    self.stride,
                )
