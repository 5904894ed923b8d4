cimport cython
from libc.stdint cimport uint64_t

from .component cimport Component
from .kernels cimport DP_GOLDEN, dp_below, dp_lanes, dp_next, dp_unit


cdef inline Py_ssize_t other_than(uint64_t bits, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t drawn = dp_below(bits, n - 1)
    return drawn + (drawn >= i)


cdef inline Py_ssize_t other_than_both(
    uint64_t bits, Py_ssize_t i, Py_ssize_t j, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t drawn = dp_below(bits, n - 2)
    drawn += drawn >= min(i, j)
    return drawn + (drawn >= max(i, j))


# Random choices cannot be predicted, so this makes one by arithmetic, not by a branch.
cdef inline Py_ssize_t choose(bint is_first, Py_ssize_t first, Py_ssize_t other) noexcept nogil:
    return other ^ ((first ^ other) & -<Py_ssize_t> is_first)


@cython.final
cdef class Stream(Component):
    cdef dp_lanes lanes    # for the kernels' rows of numbers
    cdef uint64_t counter  # for single numbers

    cdef inline double unit(self) noexcept nogil:
        return dp_unit(dp_next(&self.counter))

    cdef inline Py_ssize_t below(self, Py_ssize_t n) noexcept nogil:
        return dp_below(dp_next(&self.counter), n)

    cdef inline Py_ssize_t other_than(self, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
        return other_than(dp_next(&self.counter), i, n)

    cdef inline void skip(self, Py_ssize_t n_draws) noexcept nogil:
        # Pass over single numbers that came from the kernel `foresee`.
        self.counter += <uint64_t> n_draws * DP_GOLDEN

    cdef inline Py_ssize_t spin(self, const double* cumulative, Py_ssize_t n) noexcept nogil:
        # Roulette. Counting, unlike searching, has no branch to mispredict.
        cdef double ball = self.unit() * cumulative[n - 1]
        cdef Py_ssize_t k, slot = 0
        for k in range(n - 1):
            slot += cumulative[k] <= ball
        return slot
