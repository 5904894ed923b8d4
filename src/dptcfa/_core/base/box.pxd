cimport cython
from libc.math cimport fabs

from .component cimport Component
from .kernels cimport clamp, dp_box, dp_exp, dp_kernels


cdef enum:
    INTEGER = 1
    LOGARITHMIC = 2
    LISTED = 4     # an integer that is the place of an option in a list
    UNORDERED = 8  # and that place means nothing


cdef enum:
    OPEN_BELOW = 1
    OPEN_ABOVE = 2


@cython.final
cdef class Box(Component):
    cdef const dp_kernels* kernels
    cdef dp_box bounds
    cdef dp_box sampling        # where random points fall: the bounds, unless an end is open
    cdef readonly Py_ssize_t dim
    cdef readonly Py_ssize_t n_integers
    cdef readonly Py_ssize_t n_unordered
    cdef readonly bint is_proper  # every width is positive and finite
    cdef Py_ssize_t stride
    cdef double* inverse_width  # of the sampling box; 0 in the padding
    cdef double* ones           # 0 in the padding
    cdef double* zeros
    cdef Py_ssize_t* kinds      # INTEGER and the like, or-ed
    cdef Py_ssize_t* open_ends  # OPEN_BELOW and OPEN_ABOVE, or-ed: that bound only stands for one

    cdef void clip(self, double* rows, Py_ssize_t n_rows) noexcept nogil
    # Whether some variable's own size at this point is a small part of its width.
    cdef bint is_loose_at(self, const double* point) noexcept nogil

    cdef inline double own_size(self, Py_ssize_t j, double x) noexcept nogil:
        # The length over which a variable at x is likely to matter, were there no bounds.
        return max(20 * fabs(x), min(self.sampling.width[j], 8 if self.kinds[j] & INTEGER else 1))

    cdef inline double beyond_sampling(self, Py_ssize_t j, double x) noexcept nogil:
        # How far x lies outside the sampling box towards an open end, in its widths; else 0.
        if self.open_ends[j] & OPEN_ABOVE and x > self.sampling.high[j]:
            return (x - self.sampling.high[j]) * self.inverse_width[j]
        if self.open_ends[j] & OPEN_BELOW and x < self.sampling.low[j]:
            return (self.sampling.low[j] - x) * self.inverse_width[j]
        return 0

    cdef inline void set(self, double* point, Py_ssize_t j, double x) noexcept nogil:
        point[j] = clamp(x, self.bounds.low[j], self.bounds.high[j])

    cdef inline double grain(self, Py_ssize_t j, double x) noexcept nogil:
        # The distance between an integer variable's values near x; 0 for other variables.
        if not self.kinds[j] & INTEGER:
            return 0
        return dp_exp(-x) if self.kinds[j] & LOGARITHMIC else 1


cdef class AsinhTransform


@cython.final
cdef class Space(Component):
    cdef readonly Box box
    cdef readonly Py_ssize_t dim  # the user's variables, fixed ones included
    cdef Py_ssize_t stride
    cdef bint is_plain            # a point of the box is the user's point
    cdef double* low              # the user's bounds
    cdef double* high
    cdef Py_ssize_t* columns      # where each of the box's variables goes
    cdef double** options         # of each that is LISTED, the user's number for every place

    cdef void decode(self, double* out, const double* point) noexcept nogil
    # Turns a gradient by the user's variables into one by those of the box, or of a view of it in
    # which `point` lies. An integer's derivative is 0.
    cdef void pull_back(
        self, double* out, const double* gradient, const double* point, AsinhTransform view
    ) noexcept nogil


@cython.final
cdef class AsinhTransform(Component):
    cdef readonly Box outer  # the box of x
    cdef readonly Box box    # the box of u
    cdef double* thresholds       # 0 for a variable that is left as it is
    cdef double* log_thresholds

    cdef void to_outer(self, double* out, const double* point) noexcept nogil
    cdef void from_outer(self, double* out, const double* point) noexcept nogil
    cdef double inward(self, Py_ssize_t j, double x) noexcept nogil
