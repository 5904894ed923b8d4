"""The adapter of a population that spreads along a front. Its points wait for no other."""

cimport cython

from ..base.score cimport Score
from ..pareto.spread cimport Flight, Spread
from .adapter cimport Adapter


@cython.final
cdef class SpreadAdapter(Adapter):
    cdef Spread spread

    def __cinit__(self, Spread spread not None):
        self.spread = spread

    cdef bint emit(self) noexcept nogil:
        cdef Flight flight
        self.spread.set_chances()
        self.spread.fly(self.point, &flight)
        self.notes[0], self.notes[1] = flight.arm, flight.slot
        self.notes[2], self.notes[3] = flight.log_step, flight.log_radius
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Flight flight = Flight(self.notes[0], self.notes[1], self.notes[2], self.notes[3])
        self.spread.learn(&flight, score)
        return self.spread.n_learnt % max(self.spread.batch_size, 1) == 0
