from ..base.component cimport Component
from ..base.score cimport Score
from ..engine.searcher cimport Searcher


cdef enum:
    N_NOTES = 4


cdef class Adapter(Component):
    cdef readonly Searcher searcher
    cdef public Py_ssize_t width    # about how many of its points are out at once
    cdef readonly Py_ssize_t n_arrived  # scores that wait for the rest of their generation
    cdef bint has_ended
    cdef bint needs_all             # it must be told of a point that is lost
    cdef readonly bint has_lost     # a score never came, so the searcher's findings are in doubt

    # The metadata in hand. It holds all that the adapter must know when the score comes back.
    cdef double* point              # in the searcher's box
    cdef double* origin             # another form of that point
    cdef double[N_NOTES] notes
    cdef bint is_lost               # its score is the darkest, because none came
    cdef double* constraints          # their values, if the searcher wants them
    cdef double* vector             # likewise

    # Fills the metadata, or returns False if there is no point until some score has come.
    cdef bint emit(self) noexcept nogil
    # The same for a point that would only save time.
    cdef bint emit_spare(self) noexcept nogil
    # Takes the trial's score. Returning True ends an iteration.
    cdef bint absorb(self, Score score) noexcept nogil
    # Takes the score of `point`, which was not its own.
    cdef void insert(self, Score score) noexcept nogil

    cdef inline void offer(self, const double* point) noexcept nogil:
        self.searcher.kernels.copy(self.point, point, self.searcher.stride)

    cdef inline Py_ssize_t index(self, Py_ssize_t note, Py_ssize_t limit) noexcept nogil:
        # The metadata may come from a file, so this is 0 unless the note is in range.
        return <Py_ssize_t> self.notes[note] if 0 <= self.notes[note] < limit else 0


cdef class BatchAdapter(Adapter):
    cdef bint is_single  # it ends after one iteration
    cdef Py_ssize_t n_given
