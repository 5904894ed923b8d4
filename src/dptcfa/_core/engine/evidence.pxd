cimport cython
from libc.math cimport fabs, sqrt

from ..base.box cimport Box
from ..base.component cimport Component


# As hypot, whose last bit differs between libraries.
cdef inline double length(double one, double other) noexcept nogil:
    cdef double larger = max(fabs(one), fabs(other)), smaller = min(fabs(one), fabs(other))
    return larger * sqrt(1 + (smaller / larger) * (smaller / larger)) if larger > 0 else 0


@cython.final
cdef class NoiseEvidence(Component):
    cdef Box box
    cdef double* pairs           # a ring of the latest; each row has two values of one point
    cdef Py_ssize_t n_pairs      # ever
    cdef double reach            # of the usual noise at the latest answer
    cdef double* steepest        # the point with the steepest rise from the best, less that reach
    cdef double slope            # of that rise, or 0 while there is no such point
    cdef readonly double steepest_value
    cdef readonly bint is_tied   # a distant point has given the best value too

    cdef void add_pair(self, double one, double other) noexcept nogil
    cdef double unseen_error(self, double mean, double reach, double n) noexcept nogil
    cdef void watch(
        self, const double* point, double value, const double* best, double best_value
    ) noexcept nogil
