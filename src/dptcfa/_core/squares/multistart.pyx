"""Levenberg-Marquardt with its own ways to start.

A start is the best of some draws, each judged with its linear variables solved for. A hop draws
only a few of the best point's variables anew, and judges each draw by one evaluation: as in
matching pursuit (Mallat and Zhang, 1993), by what it would add to the best point's terms.

Before a descent that has set a record ends, it tries variables with no effect at other magnitudes,
and measures the noise if the residuals have ever jumped.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.box cimport INTEGER, LOGARITHMIC, Box
from ..base.component cimport Component, State, row_to_array
from ..base.kernels cimport dp_exp, dp_log
from ..base.score cimport darkest, is_usable
from ..base.stream cimport Stream
from .marquardt cimport N_PHASES, Marquardt
from .structure cimport CURVED, LINEAR, Linearity, OutwardSearch, ResidualNoise


# One point's magnitudes all lie between a top, in units of each variable, and a depth below 1000.
cdef double[7] TOPS = [1e2, 1e2, 1e4, 1e4, 1e6, 1e6, 1e12]
cdef double[7] DEPTHS = [1e-3, 1e-3, 1e-5, 1e-5, 1e-5, 1e-8, 1e-13]

cdef double LEAST_RANGE = 100  # of a variable's magnitudes, for it to be drawn by them

# Chances for one point.
cdef double ALL_POSITIVE = 0.6  # most models are written so that their parameters are
cdef double LIKE_ORIGIN = 0.4


@cython.final
cdef class Draws(Component):
    """Random starting points for a fit: uniform, or for loose bounds by orders of magnitude."""

    cdef Box box
    cdef Stream stream          # the searcher's
    cdef Linearity linearity
    cdef double* origin         # gives the variables that are not drawn
    cdef Py_ssize_t* is_drawn
    cdef bint has_origin        # it is a good point, whose magnitudes are worth copying
    cdef bint by_magnitude

    def __cinit__(self, Box box not None, Stream stream not None, Linearity linearity not None):
        self.box, self.stream, self.linearity = box, stream, linearity
        self.origin = self.new_reals(box.stride)
        self.is_drawn = self.new_indices(box.dim)

    cdef int describe(self, State state) except -1:
        state.reals("origin", self.origin, self.box.dim)
        state.indices("is_drawn", self.is_drawn, self.box.dim, 2)
        state.flag("has_origin", &self.has_origin)
        return state.flag("by_magnitude", &self.by_magnitude)

    cdef void choose_some(self, double share) noexcept nogil:
        cdef Py_ssize_t j
        self.choose_adjacent(1)
        for j in range(self.box.dim):
            self.is_drawn[j] |= self.stream.unit() < share

    cdef void choose_adjacent(self, Py_ssize_t count) noexcept nogil:
        """Choose a run of the variables that are not linear: a model lists a term's together."""
        cdef Py_ssize_t j, place = 0, n_curved = max(self.box.dim - self.linearity.n_linear, 1)
        count = min(count, n_curved)
        cdef Py_ssize_t first = self.stream.below(n_curved - count + 1)
        for j in range(self.box.dim):
            self.is_drawn[j] = False
            if self.linearity.kinds[j] != LINEAR:
                self.is_drawn[j] = first <= place < first + count
                place += 1

    cdef double draw_magnitude(
        self, Py_ssize_t j, double top, double depth, bint is_up
    ) noexcept nogil:
        cdef double low = self.box.bounds.low[j], high = self.box.bounds.high[j], unit = 1
        if self.box.open_ends[j]:
            unit = 0.1 * max(-self.box.sampling.low[j], self.box.sampling.high[j])
        is_up = high > 0 and (low >= 0 or is_up or self.stream.unit() < 0.5)
        cdef double nearest = max(low, -high, 0), farthest = high if is_up else -low
        cdef double least = max(0.5 * depth * min(farthest, 1e3 * unit), nearest, 1e-300)
        cdef double most = min(farthest, max(top * unit, LEAST_RANGE * least))
        cdef double size = least * dp_exp(self.stream.unit() * (dp_log(most) - dp_log(least)))
        return size if is_up else -size

    cdef double like_origin(self, Py_ssize_t j) noexcept nogil:
        """Return about the size of this variable or another: terms tend to share their scales."""
        cdef Py_ssize_t first = min(self.linearity.n_linear, self.box.dim - 1)
        if self.stream.unit() < 0.5:
            j = self.linearity.order[first + self.stream.below(self.box.dim - first)]
        return self.origin[j] * dp_exp(2.5 * (self.stream.unit() - self.stream.unit()))

    cdef void draw(self, double* out) noexcept nogil:
        cdef Py_ssize_t j
        cdef double top = TOPS[self.stream.below(7)], depth = DEPTHS[self.stream.below(7)]
        cdef double x, other, low, high
        cdef bint is_up = self.stream.unit() < ALL_POSITIVE
        cdef bint copies = self.has_origin and self.stream.unit() < LIKE_ORIGIN
        for j in range(self.box.dim):
            low, high = self.box.bounds.low[j], self.box.bounds.high[j]
            x = self.box.sampling.low[j] + self.stream.unit() * self.box.sampling.width[j]
            if not self.is_drawn[j]:
                x = self.origin[j]
            elif self.box.kinds[j] & INTEGER and copies:
                other = self.box.grain(j, self.origin[j]) * (1 + self.stream.below(3))
                x = self.origin[j] + (other if self.stream.unit() < 0.5 else -other)
            elif self.by_magnitude and not self.box.kinds[j] & LOGARITHMIC:
                other = self.like_origin(j) if copies else low
                if low < other < high:
                    x = other
                elif max(fabs(low), fabs(high)) > LEAST_RANGE * max(low, -high, 0):
                    x = self.draw_magnitude(j, top, depth, is_up)
            self.box.set(out, j, x)


cdef enum:
    SCREENING = N_PHASES  # draws, by one evaluation each
    SPANNING              # the long probes that the test of linearity begins with
    TESTING               # one variable's linearity
    EXTENDING             # the outward search
    GAUGING               # the noise


@cython.final
cdef class MultistartMarquardt(Marquardt):
    cdef Draws draws
    cdef public bint seeks_linearity
    cdef Py_ssize_t n_starts
    cdef bint is_test_due
    cdef bint is_drawn           # its start is its own, so the linear variables may be anything
    cdef Py_ssize_t n_to_solve   # draws that are left, to judge after solving
    cdef Py_ssize_t n_to_screen  # and by one evaluation
    cdef double merit            # of the best screened draw, which `goal` holds
    cdef Py_ssize_t tested       # a place in the linearity's order
    cdef OutwardSearch outward
    cdef double value_when_extended
    cdef readonly ResidualNoise noise  # where it has ended; 0 unless that was measured
    cdef public double value_to_beat   # only lower ends have theirs measured

    def __cinit__(self, *_args):
        self.draws = Draws(self.box, self.stream, self.linearity)
        self.seeks_linearity = True
        self.outward = OutwardSearch(self.box, self.residual_stride)
        self.outward.reaches = self.linearity.reaches
        self.noise = ResidualNoise(self.box, self.loss)
        self.value_when_extended = self.value_to_beat = INFINITY

    cdef int describe(self, State state) except -1:
        Marquardt.describe(self, state)
        state.part("draws", self.draws)
        state.flag("seeks_linearity", &self.seeks_linearity)
        state.count("n_starts", &self.n_starts)
        state.flag("is_test_due", &self.is_test_due)
        state.flag("is_drawn", &self.is_drawn)
        state.count("n_to_solve", &self.n_to_solve)
        state.count("n_to_screen", &self.n_to_screen)
        state.reals("merit", &self.merit)
        state.part("outward", self.outward)
        state.part("noise", self.noise)
        state.reals("value_when_extended", &self.value_when_extended)
        state.reals("value_to_beat", &self.value_to_beat)
        return state.count("tested", &self.tested, self.box.dim - 1)

    cdef void reset(self) noexcept nogil:
        cdef bint was_in_doubt = self.doubts_linearity
        Marquardt.reset(self)
        self.n_starts += 1
        self.is_drawn = False
        self.n_to_solve = self.n_to_screen = 0
        # On a plateau or beside an overflow the test learns nothing, or the wrong thing.
        cdef bint is_time = self.n_starts & (self.n_starts - 1) == 0
        self.is_test_due = self.seeks_linearity and (
            was_in_doubt or is_time and (self.linearity.has_unknown() or self.n_starts >= 8)
        )
        self.noise.jumps = self.noise.jitter = 0
        if is_time:
            self.value_when_extended = INFINITY
        self.forget_unused_reaches()

    cdef void forget_unused_reaches(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            if 0 < 1e-6 * self.linearity.reaches[j] < fabs(self.gate.best_point[j]):
                return
        memset(self.linearity.reaches, 0, self.box.dim * sizeof(double))

    cdef void finish(self, bint has_settled) noexcept nogil:
        self.has_settled = has_settled
        self.drop_penalty()
        if self.phase != EXTENDING and self.begin_outward_search():
            self.phase = EXTENDING
        elif self.begin_gauging():
            self.phase = GAUGING
        else:
            self.is_finished = True

    cdef bint begin_outward_search(self) noexcept nogil:
        cdef Py_ssize_t i, j
        if not self.floor < self.value < 0.999 * self.value_when_extended:
            return False
        if self.behind() > 1e-9 * self.value:
            return False
        cdef double size = self.norm(self.residuals)
        self.value_when_extended = self.value
        self.outward.begin()
        for i in range(self.linearity.n_continuous):
            j = self.linearity.order[i]
            self.outward.enlist(
                j, self.x[j], self.size_of(j), self.slopes[j] * self.size_of(j) / size
            )
        return self.outward.count() > 0

    cdef void read_outward_search(self) noexcept nogil:
        if not self.outward.take(
            self.spare_point, self.x, self.residuals, self.trial_residuals, self.trial_scores
        ):
            return
        if self.outward.has_point:
            self.is_starting, self.is_drawn, self.is_test_due = True, False, self.seeks_linearity
            self.has_settled = False
            self.try_point(self.spare_point)
        else:
            self.finish(self.has_settled)

    cdef bint begin_gauging(self) noexcept nogil:
        cdef Py_ssize_t i, j
        if not (self.has_seen_jump and self.floor < self.value < (1 - 1e-6) * self.value_to_beat):
            return False
        for i in range(self.box.dim):
            j = self.linearity.order[i]
            self.noise.tiny_steps[j] = 1e-9 * max(fabs(self.x[j]), self.least_sizes[j])
            if not self.linearity.n_linear <= i < self.linearity.n_continuous:
                self.noise.tiny_steps[j] = 0
        return self.noise.begin()

    cdef void prepare_draws(self, bint by_magnitude) noexcept:
        self.copy_best(self.x)
        self.kernels.copy(self.draws.origin, self.x, self.stride)
        self.best = darkest()
        self.reset()
        self.draws.by_magnitude, self.is_drawn = by_magnitude, True

    def start_from_guess(self, point):
        self.start_from(point)
        self.is_classic, self.is_test_due = True, False

    def start_afresh(self, Py_ssize_t n_draws, bint by_magnitude, double share_drawn=1):
        """Start at the best of some draws, which keep the best point's other variables."""
        self.prepare_draws(by_magnitude)
        self.draws.has_origin = share_drawn < 1
        self.draws.choose_some(share_drawn)
        if self.linearity.n_linear:
            self.n_to_solve = n_draws
            self.arrive()
        else:
            self.n_to_screen = n_draws
            self.begin_screening()

    def start_with_hop(self, Py_ssize_t n_draws, bint by_magnitude, Py_ssize_t n_adjacent):
        self.prepare_draws(by_magnitude)
        self.draws.has_origin = is_usable(self.gate.best_score)
        self.draws.choose_adjacent(n_adjacent)
        self.n_to_screen = n_draws
        if not self.linearity.n_linear:
            self.begin_screening()

    cdef void try_without_linear(self, double* point) noexcept nogil:
        """Large terms would drown the data in rounding, and solving cannot bring it back."""
        cdef Py_ssize_t i
        for i in range(self.linearity.n_linear if self.is_drawn else 0):
            self.box.set(point, self.linearity.order[i], 0)
        self.try_point(point)

    cdef void arrive(self) noexcept nogil:
        if self.n_to_screen:
            self.begin_screening()
        elif self.n_to_solve:
            self.n_to_solve -= 1
            self.draws.draw(self.spare_point)
            self.try_without_linear(self.spare_point)
        elif self.is_test_due and self.value < INFINITY:
            self.is_test_due, self.tested = False, self.linearity.n_linear
            if self.tested < self.linearity.n_continuous:
                self.phase = SPANNING
            else:
                self.tested = 0
                self.descend()
        else:
            self.descend()

    cdef void begin_screening(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* origin = self.draws.origin
        for i in range(self.linearity.n_linear):
            j = self.linearity.order[i]
            if origin[j] == 0:  # its term would not show
                origin[j] = 0.01 * self.linearity.far_from(j, 0)
        self.n_to_screen = max(self.n_to_screen, 1)
        self.phase, self.merit = SCREENING, -INFINITY

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i, count = min(self.n_to_screen, self.size)
        if self.is_finished or self.phase < N_PHASES:
            return Marquardt.propose(self, wanted)
        if self.phase == SPANNING:
            return self.propose_probes(self.x, self.tested, self.linearity.n_continuous, True)
        if self.phase == TESTING:
            self.linearity.write_test(self.trials, self.x, self.tested)
            return 1
        if self.phase == EXTENDING:
            return self.outward.propose(self.trials, self.x)
        if self.phase == GAUGING:
            self.noise.propose(self.trials, self.x)
            return 1
        for i in range(count):
            self.draws.draw(self.trial(i))
        return count

    cdef bint advance(self) noexcept nogil:
        if self.phase < N_PHASES:
            return Marquardt.advance(self)
        if self.phase == SPANNING:
            self.read_gradients(self.tested, self.n_trials)
            self.read_probes(self.columns, self.x, self.residuals, self.tested)
            self.phase = TESTING
        elif self.phase == TESTING:
            self.read_test()
        elif self.phase == EXTENDING:
            self.read_outward_search()
        elif self.phase == GAUGING:
            self.is_finished = not self.noise.take(
                self.x, self.residuals, self.trial_residuals, self.trial_scores[0].value < INFINITY,
                self.goal_residuals,
            )
        else:
            self.screen()
        return self.is_finished

    cdef bint may_turn_over(self) noexcept nogil:
        """Whether some term can take either sign."""
        cdef Py_ssize_t i, j
        for i in range(self.linearity.n_linear):
            j = self.linearity.order[i]
            if self.box.bounds.low[j] < 0 < self.box.bounds.high[j]:
                return True
        return False

    cdef void screen(self) noexcept nogil:
        cdef Py_ssize_t row
        cdef double merit
        cdef bint has_terms = self.value < INFINITY and self.linearity.n_linear > 0
        self.tangent.use(self.columns, self.linearity.n_linear)
        for row in range(self.n_trials):
            merit = -self.trial_scores[row].value
            if has_terms and merit > -INFINITY:
                merit = self.tangent.gain_from(self.residuals, self.residuals_of(row))
                merit = fabs(merit) if self.may_turn_over() else merit
            if merit > self.merit or self.merit == -INFINITY:
                self.merit = merit if merit > -INFINITY else -INFINITY
                self.kernels.copy(self.goal, self.trial(row), self.stride)
        self.n_to_screen = max(self.n_to_screen - self.n_trials, 0)
        if self.n_to_screen == 0:
            self.value, self.best = INFINITY, darkest()
            self.try_without_linear(self.goal)

    cdef void read_test(self) noexcept nogil:
        cdef Py_ssize_t i, j, stride = self.residual_stride, n_linear = self.linearity.n_linear
        cdef double* change = self.trial_residuals
        cdef bint is_free = self.n_constraints == 0 or not self.constraints.depend_on(self.tested)
        if self.trial_scores[0].value < INFINITY and is_free:
            for i in range(self.tested + 1):
                j = self.linearity.order[i]
                self.spare_point[i] = self.trials[j] - self.x[j]
            self.kernels.combine(change, 1, change, -1, self.residuals, stride)
            self.linearity.judge(
                self.tested, change, self.spare_point, self.columns, stride,
                self.norm(self.residuals),
            )
        else:
            self.linearity.kinds[self.linearity.order[self.tested]] = CURVED
        if self.tested + 1 < self.linearity.n_continuous:
            self.tested += 1
            return
        self.linearity.arrange()
        if self.linearity.n_linear == n_linear:
            self.descend()
        else:
            self.value = INFINITY
            self.kernels.copy(self.spare_point, self.x, self.stride)
            self.try_without_linear(self.spare_point)

    @property
    def last_residuals(self):
        """The residuals at x."""
        return row_to_array(self.residuals, self.n_residuals)

    @property
    def roughness(self):
        """Durbin and Watson's statistic of the residuals at x: near 2 if they look like noise."""
        cdef Py_ssize_t i
        cdef double change, total = 0
        for i in range(1, self.n_residuals):
            change = self.residuals[i] - self.residuals[i - 1]
            total += change * change
        return total / self.kernels.dot(self.residuals, self.residuals, self.residual_stride)

    @property
    def has_run_off(self):
        """Whether a variable lies outside the sampling box, where doubling it hardly matters."""
        cdef Py_ssize_t j
        cdef double least = 1e-3 * sqrt(self.value / self.n_residuals)
        for j in range(self.box.dim):
            if self.box.beyond_sampling(j, self.x[j]) > 0:
                if self.slopes[j] * (1 if self.box.kinds[j] else fabs(self.x[j])) <= least:
                    return True
        return False

    @property
    def is_on_bound(self):
        """Whether a continuous variable of x is."""
        cdef Py_ssize_t i, j
        cdef double gap
        for i in range(self.linearity.n_continuous):
            j = self.linearity.order[i]
            gap = min(self.x[j] - self.box.bounds.low[j], self.box.bounds.high[j] - self.x[j])
            if gap <= 1e-9 * max(fabs(self.x[j]), min(self.box.sampling.width[j], 1)):
                return True
        return False
