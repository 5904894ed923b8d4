cimport cython

from ..base.score cimport Score
from ..search.cma cimport Cma
from .archive cimport Archive
from .quadratic cimport Quadratic


@cython.final
cdef class GuidedCma(Cma):
    cdef Archive archive
    cdef Quadratic model
    cdef Py_ssize_t n_wanted       # evaluations in the next generation
    cdef public Py_ssize_t n_fits_left
    cdef bint is_resizable         # a flow drives it, and sets the size of each generation
    cdef double* minimizer
    cdef double longest            # step to the minimizer, as in Hansen's injection
    cdef Score* guesses
    cdef Py_ssize_t* ages

    cdef void aim(self) noexcept nogil
    cdef void inject_minimizer(self) noexcept nogil
    cdef void put_likeliest_first(self) noexcept nogil
    cdef double guess(self) noexcept nogil
    cdef bint fit(self) noexcept nogil
    cdef double agreement(self, Py_ssize_t n_latest) noexcept nogil
