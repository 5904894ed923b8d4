"""The opening test of whether the objective is a sum of terms that share no variables."""

cimport cython
from libc.math cimport fabs

from ..base.score cimport Score
from ..engine.swarm cimport Swarm


cdef double INTERACTION = 1e-4  # as a share of the variables' separate effects


@cython.final
cdef class AdditivityTest(Swarm):
    """Two random points, and two that mix their coordinates to see whether these interact."""

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size):
        if size != 4:
            raise ValueError(f"the test takes 4 points, not {size}")

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint swaps = False
        self.kernels.scatter(self.trial(0), &self.stream.lanes, &self.box.home)
        self.kernels.scatter(self.trial(1), &self.stream.lanes, &self.box.home)
        for j in range(self.box.dim):
            swaps = not swaps if j % 2 else self.stream.below(2)
            self.trial(2)[j] = self.trial(swaps)[j]
            self.trial(3)[j] = self.trial(not swaps)[j]
        return 4

    @property
    def is_additive(self):
        """Whether changing one half of the variables does the same whatever the other half is."""
        cdef Score* corners = self.scores
        cdef double one = corners[2].value - corners[0].value
        cdef double other = corners[3].value - corners[0].value
        cdef double both = corners[1].value - corners[0].value
        for i in range(4):
            if corners[i].violation != 0:
                return False
        return fabs(both - one - other) < INTERACTION * min(fabs(one), fabs(other))
