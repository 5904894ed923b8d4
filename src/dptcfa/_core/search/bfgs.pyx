"""BFGS in product form, for up to a few hundred variables.

The inverse Hessian is S' S, and the rows of S are the axes that are probed (after Powell, and
Coope). Along them the function is a round bowl, so differences stay accurate however badly the
problem is conditioned. A variable on a bound gets an axis to itself, and no other axis moves it.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memset

from ..base.component cimport State
from .descent cimport Descent
from ..base.kernels cimport by_rows


cdef enum:
    FREE = 0


@cython.final
cdef class Bfgs(Descent):
    cdef double* rows           # S
    cdef double* weights        # the last direction, as a sum of the axes
    cdef double* old_slopes
    cdef double* work
    cdef double* spare
    cdef Py_ssize_t* holds      # for each axis: FREE, or 1 + the variable on a bound that it moves
    cdef double clearance       # from x to the nearest bound that no axis holds, in widths

    def __cinit__(self, *_args, **_options):
        self.rows = self.new_reals(self.box.dim * self.stride)
        self.weights = self.new_reals(self.stride)
        self.old_slopes = self.new_reals(self.stride)
        self.work = self.new_reals(self.stride)
        self.spare = self.new_reals(self.stride)
        self.holds = self.new_indices(self.box.dim)

    cdef int describe(self, State state) except -1:
        Descent.describe(self, state)
        state.reals("rows", self.rows, self.box.dim * self.stride)
        state.reals("weights", self.weights, self.box.dim)
        state.reals("old_slopes", self.old_slopes, self.box.dim)
        state.indices("holds", self.holds, self.box.dim, self.box.dim + 1)
        return state.reals("clearance", &self.clearance)

    cdef inline double* row(self, Py_ssize_t k) noexcept nogil:
        return self.rows + k * self.stride

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t k
        Descent.forget(self)
        memset(self.rows, 0, self.box.dim * self.stride * sizeof(double))
        for k in range(self.box.dim):
            self.row(k)[k] = self.lengths[k] * self.window.width[k]
            self.holds[k] = FREE

    cdef void open_probing(self) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double distance
        memset(self.spare, 0, self.stride * sizeof(double))
        for k in range(self.box.dim):
            if self.holds[k] != FREE:
                self.spare[self.holds[k] - 1] = 1
        self.clearance = INFINITY
        for j in range(self.box.dim):
            if self.spare[j]:
                continue
            distance = min(self.x[j] - self.box.bounds.low[j], self.box.bounds.high[j] - self.x[j])
            distance *= self.inverse_width[j]
            if distance > 1e-12:
                self.clearance = min(self.clearance, distance)
            else:
                self.isolate(j)
        for k in range(self.box.dim):
            self.lengths[k] = self.length_of(self.row(k))

    cdef void isolate(self, Py_ssize_t j) noexcept nogil:
        """Reflect the axes so that only one moves variable j, and have it move nothing else."""
        cdef Py_ssize_t k, pivot = 0, dim = self.box.dim
        cdef double* mirror = self.weights
        cdef double norm, factor
        for k in range(dim):
            mirror[k] = self.row(k)[j] * self.inverse_width[j]
            if fabs(mirror[k]) > fabs(mirror[pivot]):
                pivot = k
        norm = sqrt(self.kernels.dot(mirror, mirror, self.stride))
        self.has_secant = False
        if not norm > 0:
            return
        mirror[pivot] += copysign(norm, mirror[pivot])
        factor = -1 / (norm * fabs(mirror[pivot]))
        self.kernels.product(self.work, 0, by_rows(mirror, 0), self.rows, 1, dim, self.stride)
        for k in range(dim):
            if mirror[k] != 0:
                self.kernels.combine(
                    self.row(k), 1, self.row(k), factor * mirror[k], self.work, self.stride
                )
                self.row(k)[j] = 0
        memset(self.row(pivot), 0, self.stride * sizeof(double))
        if self.x[j] - self.box.bounds.low[j] > self.box.bounds.high[j] - self.x[j]:
            norm = -norm
        self.row(pivot)[j] = norm * self.window.width[j]  # it points into the box
        self.holds[pivot] = 1 + j

    cdef double room(self, Py_ssize_t axis, double sign, double wanted) noexcept nogil:
        cdef Py_ssize_t j
        cdef double step
        if self.holds[axis] == FREE and wanted * self.lengths[axis] <= self.clearance:
            return wanted
        for j in range(self.box.dim):
            step = sign * self.row(axis)[j]
            if step * wanted > self.box.bounds.high[j] - self.x[j]:
                wanted = (self.box.bounds.high[j] - self.x[j]) / step
            elif step * wanted < self.box.bounds.low[j] - self.x[j]:
                wanted = (self.box.bounds.low[j] - self.x[j]) / step
        return wanted

    cdef void probe(self, double* out, Py_ssize_t axis, double offset) noexcept nogil:
        self.kernels.advance(out, self.x, offset, self.row(axis), &self.box.bounds)

    cdef inline void stretch(self, Py_ssize_t k, double factor) noexcept nogil:
        self.kernels.combine(self.row(k), factor, self.row(k), 0, self.box.zeros, self.stride)
        self.slopes[k] *= factor

    cdef void learn(self) noexcept nogil:
        """The BFGS update, in the axes' own coordinates, where the old Hessian is the identity."""
        cdef Py_ssize_t k, stride = self.stride
        cdef double t = self.line.best.t, scale, along, moved, share
        cdef double* change = self.work
        for k in range(self.box.dim):
            change[k] = self.slopes[k] - self.old_slopes[k] if self.holds[k] == FREE else 0
        cdef double ss = t * t * self.kernels.dot(self.weights, self.weights, stride)
        cdef double sy = t * self.kernels.dot(self.weights, change, stride)
        if not 0 < sy < INFINITY:
            # The curvature is negative here. Keep the axes, at the size of the step just taken.
            if not self.is_scaled:
                for k in range(self.box.dim):
                    self.stretch(k, sqrt(t))
                self.is_scaled = True
            return
        # BFGS is slow to lengthen axes that are too short, so that is done here, to all at once.
        scale = sqrt(ss / sy)
        if self.is_scaled:
            scale = min(max(scale, 1), 30)
        along = t * self.kernels.dot(self.weights, self.slopes, stride)
        moved = t / (scale * sqrt(sy) * sqrt(ss))
        for k in range(self.box.dim):
            share = scale * (change[k] / sy - moved * self.weights[k])
            self.kernels.combine(
                self.row(k), scale, self.row(k), -share * t, self.direction, stride
            )
            self.slopes[k] = scale * self.slopes[k] - share * along
        self.is_scaled = True

    cdef double steer(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.is_central:
            for k in range(self.box.dim):
                self.stretch(k, self.stretches[k])
                self.old_slopes[k] *= self.stretches[k]
                self.weights[k] /= self.stretches[k]
            self.is_scaled = True
        if self.has_secant:
            self.learn()
        for k in range(self.box.dim):
            self.old_slopes[k] = self.slopes[k]
            if self.slopes[k] < 0:
                self.holds[k] = FREE
            self.weights[k] = -self.slopes[k] if self.holds[k] == FREE else 0
        self.kernels.product(
            self.direction, 0, by_rows(self.weights, 0), self.rows, 1, self.box.dim, self.stride
        )
        return -self.kernels.dot(self.weights, self.weights, self.stride)
