from ..base.score cimport Score
from ..search.cma cimport Cma
from .flow cimport Flow


cdef class CmaFlow(Flow):
    cdef Cma cma
    cdef Py_ssize_t least_size  # of a generation
    cdef double* arrivals       # the points that wait, as they were before the fold
    cdef Score* scores

    # Makes one of the searcher's rows the ticket.
    cdef void hand_over(self, Py_ssize_t row) noexcept nogil
    cdef void keep(self, Py_ssize_t row, Score score) noexcept nogil
    # Makes the points that wait the searcher's generation.
    cdef void load(self) noexcept nogil
    cdef Py_ssize_t wanted_size(self) noexcept nogil
