"""Passes single evaluations through the gate, and remembers their scores."""

cimport cython
from libc.math cimport INFINITY

from ..base.arrays cimport array_to_row, row_to_array
from ..base.component cimport Component
from ..base.score cimport Score
from ..engine.gate cimport Gate
from ..engine.memory cimport Entry, Memory
from ..engine.records cimport Excess, Record, measure
from ..engine.searcher cimport N_TRACKS, Searcher


@cython.final
cdef class Desk(Component):
    cdef Gate gate
    cdef readonly Memory memory  # the gate's, or else its own; None under noise
    cdef double* x
    cdef double* point

    def __cinit__(self, Gate gate not None):
        self.gate = gate
        self.memory = gate.memory
        if self.memory is None and not gate.is_noisy:
            self.memory = Memory(gate.space.dim, INFINITY)
        self.x = self.new_reals(gate.space.stride)
        self.point = self.new_reals(gate.space.box.stride)

    def decode(self, point):
        """Return the user's form of a point in the gate's box."""
        cdef Py_ssize_t j
        array_to_row(point, self.point, self.gate.space.box.dim)
        self.gate.space.decode(self.x, self.point)
        for j in range(self.gate.space.dim):
            self.x[j] += 0.0  # -0.0 becomes 0.0, so that equal points have equal bytes
        return row_to_array(self.x, self.gate.space.dim)

    def recall(self, x):
        """Return the (violation, value) that a point has had, or None."""
        if self.memory is None:
            return None
        array_to_row(x, self.x, self.gate.space.dim)
        cdef Entry* entry = self.memory.entry(self.x)
        if entry == NULL or entry.score.violation < 0:
            return None
        return entry.score.violation, entry.score.value

    def admit(
        self, x, point, Py_ssize_t track, double value, residuals, tolerances, bint is_withheld,
        Searcher searcher,
    ):
        """Return the evaluation's (violation, value). `searcher` drew the point, or is None."""
        cdef Record record = Record(0, self.x, self.point, value, NULL, Excess(0, 0, 0))
        cdef Py_ssize_t n = 0 if residuals is None else len(residuals)
        cdef Component owner = Component()
        cdef double* numbers = owner.new_reals(2 * n)
        cdef Score score
        if not 0 <= track < N_TRACKS:
            raise IndexError(f"there is no track {track}")
        array_to_row(x, self.x, self.gate.space.dim)
        array_to_row(point, self.point, self.gate.space.box.dim)
        if n:
            array_to_row(residuals, numbers, n)
            array_to_row(tolerances, numbers + n, n)
            record.residuals, record.excess = numbers, measure(numbers, numbers + n, n)
            if record.excess.norm > 0:
                self.gate.allow_rounding(&record, searcher, n)
        elif len(tolerances):  # the evaluation was cut off before they were known
            record.excess = Excess(INFINITY, INFINITY, INFINITY)
        if is_withheld:
            score = self.gate.withhold(&record, track)
            self.gate.n_skipped += 1
        else:
            score = self.gate.admit(&record, track)
            self.gate.end_batch()
        if self.memory is not None:
            self.memory.open_batch()
            self.memory.store(self.x, score)
        return score.violation, score.value

    def count_skip(self):
        self.gate.n_skipped += 1

    def count_iteration(self):
        self.gate.nit += 1
