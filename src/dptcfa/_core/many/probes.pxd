cimport cython

from ..base.component cimport Component
from ..squares.multistart cimport MultistartMarquardt
from .dataset cimport DataSet
from .terms cimport Terms


@cython.final
cdef class KnownProbes(Component):
    cdef MultistartMarquardt searcher
    cdef DataSet data
    cdef Terms terms
    cdef double* columns        # of the constant terms, and the residuals of the rest; weighted
    cdef double* work
    cdef Py_ssize_t* unknown    # the searcher's trials that need an evaluation
    cdef Py_ssize_t n_unknown
    cdef Py_ssize_t implied     # the term that follows from the others, or -1
    cdef bint is_confirmed      # a step of this descent has done what the Jacobian predicted

    # For the data set that is loaded.
    cdef void begin(self) noexcept nogil
    # Lists the unknown among the trials just proposed.
    cdef void sort_out(self) noexcept nogil
    # Once those have their residuals, fills in the others.
    cdef void complete(self) noexcept nogil
    cdef void check_step(self) noexcept nogil
