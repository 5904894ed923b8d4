"""The quadratic model that gives sequential quadratic programming its steps.

It minimizes g p + p B p / 2 under the linearised constraints and the bounds. In z = U p that is
a projection. Each residual and each variable has two half-spaces, one for either side.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.arrays cimport array_to_row
from ..base.component cimport State
from ..base.kernels cimport by_rows


cdef double FIRST_STEP = 0.3  # in widths
cdef double BAND = 0.01       # the share of its tolerance that an equality may use


@cython.final
cdef class Subproblem(Component):
    def __cinit__(self, Box box not None, tolerances):
        self.box = box
        self.kernels = box.kernels
        self.n_residuals = len(tolerances)
        self.tolerances = self.new_reals(self.n_residuals)
        array_to_row(tolerances, self.tolerances, self.n_residuals)
        self.gradients = self.new_reals((self.n_residuals + 1) * box.stride)
        self.hessian = self.new_reals(box.dim * box.stride)
        self.multipliers = self.new_reals(self.n_residuals)
        self.implicit = ImplicitEqualities(box, self.n_residuals)
        self.implicit.gradients, self.implicit.tolerances = self.gradients, self.tolerances
        self.projection = Projection(box, 2 * (self.n_residuals + box.dim))
        self.factor = self.new_reals(box.dim * box.stride)
        self.inverse = self.new_reals(box.dim * box.stride)
        self.norms = self.new_reals(self.n_residuals + box.dim)
        self.work = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        state.reals("tolerances", self.tolerances, self.n_residuals)
        state.reals("gradients", self.gradients, (self.n_residuals + 1) * self.box.stride)
        state.reals("hessian", self.hessian, self.box.dim * self.box.stride)
        state.reals("multipliers", self.multipliers, self.n_residuals)
        state.part("implicit", self.implicit)
        return state.flag("is_new", &self.is_new)

    cdef void reset(self) noexcept nogil:
        cdef double* objective = self.gradient(self.n_residuals)
        cdef double slope = sqrt(self.kernels.dot(objective, objective, self.box.stride))
        cdef Py_ssize_t j
        memset(self.hessian, 0, self.box.dim * self.box.stride * sizeof(double))
        for j in range(self.box.dim):
            self.hessian[j * self.box.stride + j] = slope / FIRST_STEP if slope > 0 else 1
        self.is_new = True

    cdef void lagrangian_gradient(self, double* out) noexcept nogil:
        self.kernels.copy(out, self.gradient(self.n_residuals), self.box.stride)
        self.kernels.product(
            out, 1, by_rows(self.multipliers, 0), self.gradients, 1, self.n_residuals,
            self.box.stride,
        )

    cdef void learn(self, const double* step, double* change) noexcept nogil:
        """The BFGS update, with Powell's damping to keep B positive definite."""
        cdef Py_ssize_t j, dim = self.box.dim, stride = self.box.stride
        cdef double* expected = self.work
        cdef double* row
        self.kernels.product(expected, 0, by_rows(step, 0), self.hessian, 1, dim, stride)
        cdef double modelled = self.kernels.dot(step, expected, stride)
        cdef double seen = self.kernels.dot(step, change, stride), trust, scale = 1
        if not (0 < modelled < INFINITY and -INFINITY < seen < INFINITY):
            return
        if self.is_new and seen > 0:
            scale = max(seen / modelled, 0.01)
        elif seen < 0.2 * modelled:
            trust = 0.8 * modelled / (modelled - seen)
            self.kernels.combine(change, trust, change, 1 - trust, expected, stride)
            seen = 0.2 * modelled
        self.is_new = False
        for j in range(dim):
            row = self.hessian + j * stride
            self.kernels.combine(row, scale, row, -scale * expected[j] / modelled, expected, stride)
            self.kernels.combine(row, 1, row, change[j] / seen, change, stride)

    cdef bint prepare(self) noexcept nogil:
        """Factor B, and set the half-spaces' normals."""
        cdef Py_ssize_t j, k, dim = self.box.dim, stride = self.box.stride
        cdef double* row
        cdef double* normal
        if not self.kernels.cholesky(self.factor, self.hessian, dim, stride):
            return False
        for j in reversed(range(dim)):
            row = self.inverse + j * stride
            self.kernels.product(
                row, 0, by_rows(self.factor + j * stride + j + 1, 0), row + stride, 1,
                dim - j - 1, stride,
            )
            row[j] = -1
            self.scale(row, -1 / self.factor[j * stride + j])
        for k in range(self.n_residuals + dim):
            normal = self.projection.normals + 2 * k * stride
            if k < self.n_residuals:
                self.transform(normal, self.gradient(k))
            else:
                self.kernels.copy(normal, self.inverse + (k - self.n_residuals) * stride, stride)
            self.norms[k] = self.unit_normal(2 * k)
        return True

    cdef double unit_normal(self, Py_ssize_t plane) noexcept nogil:
        """Scale a plane's normal to length 1 and give the next plane its opposite."""
        cdef Py_ssize_t stride = self.box.stride
        cdef double* normal = self.projection.normals + plane * stride
        cdef double norm = sqrt(self.kernels.dot(normal, normal, stride))
        self.scale(normal, 1 / norm if norm > 0 else 0)
        self.kernels.combine(normal + stride, -1, normal, 0, self.box.zeros, stride)
        return norm

    cdef void set_limits(
        self, const double* x, const double* residuals, double margin
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double* limits = self.projection.limits
        cdef double slope, unit
        for k in range(self.n_residuals):
            limits[2 * k] = limits[2 * k + 1] = INFINITY
            if self.norms[k] > 0 and self.tolerances[k] > 0:
                limits[2 * k] = (BAND * self.tolerances[k] - residuals[k]) / self.norms[k]
                limits[2 * k + 1] = (BAND * self.tolerances[k] + residuals[k]) / self.norms[k]
            elif self.norms[k] > 0 and self.implicit.includes(k):
                limits[2 * k] = -residuals[k] / self.norms[k]
                self.implicit.hold(limits, k)
            elif self.norms[k] > 0:
                slope = sqrt(self.kernels.dot(self.gradient(k), self.gradient(k), self.box.stride))
                limits[2 * k] = -(residuals[k] + margin * slope) / self.norms[k]
        for j in range(self.box.dim):
            k = self.n_residuals + j
            unit = self.inverse_width[j] / self.norms[k]
            limits[2 * k] = (self.box.bounds.high[j] - x[j]) * unit
            limits[2 * k + 1] = (x[j] - self.box.bounds.low[j]) * unit
            self.implicit.hold(limits, k)

    cdef double solve(
        self, double* step, const double* x, const double* residuals, double margin,
        double pull
    ) noexcept nogil:
        cdef Py_ssize_t j, k, m = self.n_residuals, dim = self.box.dim, stride = self.box.stride
        cdef double* limits = self.projection.limits
        cdef double* z = self.work
        cdef double share = 1, pressure
        self.set_limits(x, residuals, margin)
        while True:
            self.transform(z, self.gradient(m))
            self.scale(z, -pull)
            if self.projection.solve(z):
                break
            # The linearised constraints contradict each other, so ask for less.
            share *= 0.25
            if share < 1e-4:
                return 0
            for k in range(2 * m):
                limits[k] = max(limits[k], 0.25 * limits[k])
        for j in range(dim):
            step[j] = self.kernels.dot(self.inverse + j * stride, z, stride)
        if share == 1:
            self.implicit.land(step, x, residuals)
        for k in range(m):
            pressure = self.projection.multipliers[2 * k] - self.projection.multipliers[2 * k + 1]
            pressure = pressure / pull if pull > 0 else 0
            self.multipliers[k] = pressure / self.norms[k] if self.norms[k] > 0 else 0
        return share
