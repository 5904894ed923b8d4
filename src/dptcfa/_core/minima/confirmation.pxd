from ..base.score cimport Score
from .found cimport Minima
from .nested cimport NestedSearch


cdef enum:
    IDLE
    SMOOTHING   # CMA-ES on a wide scale, which sees through ripples
    DESCENDING
    STEPPING    # along each axis: through the integers, or off a plateau or an inflection
    GAUGING     # the accuracy of the value
    RETURNING   # a second descent, from nearby
    REFINING    # CMA-ES, where the two descents disagree
    REPEATING   # CMA-ES again, since it can stall on a ridge or an edge too
    COMPARING   # the hill-valley test against a known minimum
    WALKING     # along a flat valley towards it
    BRIDGING    # the test of one such step
    ENTERING    # it waits to hear whether a fit's minimum is a swap of another's terms
    N_PHASES


cdef enum:
    MOST_COMPARED = 4


cdef class MinimumSearch(NestedSearch):
    cdef Minima minima
    cdef public bint is_fit
    cdef public bint may_evolve    # CMA-ES cannot follow an equality
    cdef Py_ssize_t phase

    # The candidate is `x`, with the score `best`.
    cdef double radius             # the likely size of its basin
    cdef double accuracy
    cdef bint is_flat
    cdef bint is_refined           # CMA-ES has converged there
    cdef bint may_refine
    cdef bint is_at_edge           # of the points that have a value, or are feasible
    cdef bint is_record            # it is the run's best point, and so gets a row in any case
    cdef Py_ssize_t n_attempts     # to confirm it, each of which found a lower point
    cdef double group              # that it has been found to belong to, or -1
    cdef double nearest            # the distance to that group

    cdef Py_ssize_t axis           # twice the variable, and 1 more for a step up
    cdef double step
    cdef bint has_moved, is_on_plateau

    # What it is being compared with.
    cdef double* other
    cdef Score other_score
    cdef double other_group, other_distance, slack
    cdef bint is_other_flat
    cdef double[MOST_COMPARED] compared
    cdef Py_ssize_t n_compared
    cdef Py_ssize_t n_tests        # points on the segment so far, or steps of the walk
    cdef Py_ssize_t n_failures
    cdef double* walker
    cdef double* heading

    # Starts at `x`: with a descent, or with CMA-ES if that has a size.
    cdef void explore(self, double radius, Py_ssize_t cma_size) noexcept nogil
    cdef void descend(self) noexcept nogil
    cdef void move_to_end(self) noexcept nogil
    cdef Py_ssize_t find_row(self, const double* point, double value, double within) noexcept nogil
    cdef void after_descent(self) noexcept nogil
    cdef void after_integers(self) noexcept nogil
    cdef void begin_steps(self, bint is_on_plateau) noexcept nogil
    cdef Py_ssize_t propose_step(self) noexcept nogil
    cdef void take_step(self) noexcept nogil
    cdef void take_gauge(self) noexcept nogil
    cdef double return_tolerance(self) noexcept nogil
    cdef void after_return(self) noexcept nogil
    cdef void after_repeat(self) noexcept nogil
    cdef void refine(self) noexcept nogil
    cdef void confirm(self) noexcept nogil
    cdef bint has_same_integers(self, const double* point) noexcept nogil
    cdef void compare_next(self) noexcept nogil
    cdef double test_share(self) noexcept nogil
    cdef Py_ssize_t propose_between(self, const double* a, const double* b, double t) noexcept nogil
    cdef void take_comparison(self) noexcept nogil
    cdef void join(self) noexcept nogil
    cdef void walk(self) noexcept nogil
    cdef bint is_on_floor(self) noexcept nogil
    cdef void after_walk(self) noexcept nogil
    cdef void end_step(self, bint is_good) noexcept nogil
    cdef void enter(self, Py_ssize_t role) noexcept nogil

    cdef inline bint is_tied(self) noexcept nogil:
        return -self.slack <= self.best.value - self.other_score.value <= self.slack
