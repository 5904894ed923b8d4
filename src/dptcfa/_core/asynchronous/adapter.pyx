"""An adapter serves one searcher in an asynchronous run. Each point goes out with metadata.

The metadata is one row of numbers, which begins with the point in the gate's box.
"""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ..base.component cimport Component, State, array_to_row, row_to_array
from ..base.score cimport Score
from ..engine.collector cimport Collector
from ..engine.gate cimport Excess, Gate, Record, measure
from ..engine.searcher cimport N_TRACKS, Searcher
from ..engine.stores cimport Entry, Memory


def metadata_length(Py_ssize_t dim):
    return 3 * dim + N_NOTES


cdef int copy_first(rows, double* out, Py_ssize_t count) except -1:
    """Copy the first row, or fill with NaN if there is none."""
    cdef Py_ssize_t k
    if rows is not None and len(rows):
        return array_to_row(rows[0], out, count)
    for k in range(count):
        out[k] = NAN
    return 0


cdef class Adapter(Component):
    """On its own it waits for no score, which serves a searcher that learns nothing."""

    def __cinit__(self, Searcher searcher not None, *_args):
        self.searcher = searcher
        self.width = 1
        self.point = self.new_reals(2 * searcher.stride + metadata_length(searcher.stride))
        self.origin = self.point + searcher.stride
        self.constraints = self.new_reals(searcher.n_constraints)
        self.vector = self.new_reals(max(searcher.vector_size, searcher.vector_stride))

    cdef int describe(self, State state) except -1:
        state.count("width", &self.width)
        state.flag("has_ended", &self.has_ended)
        state.flag("has_lost", &self.has_lost)
        return state.count("n_arrived", &self.n_arrived, self.searcher.size - 1)

    @property
    def is_finished(self):
        return self.has_ended or self.searcher.is_finished

    @property
    def needs_records(self):
        """Whether a score alone will not do."""
        return self.searcher.n_constraints > 0 or self.searcher.vector_size > 0

    cdef bint emit(self) noexcept nogil:
        if self.searcher.n_trials == 0:
            self.searcher.n_trials = self.searcher.propose(0)
        if self.searcher.n_trials == 0:
            return False
        self.searcher.n_trials -= 1
        self.offer(self.searcher.trial(self.searcher.n_trials))
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        return False

    cdef void insert(self, Score score) noexcept nogil:
        pass

    cdef bint emit_spare(self) noexcept nogil:
        return False

    def draw(self, bint has_worker_to_spare):
        """Return the next point's metadata, or None."""
        cdef Py_ssize_t dim = self.searcher.box.dim
        cdef double* metadata = self.origin + self.searcher.stride
        if self.has_ended or self.searcher.is_finished:
            return None
        if not (self.emit() or (has_worker_to_spare and self.emit_spare())):
            return None
        if self.searcher.view is None:
            memcpy(metadata, self.point, dim * sizeof(double))
        else:
            self.searcher.view.to_outer(metadata, self.point)
        memcpy(metadata + dim, self.point, dim * sizeof(double))
        memcpy(metadata + 2 * dim, self.origin, dim * sizeof(double))
        memcpy(metadata + 3 * dim, self.notes, N_NOTES * sizeof(double))
        return row_to_array(metadata, 3 * dim + N_NOTES)

    def give(self, metadata, double violation, double value, records, bint is_lost):
        """Take a trial's score, and return whether that has ended an iteration."""
        cdef Py_ssize_t dim = self.searcher.box.dim
        cdef double* row = self.origin + self.searcher.stride
        if self.has_ended or self.searcher.is_finished or (is_lost and not self.needs_all):
            return False
        self.is_lost = is_lost
        array_to_row(metadata, row, 3 * dim + N_NOTES)
        memcpy(self.point, row + dim, dim * sizeof(double))
        memcpy(self.origin, row + 2 * dim, dim * sizeof(double))
        memcpy(self.notes, row + 3 * dim, N_NOTES * sizeof(double))
        self.searcher.box.clip(self.point, 1)
        if self.searcher.n_constraints:
            rows = records and records.constraint_values
            copy_first(rows, self.constraints, self.searcher.n_constraints)
        if self.searcher.vector_size:
            copy_first(records and records.vectors, self.vector, self.searcher.vector_size)
        return self.absorb(Score(violation, value))

    def adopt(self, point, double violation, double value):
        """Offer it a scored point of the gate's box that it did not propose."""
        if self.searcher.view is None and not self.is_finished:
            array_to_row(point, self.point, self.searcher.box.dim)
            self.searcher.box.clip(self.point, 1)
            self.insert(Score(violation, value))


cdef class BatchAdapter(Adapter):
    """Gives out a searcher's whole batch, and then waits for its scores."""

    def __cinit__(self, _searcher, bint is_single=False):
        self.is_single, self.needs_all = is_single, True

    cdef int describe(self, State state) except -1:
        Adapter.describe(self, state)
        return state.count("n_given", &self.n_given, self.searcher.n_trials)

    @property
    def is_between_batches(self):
        return self.searcher.n_trials == 0

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t _iteration
        for _iteration in range(16):  # several in a row may have no point
            if self.searcher.n_trials or self.searcher.is_finished or self.has_ended:
                break
            self.searcher.n_trials = self.searcher.propose(0)
            self.has_ended = self.is_single and not self.searcher.n_trials
        if self.n_given == self.searcher.n_trials:
            return False
        self.offer(self.searcher.trial(self.n_given))
        self.notes[0] = self.n_given
        self.n_given += 1
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t row = self.index(0, self.n_given), width = self.searcher.n_constraints
        if self.n_arrived >= self.n_given:
            return False
        self.searcher.trial_scores[row] = score
        self.has_lost |= self.is_lost
        if width:
            memcpy(
                self.searcher.trial_constraints + row * width, self.constraints,
                width * sizeof(double),
            )
        if self.searcher.vector_size:
            width = self.searcher.vector_size
            memcpy(self.searcher.vector_of(row), self.vector, width * sizeof(double))
        self.n_arrived += 1
        if self.n_arrived < self.searcher.n_trials:
            return False
        cdef bint ends_iteration = self.searcher.take()
        self.searcher.n_trials = self.n_given = self.n_arrived = 0
        self.has_ended = self.is_single and ends_iteration
        return ends_iteration


@cython.final
cdef class Recorder(Component):
    """Passes single evaluations through the gate, and remembers their scores."""

    cdef Gate gate
    cdef readonly Memory memory  # the gate's, or else its own; None under noise
    cdef Collector collector     # or None
    cdef double* x
    cdef double* point
    cdef double* gradient

    def __cinit__(self, Gate gate not None, Collector collector=None):
        self.gate, self.collector = gate, collector
        self.memory = gate.memory
        if self.memory is None and not gate.is_noisy:
            self.memory = Memory(gate.space.dim, INFINITY)
        self.x = self.new_reals(gate.space.stride)
        self.point = self.new_reals(gate.space.box.stride)
        self.gradient = self.new_reals(gate.space.stride)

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

    def admit(self, x, point, Py_ssize_t track, records, tolerances, Searcher searcher):
        """Return the evaluation's (violation, value). `searcher` drew the point, or is None."""
        cdef Record record = Record(
            self.x, self.point, records.values[0], NULL, Excess(0, 0, 0), NULL
        )
        constraints = None if records.constraint_values is None else records.constraint_values[0]
        cdef Py_ssize_t n = 0 if constraints is None else len(constraints)
        cdef Component owner = Component()
        cdef double* numbers = owner.new_reals(2 * n)
        cdef Score score
        if not 0 <= track < N_TRACKS:
            raise IndexError(f"there is no track {track}")
        array_to_row(x, self.x, self.gate.space.dim)
        array_to_row(point, self.point, self.gate.space.box.dim)
        if self.gate.has_gradients and len(records.vectors):
            array_to_row(records.vectors[0], self.gradient, self.gate.space.dim)
            record.gradient = self.gradient
        if n:
            array_to_row(constraints, numbers, n)
            array_to_row(tolerances, numbers + n, n)
            record.constraints, record.excess = numbers, measure(numbers, numbers + n, n)
            if record.excess.norm > 0:
                self.gate.allow_rounding(&record, searcher, n)
        elif len(tolerances):  # the evaluation was cut off before they were known
            record.excess = Excess(INFINITY, INFINITY, INFINITY)
        if records.is_withheld:
            score = self.gate.withhold(&record, track)
            self.gate.n_skipped += 1
        else:
            score = self.gate.admit(&record, track)
            self.gate.end_batch()
        if self.memory is not None:
            self.memory.open_batch()
            self.memory.store(self.x, score)
        if self.collector is not None and not records.is_withheld:
            copy_first(records.vectors, self.collector.vector, self.collector.width)
            score = self.collector.collect(&record, score, track)
        return score.violation, score.value

    def count_skip(self):
        self.gate.n_skipped += 1

    def count_iteration(self):
        self.gate.nit += 1
