cimport cython

from ..base.score cimport Score
from ..search.cma cimport Cma
from .guided cimport RecentPoints, Quadratic


@cython.final
cdef class NoisyCma(Cma):
    cdef readonly Quadratic model  # or None
    cdef RecentPoints recent           # of the points before they are folded into the scaling box
    cdef Py_ssize_t least_batch
    cdef double wanted_size        # of a generation
    cdef readonly Py_ssize_t age   # in trials
    cdef readonly Py_ssize_t time_at_floor
    cdef double* average           # of the means at the floor
    cdef Py_ssize_t n_averaged     # the points behind it
    cdef double discord, variation  # fading sums over twins, of their ranks
    cdef Py_ssize_t n_unequal      # twins
    cdef double log_noise          # a fading mean over those, of their difference's logarithm
    cdef double floor_noise        # the largest of that at the present floor
    cdef Py_ssize_t left_floor_at  # its age when the noise last fell well below that

    # Late in a run a generation is evaluated several times, since its store is full.
    cdef Py_ssize_t n_rounds
    cdef double* sums
    cdef double* counts            # of finite values

    cdef double* fallback          # a recent point that had a value and the least violation
    cdef Score fallback_score
    cdef double* keys

    cdef void plan_generation(self) noexcept nogil
    cdef Py_ssize_t n_twins_for(self, Py_ssize_t n) noexcept nogil
    cdef Py_ssize_t batch_for(self, Py_ssize_t n_drawn) noexcept nogil
    cdef void grow_older(self) noexcept nogil
    cdef void close_generation(self) noexcept nogil
    cdef void note_noise(self, double difference) noexcept nogil
    cdef double quantile_of(self, double value) noexcept nogil
    cdef double compare_twins(self) noexcept nogil
    cdef double rank_variance(self) noexcept nogil
    cdef void rank(self) noexcept nogil
    cdef void note_fallback(self) noexcept nogil
    cdef double log_volume(self) noexcept nogil
    cdef Py_ssize_t limit_spreads(self) noexcept nogil
    cdef void update_average(self) noexcept nogil
    cdef bint leave_edge(self) noexcept nogil
    cdef bint fit(self) except -1
    cdef object outer_form(self, const double* point)
