cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.score cimport Score


@cython.final
cdef class OutwardSearch(Component):
    cdef Box box
    cdef Py_ssize_t stride    # of the residuals
    cdef double* distances    # of each variable's next probe, signed; 0 if it takes no part
    cdef double* reaches      # the caller's: the moves that change the residuals by their length
    cdef double growth
    cdef bint has_point       # `take` has found one that is likely to be lower

    cdef void begin(self) noexcept nogil
    # Lets a variable take part if a move of `size`, which has this effect, is too small to matter.
    cdef void enlist(self, Py_ssize_t j, double x, double size, double effect) noexcept nogil
    cdef Py_ssize_t count(self) noexcept nogil
    cdef Py_ssize_t propose(self, double* trials, const double* x) noexcept nogil
    # Overwrites `rows`, the trials' residuals. Returns whether the search is over.
    cdef bint take(
        self, double* point, const double* x, const double* residuals, double* rows,
        const Score* scores
    ) noexcept nogil
    cdef double moved(self, Py_ssize_t j, double x, double distance) noexcept nogil
