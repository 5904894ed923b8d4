cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from ..engine.searcher cimport Swarm


@cython.final
cdef class Distance(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t stride
    cdef double* low
    cdef double* range  # of the population in each coordinate, when it was last measured

    cdef void measure(self, Swarm swarm) noexcept nogil
    # Writes the way from x to y, with each coordinate shrunk by factor exp(-r^2).
    cdef void fade(
        self, double* step, const double* x, const double* y, double factor
    ) noexcept nogil
