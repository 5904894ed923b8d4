"""A line search by parabolas, from values alone.

A gradient costs D evaluations and a point on the line costs one, so it pays to be nearly exact.
"""

cimport cython
from libc.math cimport INFINITY

from ..base.component cimport State
from ..base.kernels cimport clamp


cdef enum:
    MAX_TRIES = 24
    MAX_TRIES_ONCE_BRACKETED = 5


cdef double LEAST_CUT = 0.05   # of a step that was too long
cdef double MOST_GROWTH = 30   # of one that was too short, by a parabola
cdef double BLIND_GROWTH = 4   # and without one


@cython.final
cdef class Line(Component):
    cdef int describe(self, State state) except -1:
        state.reals("slope", &self.slope)
        state.reals("wall", &self.wall)
        state.reals("t", &self.t)
        state.reals("best", &self.best.t, 2)
        state.reals("before", &self.before.t, 2)
        state.reals("after", &self.after.t, 2)
        state.reals("earlier", &self.earlier.t, 2)
        return state.count("n_tried", &self.n_tried)

    cdef void begin(self, double slope, double t, double wall) noexcept nogil:
        self.slope = slope
        self.t = t
        self.wall = wall
        self.best = Sample(0, 0)
        self.earlier = self.before = self.after = Sample(-1, 0)
        self.n_tried = 0

    cdef bint note(self, double rise) noexcept nogil:
        cdef Sample sample = Sample(self.t, rise)
        cdef bint is_best = rise < self.best.rise
        self.n_tried += 1
        if is_best and sample.t > self.best.t:
            self.earlier = self.before
            self.before = self.best
        elif is_best:
            self.after = self.best
        elif sample.t > self.best.t:
            self.after = sample
        else:
            self.before = sample
        if is_best:
            self.best = sample
        return is_best

    cdef bint advance(self, double worth) noexcept nogil:
        cdef Sample best = self.best, guess
        cdef double last = self.t
        if self.n_tried >= MAX_TRIES:
            return False
        if best.t == 0:
            guess = self.by_slope(self.after)
            self.t = clamp(guess.t, LEAST_CUT * last, 0.5 * last)
            if self.after.rise == INFINITY:
                self.t = 0.3 * last
            # Stopping short of a bound time after time would never reach it.
            if self.t < self.wall < last:
                self.t = self.wall
            return True
        if self.after.t > 0:
            guess = vertex(self.before, best, self.after)
            if self.before.t == 0 and self.after.t > 8 * best.t:
                guess = self.by_slope(best)  # so far a point says little about the nearby shape
        elif self.before.t > 0:
            guess = vertex(self.earlier, self.before, best)
        else:
            guess = self.by_slope(best)
        if best.rise - guess.rise <= -worth * best.rise:
            return False
        cdef double shortest = 0.9 * self.before.t + 0.1 * best.t, longest = MOST_GROWTH * best.t
        if self.after.t > 0:
            if self.n_tried >= MAX_TRIES_ONCE_BRACKETED or best.t == self.wall:
                return False
            longest = min(longest, 0.8 * self.after.t + 0.2 * best.t)
        if guess.t != guess.t:
            guess.t = 0.5 * (best.t + self.after.t) if self.after.t > 0 else BLIND_GROWTH * best.t
        self.t = clamp(guess.t, shortest, longest)
        return self.t != best.t

    cdef Sample by_slope(self, Sample sample) noexcept nogil:
        return lowest(Sample(0, 0), self.slope, (sample.rise / sample.t - self.slope) / sample.t)
