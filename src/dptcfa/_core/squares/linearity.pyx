"""Finds the variables on which the misfits depend linearly, such as a model's amplitudes.

Those can be solved for outright at any values of the others, as in the variable projection of Golub
and Pereyra (1973). They must be linear together: of the two factors of a product, only one is.
"""

cimport cython
from libc.math cimport fabs, sqrt

from ..base.box cimport INTEGER
from ..base.component cimport State


cdef double OWN_SHARE = 0.37, OTHERS_SHARE = 0.11  # of the long probes, in a test
cdef double EXACT = 1e-4, WRONG = 1e-2             # errors, as shares of the predicted change
cdef double LEAST_EFFECT = 1e-9                    # as a share of the misfits


@cython.final
cdef class Linearity(Component):
    def __cinit__(self, Box box not None):
        self.box = box
        self.kinds = self.new_indices(box.dim)
        self.order = self.new_indices(box.dim)
        self.reaches = self.new_reals(box.dim)
        self.forget()

    cdef int describe(self, State state) except -1:
        state.indices("kinds", self.kinds, self.box.dim, WHOLE + 1)
        state.indices("order", self.order, self.box.dim, self.box.dim)
        state.reals("reaches", self.reaches, self.box.dim)
        return state.count("n_linear", &self.n_linear, self.n_continuous)

    @property
    def linear(self):
        """The variables that are known to be linear."""
        return [self.order[i] for i in range(self.n_linear)]

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            self.kinds[j] = WHOLE if self.box.kinds[j] & INTEGER else UNKNOWN
        self.n_continuous = self.box.dim - self.box.n_integers
        self.arrange()

    cdef void arrange(self) noexcept nogil:
        cdef Py_ssize_t j, group, count = 0
        for group in range(3):
            for j in range(self.box.dim):
                if group == (0 if self.kinds[j] == LINEAR else 2 if self.kinds[j] == WHOLE else 1):
                    self.order[count] = j
                    count += 1
            if group == 0:
                self.n_linear = min(count, self.n_continuous)

    cdef bint has_unknown(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            if self.kinds[j] == UNKNOWN:
                return True
        return False

    cdef double far_from(self, Py_ssize_t j, double x) noexcept nogil:
        cdef double reach = 0.5 * self.box.home.width[j]
        if self.box.open_ends[j]:
            reach = min(max(reach, fabs(x), self.reaches[j]), 0.5 * self.box.bounds.width[j])
        if x + reach <= self.box.bounds.high[j]:
            return x + reach
        return max(x - reach, self.box.bounds.low[j])

    cdef void shorten_reach(self, Py_ssize_t j, double length) noexcept nogil:
        if self.reaches[j] > 1e6 * length:
            self.reaches[j] = length

    cdef void write_test(self, double* out, const double* x, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef double share
        self.box.kernels.copy(out, x, self.box.stride)
        for k in range(i + 1):
            j = self.order[k]
            share = OWN_SHARE if k == i else OTHERS_SHARE * (self.kinds[j] == LINEAR)
            self.box.set(out, j, x[j] + share * (self.far_from(j, x[j]) - x[j]))

    cdef void judge(
        self, Py_ssize_t i, double* change, const double* move, const double* columns,
        Py_ssize_t stride, double base
    ) noexcept nogil:
        """`move` is by position in `order`, and `base` is the length of the misfits at x."""
        cdef Py_ssize_t k, j = self.order[i]
        cdef const double* column = columns + i * stride
        cdef double own = fabs(move[i]) * sqrt(self.box.kernels.dot(column, column, stride))
        cdef double whole = base + sqrt(self.box.kernels.dot(change, change, stride))
        for k in range(i + 1):
            if move[k] != 0:
                self.box.kernels.combine(change, 1, change, -move[k], columns + k * stride, stride)
        cdef double error = sqrt(self.box.kernels.dot(change, change, stride))
        if error < EXACT * own and own > LEAST_EFFECT * whole:
            self.kinds[j] = LINEAR
        elif not error <= WRONG * own + LEAST_EFFECT * whole:
            self.kinds[j] = CURVED
