from ..base.box cimport AsinhTransform, Box, Space
from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from ..base.score cimport Score
from ..base.stream cimport Stream


# A track is a running best score that the gate keeps, and a column of the history. Each searcher's
# points count for one.
cdef enum:
    N_TRACKS = 8


cdef class Searcher(Component):
    cdef readonly Box box
    cdef readonly AsinhTransform view         # if set, `box` is that view of the gate's box
    cdef const dp_kernels* kernels
    cdef Py_ssize_t stride
    cdef Stream stream
    cdef readonly Py_ssize_t track
    cdef readonly Py_ssize_t size      # the most points that it proposes at once
    cdef readonly bint is_finished     # it has nothing more to try until it is restarted

    cdef Py_ssize_t n_trials           # how many points await their scores
    cdef Py_ssize_t n_rows             # `size`, or 0 for one that never proposes
    cdef double* trials                # so many rows, always inside the box
    cdef Score* trial_scores
    cdef public bint is_owed           # its trials were given out before, so none may be skipped
    cdef Py_ssize_t* skips             # for each trial, why the loop does not have it evaluated
    cdef double* originals             # if set, the user's own form of each trial
    cdef Py_ssize_t n_constraints        # constraint values that it wants for each trial, or 0
    cdef double* trial_constraints
    # An evaluation can bring a vector: a fit's residuals, or the gradient by the user's variables.
    cdef readonly Py_ssize_t vector_size  # if it wants one for each trial, or 0
    cdef Py_ssize_t vector_stride
    cdef double* trial_vectors           # a row means nothing unless its trial has a value

    # Fills `trials` and returns their number. Returning 0 ends an iteration.
    # A searcher that can vary that number gives `wanted` points, unless it is 0.
    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil
    # Reads `trial_scores`. Returning True ends an iteration.
    cdef bint take(self) noexcept nogil
    # Whether a trial with these values breaks only implicit equalities, and by rounding.
    cdef bint is_feasible_to_rounding(self, const double* constraints) noexcept nogil
    # The mean of some uniform points. On average it is nearer to any minimum than one of them is.
    cdef void scatter_inside(self, double* out, double* spare, Py_ssize_t n_points) noexcept nogil

    cdef int want_gradients(self, Space space) except -1
    # Makes the trials of an inner searcher its own, with all that their evaluation brings.
    cdef void share_trials(self, Searcher inner) noexcept

    cdef inline double* trial(self, Py_ssize_t i) noexcept nogil:
        return self.trials + i * self.stride

    cdef inline double* vector_of(self, Py_ssize_t i) noexcept nogil:
        return self.trial_vectors + i * self.vector_stride


cdef class Swarm(Searcher):
    cdef readonly Py_ssize_t n_known  # members with a score; the rest are yet to be drawn
    cdef double* positions
    cdef Score* scores
    cdef Py_ssize_t best              # the brightest member

    cdef Py_ssize_t propose_newcomers(self, Py_ssize_t wanted) noexcept nogil
    cdef void take_newcomers(self) noexcept nogil
    cdef void insert(self, const double* point, Score score) noexcept nogil
    cdef void place(self, Py_ssize_t i, const double* point, Score score) noexcept nogil
    cdef void find_best(self) noexcept nogil
    cdef Py_ssize_t find_dimmest(self) noexcept nogil
    cdef int check_member(self, Py_ssize_t i) except -1

    cdef inline double* position(self, Py_ssize_t i) noexcept nogil:
        return self.positions + i * self.stride
