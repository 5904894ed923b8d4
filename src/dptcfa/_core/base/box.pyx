"""The box that searchers see, and the maps between it and other coordinates."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, floor, sqrt
from libc.string cimport memcpy

from .component cimport array_to_row, array_to_rows, row_to_array, rows_to_array
from .kernels cimport clamp, dp_exp, dp_log, find_kernels, padded


cdef double LOOSE = 0.01
cdef double LOG_2 = 0.6931471805599453


@cython.final
cdef class Box(Component):
    """The box that searchers see: free variables only, all continuous, logarithms already taken."""

    def __cinit__(self, low, high, kinds=None, str path=None, sampling=None, open_ends=None):
        cdef Py_ssize_t j
        self.kernels = find_kernels(path)
        self.dim = len(low)
        self.stride = self.bounds.stride = padded(self.dim)
        self.bounds.low = self.new_reals(self.stride)
        self.bounds.high = self.new_reals(self.stride)
        self.bounds.width = self.new_reals(self.stride)
        self.inverse_width = self.new_reals(self.stride)
        self.ones = self.new_reals(self.stride)
        self.zeros = self.new_reals(self.stride)
        self.kinds = self.new_indices(self.stride)
        self.open_ends = self.new_indices(self.dim)
        array_to_row(low, self.bounds.low, self.dim)
        array_to_row(high, self.bounds.high, self.dim)
        self.sampling = self.bounds
        if sampling is not None:
            self.sampling.low = self.new_reals(self.stride)
            self.sampling.high = self.new_reals(self.stride)
            self.sampling.width = self.new_reals(self.stride)
            array_to_row(sampling[0], self.sampling.low, self.dim)
            array_to_row(sampling[1], self.sampling.high, self.dim)
        self.is_proper = True
        for j in range(self.dim):
            self.bounds.width[j] = self.bounds.high[j] - self.bounds.low[j]
            self.is_proper &= 0 < self.bounds.width[j] < INFINITY
            self.sampling.width[j] = self.sampling.high[j] - self.sampling.low[j]
            self.inverse_width[j] = 1 / self.sampling.width[j]
            self.ones[j] = 1
            if open_ends is not None:
                self.open_ends[j] = open_ends[j]
            if kinds is not None:
                self.kinds[j] = kinds[j]
                self.n_integers += self.kinds[j] & INTEGER
                self.n_unordered += self.kinds[j] & UNORDERED != 0

    def widths(self):
        """Return those of its sampling box."""
        return [self.sampling.width[j] for j in range(self.dim)]

    def option_counts(self):
        """Return the number of options of each unordered variable."""
        return {
            j: int(self.bounds.width[j]) for j in range(self.dim) if self.kinds[j] & UNORDERED
        }

    def sampled_at(self, double share):
        """Return the point that lies this share of the way across its sampling box."""
        return [self.sampling.low[j] + share * self.sampling.width[j] for j in range(self.dim)]

    cdef bint is_loose_at(self, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            if self.own_size(j, point[j]) < LOOSE * self.sampling.width[j]:
                return True
        return False

    cdef void clip(self, double* rows, Py_ssize_t n_rows) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* x
        for i in range(n_rows):
            x = rows + i * self.stride
            # Adding -0.0 changes no number, not even the sign of a zero.
            self.kernels.advance(x, x, -0.0, self.ones, &self.bounds)


@cython.final
cdef class Space(Component):
    """Turns a point of the searchers' box into the point that the user's function gets."""

    def __cinit__(self, Box box not None, low, high, columns=None, options=None):
        """`options` has a row for each of the box's variables that is LISTED, by its number."""
        cdef Py_ssize_t j, count
        self.box = box
        self.dim = len(low)
        self.stride = padded(self.dim)
        self.low = self.new_reals(self.stride)
        self.high = self.new_reals(self.stride)
        self.columns = self.new_indices(box.dim)
        self.options = <double**> self.allocate(box.dim, sizeof(double*))
        array_to_row(low, self.low, self.dim)
        array_to_row(high, self.high, self.dim)
        self.is_plain = box.dim == self.dim
        for j in range(box.dim):
            self.columns[j] = j if columns is None else columns[j]
            if not 0 <= self.columns[j] < self.dim:
                raise ValueError(f"column {self.columns[j]} is outside the {self.dim} variables")
            self.is_plain &= box.kinds[j] == 0
            if box.kinds[j] & LISTED:
                count = len(options[j])
                if not box.bounds.low[j] == -0.5 < box.bounds.high[j] == count - 0.5:
                    raise ValueError(f"variable {j} has no place for each of {count} options")
                self.options[j] = self.new_reals(count)
                array_to_row(options[j], self.options[j], count)

    cdef void decode(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t j, column
        cdef double x
        memcpy(out, self.low, self.stride * sizeof(double))
        for j in range(self.box.dim):
            x = point[j]
            column = self.columns[j]
            if self.box.kinds[j] & LOGARITHMIC:
                if x <= self.box.bounds.low[j]:
                    continue
                x = dp_exp(x) if x < self.box.bounds.high[j] else self.high[column]
            if self.box.kinds[j] & INTEGER:
                x = floor(x + 0.5)
            if self.box.kinds[j] & LISTED:
                x = min(x, self.box.bounds.high[j] - 0.5) if x > 0 else 0
                x = self.options[j][<Py_ssize_t> x]
            out[column] = clamp(x, self.low[column], self.high[column])

    cdef void pull_back(
        self, double* out, const double* gradient, const double* point, AsinhTransform view
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double log_half
        if self.is_plain and view is None:
            memcpy(out, gradient, self.dim * sizeof(double))
            return
        for j in range(self.box.dim):
            out[j] = gradient[self.columns[j]]
            if self.box.kinds[j] & INTEGER:
                out[j] = 0
            elif self.box.kinds[j] & LOGARITHMIC:
                out[j] *= dp_exp(point[j])
            elif view is not None and view.thresholds[j] > 0:  # t cosh(u)
                log_half = view.log_thresholds[j] - LOG_2
                out[j] *= dp_exp(log_half + point[j]) + dp_exp(log_half - point[j])

    def decode_rows(self, points):
        """Return the user's form of the searchers' points."""
        cdef Component owner = Component()
        cdef Py_ssize_t i, n_rows = len(points)
        cdef double* rows = owner.new_reals(n_rows * self.box.stride)
        cdef double* decoded = owner.new_reals(n_rows * self.stride)
        array_to_rows(points, rows, n_rows, self.box.dim, self.box.stride)
        for i in range(n_rows):
            self.decode(decoded + i * self.stride, rows + i * self.box.stride)
        return rows_to_array(decoded, n_rows, self.dim, self.stride)


cdef double LEAST_RANGE = 100  # of a variable's magnitudes, for it to be warped
cdef double LIKELY = 1e6       # the largest likely magnitude, in units of the variable


cdef bint spans_magnitudes(Box box, Py_ssize_t j) noexcept:
    cdef double low = box.bounds.low[j], high = box.bounds.high[j]
    return box.kinds[j] == 0 and max(-low, high) > LEAST_RANGE * max(low, -high, 0)


@cython.final
cdef class AsinhTransform(Component):
    """A second view of the box, for loose bounds: x = t sinh(u), with a linear threshold t.

    Above t every order of magnitude of a variable is as wide as the next. Below
    it the map is linear, so 0 and both signs stay within reach.
    """

    def __cinit__(self, Box outer not None, double depth, double reach=LIKELY):
        """t is `depth` times the largest magnitude that a variable is likely to have.

        Random points go up to `reach`, in units of the variable.
        """
        cdef Py_ssize_t j, dim = outer.dim
        cdef double* ends = self.new_reals(4 * dim)
        cdef double low, high, nearest, farthest, unit, likely
        self.outer = outer
        self.thresholds = self.new_reals(dim)
        self.log_thresholds = self.new_reals(dim)
        for j in range(dim):
            low, high = outer.bounds.low[j], outer.bounds.high[j]
            nearest, farthest = max(low, -high, 0), max(-low, high)
            unit = max(-outer.sampling.low[j], outer.sampling.high[j])
            unit = 0.1 * unit if outer.open_ends[j] else 1
            likely = min(farthest, LIKELY * max(nearest, unit, 1))
            if spans_magnitudes(outer, j) and likely > 1e-200:
                self.thresholds[j] = depth * min(likely, LIKELY * min(unit, 1))
                self.log_thresholds[j] = dp_log(self.thresholds[j])
                likely = min(likely, reach * max(nearest, unit, 1))
                low, high = max(low, -likely), min(high, likely)
            else:
                low, high = outer.sampling.low[j], outer.sampling.high[j]
            ends[j] = self.inward(j, outer.bounds.low[j])
            ends[dim + j] = self.inward(j, outer.bounds.high[j])
            ends[2 * dim + j] = self.inward(j, low)
            ends[3 * dim + j] = self.inward(j, high)
        rows = row_to_array(ends, 4 * dim).reshape(4, dim)
        self.box = Box(rows[0], rows[1], [outer.kinds[j] for j in range(dim)], sampling=rows[2:])

    cdef double inward(self, Py_ssize_t j, double x) noexcept nogil:
        if self.thresholds[j] == 0:
            return x
        if fabs(x) > 1e8 * self.thresholds[j]:
            return copysign(LOG_2 + dp_log(fabs(x)) - self.log_thresholds[j], x)
        cdef double ratio = fabs(x) / self.thresholds[j]
        return copysign(dp_log(ratio + sqrt(ratio * ratio + 1)), x)

    cdef void from_outer(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            self.box.set(out, j, self.inward(j, point[j]))

    cdef void to_outer(self, double* out, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x, log_half
        for j in range(self.box.dim):
            x, log_half = point[j], self.log_thresholds[j] - LOG_2
            if x <= self.box.bounds.low[j]:
                x = self.outer.bounds.low[j]
            elif x >= self.box.bounds.high[j]:
                x = self.outer.bounds.high[j]
            elif self.thresholds[j] > 0:
                x = dp_exp(log_half + x) - dp_exp(log_half - x)
            self.outer.set(out, j, x)


def read_ranges(Box box not None):
    """Return how many variables span magnitudes, and if any of those keeps its sign or is open."""
    cdef Py_ssize_t j, count = 0
    cdef bint keeps_sign = False, is_open = False
    for j in range(box.dim):
        if spans_magnitudes(box, j):
            count += 1
            keeps_sign |= box.bounds.low[j] >= 0 or box.bounds.high[j] <= 0
            is_open |= box.open_ends[j] != 0
    return count, keeps_sign, is_open
