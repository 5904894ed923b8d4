cimport cython

from .local cimport Local, Sample


@cython.final
cdef class Scan(Local):
    cdef Py_ssize_t capacity
    # For each coordinate, sorted by position. A rise is the level less that at x, the base.
    cdef Sample* tables
    cdef Py_ssize_t* counts
    cdef Py_ssize_t* columns           # the coordinate that each trial varies
    cdef Py_ssize_t next_column
    cdef readonly Py_ssize_t n_passes
    cdef readonly Py_ssize_t n_idle    # passes since one found a better sample
    cdef bint has_news                 # this pass did
    cdef bint is_joining               # the trial is the best of all coordinates together
    cdef double promised               # the rise that it would have if they did not interact
    cdef public double noise           # as a share of the values
    cdef double base                   # the level at x

    cdef Py_ssize_t lowest(self, Py_ssize_t j) noexcept nogil
    cdef double choose(self, Py_ssize_t j) noexcept nogil
    cdef void sample(self, Py_ssize_t row, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t join(self) noexcept nogil
    cdef void insert(self, Py_ssize_t j, Sample sample) noexcept nogil
    # Returns whether trial 0, the joined point, has become the base.
    cdef bint take_joined(self) noexcept nogil
    # Makes the rises of coordinate j relative to its sample at x, and returns what it took off.
    cdef double rebase(self, Py_ssize_t j) noexcept nogil
    cdef void close_pass(self) noexcept nogil

    cdef inline Sample* table(self, Py_ssize_t j) noexcept nogil:
        return self.tables + j * self.capacity
