"""Sources of new points in a space of integers, where the other searchers repeat themselves."""

cimport cython

from math import gcd

from ..base.box cimport LOGARITHMIC
from ..base.component cimport State
from ..base.kernels cimport dp_exp, dp_log
from ..base.space cimport Space
from ..engine.searcher cimport Searcher
from .local cimport Local


@cython.final
cdef class Sweep(Searcher):
    """Visits every point of a small space once, in a scattered order."""

    cdef Space space
    cdef Py_ssize_t n_points, n_visited
    cdef Py_ssize_t number, leap  # a point's digits are its variables; leap is coprime to n_points

    def __cinit__(self, _box, _parent, _track, _size, Space space not None, Py_ssize_t n_points):
        if space.box is not self.box or not 0 < n_points < 2**31:
            raise ValueError(f"cannot sweep {n_points} points of that space")
        self.space = space
        self.n_points = n_points
        self.number = self.stream.below(n_points)
        self.leap = <Py_ssize_t> (0.618 * n_points)
        while gcd(self.leap, n_points) != 1:
            self.leap += 1

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.count("n_visited", &self.n_visited, self.n_points)
        return state.count("number", &self.number, self.n_points - 1)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, j, column, rest, base
        cdef Py_ssize_t count = min(self.size, self.n_points - self.n_visited)
        cdef double x
        for row in range(count):
            self.number = rest = (self.number + self.leap) % self.n_points
            for j in range(self.box.dim):
                column = self.space.columns[j]
                base = 1 + <Py_ssize_t> (self.space.high[column] - self.space.low[column])
                x = self.space.low[column] + rest % base
                rest //= base
                if self.box.kinds[j] & LOGARITHMIC:
                    x = dp_log(x)
                self.box.set(self.trial(row), j, x)
        self.n_visited += count
        self.is_finished = count == 0
        return count


@cython.final
cdef class Stray(Local):
    """Moves some of the best point's variables, by distances that are even over the decades."""

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t row, j
        cdef double x, width
        for row in range(self.size):
            self.copy_best(self.trial(row))
            while True:
                j = self.stream.below(self.box.dim)
                width = self.box.bounds.width[j]
                x = dp_exp(self.stream.unit() * dp_log(width))
                x = self.trial(row)[j] + (x if self.stream.below(2) else -x)
                if self.box.kinds[j] & LOGARITHMIC or not 0 < x - self.box.bounds.low[j] < width:
                    x = self.box.bounds.low[j] + self.stream.unit() * width
                self.box.set(self.trial(row), j, x)
                if self.stream.below(2):
                    break
        return self.size
