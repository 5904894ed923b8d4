"""One of the compiled test functions, as an objective."""

cimport cython
from libc.math cimport NAN, isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..base.arrays cimport array_to_row, row_to_array
from ..base.component cimport Component
from ..base.kernels cimport DP_N_FUNCTIONS, dp_function, dp_mix, dp_unit, find_kernels, padded
from .objective cimport Objective


@cython.final
cdef class Formula(Objective):
    """Function `number` of x - shift. Nothing in it changes, so threads can share it."""

    cdef Component memory
    cdef dp_function function
    cdef double* shift
    cdef Py_ssize_t number, dim
    cdef bint is_noisy

    def __cinit__(self, Py_ssize_t number, shift, bint is_noisy, str path=None):
        self.dim = len(shift)
        if not 1 <= number <= DP_N_FUNCTIONS or self.dim < 1:
            raise ValueError(f"there is no function {number} of {self.dim} variables")
        self.number = number
        self.function = find_kernels(path).functions[number - 1]
        self.is_noisy = is_noisy
        self.is_brief = True
        self.memory = Component()
        self.shift = self.memory.new_reals(padded(self.dim))
        array_to_row(shift, self.shift, self.dim)

    def __reduce__(self):
        return Formula, (self.number, row_to_array(self.shift, self.dim), self.is_noisy)

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        if dim != self.dim:
            return self.refuse(dim)
        value[0] = self.function(x, self.shift, dim)
        if self.is_noisy:
            value[0] += dp_unit(dp_mix(dp_mix(noise_seed)))
        return 0

    cdef int refuse(self, Py_ssize_t dim) except -1 with gil:
        raise ValueError(f"the function takes {self.dim} variables, not {dim}")

    def value_at(self, x, uint64_t noise_seed):
        """Return the value at one point, or NaN unless the point is finite.

        The point joins the seed, so that copies sent to other processes draw different noise.
        """
        cdef Component owner = Component()
        cdef double* row = owner.new_reals(padded(self.dim))
        cdef double value = NAN
        cdef uint64_t bits = 0
        cdef Py_ssize_t j
        array_to_row(x, row, self.dim)
        for j in range(self.dim):
            if not isfinite(row[j]):
                return value
            if self.is_noisy:
                memcpy(&bits, row + j, sizeof(double))
                noise_seed = dp_mix(noise_seed) ^ bits
        self.evaluate(row, self.dim, noise_seed, &value)
        return value
