"""The Jacobian at a fit's answer, by differences of second order, with each column's error.

Each round probes every parameter whose search for a step is not over, at two places.
"""

cimport cython
from libc.math cimport INFINITY, fabs, nextafter, sqrt
from libc.string cimport memset

import numpy as np

from ..base.box cimport Box
from ..base.component cimport array_to_row, row_to_array
from ..base.kernels cimport clamp, padded


# The search for one parameter's difference step. A column from a step h has an error of about noise
# / response + (h / L)^2, where L is the distance over which the model bends. Neither term follows
# from the size of x: a date matters over far less, and an offset that ends at 0 over far more. So
# the responses choose the steps. Rough samples bracket the smooth ones, and a column counts only
# once another step has given nearly the same.
cdef double FIRST_STEP = 1e-4  # of the parameter's size; only a guess
# Ratios of steps. A whole number would let two steps alias a period alike.
cdef double NEIGHBOUR = 7.389056, GROWTH = 148.4132, SHRINKAGE = 2980.958
cdef double GOOD_ENOUGH = 1e-8  # an error
cdef double ASSUMED_ERROR = 1e-6  # of a search's own forward differences
cdef double BEST_BEND = 1e-6
cdef double BEST_RESPONSE = 1e-6, ROUNDING = 1e-13  # as shares of the signal


cdef inline bint is_smooth(double bend) noexcept nogil:
    # Noise then spoils a column by up to 6%, and curvature by 4%.
    return bend < 0.2


cdef inline double unit_of(const StepSearch* s) noexcept nogil:
    return min(s.high - s.low, 1)


cdef inline double size_of(const StepSearch* s) noexcept nogil:
    return min(max(fabs(s.x), unit_of(s)), s.high - s.low)


cdef inline double least_step(const StepSearch* s) noexcept nogil:
    return max(2 * (nextafter(fabs(s.x), INFINITY) - fabs(s.x)), 1e-305)


cdef inline double most_step(const StepSearch* s) noexcept nogil:
    return 0.1 * (s.high - s.low)


cdef inline double between(double one, double other) noexcept nogil:
    return sqrt(one) * sqrt(other)


cdef void begin(StepSearch* s, double x, double low, double high) noexcept nogil:
    memset(s, 0, sizeof(StepSearch))
    s.x, s.low, s.high = x, low, high
    s.step = max(FIRST_STEP * (min(fabs(x), high - low) if x != 0 else unit_of(s)), least_step(s))
    forget_best(s)


cdef double place_of(const StepSearch* s, bint is_far) noexcept nogil:
    """The probes lie on both sides of x, or else one step and two steps to one side."""
    cdef double side = s.side
    if side == 0 and not s.low <= s.x - s.step < s.x + s.step <= s.high:
        side = 1 if s.high - s.x > s.x - s.low else -1
    if side == 0:
        return s.x + s.step if is_far else s.x - s.step
    return clamp(s.x + (2 if is_far else 1) * side * s.step, s.low, s.high)


cdef void note_rough(StepSearch* s, Sample sample) noexcept nogil:
    s.rough[s.n_rough], s.direction = sample, 0
    s.n_rough += 1


cdef bint take_side(StepSearch* s, bint is_far) noexcept nogil:
    if s.best.step > 0 or not place_of(s, False) < s.x < place_of(s, True):
        return False
    s.side = 1 if is_far else -1
    return True


cdef void note_no_value(StepSearch* s, bint has_near, bint has_far) noexcept nogil:
    s.is_blocked = True
    if not ((has_near or has_far) and take_side(s, has_far)):
        note_rough(s, Sample(s.step, 0, INFINITY, INFINITY))


cdef double noise_level(const StepSearch* s, const Levels* levels) noexcept nogil:
    """Return a gap too small to be the model's own bending. Noise is a part of the residuals."""
    cdef double likely = max(3e-6 * levels.typical, min(3 * levels.size, 1e-3 * levels.typical))
    return max(likely, ROUNDING * levels.signal, 4 * s.jump)


cdef inline bint is_harmless(const StepSearch* s, double gap, const Levels* levels) noexcept nogil:
    """A small bend is not enough: a wave on a steep line has one at any step."""
    return gap <= max(noise_level(s, levels), levels.each)


cdef bint wide_wins(Sample narrow, Sample wide, double change, const Levels* levels) noexcept nogil:
    if narrow.response < ROUNDING * levels.signal:
        return True
    if not is_smooth(change) and wide.bend > max(narrow.bend, 1e-6):
        # Rounding hides part of a narrow response, and saturation part of a wide one.
        return wide.response / wide.step > 0.4 * narrow.response / narrow.step
    return wide.bend <= narrow.bend or change > 10 * wide.bend * wide.bend


cdef void keep(StepSearch* s, Sample sample, double error) noexcept nogil:
    s.best, s.error = sample, error
    s.term = sample.response * min(fabs(s.x) / sample.step, max(1 / sample.bend, SHRINKAGE))


cdef bint note_sample(
    StepSearch* s, Sample new, double change, const Levels* levels
) noexcept nogil:
    s.has_response |= new.response + new.gap > 0
    s.is_flat |= new.response + new.gap == 0 and s.step >= 0.099 * size_of(s)
    if not is_smooth(new.bend):
        note_rough(s, new)
        return False
    if s.best.step == 0:
        keep(s, new, INFINITY)
        s.direction = 0
        return True
    cdef bint is_wider = new.step > s.best.step
    cdef Sample narrow = s.best if is_wider else new, wide = new if is_wider else s.best
    cdef double error, noise, ratio = wide.step / narrow.step
    cdef bint is_wide_better = wide_wins(narrow, wide, change, levels)
    if 8 * error_of(s, levels) < change < 10 * new.bend * (new.bend if is_wider else 1):
        is_wide_better = not is_wider  # the best is confirmed, and the new one explains the change
    is_wide_better &= is_harmless(s, wide.gap, levels)
    if not is_smooth(change):
        error = INFINITY
    elif is_wide_better:
        error = change * min(4 / ratio, 1) + 4 * wide.bend * wide.bend
    else:  # curvature alone would bend it in proportion to its step
        noise = sqrt(fabs(narrow.bend * narrow.bend - (wide.bend / ratio) * (wide.bend / ratio)))
        error = min(change, 4 * change / ratio / ratio + noise) + narrow.bend * narrow.bend
    if is_wide_better:
        s.narrower, s.direction = max(s.narrower, narrow.step), 1
    else:
        s.wider, s.direction = min(s.wider, wide.step), -1
    if is_wide_better != is_wider:
        s.error = min(s.error, error)
        return False
    keep(s, new, error)
    return True


cdef double persistent_gap(const StepSearch* s, const Levels* levels) noexcept nogil:
    """Return a gap that narrower steps do not close, as at a jump, or 0 if none is known."""
    cdef Py_ssize_t i, count = 0
    cdef Sample first = s.rough[0]
    cdef double narrowest = INFINITY, least = INFINITY
    for i in range(s.n_rough):
        if s.rough[i].gap == 0:
            return 0
        if s.rough[i].gap < INFINITY:
            narrowest, least = min(narrowest, s.rough[i].step), min(least, s.rough[i].gap)
            count += 1
    if count >= 5 or narrowest < 2 * least_step(s):
        return least
    # The first response stood a little above its gap, and the next is lost in one as large.
    if count == 2 == s.n_rough and 0.2 < first.bend < 0.5 and s.rough[1].bend > 1:
        return least if first.gap < 3 * least < min(9 * first.gap, 9 * levels.size) else 0
    return 0


cdef inline bint has_slope_of(Sample one, Sample other) noexcept nogil:
    return 0.5 < (one.response / other.response) * (other.step / one.step) < 2


cdef (double, double) bracket(const StepSearch* s, const Levels* levels) noexcept nogil:
    """Return the widest step that was lost in noise, and the narrowest that went too far."""
    cdef Py_ssize_t i
    cdef Sample one
    cdef double lower = 0, upper = INFINITY, noise = noise_level(s, levels), narrowest = INFINITY
    for i in range(s.n_rough):
        narrowest = min(narrowest, s.rough[i].step)
    for i in range(s.n_rough):
        one = s.rough[i]
        if is_smooth(one.bend) and is_harmless(s, one.gap, levels) and s.best.step > 0:
            continue
        # Only a narrower step can show that a moderate bend is noise, and not curvature.
        if one.step == narrowest and one.bend < 0.5 and not has_slope_of(one, s.best):
            upper = min(upper, one.step)
        if one.gap > max(noise, 8 * s.best.gap if one.step < s.best.step else 0):
            upper = min(upper, one.step)
    for i in range(s.n_rough):
        if s.rough[i].step < upper and not is_smooth(s.rough[i].bend):
            lower = max(lower, s.rough[i].step)
    return lower, upper


cdef double step_to_smooth(
    const StepSearch* s, double lower, double upper, const Levels* levels
) noexcept nogil:
    """Return a step that may be smooth, while none has been."""
    cdef double step = max(lower * GROWTH, FIRST_STEP * unit_of(s))
    cdef Sample last = s.rough[max(s.n_rough - 1, 0)]
    if lower == 0:
        return s.step if upper == INFINITY else upper / SHRINKAGE if upper > least_step(s) else 0
    if upper < INFINITY:
        return between(lower, upper) if upper > (5 if last.bend < 0.5 else 30) * lower else 0
    if lower >= 0.99 * most_step(s):
        return 0
    if last.response > last.gap:  # it is coming out of the noise
        return lower * GROWTH
    if lower < 0.099 * size_of(s):
        return min(step, 0.1 * size_of(s))
    # It may be an offset, in the data's units. If not, ever longer leaps cover all doubles.
    step = lower * clamp((lower / size_of(s)) ** 2, 1e4, 1e100)
    return max(step, FIRST_STEP * levels.signal)


cdef double step_from_best(
    const StepSearch* s, double lower, double upper, const Levels* levels
) noexcept nogil:
    """Return a step that may give a better column than the best, or confirm it."""
    cdef Sample best = s.best
    cdef double step, limit, error = error_of(s, levels)
    cdef bint is_straight = best.gap < ROUNDING * max(levels.signal, best.response)
    cdef int direction = s.direction
    lower, upper = max(lower, s.narrower), min(upper, s.wider)
    if direction == 0:
        direction = 1 if is_straight or best.step < 1.1 * SHRINKAGE * lower else -1
        direction = -1 if upper < 10 * best.step else direction
    if direction < 0:
        step, limit = best.step / clamp(best.bend / BEST_BEND, NEIGHBOUR, GROWTH), lower
    else:
        step = best.step * clamp(min(error, best.bend) / GOOD_ENOUGH, NEIGHBOUR, GROWTH)
        if is_straight:
            step = best.step * max(BEST_RESPONSE * levels.signal / best.response, NEIGHBOUR)
        if is_straight and s.has_zeros:  # rounding may hide it from those residuals
            step = max(step, FIRST_STEP * unit_of(s))
        limit = upper
    if 0 < limit < INFINITY:
        if is_usable(error) and 0.05 < limit / best.step < 20:
            return 0
        limit = between(limit, best.step)
        step = min(step, limit) if direction > 0 else max(step, limit)
    step = clamp(step, least_step(s), most_step(s))
    if 0.7 < step / best.step < 1.4:  # there is no more room on that side
        return 0 if is_usable(error) else best.step * 2.718282 ** -direction
    return step


cdef void forget_best(StepSearch* s) noexcept nogil:
    s.best, s.error, s.narrower, s.wider = Sample(0, 0, 0, 0), INFINITY, 0, INFINITY


cdef void plan(StepSearch* s, const Levels* levels) noexcept nogil:
    cdef double lower, upper
    cdef Py_ssize_t i
    if s.best.step == 0 == s.jump:
        s.jump = persistent_gap(s, levels)
    if not is_harmless(s, s.best.gap, levels):
        note_rough(s, s.best)
        forget_best(s)
    lower, upper = bracket(s, levels)
    if 0 < s.best.step < lower:  # only some residuals had responded
        forget_best(s)
    if s.best.step == 0 or upper < s.best.step and not (lower and upper < 30 * lower):
        s.step = step_to_smooth(s, lower, upper, levels)
    elif error_of(s, levels) < GOOD_ENOUGH:
        s.step = 0
    else:
        s.step = step_from_best(s, lower, upper if upper > s.best.step else INFINITY, levels)
    if s.step > 0:
        s.step = max(min(s.step, most_step(s)), least_step(s))
    for i in range(s.n_rough):
        if fabs(s.step - s.rough[i].step) < 0.01 * s.step:  # it has been tried
            s.step = 0


MOST_PROBES = 2 * MOST_ROUNDS  # for each parameter


@cython.final
cdef class Differences(Component):
    def __cinit__(
        self, Box box not None, x, indices, lows, highs, residuals, bint is_inexact=False
    ):
        """`indices` lists the parameters of x to vary."""
        if len(indices) > box.dim:
            raise ValueError("there are more parameters than the box has")
        self.kernels, self.x, self.indices = box.kernels, x, self.new_indices(len(indices))
        self.n_parameters, self.n_residuals = len(indices), len(residuals)
        self.stride = padded(self.n_residuals)
        self.searches = <StepSearch*> self.allocate(self.n_parameters, sizeof(StepSearch))
        self.columns = self.new_reals((self.n_parameters + 3) * self.stride)
        self.residuals = self.column(self.n_parameters)
        self.work = self.residuals + self.stride
        cdef double* point = self.new_reals(len(x))
        cdef Py_ssize_t j
        for j, index in enumerate(indices):
            self.indices[j] = range(len(x))[index]
            self.searches[j].low, self.searches[j].high = lows[index], highs[index]
        array_to_row(x, point, len(x))
        array_to_row(residuals, self.residuals, self.n_residuals)
        self.restart(point, self.residuals, self.n_residuals, is_inexact)

    cdef void restart(
        self, const double* x, const double* residuals, Py_ssize_t n_residuals, bint is_inexact
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef StepSearch* search
        self.kernels.copy(self.residuals, residuals, self.stride)
        cdef double size = self.length_of(self.residuals)
        self.levels = Levels(size, size / sqrt(n_residuals), size, size)
        self.n_residuals, self.is_inexact = n_residuals, is_inexact
        self.n_rounds = self.cursor = 0
        for j in range(self.n_parameters):
            search = self.searches + j
            begin(search, x[self.indices[j]], search.low, search.high)

    cdef double length_of(self, const double* vector) noexcept nogil:
        cdef double largest = 0, total = self.kernels.dot(vector, vector, self.stride)
        cdef Py_ssize_t i
        if 1e-280 < total < INFINITY or total != total:
            return sqrt(total)
        for i in range(self.n_residuals):
            largest = max(largest, fabs(vector[i]))
        if not 0 < largest < INFINITY:
            return largest
        total = 0
        for i in range(self.n_residuals):
            total += (vector[i] / largest) * (vector[i] / largest)
        return largest * sqrt(total)

    cdef Py_ssize_t next_parameter(self) noexcept nogil:
        while self.cursor < self.n_parameters and self.n_rounds < MOST_ROUNDS:
            self.cursor += 1
            if self.searches[self.cursor - 1].step > 0:
                return self.cursor - 1
        return -1

    cdef void read(self, Py_ssize_t j) noexcept nogil:
        cdef StepSearch* search = self.searches + j
        cdef double* first = self.work
        cdef double* second = self.work + self.stride
        cdef double a = place_of(search, False) - search.x, b = place_of(search, True) - search.x
        cdef double ratio, change = INFINITY
        cdef Py_ssize_t i
        cdef Sample new = Sample(fabs(a), 0, 0, INFINITY)
        if a == b or a == 0 or b == 0:  # the bounds are a few doubles apart
            search.step = 0
            return
        a, b = a / new.step, b / new.step
        self.kernels.combine(first, a, first, -a, self.residuals, self.stride)
        self.kernels.combine(second, 1, second, -1, self.residuals, self.stride)
        cdef double near = self.length_of(first), far = self.length_of(second)
        if not (near < INFINITY and far < INFINITY):
            note_no_value(search, near < INFINITY, far < INFINITY)
            return
        # A search of inexact residuals tends to end beside a jump.
        if self.is_inexact and 0 < 3 * min(near, far) < max(near, far):
            if take_side(search, far < near):
                return
        # With one-sided slopes s and t, the parabola through the three has s + a (s - t) / (b - a).
        self.kernels.combine(second, 1, first, -1 / b, second, self.stride)
        self.kernels.combine(first, 1, first, a / (b - a), second, self.stride)
        new.response, new.gap = self.length_of(first), self.length_of(second)
        if 1e-305 < new.response < INFINITY:
            new.bend = new.gap / new.response
            self.kernels.combine(first, 1 / new.response, first, 0, first, self.stride)
        if new.bend < INFINITY and search.best.step > 0:
            ratio = min(new.response / search.best.response * (search.best.step / new.step), 1e100)
            self.kernels.combine(second, ratio, first, -1, self.column(j), self.stride)
            change = self.length_of(second) / min(ratio, 1)
        if note_sample(search, new, change, &self.levels):
            self.kernels.copy(self.column(j), first, self.stride)
            search.has_zeros = False
            for i in range(self.n_residuals):
                search.has_zeros |= first[i] == 0

    cdef void end_round(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double term, largest = 0, second = 0
        self.n_rounds, self.cursor = self.n_rounds + 1, 0
        for j in range(self.n_parameters):
            term = self.searches[j].term
            largest, second = max(largest, term), max(second, min(largest, term))
        self.levels.signal = max(self.levels.size, largest)
        self.levels.typical = max(self.levels.size, second if self.n_parameters > 1 else largest)
        for j in range(self.n_parameters):
            # A larger signal can show that a finished column is too weak.
            if self.searches[j].step > 0 or self.error(j) > 2 * self.searches[j].error:
                plan(self.searches + j, &self.levels)

    cdef void end_round_if_over(self) noexcept nogil:
        cdef Py_ssize_t cursor = self.cursor
        if self.next_parameter() < 0:
            self.end_round()
        else:
            self.cursor = cursor

    def propose(self, Py_ssize_t most):
        """Return the next pairs of points, a row for each point: at most `most`, or none."""
        cdef Py_ssize_t j, row
        self.proposed = []
        while 2 * len(self.proposed) + 2 <= most and (j := self.next_parameter()) >= 0:
            self.proposed.append(j)
        points = np.empty((2 * len(self.proposed), len(self.x)))
        points[:] = self.x
        for row in range(len(points)):
            j = self.proposed[row // 2]
            points[row, self.indices[j]] = place_of(self.searches + j, row % 2)
        return points

    def take(self, rows):
        """Take the residuals at those points."""
        cdef Py_ssize_t i, j
        proposed, self.proposed = self.proposed, []
        for i, j in enumerate(proposed):
            array_to_row(rows[2 * i], self.work, self.n_residuals)
            array_to_row(rows[2 * i + 1], self.work + self.stride, self.n_residuals)
            self.read(j)
        if proposed:
            self.end_round_if_over()

    cdef void assume_column(
        self, Py_ssize_t j, double multiple, const double* column, double length
    ) noexcept nogil:
        cdef StepSearch* search = self.searches + j
        cdef double slope = self.length_of(column)
        cdef double step = max(min(search.step, BEST_BEND * length), least_step(search))
        cdef double bend = step / (2 * length), response = multiple * slope * step
        self.kernels.combine(self.column(j), 1 / slope, column, 0, column, self.stride)
        keep(search, Sample(step, response, response * bend, bend), ASSUMED_ERROR)
        search.has_response, search.step = True, 0
        if j == self.n_parameters - 1:
            self.end_round()
            self.n_rounds = MOST_ROUNDS

    def assume(self, columns):
        """Take each column, with the length over which it holds."""
        for j in range(self.n_parameters):
            column, length = next(columns)
            array_to_row(column, self.work, self.n_residuals)
            self.assume_column(j, 1, self.work, length)

    @property
    def signal(self):
        """The length of the residuals, or of the model's largest term."""
        return self.levels.signal

    @property
    def lacks_probes(self):
        """Whether some parameter has no derivative yet, and its search is not over."""
        cdef Py_ssize_t j
        for j in range(self.n_parameters if self.n_rounds < MOST_ROUNDS else 0):
            if not (self.searches[j].is_flat or self.has_derivative(j)):
                if self.searches[j].step > 0:
                    return True
        return False

    @property
    def is_constant(self):
        """Whether no step of any parameter had a response."""
        cdef Py_ssize_t j
        for j in range(self.n_parameters):
            if self.searches[j].has_response or not self.searches[j].is_flat:
                return False
        return True

    def steps(self):
        """Return each parameter's step, or 0 if it has no derivative."""
        return [self.searches[j].best.step * self.has_derivative(j)
                for j in range(self.n_parameters)]

    def slopes(self):
        """Return the lengths of the Jacobian's columns, or 0 likewise."""
        return [self.searches[j].best.response / step if step else 0
                for j, step in enumerate(self.steps())]

    def lengths(self):
        """Return the distance over which each column changes by its own length, or 0 likewise."""
        return [step / max(self.searches[j].best.bend, 1e-300)
                for j, step in enumerate(self.steps())]

    def jacobian(self):
        """Return it with a row for each parameter."""
        return [slope * row_to_array(self.column(j), self.n_residuals)
                for j, slope in enumerate(self.slopes())]

    def adopt(self, rows):
        """Take more exact derivatives, a row for each of the user's parameters, where they agree.

        Return the indices of those that the differences refute.
        """
        cdef Py_ssize_t j
        cdef Sample* best
        cdef double gap, length
        cdef list refuted = []
        for j in range(self.n_parameters):
            best = &self.searches[j].best
            if not self.has_derivative(j):
                continue
            row = rows[self.indices[j]] * (best.step / best.response)
            array_to_row(row, self.work, self.n_residuals)
            length = self.length_of(self.work)
            self.kernels.combine(
                self.work + self.stride, 1, self.work, -1, self.column(j), self.stride
            )
            gap = self.length_of(self.work + self.stride)
            if gap <= 8 * self.error(j) + 1e-9:
                self.kernels.combine(
                    self.column(j), 1 / length, self.work, 0, self.work, self.stride
                )
                best.response *= length
            elif not gap <= max(8 * best.bend, 1e-3):
                refuted.append(self.indices[j])
        return refuted
