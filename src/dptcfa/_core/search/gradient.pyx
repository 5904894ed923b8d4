"""The descent on the user's gradient: L-BFGS among the free variables, along a projected line.

A step costs about one evaluation, so the line search takes the first point that meets the weak
Wolfe conditions. Integer variables stay as they are.
"""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcmp

from ..base.box cimport INTEGER
from ..base.component cimport State
from ..base.kernels cimport clamp
from ..base.score cimport describe_scores, is_usable
from .curvature cimport LEARNT, SIZES, WIDTHS
from .local cimport is_float32


cdef enum:
    MAX_TRIES = 20
    MAX_TRIES_ONCE_LOWER = 3
    MAX_SLOW_STEPS = 3
    MAX_SMALL_STEPS = 4


# After a step that gains nothing, the other metrics get a turn: a variable that this one hardly
# moves may be far from its minimum.
cdef Py_ssize_t[MAX_SMALL_STEPS] OTHER_METRICS = [0, SIZES, WIDTHS, LEARNT]

cdef double SUFFICIENT = 1e-4, FLATTENED = 0.9  # Wolfe's conditions
cdef double GROWTH = 5             # of a step that was too short
cdef double FIRST_STEP = 0.1       # in widths, for each variable
cdef double MOST_FIRST_STEP = 0.3  # for any one
cdef double LEAST_FALL = 3e-10     # with a tolerance, as a share of the value
cdef double ROUGH = 2              # tries for each step, which smooth functions seldom need


cdef double interpolate(Tangent low, Tangent high) noexcept nogil:
    """Return a step between the two, by the cubic and the parabola as in Moré and Thuente."""
    cdef double span = high.t - low.t, rise = high.rise - low.rise
    if not rise < INFINITY:
        return low.t + 0.2 * span
    cdef double first = low.slope * span, last = high.slope * span
    cdef double quadratic = -0.5 * first / (rise - first), bend = first + last - 3 * rise
    cdef double root = sqrt(bend * bend - first * last)
    cdef double share = 1 - (last + root - bend) / (last - first + 2 * root)
    if not 0 < share < 1:
        share = max(quadratic, 0.1)
    elif share > quadratic:  # a wall is steeper than any cubic
        share = min(share, 0.1) if quadratic < 0.01 else 0.5 * (share + quadratic)
    return low.t + span * clamp(share, 0.1 if low.t else 1e-4, 0.7)


@cython.final
cdef class GradientDescent(Local):
    def __cinit__(self, *_args, **_options):
        if self.size != 1:
            raise ValueError("a descent on gradients has one point at a time")
        self.want_gradients(self.gate.space)
        self.curvature = Curvature(self.box)
        self.gradient = self.new_reals(6 * self.stride)
        self.is_free, self.direction = self.gradient + self.stride, self.gradient + 2 * self.stride
        self.reached = self.gradient + 3 * self.stride
        self.reached_gradient = self.gradient + 4 * self.stride
        self.work = self.gradient + 5 * self.stride
        self.known_value, self.first_step = -INFINITY, MOST_FIRST_STEP

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.part("curvature", self.curvature)
        state.reals("unit", &self.unit)
        state.reals("rows", self.gradient, 5 * self.stride)
        state.flag("is_started", &self.is_started)
        state.flag("is_scaled", &self.is_scaled)
        state.flag("is_single", &self.is_single)
        state.flag("is_defined", &self.is_defined)
        state.reals("t", &self.t)
        state.reals("slope", &self.slope)
        state.reals("low", &self.low.t, 3)
        state.reals("high", &self.high.t, 3)
        state.count("n_tried", &self.n_tried)
        describe_scores(state, "reached_score", &self.reached_score, 1)
        state.flag("is_reached_defined", &self.is_reached_defined)
        state.reals("first_step", &self.first_step)
        state.reals("first_value", &self.first_value)
        state.count("n_steps", &self.n_steps)
        state.count("n_small", &self.n_small, MAX_SMALL_STEPS - 1)
        state.count("n_slow", &self.n_slow)
        state.reals("tries", &self.tries)
        state.reals("travel", &self.travel)
        state.flag("has_stalled", &self.has_stalled)
        state.reals("slow_fall", &self.slow_fall)
        state.reals("least_gap", &self.least_gap)
        if state.is_restoring:
            self.box.clip(self.x, 1)
            self.box.clip(self.reached, 1)
        return state.reals("known_value", &self.known_value)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.is_started = self.has_stalled = False
        self.n_steps = self.n_small = self.n_slow = 0
        self.travel, self.tries = 0, 1
        if is_usable(self.best) and self.gate.has_best_gradient and self.view is None:
            if not memcmp(self.x, self.gate.best_point, self.box.dim * sizeof(double)):
                self.begin(self.gate.best_gradient)

    cdef double noise(self) noexcept nogil:
        return (FLT_EPSILON if self.is_single else DBL_EPSILON) * fabs(self.best.value) + DBL_MIN

    @property
    def noise_level(self):
        """How far the values near x may be off, as far as it has seen."""
        return self.noise() if self.is_started else 0

    cdef double least_fall(self, double length) noexcept nogil:
        """Return the fall below which a step of this length has gained next to nothing."""
        cdef double total = self.first_value - self.best.value
        cdef double scale = min(fabs(self.best.value), total)
        if length < self.tolerance * self.resolution() / DBL_EPSILON:  # the minimum may be at 0
            scale = max(scale, 1e-3 * min(total, 1))
        return max(4 * self.noise(), LEAST_FALL * scale if self.tolerance else 0)

    cdef bint read_gradient(
        self, double* out, const double* gradient, const double* point
    ) noexcept nogil:
        """Return whether it has no NaN. An infinite slope, as of a root at 0, counts as steep."""
        cdef Py_ssize_t j
        cdef bint is_defined = True
        self.gate.space.pull_back(out, gradient, point, self.view)
        self.kernels.multiply(out, self.unit, out, self.scaling.width, self.stride)
        if not self.kernels.dot(out, out, self.stride) < INFINITY:
            for j in range(self.box.dim):
                if not fabs(out[j]) < INFINITY:
                    is_defined &= out[j] == out[j]
                    out[j] = copysign(1, out[j]) if out[j] == out[j] else 0
        return is_defined

    cdef void begin(self, const double* gradient) noexcept nogil:
        cdef Py_ssize_t j
        cdef double steepest = 0
        self.gate.space.pull_back(self.work, gradient, self.x, self.view)
        for j in range(self.box.dim):
            if fabs(self.work[j]) * self.scaling.width[j] < INFINITY:
                steepest = max(steepest, fabs(self.work[j]) * self.scaling.width[j])
        self.unit = 1 / steepest if steepest > 1e-300 else 1
        self.is_defined = self.read_gradient(self.gradient, gradient, self.x)
        self.is_started, self.first_value = True, self.best.value
        self.is_single = is_float32(self.best.value)
        self.curvature.reset(self.inverse_width)
        self.find_free()
        self.open_line()

    cdef void find_free(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* low = self.box.bounds.low
        cdef const double* high = self.box.bounds.high
        for j in range(self.box.dim):
            self.is_free[j] = not (
                ((self.x[j] <= low[j]) & (self.gradient[j] >= 0))
                | ((self.x[j] >= high[j]) & (self.gradient[j] <= 0))
                | (self.box.kinds[j] & INTEGER)
            )

    cdef void open_line(self) noexcept nogil:
        """Steer and choose the first step to try, or finish."""
        cdef Py_ssize_t j, metric = self.curvature.best_metric()
        cdef double* direction = self.direction
        cdef double longest = 0
        self.curvature.set_sizes(self.x, self.inverse_width)
        metric = OTHER_METRICS[self.n_small] if self.n_small else metric
        self.is_scaled = self.curvature.steer(direction, self.gradient, self.is_free, metric)
        for j in range(self.box.dim):
            if self.x[j] <= self.box.bounds.low[j]:
                direction[j] = max(direction[j], 0)
            elif self.x[j] >= self.box.bounds.high[j]:
                direction[j] = min(direction[j], 0)
            longest = max(longest, fabs(direction[j]))
        self.slope = self.kernels.dot(direction, self.gradient, self.stride)
        self.low, self.high.t, self.n_tried, self.t = Tangent(0, 0, self.slope), 0, 0, 1
        cdef double length = sqrt(self.kernels.dot(direction, direction, self.stride))
        if not (self.slope < 0 and length < INFINITY):
            self.curvature.n_pairs = 0
            self.note_no_gain()
        elif not self.is_scaled:
            self.t = min(FIRST_STEP * sqrt(self.box.dim) / length, self.first_step / longest)
        elif longest < self.resolution():
            self.note_no_gain()
        elif self.n_small and -self.slope < self.unit * self.least_fall(longest):
            self.note_no_gain()

    cdef void note_no_gain(self) noexcept nogil:
        if self.n_small + 1 < MAX_SMALL_STEPS:
            self.n_small += 1
            self.open_line()
        elif self.n_steps and self.gap(self.best) <= 0 and self.needs_rescaling():
            self.reset()  # the best point has yet to be seen on its own scale
        else:
            self.has_stalled |= self.tries > ROUGH
            self.finish(self.is_defined)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        if self.is_started:
            self.kernels.multiply(self.work, 1, self.direction, self.scaling.width, self.stride)
            self.kernels.advance(self.trials, self.x, self.t, self.work, &self.box.bounds)
        else:
            self.kernels.copy(self.trials, self.x, self.stride)
        return 1

    cdef bint take(self) noexcept nogil:
        if self.is_started:
            return self.take_line()
        self.best = self.trial_scores[0]
        if fabs(self.best.value) < INFINITY:
            self.begin(self.trial_vectors)
        else:
            self.finish(False)
        return self.is_finished

    cdef bint take_line(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double value = self.trial_scores[0].value, promise = 0, noise, length = 0, moved
        cdef Tangent here = Tangent(self.t, (value - self.best.value) * self.unit, 0)
        cdef bint is_defined = False, is_steep
        cdef double* gradient = self.work
        self.n_tried += 1
        if fabs(value) < INFINITY:
            self.is_single = self.is_single and is_float32(value)
            is_defined = self.read_gradient(gradient, self.trial_vectors, self.trials)
        for j in range(self.box.dim):
            moved = (self.trials[j] - self.x[j]) * self.inverse_width[j]
            promise, length = promise - self.gradient[j] * moved, max(length, fabs(moved))
            if self.box.bounds.low[j] < self.trials[j] < self.box.bounds.high[j]:
                here.slope += gradient[j] * self.direction[j]
        noise, is_steep = 4 * self.unit * self.noise(), here.slope < FLATTENED * self.slope
        # Where the values tie, the slope can still tell that the step is too short.
        if here.rise < min(-SUFFICIENT * promise, self.low.rise) or (
            is_steep and here.rise <= self.low.rise + noise and promise < 4 * noise
        ):
            self.low, self.reached_score = here, self.trial_scores[0]
            self.is_reached_defined = is_defined
            self.kernels.copy(self.reached, self.trials, self.stride)
            self.kernels.copy(self.reached_gradient, gradient, self.stride)
        else:
            self.high, is_steep = here, True
        if self.high.t == 0:
            self.t *= GROWTH * self.n_tried
        else:
            self.t = interpolate(self.low, self.high)
        cdef bint goes_on = is_steep and self.n_tried < MAX_TRIES
        if self.high.t and self.low.t:
            goes_on &= self.n_tried < MAX_TRIES_ONCE_LOWER
        elif self.high.t:
            goes_on &= -self.slope * self.t > noise
            goes_on &= length * self.t > self.high.t * self.resolution()
        if not goes_on:
            self.close_line()
        return not goes_on

    cdef void close_line(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double fall = self.best.value - self.reached_score.value, longest = 0
        cdef double* step = self.direction
        if not self.low.rise < 0:
            if self.n_tried > 2:  # the model has misled it
                self.has_stalled |= self.curvature.n_pairs == 0
                self.curvature.n_pairs = 0
            self.note_no_gain()
            return
        for j in range(self.box.dim):
            step[j] = (self.reached[j] - self.x[j]) * self.inverse_width[j]
            longest = max(longest, fabs(step[j]))
        self.kernels.combine(self.work, 1, self.reached_gradient, -1, self.gradient, self.stride)
        self.kernels.copy(self.x, self.reached, self.stride)
        self.kernels.copy(self.gradient, self.reached_gradient, self.stride)
        self.best, self.is_defined = self.reached_score, self.is_reached_defined
        self.find_free()
        self.curvature.learn(step, self.work, self.is_free)
        self.travel += sqrt(self.kernels.dot(step, step, self.stride))
        self.tries += 0.2 * (self.n_tried - self.tries)
        self.n_steps += 1
        cdef double gap = self.best.value - self.rival_value
        gap = max(gap if self.rival_value < INFINITY else self.gap(self.best), self.least_gap)
        self.n_slow = self.n_slow + 1 if fall < self.slow_fall * gap else 0
        cdef double steepness = self.kernels.dot(self.gradient, self.gradient, self.stride)
        if self.n_slow >= MAX_SLOW_STEPS:
            self.finish(True)
        elif self.gap(self.best) > 0 and self.best.value < self.known_value:
            self.finish(True)
        elif self.has_outgrown_scaling() or not (steepness == 0 or 1e-200 < steepness < 1e200):
            self.reset()
        elif fall < self.least_fall(longest):
            self.note_no_gain()
        else:
            self.n_small, self.has_stalled = 0, False
            self.open_line()
