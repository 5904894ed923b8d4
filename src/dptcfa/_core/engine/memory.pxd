cimport cython
from libc.stdint cimport uint64_t

from ..base.component cimport Component
from ..base.score cimport Score


cdef struct Entry:
    uint64_t key  # 0 in an empty slot
    Score score   # until it is known: a violation of -1, and the batch that claimed the point


@cython.final
cdef class Memory(Component):
    cdef Py_ssize_t dim
    cdef Entry* entries
    cdef Py_ssize_t n_slots            # a power of 2
    cdef Py_ssize_t n_used             # slots, claimed or scored
    cdef readonly Py_ssize_t n_known   # points with a score
    cdef readonly Py_ssize_t n_points  # in the whole space; -1 if they are more than it can hold
    cdef double batch                  # counts them

    cdef Entry* slot(self, uint64_t key) noexcept nogil
    cdef Entry* entry(self, const double* x) noexcept nogil
    cdef bint grow(self, Py_ssize_t n_wanted) noexcept nogil
    cdef void open_batch(self) noexcept nogil
    # Returns whether x needs evaluating: it has no score, and is not in this batch already.
    cdef bint claim(self, const double* x) noexcept nogil
    cdef void store(self, const double* x, Score score) noexcept nogil
    cdef Score recall(self, const double* x) noexcept nogil
