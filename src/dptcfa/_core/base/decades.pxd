cimport cython

from .box cimport Box
from .component cimport Component


@cython.final
cdef class Decades(Component):
    cdef readonly Box outer  # the box of x
    cdef readonly Box box    # the box of u
    cdef double* knees       # 0 for a variable that is left as it is
    cdef double* log_knees

    cdef void to_outer(self, double* out, const double* point) noexcept nogil
    cdef void from_outer(self, double* out, const double* point) noexcept nogil
    cdef double inward(self, Py_ssize_t j, double x) noexcept nogil
