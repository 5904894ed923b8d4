cimport cython
from libc.math cimport fabs

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport clamp


cdef inline double next_move(double last, double slope, double least, double most) noexcept nogil:
    # Riedmiller and Braun's Rprop: a step grows while the slope keeps its sign.
    cdef double size = clamp(fabs(last) * (1.3 if slope * last > 0 else 0.5), least, most)
    return size if slope > 0 else -size


@cython.final
cdef class Metric(Component):
    cdef Box box
    cdef bint can_turn
    cdef Py_ssize_t n_features
    cdef Py_ssize_t* first_feature  # of each variable, and one past the last

    cdef double* axes     # orthonormal rows, in widths of the sampling box
    cdef double* logs     # of each axis's weight
    cdef double* moves    # the last steps: of those on the diagonal, and of the angles below it

    # `prepare` sets these, and they hold while `climb` changes the above.
    cdef double* weights
    cdef double* matrix   # from a step in the box to its features
    cdef double* moments  # at (a, b), the likelihood's slope as feature a gains some of feature b
    cdef double* spare

    # A point at a distance of `radius` gets features of length 1.
    cdef void prepare(self, double radius) noexcept nogil
    cdef void encode(self, double* out, const double* x, const double* origin) noexcept nogil
    # From slopes by the features to slopes by the variables. Those of unordered ones mean nothing.
    cdef void pull_back(self, double* out, const double* slopes) noexcept nogil
    # How far variable j can move within a distance of 1.
    cdef double reach(self, Py_ssize_t j) noexcept nogil
    # Takes the likelihood's slopes by one point's features.
    cdef void add_slopes(self, const double* slopes, const double* features) noexcept nogil
    cdef void climb(self) noexcept nogil
    cdef void turn(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
