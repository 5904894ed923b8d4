"""Solved fits as the starts of others, by dictionary matching.

Every entry is judged with its linear variables solved for, so one shape serves any brightness and
offset. That takes no evaluation: it is one matrix product for a group of data sets.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.component cimport array_to_row
from ..base.kernels cimport DP_LANES, by_rows, dp_kernels, padded
from ..squares.factorization cimport Interrupt
from .dataset cimport is_used


cdef double NEGLIGIBLE = 0.01  # a row's weight, beside the data set's others
cdef double SPACING = 1e-5     # of a probe, relative
cdef double NEAR = 1           # in linear lengths


@cython.final
cdef class Dictionary(Component):
    def __cinit__(self, Terms terms not None, weights, Py_ssize_t capacity):
        cdef Py_ssize_t n = terms.n_linear, n_panels = padded(capacity) // DP_LANES
        self.box, self.terms, self.capacity = terms.linearity.box, terms, capacity
        self.n_linear, self.n_shared = n, terms.n_constant
        self.n_rows, self.stride = len(weights), terms.stride
        if padded(self.n_rows) != self.stride:
            raise ValueError("the terms are for other rows")
        self.width = (n - self.n_shared + (not terms.has_constant_rest)) * DP_LANES
        self.qr = Qr(self.box, self.n_rows, Interrupt())
        self.tangents = Tangents(terms, capacity)
        self.weights = self.new_reals(self.stride)
        self.points = self.new_reals(capacity * self.box.stride)
        self.lengths = self.new_reals(capacity * self.box.stride)
        self.panels = self.new_reals(n_panels * self.width * self.n_rows)
        self.factors = self.new_reals(capacity * n * (n + 1))
        self.squares = self.new_reals(n_panels * DP_LANES)
        self.vectors = self.new_reals((GROUP + 1) * self.stride)
        self.shared = self.new_reals((GROUP + 1) * self.box.stride)
        self.products = self.new_reals(n_panels * self.width * (GROUP + 1))
        self.work = self.new_reals(2 * self.box.stride)
        array_to_row(weights, self.weights, self.n_rows)

    cdef void write_probes(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t i, j, stride = self.box.stride
        cdef double* probe
        cdef double step
        self.box.kernels.copy(out, point, stride)
        self.box.clip(out, 1)
        for i in range(self.box.dim):
            j, probe = self.terms.order[i], out + (i + 1) * stride
            self.box.kernels.copy(probe, out, stride)
            if i < self.n_linear:
                probe[j] = self.terms.linearity.far_from(j, out[j])
            else:
                step = 1 if self.box.kinds[j] else fabs(out[j])
                step = SPACING * min(step, self.box.bounds.width[j])
                probe[j] += step if out[j] + step <= self.box.bounds.high[j] else -step

    cdef void weigh(self, double* out, const double* row) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_rows):  # where the stack has no data, the model needs no value
            out[i] = row[i] * self.weights[i] if self.weights[i] > 0 else 0

    cdef void add(
        self, const double* probes, const double* lengths, double* predictions
    ) noexcept nogil:
        cdef const dp_kernels* kernels = self.box.kernels
        cdef Py_ssize_t i, j, stride = self.stride
        cdef double* curve = predictions
        cdef double* column
        cdef double step, change
        self.weigh(curve, curve)
        cdef double square = kernels.dot(curve, curve, stride)
        for i in range(self.box.dim):
            j, column = self.terms.order[i], self.tangents.qr.column(i)
            step = probes[(i + 1) * self.box.stride + j] - probes[j]
            self.weigh(column, predictions + (i + 1) * stride)
            kernels.combine(column, 1, column, -1, curve, stride)
            change = kernels.dot(column, column, stride)
            if self.size == self.capacity or not square + change * (i < self.n_linear) < INFINITY:
                return
            kernels.combine(column, 1 / step, column, 0, column, stride)
            if i < self.n_shared:
                self.weigh(column, self.terms.constant(i))
            if i < self.n_linear:
                kernels.copy(self.qr.column(i), column, stride)
            elif not 1e-24 * square < change < 1e-4 * square:  # the probe is lost, or too wide
                memset(column, 0, stride * sizeof(double))
        column = predictions + stride
        self.weigh(column, self.terms.constant(self.n_shared))
        kernels.combine(curve, 1, curve, -1, column, stride)  # as `load` does with the data
        self.tangents.add(self.size, curve)
        for i in range(self.n_linear):
            step = probes[self.terms.order[i]]
            kernels.combine(curve, 1, curve, -step, self.qr.column(i), stride)
        if self.terms.has_constant_rest:
            memset(curve, 0, stride * sizeof(double))
        kernels.copy(self.lengths + self.size * self.box.stride, lengths, self.box.stride)
        self.store(probes, curve)

    cdef void store(self, const double* point, double* rest) noexcept nogil:
        cdef Py_ssize_t i, row, n = self.n_linear
        cdef double* factors = self.factors_of(self.size)
        cdef double* panel = self.panels + self.size // DP_LANES * self.width * self.n_rows
        cdef const double* column
        self.qr.interrupt.begin()
        self.qr.factor(n)
        self.qr.split(self.work, rest)
        for i in range(n):
            memcpy(factors + i * n, self.qr.coordinates_of(i), n * sizeof(double))
        memcpy(factors + n * n, self.work, n * sizeof(double))
        self.squares[self.size] = self.box.kernels.dot(rest, rest, self.stride)
        for i in range(self.width // DP_LANES):
            column = self.qr.column(self.n_shared + i) if self.n_shared + i < n else rest
            for row in range(self.n_rows):  # a peak's far tail would make subnormal products
                if fabs(column[row]) > 1e-150:
                    panel[row * self.width + i * DP_LANES + self.size % DP_LANES] = column[row]
        self.box.kernels.copy(self.point(self.size), point, self.box.stride)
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
        self.box.kernels.combine(
            vector, 1, vector, -1, self.terms.constant(self.n_shared), self.stride
        )
        self.box.kernels.multiply(vector, 1, vector, self.weights, self.stride)
        for i in range(self.n_shared):
            self.shared[place * self.box.stride + i] = self.box.kernels.dot(
                self.qr.column(i), vector, self.stride
            )

    cdef void match(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t panel
        for panel in range((self.size + DP_LANES - 1) // DP_LANES):
            self.box.kernels.product(
                self.products + (panel * (GROUP + 1) + first) * self.width, 0,
                by_rows(self.vectors + first * self.stride, self.stride),
                self.panels + panel * self.width * self.n_rows, count, self.n_rows, self.width,
            )

    cdef double solve(
        self, double* out, Py_ssize_t entry, Py_ssize_t place, const double* products
    ) noexcept nogil:
        """Substitute back, inside the bounds. Return what those add to the sum of squares."""
        cdef Py_ssize_t i, j, k, n = self.n_linear
        cdef const double* factors = self.factors_of(entry)
        cdef double* rest = self.work
        cdef double total = 0
        self.box.kernels.copy(out, self.point(entry), self.box.stride)
        for i in range(n):
            if i < self.n_shared:
                rest[i] = self.shared[place * self.box.stride + i] - factors[n * n + i]
            else:
                rest[i] = products[(i - self.n_shared) * DP_LANES] - factors[n * n + i]
        for i in reversed(range(n)):
            j = self.terms.order[i]
            if factors[i * n + i] > 0:
                self.box.set(out, j, rest[i] / factors[i * n + i])
            for k in range(i + 1):
                rest[k] -= out[j] * factors[i * n + k]
            total += rest[i] * rest[i]
        return total

    cdef const double* lengths_at(self, Py_ssize_t entry, const double* x) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef const double* lengths = self.lengths + entry * self.box.stride
        for i in range(self.n_linear, self.box.dim):
            j = self.terms.order[i]
            if not fabs(x[j] - self.point(entry)[j]) < NEAR * lengths[j]:
                return NULL
        return lengths

    cdef bint is_excluded(self, Py_ssize_t entry, const Excluded* excluded) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef const double* point = self.point(entry)
        for k in range(0 if excluded == NULL else excluded.count):
            for i in range(self.n_linear, self.box.dim):
                j = self.terms.linearity.order[i]
                if fabs(point[j] - excluded.points[k * self.box.stride + j]) > excluded.lengths[j]:
                    break
            else:
                return True
        return False

    cdef Py_ssize_t choose(
        self, double* out, Py_ssize_t place, const Excluded* excluded
    ) noexcept nogil:
        cdef Py_ssize_t i, k, panel, entry, n_own = self.n_linear - self.n_shared, best = -1
        cdef const double* products
        cdef double* point = self.work + self.box.stride
        cdef double[8] values  # sums of squares, less a part that is the same for all
        cdef double least = INFINITY
        for panel in range((self.size + DP_LANES - 1) // DP_LANES):
            products = self.products + (panel * (GROUP + 1) + place) * self.width
            for k in range(DP_LANES):
                values[k] = self.squares[panel * DP_LANES + k]
            for k in range(0 if self.terms.has_constant_rest else DP_LANES):
                values[k] -= 2 * products[n_own * DP_LANES + k]
            for i in range(n_own):
                for k in range(DP_LANES):
                    values[k] -= products[i * DP_LANES + k] * products[i * DP_LANES + k]
            for k in range(min(self.size - panel * DP_LANES, DP_LANES)):
                entry = panel * DP_LANES + k
                if values[k] < least and not self.is_excluded(entry, excluded):
                    values[k] += self.solve(point, entry, place, products + k)
                    if values[k] < least:
                        least, best = values[k], entry
                        self.box.kernels.copy(out, point, self.box.stride)
        cdef const double* vector = self.vectors + place * self.stride
        if best >= 0:
            least += self.box.kernels.dot(vector, vector, self.stride)
            products = self.shared + place * self.box.stride
            least -= self.box.kernels.dot(products, products, self.box.stride)
            self.tangents.improve(out, best, self.point(best), vector, sqrt(max(least, 0)))
        return best
