"""Levenberg-Marquardt with its own ways to start.

A start is the best of some draws, each judged with its linear variables solved for. A hop draws
only a few of the best point's variables anew, and judges each draw by one evaluation: as in
matching pursuit (Mallat and Zhang, 1993), by what it would add to the best point's terms.

Before a descent that has set a record ends, it tries variables with no effect at other magnitudes,
measures the noise if the residuals have ever jumped, and gathers the evidence for its minimum. If
that is enough to end the run, it stops one step after the gains have become negligible.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.component cimport State, array_to_row, row_to_array
from ..base.score cimport darkest, is_usable
from .evidence cimport SURE, SURE
from .marquardt cimport N_PHASES, TRYING
from .structure cimport CURVED


cdef double WIDE = 0.5  # a probe's effect, in lengths of the residuals
cdef double TRUSTED = 0.7  # the share of another minimum's linear length


@cython.final
cdef class MultistartMarquardt(Marquardt):
    def __cinit__(self, *_args):
        self.draws = Draws(self.box, self.stream, self.linearity)
        self.seeks_linearity = True
        self.outward = OutwardSearch(self.box, self.residual_stride)
        self.outward.reaches = self.linearity.reaches
        self.noise = ResidualNoise(self.box, self.loss)
        self.value_when_extended = self.value_to_beat = INFINITY
        self.evidence, self.enough = Evidence(self.box, self.tangent), -1
        self.negligible = 1e-7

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
        state.reals("good_merit", &self.good_merit)
        state.part("outward", self.outward)
        state.part("noise", self.noise)
        state.reals("value_when_extended", &self.value_when_extended)
        state.reals("value_to_beat", &self.value_to_beat)
        state.part("evidence", self.evidence)
        state.reals("value_when_checked", &self.value_when_checked)
        state.reals("last_promise", &self.last_promise)
        self.enough += 1
        state.count("enough", &self.enough, SURE + 1)
        self.enough -= 1
        state.flag("has_final_jacobian", &self.has_final_jacobian)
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
        self.evidence.clear()
        self.value_when_checked = self.last_promise = INFINITY
        self.has_final_jacobian = False
        if is_time:
            self.value_when_extended = INFINITY
        self.forget_unused_reaches()

    cdef void renew(self, uint64_t key, Py_ssize_t n_residuals, Linearity known) noexcept nogil:
        self.stream.counter = key
        self.n_residuals = self.loss.n_residuals = n_residuals
        if self.tangent.roots != NULL:
            memset(self.tangent.roots, 0, self.residual_stride * sizeof(double))
        memset(self.goal, 0, 5 * self.stride * sizeof(double))
        memset(self.linearity.reaches, 0, self.box.dim * sizeof(double))
        self.linearity.copy(known)
        self.doubts_linearity = self.lacks_linear_columns = self.has_seen_jump = False
        self.n_starts = self.n_steps = self.n_slow = self.spacing = 0
        self.floor = self.signal = self.promise = self.length = self.draws.reach = 0
        self.value_to_beat = INFINITY

    cdef void forget_unused_reaches(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            if 0 < 1e-6 * self.linearity.reaches[j] < fabs(self.gate.best_point[j]):
                return
        memset(self.linearity.reaches, 0, self.box.dim * sizeof(double))

    cdef void finish(self, bint has_settled) noexcept nogil:
        self.has_settled = has_settled
        self.drop_penalty()
        if self.phase < N_PHASES and self.begin_outward_search():
            self.phase = EXTENDING
        elif self.phase != CHECKING and self.is_check_due() and (has_settled or self.has_seen_jump):
            self.promise = 0
            self.begin_check()
        elif self.begin_gauging():
            self.phase = GAUGING
        else:
            self.is_finished = True

    cdef bint is_check_due(self) noexcept nogil:
        cdef double least = (1 - 1e-6) * min(self.value_when_checked, self.value_to_beat)
        if self.enough < 0 or self.box.n_integers or self.lacks_linear_columns:
            return False
        return self.value < least and self.violation == 0 and self.behind() <= 1e-6 * self.value

    cdef void plan_step(self) noexcept nogil:
        """Noise in the Jacobian would keep the promised gain from falling so far."""
        cdef Py_ssize_t i, j
        Marquardt.plan_step(self)
        cdef double most = min(self.negligible * self.value, 0.1 * self.last_promise)
        cdef bint is_near = self.promise < most
        self.last_promise = self.promise
        if self.phase != TRYING or self.is_finished or not is_near or self.tangent.region.damping:
            return
        for i in range(self.linearity.n_continuous):
            j = self.linearity.order[i]
            if self.tangent.region.is_held[i] and self.next_point[j] != self.x[j]:
                return  # it has yet to reach that bound
        if not (self.n_constraints or self.has_seen_jump or self.spacing) and self.is_check_due():
            self.begin_check()

    cdef bint is_sure_by_known_lengths(self) noexcept nogil:
        cdef Py_ssize_t i, j, first = self.linearity.n_linear
        self.evidence.clear()
        for i in range(first, self.box.dim):
            j = self.linearity.order[i]
            self.evidence.lengths[j] = TRUSTED * self.known_lengths[j]
            if not fabs(self.probe_offset(j)) < 1e-4 * self.known_lengths[j]:
                return False
        self.tangent.use(self.columns, self.box.dim)
        self.evidence.judge(self.x, self.residuals, NULL, self.linearity.order, first, False)
        return self.evidence.grade == SURE

    cdef void begin_check(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double step, above, below, size = sqrt(self.value)
        self.phase, self.value_when_checked = CHECKING, self.value
        if self.known_lengths != NULL and self.is_sure_by_known_lengths():
            self.end_check()
            return
        self.evidence.clear()
        for i in range(self.linearity.n_linear, self.linearity.n_continuous):
            j = self.linearity.order[i]
            step = min(WIDE * size / self.slopes[j], 0.25 * self.size_of(j) + fabs(self.x[j]))
            if not self.slopes[j] > 0:
                self.end_check()
                return
            step = max(step, 1e3 * fabs(self.probe_offset(j)))
            above, below = self.box.bounds.high[j] - self.x[j], self.x[j] - self.box.bounds.low[j]
            # Away from 0, where many models are singular.
            if above >= min(step, below) and not (self.x[j] < 0 and below >= step):
                self.evidence.steps[j] = min(step, above)
            else:
                self.evidence.steps[j] = -min(step, below)
        if self.linearity.n_linear == self.linearity.n_continuous:
            self.read_check()

    cdef Py_ssize_t propose_check(self) noexcept nogil:
        cdef Py_ssize_t row, j, first = self.linearity.n_linear
        for row in range(self.linearity.n_continuous - first):
            j = self.linearity.order[first + row]
            self.kernels.copy(self.trial(row), self.x, self.stride)
            self.box.set(self.trial(row), j, self.x[j] + self.evidence.steps[j])
        return self.linearity.n_continuous - first

    cdef void read_check(self) noexcept nogil:
        cdef Py_ssize_t i, j, first = self.linearity.n_linear, stride = self.residual_stride
        cdef double step
        cdef double* gap
        for i in range(first, self.linearity.n_continuous):
            j, gap = self.linearity.order[i], self.residuals_of(i - first)
            if not self.trial_scores[i - first].value < INFINITY:
                self.end_check()
                return
            step = self.evidence.steps[j] = self.trial(i - first)[j] - self.x[j]
            self.kernels.combine(gap, 1, gap, -1, self.residuals, stride)
            self.kernels.combine(gap, 1, gap, -step, self.column(i), stride)
            if not self.has_jacobian:  # the forward difference was off by this curvature
                step = self.probe_offset(j) / step / step
                self.kernels.combine(self.column(i), 1, self.column(i), -step, gap, stride)
        self.tangent.use(self.columns, self.linearity.n_continuous)
        self.evidence.judge(
            self.x, self.residuals, self.trial_residuals, self.linearity.order, first,
            self.n_constraints > 0,
        )
        self.end_check()

    cdef bint are_columns_exact(self) noexcept nogil:
        """Whether rounding has spared six digits of each. The user's have yet to be checked."""
        cdef Py_ssize_t i, j
        cdef double rounding = 2e-3 * sqrt(self.floor) + DBL_EPSILON * self.signal
        if self.has_seen_jump or self.spacing or self.n_constraints or self.has_jacobian:
            return False
        for i in range(self.linearity.n_linear, self.linearity.n_continuous):
            j = self.linearity.order[i]
            if not rounding < 1e-6 * self.slopes[j] * fabs(self.probe_offset(j)):
                return False
        return self.value > 1e8 * self.floor

    cdef void end_check(self) noexcept nogil:
        """Go on as before it, or end with the step that was planned."""
        cdef bint is_enough = self.evidence.grade >= self.enough and self.evidence.is_determined
        self.has_final_jacobian = self.evidence.is_nearly_linear and self.are_columns_exact()
        if self.promise > 0:
            self.phase = CLOSING if is_enough else TRYING
            self.has_final_jacobian &= is_enough
        else:
            self.finish(self.has_settled)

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
            self.has_settled = self.has_final_jacobian = False
            self.evidence.clear()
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

    cdef void prepare_draws(self, bint by_magnitude) noexcept nogil:
        self.copy_best(self.x)
        self.kernels.copy(self.draws.origin, self.x, self.stride)
        self.best = darkest()
        self.reset()
        self.draws.by_magnitude, self.is_drawn = by_magnitude, True
        self.draws.spacing, self.good_merit = 0, INFINITY

    def draw_around(self, centre, double reach):
        """Let later starts lie within a factor of exp(reach) of the centre, or at 0 anywhere."""
        array_to_row(centre, self.draws.centre, self.box.dim)
        self.draws.reach = reach

    cdef void start_classic(self, const double* point) noexcept nogil:
        self.kernels.copy(self.x, point, self.stride)
        self.box.clip(self.x, 1)
        self.best = darkest()
        self.reset()
        self.is_classic, self.is_test_due = True, False

    def start_from_guess(self, point):
        array_to_row(point, self.x, self.box.dim)
        self.start_classic(self.x)

    cpdef void start_afresh(
        self, Py_ssize_t n_draws, bint by_magnitude, double share_drawn=1
    ) noexcept nogil:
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

    cpdef void start_with_hop(
        self, Py_ssize_t n_draws, bint by_magnitude, Py_ssize_t n_adjacent
    ) noexcept nogil:
        self.prepare_draws(by_magnitude)
        self.draws.has_origin = is_usable(self.gate.best_score)
        self.draws.choose_adjacent(n_adjacent)
        self.n_to_screen = n_draws
        if not self.linearity.n_linear:
            self.begin_screening()

    def start_with_scan(
        self, Py_ssize_t variable, double spacing, bint is_reciprocal, Py_ssize_t n_draws,
        double rise,
    ):
        """Move one variable of the best point along a grid, outwards from the centre.

        Start at the first place that is higher by less than `rise`, or else at the lowest.
        """
        cdef Py_ssize_t j
        self.prepare_draws(False)
        for j in range(self.box.dim):
            self.draws.is_drawn[j] = j == variable
        self.draws.spacing, self.draws.n_drawn, self.n_to_screen = spacing, 0, n_draws
        self.draws.is_reciprocal = is_reciprocal
        self.good_merit = -(self.gate.best_score.value + rise)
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
        if self.phase == CHECKING:
            return self.propose_check()
        if self.phase == CLOSING:
            return Marquardt.propose(self, wanted)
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
        elif self.phase == CHECKING:
            self.read_check()
        elif self.phase == CLOSING:
            self.goal_value = self.value
            if self.take_goal():
                self.move_to_goal()
            self.has_settled = self.is_finished = True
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
            if merit > self.good_merit:
                self.n_to_screen = 0
                break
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

    def column_lengths(self):
        return [self.slopes[j] for j in range(self.box.dim)]

    def final_column(self, Py_ssize_t variable):
        """Return a column of the Jacobian at x, and the length over which it holds."""
        cdef Py_ssize_t i = [self.linearity.order[i] for i in range(self.box.dim)].index(variable)
        return row_to_array(self.column(i), self.n_residuals), self.evidence.lengths[variable]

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
