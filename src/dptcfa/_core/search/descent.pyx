"""Quasi-Newton descent on finite differences: probe along D axes, steer, search a line.

Every tolerance is relative, to the rounding of x, the noise of the values or the progress made, so
adding to the objective or scaling it changes nothing. Integer variables stay as they are.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from ..base.box cimport INTEGER
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp
from ..base.score cimport Score, darkest, describe_scores, is_brighter, is_usable
from .local cimport is_float32


cdef enum:
    MAX_FAILURES = 2
    MAX_FRUITLESS_TRIES = 5
    MAX_SLOW_STEPS = 3


# In widths of the scaling box.
cdef double FIRST_SPACING = 5e-7
cdef double FIRST_SPACING_IF_INEXACT = 2e-3
cdef double FIRST_GAUGING = 2e-6
cdef double WIDEST_SPACING = 0.01
cdef double FIRST_STEP = 0.05        # for each variable
cdef double LONGEST_STEP = 0.24

# At unit curvature a step that falls by f is about sqrt(f) long. Probes are this share of that.
cdef double FORWARD_SHARE = 2e-5

cdef double MISLED = 0.1             # on a parabola that share is 0.5
cdef double SLOW_FALL = 0.004        # as a share of the gap to the best so far
cdef double PATIENT_FALL = 1e-5
cdef double HOPE = 4                 # the most that is left to gain, over the next step's slope


cdef class QuasiNewton(Local):
    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, _gate, Py_ssize_t n_lengths, **_options
    ):
        if size < max(n_lengths, 2):
            raise ValueError(f"a descent needs batches of more than {size}")
        self.n_lengths = n_lengths
        self.known_value = -INFINITY
        self.line = Line()
        self.gauge = NoiseGauge(self.box)
        self.valley = ValleyPredictor(self.box)
        self.lengths = self.new_reals(self.stride)
        self.slopes = self.new_reals(self.stride)
        self.stretches = self.new_reals(self.stride)
        self.axes = self.new_indices(self.size)
        self.offsets = self.new_reals(self.size)
        self.direction = self.new_reals(self.stride)
        self.reached = self.new_reals(self.stride)

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.reals("travel", &self.travel)
        state.part("line", self.line)
        state.part("gauge", self.gauge)
        state.part("valley", self.valley)
        state.flag("is_gauged", &self.is_gauged)
        state.flag("has_started_over", &self.has_started_over)
        state.reals("fall_since", &self.fall_since)
        state.count("n_runs", &self.n_runs)
        state.count("n_repeats", &self.n_repeats)
        describe_scores(state, "record", &self.record, 1)
        state.flag("is_patient", &self.is_patient)
        state.reals("known_value", &self.known_value)
        state.count("phase", &self.phase, SEARCHING)
        state.count("n_drawn", &self.n_drawn)
        state.count("n_steps", &self.n_steps)
        state.count("n_failures", &self.n_failures)
        state.count("n_slow", &self.n_slow)
        state.flag("is_central", &self.is_central)
        state.flag("is_scaled", &self.is_scaled)
        state.flag("has_secant", &self.has_secant)
        state.reals("spacing", &self.spacing)
        state.reals("finest", &self.finest)
        state.reals("fall", &self.fall)
        state.reals("lengths", self.lengths, self.box.dim)
        state.reals("slopes", self.slopes, self.box.dim)
        state.reals("stretches", self.stretches, self.box.dim)
        state.indices("axes", self.axes, self.size, self.box.dim)
        state.reals("offsets", self.offsets, self.size)
        state.count("next_axis", &self.next_axis, self.box.dim)
        state.reals("direction", self.direction, self.box.dim)
        state.reals("reached", self.reached, self.box.dim)
        describe_scores(state, "reached_score", &self.reached_score, 1)
        if state.is_restoring:
            self.box.clip(self.x, 1)
            self.box.clip(self.reached, 1)
        return 0

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.travel = self.n_repeats = self.n_drawn = 0
        self.valley.reset()
        self.phase = OPENING if is_usable(self.best) else STARTING
        self.n_runs += 1
        self.is_gauged = self.has_started_over = False
        self.gauge.noise = 0
        self.forget()

    cdef void start_beside(self, const double* point) noexcept nogil:
        """The curvature is likely to be much the same there, so it keeps its axes."""
        if not self.is_scaled or self.is_central or self.is_gauged:
            Local.start_beside(self, point)
            return
        self.kernels.copy(self.x, point, self.stride)
        self.valley.reset()
        self.resume()
        self.is_finished = self.has_settled = False
        self.n_steps = 0
        self.fall_since = 0

    cdef void resume(self) noexcept nogil:
        self.best, self.n_draws, self.n_drawn, self.phase = darkest(), 1, 0, STARTING
        self.has_secant = self.is_central = False
        self.n_failures = self.n_slow = 0
        self.fall = self.last_length = 0

    cdef void forget(self) noexcept nogil:
        """Drop all that was learnt of the function's shape."""
        cdef Py_ssize_t k
        self.n_steps = self.n_failures = self.n_slow = 0
        self.is_central = self.is_scaled = self.has_secant = False
        self.spacing = FIRST_SPACING
        self.fall = 0
        for k in range(self.box.dim):
            self.lengths[k] = not self.box.kinds[k] & INTEGER
            self.slopes[k] = 0

    cdef void open_probing(self) noexcept nogil:
        pass

    cdef double room(self, Py_ssize_t axis, double sign, double wanted) noexcept nogil:
        return 0

    cdef void probe(self, double* out, Py_ssize_t axis, double offset) noexcept nogil:
        pass

    cdef double steer(self) noexcept nogil:
        return 0

    cdef double noise(self) noexcept nogil:
        return self.gauge.at(self.level(self.best))

    @property
    def score(self):
        """The best (violation, value) since it started."""
        cdef Score best = self.valley.score
        if not is_brighter(best, self.best):
            best = self.best
        return best.violation, best.value

    @property
    def noise_level(self):
        """How far the values near x may be off, as far as it has seen."""
        return self.noise()

    @property
    def has_stalled(self):
        """Whether it ended because its line searches failed, or gained next to nothing."""
        cdef bint is_creeping = self.n_slow >= MAX_SLOW_STEPS and self.line.n_tried > 3
        return self.n_steps > 0 and (self.n_failures > MAX_FAILURES or is_creeping)

    cdef double length_of(self, const double* step) noexcept nogil:
        return sqrt(
            self.kernels.squared_distance(step, self.box.zeros, self.inverse_width, self.stride)
        )

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t i, count
        if self.is_finished:
            return 0
        if self.phase == STARTING:
            self.kernels.copy(self.trials, self.x, self.stride)
            count = min(max(self.n_draws - self.n_drawn, 1), self.size)
            for i in range(self.n_drawn == 0, count):
                self.draw(self.trial(i))
            return count
        if self.phase == OPENING:
            self.finest = self.resolution()
            self.open_probing()
            self.next_axis = 0
            self.phase = PROBING
            # Until there is a sign of noise, measuring it would only slow the easy problems.
            if not self.is_gauged and (self.gauge.is_inexact or self.was_misled()):
                self.open_gauging()
            # Noise often falls with the slope, so what holds the steps back may be gone by now.
            elif self.gauge.noise > 0 and self.fall < 20 * self.noise() < self.fall_since:
                self.open_gauging()
        if self.phase == GAUGING:
            return self.gauge.propose(self.trials, self.x, self.size)
        if self.phase == PROBING:
            count = self.propose_probes()
            if count or not self.open_line():
                return count
        if self.n_lengths > 1 and self.line.n_tried == 0:
            return self.propose_lengths()
        self.kernels.advance(self.trials, self.x, self.line.t, self.direction, &self.box.bounds)
        if self.line.best.t > 0 and not memcmp(
            self.trials, self.reached, self.box.dim * sizeof(double)
        ):
            self.close_line()  # the line has run into a corner
            return 0
        return 1

    def repeat_start(self, Py_ssize_t n_repeats):
        """Follow `start_near_best` with so many more of the same, until there is a new record."""
        self.n_repeats, self.record = n_repeats, self.gate.best_score

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double earlier
        if self.phase == STARTING:
            for i in range(self.n_trials):
                if is_brighter(self.trial_scores[i], self.best):
                    self.best = self.trial_scores[i]
                    self.kernels.copy(self.x, self.trial(i), self.stride)
            self.n_drawn += self.n_trials
            if self.n_drawn < self.n_draws:
                return False
            if self.valley.reach > 0 and self.best.violation > self.valley.score.violation:
                self.conclude(False)
                return False
            self.phase = OPENING
            if self.is_scaled:
                self.spacing = FORWARD_SHARE * sqrt(fabs(self.gap(self.best)))
                self.spacing = max(self.spacing, self.least_spacing())
            else:
                self.reset_scaling()
                self.forget()
            if not is_usable(self.best):
                self.finish(False)
            return self.is_finished
        if self.phase == GAUGING:
            earlier = self.noise()
            for i in range(self.n_trials):
                if self.gauge.take(self.x, self.level(self.trial_scores[i])):
                    self.close_gauging(earlier)
            return False
        if self.phase == PROBING:
            self.take_probes()
            if self.n_runs == 1 and not self.is_gauged and self.look_rounded():
                self.open_gauging()
            return False
        return self.take_line()

    cdef void open_gauging(self) noexcept nogil:
        """Measure the noise: along an axis on the scale of the probes, once that is known."""
        cdef Py_ssize_t _, axis = self.stream.below(self.box.dim)
        cdef double length = FIRST_GAUGING, offset
        for _ in range(self.box.dim):
            if not self.lengths[axis] > 0:
                axis = (axis + 1) % self.box.dim
        if self.is_scaled and self.lengths[axis] > 0:
            # Probes that were widened for noise would take the function's own shape for more.
            offset = sqrt(self.noise()) if self.gauge.noise > 0 else 3 * self.spacing
            length = min(max(offset * self.lengths[axis], 256 * self.finest), WIDEST_SPACING)
            offset = length / self.lengths[axis]
            if self.room(axis, 1, offset) < offset:
                offset = -offset
            self.open_probing()
            self.probe(self.trials, axis, offset)
            self.kernels.combine(self.gauge.step, 1, self.trials, -1, self.x, self.stride)
        else:
            self.scatter_step(self.gauge.step, length)
        self.gauge.begin(self.x, WIDEST_SPACING / length)
        self.phase = GAUGING

    cdef void close_gauging(self, double earlier) noexcept nogil:
        cdef bint has_gone_far = self.n_steps > 3
        cdef bint is_news = self.noise() > max(1e4 * earlier, 1e-14 * self.fall_since)
        if is_news and not self.has_started_over:
            self.forget()  # what it learnt came from noise
            self.spacing = FIRST_SPACING_IF_INEXACT
            self.is_central, self.has_started_over = has_gone_far, True
        elif self.is_scaled:
            if self.n_failures == 0:
                self.spacing = FORWARD_SHARE * sqrt(self.fall)
            self.spacing = max(self.spacing, self.least_spacing())
        self.is_gauged = True
        self.fall_since = 0
        self.phase = OPENING

    cdef double least_spacing(self) noexcept nogil:
        """At unit curvature, where the errors from noise and from the probe's own length meet."""
        if not self.is_central:
            return 2.5 * sqrt(self.noise())
        return (20 if self.gauge.noise > 0 else 100) * sqrt(self.noise())

    cdef Py_ssize_t propose_probes(self) noexcept nogil:
        cdef Py_ssize_t i, k, count = 0, each = 1 + self.is_central
        cdef double least = 256 * self.finest, offset, forwards, backwards
        while self.next_axis < self.box.dim and count + each <= self.size:
            k = self.next_axis
            self.next_axis += 1
            self.slopes[k] = 0
            self.stretches[k] = 1
            if not self.lengths[k] > 0:
                continue
            offset = clamp(self.spacing * self.lengths[k], least, max(WIDEST_SPACING, least))
            offset /= self.lengths[k]
            forwards = self.room(k, 1, each * offset)
            backwards = self.room(k, -1, each * offset)
            if min(forwards, backwards) >= offset:
                self.offsets[count] = offset
                self.offsets[count + each - 1] = -offset
            else:
                offset = forwards if forwards >= backwards else -backwards
                self.offsets[count] = offset / each
                self.offsets[count + each - 1] = offset
            if not fabs(offset) > 0:
                continue
            for i in range(count, count + each):
                self.axes[i] = k
                self.probe(self.trial(i), k, self.offsets[i])
            count += each
        return count

    cdef bint was_misled(self) noexcept nogil:
        """Whether the first descent's last step gained far less than its slopes promised."""
        if self.n_runs > 1 or self.n_steps == 0:
            return False
        return self.line.n_tried > 3 and self.fall < -MISLED * self.line.slope * self.line.best.t

    cdef bint look_rounded(self) noexcept nogil:
        """Whether a probe changed nothing, or all their values fit in single precision."""
        cdef Py_ssize_t i
        cdef double level
        cdef bint are_short = True
        for i in range(self.n_trials):
            level = self.level(self.trial_scores[i])
            if level == self.level(self.best):
                return True
            are_short &= is_float32(level)
        return are_short

    cdef void take_probes(self) noexcept nogil:
        cdef Py_ssize_t i, k, first, last, each = 1 + self.is_central
        cdef double here = self.level(self.best), a, b, near, far, curvature
        for i in range(self.n_trials // each):
            first, last = i * each, i * each + each - 1
            k, a, b = self.axes[first], self.offsets[first], self.offsets[last]
            near = (self.level(self.trial_scores[first]) - here) / a
            far = (self.level(self.trial_scores[last]) - here) / b
            if self.is_central and fabs(near) + fabs(far) < INFINITY:
                curvature = 2 * (far - near) / (b - a)
                self.slopes[k] = near - 0.5 * a * curvature
                # Rounding hides a smaller curvature, and a step should stay near the box.
                curvature = max(
                    fabs(curvature),
                    4 * self.noise() / fabs(a * b),
                    1e-3 * fabs(self.slopes[k]) * self.lengths[k],
                )
                self.stretches[k] = 1 / sqrt(curvature)
                if near == 0 and far == 0:
                    self.stretches[k] = min(self.stretches[k], 10)
            elif fabs(near) < INFINITY:
                self.slopes[k] = near - 0.5 * a * self.is_scaled  # less the bias of curvature 1
            elif fabs(far) < INFINITY:
                self.slopes[k] = far

    cdef bint open_line(self) noexcept nogil:
        """Steer and begin a line search. Return False if there is nowhere to go."""
        cdef Py_ssize_t j
        cdef double slope = self.steer(), length = self.length_of(self.direction)
        cdef double t, ahead, wall = INFINITY
        self.has_secant = False
        if not (slope < 0 and 0 < length < INFINITY):
            self.fail()
            return False
        if self.tolerance and self.is_scaled and self.last_length and self.is_smooth():
            if self.is_negligible(10 * length, -1e4 * slope, self.level(self.best)):
                self.conclude(True)
                return False
        if self.rival_value < INFINITY and self.is_decided(-slope):
            self.finish(False)
            return False
        cdef bint is_tiny = length < 64 * self.finest
        if self.is_scaled and (is_tiny or -slope < 4 * self.noise()):
            if self.is_central:
                self.conclude(True)
            else:
                self.fail()
            return False
        for j in range(self.box.dim):
            if self.direction[j] != 0:
                ahead = self.box.bounds.high[j] if self.direction[j] > 0 else self.box.bounds.low[j]
                # A hair more, so that the clip puts x exactly on the bound.
                wall = min(wall, (ahead - self.x[j]) / self.direction[j] * (1 + 1e-9))
        t = (LONGEST_STEP if self.is_scaled else FIRST_STEP) * sqrt(self.box.dim) / length
        if self.is_scaled:
            t = min(t, 1)
            if self.fall > 0 and not self.is_central:
                t = min(t, 4 * self.fall / -slope)
        self.line.begin(slope, t, wall)
        self.phase = SEARCHING
        return True

    cdef bint is_decided(self, double promise) noexcept nogil:
        """Whether further steps would not change how it compares with the rival value."""
        cdef double hope = max(HOPE * promise, 0.1 * self.fall * (self.line.n_tried > 2))
        if not (self.is_scaled and self.n_steps > 0):
            return False
        return self.best.value - hope > self.rival_value or promise < 1e-6 * self.fall_since

    cdef Py_ssize_t propose_lengths(self) noexcept nogil:
        """Try steps from 1/20 to 20 times the first guess, most closely near it."""
        cdef Py_ssize_t i
        cdef double place
        for i in range(self.n_lengths):
            place = <double> (i - self.n_lengths // 2) / (self.n_lengths // 2)
            self.offsets[i] = self.line.t * dp_exp(place + 2 * place * place * place)
            self.kernels.advance(
                self.trial(i), self.x, self.offsets[i], self.direction, &self.box.bounds
            )
        return self.n_lengths

    cdef bint take_line(self) noexcept nogil:
        cdef Py_ssize_t i, best = 0
        cdef bint goes_on
        for i in range(1, self.n_trials):
            if is_brighter(self.trial_scores[i], self.trial_scores[best]):
                best = i
        cdef Score score = self.trial_scores[best]
        if score.violation == 0 < self.best.violation:
            self.kernels.copy(self.x, self.trial(best), self.stride)
            self.best = score
            self.reset()  # feasible at last: from here on the value counts
            return True
        if self.n_trials > 1:
            best = best if is_brighter(score, self.best) else 0
            score = self.trial_scores[best]
            self.line.t = self.offsets[best]
        if self.line.note(self.level(score) - self.level(self.best)):
            self.kernels.copy(self.reached, self.trial(best), self.stride)
            self.reached_score = score
        cdef bint is_bracketed = 0 < best < self.n_trials - 1
        goes_on = not is_bracketed and self.line.advance(1.0 / self.box.dim)
        if goes_on and self.line.best.t == 0:
            goes_on = (
                -self.line.slope * self.line.t > self.noise()
                and self.line.t * self.length_of(self.direction) > self.finest
                and not (self.is_scaled and self.line.n_tried >= MAX_FRUITLESS_TRIES)
            )
        if not goes_on:
            self.close_line()
        return not goes_on

    cdef void close_line(self) noexcept nogil:
        cdef double fall = -self.line.best.rise
        if not fall > 0:
            self.fail()
            return
        self.kernels.copy(self.x, self.reached, self.stride)
        self.best = self.reached_score
        self.has_secant = self.line.best.t < self.line.wall
        self.n_steps += 1
        cdef double length = self.line.best.t * self.length_of(self.direction)
        self.travel += length
        self.n_failures = 0
        self.phase = OPENING
        # A forward difference cannot guide a step that is no longer than its own spacing.
        self.is_central = length < 4096 * self.finest or fall < 100 * self.noise()
        self.spacing = max(FORWARD_SHARE * sqrt(fall), self.least_spacing())
        if not self.is_scaled:
            self.spacing *= sqrt(self.line.best.t)  # the stretch to unit curvature
        cdef double share = PATIENT_FALL if self.is_patient else SLOW_FALL
        if fall < share * self.gap(self.best) or fall < 8 * self.noise():
            self.n_slow += 1
        else:
            self.n_slow = 0
        self.fall = fall
        self.fall_since += fall
        cdef bint is_last = self.is_last_step(length, fall, self.level(self.best))
        is_last &= self.has_secant and self.is_smooth()
        if is_last or self.n_slow >= MAX_SLOW_STEPS or self.is_at_known_minimum():
            self.conclude(True)
        elif self.follow_valley(length):
            self.resume()
        elif self.valley.reach == 0 and self.has_outgrown_scaling():
            self.reset()

    cdef bint follow_valley(self, double length) noexcept nogil:
        """A race with a rival value is decided by steps that only fall."""
        if self.best.violation > 0 or self.rival_value < INFINITY:
            return False
        return self.valley.follow(self.x, self.best, length, self.inverse_width)

    cdef bint is_smooth(self) noexcept nogil:
        """Whether the steps have gone as planned. Along a kink they are short too."""
        return self.line.n_tried <= 3 and not self.is_gauged

    cdef bint is_at_known_minimum(self) noexcept nogil:
        return self.best.violation == 0 < self.gap(self.best) and self.best.value < self.known_value

    cdef void conclude(self, bint has_settled) noexcept nogil:
        """Finish, unless the best point so far has yet to be seen on its own scale."""
        cdef Py_ssize_t n_repeats = self.n_repeats
        if self.valley.reach > 0 and not is_brighter(self.best, self.valley.score):
            self.valley.retreat(self.x)
            self.resume()
        elif self.gap(self.best) <= 0 and self.needs_rescaling():
            self.reset()
        elif n_repeats and not is_brighter(self.gate.best_score, self.record):
            self.draw(self.x)
            self.best = darkest()
            self.reset()
            self.n_repeats = n_repeats - 1
        else:
            self.finish(has_settled)

    cdef void fail(self) noexcept nogil:
        """Nothing lower was found: take the slopes again with more care, or give up."""
        self.n_failures += 1
        self.has_secant = False
        self.phase = OPENING
        if self.n_failures > MAX_FAILURES:
            self.conclude(self.n_steps > 0)
            return
        if self.n_failures == 1:
            self.open_gauging()
        if not self.is_scaled:
            self.spacing *= 1000
        elif self.is_central:
            self.spacing *= 0.03
        self.is_central = True
        if self.is_scaled:
            self.spacing = max(self.spacing, self.least_spacing())
