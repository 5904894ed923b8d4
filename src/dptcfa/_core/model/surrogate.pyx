"""Bayesian optimization for very small budgets, in the whole box and near the best point by turns.

The trust region follows from the distances of the best point's neighbours, and the turn from the
order of the values. So a searcher that is told another's points goes on much as that one would.
"""

cimport cython
from libc.math cimport INFINITY, floor, sqrt
from libc.string cimport memmove

from ..base.box cimport INTEGER, LOGARITHMIC, UNORDERED, Box
from ..base.component cimport State, array_to_row
from ..base.kernels cimport clamp, dp_exp, dp_log
from ..base.score cimport sort_by_score


cdef enum:
    MOST_FITTED = 100     # points in one model, whose time grows as their cube
    USUAL_BUDGET = 60     # where the end is unknown
    N_SPREAD = 5          # random points, of which the design takes the farthest from the rest
    MOST_ATTEMPTS = 1000  # to draw a new point
    MOST_STEPS = 25       # of a fit, after many points have been told at once

# As shares of the budget.
cdef double EARLY = 0.3  # until which it searches only the whole box
cdef double LATE = 0.7   # from which it searches near the best point, while that gains

cdef double CLUSTER = 0.01    # widths of each variable, within which the whole box has one point
cdef double TOO_NEAR = 0.003  # the same, for a new point there
cdef double APART = 0.045     # widths between points that are out, if they come back rounded
cdef double RADIUS = 5        # of the trust region, over the distance of D + 1 neighbours
cdef double STEP_WORK = 2e5   # points squared times (features + 10), for a fit's steps


@cython.final
cdef class SurrogateSearch(Swarm):
    """Its members are all the points that it knows. It has finished once there are `size`."""

    def __cinit__(self, Box box, _parent, _track, Py_ssize_t size):
        cdef Py_ssize_t most = min(size, <Py_ssize_t> MOST_FITTED)
        # Each has more than the terms of a quadratic, without and with cross terms.
        cdef Py_ssize_t n_aligned = 8 + 5 * box.dim, n_turned = 8 + (8 + box.dim) * box.dim // 2
        self.whole = GaussianProcess(box, most + MOST_OUT, False)
        self.aligned = GaussianProcess(box, min(n_aligned, most) + MOST_OUT, False)
        self.turned = GaussianProcess(box, min(n_turned, most) + MOST_OUT, True)
        self.descent = BoundDescent(box)
        self.out = self.new_reals(MOST_OUT * self.stride)
        self.ranked, self.order = self.new_indices(2 * size), self.new_indices(2 * size)
        self.distances = <Score*> self.allocate(size, sizeof(Score))
        self.candidate, self.leader = self.new_reals(self.stride), self.new_reals(self.stride)
        self.chosen = self.new_reals(self.stride)

    cdef int describe(self, State state) except -1:
        Swarm.describe(self, state)
        state.part("whole", self.whole)
        state.part("aligned", self.aligned)
        state.part("turned", self.turned)
        state.flag("knows_end", &self.knows_end)
        state.flag("is_rounded", &self.is_rounded)
        state.count("n_out", &self.n_out, MOST_OUT)
        return state.reals("out", self.out, self.n_out * self.stride)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if not self.choose():
            return 0
        self.kernels.copy(self.trials, self.chosen, self.stride)
        return 1

    cdef void insert(self, const double* point, Score score) noexcept nogil:
        self.kernels.copy(self.candidate, point, self.stride)
        self.snap(self.candidate)
        Swarm.insert(self, self.candidate, score)
        self.is_finished |= self.n_known == self.size

    cdef void send_out(self, const double* point) noexcept nogil:
        if self.n_out == MOST_OUT:
            self.take_back(self.out)
        self.kernels.copy(self.out + self.n_out * self.stride, point, self.stride)
        self.n_out += 1

    cdef void take_back(self, const double* point) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* row
        for i in range(self.n_out):
            row = self.out + i * self.stride
            if self.gap(row, point) == 0:
                self.n_out -= 1
                memmove(row, row + self.stride, (self.n_out - i) * self.stride * sizeof(double))
                return

    def note_told(self, point):
        """See whether a value that was awaited has come for the very point that went out."""
        cdef Py_ssize_t i
        array_to_row(point, self.candidate, self.box.dim)
        self.is_rounded |= self.n_out < MOST_OUT and all([
            self.gap(self.candidate, self.out + i * self.stride) > 0 for i in range(self.n_out)
        ])

    cdef void snap(self, double* x) noexcept nogil:
        """Move each integer to the value that the objective will get."""
        cdef Py_ssize_t j
        cdef double inside, margin
        for j in range(self.box.dim):
            if self.box.kinds[j] & INTEGER:
                margin = 1e-3 * min(self.box.grain(j, x[j]), self.box.bounds.width[j])
                inside = clamp(
                    x[j], self.box.bounds.low[j] + margin, self.box.bounds.high[j] - margin
                )
                if self.box.kinds[j] & LOGARITHMIC:
                    x[j] = dp_log(max(floor(dp_exp(inside) + 0.5), 1))
                else:
                    x[j] = floor(inside + 0.5)
        self.box.clip(x, 1)

    cdef double gap(self, const double* x, const double* y) noexcept nogil:
        """The squared distance in widths. Any two options are half a width apart."""
        cdef Py_ssize_t j
        cdef double step, total = 0
        if not self.box.n_unordered:
            return self.kernels.squared_distance(x, y, self.box.inverse_width, self.stride)
        for j in range(self.box.dim):
            step = (x[j] - y[j]) * self.box.inverse_width[j]
            total += 0.25 * (step != 0) if self.box.kinds[j] & UNORDERED else step * step
        return total

    cdef double clearance(self, const double* x) noexcept nogil:
        """The gap to the nearest point that is known or out."""
        cdef Py_ssize_t i
        cdef double least = INFINITY
        for i in range(self.n_known):
            least = min(least, self.gap(x, self.position(i)))
        for i in range(self.n_out):
            least = min(least, self.gap(x, self.out + i * self.stride))
        return least

    cdef bint choose(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_known
        cdef double budget = self.size if self.knows_end else USUAL_BUDGET
        cdef double chance, n_first = 2 + self.box.dim + 0.05 * budget
        cdef bint is_late = self.knows_end and n >= LATE * budget
        cdef double tolerance = 1e-14 if is_late else 1e-8
        if self.is_finished:
            return False
        for i in range(n):
            self.ranked[i] = i
        sort_by_score(self.kernels, self.ranked, self.ranked + n, self.scores, n)
        self.least_bound = INFINITY
        if n >= n_first:
            chance = 0.8 if self.ranked[0] == n - 1 else 0.2  # more after a record
            if is_late or (n > EARLY * budget and self.stream.unit() < chance):
                # The more axes there are, the likelier a wrong turn hides a separable objective.
                if self.stream.unit() < min(0.04 * (self.box.dim - 1), 0.4):
                    self.search_near(self.aligned, tolerance)
                else:
                    self.search_near(self.turned, tolerance)
            if self.least_bound == INFINITY:
                self.search_whole()
        if self.least_bound == INFINITY:
            n += self.n_out
            self.spread_out(0.2 if n == 0 else 0.6 if n < n_first else 1)
        self.is_finished = self.least_bound == INFINITY
        return not self.is_finished

    cdef void spread_out(self, double reach) noexcept nogil:
        """Choose a random point far from the others, in this share of each variable's width."""
        cdef Py_ssize_t j, attempt
        cdef double middle, room
        for attempt in range(MOST_ATTEMPTS):
            if attempt >= N_SPREAD and self.least_bound < INFINITY:
                return
            self.kernels.scatter(self.candidate, &self.stream.lanes, &self.box.sampling)
            for j in range(self.box.dim if attempt < N_SPREAD else 0):
                if not self.box.kinds[j] & UNORDERED:
                    middle = self.box.sampling.low[j] + 0.5 * self.box.sampling.width[j]
                    self.candidate[j] = middle + reach * (self.candidate[j] - middle)
            self.snap(self.candidate)
            room = self.clearance(self.candidate)
            if room > 0 and -room < self.least_bound:
                self.least_bound = -room
                self.kernels.copy(self.chosen, self.candidate, self.stride)

    cdef bint fit(self, GaussianProcess model, Py_ssize_t n) noexcept nogil:
        """Fit the first n of `order`. One with no value counts as the worst that has one."""
        cdef Py_ssize_t i, n_new = max(self.n_known - model.n_seen, 0)
        cdef double value
        sort_by_score(self.kernels, self.order, self.order + n, self.scores, n)
        for i in range(n):
            value = self.scores[self.order[i]].value
            model.points[i] = self.position(self.order[i])
            if value < INFINITY or i == 0:
                model.values[i] = clamp(value, -1e300, 1e300)  # so that differences are finite
            else:
                model.values[i] = model.values[i - 1]
        for i in range(self.n_out):
            model.points[n + i] = self.out + i * self.stride
        model.n_valued, model.n_points, model.n_seen = n, n + self.n_out, self.n_known
        cdef double work = n * n * (model.metric.n_features + 10)
        cdef Py_ssize_t n_steps = <Py_ssize_t> clamp(STEP_WORK / work, 1, 3)
        n_steps *= n_new if n_new > 8 else min(n_new, 1)
        return model.fit(min(n_steps, <Py_ssize_t> MOST_STEPS))

    cdef void search_whole(self) noexcept nogil:
        """Model the best points, but only one of each cluster. An open end recedes as it goes."""
        cdef Py_ssize_t i, j, k, n = 0
        cdef double reach, least_gap = CLUSTER * CLUSTER * self.box.dim
        cdef const double* x
        cdef const double* best = self.position(self.ranked[0])
        for i in range(self.n_known):
            x = self.position(self.ranked[i])
            for k in range(n):
                if self.gap(x, self.position(self.order[k])) < least_gap:
                    break
            else:
                self.order[n] = self.ranked[i]
                n += 1
        for j in range(self.box.dim):
            reach = self.box.sampling.width[j] * (1 + self.box.beyond_sampling(j, best[j]))
            self.box.set(self.descent.low, j, best[j] - reach)
            self.box.set(self.descent.high, j, best[j] + reach)
        if self.fit(self.whole, min(n, self.whole.capacity - MOST_OUT)):
            self.acquire(self.whole, 1.5 + 1.5 * self.stream.unit(), 30)

    cdef void search_near(self, GaussianProcess model, double tolerance) noexcept nogil:
        """It chooses no point that would gain less than this share of the values' range."""
        cdef Py_ssize_t i, j, n = self.n_known, dim = self.box.dim
        cdef const double* best = self.position(self.ranked[0])
        model.metric.prepare(1)
        for i in range(n):
            self.order[i] = i
            self.distances[i] = Score(0, model.distance(best, self.position(i)))
        sort_by_score(self.kernels, self.order, self.order + n, self.distances, n)
        cdef double reach, radius = RADIUS * sqrt(self.distances[self.order[dim + 1]].value / dim)
        for j in range(dim):
            reach = max(radius * model.metric.reach(j), self.box.grain(j, best[j]))
            self.box.set(self.descent.low, j, best[j] - reach)
            self.box.set(self.descent.high, j, best[j] + reach)
        if not self.fit(model, min(n, model.capacity - MOST_OUT)):
            return
        self.acquire(model, 0.4 * self.stream.unit() + (self.n_out > 0), 4)
        cdef double gain = model.lower_bound(best, 0, NULL) - self.least_bound
        cdef double span = self.scores[self.ranked[3 * n // 4]].value - model.values[0]
        if gain * model.unit < tolerance * span < INFINITY:
            self.least_bound = INFINITY

    cdef void draw(self, const double* centre) noexcept nogil:
        """Draw some of the variables anew in the region, and at least one."""
        cdef Py_ssize_t j, sure = self.stream.below(self.box.dim)
        cdef double low, high, share = self.stream.unit()
        self.kernels.copy(self.candidate, centre, self.stride)
        for j in range(self.box.dim):
            if j == sure or self.stream.unit() < share:
                low, high = self.descent.low[j], self.descent.high[j]
                if self.box.kinds[j] & UNORDERED:
                    low, high = self.box.bounds.low[j], self.box.bounds.high[j]
                self.candidate[j] = low + self.stream.unit() * (high - low)
        self.snap(self.candidate)

    cdef void consider(self, GaussianProcess model, double* x, double boldness) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_out if self.is_rounded else 0):
            if self.gap(x, self.out + i * self.stride) < APART * APART:
                return
        cdef double bound = model.lower_bound(x, boldness, NULL)
        cdef double least_step = TOO_NEAR if model is self.whole else 1e-13
        if bound < self.least_bound and self.clearance(x) > least_step * least_step * self.box.dim:
            self.least_bound = bound
            self.kernels.copy(self.chosen, x, self.stride)

    cdef void acquire(
        self, GaussianProcess model, double boldness, Py_ssize_t n_draws
    ) noexcept nogil:
        """Choose the new point of least bound. Descents start from the best draw and best point."""
        cdef Py_ssize_t k, _draw, n_calls = 20 + 4 * self.box.dim
        for _draw in range(n_draws):
            self.draw(model.points[0])
            self.consider(model, self.candidate, boldness)
        for k in range(self.least_bound == INFINITY, 2):
            self.kernels.copy(self.leader, model.points[0] if k else self.chosen, self.stride)
            self.descent.descend(model, self.leader, boldness, True, n_calls)
            self.snap(self.leader)
            if 0 < self.box.n_integers < self.box.dim:
                self.descent.descend(model, self.leader, boldness, False, n_calls // 2)
            self.consider(model, self.leader, boldness)
