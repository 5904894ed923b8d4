"""Algorithm 3, which the paper calls the Nelder-Mead simplex method (NMSM).

It has no simplex and no acceptance test: every firefly moves by Eq 17 in every iteration.
"""

cimport cython

from ..engine.searcher cimport Swarm


@cython.final
cdef class Nmsm(Swarm):
    cdef double delta0
    cdef double* centre
    cdef double* offset

    def __cinit__(self, _box, _parent, _track, Py_ssize_t size, double delta0):
        if size < 2:
            raise ValueError(f"NMSM needs 2 fireflies, not {size}")
        self.delta0 = delta0
        self.centre = self.new_reals(self.stride)
        self.offset = self.new_reals(self.stride)

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef const double* best = self.position(self.best)
        cdef double share = 1.0 / (self.size - 1), sigma
        cdef double[3] deltas
        cdef Py_ssize_t i
        # Eq 16 as printed: the mean offset from the best, which is not a point of the box.
        for i in range(self.size):
            self.kernels.combine(self.offset, 1, self.position(i), -1, best, self.stride)
            self.kernels.combine(
                self.centre, i > 0, self.centre if i else self.offset, share, self.offset,
                self.stride,
            )
        for i in range(self.size):
            sigma = self.stream.unit()
            deltas[0], deltas[1], deltas[2] = self.delta0, 3 * sigma * share, 3 * sigma - 1  # Eq 18
            self.kernels.fine_tune(
                self.trial(i), self.position(i), best, self.centre, deltas, &self.box.bounds
            )
        return self.size

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_trials):
            self.place(i, self.trial(i), self.trial_scores[i])
        self.find_best()
        return True
