cimport cython

from .component cimport Component
from .kernels cimport clamp, dp_box, dp_exp, dp_kernels


cdef enum:
    INTEGER = 1
    LOGARITHMIC = 2


@cython.final
cdef class Box(Component):
    cdef const dp_kernels* kernels
    cdef dp_box bounds
    cdef readonly Py_ssize_t dim
    cdef readonly Py_ssize_t n_integers
    cdef readonly bint is_proper  # every width is positive and finite
    cdef Py_ssize_t stride
    cdef double* inverse_width  # 0 in the padding
    cdef double* ones           # 0 in the padding
    cdef double* zeros
    cdef Py_ssize_t* kinds      # INTEGER and LOGARITHMIC, or-ed

    cdef void clip(self, double* rows, Py_ssize_t n_rows) noexcept nogil

    cdef inline void set(self, double* point, Py_ssize_t j, double x) noexcept nogil:
        point[j] = clamp(x, self.bounds.low[j], self.bounds.high[j])

    cdef inline double grain(self, Py_ssize_t j, double x) noexcept nogil:
        # The distance between an integer variable's values near x; 0 for other variables.
        if not self.kinds[j] & INTEGER:
            return 0
        return dp_exp(-x) if self.kinds[j] & LOGARITHMIC else 1
