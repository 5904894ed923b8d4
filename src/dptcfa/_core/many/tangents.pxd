cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..squares.factorization cimport Qr
from .terms cimport Terms


@cython.final
cdef class Tangents(Component):
    cdef Box box
    cdef Terms terms
    cdef Qr qr              # the caller fills in its columns, in the order of the terms
    cdef double* inverses   # for each entry, the rows of the Jacobian's pseudo-inverse
    cdef double* offsets    # those times the entry's curve
    cdef double* slopes     # the lengths of the columns; 0 if the entry has no tangent
    cdef double* work

    cdef void add(self, Py_ssize_t entry, const double* curve) noexcept nogil
    # `point` is the entry's own, and `start` has residuals of length `misfit` for the data.
    cdef void improve(
        self, double* start, Py_ssize_t entry, const double* point, const double* data,
        double misfit
    ) noexcept nogil
