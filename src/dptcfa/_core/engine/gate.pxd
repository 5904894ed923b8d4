cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

from ..base.box cimport Space
from ..base.component cimport Component
from ..base.score cimport Score, is_brighter
from .searcher cimport N_TRACKS, Searcher
from .stores cimport History, Memory, NoiseEvidence


# One evaluation's distance from meeting the constraints, beyond their tolerances. 0 without any.
cdef struct Excess:
    double norm     # Euclidean; what searchers rank by
    double largest  # what the result is ranked by
    double maxcv    # the largest violation, with no tolerance taken off


# One row of `Records`, on its way through the gate.
cdef struct Record:
    const double* x            # as the user's function got it
    const double* point        # in the searchers' box
    double value
    const double* constraints  # their values, or NULL
    Excess excess
    const double* gradient     # by the user's variables, or NULL


# A constraint value with a tolerance is an equality; one without must not be positive.
cdef Excess measure(const double* values, const double* tolerances, Py_ssize_t n) noexcept nogil


# Whether two values of one point are further apart than sums in another order would be.
cdef inline bint differ(double one, double other) noexcept nogil:
    return fabs(one - other) > 1e-12 * fabs(other)


cdef struct Answer:
    double violation  # infinite while none is declared
    double value, error, maxcv


@cython.final
cdef class Gate(Component):
    cdef readonly Space space
    cdef readonly uint64_t key           # plus nfev, the seed of the next point's noise
    cdef readonly Py_ssize_t nfev, nit
    cdef public Py_ssize_t njev
    cdef public Py_ssize_t max_evals
    cdef public Py_ssize_t n_out         # evaluations under way, in an asynchronous run
    cdef public double target
    cdef History history                 # or None
    cdef public Memory memory            # or None
    cdef public object fitting           # for the schedule, if the values are a fit's; or None
    cdef public bint ranks_undefined     # NaN where a constraint fails ranks by its violation
    cdef readonly Py_ssize_t n_skipped   # trials that got a score with no evaluation
    cdef readonly Py_ssize_t n_withheld  # of those, for `keep_feasible`, since the last evaluation

    cdef Score best                      # its violation is the best point's largest excess
    cdef readonly double best_value      # as returned: NaN stays NaN
    cdef readonly double best_maxcv
    cdef double* best_x                  # as the user's function got it
    cdef double* best_point              # in the searchers' box
    cdef Score best_score                # as its searcher got it
    cdef Score[N_TRACKS] tracks          # the best score on each track
    cdef readonly Py_ssize_t best_track

    cdef public bint has_gradients       # searchers may ask for them
    cdef public bint is_joint            # every evaluation computes one, asked for or not
    cdef bint has_best_gradient
    cdef double* best_gradient           # by the user's variables
    cdef public object refutation        # of a derivative, until the run has dropped it; or None

    cdef public bint is_unlimited        # the user has set no limit, so the method ends the run
    cdef public bint has_budget          # max_evals is the user's, and no method's cap

    # Inequalities that leave no interior can hold only to rounding.
    cdef public bint allows_rounding
    cdef double rounding                 # the best point's excess, if that was allowed
    cdef Py_ssize_t rounded              # and the constraint value that had most of it
    # Only SQP can move along such an implicit equality, if it couples variables.
    cdef public bint is_on_equality      # the best point, when SQP last had it
    cdef double settled_value            # the lowest at which it came to rest, less its accuracy

    # With random values the best point is only the luckiest, so the answer is declared apart.
    cdef readonly bint is_noisy          # the user has said so
    cdef readonly double swing           # the latest difference between two values of one point
    cdef readonly NoiseEvidence evidence  # or None, unless it is noisy
    cdef Answer answer
    cdef double* declared_point          # in the searchers' box
    cdef double* declared_x

    cdef void declare(
        self, const double* point, double violation, double value, double error, double maxcv
    ) noexcept nogil
    cdef void compare(self, const Record* record) noexcept nogil
    cdef void keep(self, const Record* record, Py_ssize_t track) noexcept nogil
    # Clears a record's excess if it is only such rounding. The searcher may be None.
    cdef void allow_rounding(
        self, Record* record, Searcher searcher, Py_ssize_t n_constraints
    ) noexcept nogil
    cdef Score rank_undefined(
        self, const Record* record, Py_ssize_t track, bint by_violation
    ) noexcept nogil
    # Scores a point that the objective must not see.
    cdef Score withhold(self, const Record* record, Py_ssize_t track) noexcept nogil

    cdef inline Score admit(self, const Record* record, Py_ssize_t track) noexcept nogil:
        # Every evaluation passes here. NaN takes the failing branch.
        cdef Score score
        cdef double value = record.value
        if value < INFINITY:
            score = Score(min(record.excess.norm, DBL_MAX), value)
            if record.x[self.space.dim - 1] == self.best_x[self.space.dim - 1]:
                self.compare(record)
            if self.is_noisy:
                self.evidence.watch(record.point, value, self.best_point, self.best_value)
            if is_brighter(score, self.tracks[track]):
                self.tracks[track] = score
            if is_brighter(Score(min(record.excess.largest, DBL_MAX), value), self.best):
                self.keep(record, track)
        else:
            score = self.rank_undefined(record, track, self.ranks_undefined)
        self.nfev += 1
        self.njev += self.is_joint or (record.gradient != NULL and fabs(value) < INFINITY)
        self.n_withheld = 0
        return score

    cdef inline bint admit_if_ordinary(
        self, const double* x, double value, Py_ssize_t track
    ) noexcept nogil:
        # The short way for a feasible point that is no record and no repeat of the best one.
        cdef Py_ssize_t last = self.space.dim - 1
        if self.tracks[track].value < value < INFINITY and self.tracks[track].violation <= 0:
            if fabs(x[last] - self.best_x[last]) > 0 and not self.is_noisy:
                self.nfev += 1
                return True
        return False

    cdef inline Py_ssize_t count_tried(self) noexcept nogil:
        return self.nfev + self.n_skipped

    cdef inline bint has_arrived(self) noexcept nogil:
        return self.best.violation == 0 and self.best.value <= self.target

    cdef inline bint has_seen_all(self) noexcept nogil:
        return self.memory is not None and self.memory.n_known == self.memory.n_points

    cdef inline bint has_answer(self) noexcept nogil:
        return self.answer.violation < INFINITY and self.best_value != -INFINITY

    cdef inline double reported_value(self) noexcept nogil:
        return self.answer.value if self.has_answer() else self.best_value

    cdef inline void end_batch(self) noexcept nogil:
        if self.history is not None and self.nfev >= self.history.due:
            self.history.record(self.nfev, self.nit, self.reported_value(), self.tracks)
