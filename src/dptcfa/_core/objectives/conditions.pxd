cimport cython
from cpython.ref cimport PyObject

from ..base.component cimport Component


@cython.final
cdef class Conditions(Component):
    cdef tuple owned
    cdef PyObject** parts      # borrowed from `owned`
    cdef Py_ssize_t n_parts, n_constraints, dim
    cdef bint is_brief         # no code of the user's runs
    cdef double* values        # of all parts, end to end

    # Constraint value k is (values[sources[k]] - offsets[k]) signs[k].
    cdef Py_ssize_t* sources
    cdef double* offsets
    cdef double* signs
    cdef double* tolerances
    cdef double* constraints

    # Leaves x's in `constraints`.
    cdef int evaluate(self, const double* x) except -1 nogil
