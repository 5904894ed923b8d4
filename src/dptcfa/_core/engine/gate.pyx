"""The gate counts evaluations, ranks NaN and constraint violation, and keeps the best point."""

cimport cython
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcmp, memcpy

from ..base.box cimport Box
from ..base.component cimport State, array_to_row, row_to_array
from ..base.kernels cimport clamp
from ..base.score cimport darkest, describe_scores
from .searcher cimport Swarm


cdef Excess measure(const double* values, const double* tolerances, Py_ssize_t n) noexcept nogil:
    cdef Excess excess = Excess(0, 0, 0)
    cdef double violation, beyond
    cdef Py_ssize_t k
    for k in range(n):
        violation = fabs(values[k]) if tolerances[k] > 0 else values[k]
        if not violation < INFINITY:
            return Excess(INFINITY, INFINITY, INFINITY)
        beyond = max(violation - tolerances[k], 0)
        excess.norm += beyond * beyond
        excess.largest = max(excess.largest, beyond)
        excess.maxcv = max(excess.maxcv, violation)
    # The squares of tiny excesses underflow.
    excess.norm = max(sqrt(excess.norm), excess.largest)
    return excess


@cython.final
cdef class Gate(Component):
    def __cinit__(self, Space space not None, uint64_t key, bint keeps_history):
        cdef Py_ssize_t j
        self.space = space
        self.key = key
        self.target = -INFINITY
        self.history = History() if keeps_history else None
        self.best = self.best_score = darkest()
        self.best_value = NAN
        self.settled_value = INFINITY
        self.best_x = self.new_reals(space.stride)
        self.best_point = self.new_reals(space.box.stride)
        self.best_gradient = self.new_reals(space.stride)
        self.answer = Answer(INFINITY, NAN, 0, 0)
        self.declared_point = self.new_reals(space.box.stride)
        self.declared_x = self.new_reals(space.stride)
        for j in range(space.dim):
            self.best_x[j] = NAN
        for j in range(N_TRACKS):
            self.tracks[j] = darkest()

    cdef int describe(self, State state) except -1:
        cdef Py_ssize_t j
        state.count("nfev", &self.nfev)
        state.count("njev", &self.njev)
        state.count("n_skipped", &self.n_skipped)
        state.count("n_withheld", &self.n_withheld)
        state.count("nit", &self.nit)
        state.reals("x", self.best_x, self.space.dim)
        state.reals("fun", &self.best_value)
        state.reals("maxcv", &self.best_maxcv)
        state.reals("point", self.best_point, self.space.box.dim)
        describe_scores(state, "rank", &self.best, 1)
        describe_scores(state, "score", &self.best_score, 1)
        describe_scores(state, "track_scores", self.tracks, N_TRACKS)
        state.reals("rounding", &self.rounding)
        state.count("rounded", &self.rounded)
        state.flag("is_on_equality", &self.is_on_equality)
        state.reals("settled_value", &self.settled_value)
        state.reals("swing", &self.swing)
        state.reals("declared_point", self.declared_point, self.space.box.dim)
        state.count("track", &self.best_track, N_TRACKS - 1)
        for j in range(self.space.dim if self.nfev else 0):
            state.require(
                clamp(self.best_x[j], self.space.low[j], self.space.high[j]) == self.best_x[j], "x"
            )
        if self.has_gradients:
            state.flag("has_gradient", &self.has_best_gradient)
            state.reals("gradient", self.best_gradient, self.space.dim)
        if self.is_noisy:
            state.part("evidence", self.evidence)
        if self.history is not None:
            state.part("history", self.history)
        return 0

    cdef void compare(self, const Record* record) noexcept nogil:
        if record.x[0] == self.best_x[0] and differ(record.value, self.best_value):
            if not memcmp(record.x, self.best_x, self.space.dim * sizeof(double)):
                self.swing = fabs(record.value - self.best_value)

    @property
    def has_seen_noise(self):
        return self.swing > 0

    cdef void declare(
        self, const double* point, double violation, double value, double error, double maxcv
    ) noexcept nogil:
        """Take a new answer, unless it breaks the constraints more, or has lost its error."""
        cdef bint is_vaguer = error == INFINITY > self.answer.error
        if violation <= self.answer.violation and not is_vaguer:
            self.answer = Answer(violation, value, error, maxcv)
            memcpy(self.declared_point, point, self.space.box.dim * sizeof(double))
            if self.space.is_plain:
                memcpy(self.declared_x, point, self.space.dim * sizeof(double))
            else:
                self.space.decode(self.declared_x, point)

    def forget_values(self):
        """Void every value so far, and keep the counts."""
        cdef Py_ssize_t j
        self.best = self.best_score = darkest()
        self.best_value, self.swing, self.rounding, self.settled_value = NAN, 0, 0, INFINITY
        self.answer = Answer(INFINITY, NAN, INFINITY if self.is_noisy else 0, 0)
        for j in range(N_TRACKS):
            self.tracks[j] = darkest()

    def expect_noise(self):
        """From now on a single value has an unknown error."""
        self.is_noisy, self.evidence = True, NoiseEvidence(self.space.box)
        self.answer.error = INFINITY

    def trust_values(self):
        """Let the best point be the answer again, with no error."""
        self.answer = Answer(INFINITY, NAN, 0, 0)

    def save_answer(self):
        """Return its x, and its violation, value, error and maxcv."""
        is_declared = self.answer.violation < INFINITY
        x = row_to_array(self.declared_x, self.space.dim) if is_declared else None
        return x, (self.answer.violation, self.answer.value, self.answer.error, self.answer.maxcv)

    def restore_answer(self, x, point, numbers):
        self.answer = Answer(numbers[0], numbers[1], numbers[2], numbers[3])
        if x is not None:
            array_to_row(x, self.declared_x, self.space.dim)
            array_to_row(point, self.declared_point, self.space.box.dim)
            self.space.box.clip(self.declared_point, 1)

    cdef void keep(self, const Record* record, Py_ssize_t track) noexcept nogil:
        if record.value < INFINITY:
            self.best = Score(min(record.excess.largest, DBL_MAX), record.value)
            self.best_score = Score(min(record.excess.norm, DBL_MAX), record.value)
        self.best_value = record.value
        self.best_maxcv = record.excess.maxcv
        self.best_track = track
        memcpy(self.best_x, record.x, self.space.dim * sizeof(double))
        memcpy(self.best_point, record.point, self.space.box.dim * sizeof(double))
        self.has_best_gradient = record.gradient != NULL
        if self.has_best_gradient:
            memcpy(self.best_gradient, record.gradient, self.space.dim * sizeof(double))

    cdef void allow_rounding(
        self, Record* record, Searcher searcher, Py_ssize_t n_constraints
    ) noexcept nogil:
        if not (self.allows_rounding and record.value < INFINITY and record.excess.norm < INFINITY):
            return
        # Any searcher may move the best point in variables that those inequalities do not read.
        cdef Py_ssize_t k = 0
        while k < n_constraints and record.constraints[k] != record.excess.largest:
            k += 1
        cdef bint is_same = record.excess.norm == self.rounding and k == self.rounded
        if not (is_same and record.excess.maxcv == self.best_maxcv):
            if searcher is None or searcher.n_constraints != n_constraints:
                return
            if not searcher.is_feasible_to_rounding(record.constraints):
                return
            if is_brighter(Score(0, record.value), self.best):
                self.rounding, self.rounded = record.excess.norm, k
        record.excess.norm = record.excess.largest = 0

    cdef Score rank_undefined(
        self, const Record* record, Py_ssize_t track, bint by_violation
    ) noexcept nogil:
        """Score NaN or +inf. Such a point is the best only for as long as no value is a number."""
        cdef Score score = darkest()
        cdef bint is_first = self.best_x[0] != self.best_x[0]
        if by_violation and 0 < record.excess.norm < INFINITY:
            score.violation = record.excess.norm
        if self.best.violation == INFINITY and (
            is_first
            or (record.value == INFINITY and self.best_value != self.best_value)
            or (by_violation and record.excess.maxcv < self.best_maxcv)
        ):
            self.keep(record, track)
            self.best_score = score
        return score

    cdef Score withhold(self, const Record* record, Py_ssize_t track) noexcept nogil:
        self.n_withheld += 1
        return self.rank_undefined(record, track, True)

    def summary(self):
        """Return the answer's x, value, error and maxcv, whether it is feasible, and the counts."""
        if self.has_answer():
            return (
                row_to_array(self.declared_x, self.space.dim), self.answer.value,
                self.answer.error, self.answer.maxcv, self.answer.violation == 0, self.nfev,
                self.nit, self.njev,
            )
        cdef double error = INFINITY if self.is_noisy and self.swing > 0 else self.answer.error
        return (
            row_to_array(self.best_x, self.space.dim), self.best_value, error,
            self.best_maxcv, self.best.violation == 0, self.nfev, self.nit, self.njev,
        )

    @property
    def point(self):
        """The best point, in the searchers' box."""
        return row_to_array(self.best_point, self.space.box.dim)

    @property
    def answer_point(self):
        """The declared answer in that box, or None."""
        return row_to_array(self.declared_point, self.space.box.dim) if self.has_answer() else None

    @property
    def score(self):
        """The best point's (violation, value)."""
        return self.best_score.violation, self.best_score.value

    @property
    def lacks_descent(self):
        """Whether the best point is on an implicit equality, and no descent settled as low."""
        return self.is_on_equality and self.best_value < self.settled_value

    @property
    def is_at_target(self):
        return self.has_arrived()

    @property
    def is_exhausted(self):
        return self.has_seen_all()

    @property
    def n_tried(self):
        """The searchers' effort: their trials, evaluated or not."""
        return self.count_tried()

    @property
    def is_loose(self):
        """Whether the best point is far smaller or larger than the box's width, in a variable."""
        cdef Box box = self.space.box
        cdef Py_ssize_t j
        cdef double x, width
        for j in range(box.dim):
            x, width = self.best_point[j], box.sampling.width[j]
            # The least of these are zeros, up to rounding.
            if box.kinds[j] == 0 and 1e-13 * min(width, 1e4) < fabs(x) < 1e-3 * width:
                return True
            if box.beyond_sampling(j, x) > 0:
                return True
        return False

    def count_small(self, double share):
        """Count the best point's continuous variables that are within so many widths of 0."""
        cdef Box box = self.space.box
        cdef Py_ssize_t j, count = 0
        cdef double size
        for j in range(box.dim):
            size = fabs(self.best_point[j]) * box.inverse_width[j]
            count += box.kinds[j] == 0 and 1e-7 < size < share  # the least are zeros
        return count

    def farthest_out(self):
        """Return how far out the best point is, as `Box.beyond_sampling`, and in which variable."""
        cdef Box box = self.space.box
        cdef Py_ssize_t j, farthest = 0
        cdef double distance = 0
        for j in range(box.dim):
            if box.beyond_sampling(j, self.best_point[j]) > distance:
                distance, farthest = box.beyond_sampling(j, self.best_point[j]), j
        return distance, farthest

    def track_score(self, Py_ssize_t track):
        """Return the best (violation, value) that a track has had."""
        if not 0 <= track < N_TRACKS:
            raise IndexError(f"there is no track {track}")
        return self.tracks[track].violation, self.tracks[track].value

    def add_best_to(self, Swarm swarm not None):
        """Offer the best point to a swarm."""
        if swarm.box is not self.space.box:
            raise ValueError("the swarm is in another box")
        swarm.insert(self.best_point, self.best_score)

    def start_history(self):
        """Keep a history from now on."""
        if self.history is None:
            self.history = History()

    def history_table(self):
        """Return rows of nfev, nit, the best value and each track's best, or None."""
        if self.history is None:
            return None
        return self.history.table(self.nfev, self.nit, self.reported_value(), self.tracks)
