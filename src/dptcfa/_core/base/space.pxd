cimport cython

from .box cimport Box
from .component cimport Component


@cython.final
cdef class Space(Component):
    cdef readonly Box box
    cdef readonly Py_ssize_t dim  # the user's variables, fixed ones included
    cdef Py_ssize_t stride
    cdef bint is_plain            # a point of the box is the user's point
    cdef double* low              # the user's bounds
    cdef double* high
    cdef Py_ssize_t* columns      # where each of the box's variables goes

    cdef void decode(self, double* out, const double* point) noexcept nogil
