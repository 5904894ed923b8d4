cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.score cimport Score


@cython.final
cdef class History(Component):
    cdef double* rows        # nfev, nit, the best value, then each track's best value
    cdef Py_ssize_t n_rows
    cdef Py_ssize_t due      # the count of evaluations at which to record next

    cdef void record(
        self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks
    ) noexcept nogil
    cdef object table(self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks)


cdef struct Entry:
    uint64_t key  # 0 in an empty slot
    Score score   # until it is known: a violation of -1, and the batch that claimed the point


@cython.final
cdef class Memory(Component):
    cdef Py_ssize_t dim
    cdef Entry* entries
    cdef Py_ssize_t n_slots            # a power of 2
    cdef Py_ssize_t n_used             # slots, claimed or scored
    cdef readonly Py_ssize_t n_known   # points with a score
    cdef readonly Py_ssize_t n_points  # in the whole space; -1 if they are more than it can hold
    cdef double batch                  # counts them

    cdef Entry* slot(self, uint64_t key) noexcept nogil
    cdef Entry* entry(self, const double* x) noexcept nogil
    cdef bint grow(self, Py_ssize_t n_wanted) noexcept nogil
    cdef void open_batch(self) noexcept nogil
    # Returns whether x needs evaluating: it has no score, and is not in this batch already.
    cdef bint claim(self, const double* x) noexcept nogil
    cdef void store(self, const double* x, Score score) noexcept nogil
    cdef Score recall(self, const double* x) noexcept nogil


# As hypot, whose last bit differs between libraries.
cdef inline double length(double one, double other) noexcept nogil:
    cdef double larger = max(fabs(one), fabs(other)), smaller = min(fabs(one), fabs(other))
    return larger * sqrt(1 + (smaller / larger) * (smaller / larger)) if larger > 0 else 0


@cython.final
cdef class NoiseEvidence(Component):
    cdef Box box
    cdef double* pairs           # a ring of the latest; each row has two values of one point
    cdef Py_ssize_t n_pairs      # ever
    cdef double reach            # of the usual noise at the latest answer
    cdef double* steepest        # the point with the steepest rise from the best, less that reach
    cdef double slope            # of that rise, or 0 while there is no such point
    cdef readonly double steepest_value
    cdef readonly bint is_tied   # a distant point has given the best value too

    cdef void add_pair(self, double one, double other) noexcept nogil
    cdef double unseen_error(self, double mean, double reach, double n) noexcept nogil
    cdef void watch(
        self, const double* point, double value, const double* best, double best_value
    ) noexcept nogil
