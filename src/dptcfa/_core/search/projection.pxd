cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels


@cython.final
cdef class Projection(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t dim, stride, n_planes
    cdef double least_angle   # a normal closer than this to the active ones depends on them
    # The half-spaces come in opposite pairs.
    cdef double* normals      # a row of length 1, or 0, for each half-space: normal . z <= limit
    cdef double* limits
    cdef double* multipliers  # of the last solution

    cdef Py_ssize_t n_active
    cdef Py_ssize_t* active
    cdef double* basis        # orthonormal rows that span the active normals
    cdef double* triangle     # row k: the k-th active normal in that basis
    cdef double* shares       # of each active normal, in the one that enters
    # If set, the first n_active + 1 planes in `active` have no common point: their normals,
    # weighted by -shares, add up to 0.
    cdef bint has_conflict

    # Moves z to the nearest point in all half-spaces. Returns False if it finds none.
    cdef bint solve(self, double* z) noexcept nogil
    cdef bint enter(self, double* z, Py_ssize_t plane) noexcept nogil
    cdef double split(self, Py_ssize_t plane) noexcept nogil
    cdef void activate(self, Py_ssize_t plane, double rest) noexcept nogil
    cdef void drop(self, Py_ssize_t position) noexcept nogil
