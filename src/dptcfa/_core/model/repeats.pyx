"""Evaluates one point again and again, for the mean of its values and that mean's error."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..base.arrays cimport array_to_row, row_to_array
from ..base.component cimport State
from ..engine.gate cimport Gate, differ
from ..engine.searcher cimport Searcher


# As hypot, whose last bit differs between libraries.
cdef inline double length(double one, double other) noexcept nogil:
    cdef double larger = max(fabs(one), fabs(other)), smaller = min(fabs(one), fabs(other))
    return larger * sqrt(1 + (smaller / larger) * (smaller / larger)) if larger > 0 else 0


@cython.final
cdef class Repeats(Searcher):
    cdef Gate gate
    cdef double* x
    cdef Py_ssize_t n_left
    cdef readonly Py_ssize_t n_done
    cdef Py_ssize_t n_finite
    cdef readonly double mean       # of the finite values
    cdef double scatter             # the root of their squared deviations' sum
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
        state.reals("violation", &self.violation)
        state.flag("is_answer", &self.is_answer)
        return state.reals("maxcv", &self.maxcv)

    def start_at(self, point, Py_ssize_t count):
        array_to_row(point, self.x, self.box.dim)
        self.box.clip(self.x, 1)
        self.n_done = self.n_finite = 0
        self.mean = self.scatter = 0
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
        cdef double value, deviation
        for i in range(self.n_trials):
            value = self.trial_scores[i].value
            if fabs(value) < INFINITY:  # Welford's update
                deviation = value - self.mean
                if self.n_finite > 0 and differ(value, self.mean):
                    self.gate.swing = fabs(deviation)
                self.n_finite += 1
                self.mean += deviation / self.n_finite
                self.scatter = length(self.scatter, deviation * sqrt(1 - 1.0 / self.n_finite))
                self.violation = self.trial_scores[i].violation
        self.n_done += self.n_trials
        self.n_left = max(self.n_left - self.n_trials, 0) if self.has_mean() else 0
        self.is_finished = self.n_left == 0
        if self.is_finished and self.is_answer and self.has_mean():
            self.gate.declare(self.x, self.violation, self.mean, self.mean_error(), self.maxcv)
        return True

    cdef inline bint has_mean(self) noexcept nogil:
        """A point that fails most of the time has none."""
        return 2 * self.n_finite > self.n_done and fabs(self.mean) < INFINITY

    cdef double mean_error(self) noexcept nogil:
        """The standard error, times Student's 97.5% point over the normal one (Fisher's series)."""
        if self.n_finite < 2 or not self.scatter < INFINITY:
            return INFINITY
        if self.scatter == 0:  # the rule of three: another value may yet come 3 times in n
            return 1.5 * self.gate.swing / self.n_finite
        cdef double inverse = 1.0 / (self.n_finite - 1)
        cdef double excess = inverse * (1.21 + inverse * (1.44 + inverse * (1.3 + 1.5 * inverse)))
        return (1 + excess) * self.scatter * sqrt(inverse / self.n_finite)

    @property
    def error(self):
        return self.mean_error()

    @property
    def is_usable(self):
        return self.has_mean()

    @property
    def point(self):
        return row_to_array(self.x, self.box.dim)
