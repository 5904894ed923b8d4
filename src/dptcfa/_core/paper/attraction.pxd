from ..base.box cimport Box
from ..base.component cimport Component
from ..engine.searcher cimport Swarm


cdef class Attraction(Component):
    cdef readonly Box box
    cdef const double* scale  # of the noise: the box's widths, or ones

    cdef void begin_iteration(self, Swarm swarm) noexcept nogil
    # Writes where firefly i goes when the brighter j attracts it.
    cdef void move(
        self, double* out, Swarm swarm, Py_ssize_t i, Py_ssize_t j, double alpha
    ) noexcept nogil
    cdef double next_beta(self, Swarm swarm, Py_ssize_t i, Py_ssize_t j) noexcept nogil
