"""The dimension-difference distance of Eq 13.

Two fireflies have a distance r in each coordinate: their difference there, over the population's
range there. Unlike the Euclidean distance, it does not grow with the number of variables.
"""

cimport cython

from ..base.box cimport Box
from ..base.component cimport State


@cython.final
cdef class Distance(Component):
    def __cinit__(self, Box box not None):
        self.kernels = box.kernels
        self.stride = box.stride
        self.low = self.new_reals(box.stride)
        self.range = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        return state.reals("range", self.range, self.stride)

    cdef void measure(self, Swarm swarm) noexcept nogil:
        self.kernels.extent(self.low, self.range, swarm.positions, swarm.size, self.stride)
        self.kernels.combine(self.range, 1, self.range, -1, self.low, self.stride)

    cdef void fade(
        self, double* step, const double* x, const double* y, double factor
    ) noexcept nogil:
        self.kernels.fade(step, x, y, factor, self.range, self.stride)
