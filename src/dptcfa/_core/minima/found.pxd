cimport cython

from ..base.component cimport Component


# The columns of a row. The point follows them, in the gate's box.
cdef enum:
    VALUE
    ACCURACY  # of the value; a smaller difference means nothing
    IS_FLAT   # other points nearby have that value
    GROUP     # rows with the same number are one minimum
    ROLE
    N_COLUMNS


cdef enum:
    HEAD    # the best row of its group
    MEMBER
    MARKER  # no confirmed minimum; it only keeps searches from starting in its basin again


@cython.final
cdef class Minima(Component):
    cdef readonly Py_ssize_t n_wanted
    cdef Py_ssize_t dim, width, capacity
    cdef double* rows                    # by value, lowest first
    cdef Py_ssize_t n_rows
    cdef Py_ssize_t n_groups             # ever begun
    cdef readonly Py_ssize_t n_heads
    cdef readonly Py_ssize_t n_lowest    # of those, that tie for the lowest value
    cdef readonly Py_ssize_t n_changes
    cdef readonly Py_ssize_t grown_at    # in trials: when it last gained a minimum
    cdef readonly double limit           # a minimum must be lower to be among those wanted

    # Enters a point in that group, or for -1 in a new one.
    cdef void add(
        self, const double* point, double value, double accuracy, bint is_flat, double group,
        Py_ssize_t role, Py_ssize_t n_tried
    ) noexcept nogil
    cdef void merge(self, double group, double into) noexcept nogil
    cdef void demote(self, double group) noexcept nogil
    cdef bint make_room(self, double value, Py_ssize_t role) noexcept nogil
    cdef void count_heads(self) noexcept nogil

    cdef inline double* row(self, Py_ssize_t i) noexcept nogil:
        return self.rows + i * self.width

    cdef inline double* point(self, Py_ssize_t i) noexcept nogil:
        return self.row(i) + N_COLUMNS
