from ..base.component cimport Component
from ..base.score cimport Score
from .gate cimport Record


cdef class Collector(Component):
    cdef readonly Py_ssize_t width
    cdef double* vector  # of the record in hand; it means nothing unless that has a value

    # Takes a record that has passed the gate, and returns the score that its searcher is to get.
    cdef Score collect(self, const Record* record, Score score, Py_ssize_t track) noexcept nogil
