"""CMA-ES for random values. It stays wide enough to see through the noise, and averages.

Some points of each generation have a twin. How well twins agree in rank tells the signal's share of
the variation, much as in Hansen and others' UH-CMA-ES. Once that share is low the search is *at the
floor*: the distribution stops shrinking, generations grow, and their means are averaged (Polyak and
Juditsky). The estimate is the minimizer of a quadratic, fitted to the points since then.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt

from ..base.component cimport Component, State, array_to_row, row_to_array
from ..base.kernels cimport clamp, dp_exp, dp_log
from ..base.score cimport darkest, describe_scores, sort_by_score
from ..engine.gate cimport Gate, differ
from ..engine.searcher cimport Searcher
from ..engine.stores cimport length


cdef double TWINS = 0.25            # of a generation at the floor; half as many before
cdef double FLOOR = 0.7             # the twins' rank correlation below which generations grow
cdef double HOLD = 0.3              # and that below which the distribution widens
cdef double WIDENING = 0.15
cdef double GROWTH = 1.08
cdef double LEAST_GENERATIONS = 40  # of the present size, that its age must allow
cdef double NOISE_MEMORY = 20       # twins
cdef double NOISE_FALL = 1          # in its logarithm, which chance seldom gives
cdef double WIDEST = 0.3            # spread, in widths of the scaling box
cdef double HELD = 0.067            # the mean spread beyond which widening shows no more, likewise
cdef double EDGE = 0.03             # of a scaling box, likewise
cdef double RECENCY = 3             # of the average: 1 would weigh all means alike
cdef double MOST_LAG = 2            # of that average behind the mean, in spreads
cdef double REACH = 0.8             # of the model's minimizer from it, likewise


@cython.final
cdef class NoisyCma(Cma):
    def __cinit__(
        self, box, _parent, _track, Py_ssize_t size, _gate, bint is_diagonal,
        Py_ssize_t least_batch, Quadratic model, Py_ssize_t capacity, **_options
    ):
        if least_batch < 1 or size % least_batch or size < 5:
            raise ValueError(f"{size} points make no generations in batches of {least_batch}")
        if model is not None and (is_diagonal or model.box is not box):
            raise ValueError("the model needs the same box, and a full covariance matrix")
        self.model, self.least_batch = model, least_batch
        self.recent = RecentPoints(box, capacity)
        self.average = self.new_reals(self.stride)
        self.fallback = self.new_reals(self.stride)
        self.fallback_score = darkest()
        self.sums = self.new_reals(size)
        self.counts = self.new_reals(size)
        self.keys = self.new_reals(size)

    cdef int describe(self, State state) except -1:
        Cma.describe(self, state)
        state.part("recent", self.recent)
        state.reals("wanted_size", &self.wanted_size)
        state.count("age", &self.age)
        state.count("time_at_floor", &self.time_at_floor)
        state.count("n_unequal", &self.n_unequal)
        state.reals("log_noise", &self.log_noise)
        state.reals("floor_noise", &self.floor_noise)
        state.count("left_floor_at", &self.left_floor_at, self.age)
        state.count("n_averaged", &self.n_averaged)
        state.reals("average", self.average, self.box.dim)
        state.reals("discord", &self.discord)
        state.reals("variation", &self.variation)
        state.count("n_rounds", &self.n_rounds)
        state.reals("sums", self.sums, self.size)
        state.reals("counts", self.counts, self.size)
        state.reals("fallback", self.fallback, self.box.dim)
        return describe_scores(state, "fallback_score", &self.fallback_score, 1)

    def start_at(self, point, double sigma, Py_ssize_t n_drawn):
        """Start at a point of its own box, or for None at a random one."""
        if point is None:
            self.scatter_inside(self.x, self.spare_point, 1)
        else:
            array_to_row(point, self.x, self.box.dim)
            self.box.clip(self.x, 1)
        self.sigma, self.wanted_size = sigma, n_drawn
        self.reset()

    cdef void reset(self) noexcept nogil:
        Cma.reset(self)
        self.time_at_floor = self.n_averaged = self.n_rounds = 0
        self.discord = self.variation = 0
        self.plan_generation()

    cdef void plan_generation(self) noexcept nogil:
        cdef Py_ssize_t n = <Py_ssize_t> clamp(self.wanted_size, 4, self.size)
        n = max(self.batch_for(n) - self.n_twins_for(self.batch_for(n)), 4)
        if n != self.n_drawn:
            self.resize(n)

    cdef inline Py_ssize_t n_twins_for(self, Py_ssize_t n) noexcept nogil:
        return max(<Py_ssize_t> (TWINS * n * (1 if self.time_at_floor else 0.5)), 1)

    cdef inline Py_ssize_t batch_for(self, Py_ssize_t n_drawn) noexcept nogil:
        cdef Py_ssize_t n = n_drawn + self.n_twins_for(n_drawn) + self.least_batch - 1
        return min(n - n % self.least_batch, self.size)

    @property
    def batch(self):
        """The number of its next trials."""
        return self.batch_for(self.n_drawn)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i, count = self.batch_for(self.n_drawn)
        if self.is_finished:
            return 0
        if self.n_rounds:
            self.shape(0, self.n_drawn)
        else:
            self.sample(self.n_drawn)
            for i in range(count):
                self.sums[i] = self.counts[i] = 0
        for i in range(self.n_drawn, count):
            self.kernels.copy(self.trial(i), self.trial(i - self.n_drawn), self.stride)
        return count

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_trials):
            if fabs(self.trial_scores[i].value) < INFINITY:
                self.sums[i] += self.trial_scores[i].value
                self.counts[i] += 1
        self.grow_older()
        self.n_rounds += 1
        if self.n_rounds > self.time_at_floor // (2 * self.recent.capacity):
            self.n_rounds = 0
            self.close_generation()
        return True

    cdef void grow_older(self) noexcept nogil:
        self.age += self.n_trials
        self.time_at_floor += self.n_trials if self.time_at_floor else 0

    cdef void close_generation(self) noexcept nogil:
        cdef Py_ssize_t i
        self.kernels.multiply(self.work, self.sigma, self.units, self.box.ones, self.stride)
        for i in range(self.n_trials):
            self.sums[i] = self.sums[i] / self.counts[i] if self.counts[i] else INFINITY
            self.kernels.multiply(
                self.spare_point, 1, self.work, self.steps + i % self.n_drawn * self.stride,
                self.stride,
            )
            self.kernels.combine(self.spare_point, 1, self.x, 1, self.spare_point, self.stride)
            self.recent.add(self.spare_point, self.sums[i])
        cdef double signal = self.compare_twins(), volume = self.log_volume()
        self.rank()
        self.learn()
        self.note_fallback()
        if signal < FLOOR:
            self.time_at_floor = max(self.time_at_floor, 1)
            self.wanted_size = clamp(
                (self.age - self.left_floor_at) / LEAST_GENERATIONS, self.wanted_size,
                GROWTH * self.wanted_size,
            )
        self.wanted_size = max(self.wanted_size, self.age / (200.0 + 30 * self.box.dim))
        if self.limit_spreads() < self.box.dim and signal < HOLD and volume < dp_log(HELD):
            self.sigma *= dp_exp(max(volume - self.log_volume(), 0) + WIDENING * (HOLD - signal))
            self.limit_spreads()
        self.update_average()
        if self.widest_spread() < 100 * self.resolution():
            self.finish(True)
        elif self.leave_edge():
            return
        self.plan_generation()

    cdef void note_noise(self, double difference) noexcept nogil:
        """Noise that falls with the value lowers the floor. Larger generations would lag behind."""
        if not 0 < difference < INFINITY:
            return
        self.n_unequal += 1
        self.log_noise += (dp_log(difference) - self.log_noise) / min(self.n_unequal, NOISE_MEMORY)
        if self.time_at_floor == 0 or self.log_noise > self.floor_noise:
            self.floor_noise = self.log_noise
        elif self.log_noise < self.floor_noise - NOISE_FALL:
            self.floor_noise, self.left_floor_at, self.time_at_floor = self.log_noise, self.age, 1

    cdef double quantile_of(self, double value) noexcept nogil:
        """From -0.5 to 0.5, among the generation's finite values. Ties count half."""
        cdef Py_ssize_t i, n = 0, excess = 0
        for i in range(self.n_trials):
            if self.sums[i] < INFINITY:
                n += 1
                excess += (self.sums[i] < value) - (self.sums[i] > value)
        return 0.5 * excess / n

    cdef double compare_twins(self) noexcept nogil:
        """Return their rank correlation of late. Then each pair's first holds its mean."""
        cdef Py_ssize_t i, n_twins = min(self.n_trials - self.n_drawn, self.n_drawn)
        cdef double one, other, fading = max(1 - n_twins / 25.0, 0.5) if self.time_at_floor else 0.7
        self.discord *= fading
        self.variation *= fading
        for i in range(n_twins):
            one, other = self.sums[i], self.sums[self.n_drawn + i]
            if one < INFINITY and other < INFINITY:
                self.note_noise(fabs(one - other))
                if self.gate.is_noisy:
                    self.gate.evidence.add_pair(one, other)
                one, other = self.quantile_of(one), self.quantile_of(other)
                self.discord += (one - other) * (one - other)
                self.variation += self.rank_variance()
        for i in range(n_twins):
            one, other = self.sums[i], self.sums[self.n_drawn + i]
            self.sums[i] = 0.5 * (one + other) if one + other < INFINITY else min(one, other)
        return max(1 - self.discord / self.variation, -0.5) if self.variation > 0 else 0.5

    cdef double rank_variance(self) noexcept nogil:
        """An unbiased draw of the squared difference in rank between two unrelated points."""
        cdef Py_ssize_t _draw
        cdef double value, squares = 0, n = 0
        for _draw in range(4):
            value = self.sums[self.stream.below(self.n_trials)]
            if value < INFINITY:
                value = self.quantile_of(value)
                squares += value * value
                n += 1
        return 2 * squares / n if n else 0

    cdef void rank(self) noexcept nogil:
        """Score by the value's rank plus twice the violation's, so as to straddle a boundary."""
        cdef Py_ssize_t i, rank, n = self.n_drawn, n_violating = 0
        cdef Score* scores = self.trial_scores
        for i in range(n):
            self.order[i] = i
            self.counts[i] = scores[i].violation if self.sums[i] == INFINITY else 0
            self.keys[i] = scores[i].violation if scores[i].violation < INFINITY else 0
            scores[i] = Score(0, self.sums[i])
        sort_by_score(self.kernels, self.order, self.order + self.size, scores, n)
        for rank in range(n):
            i = self.order[rank]
            self.shares[i] = rank
            scores[i] = Score(self.keys[i], 0)
        sort_by_score(self.kernels, self.order, self.order + self.size, scores, n)
        for rank in range(n):
            i = self.order[rank]
            n_violating += self.keys[i] > 0
            scores[i] = Score(self.counts[i], self.shares[i] + 2 * n_violating)

    cdef void note_fallback(self) noexcept nogil:
        cdef Py_ssize_t rank, i
        for rank in range(self.n_drawn - 1, -1, -1):
            i = self.order[rank]
            if self.sums[i] < INFINITY and self.keys[i] <= self.fallback_score.violation:
                self.fallback_score = Score(self.keys[i], self.sums[i])
                self.kernels.copy(self.fallback, self.trial(i), self.stride)

    cdef double log_volume(self) noexcept nogil:
        """For each variable."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.box.dim):
            total += dp_log(
                self.sigma * self.factor[self.diagonal(j)] * self.units[j] * self.inverse_width[j]
            )
        return total / self.box.dim

    cdef Py_ssize_t limit_spreads(self) noexcept nogil:
        """A variable with no effect would spread without end. Return how many are held back."""
        cdef Py_ssize_t j, n_held = 0
        for j in range(self.box.dim):
            if self.spread(j) > WIDEST:
                self.units[j] = self.scaling.width[j] * WIDEST / self.spread(j)
                n_held += 1
            else:
                self.units[j] = max(self.units[j], self.scaling.width[j])
        return n_held

    cdef void update_average(self) noexcept nogil:
        """Later means count for more. It starts anew if the search has left it behind."""
        cdef Py_ssize_t j
        cdef double lag, squares = 0
        for j in range(self.box.dim):
            lag = self.average[j] - self.x[j]
            lag /= self.spread(j) * self.units[j]
            squares += lag * lag
        if not (self.time_at_floor and squares < MOST_LAG * MOST_LAG * self.box.dim):
            self.n_averaged = 0
            self.time_at_floor = min(self.time_at_floor, 1)
        self.n_averaged += self.n_trials
        lag = min(RECENCY * self.n_trials / self.n_averaged, 1)
        self.kernels.combine(self.average, 1 - lag, self.average, lag, self.x, self.stride)

    cdef bint leave_edge(self) noexcept nogil:
        """Start again with a new scaling box, if the mean has come to an edge that is no bound."""
        cdef Py_ssize_t j
        cdef double margin
        cdef double* mean = self.spare_point
        self.fold(mean, self.x)
        for j in range(self.box.dim):
            margin = EDGE * self.scaling.width[j]
            if self.box.bounds.low[j] < self.scaling.low[j] > mean[j] - margin or (
                self.box.bounds.high[j] > self.scaling.high[j] < mean[j] + margin
            ):
                self.kernels.copy(self.x, mean, self.stride)
                self.sigma = 0.1
                self.reset()
                return True
        return False

    cdef bint fit(self) except -1:
        """Fit the points since it came to the floor, less strays. The extreme values are cut."""
        cdef Py_ssize_t age, n_near = 0, dim = self.box.dim
        cdef Py_ssize_t n = max(self.n_averaged, 3 * self.model.most_terms)
        n = min(n, self.recent.n_known)
        cdef Component owner = Component()
        cdef Py_ssize_t* ages = owner.new_indices(2 * n + 1)
        cdef Score* values = <Score*> owner.allocate(n + 1, sizeof(Score))
        self.model.set_frame(self.average, self.sigma, self.units, self.factor)
        for age in range(n):
            values[age] = Score(0, self.recent.value(age))
            if self.model.whiten(self.recent.point(age)) < 4 * dim + 8:
                ages[n_near] = age
                n_near += 1
        if not self.model.open(n_near / 3.0 if n_near > 6 * dim + 3 else 0):
            return False
        sort_by_score(self.kernels, ages, ages + n, values, n_near)
        cdef Py_ssize_t n_cut = <Py_ssize_t> (sqrt(n_near) / 4)
        cdef double low = values[ages[n_cut]].value, high = values[ages[n_near - 1 - n_cut]].value
        for age in range(n_near):
            self.model.add(
                self.recent.point(ages[age]), clamp(values[ages[age]].value, low, high) - low, 1
            )
        return self.model.solve()

    cdef object outer_form(self, const double* point):
        if self.view is not None:
            self.view.to_outer(self.work, point)
            point = self.work
        return row_to_array(point, self.box.dim)

    def estimates(self):
        """Return guesses at the minimizer, in the gate's box. The first is the best."""
        points = []
        if not self.n_averaged:
            self.kernels.copy(self.average, self.x, self.stride)
        if self.model is not None and self.fit() and self.time_at_floor:
            self.model.minimize(REACH)
            self.place_step(self.spare_point, self.average, self.model.z)
            self.fold(self.spare_point, self.spare_point)
            points.append(self.outer_form(self.spare_point))
        self.fold(self.spare_point, self.average)
        points.append(self.outer_form(self.spare_point))
        if self.fallback_score.violation < INFINITY:
            points.append(self.outer_form(self.fallback))
        return points

    def recent_mean(self):
        cdef Py_ssize_t age, n = min(self.recent.n_known, max(self.n_averaged // 2, self.n_drawn))
        cdef double mean = 0
        for age in range(n):
            mean += self.recent.value(age) / n
        return mean

    @property
    def breadth(self):
        """The geometric mean of its spreads, in widths."""
        return dp_exp(self.log_volume())

    @property
    def flat(self):
        """A variable in which it is at the floor though it spans the scaling box, or else -1."""
        for j in range(self.box.dim if self.time_at_floor else 0):
            if self.spread(j) > WIDEST:
                return j
        return -1


cdef double RARE = 6  # standard deviations, beyond which a value is a rare event


@cython.final
cdef class Repeats(Searcher):
    """Evaluates one point again and again, for the mean of its values and that mean's error."""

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
        self.lowest, self.latest = INFINITY, NAN  # only a noisy run restores them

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
