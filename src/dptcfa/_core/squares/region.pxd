cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from .qr cimport Qr


# It keeps nothing from one step to the next.
@cython.final
cdef class Region(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t stride
    cdef Qr jacobian       # R
    cdef double* target    # c
    cdef double* low       # limits on the step, around 0
    cdef double* high
    cdef double* scales    # d; 0 leaves a variable undamped
    cdef double* step      # p
    cdef double damping    # lambda

    cdef Qr stacked        # the free columns of R over sqrt(lambda) d
    cdef Py_ssize_t* is_held
    cdef double* wish      # the step, were the free variables without limits
    cdef double* work
    cdef double* spare

    # Finds the step for the present damping.
    cdef void solve(self) noexcept nogil
    # Finds the least damping at which the step's length is about `radius` or less, and that step.
    cdef void solve_within(self, double radius) noexcept nogil
    cdef double length(self, const double* step) noexcept nogil

    cdef double cost(self, const double* step) noexcept nogil
    cdef void solve_for_the_free(self) noexcept nogil
    cdef bint hold_strays(self) noexcept nogil
    cdef bint release(self) noexcept nogil
