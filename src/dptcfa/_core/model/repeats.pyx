"""Evaluates one point again and again, for the mean of its values and that mean's error."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt

from ..base.arrays cimport array_to_row, row_to_array
from ..base.component cimport State
from ..engine.evidence cimport length
from ..engine.gate cimport Gate, differ
from ..engine.searcher cimport Searcher


cdef double RARE = 6  # standard deviations, beyond which a value is a rare event


@cython.final
cdef class Repeats(Searcher):
    cdef Gate gate
    cdef double* x
    cdef Py_ssize_t n_left
    cdef readonly Py_ssize_t n_done
    cdef Py_ssize_t n_finite
    cdef readonly double mean       # of the finite values
    cdef double scatter             # the root of their squared deviations' sum
    cdef double skew                # their third central moment over the second
    cdef readonly double lowest
    cdef public double latest       # the next value is compared with it; NaN if there is none
    cdef readonly double violation
    cdef public bint is_answer      # when it finishes, the gate takes the point for the answer
    cdef public double maxcv        # for the gate

    def __cinit__(self, box, _parent, _track, _size, Gate gate not None):
        if gate.space.box is not box:
            raise ValueError("the gate is for another box")
        self.gate = gate
        self.x = self.new_reals(self.stride)
        self.is_finished = True

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.reals("x", self.x, self.box.dim)
        if state.is_restoring:
            self.box.clip(self.x, 1)
        state.count("n_left", &self.n_left)
        state.count("n_done", &self.n_done)
        state.count("n_finite", &self.n_finite, self.n_done)
        state.reals("mean", &self.mean)
        state.reals("scatter", &self.scatter)
        if self.gate.is_noisy:
            state.reals("skew", &self.skew)
            state.reals("lowest", &self.lowest)
            state.reals("latest", &self.latest)
        state.reals("violation", &self.violation)
        state.flag("is_answer", &self.is_answer)
        return state.reals("maxcv", &self.maxcv)

    def start_at(self, point, Py_ssize_t count):
        array_to_row(point, self.x, self.box.dim)
        self.box.clip(self.x, 1)
        self.n_done = self.n_finite = 0
        self.mean = self.scatter = self.skew = 0
        self.lowest, self.latest = INFINITY, NAN
        self.go_on(count)

    def go_on(self, Py_ssize_t count):
        if count < 1:
            raise ValueError(f"cannot evaluate a point {count} times")
        self.n_left, self.is_finished = count, False

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i, count = min(self.n_left, self.size)
        for i in range(count):
            self.kernels.copy(self.trial(i), self.x, self.stride)
        return count

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_trials):
            if fabs(self.trial_scores[i].value) < INFINITY:
                self.add(self.trial_scores[i].value)
                self.violation = self.trial_scores[i].violation
        self.n_done += self.n_trials
        self.n_left = max(self.n_left - self.n_trials, 0) if self.has_mean() else 0
        self.is_finished = self.n_left == 0
        if self.is_finished and self.is_answer and self.has_mean():
            self.gate.declare(self.x, self.violation, self.mean, self.mean_error(), self.maxcv)
            if self.gate.is_noisy:
                self.gate.evidence.reach = RARE * self.standard_deviation()
        return True

    cdef void add(self, double value) noexcept nogil:
        """Welford's update, and Terriberry's of the third moment. No value is ever squared."""
        if differ(value, self.latest):
            self.gate.swing = fabs(value - self.latest)
        if self.gate.is_noisy and fabs(self.latest) < INFINITY:
            self.gate.evidence.add_pair(self.latest, value)
        self.n_finite += 1
        cdef double n = self.n_finite, deviation = value - self.mean, kept = self.scatter
        self.mean += deviation / n
        self.scatter = length(self.scatter, deviation * sqrt(1 - 1 / n))
        if self.scatter > 0:
            kept = (kept / self.scatter) * (kept / self.scatter)
            self.skew = kept * self.skew + deviation / n * ((1 - kept) * (n - 2) - 3 * kept)
        self.lowest, self.latest = min(self.lowest, value), value

    cdef inline bint has_mean(self) noexcept nogil:
        """A point that fails most of the time has none."""
        return 2 * self.n_finite > self.n_done and fabs(self.mean) < INFINITY

    cdef inline double standard_deviation(self) noexcept nogil:
        return self.scatter / sqrt(max(self.n_finite - 1, 1))

    cdef double mean_error(self) noexcept nogil:
        """Half of the longer side of a 95% score interval, which for 0 or 1 is Wilson's.

        The variance is taken to change with the mean at the rate `skew`, as it does in a natural
        exponential family. So a miss d is at the limit where d^2 = 4 (variance + |skew| d) / n.
        """
        if self.n_finite < 2 or not self.scatter + fabs(self.skew) < INFINITY:
            return INFINITY
        cdef double n = self.n_finite, inverse = 1 / (n - 1)
        cdef double deviation = self.standard_deviation()
        # Student's 97.5% point over the normal one, by Fisher's series.
        cdef double excess = inverse * (1.21 + inverse * (1.44 + inverse * (1.3 + 1.5 * inverse)))
        # If all values were equal, one like the latest that differed may yet come.
        cdef double shift = (fabs(self.skew) if self.scatter > 0 else self.gate.swing) / n
        cdef double own = shift + length(shift, (1 + excess) * deviation / sqrt(n))
        if not self.gate.is_noisy:
            return own
        return max(own, self.gate.evidence.unseen_error(self.mean, RARE * deviation, n))

    @property
    def error(self):
        return self.mean_error()

    @property
    def deviation(self):
        return self.standard_deviation()

    @property
    def is_usable(self):
        return self.has_mean()

    @property
    def point(self):
        return row_to_array(self.x, self.box.dim)
