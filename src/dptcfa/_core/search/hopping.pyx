"""Basin hopping (Wales and Doye): a Metropolis chain of local minima, each one descent away.

A hop draws a few adjacent variables anew, or moves all a little. The value that it must beat is
drawn first, so that a descent which cannot get there ends early.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.box cimport INTEGER
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp, dp_log
from ..base.score cimport Score, describe_scores, is_brighter
from .gradient cimport GradientDescent
from .local cimport Local


cdef enum:
    MOST_REDRAWN = 4  # adjacent variables, since models list each term's parameters together


cdef double ALL_SHARE = 0.4       # of the hops, until one kind has gained more often
cdef double FAVOUR = 20           # on a kind's rate of gains, in its weight
cdef double FIRST_REACH = 0.1     # of a move of all, in widths
cdef double RETURNS = 0.2         # the share of such moves that should lead back to their start
cdef double SAME_PLACE = 0.3      # in reaches
cdef double FIRST_STEP = 0.07     # of a descent, in widths
cdef double SLOW_FALL = 0.005     # of a step, over what is left to the value that it must beat

# In usual rises, from one minimum to the next.
cdef double COLDEST = 0.03, WARMING = 0.002, HOTTEST = 0.5  # it warms with each hop that fails
cdef double SAME_VALUE = 0.003
cdef double LEAST_GAP = 0.05, LEAST_GAP_IF_RECORD = 0.001


@cython.final
cdef class MinimaChain(Local):
    """`x` and `best` are its present minimum. It moves to any record that another search sets."""

    cdef GradientDescent descent  # whose trials are its own
    cdef Score record             # the gate's, when it last looked
    cdef double usual_rise        # a running median; 0 until a hop has led uphill
    cdef bint moves_all           # in this hop
    cdef double[2] gain_rates     # by that flag
    cdef Py_ssize_t n_failures    # hops since it last moved
    cdef readonly Py_ssize_t n_idle  # hops since it last set a record

    def __cinit__(self, *_args):
        self.descent = GradientDescent(self.box, self.stream, self.track, 1, self.gate)
        self.share_trials(self.descent)
        self.descent.first_step, self.descent.slow_fall = FIRST_STEP, SLOW_FALL

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.part("descent", self.descent)
        describe_scores(state, "record", &self.record, 1)
        state.reals("usual_rise", &self.usual_rise)
        state.flag("moves_all", &self.moves_all)
        state.reals("gain_rates", self.gain_rates, 2)
        state.count("n_idle", &self.n_idle)
        if state.is_restoring:
            self.box.clip(self.x, 1)
        return state.count("n_failures", &self.n_failures)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.record, self.reach = self.gate.best_score, FIRST_REACH
        self.usual_rise = self.gain_rates[0] = self.gain_rates[1] = self.n_failures = 0
        self.descent.is_finished, self.descent.zooms = True, self.zooms

    cdef void move(self, double* out) noexcept nogil:
        cdef Py_ssize_t j, dim = self.box.dim
        cdef double weight = ALL_SHARE * (1 + FAVOUR * self.gain_rates[1]), low, high
        cdef double total = weight + (1 - ALL_SHARE) * (1 + FAVOUR * self.gain_rates[0])
        self.moves_all = self.stream.unit() * total < weight
        cdef Py_ssize_t count = 1 + self.stream.below(min(dim, MOST_REDRAWN))
        count = dim if self.moves_all else count
        cdef Py_ssize_t first = self.stream.below(dim - count + 1)
        self.kernels.copy(out, self.x, self.stride)
        for j in range(first, first + count):
            low, high = self.scaling.low[j], self.scaling.high[j]
            if self.moves_all:
                low = max(self.x[j] - self.reach * self.scaling.width[j], self.box.bounds.low[j])
                high = min(self.x[j] + self.reach * self.scaling.width[j], self.box.bounds.high[j])
            if not self.box.kinds[j] & INTEGER:
                self.box.set(out, j, low + self.stream.unit() * (high - low))

    cdef void hop(self) noexcept nogil:
        cdef double temperature = min(COLDEST + WARMING * self.n_failures, HOTTEST)
        if is_brighter(self.gate.best_score, self.record):
            self.best = self.record = self.gate.best_score
            self.copy_best(self.x)
        self.reset_scaling()
        self.move(self.spare_point)
        self.descent.start_beside(self.spare_point)
        temperature *= self.usual_rise
        self.descent.rival_value = self.best.value - temperature * dp_log(1 - self.stream.unit())
        self.descent.least_gap = LEAST_GAP * self.usual_rise

    cdef inline bint is_back(self) noexcept nogil:
        return self.distance_to(self.descent.x) < SAME_PLACE * self.reach

    cdef inline bint has_set_record(self) noexcept nogil:
        cdef double margin = SAME_VALUE * self.usual_rise
        return self.descent.best.value < self.record.value - margin

    cdef void judge(self) noexcept nogil:
        cdef double rise = self.descent.best.value - self.best.value
        cdef bint is_same = fabs(rise) <= SAME_VALUE * self.usual_rise or self.is_back()
        cdef double* rate = &self.gain_rates[self.moves_all]
        rate[0] += 0.1 * ((rise < 0 and not is_same) - rate[0])
        if self.moves_all:
            self.reach = clamp(self.reach * dp_exp(0.2 * (is_same - RETURNS)), 1e-4, 1)
        if 0 < rise < INFINITY and not is_same:
            self.usual_rise *= 1.22 if rise > self.usual_rise else 1 / 1.22
            self.usual_rise = self.usual_rise or rise
        self.n_failures += 1
        self.n_idle = 0 if self.has_set_record() else self.n_idle + 1
        if rise <= 0 or (self.descent.best.value <= self.descent.rival_value and not is_same):
            self.best, self.n_failures = self.descent.best, self.n_failures * is_same
            self.kernels.copy(self.x, self.descent.x, self.stride)
        if not is_brighter(self.gate.best_score, self.descent.best):
            self.record = self.gate.best_score

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.descent.is_finished:
            self.hop()
        return self.descent.propose(0)

    cdef bint take(self) noexcept nogil:
        cdef bint ends_iteration = self.descent.take()
        if self.has_set_record():
            self.descent.least_gap = LEAST_GAP_IF_RECORD * self.usual_rise
        elif ends_iteration and self.descent.best.value > self.best.value and self.is_back():
            self.descent.finish(False)
        if self.descent.is_finished:
            self.judge()
        return ends_iteration
