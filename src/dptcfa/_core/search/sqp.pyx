"""Sequential quadratic programming: the local search under constraints.

It sees each constraint's own value, so it can follow a boundary or an equality where ranking alone
would stall. Steps are judged by Han and Powell's merit: the value plus weighted violations.

If the objective proves to be undefined where a constraint fails, the search is confined: it is led
in by the constraints alone, keeps well inside at first, and goes to the edge in stages.

Slopes come from probes, or from the user. The objective's gradient comes with each trial. For the
constraints' Jacobian the search stops, as if finished, until its caller has supplied that.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.box cimport INTEGER, Space
from ..base.component cimport Component, State, array_to_row, row_to_array
from ..base.kernels cimport clamp
from ..base.score cimport Score, is_brighter, is_usable
from .local cimport Local, NoiseGauge
from .subproblem cimport Subproblem


cdef enum:
    STARTING, GAUGING, PROBING, STEPPING, CORRECTING


cdef enum:
    MAX_TRIES = 10
    MAX_TRIES_IF_CONFINED = 24
    MAX_SLOW_STEPS = 4


# In widths of the scaling box.
cdef double FORWARD_SPACING = 3e-8
cdef double CENTRAL_SPACING = 3e-6
cdef double GAUGING_SPACING = 1e-5
cdef double WIDEST_SPACING = 0.01
cdef double FIRST_DEPTH = 1e-3  # at the edge of its domain a slope is often infinite
cdef double LEAST_SPACING = 1e-11
cdef double NEARBY = 1e-6

cdef double LEAST_FALL = 1e-10  # of two steps on exact gradients, as a share of the merit
cdef double NARROWING = 0.3
cdef double GRADIENT_ERROR = 1e-5  # relative; forward differences have less, unless sharply curved


cdef inline bint is_outside(Score score) noexcept nogil:
    return score.value == INFINITY and score.violation < INFINITY


@cython.final
cdef class Sqp(Local):
    cdef Subproblem model
    cdef Py_ssize_t phase, n_steps, n_tries, n_slow, n_failures
    cdef double* here       # the constraint values at x, then its value
    cdef double* weights    # of the violations in the merit
    cdef double* step       # in widths
    cdef double* pull       # the Lagrangian's gradient before the step
    cdef double t, slope    # the share of the step to try, and the merit's slope along it
    cdef double share       # of the violations, that the step should remove
    cdef double pull_share  # of the objective's pull, in a confined step
    cdef double margin      # in widths; it keeps rounding on the feasible side
    cdef bint has_secant
    cdef double* work
    cdef NoiseGauge gauge
    cdef bint is_gauged     # since it started
    cdef double spacing     # of forward probes
    cdef double violation   # at x
    cdef bint is_confined   # it has met a violating point with no value; this outlasts a start
    cdef bint is_retreating  # the step only makes for the inside
    cdef bint is_closing    # the step is the last, from inside to the edge
    cdef bint lacks_slopes  # along an implicit equality, since probes off it have no value
    cdef double depth       # how far inside a confined search keeps for now, in widths
    cdef double overshoot   # the violation of the last trial with no value
    cdef double* no_gradient  # zeros, for a point with no value
    cdef public bint takes_jacobian  # though it probes
    cdef readonly bint awaits_jacobian
    cdef bint lacks_values  # some of the last trials had none
    cdef bint do_probes_tie  # most of the last ones changed nothing

    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, _gate, tolerances, bint has_gradients=False,
        **_options
    ):
        if has_gradients:
            self.want_gradients(self.gate.space)
            self.no_gradient = self.new_reals(self.vector_size)
        elif size < 2 * self.box.dim:
            raise ValueError("a batch must have room for two probes of each variable")
        self.model = Subproblem(self.box, tolerances)
        self.model.inverse_width = self.model.implicit.inverse_width = self.inverse_width
        self.gauge = NoiseGauge(self.box)
        self.n_constraints = self.model.n_constraints
        self.trial_constraints = self.new_reals(size * self.n_constraints)
        self.here = self.new_reals(self.n_constraints + 1)
        self.weights = self.new_reals(self.n_constraints)
        self.step = self.new_reals(self.stride)
        self.pull = self.new_reals(self.stride)
        self.work = self.new_reals(max(self.stride, self.n_constraints))

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.part("model", self.model)
        state.count("phase", &self.phase, CORRECTING)
        state.count("n_steps", &self.n_steps)
        state.count("n_tries", &self.n_tries)
        state.count("n_slow", &self.n_slow)
        state.count("n_failures", &self.n_failures)
        state.reals("here", self.here, self.n_constraints + 1)
        state.reals("weights", self.weights, self.n_constraints)
        state.reals("step", self.step, self.box.dim)
        state.reals("pull", self.pull, self.box.dim)
        state.reals("t", &self.t)
        state.reals("slope", &self.slope)
        state.reals("pull_share", &self.pull_share)
        state.reals("margin", &self.margin)
        state.part("gauge", self.gauge)
        state.flag("is_gauged", &self.is_gauged)
        state.reals("spacing", &self.spacing)
        state.reals("violation", &self.violation)
        state.flag("is_confined", &self.is_confined)
        state.flag("is_retreating", &self.is_retreating)
        state.flag("is_closing", &self.is_closing)
        state.flag("lacks_slopes", &self.lacks_slopes)
        state.reals("depth", &self.depth)
        state.reals("overshoot", &self.overshoot)
        state.flag("takes_jacobian", &self.takes_jacobian)
        state.flag("awaits_jacobian", &self.awaits_jacobian)
        state.flag("do_probes_tie", &self.do_probes_tie)
        state.flag("lacks_values", &self.lacks_values)
        return state.flag("has_secant", &self.has_secant)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.phase = STARTING
        self.n_steps = self.n_slow = self.n_failures = 0
        self.has_secant = self.is_gauged = self.is_retreating = self.is_closing = False
        self.gauge.noise = 0
        self.spacing, self.depth = FORWARD_SPACING, FIRST_DEPTH
        self.margin = 16 * self.resolution()
        self.model.implicit.reset()
        self.lacks_slopes = self.awaits_jacobian = False
        memset(self.weights, 0, self.n_constraints * sizeof(double))

    cdef void finish(self, bint has_settled) noexcept nogil:
        has_settled &= not self.lacks_slopes
        # Wider probes, where doubles are sparse, bring it to rest short of the minimum.
        if has_settled and self.gate.allows_rounding and self.probe_spacing() <= WIDEST_SPACING:
            self.note_settled()
        Local.finish(self, has_settled)

    cdef void note_settled(self) noexcept nogil:
        """Tell the gate how low the values may be within a short distance of x."""
        cdef Py_ssize_t j
        cdef double curvature = 0
        for j in range(self.box.dim):
            curvature = max(curvature, self.model.hessian[j * self.stride + j])
        cdef double accuracy = self.noise(NEARBY) + curvature * NEARBY * NEARBY
        if self.model.implicit.are_met(self.x, self.here):
            self.gate.settled_value = min(
                self.gate.settled_value, self.here[self.n_constraints] - accuracy
            )

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        if self.phase == PROBING:
            return self.propose_probes()
        if self.phase == GAUGING:
            return self.gauge.propose(self.trials, self.x, self.size)
        if self.phase == STARTING:
            self.kernels.copy(self.trials, self.x, self.stride)
        else:
            self.kernels.multiply(self.trials, 1, self.step, self.scaling.width, self.stride)
            self.kernels.advance(self.trials, self.x, self.t, self.trials, &self.box.bounds)
        return 1

    cdef double probe_spacing(self) noexcept nogil:
        cdef double spacing = self.spacing
        if self.n_failures:
            spacing = max(CENTRAL_SPACING, min(10 * spacing, WIDEST_SPACING))
        return min(max(spacing, 1024 * self.resolution()), 0.25)

    cdef double clearance(self) noexcept nogil:
        """How far inside the inequalities to aim, in widths."""
        if self.is_confined and not self.is_closing:
            return max(self.margin, self.depth, 3 * self.probe_spacing())
        return self.margin

    cdef bint solve(self, const double* constraints, double pull) noexcept nogil:
        """Set the step, and the share of the violations that it should remove."""
        self.share = 0
        if not self.model.prepare():
            return False
        cdef double depth = self.depth if not self.has_value() else 0, spacing = self.spacing
        self.share = self.model.solve(self.step, self.x, constraints, self.clearance(), pull)
        if self.share == 1 or not self.is_confined:
            return self.share > 0
        while self.share < 1 and self.narrow():
            self.share = self.model.solve(self.step, self.x, constraints, self.clearance(), pull)
        if self.share < 1:  # so it was not for lack of room
            self.depth, self.spacing = depth, spacing
            self.share = self.model.solve(self.step, self.x, constraints, self.clearance(), pull)
        return self.share > 0

    cdef bint narrow(self) noexcept nogil:
        """Ask for less clearance, if that can be done, since the domain may be thin."""
        if self.depth > 0:
            self.depth = NARROWING * self.depth if self.depth > FORWARD_SPACING else 0
        elif self.n_failures == 0 and LEAST_SPACING < self.spacing <= FORWARD_SPACING:
            self.spacing *= NARROWING
        else:
            return False
        return True

    cdef Py_ssize_t propose_probes(self) noexcept nogil:
        """Probe each continuous variable: once, or on both sides after a failure."""
        cdef Py_ssize_t j, side, count = 0
        cdef double spacing = self.probe_spacing(), offset
        for j in range(0 if self.vector_size else self.box.dim):
            for side in range(self.n_sides(j)):
                offset = spacing * self.scaling.width[j]
                if side or (not self.n_failures and self.x[j] + offset > self.box.bounds.high[j]):
                    offset = -offset
                self.kernels.copy(self.trial(count), self.x, self.stride)
                self.box.set(self.trial(count), j, self.x[j] + offset)
                count += 1
        if count == 0:
            self.finish(False)
        return count

    cdef inline Py_ssize_t n_sides(self, Py_ssize_t j) noexcept nogil:
        return 0 if self.box.kinds[j] & INTEGER else 1 + (self.n_failures > 0)

    cdef inline double output(self, Py_ssize_t row, Py_ssize_t k) noexcept nogil:
        """Constraint k of a trial, or of x for row -1. The objective comes after the last."""
        if row < 0:
            return self.here[k]
        if k == self.n_constraints:
            return self.trial_scores[row].value
        return self.trial_constraints[row * self.n_constraints + k]

    cdef void take_probes(self) noexcept nogil:
        cdef Py_ssize_t j, k, one, other, row = 0
        cdef double span, slope
        for j in range(self.box.dim):
            one = row if self.n_sides(j) > 0 else -1
            other = row + 1 if self.n_sides(j) > 1 else -1
            row += self.n_sides(j)
            span = self.trial(one)[j] if one >= 0 else self.x[j]
            span -= self.trial(other)[j] if other >= 0 else self.x[j]
            span *= self.inverse_width[j]
            for k in range(self.n_constraints + 1):
                slope = (self.output(one, k) - self.output(other, k)) / span
                self.model.gradient(k)[j] = slope if fabs(slope) < INFINITY else 0

    cdef double penalty(self, Py_ssize_t row) noexcept nogil:
        cdef double total = 0, constraint, tolerance
        cdef Py_ssize_t k
        for k in range(self.n_constraints):
            constraint, tolerance = self.output(row, k), self.model.tolerances[k]
            if self.model.implicit.includes(k):
                tolerance = self.model.implicit.rounding(k, self.x)
            constraint = fabs(constraint) - 0.1 * tolerance if tolerance > 0 else constraint
            if constraint > 0:
                total += self.weights[k] * constraint
        return total

    cdef bint take(self) noexcept nogil:
        cdef bint ends_iteration = self.take_trials()
        self.await_jacobian_if_due()
        return ends_iteration

    cdef void await_jacobian_if_due(self) noexcept nogil:
        """With the objective's gradient, that takes the place of probing."""
        if self.vector_size and self.phase == PROBING and not self.is_finished:
            self.is_finished = self.awaits_jacobian = True
            self.lacks_values = False

    cdef object as_users(self, const double* point):
        cdef Space space = self.gate.space
        if self.view is not None:
            self.view.to_outer(self.spare_point, point)
            point = self.spare_point
        return space.decode_rows([row_to_array(point, self.box.dim)])[0]

    def jacobian_request(self):
        """Return x as the user's point, and where probes would move each variable, or None.

        It is None if its own probes have given differences of the constraints already.
        """
        cdef Py_ssize_t j
        cdef double offset, spacing = max(self.spacing, 1024 * self.resolution())
        for j in range(self.box.dim):
            offset = self.n_sides(j) and min(spacing, 0.25) * self.scaling.width[j]
            offset *= -1 if self.x[j] + offset > self.box.bounds.high[j] else 1
            self.box.set(self.work, j, self.x[j] + offset)
        return self.as_users(self.x), self.as_users(self.work) if self.vector_size else None

    def take_jacobian(self, rows):
        """Go on, with the gradient of each constraint value, or None for one that it has probed."""
        cdef Py_ssize_t k
        cdef Component owner = Component()
        cdef double* gradient = owner.new_reals(self.gate.space.dim)
        if not self.awaits_jacobian or len(rows) != self.n_constraints:
            raise ValueError("it awaits no Jacobian of this size")
        for k in range(self.n_constraints):
            if rows[k] is not None:
                array_to_row(rows[k], gradient, self.gate.space.dim)
                self.set_gradient(k, gradient)
        self.is_finished = self.awaits_jacobian = False
        with nogil:
            self.use_slopes()
            self.await_jacobian_if_due()

    cdef void set_gradient(self, Py_ssize_t k, const double* gradient) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* row = self.model.gradient(k)
        self.gate.space.pull_back(row, gradient, self.x, self.view)
        for j in range(self.box.dim):
            row[j] *= self.scaling.width[j]
            row[j] = row[j] if fabs(row[j]) < INFINITY else 0

    cdef bint use_slopes(self) noexcept nogil:
        """Plan a step by the new slopes. Return whether that has failed."""
        if self.gate.allows_rounding:
            self.find_implicit_equalities()
            self.lacks_slopes = self.lacks_values and self.model.implicit.couples_variables()
            self.note_if_best()
        self.is_retreating = not self.has_value() or (self.lacks_values and not self.is_retreating)
        # Noise keeps the steps from shrinking, so they would never settle on the right side.
        # So can the rounding of differences, once the steps gain nothing.
        self.is_retreating |= self.violation > 0 and self.n_slow > (self.gauge.noise == 0)
        if self.is_retreating:
            return not self.plan_retreat()
        if self.do_probes_tie and not self.is_gauged:
            self.open_gauging()
            return False
        return not self.plan_step()

    cdef bint take_trials(self) noexcept nogil:
        cdef Py_ssize_t row
        self.lacks_values = False
        for row in range(self.n_trials):
            if is_brighter(self.trial_scores[row], self.best):
                self.best = self.trial_scores[row]
            self.lacks_values |= is_outside(self.trial_scores[row])
        self.is_confined |= self.lacks_values
        if self.phase == GAUGING:
            self.take_gauging()
            return False
        if self.phase == PROBING:
            self.take_probes()
            self.do_probes_tie = self.count_ties() * 2 > self.n_trials
            self.is_finished = self.awaits_jacobian = self.takes_jacobian
            return not self.takes_jacobian and self.use_slopes()
        if self.phase != STARTING:
            return self.take_retreat() if self.is_retreating else self.take_step()
        if is_usable(self.trial_scores[0]):
            self.stand_on_trial()
            if self.gauge.is_inexact:
                self.open_gauging()
        else:
            self.finish(False)
        return self.is_finished

    cdef void find_implicit_equalities(self) noexcept nogil:
        cdef double error = GRADIENT_ERROR + 16 * self.resolution() / self.probe_spacing()
        if self.model.implicit.update(self.x, self.here, error):
            # Dependent constraints have multipliers without limit, which spoil what was learnt.
            self.model.reset()
            self.has_secant = False
            memset(self.weights, 0, self.n_constraints * sizeof(double))

    cdef void note_if_best(self) noexcept nogil:
        """Tell the gate whether the best point is on an implicit equality, if x is that point."""
        cdef Score score = Score(self.violation, self.here[self.n_constraints])
        cdef Py_ssize_t k
        if not (score.violation == 0 and self.has_value() and self.gap(score) <= 0):
            return
        self.gate.is_on_equality = self.model.implicit.couples_variables()
        for k in range(self.n_constraints):
            # It may have inherited an excess that was mere rounding where the terms were larger.
            if self.here[k] > self.model.tolerances[k] and not self.model.implicit.includes(k):
                self.gate.is_on_equality = True

    cdef bint is_feasible_to_rounding(self, const double* constraints) noexcept nogil:
        cdef bint is_step = self.phase == STEPPING or self.phase == CORRECTING
        return is_step and self.model.implicit.are_met(self.trials, constraints)

    cdef inline bint has_value(self) noexcept nogil:
        return self.here[self.n_constraints] < INFINITY

    cdef Py_ssize_t count_ties(self) noexcept nogil:
        cdef Py_ssize_t row, count = 0
        for row in range(self.n_trials):
            count += self.trial_scores[row].value == self.here[self.n_constraints]
        return count

    cdef void open_gauging(self) noexcept nogil:
        self.scatter_step(self.gauge.step, GAUGING_SPACING)
        self.gauge.begin(self.x, WIDEST_SPACING / GAUGING_SPACING)
        self.phase = GAUGING

    cdef void take_gauging(self) noexcept nogil:
        cdef Py_ssize_t row
        cdef double slope, spacing
        for row in range(self.n_trials):
            if not self.gauge.take(self.x, self.trial_scores[row].value):
                continue
            self.is_gauged, self.has_secant, self.phase = True, False, PROBING
            # The curvature is taken to be about the slope, in widths.
            slope = self.gauge.slope(self.inverse_width)
            spacing = min(sqrt(self.gauge.noise / slope), WIDEST_SPACING) if slope > 0 else 0
            if spacing > 10 * self.spacing:
                self.spacing = spacing
                self.n_steps = self.n_slow = self.n_failures = 0

    cdef void stand_on_trial(self) noexcept nogil:
        self.kernels.copy(self.x, self.trials, self.stride)
        memcpy(self.here, self.trial_constraints, self.n_constraints * sizeof(double))
        self.here[self.n_constraints] = self.trial_scores[0].value
        self.violation = self.trial_scores[0].violation
        if self.vector_size:
            self.set_gradient(
                self.n_constraints, self.trial_vectors if self.has_value() else self.no_gradient
            )
        if self.phase != STARTING:
            self.note_if_best()
        self.phase = PROBING

    cdef bint plan_retreat(self) noexcept nogil:
        """Plan the shortest step to the inside."""
        self.has_secant = False
        if self.n_steps == 0:
            self.model.reset()
        if not self.solve(self.here, 0):
            self.finish(False)
            return False
        self.phase, self.t, self.n_tries = STEPPING, 1, 0
        return True

    cdef bint take_retreat(self) noexcept nogil:
        cdef Score score = self.trial_scores[0]
        cdef bint is_nearer = not self.has_value() and score.violation < self.violation
        if score.value < INFINITY or is_nearer:
            self.n_slow += self.has_value() or score.violation > 0.9 * self.violation
            self.is_retreating = self.has_value()  # if a probe again has no value, do without it
            self.stand_on_trial()
        else:
            self.n_tries += 1
            self.t *= 0.4
        if self.n_tries >= MAX_TRIES or self.n_slow >= 2 * MAX_SLOW_STEPS:
            self.finish(False)
        return self.phase == PROBING or self.is_finished

    cdef bint plan_step(self) noexcept nogil:
        cdef Py_ssize_t k, m = self.n_constraints
        cdef double needed
        if self.has_secant:
            self.model.lagrangian_gradient(self.work)
            self.kernels.combine(self.work, 1, self.work, -1, self.pull, self.stride)
            self.model.learn(self.step, self.work)
        elif self.n_steps == 0 or self.n_failures > 1:
            self.model.reset()
        if not self.solve(self.here, 1):
            self.fail()
            return False
        self.model.lagrangian_gradient(self.pull)
        for k in range(m):
            needed = 1.5 * fabs(self.model.multipliers[k])
            self.weights[k] = max(needed, 0.5 * (self.weights[k] + needed))
        self.slope = self.kernels.dot(self.model.gradient(m), self.step, self.stride)
        self.slope -= self.share * self.penalty(-1)
        self.phase, self.t, self.n_tries = STEPPING, 1, 0
        self.pull_share, self.overshoot = 1, INFINITY
        if self.rival_value < INFINITY and self.cannot_win():
            self.finish(False)
        return not self.is_finished

    cdef bint cannot_win(self) noexcept nogil:
        """Whether the integers alone break a constraint, or the steps promise too little."""
        cdef Py_ssize_t k, m = self.n_constraints
        cdef double* gradient
        for k in range(m):
            gradient = self.model.gradient(k)
            if self.here[k] > self.model.tolerances[k] + GRADIENT_ERROR:
                if self.kernels.dot(gradient, gradient, self.stride) == 0:
                    return True
        if self.n_steps >= 3 and self.share < 1:
            return True
        cdef double merit = self.here[m] + self.penalty(-1)
        cdef double hope = max(-10 * self.slope, 2 * self.last_fall)
        return self.has_secant and self.n_steps > 1 and merit - hope > self.rival_value

    cdef double noise(self, double margin) noexcept nogil:
        """What inexact values and a margin can add to the merit."""
        cdef double* gradient = self.model.gradient(self.n_constraints)
        cdef double slope = sqrt(self.kernels.dot(gradient, gradient, self.stride))
        cdef double value = self.here[self.n_constraints]
        return 8 * (DBL_EPSILON * fabs(value) + margin * slope) + self.gauge.noise

    @property
    def noise_level(self):
        """How far the values near x may be off, as far as it has seen."""
        return self.gauge.noise

    @property
    def has_stalled(self):
        """Whether it ended just outside the constraints, well below its best feasible value."""
        cdef double gap = self.best.value - self.here[self.n_constraints] - self.penalty(-1)
        return self.best.violation == 0 < self.violation and gap > self.noise(NEARBY)

    cdef bint take_step(self) noexcept nogil:
        cdef double merit = self.here[self.n_constraints] + self.penalty(-1), rise = INFINITY
        cdef double expected = self.t * self.pull_share * min(self.slope, 0)
        if self.trial_scores[0].value < INFINITY:
            rise = self.trial_scores[0].value + self.penalty(0) - merit
        if rise <= 0.01 * expected + self.noise(self.clearance()):
            self.accept_step(merit + rise, -rise)
            return True
        self.n_tries += 1
        if is_outside(self.trial_scores[0]):
            return self.come_back()
        if self.n_tries == 1 and rise < INFINITY and self.penalty(0) > 0 and self.correct(0):
            return False
        if self.phase == CORRECTING:
            self.phase = STEPPING
            if self.is_confined:
                self.pull_share *= 0.4
                self.overshoot = INFINITY
            else:
                self.t = 0.4
            self.solve(self.here, self.pull_share)
        else:
            self.t *= clamp(0.5 * expected / (expected - rise), 0.1, 0.5)
        if self.n_tries >= (MAX_TRIES_IF_CONFINED if self.is_confined else MAX_TRIES):
            self.fail()
        return self.phase != STEPPING

    cdef bint come_back(self) noexcept nogil:
        """Bend a step that left the objective's domain, or if that does not help, shorten it."""
        cdef double violation = self.trial_scores[0].violation
        cdef bint is_nearer = violation < 0.5 * self.overshoot
        self.kernels.combine(self.step, self.t, self.step, 0, self.box.zeros, self.stride)
        self.t = 1
        if self.n_tries >= MAX_TRIES_IF_CONFINED:
            self.fail()
            return True
        # Corrections close in from outside, so all but the first must go too far.
        if is_nearer and self.correct(self.overshoot < INFINITY):
            self.overshoot = violation
        else:
            self.phase, self.overshoot = STEPPING, INFINITY
            self.shorten()
        return False

    cdef void shorten(self) noexcept nogil:
        """Weaken the pull until the step is much shorter. The bounds may be all that holds it."""
        cdef double square = self.kernels.dot(self.step, self.step, self.stride)
        for _ in range(12):
            self.pull_share *= 0.3
            self.solve(self.here, self.pull_share)
            if self.kernels.dot(self.step, self.step, self.stride) < 0.15 * square:
                break

    cdef bint correct(self, double extra) noexcept nogil:
        """Allow for the constraints' curvature, which can make a good step look bad (Maratos)."""
        cdef Py_ssize_t k
        for k in range(self.n_constraints):
            self.work[k] = self.trial_constraints[k]
            if self.model.tolerances[k] == 0 and not self.model.implicit.includes(k):
                self.work[k] += extra * max(self.work[k], 0)
            self.work[k] -= self.kernels.dot(self.model.gradient(k), self.step, self.stride)
        if not self.solve(self.work, self.pull_share):
            return False
        self.phase = CORRECTING
        return True

    cdef void accept_step(self, double merit, double fall) noexcept nogil:
        cdef bint is_feasible = self.trial_scores[0].violation == 0
        cdef double held_back = self.margin + self.depth * self.depth * self.is_confined
        cdef bint has_stalled = not fall > self.noise(held_back)
        cdef double gap = merit - self.gate.best_score.value if self.gate.best.violation == 0 else 0
        self.kernels.combine(self.step, self.t, self.step, 0, self.box.zeros, self.stride)
        self.stand_on_trial()
        self.has_secant = not has_stalled
        self.n_steps += 1
        self.n_slow = self.n_slow + 1 if has_stalled or fall < 1e-4 * gap else 0
        if has_stalled and not is_feasible:
            self.margin *= 16
        cdef double length = sqrt(self.kernels.dot(self.step, self.step, self.stride))
        cdef double both_falls = fabs(fall) + self.last_fall
        cdef bint is_last = self.is_last_step(length, fabs(fall), merit)
        if self.vector_size and self.tolerance:  # in many variables the steps shrink only slowly
            is_last |= both_falls < LEAST_FALL * min(fabs(merit), self.first_level - merit)
        is_last &= self.t == 1
        self.first_level = max(self.first_level, merit + self.last_fall)  # the merit's weights grow
        if self.is_closing:
            self.finish(is_feasible)
        elif is_last and self.gauge.noise == 0 and not self.is_confined and is_feasible:
            self.finish(True)
        elif self.has_outgrown_scaling():
            self.reset()
        elif self.n_slow >= MAX_SLOW_STEPS or (has_stalled and is_feasible and self.n_slow > 1):
            # Rounding may leave the last step outside, next to a feasible point as low.
            is_feasible |= self.best.violation == 0 and has_stalled and not self.is_confined and (
                fabs(self.best.value - merit) < self.noise(self.margin)
            )
            self.conclude(is_feasible)
        elif self.n_steps > 100 + 20 * self.box.dim:
            self.finish(False)

    cdef void conclude(self, bint has_settled) noexcept nogil:
        """Finish, unless the best point so far has a scale or an edge yet to be tried."""
        cdef bint leads = self.gap(self.best) <= 0
        if leads and self.needs_rescaling():
            self.reset()
        elif self.is_confined and self.depth > 0 and not self.is_hopeless():
            self.depth = 0.01 * self.depth if self.depth > 1e-4 else 0
            self.n_slow = self.n_failures = 0
        elif self.is_confined and has_settled:
            self.is_closing = True
        elif leads and not self.is_gauged:
            self.open_gauging()
        else:
            self.finish(has_settled)

    cdef bint is_hopeless(self) noexcept nogil:
        """Whether going to the edge could not make up for the gap to the best so far."""
        return self.gap(self.best) > self.noise(self.clearance())

    cdef void fail(self) noexcept nogil:
        """Measure the noise and try central differences, then a new model, then give up."""
        self.n_failures += 1
        self.has_secant = False
        self.phase = PROBING
        if self.is_closing:
            self.finish(True)
        elif self.n_failures > 2:
            self.conclude(False)
        elif not self.is_gauged:
            self.open_gauging()
