"""Long steps along a narrow curved valley, by prediction and correction.

A straight step soon climbs the wall of such a valley, so a descent may need thousands. Once it has
taken many short steps in one direction, a parabola through three points of its path predicts a
point far ahead. That point may be high on the wall, but a few steps lead back to the floor.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport sqrt

from ..base.component cimport State
from ..base.score cimport darkest, describe_scores, is_brighter, is_usable


cdef enum:
    EXTRA_STEPS = 6  # between anchors, beyond the D that renew the curvature
    SLOW_CHORDS = 4  # in a row, before it predicts; a shorter valley would not repay that
    PATIENCE = 3     # for a correction, in those intervals
    MAX_RETRIES = 2


cdef double STRAIGHT = 0.9     # the least chord, over the path's length
cdef double SHORT_STEP = 0.25  # of the chord; a descent that converges takes longer ones
cdef double GROWTH = 1.5       # of the reach, after a success
cdef double CUT = 0.3          # and after a failure
cdef double KEPT = 0.5         # of the reach; a correction that keeps less has only come back


@cython.final
cdef class ValleyPredictor(Component):
    def __cinit__(self, Box box not None):
        self.box = box
        self.anchor = self.new_reals(3 * box.stride)
        self.tangent = self.anchor + box.stride
        self.bend = self.tangent + box.stride
        self.reset()

    cdef int describe(self, State state) except -1:
        state.reals("anchor", self.anchor, self.box.dim)
        describe_scores(state, "score", &self.score, 1)
        state.reals("chord", &self.chord)
        state.reals("tangent", self.tangent, self.box.dim)
        state.reals("bend", self.bend, self.box.dim)
        state.count("n_steps", &self.n_steps)
        state.reals("travel", &self.travel)
        state.reals("longest_step", &self.longest_step)
        state.count("n_slow", &self.n_slow)
        state.reals("slow_chord", &self.slow_chord)
        state.reals("reach", &self.reach)
        return state.count("n_retries", &self.n_retries)

    cdef void reset(self) noexcept nogil:
        self.score, self.reach, self.n_slow = darkest(), 0, 0

    cdef bint follow(
        self, double* x, Score score, double length, const double* inverse_width
    ) noexcept nogil:
        cdef Py_ssize_t interval = self.box.dim + EXTRA_STEPS
        cdef double travel = self.travel + length, longest = max(self.longest_step, length)
        self.n_steps, self.travel, self.longest_step = self.n_steps + 1, travel, longest
        if not is_usable(self.score):
            self.add_anchor(x, score, inverse_width)
        elif self.reach > 0 and is_brighter(score, self.score):
            self.add_anchor(x, score, inverse_width)
            self.predict(x, GROWTH * self.chord if self.chord > KEPT * self.reach else 0)
            return self.reach > 0
        elif self.reach > 0:
            if self.n_steps >= PATIENCE * interval:
                self.retreat(x)
                return True
        elif self.n_steps >= interval:
            self.add_anchor(x, score, inverse_width)
            if not self.chord > max(STRAIGHT * travel, longest / SHORT_STEP):
                self.n_slow = 0
                return False
            self.n_slow, self.slow_chord = self.n_slow + 1, self.chord
            if self.n_slow >= SLOW_CHORDS:
                self.predict(x, self.chord)
                return True
        return False

    cdef void retreat(self, double* x) noexcept nogil:
        self.n_retries += 1
        cdef bint may_retry = self.n_retries <= MAX_RETRIES and CUT * self.reach > self.slow_chord
        self.predict(x, CUT * self.reach if may_retry else 0)

    cdef void add_anchor(
        self, const double* x, Score score, const double* inverse_width
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double slope, chord = DBL_MIN + sqrt(
            self.box.kernels.squared_distance(x, self.anchor, inverse_width, self.box.stride)
        )
        for j in range(self.box.dim):
            slope = (x[j] - self.anchor[j]) / chord
            self.bend[j] = (slope - self.tangent[j]) / (chord + self.chord)
            self.tangent[j], self.anchor[j] = slope, x[j]
        self.score, self.chord = score, chord
        self.n_steps, self.travel, self.longest_step, self.n_retries = 0, 0, 0, 0

    cdef void predict(self, double* x, double reach) noexcept nogil:
        """Newton's form of the parabola, by chord length."""
        cdef Py_ssize_t j
        cdef double step
        for j in range(self.box.dim):
            step = reach * (self.tangent[j] + (reach + self.chord) * self.bend[j])
            self.box.set(x, j, self.anchor[j] + (step if step == step else 0))
        self.reach = reach
        self.n_steps, self.travel, self.longest_step, self.n_slow = 0, 0, 0, 0
