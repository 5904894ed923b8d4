"""What a noisy run's evaluations show of the noise, beyond the repeats of any one point.

A few repeats miss a rare event. Pairs of values from the whole run show its size and its rate.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..base.arrays cimport row_to_array
from ..base.component cimport State


cdef enum:
    CAPACITY = 1024

cdef double NEAR = 0.5        # of the reach
cdef double MOST_MISSED = 4   # events that n values may lack by chance
cdef double DISTANT = 1e-3    # in widths


@cython.final
cdef class NoiseEvidence(Component):
    def __cinit__(self, Box box not None):
        self.box = box
        self.pairs = self.new_reals(2 * CAPACITY)
        self.steepest = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        state.count("n_pairs", &self.n_pairs)
        state.reals("pairs", self.pairs, 2 * min(self.n_pairs, CAPACITY))
        state.reals("reach", &self.reach)
        state.reals("steepest", self.steepest, self.box.dim)
        state.reals("slope", &self.slope)
        state.reals("steepest_value", &self.steepest_value)
        return state.flag("is_tied", &self.is_tied)

    cdef void add_pair(self, double one, double other) noexcept nogil:
        cdef double* pair = self.pairs + 2 * (self.n_pairs % CAPACITY)
        pair[0], pair[1] = one, other
        self.n_pairs += 1

    cdef double unseen_error(self, double mean, double reach, double n) noexcept nogil:
        """The standard error due to rare events, which n values near `mean` may have missed.

        An event is a value further than `reach` from its partner. Only pairs with a value near
        `mean` count, since noise may depend on the level.
        """
        cdef Py_ssize_t i, n_near = 0, n_events = 0
        cdef double one, other, size = 0
        for i in range(min(self.n_pairs, CAPACITY)):
            one, other = self.pairs[2 * i], self.pairs[2 * i + 1]
            if min(fabs(one - mean), fabs(other - mean)) <= NEAR * reach:
                n_near += 1
                if fabs(one - other) > reach:
                    n_events += 1
                    size += (fabs(one - other) - size) / n_events
        cdef double rate = 0.5 * n_events / max(n_near, 1)
        return size * sqrt(rate / n) if rate * n < MOST_MISSED else 0

    cdef void watch(
        self, const double* point, double value, const double* best, double best_value
    ) noexcept nogil:
        """Compare an evaluation with the best one before it."""
        cdef Py_ssize_t j
        cdef double distance = 0, rise = value - best_value - self.reach
        for j in range(self.box.dim):
            distance = max(distance, fabs(point[j] - best[j]) * self.box.inverse_width[j])
        if value <= best_value:
            self.is_tied = value == best_value and (self.is_tied or distance > DISTANT)
        elif distance > 0 and self.slope * distance < rise < INFINITY:
            self.slope, self.steepest_value = rise / distance, value
            memcpy(self.steepest, point, self.box.dim * sizeof(double))

    def pop_steepest(self):
        """Return the likeliest point to have had a rare event since the last call, or None."""
        point = row_to_array(self.steepest, self.box.dim) if self.slope > 0 else None
        self.slope = 0
        return point
