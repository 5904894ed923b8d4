"""What the local searches share: their base class, a line search and an estimate of noise."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from ..base.box cimport INTEGER, LOGARITHMIC, Box, AsinhTransform
from ..base.component cimport State, array_to_row
from ..base.kernels cimport clamp, dp_exp
from ..base.score cimport darkest, describe_scores, is_brighter
from ..engine.searcher cimport Swarm


cdef double SAME_PLACE = 1e-3  # in widths of the scaling box
cdef double LIKE_SIZE = 30     # a ratio


cdef class Local(Searcher):
    """The base of the adaptive method's local searches, which start at a point and come to an end.
    """

    def __cinit__(
        self, Box box, _parent, _track, _size, Gate gate not None, *_args, AsinhTransform view=None
    ):
        if view is not None and view.box is not box:
            raise ValueError("the view has another box")
        if gate.space.box is not (box if view is None else view.outer):
            raise ValueError("the gate is for another box")
        self.view = view
        self.zooms, self.rival_value = False, INFINITY
        self.scaling.stride = self.stride
        self.scaling.low = self.new_reals(5 * self.stride)
        self.scaling.high = self.scaling.low + self.stride
        self.scaling.width = self.scaling.high + self.stride
        self.inverse_width = self.scaling.width + self.stride
        self.spare_point = self.inverse_width + self.stride
        self.gate = gate
        self.x = self.new_reals(3 * self.stride)
        self.centre = self.x + self.stride
        self.spreads = self.centre + self.stride
        self.best = darkest()
        self.is_finished = True
        self.reset_scaling()

    cdef int describe(self, State state) except -1:
        Searcher.describe(self, state)
        state.reals("x", self.x, self.stride)
        describe_scores(state, "best", &self.best, 1)
        state.count("n_moved", &self.n_moved, self.box.dim)
        state.reals("scaling", self.scaling.low, 4 * self.stride)
        state.reals("rival_value", &self.rival_value)
        state.flag("zooms", &self.zooms)
        state.reals("tolerance", &self.tolerance)
        state.reals("first_level", &self.first_level)
        state.reals("last_length", &self.last_length)
        state.reals("last_fall", &self.last_fall)
        state.reals("reach", &self.reach)
        state.reals("centre", self.centre, self.box.dim)
        state.reals("spreads", self.spreads, self.box.dim)
        state.count("n_draws", &self.n_draws)
        if state.is_restoring:
            self.box.clip(self.scaling.low, 2)
        return state.flag("has_settled", &self.has_settled)

    cdef void reset(self) noexcept nogil:
        self.is_finished = self.has_settled = False
        self.last_length = self.last_fall = 0
        self.reset_scaling()

    cdef void start_beside(self, const double* point) noexcept nogil:
        self.kernels.copy(self.x, point, self.stride)
        self.best, self.n_draws = darkest(), 1
        self.reset()

    cdef double scaling_width(self, Py_ssize_t j, double x, bint is_loose) noexcept nogil:
        cdef double size = self.box.sampling.width[j]
        if self.view is None and not self.box.sampling.low[j] <= x <= self.box.sampling.high[j]:
            return max(size, self.box.own_size(j, x))
        return min(size, self.box.own_size(j, x)) if is_loose else size

    cdef void reset_scaling(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size, low, high, widest = 0
        cdef bint is_loose = self.zooms and self.box.is_loose_at(self.x)
        # Starting values of like sizes more likely share one unit than have one each.
        for j in range(self.box.dim if self.tolerance else 0):
            if self.box.open_ends[j] and not self.box.kinds[j]:
                widest = max(widest, self.box.sampling.width[j])
        for j in range(self.box.dim):
            size = self.scaling_width(j, self.x[j], is_loose)
            if self.box.open_ends[j] and not self.box.kinds[j]:
                size = max(size, min(widest, LIKE_SIZE * size))
            low, high = self.box.bounds.low[j], self.box.bounds.high[j]
            if size < self.box.bounds.width[j]:
                low = min(max(low, self.x[j] - 0.5 * size), high - size)
                high = min(high, low + size)
                low = max(low, self.box.bounds.low[j])
            self.scaling.low[j], self.scaling.high[j], self.scaling.width[j] = low, high, high - low
            self.inverse_width[j] = 1 / (high - low)

    cdef bint needs_rescaling(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint is_loose = self.zooms and self.box.is_loose_at(self.x)
        for j in range(self.box.dim):
            if not 1e-3 < self.scaling_width(j, self.x[j], is_loose) * self.inverse_width[j] < 1e3:
                return True
        return False

    cdef bint has_outgrown_scaling(self) noexcept nogil:
        return self.resolution() > 1e3 * DBL_EPSILON and self.needs_rescaling()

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

    cdef bint is_negligible(self, double length, double fall, double level) noexcept nogil:
        """Short steps may only mean that a flat direction has yet to be found.

        What is left along it is at most about the root of this fall times the total one.
        """
        cdef double size = sqrt(
            self.kernels.squared_distance(self.x, self.box.zeros, self.inverse_width, self.stride)
        )
        if not length < self.tolerance * clamp(size, 1e-4, 1):
            return False
        cdef double total = self.first_level - level
        cdef double scale = clamp(fabs(level), 1e-5 * total, total)
        return total > 0 and sqrt(fall) * sqrt(total) < self.tolerance * scale

    cdef bint is_last_step(self, double length, double fall, double level) noexcept nogil:
        if self.tolerance == 0 or self.last_length == 0:
            self.first_level, self.last_length, self.last_fall = level + fall, length, fall
            return False
        # One small step after a large one may only have finished off a steep direction.
        cdef bint was_small = self.is_negligible(
            0.01 * self.last_length, 1e-4 * self.last_fall, level
        )
        cdef bint is_shrinking = fall < 0.3 * self.last_fall
        self.last_length, self.last_fall = length, fall
        return was_small and is_shrinking and self.is_negligible(0.3 * length, 0.1 * fall, level)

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

    def start_from(self, point):
        array_to_row(point, self.x, self.box.dim)
        self.box.clip(self.x, 1)
        self.best = darkest()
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

    def start_around(self, centre, spreads, Py_ssize_t n_draws):
        """Start at a point of the gate's box, with each variable times up to exp(its spread)."""
        array_to_row(centre, self.centre, self.box.dim)
        array_to_row(spreads, self.spreads, self.box.dim)
        self.n_moved, self.n_draws = 0, n_draws
        self.draw(self.x)
        self.best = darkest()
        self.reset()

    cdef void draw_by_ratio(self, double* out) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x, step
        for j in range(self.box.dim):
            x, step = self.centre[j], self.spreads[j]
            if step > 0:
                step *= self.stream.unit()
                step -= self.spreads[j] * self.stream.unit()
                x = x + step if self.box.kinds[j] & LOGARITHMIC else x * dp_exp(step)
            self.box.set(out, j, x if self.view is None else self.view.inward(j, x))

    cdef void scatter_step(self, double* step, double length) noexcept nogil:
        cdef Py_ssize_t j
        cdef double reach
        for j in range(self.box.dim):
            reach = 0 if self.box.kinds[j] & INTEGER else length * self.scaling.width[j]
            step[j] = reach * (2 * self.stream.unit() - 1)

    cdef void draw(self, double* out) noexcept nogil:
        cdef Py_ssize_t j, first
        cdef double low, high, reach
        if self.n_moved == 0:
            self.draw_by_ratio(out)
            return
        if self.n_moved == self.box.dim and self.reach >= 1:
            self.kernels.scatter(out, &self.stream.lanes, &self.box.sampling)
            return
        first = self.stream.below(self.box.dim - self.n_moved + 1)
        self.copy_best(out)
        cdef bint is_loose = self.zooms and self.box.is_loose_at(out)
        for j in range(first, first + self.n_moved):
            low, high = self.box.sampling.low[j], self.box.sampling.high[j]
            if self.reach < 1:
                reach = self.reach * self.scaling_width(j, out[j], is_loose)
                low = max(out[j] - reach, self.box.bounds.low[j])
                high = min(out[j] + reach, self.box.bounds.high[j])
            self.box.set(out, j, low + self.stream.unit() * (high - low))

    cdef double distance_to(self, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        cdef double distance = 0
        if self.view is not None:
            self.view.from_outer(self.spare_point, point)
            point = self.spare_point
        for j in range(self.box.dim):
            distance = max(distance, fabs(self.x[j] - point[j]) * self.inverse_width[j])
        return distance

    def distance_to_best(self):
        return self.distance_to(self.gate.best_point)

    def store_end(self, Swarm ends not None):
        """Keep x and the best score among `ends`. Return whether that gave them a new place."""
        cdef Py_ssize_t i = 0
        cdef double* point = self.x if self.view is None else self.spare_point
        if ends.box is not self.gate.space.box:
            raise ValueError("the swarm is in another box")
        while i < ends.n_known and not self.distance_to(ends.position(i)) < SAME_PLACE:
            i += 1
        cdef bint is_new = i == ends.n_known
        if is_new and i < ends.size:
            ends.n_known += 1
        else:
            i = ends.find_dimmest() if is_new else i
            if not is_brighter(self.best, ends.scores[i]):
                return False
        if self.view is not None:
            self.view.to_outer(point, self.x)
        ends.place(i, point, self.best)
        return is_new

    @property
    def score(self):
        """The best (violation, value) since it started."""
        return self.best.violation, self.best.value


cdef enum:
    MAX_TRIES = 24
    MAX_TRIES_ONCE_BRACKETED = 5


cdef double LEAST_CUT = 0.05   # of a step that was too long
cdef double MOST_GROWTH = 30   # of one that was too short, by a parabola
cdef double BLIND_GROWTH = 4   # and without one


@cython.final
cdef class Line(Component):
    """A line search by parabolas, from values alone.

    A gradient costs D evaluations and a point on the line costs one, so it pays to be nearly exact.
    """

    cdef int describe(self, State state) except -1:
        state.reals("slope", &self.slope)
        state.reals("wall", &self.wall)
        state.reals("t", &self.t)
        state.reals("best", &self.best.t, 2)
        state.reals("before", &self.before.t, 2)
        state.reals("after", &self.after.t, 2)
        state.reals("earlier", &self.earlier.t, 2)
        return state.count("n_tried", &self.n_tried)

    cdef void begin(self, double slope, double t, double wall) noexcept nogil:
        self.slope = slope
        self.t = t
        self.wall = wall
        self.best = Sample(0, 0)
        self.earlier = self.before = self.after = Sample(-1, 0)
        self.n_tried = 0

    cdef bint note(self, double rise) noexcept nogil:
        cdef Sample sample = Sample(self.t, rise)
        cdef bint is_best = rise < self.best.rise
        self.n_tried += 1
        if is_best and sample.t > self.best.t:
            self.earlier = self.before
            self.before = self.best
        elif is_best:
            self.after = self.best
        elif sample.t > self.best.t:
            self.after = sample
        else:
            self.before = sample
        if is_best:
            self.best = sample
        return is_best

    cdef bint advance(self, double worth) noexcept nogil:
        cdef Sample best = self.best, guess
        cdef double last = self.t
        if self.n_tried >= MAX_TRIES:
            return False
        if best.t == 0:
            guess = self.by_slope(self.after)
            self.t = clamp(guess.t, LEAST_CUT * last, 0.5 * last)
            if self.after.rise == INFINITY:
                self.t = 0.3 * last
            # Stopping short of a bound time after time would never reach it.
            if self.t < self.wall < last:
                self.t = self.wall
            return True
        if self.after.t > 0:
            guess = vertex(self.before, best, self.after)
            if self.before.t == 0 and self.after.t > 8 * best.t:
                guess = self.by_slope(best)  # so far a point says little about the nearby shape
        elif self.before.t > 0:
            guess = vertex(self.earlier, self.before, best)
        else:
            guess = self.by_slope(best)
        if best.rise - guess.rise <= -worth * best.rise:
            return False
        cdef double shortest = 0.9 * self.before.t + 0.1 * best.t, longest = MOST_GROWTH * best.t
        if self.after.t > 0:
            if self.n_tried >= MAX_TRIES_ONCE_BRACKETED or best.t == self.wall:
                return False
            longest = min(longest, 0.8 * self.after.t + 0.2 * best.t)
        if guess.t != guess.t:
            guess.t = 0.5 * (best.t + self.after.t) if self.after.t > 0 else BLIND_GROWTH * best.t
        self.t = clamp(guess.t, shortest, longest)
        return self.t != best.t

    cdef Sample by_slope(self, Sample sample) noexcept nogil:
        return lowest(Sample(0, 0), self.slope, (sample.rise / sample.t - self.slope) / sample.t)


cdef double STRETCH = 20  # of a step that is finer than the grain of the input or the output
cdef double SHRINK = 16   # of one that confirms an estimate


@cython.final
cdef class NoiseGauge(Component):
    """Measures how inexact the values are, from a table of differences along a line (Moré and
    Wild).

    The differences of a smooth function shrink quickly from one order to the next. Those of noise
    keep their size, once they are scaled, and change sign.
    """

    def __cinit__(self, Box box not None):
        self.box = box
        self.step = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        state.reals("step", self.step, self.box.dim)
        state.reals("most_stretch", &self.most_stretch)
        state.reals("values", self.values, N_POINTS)
        state.count("n_taken", &self.n_taken, N_POINTS - 1)
        state.reals("suspected", &self.suspected)
        state.flag("is_inexact", &self.is_inexact)
        state.reals("noise", &self.noise)
        return state.reals("level", &self.level)

    cdef void begin(self, const double* x, double most_stretch) noexcept nogil:
        """Turn the line away from the bounds, where a clip would put a kink in it."""
        cdef Py_ssize_t j
        cdef double above, below
        for j in range(self.box.dim):
            above, below = self.box.bounds.high[j] - x[j], x[j] - self.box.bounds.low[j]
            if not -below <= N_POINTS * self.step[j] <= above:
                self.step[j] = min(fabs(self.step[j]), max(above, below) / N_POINTS)
                self.step[j] *= 1 if above > below else -1
        self.most_stretch = most_stretch
        self.n_taken = 0

    cdef Py_ssize_t propose(self, double* trials, const double* x, Py_ssize_t size) noexcept nogil:
        # x itself is left out: searches tend to stop on a kink, or on a lucky value.
        cdef Py_ssize_t i, count = min(size, N_POINTS - self.n_taken)
        for i in range(count):
            self.box.kernels.advance(
                trials + i * self.box.stride, x, self.n_taken + i + 1, self.step, &self.box.bounds
            )
        return count

    cdef bint take(self, const double* x, double value) noexcept nogil:
        cdef Py_ssize_t i, n_ties = 0
        cdef double stretch = min(STRETCH, self.most_stretch)
        self.values[self.n_taken] = value
        self.n_taken = (self.n_taken + 1) % N_POINTS
        if self.n_taken:
            return False
        for i in range(1, N_POINTS):
            n_ties += self.values[i] == self.values[i - 1] < INFINITY
        if 2 * n_ties >= N_POINTS + 1 and stretch > 2:
            self.repeat(x, stretch)
            return False
        cdef double noise = 2 * self.estimate(), level = fabs(self.values[0])
        if not 16 * DBL_EPSILON * level < noise < INFINITY:
            noise = 0
        # A kink can look like noise too, but it shrinks with the step.
        if noise > 0 and self.suspected == 0 and not self.is_inexact:
            self.suspected = noise
            self.repeat(x, 1 / SHRINK)
            return False
        if noise < 0.2 * self.suspected:
            noise = 0
        self.noise, self.level, self.suspected, self.is_inexact = noise, level, 0, noise > 0
        return True

    cdef void repeat(self, const double* x, double stretch) noexcept nogil:
        self.box.kernels.combine(self.step, stretch, self.step, 0, self.box.zeros, self.box.stride)
        self.begin(x, self.most_stretch / stretch)

    cdef double slope(self, const double* inverse_width) noexcept nogil:
        cdef double square = self.box.kernels.squared_distance(
            self.step, self.box.zeros, inverse_width, self.box.stride
        )
        return fabs(self.values[N_POINTS - 1] - self.values[0]) / ((N_POINTS - 1) * sqrt(square))

    cdef double estimate(self) noexcept nogil:
        """Return the noise's deviation, or 0 if the table shows none."""
        cdef double[N_POINTS] table = self.values
        cdef double gain = 1, earlier = 0, deviation, size, low, high
        cdef Py_ssize_t i, order, count
        cdef bint had_both_signs = False
        for order in range(1, N_POINTS - 1):
            count = N_POINTS - order
            gain *= 2.0 * (2 * order - 1) / order  # of the variance, by so many differences
            low, high, deviation = 0, 0, 0
            for i in range(count):
                table[i] = table[i + 1] - table[i]
                low, high = min(low, table[i]), max(high, table[i])
            size = max(high, -low)
            if not 0 < size < INFINITY:
                return 0
            for i in range(count):
                deviation += (table[i] / size) * (table[i] / size)
            deviation = size * sqrt(deviation / (count * gain))
            if had_both_signs and 3 * deviation > earlier:
                return deviation
            earlier, had_both_signs = deviation, low < 0 < high
        return 0
