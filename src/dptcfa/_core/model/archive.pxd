cimport cython

from ..base.box cimport Box
from ..base.component cimport Component


@cython.final
cdef class Archive(Component):
    cdef Box box
    cdef Py_ssize_t capacity
    cdef readonly Py_ssize_t n_known
    cdef Py_ssize_t next_row
    cdef double* points
    cdef double* values

    # Takes the place of the oldest point, once it is full. A value that is not finite is dropped.
    cdef void add(self, const double* point, double value) noexcept nogil

    # A point's age is the number of those that came after it.
    cdef inline Py_ssize_t row(self, Py_ssize_t age) noexcept nogil:
        return self.next_row - 1 - age + (self.capacity if age >= self.next_row else 0)

    cdef inline const double* point(self, Py_ssize_t age) noexcept nogil:
        return self.points + self.row(age) * self.box.stride

    cdef inline double value(self, Py_ssize_t age) noexcept nogil:
        return self.values[self.row(age)]
