"""The base of the adaptive method's local searches, which start at a point and come to an end."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from ..base.box cimport Box
from ..base.component cimport State
from ..base.score cimport darkest, describe_scores
from ..engine.swarm cimport Swarm


cdef class Local(Searcher):
    def __cinit__(self, Box box, _parent, _track, _size, Gate gate not None, *_args, **_options):
        if gate.space.box is not box:
            raise ValueError("the gate is for another box")
        self.gate = gate
        self.x = self.new_reals(self.stride)
        self.best = darkest()
        self.is_finished = True

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.reals("x", self.x, self.stride)
        describe_scores(state, "best", &self.best, 1)
        state.count("n_moved", &self.n_moved, self.box.dim)
        state.reals("reach", &self.reach)
        state.count("n_draws", &self.n_draws)
        return state.flag("has_settled", &self.has_settled)

    cdef void reset(self) noexcept nogil:
        self.is_finished = self.has_settled = False

    cdef void finish(self, bint has_settled) noexcept nogil:
        self.is_finished = True
        self.has_settled = has_settled

    cdef double gap(self, Score score) noexcept nogil:
        if score.violation > 0:
            return score.violation - self.gate.best_score.violation
        return score.value - self.gate.best_score.value

    cdef double resolution(self) noexcept nogil:
        cdef double farthest = 1e-3
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            farthest = max(farthest, fabs(self.x[j]) * self.box.inverse_width[j])
        return DBL_EPSILON * farthest

    def start_from(self, Swarm swarm not None, Py_ssize_t member):
        if swarm.box is not self.box:
            raise ValueError("the swarm is in another box")
        swarm.check_member(member)
        self.kernels.copy(self.x, swarm.position(member), self.stride)
        self.best = swarm.scores[member]
        self.n_draws = 1
        self.reset()

    def start_from_best(self):
        self.kernels.copy(self.x, self.gate.best_point, self.stride)
        self.box.clip(self.x, 1)
        self.best = self.gate.best_score
        self.n_draws = 1
        self.reset()

    def start_near_best(self, Py_ssize_t n_moved, double reach, Py_ssize_t n_draws):
        """Start at the best point, with some adjacent variables moved up to `reach` widths."""
        if not 0 < n_moved <= self.box.dim:
            raise ValueError(f"cannot move {n_moved} of {self.box.dim} variables")
        self.n_moved, self.reach, self.n_draws = n_moved, reach, n_draws
        self.draw(self.x)
        self.best = darkest()
        self.reset()

    cdef void draw(self, double* out) noexcept nogil:
        cdef Py_ssize_t j, first
        cdef double low, high
        if self.n_moved == self.box.dim and self.reach >= 1:
            self.kernels.scatter(out, &self.stream.lanes, &self.box.bounds)
            return
        first = self.stream.below(self.box.dim - self.n_moved + 1)
        self.kernels.copy(out, self.gate.best_point, self.stride)
        self.box.clip(out, 1)
        for j in range(first, first + self.n_moved):
            low = max(out[j] - self.reach * self.box.bounds.width[j], self.box.bounds.low[j])
            high = min(out[j] + self.reach * self.box.bounds.width[j], self.box.bounds.high[j])
            self.box.set(out, j, low + self.stream.unit() * (high - low))

    @property
    def score(self):
        """The best (violation, value) since it started."""
        return self.best.violation, self.best.value
