cimport cython
from libc.stdint cimport uint64_t

from .component cimport Component
from .kernels cimport dp_below, dp_lanes, dp_next, dp_unit


@cython.final
cdef class Stream(Component):
    cdef dp_lanes lanes    # for the kernels' rows of numbers
    cdef uint64_t counter  # for single numbers

    cdef inline double unit(self) noexcept nogil:
        return dp_unit(dp_next(&self.counter))

    cdef inline Py_ssize_t below(self, Py_ssize_t n) noexcept nogil:
        return dp_below(dp_next(&self.counter), n)

    cdef inline Py_ssize_t other_than(self, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t drawn = self.below(n - 1)
        return drawn + (drawn >= i)

    cdef inline Py_ssize_t other_than_both(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t n
    ) noexcept nogil:
        cdef Py_ssize_t drawn = self.below(n - 2)
        drawn += drawn >= min(i, j)
        return drawn + (drawn >= max(i, j))

    cdef inline Py_ssize_t spin(self, const double* cumulative, Py_ssize_t n) noexcept nogil:
        # Roulette. Counting, unlike searching, has no branch to mispredict.
        cdef double ball = self.unit() * cumulative[n - 1]
        cdef Py_ssize_t k, slot = 0
        for k in range(n - 1):
            slot += cumulative[k] <= ball
        return slot
