"""The CMA-ES that averages, for scores that come one by one. Twins count once both are back."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.component cimport State
from ..base.kernels cimport clamp
from ..base.score cimport Score
from ..model.noisy cimport NoisyCma
from .cma cimport CmaFlow


cdef enum:
    PAIR = 0          # the note: its number, or 0 for a single point
    N_WAITING = 1024  # first twins that can wait for their second


@cython.final
cdef class NoisyFlow(CmaFlow):
    cdef NoisyCma noisy
    cdef Py_ssize_t n_pairs_out   # ever
    cdef Py_ssize_t n_singles     # drawn since the last pair
    cdef bint owes_twin
    cdef double* twin             # its origin
    cdef double* waiting          # rows of a pair's number, and the value of its first
    cdef Py_ssize_t n_pairs       # among the arrivals, where they come first
    cdef double* seconds          # their other values

    def __cinit__(self, NoisyCma noisy not None, _least_size):
        self.noisy = noisy
        self.twin = self.new_reals(2 * noisy.stride)
        self.waiting = self.new_reals(2 * N_WAITING)
        self.seconds = self.new_reals(noisy.size)

    cdef int describe(self, State state) except -1:
        CmaFlow.describe(self, state)
        state.count("n_pairs_out", &self.n_pairs_out)
        state.count("n_singles", &self.n_singles)
        state.flag("owes_twin", &self.owes_twin)
        state.reals("twin", self.twin, 2 * self.noisy.stride)
        state.reals("waiting", self.waiting, 2 * N_WAITING)
        state.count("n_pairs", &self.n_pairs, self.n_arrived)
        state.require(self.n_arrived + self.n_pairs < self.noisy.size - 1, "n_pairs")
        if state.is_restoring:
            self.noisy.box.clip(self.twin, 1)
        return state.reals("seconds", self.seconds, self.n_pairs)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t stride = self.noisy.stride, n_drawn = self.noisy.n_drawn
        if self.owes_twin:
            self.offer(self.twin)
            self.noisy.kernels.copy(self.origin, self.twin + stride, stride)
            self.owes_twin, self.notes[PAIR] = False, self.n_pairs_out
            return True
        CmaFlow.emit(self)
        self.n_singles += 1
        self.notes[PAIR] = 0
        if self.n_singles * self.noisy.n_twins_for(n_drawn) >= n_drawn:
            self.noisy.kernels.copy(self.twin, self.point, stride)
            self.noisy.kernels.copy(self.twin + stride, self.origin, stride)
            self.n_pairs_out += 1
            self.owes_twin, self.n_singles, self.notes[PAIR] = True, 0, self.n_pairs_out
        return True

    cdef Py_ssize_t wanted_size(self) noexcept nogil:
        cdef double wanted = clamp(self.noisy.wanted_size, self.least_size, self.noisy.size)
        return max(<Py_ssize_t> wanted, 2 * self.width // 3)

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t pair = self.index(PAIR, 1 << 30), stride = self.noisy.stride
        cdef double* slot = self.waiting + 2 * (pair % N_WAITING)
        if pair and slot[0] != pair:
            slot[0], slot[1] = pair, score.value
            return False
        if pair:  # the first single makes room for it
            self.noisy.kernels.copy(
                self.arrivals + self.n_arrived * stride, self.arrivals + self.n_pairs * stride,
                stride,
            )
            self.scores[self.n_arrived] = self.scores[self.n_pairs]
            self.keep(self.n_pairs, score)
            self.seconds[self.n_pairs] = slot[1]
            self.n_pairs += 1
        else:
            self.keep(self.n_arrived, score)
        self.n_arrived += 1
        cdef bint has_room = self.n_arrived + self.n_pairs < self.noisy.size - 1
        if self.n_arrived < self.wanted_size() and has_room:
            return False
        self.close_generation()
        return True

    cdef void close_generation(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_arrived
        cdef double value
        self.noisy.n_trials = n + self.n_pairs
        for i in range(self.noisy.n_trials):
            value = self.scores[i].value if i < n else self.seconds[i - n]
            self.noisy.counts[i] = fabs(value) < INFINITY
            self.noisy.sums[i] = value if fabs(value) < INFINITY else 0
        self.load()
        self.noisy.grow_older()
        self.noisy.close_generation()
        self.noisy.n_trials = self.n_pairs = 0

    cdef void welcome(self, Score score) noexcept nogil:
        self.noisy.archive.add(self.point, score.value)
