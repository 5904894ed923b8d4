"""Makes the searchers' box of the user's variables. NumPy would take longer than a small fit.

That box leaves out fixed variables, holds the logarithm of a `log_scale` variable, and gives each
value of an integer variable an interval of width 1, the two ends included. An open end
becomes a very far bound, and that variable gets a modest sampling box in which random points fall.
A choice is an integer variable there: the place of its option in a list.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, log

from .box cimport INTEGER, LISTED, LOGARITHMIC, UNORDERED, Box, Space
from .component cimport Component, array_to_row, array_to_rows, row_to_array


cdef enum:
    OPEN_BELOW = 1
    OPEN_ABOVE = 2

# For a variable with an open end, in units of its scale.
cdef double SAMPLING_REACH = 10, LOGARITHMIC_REACH = 1e6, FARTHEST = 1e30
cdef double FARTHEST_IN_FIT = 1e300  # its search finds a magnitude from the residuals
cdef double LEAST_SCALE = 1e-100, MOST_SCALE = 1e270, MOST_INTEGER = 2.0 ** 52

SCALE_LIMITS, LARGEST_INTEGER = (LEAST_SCALE, MOST_SCALE), MOST_INTEGER


@cython.final
cdef class Variables(Component):
    """Call its methods in turn. `check` and `close_ends` return a variable and its fault or ""."""

    cdef Py_ssize_t dim
    cdef double* low
    cdef double* high
    cdef double* is_integer
    cdef double* is_logarithmic
    cdef double* scales
    cdef Py_ssize_t* open_ends
    cdef dict listed  # by column, a choice's values and its kind

    def __cinit__(self, low, high, integrality, log_scale):
        self.dim = len(low)
        self.low = self.new_reals(5 * self.dim)
        self.high, self.is_integer = self.low + self.dim, self.low + 2 * self.dim
        self.is_logarithmic, self.scales = self.low + 3 * self.dim, self.low + 4 * self.dim
        self.open_ends = self.new_indices(self.dim)
        array_to_row(low, self.low, self.dim)
        array_to_row(high, self.high, self.dim)
        if integrality is not None:
            array_to_row(integrality, self.is_integer, self.dim)
        if log_scale is not None:
            array_to_row(log_scale, self.is_logarithmic, self.dim)

    def list_values(self, Py_ssize_t j, values, bint is_ordered):
        """Make variable j a choice, for which x holds `values[place]`."""
        if not 0 <= j < self.dim:
            raise IndexError(j)
        if self.listed is None:
            self.listed = {}
        self.listed[j] = values, LISTED if is_ordered else LISTED | UNORDERED
        self.low[j], self.high[j], self.is_integer[j] = 0, len(values) - 1, True

    def check(self):
        cdef Py_ssize_t j
        cdef double low, high
        for j in range(self.dim):
            low, high = self.low[j], self.high[j]
            if low != low or high != high:
                return j, "an end is NaN; an open one is None"
            if low > high:
                return j, "low is above high"
            if low == INFINITY or high == -INFINITY:
                return j, "no number lies inside"
            if self.is_logarithmic[j] and low <= 0:
                return j, "log_scale needs positive bounds"
            if high - low == INFINITY:  # ends so far apart that this overflows are open too
                self.open_ends[j] = OPEN_BELOW * (low < -1e300) + OPEN_ABOVE * (high > 1e300)
        return 0, ""

    cdef double choose_scale(self, Py_ssize_t j, double size) noexcept:
        """Take it from the size of x0, or else from the finite end, or else make it 1."""
        if size == 0 and self.open_ends[j] != OPEN_BELOW + OPEN_ABOVE:
            size = max(fabs(self.high[j] if self.open_ends[j] == OPEN_BELOW else self.low[j]), 1)
        return min(max(size or 1, self.is_integer[j], LEAST_SCALE), MOST_SCALE)

    def close_ends(self, starts, scales, bint is_fit):
        """Move each end to the last value that the objective may get."""
        cdef Py_ssize_t i, j, n_starts = 0 if starts is None else len(starts)
        cdef double* x = self.new_reals(n_starts * self.dim)
        cdef double least, most, far
        if n_starts:
            array_to_rows(starts, x, n_starts, self.dim, self.dim)
        if scales is not None:
            array_to_row(scales, self.scales, self.dim)
        for j in range(self.dim):
            least = most = 0
            for i in range(n_starts):
                least, most = min(least, x[i * self.dim + j]), max(most, x[i * self.dim + j])
            if scales is None:
                self.scales[j] = self.choose_scale(j, max(-least, most))
            far = FARTHEST_IN_FIT if is_fit else FARTHEST * max(self.scales[j], 1)
            far = MOST_INTEGER if self.is_integer[j] else far
            if self.open_ends[j] & OPEN_BELOW:
                self.low[j] = -far
            if self.open_ends[j] & OPEN_ABOVE:
                self.high[j] = far
            if self.is_integer[j]:  # adding 0.0 turns the -0.0 of ceil(-0.5) into 0.0
                self.low[j], self.high[j] = ceil(self.low[j]) + 0.0, floor(self.high[j]) + 0.0
            if self.open_ends[j] and self.low[j] >= self.high[j]:
                return j, "its finite end is too large for an open one"
            if self.high[j] - self.low[j] == INFINITY:
                return j, "its width overflows"
            if self.low[j] > self.high[j]:
                return j, "no integer lies inside"
            if self.open_ends[j] & (OPEN_BELOW * (least < -far) + OPEN_ABOVE * (most > far)):
                return j, "x0 is too large for an open end"
        return 0, ""

    def to_space(self):
        """Return it, the ends, the scales if any end is open, and the box's columns and logs."""
        cdef Py_ssize_t j, k, n = 0, dim = self.dim
        cdef double* ends = self.new_reals(4 * dim)  # of the box, then of the sampling box
        cdef double low, high, reach
        cdef bint takes_log
        cdef list columns = [], logs = [], kinds = [], open_ends = []
        options = None if self.listed is None else {}
        for j in range(dim):
            low, high, reach = self.low[j], self.high[j], INFINITY
            values, kind = (None, 0) if options is None else self.listed.get(j, (None, 0))
            if kind:
                self.low[j], self.high[j] = values.min(), values.max()
            if low == high:
                continue
            if self.open_ends[j]:
                reach = LOGARITHMIC_REACH if self.is_logarithmic[j] else SAMPLING_REACH
                reach *= self.scales[j]
            ends[n], ends[2 * dim + n] = low, max(low, -reach)
            ends[dim + n], ends[3 * dim + n] = high, min(high, reach)
            # Over a range this narrow a logarithm is linear, and would only lose digits.
            takes_log = self.is_logarithmic[j] and high - low > 1e-6 * low
            for k in range(4):
                ends[k * dim + n] += (0.5 if k % 2 else -0.5) * self.is_integer[j]
                ends[k * dim + n] = log(ends[k * dim + n]) if takes_log else ends[k * dim + n]
            if takes_log:
                logs.append(n)
            columns.append(j)
            if kind:
                options[n] = values
            kinds.append(INTEGER * (self.is_integer[j] != 0) + LOGARITHMIC * takes_log + kind)
            open_ends.append(self.open_ends[j])
            n += 1
        sampling = row_to_array(ends + 2 * dim, n), row_to_array(ends + 3 * dim, n)
        box = Box(
            row_to_array(ends, n), row_to_array(ends + dim, n), kinds, None, sampling, open_ends
        )
        lows, highs = row_to_array(self.low, dim), row_to_array(self.high, dim)
        scales = row_to_array(self.scales, dim) if any(open_ends) else None
        return Space(box, lows, highs, columns, options), (lows, highs), scales, columns, logs


def first_outside(rows, low, high):
    """Return the flat index of the first number that is not finite or is out of bounds, or -1."""
    cdef Component owner = Component()
    cdef Py_ssize_t i, n_rows = len(rows), dim = len(low)
    cdef double* ends = owner.new_reals((n_rows + 2) * dim)
    cdef double* x = ends + 2 * dim
    array_to_row(low, ends, dim)
    array_to_row(high, ends + dim, dim)
    array_to_rows(rows, x, n_rows, dim, dim)
    for i in range(n_rows * dim):
        if not (ends[i % dim] <= x[i] <= ends[dim + i % dim] and fabs(x[i]) < INFINITY):
            return i
    return -1
