"""Solved fits as the starts of others, by dictionary matching.

Every entry is judged with its linear variables solved for, so one shape serves any brightness and
offset. That takes no evaluation: it is one matrix product for a group of data sets.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.component cimport array_to_row
from ..base.kernels cimport DP_LANES, by_rows, clamp, padded
from ..squares.factorization cimport Interrupt
from .dataset cimport is_used


cdef double NEGLIGIBLE = 0.01  # a row's weight, beside the data set's others


@cython.final
cdef class Dictionary(Component):
    def __cinit__(self, Linearity linearity not None, weights, Py_ssize_t capacity):
        cdef Py_ssize_t n = linearity.n_linear
        self.box, self.linearity, self.n_linear = linearity.box, linearity, n
        self.n_rows, self.stride, self.capacity = len(weights), padded(len(weights)), capacity
        self.qr = Qr(self.box, self.n_rows, Interrupt())
        self.weights = self.new_reals(self.stride)
        self.points = self.new_reals(capacity * self.box.stride)
        self.panels = self.new_reals(padded(capacity) * (n + 1) * self.n_rows)
        self.factors = self.new_reals(capacity * (n * (n + 1) + 1))
        self.vectors = self.new_reals((GROUP + 1) * self.stride)
        self.products = self.new_reals(padded(capacity) * (n + 1) * (GROUP + 1))
        self.work = self.new_reals(2 * self.box.stride)
        array_to_row(weights, self.weights, self.n_rows)

    cdef void write_probes(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t i, j, stride = self.box.stride
        self.box.kernels.copy(out, point, stride)
        self.box.clip(out, 1)
        for i in range(self.n_linear):
            j = self.linearity.order[i]
            self.box.kernels.copy(out + (i + 1) * stride, out, stride)
            out[(i + 1) * stride + j] = self.linearity.far_from(j, out[j])

    cdef void add(self, const double* probes, double* predictions) noexcept nogil:
        cdef Py_ssize_t i, j, row, n = self.n_linear, stride = self.stride
        cdef double* curve = predictions
        cdef double* column
        cdef double step
        if self.size == self.capacity:
            return
        for i in range(n + 1):
            column = predictions + i * stride
            self.box.kernels.multiply(column, 1, column, self.weights, stride)
            for row in range(self.n_rows):  # the stack never has data where the weight is 0
                column[row] = column[row] if self.weights[row] > 0 else 0
            if not self.box.kernels.dot(column, column, stride) < INFINITY:
                return
        for i in range(n):
            j, column = self.linearity.order[i], self.qr.column(i)
            step = probes[(i + 1) * self.box.stride + j] - probes[j]
            self.box.kernels.combine(column, 1, predictions + (i + 1) * stride, -1, curve, stride)
            self.box.kernels.combine(column, 1 / step, column, 0, column, stride)
        for i in range(n):
            j = self.linearity.order[i]
            self.box.kernels.combine(curve, 1, curve, -probes[j], self.qr.column(i), stride)
        self.qr.interrupt.begin()
        self.qr.factor(n)
        self.qr.split(self.work, curve)
        cdef double* factors = self.factors_of(self.size)
        for i in range(n):
            for j in range(n):
                factors[i * n + j] = self.qr.coordinates_of(i)[j]
            factors[n * n + i] = self.work[i]
        factors[n * (n + 1)] = self.box.kernels.dot(curve, curve, stride)
        cdef Py_ssize_t width = (n + 1) * DP_LANES
        cdef double* panel = self.panels + self.size // DP_LANES * width * self.n_rows
        for i in range(n + 1):
            column = self.qr.column(i) if i < n else curve
            for row in range(self.n_rows):
                # A peak's far tail would make the products subnormal, and slow.
                step = column[row] if i == n or fabs(column[row]) > 1e-100 else 0
                panel[row * width + i * DP_LANES + self.size % DP_LANES] = step
        self.box.kernels.copy(self.point(self.size), probes, self.box.stride)
        self.size += 1

    cdef void load(
        self, Py_ssize_t place, const double* values, const double* sigma
    ) noexcept nogil:
        """Matching has one set of weights, so a line stands in for each gap."""
        cdef Py_ssize_t row, i, last = -1
        cdef double* vector = self.vectors + place * self.stride
        cdef double share, least = 0
        for row in range(0 if sigma == NULL else self.n_rows):
            if is_used(values[row], sigma, row) and self.weights[row] > 0:
                least += NEGLIGIBLE / (self.n_rows * sigma[row] * self.weights[row])
        for row in range(self.n_rows):
            if not is_used(values[row], sigma, row):
                continue
            if sigma != NULL and least * sigma[row] * self.weights[row] > 1:
                continue
            vector[row] = values[row]
            for i in range(last + 1, row):
                share = (i - last) / <double> (row - last)
                vector[i] = vector[row] if last < 0 else (
                    share * vector[row] + (1 - share) * vector[last]
                )
            last = row
        for i in range(last + 1, self.n_rows):
            vector[i] = 0 if last < 0 else vector[last]
        self.box.kernels.multiply(vector, 1, vector, self.weights, self.stride)

    cdef void match(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t panel, width = (self.n_linear + 1) * DP_LANES
        for panel in range((self.size + DP_LANES - 1) // DP_LANES):
            self.box.kernels.product(
                self.products + (panel * (GROUP + 1) + first) * width, 0,
                by_rows(self.vectors + first * self.stride, self.stride),
                self.panels + panel * width * self.n_rows, count, self.n_rows, width,
            )

    cdef double solve(self, double* out, Py_ssize_t entry, const double* products) noexcept nogil:
        """Substitute back, inside the bounds. Return what those add to the sum of squares."""
        cdef Py_ssize_t i, j, k, n = self.n_linear
        cdef const double* factors = self.factors_of(entry)
        cdef double* rest = self.work
        cdef double total = 0
        self.box.kernels.copy(out, self.point(entry), self.box.stride)
        for i in range(n):
            rest[i] = products[i * DP_LANES] - factors[n * n + i]
        for i in reversed(range(n)):
            j = self.linearity.order[i]
            if factors[i * n + i] > 0:
                out[j] = clamp(
                    rest[i] / factors[i * n + i], self.box.bounds.low[j], self.box.bounds.high[j]
                )
            for k in range(i + 1):
                rest[k] -= out[j] * factors[i * n + k]
            total += rest[i] * rest[i]
        return total

    cdef bint is_excluded(self, Py_ssize_t entry, const Excluded* excluded) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef const double* point = self.point(entry)
        for k in range(excluded.count):
            for i in range(self.n_linear, self.box.dim):
                j = self.linearity.order[i]
                if fabs(point[j] - excluded.points[k * self.box.stride + j]) > excluded.lengths[j]:
                    break
            else:
                return True
        return False

    cdef Py_ssize_t choose(
        self, double* out, Py_ssize_t place, const Excluded* excluded
    ) noexcept nogil:
        cdef Py_ssize_t i, entry, n = self.n_linear, width = (n + 1) * DP_LANES, best = -1
        cdef const double* products
        cdef double* point = self.work + self.box.stride
        cdef double value, least = INFINITY  # sums of squares, less that of the data
        for entry in range(self.size):
            products = self.products + (entry // DP_LANES * (GROUP + 1) + place) * width
            products += entry % DP_LANES
            value = self.factors_of(entry)[n * (n + 1)] - 2 * products[n * DP_LANES]
            for i in range(n):
                value -= products[i * DP_LANES] * products[i * DP_LANES]
            if value < least and (excluded == NULL or not self.is_excluded(entry, excluded)):
                value += self.solve(point, entry, products)
                if value < least:
                    least, best = value, entry
                    self.box.kernels.copy(out, point, self.box.stride)
        return best
