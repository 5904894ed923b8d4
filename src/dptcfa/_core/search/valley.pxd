cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.score cimport Score


@cython.final
cdef class ValleyPredictor(Component):
    cdef Box box

    # An anchor is a point of the descent's path. Lengths are in widths of its scaling box.
    cdef double* anchor         # the last one
    cdef Score score            # there; the darkest until there is one
    cdef double chord           # its distance from the one before
    cdef double* tangent        # the first and second divided differences of the last three
    cdef double* bend

    # Since the last anchor or prediction.
    cdef Py_ssize_t n_steps
    cdef double travel, longest_step

    cdef Py_ssize_t n_slow      # chords in a row that took many short steps
    cdef double slow_chord      # the last of those
    cdef double reach           # of the prediction that is being corrected; 0 if there is none
    cdef Py_ssize_t n_retries   # from this anchor

    cdef void reset(self) noexcept nogil
    # Notes a step of this length to x. Returns True if it has moved x to a prediction, or back.
    cdef bint follow(
        self, double* x, Score score, double length, const double* inverse_width
    ) noexcept nogil
    # Gives up a prediction: moves x to a shorter one, or back to the anchor.
    cdef void retreat(self, double* x) noexcept nogil
    cdef void add_anchor(
        self, const double* x, Score score, const double* inverse_width
    ) noexcept nogil
    cdef void predict(self, double* x, double reach) noexcept nogil
