"""Finds implicit equalities: inequalities that together leave no interior, as g <= 0 with g >= 0.

By Farkas' lemma, a positive combination of their linearizations is 0. The projection finds one
when it is asked for a point just inside them all. One member of it is then redundant, and the
others are held as equalities, which gives the subproblem independent constraints again.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.component cimport State


cdef double ROUNDING = 1e-13       # of the sum of a residual's terms, |dr/dx| |x|
cdef double MOST_ROUNDING = 1e-6   # an equality's tolerance; a jump's false slope must not pass it
cdef double LEAST_ROOM = 0.1       # as a share of the rounding; any more is an interior
cdef double LAST_BITS = 1e-15      # of the terms; inequalities any farther apart are infeasible


@cython.final
cdef class ImplicitEqualities(Component):
    def __cinit__(self, Box box not None, Py_ssize_t n_residuals):
        cdef Py_ssize_t j
        self.box = box
        self.kernels = box.kernels
        self.n_residuals = n_residuals
        self.roles = self.new_indices(n_residuals + box.dim)
        self.projection = Projection(box, 2 * (n_residuals + box.dim))
        self.slopes = self.new_reals(n_residuals)
        self.work = self.new_reals(box.stride)
        for j in range(box.dim):
            self.projection.normals[2 * (n_residuals + j) * box.stride + j] = 1
            self.projection.normals[(2 * (n_residuals + j) + 1) * box.stride + j] = -1
        self.reset()

    cdef int describe(self, State state) except -1:
        return state.indices("roles", self.roles, self.n_residuals + self.box.dim, SLACK + 1)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_residuals + self.box.dim):
            self.roles[k] = UNKNOWN

    cdef bint update(self, const double* x, const double* residuals, double error) noexcept nogil:
        cdef Py_ssize_t k
        cdef double distance = 0
        cdef bint has_news = False
        self.set_normals()
        self.drop_if_refuted(x, residuals)
        for k in range(self.n_residuals):
            if self.slopes[k] > 0:
                distance = max(distance, residuals[k] / self.slopes[k])
        self.projection.least_angle = error
        while True:
            self.set_limits(x, residuals)
            memset(self.work, 0, self.box.stride * sizeof(double))
            if self.projection.solve(self.work) or not self.read_conflict(x, min(distance, 1)):
                return has_news
            has_news = True

    cdef void set_normals(self) noexcept nogil:
        cdef Py_ssize_t k, stride = self.box.stride
        cdef const double* gradient
        cdef double* normal
        cdef double scale
        for k in range(self.n_residuals):
            gradient = self.gradients + k * stride
            normal = self.projection.normals + 2 * k * stride
            self.slopes[k] = sqrt(self.kernels.dot(gradient, gradient, stride))
            scale = 1 / self.slopes[k] if self.slopes[k] > 0 else 0
            self.kernels.combine(normal, scale, gradient, 0, self.box.zeros, stride)
            self.kernels.combine(normal + stride, -1, normal, 0, self.box.zeros, stride)

    cdef double rounding(self, Py_ssize_t k, const double* x) noexcept nogil:
        cdef const double* gradient = self.gradients + k * self.box.stride
        cdef Py_ssize_t j
        cdef double size, terms = 0
        for j in range(self.box.dim):
            # Near 0 a variable still has the rounding of the steps that took it there.
            size = max(fabs(x[j]) * self.inverse_width[j], min(self.inverse_width[j], 1))
            terms += fabs(gradient[j]) * size
        return ROUNDING * terms

    cdef void drop_if_refuted(self, const double* x, const double* residuals) noexcept nogil:
        """A redundant inequality must near its edge as the others do. If not, begin anew."""
        cdef Py_ssize_t j, k, m = self.n_residuals
        cdef double distance = 0
        cdef bint is_refuted = False
        for k in range(m):
            if (self.roles[k] == AT_UPPER or self.tolerances[k] > 0) and self.slopes[k] > 0:
                distance += max(fabs(residuals[k]) - self.tolerances[k], 0) / self.slopes[k]
        for j in range(self.box.dim):
            if self.roles[m + j] == AT_UPPER:
                distance += (self.box.bounds.high[j] - x[j]) * self.inverse_width[j]
            elif self.roles[m + j] == AT_LOWER:
                distance += (x[j] - self.box.bounds.low[j]) * self.inverse_width[j]
        for k in range(m):
            if self.roles[k] == REDUNDANT and fabs(residuals[k]) > (
                2 * LEAST_ROOM * self.rounding(k, x) + 10 * distance * self.slopes[k]
            ):
                self.roles[k], is_refuted = SLACK, True
        for k in range(m + self.box.dim if is_refuted else 0):
            if self.roles[k] != SLACK:
                self.roles[k] = UNKNOWN

    cdef void set_limits(self, const double* x, const double* residuals) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double* limits = self.projection.limits
        for k in range(self.n_residuals):
            limits[2 * k] = limits[2 * k + 1] = INFINITY
            if not self.slopes[k] > 0 or self.roles[k] == SLACK:
                continue
            limits[2 * k] = (self.tolerances[k] - residuals[k]) / self.slopes[k]
            if self.tolerances[k] > 0:
                limits[2 * k + 1] = (self.tolerances[k] + residuals[k]) / self.slopes[k]
            elif self.roles[k] == UNKNOWN:
                limits[2 * k] -= LEAST_ROOM * self.rounding(k, x) / self.slopes[k]
            self.hold(limits, k)
        for j in range(self.box.dim):
            k = self.n_residuals + j
            limits[2 * k] = (self.box.bounds.high[j] - x[j]) * self.inverse_width[j]
            limits[2 * k + 1] = (x[j] - self.box.bounds.low[j]) * self.inverse_width[j]
            self.hold(limits, k)

    cdef bint read_conflict(self, const double* x, double distance) noexcept nogil:
        """Give roles to the half-spaces that have no common point, if they nearly have one."""
        cdef Py_ssize_t i, k, plane, redundant = -1, n = self.projection.n_active + 1
        cdef double weight, heaviest = 0, gap = 0, error = self.projection.least_angle
        cdef bint is_equality
        if not self.projection.has_conflict:
            return False
        # The gap between them must be no more than rounding, and the gradients' error from afar.
        for i in range(n):
            plane, weight = self.projection.active[i], -self.projection.shares[i]
            k = plane // 2
            gap -= weight * (self.projection.limits[plane] + error * distance)
            if k < self.n_residuals and weight > error:
                gap -= weight * 2 * LEAST_ROOM * self.rounding(k, x) / self.slopes[k]
                if self.tolerances[k] == 0 and weight > heaviest:
                    redundant, heaviest = k, weight
        if redundant < 0 or not gap <= 0:
            return False
        for i in range(n):
            plane = self.projection.active[i]
            k = plane // 2
            is_equality = k < self.n_residuals and self.tolerances[k] > 0
            if -self.projection.shares[i] > error and self.roles[k] == UNKNOWN and not is_equality:
                self.roles[k] = plane % 2
        self.roles[redundant] = REDUNDANT
        return True

    cdef Py_ssize_t sole_variable(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j, sole = -1
        for j in range(self.box.dim):
            if self.gradients[k * self.box.stride + j] != 0:
                if sole >= 0:
                    return -1
                sole = j
        return sole

    cdef bint couples_variables(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_residuals):
            if self.roles[k] == AT_UPPER and self.sole_variable(k) < 0:
                return True
        return False

    cdef void land(self, double* step, const double* x, const double* residuals) noexcept nogil:
        cdef Py_ssize_t j, k, m = self.n_residuals
        for k in range(m):
            j = self.sole_variable(k) if self.roles[k] == AT_UPPER else -1
            if j >= 0:
                step[j] = -residuals[k] / self.gradients[k * self.box.stride + j]
        for j in range(self.box.dim):
            # A hair more, so that the clip puts x exactly on the bound.
            if self.roles[m + j] == AT_UPPER:
                step[j] = (self.box.bounds.high[j] - x[j]) * self.inverse_width[j] * (1 + 1e-9)
            elif self.roles[m + j] == AT_LOWER:
                step[j] = (self.box.bounds.low[j] - x[j]) * self.inverse_width[j] * (1 + 1e-9)

    cdef bint are_met(self, const double* x, const double* residuals) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_residuals):
            if self.includes(k):
                if not fabs(residuals[k]) <= min(self.rounding(k, x), MOST_ROUNDING):
                    return False
            elif self.tolerances[k] > 0:
                if not fabs(residuals[k]) <= self.tolerances[k]:
                    return False
            elif not residuals[k] <= 0:
                return False
        return self.are_consistent(x, residuals)

    cdef bint are_consistent(self, const double* x, const double* residuals) noexcept nogil:
        """A step may miss them by more than they may miss each other."""
        cdef Py_ssize_t j, k
        cdef double slack
        cdef double* limits = self.projection.limits
        self.set_limits(x, residuals)
        for k in range(self.n_residuals):
            if self.tolerances[k] == 0:
                limits[2 * k] = limits[2 * k + 1] = INFINITY
            if self.includes(k) and self.slopes[k] > 0:
                slack = self.projection.least_angle * fabs(residuals[k])
                for j in range(self.box.dim):
                    slack += LAST_BITS * fabs(
                        self.gradients[k * self.box.stride + j] * self.inverse_width[j] * x[j]
                    )
                limits[2 * k] = (slack - residuals[k]) / self.slopes[k]
        memset(self.work, 0, self.box.stride * sizeof(double))
        return self.projection.solve(self.work)
