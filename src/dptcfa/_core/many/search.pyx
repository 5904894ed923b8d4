"""The search for one data set's lowest minimum: descents, until its kind needs no more."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from ..base.box cimport Space
from ..base.score cimport Score, darkest
from ..base.stream cimport Stream
from ..engine.gate cimport Gate
from ..objectives.residuals cimport LINEAR, Loss
from ..squares.evidence cimport NONE
from ..squares.marquardt cimport TRYING
from .dictionary cimport Dictionary
from .minimum cimport EMPTY


cdef double LEAST_GAIN = 1e-5  # of a record, as a share of the value
cdef double AGREEING = 1.002   # a ratio of values, of which one may be cut short
# Gains, in variances of the noise.
cdef double NEGLIGIBLE = 0.01  # of a last step, which leaves about a hundredth of it
cdef double WORTHWHILE = 0.05  # of a later start

cdef enum:
    STEPS_IN_NOISE = 4
    N_AGREEING = 5


@cython.final
cdef class Search(Component):
    def __cinit__(
        self, Space space not None, Loss loss not None, bint are_counts,
        Dictionary dictionary not None, dict chances, Py_ssize_t size,
    ):
        cdef Gate gate = Gate(space, 0, False)  # only for the best point, which `score` keeps
        self.data = DataSet(space.box, loss.n_residuals, are_counts)
        self.searcher = MultistartMarquardt(space.box, Stream(0), 0, size, gate, loss)
        self.searcher.seeks_linearity, self.searcher.enough = False, NONE
        self.searcher.evidence.may_use_order = True
        self.probes = KnownProbes(self.searcher, self.data, dictionary.terms)
        self.best = Minimum(self.searcher, self.data, dictionary.terms)
        self.starts = Starts(self.best, dictionary, chances)

    cdef void begin(self, uint64_t key, const double* start, Py_ssize_t entry) noexcept nogil:
        self.searcher.renew(key, self.data.n_used, self.best.terms.linearity)
        if self.data.are_counts:  # their residuals are linear in nothing
            self.searcher.linearity.forget()
        self.searcher.negligible = NEGLIGIBLE / max(self.data.n_used, 50)
        self.searcher.gate.best_score = darkest()
        memset(self.searcher.gate.best_point, 0, self.searcher.stride * sizeof(double))
        self.probes.begin()
        self.best.clear()
        self.lot, self.first_value = self.searcher.stream.unit(), INFINITY
        self.n_ends = self.n_futile = self.n_agreeing = 0
        self.is_finished = self.has_gained = self.has_crossed = False
        self.entry = -1 if self.data.are_counts or self.lot < self.effort.share_probed else entry
        self.starts.first(start, entry)

    cdef Py_ssize_t propose(self) noexcept nogil:
        self.searcher.n_trials = self.searcher.propose(0)
        self.probes.sort_out()
        return self.probes.n_unknown

    cdef void score(self, Py_ssize_t row, const double* predictions) noexcept nogil:
        cdef double* residuals = self.searcher.residuals_of(row)
        cdef double value
        self.data.find_residuals(residuals, predictions)
        if self.searcher.loss.kind == LINEAR:
            value = self.data.kernels.dot(residuals, residuals, self.data.stride)
        else:
            value = self.searcher.loss.total(residuals, self.data.n_used)
        self.searcher.trial_scores[row] = Score(0, value) if value < INFINITY else darkest()
        if value < self.searcher.gate.best_score.value:
            self.searcher.gate.best_score = Score(0, value)
            self.data.kernels.copy(
                self.searcher.gate.best_point, self.searcher.trial(row), self.searcher.stride
            )
            if self.data.are_counts:
                self.data.kernels.copy(self.best.predictions, predictions, self.data.stride)

    cdef bint take(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint is_first = self.searcher.is_starting and self.n_ends == 0
        for i in range(self.probes.n_unknown):
            self.score(self.probes.unknown[i], predictions + i * self.data.stride)
        self.probes.complete()
        self.searcher.known_lengths = NULL
        if self.entry >= 0 and self.searcher.n_starts == 1:
            self.searcher.known_lengths = self.starts.dictionary.lengths_at(
                self.entry, self.searcher.x
            )
        self.searcher.take()
        if is_first and self.first_value == INFINITY:
            self.first_value = self.searcher.value
        if not (self.searcher.is_finished or self.is_pointless()):
            return False
        cdef bint is_record = self.searcher.value < (1 - 1e-6) * self.searcher.value_to_beat
        if is_record and self.repeat_if_unconfirmed():
            return False
        self.end_descent(is_record)
        return is_record

    cdef bint is_pointless(self) noexcept nogil:
        """Whether the descent is closing in on no lower minimum, or only follows the noise."""
        cdef double value = self.searcher.value, promise = self.searcher.promise
        if self.searcher.phase != TRYING or self.searcher.is_starting:
            return False
        if promise < 1e-3 * value and not self.searcher.tangent.region.damping:
            if value - 5 * promise > self.searcher.value_to_beat:
                return True
        return self.searcher.n_steps >= STEPS_IN_NOISE and self.best.is_in_noise()

    cdef bint repeat_if_unconfirmed(self) noexcept nogil:
        """Descend again from the end, with every column from a short probe."""
        if self.searcher.linearity.n_linear == 0 or self.searcher.value <= self.searcher.floor:
            return False
        if not self.searcher.is_finished:
            return False
        if self.probes.is_confirmed and not self.searcher.doubts_linearity:
            return False
        self.searcher.doubts_linearity = True  # so it forgets
        self.searcher.start_classic(self.searcher.x)
        return True

    cdef void end_descent(self, bint is_record) noexcept nogil:
        cdef double gain = self.best.value - self.searcher.value
        cdef bint was_empty = self.best.strength == EMPTY
        self.searcher.is_finished = True
        self.n_ends, self.n_futile = self.n_ends + 1, self.n_futile + 1
        if is_record:
            self.best.take()
            self.searcher.value_to_beat = (1 - LEAST_GAIN) * self.best.value
            self.has_crossed = False
        elif self.starts.is_independent:
            self.n_agreeing += 1 if self.searcher.value < AGREEING * self.best.value else -1
        if self.n_ends == 1:
            self.n_futile, self.first_kind = 0, self.best.kind()
            if not self.lot < self.effort.shares[self.first_kind]:
                self.first_kind = -1
        elif is_record and gain > WORTHWHILE * self.best.variance(self.best.value):
            if not (was_empty and self.best.strength == EMPTY):
                self.has_gained, self.n_futile, self.n_agreeing = True, 0, 0

    cdef Py_ssize_t patience(self) noexcept nogil:
        cdef Py_ssize_t kind = self.best.kind()
        cdef bint is_convex = self.searcher.linearity.n_linear == self.searcher.box.dim
        if is_convex and self.searcher.loss.kind == LINEAR and self.best.value < INFINITY:
            return 0
        if self.has_gained or self.lot < self.effort.shares[kind]:
            return self.effort.full[kind]
        return self.effort.least[kind]

    cdef void go_on(self) noexcept nogil:
        if not self.searcher.is_finished:
            return
        cdef bint crosses = self.best.held >= 0 and self.best.strength != EMPTY
        crosses &= not self.has_crossed
        if not crosses and (self.n_futile >= self.patience() or self.n_agreeing >= N_AGREEING):
            self.is_finished = True
            return
        # Hops need the linear variables, even if a descent has had to do without.
        self.searcher.doubts_linearity = False
        if not self.data.are_counts:
            self.searcher.linearity.copy(self.best.terms.linearity)
        if crosses:
            self.has_crossed = True
            self.starts.across()
        else:
            self.starts.next(self.n_futile, self.n_agreeing > 0)
