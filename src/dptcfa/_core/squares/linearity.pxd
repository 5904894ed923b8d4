cimport cython

from ..base.box cimport Box
from ..base.component cimport Component


cdef enum:
    UNKNOWN, LINEAR, CURVED, WHOLE  # what is known of a variable; WHOLE is an integer


@cython.final
cdef class Linearity(Component):
    cdef Box box
    cdef Py_ssize_t* kinds
    cdef Py_ssize_t* order   # the variables: the linear ones first, and the integers last
    cdef readonly Py_ssize_t n_linear
    cdef Py_ssize_t n_continuous
    cdef double* reaches     # least lengths of the long probes, for data of a vast scale

    cdef void arrange(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef bint has_unknown(self) noexcept nogil
    # Where a long probe puts variable j. If that is linear, the probe gives its exact column.
    cdef double far_from(self, Py_ssize_t j, double x) noexcept nogil
    # After an overflow: a reach far beyond the length of the misfits falls to that length.
    cdef void shorten_reach(self, Py_ssize_t j, double length) noexcept nogil
    # Writes the point that tests variable `order[i]`, together with those found linear before it.
    cdef void write_test(self, double* out, const double* x, Py_ssize_t i) noexcept nogil
    # Judges by how the misfits changed there, which this overwrites. `columns` are of long probes.
    cdef void judge(
        self, Py_ssize_t i, double* change, const double* move, const double* columns,
        Py_ssize_t stride, double base
    ) noexcept nogil
