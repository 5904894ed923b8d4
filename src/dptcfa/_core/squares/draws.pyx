"""A fit's starting points: around a guess, uniform, or for loose bounds by orders of magnitude."""

cimport cython
from libc.math cimport fabs

from ..base.box cimport INTEGER, LOGARITHMIC
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp, dp_log
from .structure cimport LINEAR


# One point's magnitudes all lie between a top, in units of each variable, and a depth below 1000.
cdef double[7] TOPS = [1e2, 1e2, 1e4, 1e4, 1e6, 1e6, 1e12]
cdef double[7] DEPTHS = [1e-3, 1e-3, 1e-5, 1e-5, 1e-5, 1e-8, 1e-13]

cdef double LEAST_RANGE = 100  # of a variable's magnitudes, for it to be drawn by them

# Chances for one point.
cdef double ALL_POSITIVE = 0.6  # most models are written so that their parameters are
cdef double LIKE_ORIGIN = 0.4

# For one variable of a point around the guess.
cdef double OTHER_SIGN = 0.12      # a chance
cdef double LEAST_FOR_SIGN = 3     # a reach


@cython.final
cdef class Draws(Component):
    def __cinit__(self, Box box not None, Stream stream not None, Linearity linearity not None):
        self.box, self.stream, self.linearity = box, stream, linearity
        self.origin = self.new_reals(box.stride)
        self.centre = self.new_reals(box.stride)
        self.is_drawn = self.new_indices(box.dim)

    cdef int describe(self, State state) except -1:
        state.reals("origin", self.origin, self.box.dim)
        state.indices("is_drawn", self.is_drawn, self.box.dim, 2)
        state.reals("centre", self.centre, self.box.dim)
        state.reals("reach", &self.reach)
        state.reals("spacing", &self.spacing)
        state.flag("is_reciprocal", &self.is_reciprocal)
        state.count("n_drawn", &self.n_drawn)
        state.flag("has_origin", &self.has_origin)
        return state.flag("by_magnitude", &self.by_magnitude)

    cdef void choose_some(self, double share) noexcept nogil:
        cdef Py_ssize_t j
        self.choose_adjacent(1)
        for j in range(self.box.dim):
            self.is_drawn[j] |= self.stream.unit() < share

    cdef void choose_adjacent(self, Py_ssize_t count) noexcept nogil:
        """Choose a run of the variables that are not linear: a model lists a term's together."""
        cdef Py_ssize_t j, place = 0, n_curved = max(self.box.dim - self.linearity.n_linear, 1)
        count = min(count, n_curved)
        cdef Py_ssize_t first = self.stream.below(n_curved - count + 1)
        for j in range(self.box.dim):
            self.is_drawn[j] = False
            if self.linearity.kinds[j] != LINEAR:
                self.is_drawn[j] = first <= place < first + count
                place += 1

    cdef double draw_magnitude(
        self, Py_ssize_t j, double top, double depth, bint is_up
    ) noexcept nogil:
        cdef double low = self.box.bounds.low[j], high = self.box.bounds.high[j], unit = 1
        if self.box.open_ends[j]:
            unit = 0.1 * max(-self.box.sampling.low[j], self.box.sampling.high[j])
        is_up = high > 0 and (low >= 0 or is_up or self.stream.unit() < 0.5)
        cdef double nearest = max(low, -high, 0), farthest = high if is_up else -low
        cdef double least = max(0.5 * depth * min(farthest, 1e3 * unit), nearest, 1e-300)
        cdef double most = min(farthest, max(top * unit, LEAST_RANGE * least))
        cdef double size = least * dp_exp(self.stream.unit() * (dp_log(most) - dp_log(least)))
        return size if is_up else -size

    cdef double like_origin(self, Py_ssize_t j) noexcept nogil:
        """Return about the size of this variable or another: terms tend to share their scales."""
        cdef Py_ssize_t first = min(self.linearity.n_linear, self.box.dim - 1)
        if self.stream.unit() < 0.5:
            j = self.linearity.order[first + self.stream.below(self.box.dim - first)]
        return self.origin[j] * dp_exp(2.5 * (self.stream.unit() - self.stream.unit()))

    cdef double near_centre(self, Py_ssize_t j) noexcept nogil:
        """Some moves are far shorter than the reach, since a position may lie far from 0."""
        cdef double centre = self.centre[j], move = self.reach * (2 * self.stream.unit() - 1)
        if self.stream.unit() < 0.25:
            move *= dp_exp(-5 * self.stream.unit())
        if self.box.kinds[j] & LOGARITHMIC:
            return centre + move
        if centre == 0:
            return 0.1 * self.box.sampling.width[j] * (dp_exp(move) - dp_exp(-move))
        if self.reach > LEAST_FOR_SIGN and self.stream.unit() < OTHER_SIGN:
            centre = -centre
        return centre * dp_exp(move)

    cdef double on_grid(self, double centre) noexcept nogil:
        cdef double move = (self.n_drawn // 2 + 0.5) * self.spacing
        move *= -1 if self.n_drawn & 1 else 1
        self.n_drawn += 1
        if self.is_reciprocal:
            return 1 / ((1 / centre if centre else 0) + move)
        return centre + move

    cdef void draw(self, double* out) noexcept nogil:
        cdef Py_ssize_t j
        cdef double top = TOPS[self.stream.below(7)], depth = DEPTHS[self.stream.below(7)]
        cdef double x, other, low, high
        cdef bint is_up = self.stream.unit() < ALL_POSITIVE
        cdef bint copies = self.has_origin and self.stream.unit() < LIKE_ORIGIN
        for j in range(self.box.dim):
            low, high = self.box.bounds.low[j], self.box.bounds.high[j]
            x = self.box.sampling.low[j] + self.stream.unit() * self.box.sampling.width[j]
            if not self.is_drawn[j]:
                x = self.origin[j]
            elif self.spacing:
                x = self.on_grid(self.centre[j])
            elif self.reach and not self.box.kinds[j] & INTEGER:
                other = self.near_centre(j)
                if low <= other <= high:
                    x = other
                elif self.box.open_ends[j] or high - low > LEAST_RANGE * fabs(self.centre[j]):
                    x = 0.5 * (self.centre[j] + clamp(other, low, high))
            elif self.box.kinds[j] & INTEGER and copies:
                other = self.box.grain(j, self.origin[j]) * (1 + self.stream.below(3))
                x = self.origin[j] + (other if self.stream.unit() < 0.5 else -other)
            elif self.by_magnitude and not self.box.kinds[j] & LOGARITHMIC:
                other = self.like_origin(j) if copies else low
                if low < other < high:
                    x = other
                elif max(fabs(low), fabs(high)) > LEAST_RANGE * max(low, -high, 0):
                    x = self.draw_magnitude(j, top, depth, is_up)
            self.box.set(out, j, x)
