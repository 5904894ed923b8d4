"""The base of the adaptive method's local searches, which start at a point and come to an end."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from ..base.box cimport INTEGER, Box
from ..base.component cimport State
from ..base.decades cimport Decades
from ..base.score cimport darkest, describe_scores
from ..engine.swarm cimport Swarm


cdef class Local(Searcher):
    def __cinit__(
        self, Box box, _parent, _track, _size, Gate gate not None, *_args, Decades view=None
    ):
        if view is not None and view.box is not box:
            raise ValueError("the view has another box")
        if gate.space.box is not (box if view is None else view.outer):
            raise ValueError("the gate is for another box")
        self.view = view
        self.zooms = False
        self.window.stride = self.stride
        self.window.low = self.new_reals(5 * self.stride)
        self.window.high = self.window.low + self.stride
        self.window.width = self.window.high + self.stride
        self.inverse_width = self.window.width + self.stride
        self.spare_point = self.inverse_width + self.stride
        self.gate = gate
        self.x = self.new_reals(self.stride)
        self.best = darkest()
        self.is_finished = True
        self.open_window()

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.reals("x", self.x, self.stride)
        describe_scores(state, "best", &self.best, 1)
        state.count("n_moved", &self.n_moved, self.box.dim)
        state.reals("window", self.window.low, 4 * self.stride)
        state.flag("zooms", &self.zooms)
        state.reals("reach", &self.reach)
        state.count("n_draws", &self.n_draws)
        if state.is_restoring:
            self.box.clip(self.window.low, 2)
        return state.flag("has_settled", &self.has_settled)

    cdef void reset(self) noexcept nogil:
        self.is_finished = self.has_settled = False
        self.open_window()

    cdef double window_size(self, Py_ssize_t j, double x, bint is_loose) noexcept nogil:
        cdef double size = self.box.home.width[j]
        if self.view is None and not self.box.home.low[j] <= x <= self.box.home.high[j]:
            return max(size, self.box.own_size(j, x))
        return min(size, self.box.own_size(j, x)) if is_loose else size

    cdef void open_window(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size, low, high
        cdef bint is_loose = self.zooms and self.box.is_loose_at(self.x)
        for j in range(self.box.dim):
            size = self.window_size(j, self.x[j], is_loose)
            low, high = self.box.bounds.low[j], self.box.bounds.high[j]
            if size < self.box.bounds.width[j]:
                low = min(max(low, self.x[j] - 0.5 * size), high - size)
                high = min(high, low + size)
                low = max(low, self.box.bounds.low[j])
            self.window.low[j], self.window.high[j], self.window.width[j] = low, high, high - low
            self.inverse_width[j] = 1 / (high - low)

    cdef bint has_outgrown_window(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint is_loose = self.zooms and self.box.is_loose_at(self.x)
        for j in range(self.box.dim):
            if not 1e-3 < self.window_size(j, self.x[j], is_loose) * self.inverse_width[j] < 1e3:
                return True
        return False

    cdef bint has_left_window(self) noexcept nogil:
        return self.resolution() > 1e3 * DBL_EPSILON and self.has_outgrown_window()

    cdef void copy_best(self, double* out) noexcept nogil:
        if self.view is None:
            self.kernels.copy(out, self.gate.best_point, self.stride)
            self.box.clip(out, 1)
        else:
            self.view.from_outer(out, self.gate.best_point)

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
            farthest = max(farthest, fabs(self.x[j]) * self.inverse_width[j])
        return DBL_EPSILON * farthest

    def start_among(self, Swarm swarm not None, members):
        """Start at the mean of these members."""
        cdef double n = 0
        if swarm.box is not self.box:
            raise ValueError("the swarm is in another box")
        for member in members:
            swarm.check_member(member)
            n += 1
            self.kernels.combine(
                self.x, 1 - 1 / n, self.x, 1 / n, swarm.position(member), self.stride
            )
        self.box.clip(self.x, 1)
        self.best = swarm.scores[<Py_ssize_t> member] if n == 1 else darkest()
        self.n_draws = 1
        self.reset()

    def start_at_random(self, Py_ssize_t n_averaged):
        self.scatter_inside(self.x, self.spare_point, n_averaged)
        self.best = darkest()
        self.n_draws = 1
        self.reset()

    def start_from_best(self):
        self.copy_best(self.x)
        self.best = self.gate.best_score if self.view is None else darkest()  # the map rounds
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

    cdef void scatter_step(self, double* step, double length) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach
        for j in range(self.box.dim):
            reach = 0 if self.box.kinds[j] & INTEGER else length * self.window.width[j]
            step[j] = reach * (2 * self.stream.unit() - 1)

    cdef void draw(self, double* out) noexcept nogil:
        cdef Py_ssize_t j, first
        cdef double low, high, reach
        if self.n_moved == self.box.dim and self.reach >= 1:
            self.kernels.scatter(out, &self.stream.lanes, &self.box.home)
            return
        first = self.stream.below(self.box.dim - self.n_moved + 1)
        self.copy_best(out)
        cdef bint is_loose = self.zooms and self.box.is_loose_at(out)
        for j in range(first, first + self.n_moved):
            low, high = self.box.home.low[j], self.box.home.high[j]
            if self.reach < 1:
                reach = self.reach * self.window_size(j, out[j], is_loose)
                low = max(out[j] - reach, self.box.bounds.low[j])
                high = min(out[j] + reach, self.box.bounds.high[j])
            self.box.set(out, j, low + self.stream.unit() * (high - low))

    def distance_to_best(self):
        """Return the largest difference from the best point, in widths of the window."""
        cdef Py_ssize_t j
        cdef double distance = 0
        self.copy_best(self.spare_point)
        for j in range(self.box.dim):
            distance = max(distance, fabs(self.x[j] - self.spare_point[j]) * self.inverse_width[j])
        return distance

    @property
    def score(self):
        """The best (violation, value) since it started."""
        return self.best.violation, self.best.value
