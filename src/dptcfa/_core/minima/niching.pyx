"""Chooses the starts of searches for new minima, after Maree and others' HillVallEA.

A round evaluates a sample and goes through its better points, best first. A search starts from one
only if a hill parts it from each of its nearest better neighbours, the known minima among them.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..base.box cimport AsinhTransform, INTEGER
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp, dp_log
from ..base.score cimport Score, describe_scores, sort_by_score
from .confirmation cimport IDLE, N_PHASES, MinimumSearch
from .found cimport ACCURACY, HEAD, ROLE, VALUE
from .nested cimport NO_SEARCH


cdef enum:
    SAMPLING = N_PHASES
    CLUSTERING


cdef enum:
    MOST_NEIGHBOURS = 4
    MOST_TESTS = 4  # points on a segment


# In widths of the scaling box.
cdef double LEAST_RADIUS = 1e-5
cdef double MOST_RADIUS = 0.25

cdef double APART = 1.0  # spacings from a better point, for CMA-ES; ripples put hills everywhere


@cython.final
cdef class Niching(MinimumSearch):
    cdef Py_ssize_t capacity
    cdef double* points
    cdef Score* scores
    cdef Py_ssize_t* order
    cdef Py_ssize_t n_points, n_drawn, n_selected, n_visited, n_neighbours
    cdef Py_ssize_t cma_size        # 0 if the searches begin with a descent
    cdef bint is_near               # the sample lies around the known minima
    cdef bint is_zoomed             # lengths follow the size of a point where the box is loose
    cdef double untested            # the chance of a start whatever its neighbours
    cdef double spacing             # of a uniform sample of that size
    cdef tuple views
    cdef AsinhTransform drawn_in    # one of them, or None
    cdef Py_ssize_t view_number     # from 1, or 0

    def __cinit__(
        self, _box, _parent, _track, _size, _gate, _descent, _cma, _is_served, _minima,
        Py_ssize_t capacity, tuple views not None,
    ):
        if capacity < 1 or any((<AsinhTransform?> view).outer is not self.box for view in views):
            raise ValueError("a sample needs room, and views of its own box")
        self.capacity, self.views = capacity, views
        self.points = self.new_reals(capacity * self.box.dim)
        self.scores = <Score*> self.allocate(capacity, sizeof(Score))
        self.order = self.new_indices(2 * capacity)

    cdef int describe(self, State state) except -1:
        MinimumSearch.describe(self, state)
        state.count("n_points", &self.n_points, self.capacity)
        state.count("n_drawn", &self.n_drawn, self.n_points)
        state.require(self.phase != SAMPLING or self.n_trials <= self.left(), "n_drawn")
        state.count("n_selected", &self.n_selected, self.n_points)
        state.count("n_visited", &self.n_visited, self.n_selected)
        state.require(self.phase != CLUSTERING or self.n_visited > 0, "n_visited")
        state.count("n_neighbours", &self.n_neighbours)
        state.reals("points", self.points, self.n_drawn * self.box.dim)
        describe_scores(state, "scores", self.scores, self.n_drawn)
        state.indices("order", self.order, self.n_drawn, self.capacity)
        state.count("cma_size", &self.cma_size)
        state.flag("is_near", &self.is_near)
        state.flag("is_zoomed", &self.is_zoomed)
        state.reals("untested", &self.untested)
        state.reals("spacing", &self.spacing)
        state.count("view_number", &self.view_number, len(self.views))
        self.drawn_in = self.views[self.view_number - 1] if self.view_number else None
        return 0

    cdef inline Py_ssize_t left(self) noexcept nogil:
        return self.n_points - self.n_drawn

    def start_round(
        self, Py_ssize_t n_points, double selected, double untested, Py_ssize_t view_number,
        Py_ssize_t cma_size=0, bint is_near=False,
    ):
        """`selected` is the share of the points that may become starts."""
        if not (0 <= view_number <= len(self.views) and 0 <= selected <= 1 and cma_size >= 0):
            raise ValueError("there is no such round")
        self.n_points = min(max(n_points, 1), self.capacity)
        self.n_selected = <Py_ssize_t> (selected * self.n_points)
        self.spacing = dp_exp(-dp_log(self.n_points) / self.box.dim)
        self.untested, self.cma_size, self.is_near = untested, cma_size, is_near
        self.view_number, self.is_zoomed = view_number, view_number > 0
        self.drawn_in = self.views[view_number - 1] if view_number else None
        self.n_drawn = self.n_visited = 0
        self.phase, self.is_finished = SAMPLING, False
        self.set_active(NO_SEARCH)

    def start_at_record(self):
        """Only find out which minimum the run's best point is in."""
        self.n_points = self.n_drawn = self.n_selected = self.n_visited = 0
        self.copy_best(self.x)
        self.round_integers(self.x)
        self.best, self.zooms, self.is_finished = self.gate.best_score, True, False
        self.reset_scaling()
        self.explore(0.05, 0)
        self.is_record = True

    cdef const double* draw_minimum(self) noexcept nogil:
        """The lower ones are the likelier."""
        cdef double share = self.stream.unit()
        cdef Py_ssize_t i, rank = <Py_ssize_t> (
            share * share * min(self.minima.n_heads, self.minima.n_wanted)
        )
        for i in range(self.minima.n_rows):
            rank -= self.minima.row(i)[ROLE] == HEAD
            if rank < 0:
                return self.minima.point(i)
        return self.gate.best_point

    cdef void draw_near(self, double* out) noexcept nogil:
        """Move a minimum: at random, or as others suggest if the variables act alike or apart."""
        cdef Py_ssize_t j, chosen = self.stream.below(self.box.dim), kind = self.stream.below(6)
        cdef double share = self.stream.unit()
        cdef double length = 0.5 * dp_exp(-9 * share * share)
        cdef const double* one = self.draw_minimum()
        cdef const double* other = self.draw_minimum()
        memcpy(self.x, self.draw_minimum(), self.box.dim * sizeof(double))
        self.zooms = self.is_zoomed
        self.reset_scaling()
        for j in range(self.box.dim):
            out[j] = self.x[j]
            if kind < 2 or kind < 4 and j == chosen:
                share = length * self.scaling.width[j]
                if self.box.kinds[j] & INTEGER:
                    share = max(share, 2 * self.box.grain(j, out[j]))
                out[j] += share * (2 * self.stream.unit() - 1)
            elif kind == 4 and (j == chosen or self.stream.below(2)):
                out[j] = one[j]
            elif kind == 5:
                out[j] += one[j] - other[j]
        self.box.clip(out, 1)

    cdef Py_ssize_t propose_sample(self) noexcept nogil:
        cdef Py_ssize_t i, count = min(self.left(), self.size)
        for i in range(count):
            if self.is_near:
                self.draw_near(self.trial(i))
            elif self.drawn_in is None:
                self.kernels.scatter(self.trial(i), &self.stream.lanes, &self.box.sampling)
            else:
                self.kernels.scatter(self.work, &self.stream.lanes, &self.drawn_in.box.sampling)
                self.drawn_in.to_outer(self.trial(i), self.work)
            self.round_integers(self.trial(i))
        if count == 0:
            sort_by_score(
                self.kernels, self.order, self.order + self.capacity, self.scores, self.n_points
            )
            self.phase = IDLE
        return count

    cdef Py_ssize_t propose_own(self) noexcept nogil:
        if self.phase == SAMPLING:
            return self.propose_sample()
        if self.phase == CLUSTERING:
            return self.propose_between(self.x, self.other, self.test_share())
        if self.phase != IDLE or self.n_visited == self.n_selected:
            return MinimumSearch.propose_own(self)
        self.visit()
        return 0

    cdef void take_own(self) noexcept nogil:
        cdef Py_ssize_t i, dim = self.box.dim
        if self.phase == SAMPLING:
            for i in range(self.n_trials):
                memcpy(self.points + self.n_drawn * dim, self.trial(i), dim * sizeof(double))
                self.scores[self.n_drawn] = self.trial_scores[i]
                self.order[self.n_drawn] = self.n_drawn
                self.n_drawn += 1
        elif self.phase == CLUSTERING:
            self.take_test()
        else:
            MinimumSearch.take_own(self)

    cdef void visit(self) noexcept nogil:
        cdef Py_ssize_t i = self.order[self.n_visited]
        self.n_visited += 1
        memcpy(self.x, self.points + i * self.box.dim, self.box.dim * sizeof(double))
        self.best, self.zooms = self.scores[i], self.is_zoomed
        if self.best.violation == INFINITY:
            return
        self.reset_scaling()
        self.n_neighbours, self.other_distance = 0, -1
        self.next_neighbour()

    cdef bint find_neighbour(self) noexcept nogil:
        """Make `other` the nearest better point beyond the last one, if there is any."""
        cdef Py_ssize_t i
        cdef double square, least = INFINITY, last = self.other_distance
        cdef double highest = self.best.value if self.best.violation == 0 else INFINITY
        cdef const double* nearest = NULL
        cdef const double* point
        cdef double* row
        last *= fabs(last) * (1 + 1e-9)
        for i in range(self.n_visited - 1):
            point = self.points + self.order[i] * self.box.dim
            square = self.square_between(self.x, point)
            if last < square < least:
                nearest, least, self.slack = point, square, 0
                self.other_score = self.scores[self.order[i]]
        for i in range(self.minima.n_rows):
            row = self.minima.row(i)
            # A minimum that is not the lowest may be a mere ripple beside what CMA-ES would find.
            if self.cma_size and row[VALUE] > self.gate.best_score.value + row[ACCURACY]:
                break
            if row[VALUE] > highest:
                break
            square = self.square_between(self.x, self.minima.point(i))
            if last < square < least:
                nearest, least, self.slack = self.minima.point(i), square, row[ACCURACY]
                self.other_score = Score(0, row[VALUE])
        if nearest != NULL:
            memcpy(self.other, nearest, self.box.dim * sizeof(double))
        self.other_distance = sqrt(least)
        return nearest != NULL

    cdef void next_neighbour(self) noexcept nogil:
        cdef bint is_due = self.n_neighbours <= min(self.box.dim, MOST_NEIGHBOURS - 1)
        is_due = is_due and self.find_neighbour()
        if self.n_neighbours == 0:
            self.radius = clamp(self.other_distance, LEAST_RADIUS, MOST_RADIUS)
            if self.other_distance <= (APART * self.spacing if self.cma_size else 0):
                return
            is_due &= self.stream.unit() >= self.untested
        self.phase, self.n_tests, self.n_neighbours = CLUSTERING, 0, self.n_neighbours + 1
        if not is_due:
            self.explore(self.radius, self.cma_size)

    cdef void take_test(self) noexcept nogil:
        """Beside an equality all points are infeasible, so a hill in the values counts too."""
        cdef Score score = self.trial_scores[0]
        cdef double top = max(self.best.value, self.other_score.value)
        self.n_tests += 1
        if score.violation > self.best.violation or (
            score.value > top + self.slack + 1e-13 * fabs(top)
        ):
            self.next_neighbour()
        elif self.n_tests >= MOST_TESTS or self.n_tests * self.spacing > self.other_distance:
            self.phase = IDLE
