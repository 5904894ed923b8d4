cimport cython

from ..base.component cimport Component
from ..base.score cimport Score


@cython.final
cdef class History(Component):
    cdef double* rows        # nfev, nit, the best value, then each track's best value
    cdef Py_ssize_t n_rows
    cdef Py_ssize_t due      # the count of evaluations at which to record next

    cdef void record(
        self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks
    ) noexcept nogil
    cdef object table(self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks)
