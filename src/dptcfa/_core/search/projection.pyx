"""The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.box cimport Box


@cython.final
cdef class Projection(Component):
    def __cinit__(self, Box box not None, Py_ssize_t n_planes):
        self.kernels = box.kernels
        self.dim = box.dim
        self.stride = box.stride
        self.n_planes = n_planes
        self.least_angle = 1e-9
        self.normals = self.new_reals(n_planes * self.stride)
        self.limits = self.new_reals(n_planes)
        self.multipliers = self.new_reals(n_planes)
        self.active = self.new_indices(self.dim + 1)
        self.basis = self.new_reals((self.dim + 1) * self.stride)
        self.triangle = self.new_reals((self.dim + 1) * (self.dim + 1))
        self.shares = self.new_reals(self.dim + 1)

    cdef bint solve(self, double* z) noexcept nogil:
        cdef Py_ssize_t plane, worst, _
        cdef double excess, largest
        cdef double rounding = 8 * DBL_EPSILON * sqrt(self.kernels.dot(z, z, self.stride))
        memset(self.multipliers, 0, self.n_planes * sizeof(double))
        self.n_active, self.has_conflict = 0, False
        for _ in range(4 * self.dim + self.n_planes):
            worst, largest = -1, rounding
            for plane in range(self.n_planes):
                if self.multipliers[plane] == 0 and self.multipliers[plane ^ 1] == 0:
                    excess = self.kernels.dot(self.normals + plane * self.stride, z, self.stride)
                    excess -= self.limits[plane]
                    if excess > largest:
                        worst, largest = plane, excess
            if worst < 0:
                return True
            if not self.enter(z, worst):
                return False
            rounding = max(rounding, 8 * DBL_EPSILON * sqrt(self.kernels.dot(z, z, self.stride)))
        return False

    cdef double split(self, Py_ssize_t plane) noexcept nogil:
        """Put a normal's part along the basis in `triangle`, and the rest in the next basis row."""
        cdef Py_ssize_t k, _, n = self.n_active
        cdef double* rest = self.basis + n * self.stride
        cdef double* along = self.triangle + n * (self.dim + 1)
        cdef const double* row
        cdef double share
        self.kernels.copy(rest, self.normals + plane * self.stride, self.stride)
        memset(along, 0, n * sizeof(double))
        for _ in range(2):  # a second pass removes what rounding left
            for k in range(n):
                row = self.basis + k * self.stride
                share = self.kernels.dot(rest, row, self.stride)
                self.kernels.combine(rest, 1, rest, -share, row, self.stride)
                along[k] += share
        return sqrt(self.kernels.dot(rest, rest, self.stride))

    cdef void activate(self, Py_ssize_t plane, double rest) noexcept nogil:
        cdef double* row = self.basis + self.n_active * self.stride
        self.kernels.combine(row, 1 / rest, row, 0, row, self.stride)
        self.triangle[self.n_active * (self.dim + 2)] = rest
        self.active[self.n_active] = plane
        self.n_active += 1

    cdef void drop(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t k, n = self.n_active
        self.multipliers[self.active[position]] = 0
        self.n_active = position
        for k in range(position + 1, n):
            self.activate(self.active[k], self.split(self.active[k]))

    cdef bint enter(self, double* z, Py_ssize_t plane) noexcept nogil:
        """Move z onto a plane along the active ones, dropping those that stop pressing."""
        cdef Py_ssize_t i, k, n, leaving, width = self.dim + 1
        cdef const double* normal = self.normals + plane * self.stride
        cdef double rest, step
        while True:
            n = self.n_active
            rest = self.split(plane)
            step, leaving = INFINITY, -1
            if rest > self.least_angle and n < self.dim:
                step = (self.kernels.dot(normal, z, self.stride) - self.limits[plane]) / rest / rest
            for k in reversed(range(n)):
                self.shares[k] = self.triangle[n * width + k]
                for i in range(k + 1, n):
                    self.shares[k] -= self.triangle[i * width + k] * self.shares[i]
                self.shares[k] /= self.triangle[k * width + k]
                if self.shares[k] > 0 and self.multipliers[self.active[k]] < step * self.shares[k]:
                    step, leaving = self.multipliers[self.active[k]] / self.shares[k], k
            if not step < INFINITY:
                self.active[n], self.shares[n], self.has_conflict = plane, -1, True
                return False
            self.kernels.combine(z, 1, z, -step, self.basis + n * self.stride, self.stride)
            self.multipliers[plane] += step
            for k in range(n):
                self.multipliers[self.active[k]] -= step * self.shares[k]
            if leaving < 0:
                self.activate(plane, rest)
                return True
            self.drop(leaving)
