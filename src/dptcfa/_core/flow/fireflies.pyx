"""The two populations, with each firefly's move judged whenever its score comes."""

cimport cython

from ..base.component cimport State
from ..base.score cimport Score, describe_scores, is_brighter
from ..fireflies.ring cimport Ring
from ..fireflies.scale_free cimport ScaleFree
from .flow cimport Flow


cdef enum:
    IS_MOVE, RATE                 # the notes of both
    MOVER = 2                     # then the scale-free population's
    FACTOR = 3
    START_VIOLATION = 2           # or the ring's
    START_VALUE = 3


@cython.final
cdef class ScaleFreeFlow(Flow):
    cdef ScaleFree swarm

    def __cinit__(self, ScaleFree swarm not None):
        self.swarm = swarm

    cdef bint emit(self) noexcept nogil:
        self.notes[IS_MOVE] = self.swarm.n_known == self.swarm.size
        if self.notes[IS_MOVE]:
            self.swarm.move(1)
            self.notes[MOVER] = self.swarm.mover
            self.notes[FACTOR], self.notes[RATE] = self.swarm.factors[0], self.swarm.rates[0]
            self.swarm.mover = (self.swarm.mover + 1) % self.swarm.size
        else:
            self.swarm.propose_newcomers(1)
        self.offer(self.swarm.trials)
        return True

    cdef void welcome(self, Score score) noexcept nogil:
        self.swarm.welcome(self.point, score)
        self.swarm.rank()

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t i = self.index(MOVER, self.swarm.size)
        if not self.notes[IS_MOVE] or self.swarm.n_known < self.swarm.size:
            self.welcome(score)
            return False
        if is_brighter(score, self.swarm.scores[i]):
            self.swarm.factors[0], self.swarm.rates[0] = self.notes[FACTOR], self.notes[RATE]
            self.swarm.trial_scores[0] = score
            self.swarm.note_success(0, i)
        if not is_brighter(self.swarm.scores[i], score):
            self.swarm.place(i, self.point, score)
        self.swarm.n_moved += 1
        if self.swarm.n_moved < self.swarm.size:
            return False
        self.swarm.rank()
        self.swarm.close_generation()
        return True


@cython.final
cdef class RingFlow(Flow):
    """The moves that have come back wait in the ring's first trials, and the next row is spare."""

    cdef Ring ring

    def __cinit__(self, Ring ring not None):
        self.ring = ring

    cdef int describe(self, State state) except -1:
        Flow.describe(self, state)
        state.reals("trials", self.ring.trials, self.n_arrived * self.ring.stride)
        if state.is_restoring:
            self.ring.box.clip(self.ring.trials, self.n_arrived)
        state.reals("rates", self.ring.rates, self.n_arrived)
        describe_scores(state, "starts", self.ring.starts, self.n_arrived)
        return describe_scores(state, "scores", self.ring.trial_scores, self.n_arrived)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t row = self.n_arrived
        cdef Score start
        self.notes[IS_MOVE] = self.ring.n_known > 0
        if self.notes[IS_MOVE]:
            self.ring.move(row, row + 1)
            start = self.ring.scores[self.ring.movers[row]]
            self.notes[RATE] = self.ring.rates[row]
            self.notes[START_VIOLATION], self.notes[START_VALUE] = start.violation, start.value
        else:
            self.ring.scatter(row, row + 1)
        self.offer(self.ring.trial(row))
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t row = self.n_arrived
        if self.ring.n_known and not self.notes[IS_MOVE]:
            return False
        self.ring.kernels.copy(self.ring.trial(row), self.point, self.ring.stride)
        self.ring.trial_scores[row], self.ring.rates[row] = score, self.notes[RATE]
        self.ring.starts[row] = Score(self.notes[START_VIOLATION], self.notes[START_VALUE])
        self.n_arrived += 1
        if self.n_arrived < (self.ring.n_known or self.ring.size):
            return False
        self.ring.n_trials, self.n_arrived = self.n_arrived, 0
        self.ring.close_generation()
        self.ring.n_trials = 0
        return True
