"""The search for one data set's lowest minimum: descents, until the evidence is enough.

The first starts from the dictionary, and is usually the last. Later ones take turns between its
next best entries in other basins, and the hops and draws of a single fit.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt

from ..base.box cimport Space
from ..base.score cimport Score, darkest
from ..base.stream cimport Stream
from ..engine.gate cimport Gate
from ..objectives.residuals cimport LINEAR, Loss
from ..squares cimport evidence
from ..squares.marquardt cimport TRYING
from .dictionary cimport GROUP, Excluded


cdef double LEAST_GAIN = 1e-5       # as a share of the value
cdef double AGREEING = 1.002        # a ratio of values, of which one may be cut short
cdef double NEGLIGIBLE = 5e-3       # a gain, in variances of the noise
cdef double WORTHWHILE = 0.05       # the same
cdef double CHANCE_GAIN = 20        # what a search finds in noise, and 2 more for each variable
cdef double LEAST_SIGNIFICANT = 8   # a term, in deviations of the noise
cdef double LEAST_UNCLEAR = 2.5, LEAST_PATTERN = 4  # standard normal deviates
cdef double LINEAR_SHARE = 0.6      # of a peak, that a move by its linear length changes
cdef double OTHER_TERM = 0.3        # a chance
cdef double TURN = 6.283185307179586

cdef enum:
    LEAST_FREEDOM = 15  # degrees, for a pattern to show
    STEPS_IN_NOISE = 4
    N_AGREEING = 5      # independent starts that end a search, if they meet no other minimum
    FIRST_STARTS = 12   # after a gain, of which a third are splits
    NEAR_STARTS = 20    # under loose bounds, before any lies far from the first


@cython.final
cdef class Search(Component):
    def __cinit__(
        self, Space space not None, Loss loss not None, Dictionary dictionary not None,
        Starts starts, Py_ssize_t size,
    ):
        self.box, self.dictionary, self.starts = space.box, dictionary, starts
        self.data = DataSet(self.box, loss.n_residuals)
        self.searcher = MultistartMarquardt(self.box, Stream(0), 0, size, Gate(space, 0, False), loss)
        self.searcher.seeks_linearity, self.searcher.enough = False, evidence.NONE
        self.searcher.evidence.may_use_order = True
        self.probes = KnownProbes(self.searcher, self.data, dictionary.terms)
        self.visited = self.new_reals((MOST_MATCHES + 4) * self.box.stride)
        self.lengths = self.visited + (MOST_MATCHES + 2) * self.box.stride
        self.slopes = self.lengths + self.box.stride
        self.predictions = self.new_reals(self.data.stride)

    cdef void begin(
        self, uint64_t key, const double* start, Py_ssize_t entry, const double* spare_guess
    ) noexcept nogil:
        cdef Py_ssize_t j, n_rows = self.data.n_used
        self.searcher.renew(key, n_rows, self.dictionary.terms.linearity)
        self.probes.begin()
        if self.data.uses_deviance:  # its residuals are linear in nothing
            self.searcher.linearity.forget()
        self.searcher.negligible = NEGLIGIBLE / max(n_rows, 50)
        self.searcher.gate.best_score = darkest()
        self.box.kernels.copy(self.searcher.gate.best_point, self.box.zeros, self.box.stride)
        self.lot, self.spare_guess = self.searcher.stream.unit(), spare_guess
        self.value = self.first_value = INFINITY
        self.value_of_mean = self.weakest = NAN
        self.strength, self.look = WEAK, PATTERN
        self.n_starts = self.n_futile = self.n_matches = self.n_agreeing = 0
        self.held, self.is_independent = -1, False
        self.is_finished = self.is_exact = self.is_strong = self.has_gained = False
        for j in range(self.box.dim):
            self.visited[j], self.lengths[j] = 0 if start == NULL else start[j], 0
        if start == NULL:
            self.start_from_draws()
            return
        if entry >= 0:
            self.note_entry(entry)
        self.searcher.is_relative = self.starts.is_loose
        self.searcher.start_classic(start)
        self.searcher.is_solved = entry >= 0 and n_rows == self.data.n_rows

    cdef Py_ssize_t propose(self) noexcept nogil:
        self.searcher.n_trials = self.searcher.propose(0)
        self.probes.sort_out()
        return self.probes.n_unknown

    cdef void score(self, Py_ssize_t row, const double* predictions) noexcept nogil:
        cdef double* residuals = self.searcher.residuals_of(row)
        cdef double value
        self.data.find_residuals(residuals, predictions)
        if self.searcher.loss.kind == LINEAR:
            value = self.box.kernels.dot(residuals, residuals, self.data.stride)
        else:
            value = self.searcher.loss.total(residuals, self.data.n_used)
        self.searcher.trial_scores[row] = Score(0, value) if value < INFINITY else darkest()
        if value < self.searcher.gate.best_score.value:
            self.searcher.gate.best_score = Score(0, value)
            self.box.kernels.copy(
                self.searcher.gate.best_point, self.searcher.trial(row), self.box.stride
            )
            if self.data.uses_deviance:
                self.box.kernels.copy(self.predictions, predictions, self.data.stride)

    cdef bint repeat_if_unconfirmed(self) noexcept nogil:
        """Descend again from the end, with every column from a short probe."""
        if self.searcher.linearity.n_linear == 0 or not self.searcher.has_settled:
            return False
        if self.searcher.value <= self.searcher.floor:
            return False
        if self.probes.is_confirmed and not self.searcher.doubts_linearity:
            return False
        self.searcher.doubts_linearity = True
        self.searcher.start_classic(self.searcher.x)
        return True

    cdef bint take(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.probes.n_unknown):
            self.score(self.probes.unknown[i], predictions + i * self.data.stride)
        self.probes.complete()
        cdef bint was_starting = self.searcher.is_starting
        self.searcher.take()
        if was_starting and self.first_value == INFINITY and self.n_starts == 0:
            self.first_value = self.searcher.value
        if not (self.searcher.is_finished or self.is_pointless()):
            return False
        cdef bint is_record = self.searcher.value < self.searcher.value_to_beat * (1 - 1e-6)
        if is_record and self.repeat_if_unconfirmed():
            return False
        self.searcher.is_finished = True
        self.n_starts += 1
        self.n_futile += 1
        if is_record:
            self.keep_minimum()
        elif self.is_independent:
            self.n_agreeing += 1 if self.searcher.value < AGREEING * self.value else -1
        if self.n_starts == 1:
            self.n_futile, self.first_kind = 0, self.strength * N_LOOKS + self.look
            self.is_searched = self.lot < self.effort.shares[self.first_kind]
        return is_record

    cdef double variance(self, double value) noexcept nogil:
        if self.starts.are_counts:
            return max(value / max(self.data.n_used - self.box.dim, 1), 1)
        return value / max(self.data.n_used - self.box.dim, 1)

    cdef bint explains_nothing(self, double value) noexcept nogil:
        if self.value_of_mean != self.value_of_mean:
            self.value_of_mean = self.data.value_of_mean(self.searcher.loss)
        cdef double by_chance = (CHANCE_GAIN + 2 * self.box.dim) * self.variance(value)
        return self.value_of_mean - value <= by_chance

    cdef bint is_pointless(self) noexcept nogil:
        """Whether the descent is closing in on no lower minimum, or only follows the noise."""
        cdef double value = self.searcher.value, promise = self.searcher.promise
        if self.searcher.phase != TRYING or self.searcher.is_starting:
            return False
        if promise < 1e-3 * value and not self.searcher.tangent.region.damping:
            if value - 5 * promise > self.searcher.value_to_beat:
                return True
        if self.searcher.n_steps < STEPS_IN_NOISE or not self.explains_nothing(value):
            return False
        return self.data.pattern(
            self.searcher.residuals, self.predictions, self.searcher.loss, self.box.dim
        ) < LEAST_UNCLEAR

    cdef void keep_minimum(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double gain = self.value - self.searcher.value
        cdef bint was_empty = self.strength == EMPTY
        self.value = self.searcher.value
        self.searcher.value_to_beat = (1 - LEAST_GAIN) * self.value
        self.is_exact = self.value <= self.searcher.floor
        self.box.kernels.copy(self.visited, self.searcher.x, self.box.stride)
        for j in range(self.box.dim):
            self.lengths[j] = self.searcher.evidence.lengths[j]
            if not (self.searcher.evidence.is_determined and self.lengths[j] < INFINITY):
                self.lengths[j] = 0
            self.slopes[j] = self.searcher.slopes[j]
        self.weakest = self.find_weakest()
        self.is_strong = self.is_exact or self.searcher.evidence.grade >= evidence.STRONG
        self.classify()
        if self.n_starts > 1 and gain > WORTHWHILE * self.variance(self.value):
            if not (was_empty and self.strength == EMPTY):
                self.has_gained, self.n_futile, self.n_agreeing = True, 0, 0

    cdef double find_weakest(self) noexcept nogil:
        """Wide probes overstate a term that is smaller than their effect, so heights count too."""
        cdef Py_ssize_t i
        cdef double size, least = INFINITY, weakest = self.searcher.evidence.weakest
        cdef bint are_all_sized = True
        for i in range(self.dictionary.n_linear, self.box.dim):
            size = self.dictionary.terms.size_for(
                self.dictionary.terms.order[i], self.visited, self.slopes
            )
            least, are_all_sized = min(size, least), are_all_sized and size < INFINITY
        least *= LINEAR_SHARE / sqrt(self.variance(self.value))
        # Residuals of low counts bend even where the model does not, and understate a term.
        if self.data.uses_deviance and (are_all_sized or not self.explains_nothing(self.value)):
            return 1.5 * least
        return least if least < INFINITY and not least >= weakest else weakest

    cdef void classify(self) noexcept nogil:
        cdef Py_ssize_t grade = self.searcher.evidence.grade
        cdef double pattern = self.data.pattern(
            self.searcher.residuals, self.predictions, self.searcher.loss, self.box.dim
        )
        # This test needs no order among the rows. The residuals of low counts always fail it.
        if self.searcher.evidence.correlation > pattern and not self.data.uses_deviance:
            pattern = self.searcher.evidence.correlation
        self.look = PATTERN if pattern > LEAST_PATTERN else UNCLEAR
        if pattern < LEAST_UNCLEAR and self.data.n_used - self.box.dim >= LEAST_FREEDOM:
            self.look = NOISE
        if self.is_exact or self.data.n_used <= self.box.dim:
            self.look = NOISE
        if self.is_exact or grade == evidence.SURE:
            self.strength = SURE
        elif grade == evidence.STRONG:
            self.strength = STRONG
        elif self.weakest > LEAST_SIGNIFICANT and self.searcher.evidence.is_determined:
            self.strength = SIGNIFICANT
        else:
            self.strength = EMPTY if self.explains_nothing(self.value) else WEAK
        self.held = self.find_held()
        if self.strength >= SIGNIFICANT and self.held >= 0 and not self.is_exact:
            self.strength = BOUNDED

    cdef Py_ssize_t find_held(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double gap, least = 0.01 * sqrt(self.variance(self.value))
        for i in range(self.dictionary.n_linear, self.box.dim):
            j = self.dictionary.terms.order[i]
            gap = min(
                self.searcher.x[j] - self.box.bounds.low[j],
                self.box.bounds.high[j] - self.searcher.x[j],
            )
            if gap * self.searcher.slopes[j] <= least and gap <= 1e-3 * self.box.sampling.width[j]:
                return j
        return -1

    cdef void start_across(self) noexcept nogil:
        """An angle that a bound holds back has its minimum a turn away, or by the other bound."""
        cdef double* start = self.visited + (MOST_MATCHES + 1) * self.box.stride
        cdef Py_ssize_t j = self.held
        cdef double turn = min(TURN, self.box.bounds.width[j])
        if self.box.bounds.width[j] == 360:
            turn = 360
        self.box.kernels.copy(start, self.visited, self.box.stride)
        start[j] += turn if 2 * (start[j] - self.box.bounds.low[j]) < self.box.bounds.width[j] else -turn
        self.held = -1
        self.searcher.start_classic(start)

    cdef Py_ssize_t patience(self) noexcept nogil:
        cdef Py_ssize_t kind = self.strength * N_LOOKS + self.look
        # With no variable that is not linear, there is one minimum.
        if self.searcher.linearity.n_linear == self.box.dim and self.value < INFINITY:
            return 0
        if self.has_gained or self.lot < self.effort.shares[kind]:
            return self.effort.full[kind]
        return self.effort.least[kind]

    cdef void go_on(self) noexcept nogil:
        if not self.searcher.is_finished:
            return
        cdef bint tries_across = self.held >= 0 and self.strength != EMPTY and not self.is_exact
        self.is_finished = self.n_futile >= self.patience() or self.n_agreeing >= N_AGREEING
        self.is_finished &= not tries_across
        self.is_independent = False
        if self.is_finished:
            return
        cdef bint may_split = self.dictionary.terms.n_likes > 0 and self.value < INFINITY
        # Hops need the linear variables, even if a descent has had to do without.
        self.searcher.doubts_linearity = False
        if not self.data.uses_deviance:
            self.searcher.linearity.copy(self.dictionary.terms.linearity)
        if tries_across:
            self.start_across()
        elif self.spare_guess != NULL:
            self.searcher.start_classic(self.spare_guess)
            self.spare_guess = NULL
        elif self.n_starts % (3 if self.n_futile < FIRST_STARTS else 12) == 2 and may_split:
            self.start_with_split()
        elif not (self.n_starts % 3 == 1 and self.start_from_match()):
            self.start_from_draws()

    cdef void note_entry(self, Py_ssize_t entry) noexcept nogil:
        self.n_matches += 1
        self.box.kernels.copy(
            self.visited + self.n_matches * self.box.stride, self.dictionary.point(entry),
            self.box.stride,
        )

    cdef bint start_from_match(self) noexcept nogil:
        cdef Excluded excluded = Excluded(self.visited, self.n_matches + 1, self.lengths)
        cdef double* start = self.visited + (MOST_MATCHES + 1) * self.box.stride
        if self.n_matches == MOST_MATCHES:
            return False
        self.dictionary.load(GROUP, self.raw_values, self.raw_sigma)
        self.dictionary.match(GROUP, 1)
        cdef Py_ssize_t entry = self.dictionary.choose(start, GROUP, &excluded)
        if entry < 0:
            return False
        self.note_entry(entry)
        self.searcher.is_relative = self.starts.is_loose
        # The solved heights may predict a count below 0, as the entry's own did not.
        self.searcher.start_classic(start if self.value < INFINITY else self.dictionary.point(entry))
        return True

    cdef void start_with_split(self) noexcept nogil:
        """Give up one term, as a rule the smallest, and split another in two.

        Where two peaks overlap, one term may cover both while another fits the noise.
        """
        cdef double* start = self.visited + (MOST_MATCHES + 1) * self.box.stride
        cdef Py_ssize_t i, j, spare = 0, n = self.dictionary.terms.n_likes
        cdef double move, least = INFINITY
        for i in range(n):
            j = self.dictionary.terms.like(i)[0]
            if fabs(self.visited[j]) * self.slopes[j] < least:
                spare, least = i, fabs(self.visited[j]) * self.slopes[j]
        if self.searcher.stream.unit() < OTHER_TERM:
            spare = self.searcher.stream.below(n)
        cdef const Py_ssize_t* new = self.dictionary.terms.like(spare)
        cdef const Py_ssize_t* old = self.dictionary.terms.like(self.searcher.stream.other_than(spare, n))
        cdef double size = fabs(self.visited[old[0]]) * self.slopes[old[0]]
        self.box.kernels.copy(start, self.visited, self.box.stride)
        start[new[0]] = start[old[0]] = 0.5 * self.visited[old[0]]
        for i in range(1, self.dictionary.terms.like_length):
            move = (self.searcher.stream.unit() - 0.5) * size / self.slopes[old[i]]
            move = move if fabs(move) < INFINITY else 0
            start[new[i]], start[old[i]] = self.visited[old[i]] + move, self.visited[old[i]] - move
        self.searcher.start_classic(start)
        self.searcher.is_classic = False  # its first steps would be too long

    cdef void start_from_draws(self) noexcept nogil:
        cdef Starts* starts = &self.starts
        # With one term a hop is a new start, but costs more.
        cdef double hop_chance = starts.hop_chance
        if self.box.dim - self.dictionary.n_linear <= 2 or self.n_agreeing > 0:
            hop_chance *= 0.5
        cdef bint has_point = self.searcher.gate.best_score.value < INFINITY
        cdef bint by_magnitude = self.searcher.stream.unit() < starts.magnitude_chance
        self.searcher.draws.reach = 0
        # Far out lie a wave's aliases, and rates at which a solver never returns.
        if starts.is_loose and has_point and self.n_matches:
            if self.n_starts < NEAR_STARTS or self.searcher.stream.unit() < 0.5:
                self.box.kernels.copy(
                    self.searcher.draws.centre, self.dictionary.point(
                        self.searcher.stream.below(self.dictionary.size)
                    ), self.box.stride,
                )
                self.searcher.draws.reach = 0.5 + 2.5 * self.searcher.stream.unit()
        self.searcher.is_relative = by_magnitude or starts.is_loose
        if not (has_point and self.searcher.stream.unit() < hop_chance):
            self.searcher.start_afresh(starts.n_draws, by_magnitude, 1)
            self.is_independent = self.searcher.draws.reach == 0
        elif self.searcher.stream.unit() < starts.adjacent_chance:
            self.searcher.start_with_hop(
                min(starts.least_draws + 2 * self.n_starts, starts.most_draws), by_magnitude,
                1 + self.searcher.stream.below(starts.longest_fit_hop),
            )
        else:
            self.searcher.start_afresh(starts.n_draws, by_magnitude, starts.share_drawn)
