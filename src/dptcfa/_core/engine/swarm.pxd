from ..base.score cimport Score
from .searcher cimport Searcher


cdef class Swarm(Searcher):
    cdef readonly Py_ssize_t n_known  # members with a score; the rest are yet to be drawn
    cdef double* positions
    cdef Score* scores
    cdef Py_ssize_t best              # the brightest member

    cdef Py_ssize_t propose_newcomers(self, Py_ssize_t wanted) noexcept nogil
    cdef void take_newcomers(self) noexcept nogil
    cdef void welcome(self, const double* point, Score score) noexcept nogil
    cdef void place(self, Py_ssize_t i, const double* point, Score score) noexcept nogil
    cdef void find_best(self) noexcept nogil
    cdef Py_ssize_t find_dimmest(self) noexcept nogil
    cdef int check_member(self, Py_ssize_t i) except -1

    cdef inline double* position(self, Py_ssize_t i) noexcept nogil:
        return self.positions + i * self.stride
