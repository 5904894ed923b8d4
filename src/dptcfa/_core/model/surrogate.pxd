cimport cython

from ..base.score cimport Score
from ..engine.searcher cimport Swarm
from .acquisition cimport BoundDescent
from .process cimport GaussianProcess


cdef enum:
    MOST_OUT = 32  # points whose values it awaits


@cython.final
cdef class SurrogateSearch(Swarm):
    cdef GaussianProcess whole    # of the whole box
    cdef GaussianProcess aligned  # of the points near the best one
    cdef GaussianProcess turned   # the same, in axes that turn
    cdef BoundDescent descent
    cdef public bint knows_end  # the run ends when it has `size` points, as the search does
    cdef bint is_rounded        # the user has changed a point, so close ones may be mistaken
    cdef readonly Py_ssize_t n_out
    cdef double* out            # those points, oldest first

    # None of these lasts from one proposal to the next.
    cdef Py_ssize_t* ranked     # the members, best first
    cdef Py_ssize_t* order
    cdef Score* distances
    cdef double* candidate
    cdef double* leader
    cdef double* chosen
    cdef double least_bound     # that of the chosen point; infinite while there is none

    # Sets `chosen` to a new point, or returns False if it finds none.
    cdef bint choose(self) noexcept nogil
    cdef void send_out(self, const double* point) noexcept nogil
    cdef void take_back(self, const double* point) noexcept nogil

    cdef void snap(self, double* x) noexcept nogil
    cdef double gap(self, const double* x, const double* y) noexcept nogil
    cdef double clearance(self, const double* x) noexcept nogil
    cdef void spread_out(self, double reach) noexcept nogil
    cdef bint fit(self, GaussianProcess model, Py_ssize_t n) noexcept nogil
    cdef void search_whole(self) noexcept nogil
    cdef void search_near(self, GaussianProcess model, double tolerance) noexcept nogil
    cdef void draw(self, const double* centre) noexcept nogil
    cdef void acquire(
        self, GaussianProcess model, double boldness, Py_ssize_t n_draws
    ) noexcept nogil
    cdef void consider(self, GaussianProcess model, double* x, double boldness) noexcept nogil
