"""Turns a fit's misfits into the one value that is minimized. The losses are SciPy's."""

cimport cython
from libc.math cimport INFINITY, atan, log1p, sqrt

NAMES = ("linear", "soft_l1", "huber", "cauchy", "arctan")


cdef inline double rho(int kind, double z) noexcept nogil:
    if not z < INFINITY:
        return z
    if kind == SOFT_L1:
        return 2 * z / (sqrt(1 + z) + 1)
    if kind == HUBER:
        return z if z <= 1 else 2 * sqrt(z) - 1
    return log1p(z) if kind == CAUCHY else atan(z)


cdef inline double sum_of_squares(const double* x, Py_ssize_t n) noexcept nogil:
    """Four sums side by side are quicker than one, and have the same order on every machine."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= n:
        a += x[i] * x[i]
        b += x[i + 1] * x[i + 1]
        c += x[i + 2] * x[i + 2]
        d += x[i + 3] * x[i + 3]
        i += 4
    while i < n:
        a += x[i] * x[i]
        i += 1
    return (a + b) + (c + d)


@cython.final
cdef class Loss:
    def __cinit__(
        self, str name, double scale, Py_ssize_t most_misfits, Py_ssize_t n_misfits=0, mask=None
    ):
        self.kind = NAMES.index(name)
        self.scale = scale
        self.most_misfits = most_misfits
        self.n_misfits, self.mask = n_misfits, mask

    def __reduce__(self):
        return Loss, (self.name, self.scale, self.most_misfits, self.n_misfits, self.mask)

    @property
    def name(self):
        return NAMES[self.kind]

    cdef double total(self, const double* misfits, Py_ssize_t n) noexcept nogil:
        cdef double ratio, total = 0
        cdef Py_ssize_t i
        if self.kind == LINEAR:
            return sum_of_squares(misfits, n)
        for i in range(n):
            ratio = misfits[i] / self.scale
            total += rho(self.kind, ratio * ratio)
        return total * self.scale * self.scale

    cdef double weight(self, double misfit) noexcept nogil:
        cdef double z = (misfit / self.scale) * (misfit / self.scale)
        if self.kind == SOFT_L1:
            return 1 / sqrt(1 + z)
        if self.kind == HUBER:
            return 1 if z <= 1 else 1 / sqrt(z)
        if self.kind == CAUCHY:
            return 1 / (1 + z)
        return 1 / (1 + z * z) if self.kind == ARCTAN else 1

    cdef double term(self, double misfit) noexcept nogil:
        return self.total(&misfit, 1)

    cdef double curvature(self, double misfit) noexcept nogil:
        cdef double z = (misfit / self.scale) * (misfit / self.scale), weight = self.weight(misfit)
        if self.kind == SOFT_L1:
            return weight * weight * weight
        if self.kind == HUBER:
            return z <= 1
        if self.kind == CAUCHY:
            return weight * (2 * weight - 1)
        return weight * (4 * weight - 3) if self.kind == ARCTAN else 1

    def leave_out(self, mask):
        """From now on, leave out the returned values at which this flat array is True."""
        self.mask, self.n_misfits = mask, 0
        self.confirm(max(len(mask) - mask.sum(), 1))

    cpdef int confirm(self, Py_ssize_t count) except -1:
        """Take the number of misfits of one evaluation, which must be the same each time."""
        if count <= 0:
            raise ValueError("residuals returned no values")
        if self.n_misfits and count != self.n_misfits:
            raise ValueError(
                f"residuals returned {count} values after {self.n_misfits} earlier: their number "
                "must not change. To leave a datum out at some points, return 0 for it"
            )
        if count > self.most_misfits:
            raise ValueError(
                f"residuals returned {count:,} values, past the limit of {self.most_misfits:,} "
                "for this many parameters"
            )
        self.n_misfits = count
        return 0
