"""Levenberg-Marquardt in a trust region: the local search of a fit.

One iteration goes through these phases.
    PROBING     the columns of the Jacobian at x, by forward differences
    TRYING      the step
    CORRECTING  if that fell short, a second step for the curvature that it showed
    PROJECTING  the exact columns of the linear variables there, which are then solved for
    CONFIRMING  the solved point
Linear variables are not damped, which makes this Kaufman's (1975) form of variable projection.

A user's guess was chosen to suit the classic method, in Moré's (1978) form, and other steps often
leave its basin. So the descent from a guess takes the classic ones until they come to rest.

The probes give the constraints' gradients too. Steps keep to the linearized constraints, and are
judged by the value plus weighted violations. A variable in any constraint does not count as linear.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.component cimport State, array_to_row, array_to_rows, row_to_array, rows_to_array
from ..base.kernels cimport clamp, padded
from ..base.score cimport Score, is_brighter


cdef enum:
    N_SPACINGS = 3
    MOST_SLOW_STEPS = 3
    MOST_STEPS = 500


# In sizes. Inexact values need the wider spacings.
cdef double[N_SPACINGS] SPACINGS = [1e-7, -1e-5, 1e-3]
cdef double FIRST_RADIUS = 0.3, LARGEST_RADIUS = 2, LEAST_STEP = 1e-14
cdef double FIRST_CLASSIC_RADIUS = 1e6  # in lengths of the first residuals

cdef double TOWARDS_BOUND = 0.9  # the share of the way that one step may go
cdef double SLOW = 0.03          # a gain, as a share of the gap to the best point
cdef double LEAST_GAIN = 1e-13   # as a share of the value
cdef double ROUNDING = 1e-13     # of a model's values
cdef double TINY_STEP = 1e-7     # of a variable


cdef class Marquardt(Local):
    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, _gate, Loss loss not None, tolerances=()
    ):
        if size < self.box.dim or loss.n_residuals < 1:
            raise ValueError("a batch must have room for a probe of each variable, with residuals")
        self.loss = loss
        self.linearity = Linearity(self.box)
        self.interrupt = Interrupt()
        self.tangent = LinearModel(self.box, loss, self.interrupt)
        self.n_residuals, self.residual_stride = loss.n_residuals, padded(loss.n_residuals)
        self.vector_size, self.vector_stride = self.n_residuals, self.residual_stride
        self.trial_vectors = self.trial_residuals = self.new_reals(size * self.residual_stride)
        self.columns = self.new_reals((self.box.dim + 2) * self.residual_stride)
        self.residuals = self.column(self.box.dim)
        self.goal_residuals = self.column(self.box.dim + 1)
        self.goal = self.new_reals(5 * self.stride)
        self.next_point = self.goal + self.stride
        self.least_sizes = self.next_point + self.stride
        self.slopes = self.least_sizes + self.stride
        self.steepest = self.slopes + self.stride
        self.n_constraints = len(tolerances)
        self.constraints = LinearizedConstraints(self.box, tolerances) if len(tolerances) else None
        self.tangent.region.constraints = self.constraints
        self.trial_constraints = self.new_reals(size * self.n_constraints)
        self.constraint_values = self.new_reals(2 * self.n_constraints)
        self.goal_constraints = self.constraint_values + self.n_constraints

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.part("linearity", self.linearity)
        state.count("phase", &self.phase)
        state.flag("awaits_jacobian", &self.awaits_jacobian)
        state.flag("has_jacobian", &self.has_jacobian)
        state.reals("value", &self.value)
        state.reals("violation", &self.violation)
        state.reals("goal_violation", &self.goal_violation)
        if self.n_constraints:
            state.part("constraints", self.constraints)
            state.reals("constraint_values", self.constraint_values, 2 * self.n_constraints)
            state.flag("is_confined", &self.is_confined)
            state.flag("has_turned_probes", &self.has_turned_probes)
        state.reals("columns", self.columns, (self.box.dim + 2) * self.residual_stride)
        state.flag("is_starting", &self.is_starting)
        state.flag("lacks_linear_columns", &self.lacks_linear_columns)
        state.flag("doubts_linearity", &self.doubts_linearity)
        state.reals("rows", self.goal, 5 * self.stride)
        state.flag("is_classic", &self.is_classic)
        state.reals("goal_value", &self.goal_value)
        state.reals("promise", &self.promise)
        state.reals("length", &self.length)
        state.reals("solved_value", &self.solved_value)
        state.flag("is_relative", &self.is_relative)
        state.reals("signal", &self.signal)
        state.reals("radius", &self.radius)
        state.count("n_steps", &self.n_steps)
        state.count("n_slow", &self.n_slow)
        state.count("spacing", &self.spacing, N_SPACINGS - 1)
        state.count("n_spacings_tried", &self.n_spacings_tried)
        state.reals("value_when_stuck", &self.value_when_stuck)
        state.flag("has_seen_jump", &self.has_seen_jump)
        if state.is_restoring:
            self.box.clip(self.goal, 2)
            self.box.clip(self.x, 1)
        return state.reals("floor", &self.floor)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        if self.doubts_linearity:
            self.linearity.forget()
        self.doubts_linearity = self.awaits_jacobian = self.is_classic = self.is_solved = False
        self.value, self.violation, self.is_starting = INFINITY, INFINITY, True
        self.drop_penalty()
        self.try_point(self.x)

    cdef void try_point(self, const double* point) noexcept nogil:
        self.kernels.copy(self.next_point, point, self.stride)
        self.phase = TRYING

    cdef void arrive(self) noexcept nogil:
        self.descend()

    cdef void descend(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double unit
        for j in range(self.box.dim):
            unit = min(self.box.sampling.width[j], 1)
            self.least_sizes[j] = 1e-3 * fabs(self.x[j]) if self.x[j] != 0 else unit
            self.slopes[j] = self.steepest[j] = 0
        if self.n_constraints:
            memset(self.constraints.gradients, 0, self.n_constraints * self.stride * sizeof(double))
        self.is_starting, self.radius, self.value_when_stuck = False, FIRST_RADIUS, INFINITY
        if self.is_classic:
            self.radius = FIRST_CLASSIC_RADIUS
        self.n_steps = self.n_slow = self.n_spacings_tried = 0
        self.signal = self.norm(self.residuals)
        if self.value < INFINITY:
            self.ask_for_columns(PROBING)
            return
        # Its last trial shows which residuals have no value.
        self.kernels.copy(self.x, self.trials, self.stride)
        self.kernels.copy(self.residuals, self.trial_residuals, self.residual_stride)
        self.finish(False)

    cdef void ask_for_columns(self, Py_ssize_t phase) noexcept nogil:
        self.phase, self.has_turned_probes = phase, False
        if self.has_jacobian:
            self.awaits_jacobian = self.is_finished = True
        elif phase == PROBING and self.first_probed() == self.linearity.n_continuous:
            self.measure_columns()

    @property
    def point(self):
        """Where it stands, or where it awaits the Jacobian."""
        cdef bint is_at_goal = self.awaits_jacobian and self.phase == PROJECTING
        return row_to_array(self.goal if is_at_goal else self.x, self.box.dim)

    def constraint_probes(self):
        """Return the points at which `take_jacobian` needs the constraints' values."""
        cdef Py_ssize_t count = 0, end = self.linearity.n_continuous
        if self.n_constraints and self.phase == PROBING:
            count = self.propose_probes(self.x, self.linearity.n_linear, end, False)
        return rows_to_array(self.trials, count, self.box.dim, self.stride)

    def take_jacobian(self, rows, constraint_values=()):
        """Take the derivatives at `point`, a row for each variable."""
        cdef Py_ssize_t i, n = self.n_constraints, n_probes = len(constraint_values)
        if n_probes > self.linearity.n_continuous - self.linearity.n_linear:
            raise ValueError(f"it asked for fewer than {n_probes} probes")
        if n_probes:
            array_to_rows(constraint_values, self.trial_constraints, n_probes, n, n)
            self.read_gradients(self.linearity.n_linear, n_probes)
        cdef double* columns = self.trial_residuals if self.phase == PROJECTING else self.columns
        cdef double* column
        for i in range(self.box.dim):
            column = columns + i * self.residual_stride
            array_to_row(rows[self.linearity.order[i]], column, self.n_residuals)
            if not self.kernels.dot(column, column, self.residual_stride) < INFINITY:
                memset(column, 0, self.residual_stride * sizeof(double))
        self.awaits_jacobian = self.is_finished = False
        self.tangent.forget()
        self.interrupt.begin()
        if self.phase == PROJECTING:
            self.solve_linear()
        else:
            self.measure_columns()
        self.restart_if_interrupted()

    cdef void restart_if_interrupted(self) noexcept nogil:
        """Ctrl-C has broken off a long factorization, so the step that came of it is no good."""
        if self.interrupt.is_set:
            self.tangent.forget()
            self.reset()

    cdef double size_of(self, Py_ssize_t j) noexcept nogil:
        cdef double size = self.box.sampling.width[j]
        cdef double own = max(4 * fabs(self.x[j]), self.least_sizes[j])
        if self.box.open_ends[j] and (self.is_relative or own > size) and not self.box.kinds[j]:
            size = own
        elif self.is_relative and not self.box.kinds[j]:
            size = min(size, own)
        # A variable such as a date matters over far less than its magnitude.
        if self.slopes[j] * size > 100 * self.signal > 0:
            return 100 * self.signal / self.slopes[j]
        return size

    cdef double probe_offset(self, Py_ssize_t j) noexcept nogil:
        cdef double size = self.size_of(j), x = self.x[j]
        if not self.box.kinds[j]:
            size = min(size, max(fabs(x), 0.01 * size))
        cdef double offset = SPACINGS[self.spacing] * max(min(size, self.box.bounds.width[j]), 0)
        if fabs(offset) < 1e-13 * fabs(x):
            offset = 1e-13 * x
        if self.box.bounds.low[j] <= x + offset <= self.box.bounds.high[j]:
            return offset
        return -offset

    cdef Py_ssize_t propose_probes(
        self, const double* x, Py_ssize_t first, Py_ssize_t end, bint are_long
    ) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double offset
        for i in range(first, end):
            j = self.linearity.order[i]
            self.kernels.copy(self.trial(i - first), x, self.stride)
            if are_long or i < self.linearity.n_linear:
                self.box.set(self.trial(i - first), j, self.linearity.far_from(j, x[j]))
            else:
                offset = self.probe_offset(j)
                if self.is_confined and self.constraints.forbid(i, offset, self.constraint_values):
                    offset = -offset
                self.box.set(self.trial(i - first), j, x[j] + offset)
        return end - first

    cdef void read_gradients(self, Py_ssize_t first, Py_ssize_t n_probes) noexcept nogil:
        cdef Py_ssize_t row, j, k, n = self.n_constraints
        cdef double slope
        for row in range(min(n_probes, self.box.dim - first) if n else 0):
            j = self.linearity.order[first + row]
            for k in range(n):
                slope = self.trial_constraints[row * n + k] - self.constraint_values[k]
                slope /= self.trial(row)[j] - self.x[j]
                self.constraints.gradient(k)[first + row] = slope if fabs(slope) < INFINITY else 0

    cdef void set_margins(self) noexcept nogil:
        """Aim inside by the rounding of each constraint, and if it is confined, by two probes."""
        cdef Py_ssize_t i, j, k
        cdef double slope, terms, margin
        for k in range(self.n_constraints):
            terms = margin = 0
            for i in range(self.linearity.n_continuous):
                j, slope = self.linearity.order[i], fabs(self.constraints.gradient(k)[i])
                terms += slope * fabs(self.x[j])
                if self.is_confined:
                    margin = max(margin, 2 * slope * fabs(self.probe_offset(j)))
            # Steps close in on a curved boundary from outside, so the last must go too far.
            margin += clamp(self.constraint_values[k], 0, 1e-9 * terms)
            self.constraints.margins[k] = margin + 16 * DBL_EPSILON * terms

    cdef double reweigh(self, double predicted) noexcept nogil:
        """Weigh the violations for the step just planned, and return its new predicted value."""
        predicted -= self.penalty(self.constraint_values, self.tangent.region.step)
        self.constraints.update_weights()
        self.value = self.loss.total(self.residuals, self.n_residuals)
        self.value += self.penalty(self.constraint_values, NULL)
        return predicted + self.penalty(self.constraint_values, self.tangent.region.step)

    cdef void drop_penalty(self) noexcept nogil:
        if self.n_constraints:
            memset(self.constraints.weights, 0, self.n_constraints * sizeof(double))
            if self.value < INFINITY:
                self.value = self.loss.total(self.residuals, self.n_residuals)

    cdef bint read_probes(
        self, double* columns, const double* x, const double* residuals, Py_ssize_t first
    ) noexcept nogil:
        """Turn the trials into columns from `first` on, and return whether all had a value."""
        cdef Py_ssize_t row, j, stride = self.residual_stride
        cdef double offset
        cdef double* column
        cdef bint are_whole = True
        for row in range(min(self.n_trials, self.box.dim - first)):
            j, column = self.linearity.order[first + row], columns + (first + row) * stride
            offset = self.trial(row)[j] - x[j]
            if self.trial_scores[row].value < INFINITY and fabs(offset) > 1e-150:
                self.kernels.combine(column, 1, self.residuals_of(row), -1, residuals, stride)
                self.kernels.combine(column, 1 / offset, column, 0, residuals, stride)
            else:
                memset(column, 0, stride * sizeof(double))
                are_whole = False
                self.linearity.shorten_reach(j, self.norm(residuals))
        self.tangent.forget()
        return are_whole

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        if self.phase == PROBING:
            return self.propose_probes(
                self.x, self.first_probed(), self.linearity.n_continuous, False
            )
        if self.phase == PROJECTING:
            return self.propose_probes(self.goal, 0, self.linearity.n_linear, True)
        self.kernels.copy(self.trials, self.next_point, self.stride)
        return 1

    cdef bint take(self) noexcept nogil:
        self.interrupt.begin()
        cdef bint ends_iteration = self.advance()
        self.restart_if_interrupted()
        return ends_iteration

    cdef bint advance(self) noexcept nogil:
        cdef bint are_whole
        cdef Py_ssize_t row
        cdef Score* scores = self.trial_scores
        for row in range(self.n_trials if self.n_constraints else 0):
            self.is_confined |= scores[row].violation < scores[row].value == INFINITY
        if self.phase == PROBING:
            self.read_gradients(self.first_probed(), self.n_trials)
            are_whole = self.read_probes(self.columns, self.x, self.residuals, self.first_probed())
            if self.is_confined and not (are_whole or self.has_turned_probes):
                self.has_turned_probes = True
            else:
                self.measure_columns()
            return self.is_finished
        if self.phase == PROJECTING:
            are_whole = self.read_probes(self.trial_residuals, self.goal, self.goal_residuals, 0)
            if not are_whole and self.goal_value <= self.gate.best_score.value:
                self.doubts_linearity |= not self.is_starting
            return self.solve_linear() or self.is_finished
        if self.phase == CONFIRMING:
            return self.confirm() or self.is_finished
        if self.phase == TRYING:
            self.goal_value = INFINITY
            self.has_seen_jump = self.has_seen_jump or self.is_jump()
        self.take_goal()
        return not (self.phase == TRYING and self.correct()) and self.project() or self.is_finished

    cdef bint is_jump(self) noexcept nogil:
        """Whether a tiny step has changed many residuals by far more than predicted.

        A solver's error does that. A step in the model itself passes one datum at a time.
        """
        cdef Py_ssize_t i, j, count = 0, n = self.linearity.n_continuous
        cdef double* move = self.spare_point
        cdef double* foreseen = self.goal_residuals
        if self.is_starting or not self.value < self.trial_scores[0].value < INFINITY:
            return False
        for i in range(n):
            j = self.linearity.order[i]
            move[i] = self.trials[j] - self.x[j]
            if i >= self.linearity.n_linear and fabs(move[i]) > TINY_STEP * max(
                fabs(self.x[j]), 1e-3 * min(self.box.sampling.width[j], 1)
            ):
                return False
        memset(foreseen, 0, self.residual_stride * sizeof(double))
        self.tangent.use(self.columns, n)
        self.tangent.advance(foreseen, 1, move)
        cdef double change, least = sqrt((1e6 * self.floor + 1e-16 * self.value) / self.n_residuals)
        for i in range(self.n_residuals):
            change = fabs(self.trial_residuals[i] - self.residuals[i])
            count += change > 30 * fabs(foreseen[i]) + least
        return count >= max(self.n_residuals // 8, 3)

    cdef bint take_goal(self) noexcept nogil:
        """Let the single trial be the goal, if it is the better."""
        if is_brighter(self.trial_scores[0], self.best):
            self.best = self.trial_scores[0]
        cdef double value = self.trial_scores[0].value + self.penalty(self.trial_constraints, NULL)
        if not value < self.goal_value:
            return False
        self.goal_value, self.goal_violation = value, self.trial_scores[0].violation
        memcpy(self.goal_constraints, self.trial_constraints, self.n_constraints * sizeof(double))
        self.kernels.copy(self.goal, self.trials, self.stride)
        self.kernels.copy(self.goal_residuals, self.trial_residuals, self.residual_stride)
        return True

    cdef double solve(
        self, const double* columns, Py_ssize_t n, const double* x, const double* residuals,
        const double* constraint_values, double radius
    ) noexcept nogil:
        """Leave in `next_point` the best that the first n columns can do, and return its value."""
        cdef Py_ssize_t i, j
        cdef double share
        for i in range(n):
            j = self.linearity.order[i]
            share = 1 if i < self.linearity.n_linear or self.n_slow else TOWARDS_BOUND
            self.tangent.region.scales[i] = (
                0 if i < self.linearity.n_linear else 1 / self.size_of(j)
            )
            if self.is_classic and self.steepest[j] > 0 < self.signal:
                self.tangent.region.scales[i] = self.steepest[j] / self.signal
            self.tangent.region.low[i] = share * (self.box.bounds.low[j] - x[j])
            self.tangent.region.high[i] = share * (self.box.bounds.high[j] - x[j])
        self.tangent.use(columns, n)
        self.tangent.region.is_constrained = self.n_constraints > 0 and columns == self.columns
        if self.n_constraints:
            self.constraints.values = constraint_values
        cdef double predicted = self.tangent.minimize(residuals, radius)
        predicted += self.penalty(constraint_values, self.tangent.region.step)
        self.kernels.copy(self.next_point, x, self.stride)
        for i in range(n):
            j = self.linearity.order[i]
            self.box.set(self.next_point, j, x[j] + self.tangent.region.step[i])
        return predicted

    cdef bint correct(self) noexcept nogil:
        """Plan the step again, with the residuals at x moved by the error of the linear model.

        This is the geodesic acceleration of Transtrum and Sethna (2012), from the trial itself.
        For the constraints it is the second-order correction, which needs no value at the trial.
        """
        cdef Py_ssize_t i, j, k, n = self.linearity.n_continuous
        cdef double* move = self.spare_point
        cdef double* moved = self.trial_constraints
        cdef bint is_outside = self.n_constraints and 0 < self.trial_scores[0].violation < INFINITY
        cdef bint has_value = self.goal_value < INFINITY
        if self.is_starting or (not is_outside and (self.is_classic or not has_value)):
            return False
        if not self.value - 0.75 * self.promise < self.goal_value:
            return False
        memset(move, 0, self.stride * sizeof(double))
        for i in range(n):
            move[i] = self.trials[self.linearity.order[i]] - self.x[self.linearity.order[i]]
        self.tangent.use(self.columns, n)
        self.tangent.advance(self.trial_residuals, -1, move)
        for k in range(self.n_constraints):
            if not has_value and self.constraints.tolerances[k] == 0:
                moved[k] += max(moved[k], 0)  # the second trial must land inside
            moved[k] -= self.kernels.dot(self.constraints.gradient(k), move, self.stride)
        cdef double* residuals = self.trial_residuals if has_value else self.residuals
        cdef double predicted = self.solve(self.columns, n, self.x, residuals, moved, self.radius)
        for i in range(n):
            j = self.linearity.order[i]
            move[i] = self.next_point[j] - self.trials[j]
        if self.tangent.region.length(move) > 0.75 * self.length:
            return False
        if not predicted < min(self.value, self.goal_value - 0.2 * self.promise):
            return False
        self.phase = CORRECTING
        return True

    cdef bint project(self) noexcept nogil:
        if self.linearity.n_linear == 0 or self.goal_value == INFINITY:
            return self.judge_goal()
        self.ask_for_columns(PROJECTING)
        return False

    cdef bint solve_linear(self) noexcept nogil:
        cdef Py_ssize_t n = self.linearity.n_linear
        cdef double solved = self.goal_value
        cdef bint is_as_promised = self.value - self.goal_value > 0.9 * self.promise
        if not (self.is_classic and (self.is_solved if self.is_starting else is_as_promised)):
            solved = self.solve(
                self.trial_residuals, n, self.goal, self.goal_residuals, self.goal_constraints, 1
            )
        self.tangent.forget()
        if not min(solved, self.goal_value) < self.value:
            return self.judge_goal()
        self.kernels.copy(self.columns, self.trial_residuals, n * self.residual_stride)
        self.lacks_linear_columns = False
        if not self.goal_value - solved > 0.1 * min(self.value - solved, solved):
            return self.judge_goal()
        self.solved_value, self.phase = solved, CONFIRMING
        return False

    cdef bint confirm(self) noexcept nogil:
        cdef double gain = self.goal_value - self.solved_value
        cdef bint is_clear = gain > 0.01 * self.goal_value + 1e6 * self.floor
        self.doubts_linearity |= is_clear and not (
            self.trial_scores[0].value < self.solved_value + 0.1 * gain
        )
        self.take_goal()
        self.lacks_linear_columns = not self.goal_value < self.value  # they are the goal's
        return self.judge_goal()

    cdef double behind(self) noexcept nogil:
        """Return by how much the best point is lower, if it is feasible."""
        if self.gate.best_score.violation > 0:
            return 0
        return max(self.value - self.gate.best_score.value, 0)

    cdef void resize(self, double gain) noexcept nogil:
        cdef double shrinkage = 0.5 if gain > 0 else 0.25
        if self.is_classic and gain < 0:  # to the low point of a parabola along the step
            shrinkage = max(self.promise / (2 * self.promise - gain), 0.1)
        if not gain > 0.25 * self.promise:
            self.radius = shrinkage * min(self.length, self.radius)
        elif self.n_constraints and gain < 0.5 * self.promise:
            # The model lacks the constraints' curvature, so its steps overshoot from side to side.
            self.radius = 0.35 * self.length
        elif self.is_classic and (gain > 0.75 * self.promise or self.length < 0.5 * self.radius):
            self.radius = 2 * self.length
        elif gain > 0.75 * self.promise:
            self.radius = clamp(3 * self.length, self.radius, LARGEST_RADIUS)

    cdef void move_to_goal(self) noexcept nogil:
        self.value, self.violation = self.goal_value, self.goal_violation
        memcpy(self.constraint_values, self.goal_constraints, self.n_constraints * sizeof(double))
        self.kernels.copy(self.x, self.goal, self.stride)
        self.kernels.copy(self.residuals, self.goal_residuals, self.residual_stride)

    cdef bint judge_goal(self) noexcept nogil:
        """Move to the goal if it is lower, and return whether that ends an iteration."""
        cdef double gain = self.value - self.goal_value
        # The last step onto the feasible side gains less than the value's rounding.
        if self.is_outside() and not self.is_starting and self.goal_violation == 0:
            if fabs(gain) <= 1e-9 * self.value + self.floor < INFINITY:
                gain = max(self.promise, DBL_MIN)
        if gain > 0:
            self.move_to_goal()
        if self.is_starting:
            self.arrive()
            return False
        self.resize(gain)
        self.n_steps += 1
        if gain > 0:
            self.n_slow = self.n_slow + 1 if gain < SLOW * self.behind() else 0
        if self.n_slow >= MOST_SLOW_STEPS or self.n_steps >= MOST_STEPS:
            self.finish(False)
        elif gain > 0 or self.lacks_linear_columns:
            self.ask_for_columns(PROBING)
        elif self.promise < 1e-6 * self.floor and not self.is_outside():
            self.come_to_rest()
        else:
            self.plan_step()
        return gain > 0

    cdef void measure_columns(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double effect, offset, largest = 0, second = 0
        cdef bint is_too_wide = False
        for i in range(self.linearity.n_continuous):
            j = self.linearity.order[i]
            effect = self.norm(self.column(i))
            offset = fabs(self.probe_offset(j))
            self.slopes[j] = effect if effect < INFINITY else 0
            # Such a probe, as of a date, may have passed all that the variable does.
            if i >= self.linearity.n_linear and self.slopes[j] * offset > 0.1 * self.signal:
                is_too_wide |= fabs(self.probe_offset(j)) < 1e-3 * offset
            self.steepest[j] = max(self.steepest[j], self.slopes[j])
            effect = self.slopes[j] * fabs(self.x[j])
            largest, second = max(largest, effect), max(second, min(largest, effect))
            if i < self.linearity.n_linear:
                self.signal = max(self.signal, effect)
        # The rounding of one wild variable, such as a vast frequency, must not excuse a poor fit.
        second = self.signal if self.linearity.n_linear else second
        largest = min(largest, 1e9 * second) if second > 0 else largest
        self.floor = (ROUNDING * largest) * (ROUNDING * largest)
        self.lacks_linear_columns = False
        if is_too_wide and not self.has_jacobian:
            self.phase = PROBING
        else:
            self.plan_step()

    cdef void plan_step(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.linearity.n_continuous
        cdef bint moves = False
        self.set_margins()
        cdef double predicted = self.solve(
            self.columns, n, self.x, self.residuals, self.constraint_values, self.radius
        )
        if self.n_constraints:
            predicted = self.reweigh(predicted)
        self.promise = self.value - predicted
        self.length = self.tangent.region.length(self.tangent.region.step)
        for i in range(n):
            j = self.linearity.order[i]
            moves |= fabs(self.next_point[j] - self.x[j]) > LEAST_STEP * fabs(self.x[j])
        cdef double least = max(LEAST_GAIN * self.value, 1e-4 * SLOW * self.behind())
        cdef bint is_worth_it = self.promise > max(least, 1e-12 * self.floor)
        if self.is_outside() and self.constraints.share == 1:
            moves, is_worth_it = self.length > 0, self.behind() < 1e-6 * self.value or is_worth_it
        if moves and is_worth_it and self.radius > LEAST_STEP:
            self.phase = TRYING
        elif self.is_classic:
            self.is_classic, self.radius = False, 0.01
            self.plan_step()
        else:
            self.come_to_rest()

    cdef void come_to_rest(self) noexcept nogil:
        """Finish, unless the probes may be to blame and another spacing is left to try."""
        cdef Py_ssize_t i, n = self.linearity.n_continuous
        cdef double hope = self.value - self.solve(
            self.columns, n, self.x, self.residuals, self.constraint_values, 0.01
        )
        cdef bint is_stuck = hope > 1e-8 * self.value + self.floor, is_blind = False
        # Where the constraints leave no interior, their linearizations show nothing.
        if self.n_constraints and self.constraints.share < 1:
            is_stuck = True
        for i in range(n):
            is_blind |= self.slopes[self.linearity.order[i]] == 0
        if self.value < (1 - 1e-7) * self.value_when_stuck:
            self.value_when_stuck, self.n_spacings_tried = self.value, 0
        self.n_spacings_tried += 1
        cdef bint is_in_doubt = is_stuck or is_blind or self.spacing > 0
        if self.has_jacobian or not is_in_doubt or self.behind() > 0.01 * self.value:
            self.finish(not is_stuck)
            return
        # After a whole round it is back at the spacing that last paid.
        self.spacing = (self.spacing + 1) % N_SPACINGS
        if self.n_spacings_tried >= N_SPACINGS:
            self.finish(not is_stuck)
            return
        self.radius = max(self.radius, 0.01)
        if self.linearity.n_linear == n:
            self.finish(not is_stuck)
        else:
            self.ask_for_columns(PROBING)
