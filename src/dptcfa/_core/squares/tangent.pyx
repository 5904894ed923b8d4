"""The misfits to first order, r + J p, and the step that makes their loss least.

A robust loss is met by iteratively reweighted least squares on the tangent, at no evaluations.
"""

cimport cython
from libc.math cimport sqrt

from ..base.box cimport Box
from ..base.interrupt cimport Interrupt
from ..base.kernels cimport padded
from ..objectives.loss cimport LINEAR


cdef enum:
    MOST_REWEIGHTINGS = 8

cdef double LEAST_SHARE = 0.03  # of the gain so far, for one more reweighting


@cython.final
cdef class Tangent(Component):
    def __cinit__(self, Box box not None, Loss loss not None, Interrupt interrupt not None):
        self.kernels, self.loss, self.stride = box.kernels, loss, padded(loss.n_misfits)
        self.qr = Qr(box, loss.n_misfits, interrupt)
        self.region = Region(box, self.qr)
        self.work = self.new_reals(self.stride)
        self.roots = NULL if loss.kind == LINEAR else self.new_reals(self.stride)

    cdef void use(self, const double* columns, Py_ssize_t n_columns) noexcept nogil:
        self.is_factored &= columns == self.columns and n_columns == self.n_columns
        self.columns, self.n_columns = columns, n_columns

    cdef void forget(self) noexcept nogil:
        self.is_factored = False

    cdef void weigh(self, double* out, const double* row) noexcept nogil:
        if self.roots != NULL:
            self.kernels.multiply(out, 1, self.roots, row, self.stride)
        elif out != row:
            self.kernels.copy(out, row, self.stride)

    cdef void factor(self, const double* misfits) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(0 if self.roots == NULL else self.loss.n_misfits):
            self.roots[i] = sqrt(self.loss.weight(misfits[i]))
        for i in range(self.n_columns):
            if self.qr.interrupt.is_set_after(4 * self.stride):
                break
            self.weigh(self.qr.column(i), self.columns + i * self.stride)
        self.qr.factor(self.n_columns)
        self.is_factored = True

    cdef void advance(self, double* misfits, double multiple, const double* step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_columns):
            if step[i] != 0:
                self.kernels.combine(
                    misfits, 1, misfits, multiple * step[i], self.columns + i * self.stride,
                    self.stride,
                )

    cdef double minimize(self, const double* misfits, double radius) noexcept nogil:
        cdef Py_ssize_t n_passes, n = self.loss.n_misfits
        cdef double first = 0, last, predicted = 0
        if self.roots != NULL:
            first = predicted = self.loss.total(misfits, n)
        for n_passes in range(MOST_REWEIGHTINGS):
            if self.roots != NULL or not self.is_factored:
                self.factor(<const double*> self.work if n_passes else misfits)
            if self.qr.interrupt.is_set:
                break
            self.weigh(self.work, misfits)
            self.qr.split(self.region.target, self.work)
            self.region.solve_within(radius)
            self.kernels.copy(self.work, misfits, self.stride)
            self.advance(self.work, 1, self.region.step)
            last, predicted = predicted, self.loss.total(self.work, n)
            if self.roots == NULL or not last - predicted > LEAST_SHARE * (first - predicted):
                break
        self.is_factored = self.roots == NULL
        return predicted

    cdef double gain_from(self, const double* misfits, const double* other) noexcept nogil:
        if not self.is_factored:
            self.factor(misfits)
        self.kernels.combine(self.work, 1, other, -1, misfits, self.stride)
        self.weigh(self.work, self.work)
        cdef double whole = self.kernels.dot(self.work, self.work, self.stride)
        self.qr.split(self.region.target, self.work)
        cdef double rest = self.kernels.dot(self.work, self.work, self.stride)
        self.weigh(self.work, self.work)
        if not rest > 1e-12 * whole:
            return 0
        return -self.kernels.dot(self.work, misfits, self.stride) / sqrt(rest)
