cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from .component cimport Component
from .history cimport History
from .score cimport Score, darkest, is_brighter
from .searcher cimport N_TRACKS
from .space cimport Space


# How far a point is from meeting the constraints, beyond their tolerances. All 0 without any.
cdef struct Excess:
    double norm     # Euclidean; what searchers rank by
    double largest  # what the result is ranked by
    double maxcv    # the largest violation, with no tolerance taken off


@cython.final
cdef class Gate(Component):
    cdef readonly Space space
    cdef readonly uint64_t key           # the first evaluation's ticket
    cdef readonly Py_ssize_t nfev, nit
    cdef public Py_ssize_t max_evals
    cdef public double target
    cdef History history                 # or None

    cdef Score best                      # its violation is the best point's largest excess
    cdef readonly double best_value      # as returned: NaN stays NaN
    cdef readonly double best_maxcv
    cdef double* best_x                  # as the user's function got it
    cdef double* best_point              # in the searchers' box
    cdef Score best_score                # as its searcher got it
    cdef Score[N_TRACKS] tracks          # the best score on each track
    cdef readonly Py_ssize_t best_track

    cdef void keep(
        self, const double* x, const double* point, double value, Excess excess, Py_ssize_t track
    ) noexcept nogil

    cdef inline Score admit(
        self, const double* x, const double* point, double value, Excess excess, Py_ssize_t track
    ) noexcept nogil:
        # Every evaluation passes here. NaN takes the failing branch.
        cdef Score score = darkest()
        if value < INFINITY:
            score = Score(min(excess.norm, DBL_MAX), value)
            if is_brighter(score, self.tracks[track]):
                self.tracks[track] = score
            if is_brighter(Score(min(excess.largest, DBL_MAX), value), self.best):
                self.keep(x, point, value, excess, track)
        elif self.nfev == 0 or (value == INFINITY and self.best_value != self.best_value):
            self.keep(x, point, value, excess, track)
        self.nfev += 1
        return score

    cdef inline bint has_arrived(self) noexcept nogil:
        return self.best.violation == 0 and self.best.value <= self.target

    cdef inline void end_batch(self) noexcept nogil:
        if self.history is not None and self.nfev >= self.history.due:
            self.history.record(self.nfev, self.nit, self.best_value, self.tracks)
