from ..base.component cimport Component
from ..engine.swarm cimport Swarm


cdef class Neighbourhood(Component):
    cdef readonly Py_ssize_t size        # the population that it is for
    cdef readonly Py_ssize_t n_partners  # how many fireflies each one meets in an iteration

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil


cdef class Graph(Neighbourhood):
    cdef Py_ssize_t* starts  # node i's links are links[starts[i]:starts[i + 1]]
    cdef Py_ssize_t* links
    cdef Py_ssize_t n_links
    cdef double* cumulative  # room for one node's roulette
