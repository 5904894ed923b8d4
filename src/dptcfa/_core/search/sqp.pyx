"""Sequential quadratic programming on finite differences: the local search under constraints.

It sees each constraint's own value, so it can follow a boundary or an equality where ranking alone
would stall. Steps are judged by Han and Powell's merit: the value plus weighted violations.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.box cimport INTEGER
from ..base.component cimport State
from ..base.kernels cimport clamp
from .local cimport Local
from ..base.score cimport is_brighter, is_usable
from .subproblem cimport Subproblem


cdef enum:
    STARTING, PROBING, STEPPING, CORRECTING


cdef enum:
    MAX_TRIES = 10
    MAX_SLOW_STEPS = 4


# In widths of the box.
cdef double FORWARD_SPACING = 3e-8
cdef double CENTRAL_SPACING = 3e-6


@cython.final
cdef class Sqp(Local):
    cdef Subproblem model
    cdef Py_ssize_t phase, n_steps, n_tries, n_slow, n_failures
    cdef double* here       # the residuals at x, then its value
    cdef double* weights    # of the violations in the merit
    cdef double* step       # in widths
    cdef double* pull       # the Lagrangian's gradient before the step
    cdef double t, slope    # the share of the step to try, and the merit's slope along it
    cdef double margin      # in widths; it keeps rounding on the feasible side
    cdef bint has_secant
    cdef double* work

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, _gate, tolerances):
        if size < 2 * self.box.dim:
            raise ValueError("a batch must have room for two probes of each variable")
        self.model = Subproblem(self.box, tolerances)
        self.n_residuals = self.model.n_residuals
        self.trial_residuals = self.new_reals(size * self.n_residuals)
        self.here = self.new_reals(self.n_residuals + 1)
        self.weights = self.new_reals(self.n_residuals)
        self.step = self.new_reals(self.stride)
        self.pull = self.new_reals(self.stride)
        self.work = self.new_reals(max(self.stride, self.n_residuals))

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.part("model", self.model)
        state.count("phase", &self.phase, CORRECTING)
        state.count("n_steps", &self.n_steps)
        state.count("n_tries", &self.n_tries)
        state.count("n_slow", &self.n_slow)
        state.count("n_failures", &self.n_failures)
        state.reals("here", self.here, self.n_residuals + 1)
        state.reals("weights", self.weights, self.n_residuals)
        state.reals("step", self.step, self.box.dim)
        state.reals("pull", self.pull, self.box.dim)
        state.reals("t", &self.t)
        state.reals("slope", &self.slope)
        state.reals("margin", &self.margin)
        return state.flag("has_secant", &self.has_secant)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.phase = STARTING
        self.n_steps = self.n_slow = self.n_failures = 0
        self.has_secant = False
        self.margin = 16 * self.resolution()
        memset(self.weights, 0, self.n_residuals * sizeof(double))

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        if self.phase == PROBING:
            return self.propose_probes()
        if self.phase == STARTING:
            self.kernels.copy(self.trials, self.x, self.stride)
        else:
            self.kernels.multiply(self.trials, 1, self.step, self.box.bounds.width, self.stride)
            self.kernels.advance(self.trials, self.x, self.t, self.trials, &self.box.bounds)
        return 1

    cdef Py_ssize_t propose_probes(self) noexcept nogil:
        """Probe each continuous variable: once, or on both sides after a failure."""
        cdef Py_ssize_t j, side, count = 0
        cdef double spacing = CENTRAL_SPACING if self.n_failures else FORWARD_SPACING, offset
        spacing = min(max(spacing, 1024 * self.resolution()), 0.25)
        for j in range(self.box.dim):
            for side in range(self.n_sides(j)):
                offset = spacing * self.box.bounds.width[j]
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
        """Residual k of a trial, or of x for row -1. The value comes after the last residual."""
        if row < 0:
            return self.here[k]
        if k == self.n_residuals:
            return self.trial_scores[row].value
        return self.trial_residuals[row * self.n_residuals + k]

    cdef void take_probes(self) noexcept nogil:
        cdef Py_ssize_t j, k, one, other, row = 0
        cdef double span, slope
        for j in range(self.box.dim):
            one = row if self.n_sides(j) > 0 else -1
            other = row + 1 if self.n_sides(j) > 1 else -1
            row += self.n_sides(j)
            span = self.trial(one)[j] if one >= 0 else self.x[j]
            span -= self.trial(other)[j] if other >= 0 else self.x[j]
            span *= self.box.inverse_width[j]
            for k in range(self.n_residuals + 1):
                slope = (self.output(one, k) - self.output(other, k)) / span
                self.model.gradient(k)[j] = slope if fabs(slope) < INFINITY else 0

    cdef double penalty(self, Py_ssize_t row) noexcept nogil:
        cdef double total = 0, residual, tolerance
        cdef Py_ssize_t k
        for k in range(self.n_residuals):
            residual, tolerance = self.output(row, k), self.model.tolerances[k]
            residual = fabs(residual) - 0.1 * tolerance if tolerance > 0 else residual
            if residual > 0:
                total += self.weights[k] * residual
        return total

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.n_trials):
            if is_brighter(self.trial_scores[row], self.best):
                self.best = self.trial_scores[row]
        if self.phase == PROBING:
            self.take_probes()
            return not self.plan_step()
        if self.phase != STARTING:
            return self.take_step()
        if is_usable(self.trial_scores[0]):
            self.stand_on_trial()
        else:
            self.finish(False)
        return self.is_finished

    cdef void stand_on_trial(self) noexcept nogil:
        self.kernels.copy(self.x, self.trials, self.stride)
        memcpy(self.here, self.trial_residuals, self.n_residuals * sizeof(double))
        self.here[self.n_residuals] = self.trial_scores[0].value
        self.phase = PROBING

    cdef bint plan_step(self) noexcept nogil:
        cdef Py_ssize_t k, m = self.n_residuals
        cdef double share = 0, needed
        if self.has_secant:
            self.model.lagrangian_gradient(self.work)
            self.kernels.combine(self.work, 1, self.work, -1, self.pull, self.stride)
            self.model.learn(self.step, self.work)
        elif self.n_steps == 0 or self.n_failures > 1:
            self.model.reset()
        if self.model.prepare():
            share = self.model.solve(self.step, self.x, self.here, self.margin)
        if not share > 0:
            self.fail()
            return False
        self.model.lagrangian_gradient(self.pull)
        for k in range(m):
            needed = 1.5 * fabs(self.model.multipliers[k])
            self.weights[k] = max(needed, 0.5 * (self.weights[k] + needed))
        self.slope = self.kernels.dot(self.model.gradient(m), self.step, self.stride)
        self.slope -= share * self.penalty(-1)
        self.phase, self.t, self.n_tries = STEPPING, 1, 0
        return True

    cdef double noise(self) noexcept nogil:
        """What rounding and the margin can add to the merit."""
        cdef double* gradient = self.model.gradient(self.n_residuals)
        cdef double slope = sqrt(self.kernels.dot(gradient, gradient, self.stride))
        return 8 * (DBL_EPSILON * fabs(self.here[self.n_residuals]) + self.margin * slope)

    cdef bint take_step(self) noexcept nogil:
        cdef double merit = self.here[self.n_residuals] + self.penalty(-1), rise = INFINITY
        cdef double expected = self.t * min(self.slope, 0)
        if is_usable(self.trial_scores[0]):
            rise = self.trial_scores[0].value + self.penalty(0) - merit
        if rise <= 0.01 * expected + self.noise():
            self.accept_step(merit + rise, -rise)
            return True
        self.n_tries += 1
        if self.n_tries == 1 and rise < INFINITY and self.penalty(0) > 0 and self.correct():
            return False
        if self.phase == CORRECTING:
            self.phase = STEPPING
            if self.model.prepare():
                self.model.solve(self.step, self.x, self.here, self.margin)
            self.t = 0.4
        else:
            self.t *= clamp(0.5 * expected / (expected - rise), 0.1, 0.5)
        if self.n_tries >= MAX_TRIES:
            self.fail()
        return self.phase == PROBING

    cdef bint correct(self) noexcept nogil:
        """Allow for the constraints' curvature, which can make a good step look bad (Maratos)."""
        cdef Py_ssize_t k
        for k in range(self.n_residuals):
            self.work[k] = self.trial_residuals[k]
            self.work[k] -= self.kernels.dot(self.model.gradient(k), self.step, self.stride)
        if self.model.prepare() and self.model.solve(self.step, self.x, self.work, self.margin) > 0:
            self.phase = CORRECTING
        return self.phase == CORRECTING

    cdef void accept_step(self, double merit, double fall) noexcept nogil:
        cdef bint is_feasible = self.trial_scores[0].violation == 0
        cdef bint has_stalled = not fall > self.noise()
        cdef double gap = merit - self.gate.best_score.value if self.gate.best.violation == 0 else 0
        self.kernels.combine(self.step, self.t, self.step, 0, self.box.zeros, self.stride)
        self.stand_on_trial()
        self.has_secant = not has_stalled
        self.n_steps += 1
        self.n_slow = self.n_slow + 1 if has_stalled or fall < 1e-4 * gap else 0
        if has_stalled and not is_feasible:
            self.margin *= 16
        if self.n_slow >= MAX_SLOW_STEPS or (has_stalled and is_feasible and self.n_slow > 1):
            self.finish(is_feasible)
        elif self.n_steps > 100 + 20 * self.box.dim:
            self.finish(False)

    cdef void fail(self) noexcept nogil:
        """Try central differences, then a new model, then give up."""
        self.n_failures += 1
        self.has_secant = False
        self.phase = PROBING
        if self.n_failures > 2:
            self.finish(False)
