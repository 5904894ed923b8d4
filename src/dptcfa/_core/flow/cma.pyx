"""CMA-ES that learns as soon as a generation's worth of scores is in, whichever drew the points.

Each point is taken as Hansen's injected solutions are: as a step from the present mean, cut to a
likely length. A generation is nearly as large as the number of points out, so few are very stale.
"""

from ..base.component cimport State
from ..base.score cimport describe_scores, is_brighter


cdef class CmaFlow(Flow):
    def __cinit__(self, Cma cma not None, Py_ssize_t least_size):
        self.cma = cma
        self.least_size = least_size
        self.arrivals = self.new_reals(cma.size * cma.stride)
        self.scores = <Score*> self.allocate(cma.size, sizeof(Score))

    cdef int describe(self, State state) except -1:
        Flow.describe(self, state)
        state.reals("arrivals", self.arrivals, self.n_arrived * self.cma.stride)
        return describe_scores(state, "scores", self.scores, self.n_arrived)

    cdef bint emit(self) noexcept nogil:
        self.cma.sample(1)
        self.hand_over(0)
        return True

    cdef void hand_over(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t stride = self.cma.stride
        self.offer(self.cma.trial(row))
        self.cma.kernels.multiply(
            self.origin, self.cma.sigma, self.cma.units, self.cma.steps + row * stride, stride
        )
        self.cma.kernels.combine(self.origin, 1, self.cma.x, 1, self.origin, stride)

    cdef void keep(self, Py_ssize_t row, Score score) noexcept nogil:
        self.cma.kernels.copy(self.arrivals + row * self.cma.stride, self.origin, self.cma.stride)
        self.scores[row] = score

    cdef Py_ssize_t wanted_size(self) noexcept nogil:
        return min(max(3 * self.width // 4, self.least_size, 4), self.cma.size)

    cdef void load(self) noexcept nogil:
        cdef Py_ssize_t row
        if self.n_arrived != self.cma.n_drawn:
            self.cma.resize(self.n_arrived)
        for row in range(self.n_arrived):
            self.cma.inject(row, self.arrivals + row * self.cma.stride, self.cma.longest_step())
            self.cma.trial_scores[row] = self.scores[row]
        self.n_arrived = 0

    cdef bint absorb(self, Score score) noexcept nogil:
        self.keep(self.n_arrived, score)
        self.n_arrived += 1
        if self.n_arrived < self.wanted_size():
            return False
        self.load()
        return Cma.take(self.cma)

    cdef void welcome(self, Score score) noexcept nogil:
        self.cma.kernels.copy(self.origin, self.point, self.cma.stride)
        if is_brighter(score, self.cma.best):
            self.absorb(score)
