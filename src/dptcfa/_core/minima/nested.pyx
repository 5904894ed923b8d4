"""A searcher that runs a descent or CMA-ES as one of its steps, on a scale of its own choice.

Those searches give up when they are far behind their gate's best point. Here they have a gate of
their own, which shows them only the value that they must beat.
"""

from libc.math cimport INFINITY, ceil, floor
from libc.string cimport memcpy

from ..base.box cimport INTEGER, LOGARITHMIC
from ..base.component cimport Component, State
from ..base.kernels cimport clamp, dp_exp, dp_log
from ..base.score cimport darkest, describe_scores, is_brighter
from ..engine.gate cimport Gate


cdef double ROOM = 200  # sigmas across the box of CMA-ES, whose fold moves points near a bound


cdef class NestedSearch(Local):
    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, Gate gate, Local descent, Cma cma not None,
        bint is_served, *_args
    ):
        for inner in filter(None, (descent, cma)):
            if inner.size > size or inner.box is not self.box or (<Local> inner).gate is gate:
                raise ValueError("an inner search needs this box, no more trials, and another gate")
        self.descent, self.cma, self.is_served = descent, cma, is_served
        if descent is not None:
            self.n_constraints, self.vector_stride = descent.n_constraints, descent.vector_stride
            self.trial_constraints = self.new_reals(size * self.n_constraints)
            self.trial_vectors = descent.trial_vectors
        self.end = self.new_reals(2 * self.stride)
        self.work = self.end + self.stride

    cdef int describe(self, State state) except -1:
        state.count("active", &self.active, EVOLUTION)
        state.require(self.active != DESCENT or self.descent is not None, "active")
        self.set_active(self.active)
        if self.active:
            state.count("n_trials", &self.n_trials, (<Local> self.inner()).size)
        Local.describe(self, state)
        if self.descent is not None:
            state.part("descent", self.descent)
        state.part("cma", self.cma)
        state.flag("awaits_descent", &self.awaits_descent)
        state.count("n_taken", &self.n_taken)
        state.count("n_used", &self.n_used)
        state.reals("focus", &self.focus)
        state.reals("rival", &self.rival)
        state.reals("end", self.end, self.box.dim)
        describe_scores(state, "first", &self.first, 1)
        return describe_scores(state, "end_score", &self.end_score, 1)

    cdef void set_active(self, Py_ssize_t which) noexcept nogil:
        """Only the descent's trials need a gradient or residuals."""
        self.active = which
        self.vector_size = self.descent.vector_size if which == DESCENT else 0

    cdef bint is_feasible_to_rounding(self, const double* constraints) noexcept nogil:
        return self.active == DESCENT and self.descent.is_feasible_to_rounding(constraints)

    cdef void begin_descent(self, const double* start, double focus, double rival) noexcept nogil:
        self.begin_inner(DESCENT, start, focus, rival)

    cdef void begin_evolution(self, double sigma, Py_ssize_t size, double rival) noexcept nogil:
        self.cma.resize(min(max(size, 4), self.cma.size))
        self.begin_inner(EVOLUTION, self.x, min(ROOM * sigma, 1), rival)
        self.kernels.copy(self.cma.units, self.cma.scaling.width, self.stride)
        self.cma.sigma = sigma / self.focus

    cdef void begin_inner(
        self, Py_ssize_t which, const double* start, double focus, double rival
    ) noexcept nogil:
        self.set_active(which)
        self.n_used, self.focus, self.rival = 0, focus, rival
        self.first = self.end_score = darkest()
        self.kernels.copy(self.end, start, self.stride)
        self.kernels.copy((<Local> self.inner()).x, start, self.stride)
        (<Local> self.inner()).best = darkest()
        (<Local> self.inner()).n_draws = 1
        (<Local> self.inner()).zooms = True
        (<Local> self.inner()).reset()
        self.narrow(start)

    cdef void narrow(self, const double* centre) noexcept nogil:
        """A small scaling box keeps the first steps within the start's basin."""
        cdef Py_ssize_t j
        cdef double low, high, size
        cdef void* inner = self.inner()
        for j in range(self.box.dim):
            size = max(self.focus * self.scaling.width[j], 1e-9 * max(centre[j], -centre[j]))
            low = max(min(centre[j] - size / 2, self.box.bounds.high[j] - size),
                      self.box.bounds.low[j])
            high = min(low + size, self.box.bounds.high[j])
            if low < high:
                (<Local> inner).scaling.low[j], (<Local> inner).scaling.high[j] = low, high
                (<Local> inner).scaling.width[j] = high - low
                (<Local> inner).inverse_width[j] = 1 / (high - low)

    cdef void set_rival(self) noexcept nogil:
        cdef Score rival = Score(0, self.rival)
        if self.rival == INFINITY or is_brighter(self.end_score, rival):
            rival = self.end_score
        (<Local> self.inner()).gate.best = rival
        (<Local> self.inner()).gate.best_score = rival
        self.cma.rival = INFINITY  # a tie with the rival is another minimum, and worth finishing

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t count = 0
        while not (count or self.is_finished):
            count = self.propose_inner() if self.active else self.propose_own()
        return count

    cdef Py_ssize_t propose_inner(self) noexcept nogil:
        cdef void* inner = self.inner()
        self.set_rival()
        cdef Py_ssize_t i, j, count = (<Local> inner).propose(0)
        (<Local> inner).n_trials = count
        self.kernels.copy(self.trials, (<Local> inner).trials, count * self.stride)
        for j in range(self.box.dim if self.box.n_integers else 0):
            for i in range(count if self.box.kinds[j] & INTEGER else 0):
                self.trial(i)[j] = self.end[j]
        if count == 0:
            self.n_used += 1
            self.check_inner()
        return count

    cdef bint take(self) noexcept nogil:
        self.n_taken += self.n_trials
        if self.active:
            return self.take_inner()
        self.take_own()
        return not self.active

    cdef bint take_inner(self) noexcept nogil:
        cdef void* inner = self.inner()
        cdef Py_ssize_t i, count = self.n_trials
        cdef bint is_first = self.n_used == 0
        for i in range(count):
            (<Local> inner).trial_scores[i] = self.trial_scores[i]
            if is_brighter(self.trial_scores[i], self.end_score):
                self.end_score = self.trial_scores[i]
                self.kernels.copy(self.end, self.trial(i), self.stride)
        if self.active == DESCENT and self.n_constraints:
            memcpy(
                self.descent.trial_constraints, self.trial_constraints,
                count * self.n_constraints * sizeof(double),
            )
        self.set_rival()
        cdef bint has_iterated = (<Local> inner).take()
        (<Local> inner).n_trials = 0
        self.n_used += count
        if is_first and self.active == DESCENT:
            self.first = self.trial_scores[0]
            self.narrow(self.trials)  # a descent sets its scale once its start has a value
        if has_iterated or (<Local> inner).is_finished:
            self.check_inner()
            return True
        return False

    cdef void check_inner(self) noexcept nogil:
        cdef bint has_stopped = (<Local> self.inner()).is_finished
        if has_stopped and self.active == DESCENT and self.is_served:
            self.awaits_descent = self.is_finished = True
        elif has_stopped or self.is_in_vain():
            self.set_active(NO_SEARCH)
            self.after_inner()

    def resume(self):
        """Go on, once the descent has whatever it waited for."""
        if self.awaits_descent and self.active == DESCENT:
            self.awaits_descent = self.is_finished = False
            if self.descent.is_finished:
                self.set_active(NO_SEARCH)
                self.after_inner()

    def prepare_descent(self):
        """Call this before the descent gets its derivatives, on which it acts at once."""
        if self.active:
            self.set_rival()

    def run_on_memory(self):
        """Search to the end with no evaluation, since the gate remembers every point."""
        cdef Py_ssize_t i
        cdef Component owner = Component()
        cdef double* x = owner.new_reals(self.gate.space.stride)
        if not self.gate.has_seen_all():
            raise ValueError("some points are unknown")
        while not self.is_finished:
            self.n_trials = self.propose(0)
            for i in range(self.n_trials):
                self.gate.space.decode(x, self.trial(i))
                self.trial_scores[i] = self.gate.memory.recall(x)
            if self.n_trials:
                self.take()
            self.n_trials = 0

    cdef double spread(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double widest = 0
        for j in range(self.box.dim):
            if not self.box.kinds[j] & INTEGER:
                widest = max(widest, self.cma.spread(j))
        return self.focus * widest

    cdef double integer_at(self, Py_ssize_t j, double x) noexcept nogil:
        return floor(0.5 + (dp_exp(x) if self.box.kinds[j] & LOGARITHMIC else x))

    cdef double place_of(self, Py_ssize_t j, double integer) noexcept nogil:
        cdef double low = self.box.bounds.low[j], high = self.box.bounds.high[j]
        if not self.box.kinds[j] & LOGARITHMIC:
            return clamp(integer, ceil(low), floor(high))
        integer = clamp(integer, ceil(dp_exp(low) - 0.25), floor(dp_exp(high) + 0.25))
        return clamp(dp_log(max(integer, 1)), low, high)

    cdef void round_integers(self, double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            if self.box.kinds[j] & INTEGER:
                point[j] = self.place_of(j, self.integer_at(j, point[j]))

    cdef Py_ssize_t propose_own(self) noexcept nogil:
        self.is_finished = True
        return 0

    cdef void take_own(self) noexcept nogil:
        pass

    cdef bint is_in_vain(self) noexcept nogil:
        return False

    cdef void after_inner(self) noexcept nogil:
        pass
