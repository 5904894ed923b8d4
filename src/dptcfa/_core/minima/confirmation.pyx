"""Takes one start to a minimum, confirms it, and finds out whether it is a new one.

A descent's end is confirmed by a second descent from nearby. At a saddle that ends lower, at a kink
somewhere else, and in a flat valley as low but beside it. Two minima are distinct if some point
between them is higher than both (Ursem's hill-valley test), and no flat valley leads round that.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from ..base.box cimport INTEGER, UNORDERED
from ..base.component cimport State, row_to_array
from ..base.score cimport describe_scores, is_brighter
from ..search.local cimport is_float32
from .found cimport ACCURACY, GROUP, HEAD, IS_FLAT, MARKER, ROLE, VALUE
from .nested cimport EVOLUTION


cdef enum:
    MOST_ATTEMPTS = 6
    MOST_WALKED = 120     # steps
    MOST_FAILED_STEPS = 4  # in a row
    N_GAUGED = 8           # points, of which half are far nearer


# In widths of the scaling box.
cdef double LONGEST_OFFSET = 1e-3  # of the second descent's start
cdef double LONGEST_STEP = 0.05    # along a valley
cdef double FAR_OUT = 1e9          # beyond an open end, where a descent has diverged

# As shares of that offset.
cdef double GAUGED = 1e-4
cdef double SAME_PLACE = 0.01

cdef double NEARER = 0.02
cdef double SAME_END = 1e-6        # the descents' difference, over the rise at the second's start
cdef double FURTHER_WALKS = 0.15   # the chance of seeking far parts of the valley, once it has one
cdef double INERTIA = 1.5          # above 1, so that a walk follows a bend away from its goal


cdef inline double rounding(double value) noexcept nogil:
    # Round numbers fit in single precision too, but seldom need its last bits.
    cdef bint is_single = is_float32(value) and not is_float32(257 * value)
    return (4 * FLT_EPSILON if is_single else 256 * DBL_EPSILON) * fabs(value) + DBL_MIN


cdef inline double offset_for(double radius) noexcept nogil:
    return min(LONGEST_OFFSET, 0.03 * radius)


cdef class MinimumSearch(NestedSearch):
    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, _gate, _descent, _cma, _is_served,
        Minima minima not None, *_args
    ):
        if minima.dim != self.box.dim or size < N_GAUGED:
            raise ValueError("the minima are of another box, or the batches are too small")
        self.minima = minima
        self.other = self.new_reals(3 * self.stride)
        self.walker, self.heading = self.other + self.stride, self.other + 2 * self.stride

    cdef int describe(self, State state) except -1:
        NestedSearch.describe(self, state)
        state.count("phase", &self.phase)
        state.reals("radius", &self.radius)
        state.reals("accuracy", &self.accuracy)
        state.flag("is_flat", &self.is_flat)
        state.flag("is_refined", &self.is_refined)
        state.flag("may_refine", &self.may_refine)
        state.flag("is_at_edge", &self.is_at_edge)
        state.flag("is_record", &self.is_record)
        state.count("n_attempts", &self.n_attempts)
        state.reals("group", &self.group)
        state.reals("nearest", &self.nearest)
        state.count("axis", &self.axis, 2 * self.box.dim)
        state.reals("step", &self.step)
        state.flag("has_moved", &self.has_moved)
        state.flag("is_on_plateau", &self.is_on_plateau)
        state.reals("other", self.other, 3 * self.stride)
        describe_scores(state, "other_score", &self.other_score, 1)
        state.reals("other_group", &self.other_group)
        state.reals("other_distance", &self.other_distance)
        state.reals("slack", &self.slack)
        state.flag("is_other_flat", &self.is_other_flat)
        state.reals("compared", self.compared, MOST_COMPARED)
        state.count("n_compared", &self.n_compared, MOST_COMPARED)
        state.count("n_tests", &self.n_tests)
        needs_descent = self.phase in (GAUGING, BRIDGING) or self.active
        state.require(self.descent is not None or not needs_descent, "phase")
        return state.count("n_failures", &self.n_failures)

    cdef void explore(self, double radius, Py_ssize_t cma_size) noexcept nogil:
        self.radius, self.n_attempts, self.group = radius, 0, -1
        self.is_refined = self.is_record = False
        self.may_refine = self.may_evolve and not cma_size
        if cma_size:
            self.phase = SMOOTHING
            self.begin_evolution(0.25 * radius, cma_size, self.gate.best_score.value)
        else:
            self.descend()

    cdef void descend(self) noexcept nogil:
        self.phase, self.is_flat = DESCENDING, False
        if self.descent is None:
            self.after_descent()
        else:
            self.begin_descent(self.x, min(2 * self.radius, 1), self.minima.limit)

    cdef void move_to_end(self) noexcept nogil:
        if is_brighter(self.end_score, self.best):
            self.kernels.copy(self.x, self.end, self.stride)
            self.best = self.end_score
        self.zooms = True
        self.reset_scaling()

    cdef Py_ssize_t find_row(self, const double* point, double value, double within) noexcept nogil:
        """Return a confirmed row that is so near and no higher, or -1."""
        cdef Py_ssize_t i
        for i in range(self.minima.n_rows):
            if self.minima.row(i)[VALUE] > value:
                break
            if self.minima.row(i)[ROLE] != MARKER:
                if self.square_between(point, self.minima.point(i)) < within * within:
                    return i
        return -1

    cdef bint is_in_vain(self) noexcept nogil:
        """Whether the inner search has gone on too long, or has no more to tell."""
        cdef double most = (self.box.dim + 2) * (200.0 + 20 * self.box.dim)
        cdef double value = self.end_score.value, within = SAME_PLACE * offset_for(self.radius)
        cdef double lowest = self.gate.best_score.value
        if self.active == EVOLUTION:
            most *= self.cma.n_drawn
            if self.spread() < 1e-15:
                self.cma.has_settled = True
                return True
        if self.phase == WALKING and self.is_on_floor():
            return True
        if self.phase == RETURNING and self.end_score.violation == 0:
            if fabs(value - self.best.value) <= self.return_tolerance():
                if self.square_between(self.x, self.end) < within * within:
                    return True
        if self.phase in (SMOOTHING, REFINING) and self.spread() < 0.01:
            # Only a minimum as low as the best cannot be a ripple on the way.
            within, value = 2 * self.spread(), lowest + 1e-6 * (value - lowest)
        elif self.phase != DESCENDING or self.box.n_integers or self.box.is_loose_at(self.end):
            return self.n_used > most
        return self.n_used > most or self.find_row(self.end, value, within) >= 0

    cdef void after_inner(self) noexcept nogil:
        if self.phase == RETURNING:
            self.after_return()
        elif self.phase == REPEATING:
            self.after_repeat()
        elif self.phase == WALKING:
            self.after_walk()
        elif self.phase == DESCENDING:
            self.move_to_end()
            self.after_descent()
        else:
            # It may also have given up, or have met a known minimum.
            self.is_refined = self.cma.has_settled and self.spread() < 1e-7
            if self.best.value <= self.rival or self.end_score.value <= self.rival:
                self.is_refined |= self.cma.is_finished and (
                    self.cma.has_settled or self.spread() < LONGEST_OFFSET
                )
            self.move_to_end()
            if not (self.cma.is_finished or self.is_refined or self.is_record):
                self.phase = IDLE
            else:
                self.descend()

    cdef void after_descent(self) noexcept nogil:
        self.accuracy = rounding(self.best.value) if self.best.value < INFINITY else 0
        if self.box.n_integers:
            self.begin_steps(False)
        else:
            self.after_integers()

    cdef void after_integers(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double offset = offset_for(self.radius)
        cdef bint is_usable = self.best.violation == 0 and fabs(self.best.value) < INFINITY
        for j in range(self.box.dim):
            is_usable &= self.box.beyond_sampling(j, self.x[j]) < FAR_OUT
        self.phase = IDLE
        if not is_usable:
            return
        j = self.find_row(self.x, self.best.value + self.accuracy, SAME_PLACE * offset)
        if j >= 0 and self.has_same_integers(self.minima.point(j)):
            return
        if not (self.best.value < self.minima.limit or self.is_record):
            self.enter(MARKER)
        elif self.descent is None:
            self.confirm()
        else:
            self.phase = GAUGING

    cdef void begin_steps(self, bint is_on_plateau) noexcept nogil:
        self.phase, self.is_on_plateau = STEPPING, is_on_plateau
        self.axis, self.step, self.has_moved = 0, 1, False

    cdef Py_ssize_t propose_step(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double step
        while self.axis < 2 * self.box.dim:
            j, step = self.axis // 2, self.step if self.axis % 2 else -self.step
            self.kernels.copy(self.trials, self.x, self.stride)
            if self.box.kinds[j] & INTEGER:
                if not self.is_on_plateau:
                    self.trials[j] = self.place_of(j, self.integer_at(j, self.x[j]) + step)
            elif self.is_on_plateau:
                step *= offset_for(self.radius) * self.scaling.width[j]
                self.box.set(self.trials, j, self.x[j] + step)
            if self.trials[j] != self.x[j]:
                return 1
            self.axis, self.step = self.axis + 1, 1
        if self.has_moved:
            self.is_refined = False
            self.descend()
        elif self.is_on_plateau:
            self.confirm()
        else:
            self.after_integers()
        return 0

    cdef void take_step(self) noexcept nogil:
        """Go on along an axis while the values tie. Among integers that tie, take the least."""
        cdef Py_ssize_t j = self.axis // 2
        cdef Score score = self.trial_scores[0]
        cdef bint is_tied = score.violation == self.best.violation and (
            fabs(score.value - self.best.value) <= self.accuracy
        )
        cdef bint is_less = not (self.is_on_plateau or self.axis % 2)
        cdef double reach = fabs(self.trials[j] - self.x[j])
        cdef double room = self.box.bounds.high[j] - self.x[j] if self.axis % 2 else (
            self.x[j] - self.box.bounds.low[j]
        )
        self.is_flat |= is_tied
        if is_brighter(score, self.best) and not is_tied or (
            is_tied and is_less and score.value <= self.best.value
            and self.box.beyond_sampling(j, self.trials[j]) == 0
        ):
            self.x[j], self.best, self.has_moved = self.trials[j], score, True
            self.step = 1 if self.box.kinds[j] & UNORDERED else 2 * self.step
            if self.box.beyond_sampling(j, self.x[j]) > FAR_OUT:
                self.phase = IDLE
        elif self.box.kinds[j] & UNORDERED and reach + 1 < room:
            self.step += 1
        elif is_tied and reach < min(room, self.scaling.width[j]) and self.step < 1e15:
            self.step += 1 + <Py_ssize_t> (self.step / 2)
        elif is_tied and self.is_on_plateau and (
            0 < self.box.beyond_sampling(j, self.x[j]) < self.box.beyond_sampling(j, self.trials[j])
        ):
            self.phase = IDLE  # the values only level off towards an open end
        else:
            self.axis, self.step = self.axis + 1, 1

    cdef Py_ssize_t propose_own(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double length
        if self.phase == STEPPING:
            return self.propose_step()
        if self.phase == GAUGING:
            for i in range(N_GAUGED):
                if i % 2 == 0:
                    length = GAUGED if 2 * i < N_GAUGED else GAUGED * NEARER
                    self.scatter_step(self.work, length * offset_for(self.radius))
                self.kernels.advance(
                    self.trial(i), self.x, 1 - 2 * (i % 2), self.work, &self.box.bounds
                )
            return N_GAUGED
        if self.phase == COMPARING and is_brighter(self.best, self.other_score):
            return self.propose_between(self.other, self.x, self.test_share())
        if self.phase == COMPARING:
            return self.propose_between(self.x, self.other, self.test_share())
        if self.phase == BRIDGING:
            return self.propose_between(self.walker, self.end, 0.47)
        self.is_finished = True
        return 0

    cdef void take_own(self) noexcept nogil:
        cdef double rise
        if self.phase == STEPPING:
            self.take_step()
        elif self.phase == GAUGING:
            self.take_gauge()
        elif self.phase == COMPARING:
            self.take_comparison()
        elif self.phase == BRIDGING:
            rise = self.trial_scores[0].value - self.best.value
            self.end_step(
                rise <= self.slack + 0.5 * fabs(self.first.value - self.best.value)
                or self.trial_scores[0].violation > 0 and self.n_constraints > 0
            )

    cdef void take_gauge(self) noexcept nogil:
        """Differences over so short a distance come from noise, a kink or a bound."""
        cdef Py_ssize_t i, j
        cdef double change, offset = offset_for(self.radius)
        cdef double far = 0, near = 0
        self.is_at_edge = False
        for i in range(self.n_trials):
            change = fabs(self.trial_scores[i].value - self.best.value)
            self.is_at_edge |= self.trial_scores[i].violation > 0
            if change < INFINITY and 2 * i < N_GAUGED:
                far = max(far, change)
            elif change < INFINITY:
                near = max(near, change)
        cdef bint is_smooth = 0 < near < 0.2 * NEARER * far  # it shrinks as a parabola does
        self.accuracy = max(self.accuracy, 4 * (near if is_smooth else max(near, far)))
        for j in range(self.box.dim):
            self.work[j] = self.x[j]
            if not self.box.kinds[j] & INTEGER:
                change = offset * self.scaling.width[j] * (0.3 + 0.7 * self.stream.unit())
                change *= 1 if self.stream.below(2) else -1
                if not self.box.bounds.low[j] < self.x[j] + change < self.box.bounds.high[j]:
                    change = -change
                self.box.set(self.work, j, self.x[j] + change)
        self.phase = RETURNING
        self.begin_descent(self.work, 10 * offset, INFINITY)

    cdef double return_tolerance(self) noexcept nogil:
        """The accuracy would let a descent pass that has stalled close to a kink."""
        cdef double rise = fabs(self.first.value - self.best.value)
        if self.is_refined or self.n_constraints or not rise < INFINITY:
            return self.accuracy
        return SAME_END * rise + rounding(self.best.value)

    cdef void after_return(self) noexcept nogil:
        cdef double tolerance = self.return_tolerance()
        cdef double change = self.end_score.value - self.best.value
        cdef double distance = sqrt(self.square_between(self.x, self.end))
        if self.end_score.violation > 0:
            change = INFINITY
        cdef bint is_beside = distance > SAME_PLACE * offset_for(self.radius)
        if change < -tolerance:
            self.move_to_end()
            self.n_attempts += 1
            self.may_refine |= self.is_refined
            self.is_refined = False
            if self.n_attempts >= MOST_ATTEMPTS:
                self.phase = IDLE
            elif self.may_refine:
                self.refine()
            else:
                self.descend()
        elif change <= tolerance:
            self.move_to_end()
            self.is_flat |= is_beside
            if is_beside or change < 0:
                self.accuracy = max(self.accuracy, 4 * fabs(change))
            self.begin_steps(True)  # a descent also returns to an inflection, from one side
        elif self.is_refined:
            self.phase = REPEATING
            self.begin_evolution(offset_for(self.radius), self.cma.size // 4, self.best.value)
        else:
            self.n_attempts += 1
            if self.n_attempts >= MOST_ATTEMPTS or self.may_evolve and not self.may_refine:
                self.phase = IDLE
            elif self.may_refine:
                self.refine()
            else:
                self.descend()

    cdef void after_repeat(self) noexcept nogil:
        """Among fine ripples it seldom finds the same minimum. Along an edge it must."""
        cdef double change = self.end_score.value - self.best.value
        if self.end_score.violation > 0:
            change = INFINITY
        self.n_attempts += 1
        if change >= -self.accuracy and (change <= self.accuracy or not self.is_at_edge):
            self.is_flat |= change <= self.accuracy and (
                sqrt(self.square_between(self.x, self.end)) > 0.1 * offset_for(self.radius)
            )
            self.move_to_end()
            self.confirm()
        elif self.n_attempts >= MOST_ATTEMPTS:
            self.phase = IDLE
        else:
            self.move_to_end()
            self.descend()

    cdef void refine(self) noexcept nogil:
        self.phase = REFINING
        self.begin_evolution(0.05 * self.radius, self.cma.size // 8, self.minima.limit)

    cdef void confirm(self) noexcept nogil:
        self.n_compared, self.nearest = 0, INFINITY
        self.compare_next()

    cdef bint has_same_integers(self, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim if self.box.n_integers else 0):
            if self.box.kinds[j] & INTEGER:
                if self.integer_at(j, point[j]) != self.integer_at(j, self.x[j]):
                    return False
        return True

    cdef void compare_next(self) noexcept nogil:
        """Choose the nearest minimum that it has yet to be compared with, or enter it."""
        cdef Py_ssize_t i, k, chosen = -1
        cdef double square, least = 4 * self.nearest * self.nearest
        cdef double* row
        cdef bint is_due
        for i in range(self.minima.n_rows if self.n_compared < MOST_COMPARED else 0):
            row = self.minima.row(i)
            is_due = row[ROLE] != MARKER and row[GROUP] != self.group
            for k in range(self.n_compared):
                is_due &= row[GROUP] != self.compared[k]
            if not is_due:
                continue
            if self.is_flat or row[IS_FLAT] or self.has_same_integers(self.minima.point(i)):
                square = self.square_between(self.x, self.minima.point(i))
                if square < least:
                    chosen, least = i, square
        if chosen < 0:
            if self.is_fit and self.group < 0:
                self.phase, self.is_finished = ENTERING, True
            else:
                self.enter(HEAD)
            return
        row = self.minima.row(chosen)
        for k in range(self.box.dim):
            self.other[k] = self.minima.point(chosen)[k]
        self.other_score, self.other_distance = Score(0, row[VALUE]), sqrt(least)
        self.other_group = self.compared[self.n_compared] = row[GROUP]
        self.slack, self.is_other_flat = max(self.accuracy, row[ACCURACY]), row[IS_FLAT] != 0
        self.phase, self.n_tests, self.n_compared = COMPARING, 0, self.n_compared + 1
        # Where a fit has lost a term, all points with that sum of squares give the same curve.
        if self.is_fit and self.is_flat and self.is_other_flat and self.is_tied():
            if self.best.value > 1e3 * self.slack:
                self.join()

    cdef double test_share(self) noexcept nogil:
        """Return where the next point lies, from the higher end. A low hill is close to that."""
        cdef double share = 0.22
        cdef Py_ssize_t _
        if self.n_tests < 2:
            return 0.73 if self.n_tests else 0.47
        for _ in range(min(self.n_tests - 2, 100)):
            share *= 0.35
        return share

    cdef Py_ssize_t propose_between(
        self, const double* a, const double* b, double t
    ) noexcept nogil:
        self.kernels.combine(self.work, 1, b, -1, a, self.stride)
        self.kernels.advance(self.trials, a, t, self.work, &self.box.bounds)
        return 1

    cdef void take_comparison(self) noexcept nogil:
        cdef Score score = self.trial_scores[0]
        cdef double offset = offset_for(self.radius)
        cdef bint is_hill = score.value > max(self.best.value, self.other_score.value) + self.slack
        # Between two ends on a curved constraint there is always a little violation.
        if score.violation > 0:
            is_hill = self.other_distance > offset or is_hill and score.value < INFINITY
        self.n_tests += 1
        if not is_hill:
            if self.n_tests > 3 and self.test_share() * self.other_distance < 0.1 * offset:
                self.join()
        elif (
            (self.is_flat or self.is_other_flat) and self.is_tied() and self.descent is not None
            and self.has_same_integers(self.other)
        ):
            self.kernels.copy(self.walker, self.x, self.stride)
            self.kernels.copy(self.heading, self.box.zeros, self.stride)
            self.n_tests, self.n_failures, self.step = 0, 0, 4 * offset
            self.walk()
        else:
            self.compare_next()

    cdef void join(self) noexcept nogil:
        """No hill parts the two. Unless they tie, the higher one is no minimum."""
        if self.is_tied():
            if self.group >= 0:
                self.minima.merge(self.group, self.other_group)
            self.group = self.other_group
            if not (self.is_flat and self.stream.unit() < FURTHER_WALKS):
                self.nearest = min(self.nearest, self.other_distance)
        elif self.best.value < self.other_score.value:
            self.minima.demote(self.other_group)
            self.n_compared -= 1
        else:
            if self.group >= 0 and self.is_flat:
                self.minima.demote(self.group)
            self.group = -1
            self.enter(MARKER)
            return
        self.compare_next()

    cdef void walk(self) noexcept nogil:
        """Step towards the other minimum, and let a descent return to the valley's floor."""
        cdef double left = sqrt(self.square_between(self.walker, self.other))
        if self.n_tests >= MOST_WALKED or self.n_failures >= MOST_FAILED_STEPS or not left > 0:
            self.compare_next()
            return
        self.step = min(self.step, 0.7 * left, LONGEST_STEP)
        self.kernels.combine(self.work, 1 / left, self.other, -1 / left, self.walker, self.stride)
        self.kernels.combine(self.work, 1, self.work, INERTIA, self.heading, self.stride)
        left = sqrt(self.square_between(self.work, self.box.zeros))
        self.kernels.advance(self.work, self.walker, self.step / left, self.work, &self.box.bounds)
        self.phase, self.n_tests = WALKING, self.n_tests + 1
        self.begin_descent(self.work, self.step, INFINITY)

    cdef bint is_on_floor(self) noexcept nogil:
        cdef double rise = fabs(self.first.value - self.best.value)
        cdef double highest = self.best.value + self.slack + (1e-5 * rise if rise < INFINITY else 0)
        return self.end_score.violation == 0 and self.end_score.value <= highest

    cdef void after_walk(self) noexcept nogil:
        cdef double moved = sqrt(self.square_between(self.walker, self.end))
        if self.is_on_floor() and 0.05 * self.step < moved < 2 * self.step:
            self.phase = BRIDGING
        else:
            self.end_step(False)

    cdef void end_step(self, bint is_good) noexcept nogil:
        cdef double moved = sqrt(self.square_between(self.walker, self.end))
        self.n_failures = 0 if is_good else self.n_failures + 1
        self.step *= 2 if is_good else 0.4
        if is_good:
            self.kernels.combine(
                self.heading, 1 / moved, self.end, -1 / moved, self.walker, self.stride
            )
            self.kernels.copy(self.walker, self.end, self.stride)
            if sqrt(self.square_between(self.walker, self.other)) < offset_for(self.radius):
                self.join()
                return
        self.walk()

    cdef void enter(self, Py_ssize_t role) noexcept nogil:
        self.phase = IDLE
        self.minima.add(
            self.x, self.best.value, self.accuracy, self.is_flat, self.group, role,
            self.gate.count_tried(),
        )

    @property
    def candidate(self):
        """The point, value and accuracy of a fit's minimum that awaits `enter_in`, or None."""
        if self.phase == ENTERING:
            return row_to_array(self.x, self.box.dim), self.best.value, self.accuracy

    def enter_in(self, double group):
        """Enter it in that group, or for -1 as a new minimum."""
        self.group, self.is_finished = group, False
        self.enter(HEAD)
