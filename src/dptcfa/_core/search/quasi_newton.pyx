"""The two quasi-Newton updates of the descent."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memset

from ..base.component cimport State
from ..base.kernels cimport by_rows
from .descent cimport QuasiNewton


cdef enum:
    FREE = 0


@cython.final
cdef class Bfgs(QuasiNewton):
    """BFGS in product form, for up to a few hundred variables.

    The inverse Hessian is S' S, and the rows of S are the axes that are probed (after Powell, and
    Coope). Along them the function is a round bowl, so differences stay accurate however badly the
    problem is conditioned. A variable on a bound gets an axis to itself, and no other axis moves
    it.
    """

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
        QuasiNewton.describe(self, state)
        state.reals("rows", self.rows, self.box.dim * self.stride)
        state.reals("weights", self.weights, self.box.dim)
        state.reals("old_slopes", self.old_slopes, self.box.dim)
        state.indices("holds", self.holds, self.box.dim, self.box.dim + 1)
        return state.reals("clearance", &self.clearance)

    cdef inline double* row(self, Py_ssize_t k) noexcept nogil:
        return self.rows + k * self.stride

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t k
        QuasiNewton.forget(self)
        memset(self.rows, 0, self.box.dim * self.stride * sizeof(double))
        for k in range(self.box.dim):
            self.row(k)[k] = self.lengths[k] * self.scaling.width[k]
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
        self.row(pivot)[j] = norm * self.scaling.width[j]  # it points into the box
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


cdef enum:
    MEMORY = 24


@cython.final
cdef class Lbfgs(QuasiNewton):
    """L-BFGS (Nocedal), for more variables than a matrix of axes would suit.

    Its axes are the coordinates, each with a scale of its own. Time and memory are linear in D.
    """

    # Steps and gradients are in widths of the scaling box.
    cdef double* steps
    cdef double* changes
    cdef double[MEMORY] products  # step . change
    cdef Py_ssize_t n_pairs       # ever stored; the last MEMORY are kept
    cdef double* origin           # where `gradient` was taken, in the user's units
    cdef double* gradient
    cdef double* is_free          # 0 for a variable that the gradient presses on its bound
    # For each trial: 1 + the only variable in which it differs from x, or 0 if that is not known.
    cdef Py_ssize_t* patches

    def __cinit__(self, *_args, **_options):
        self.steps = self.new_reals(MEMORY * self.stride)
        self.changes = self.new_reals(MEMORY * self.stride)
        self.origin = self.new_reals(self.stride)
        self.gradient = self.new_reals(self.stride)
        self.is_free = self.new_reals(self.stride)
        self.patches = self.new_indices(self.size)

    cdef int describe(self, State state) except -1:
        QuasiNewton.describe(self, state)
        if state.is_restoring:
            self.open_probing()
        state.count("n_pairs", &self.n_pairs)
        state.reals("steps", self.steps, min(self.n_pairs, MEMORY) * self.stride)
        state.reals("changes", self.changes, min(self.n_pairs, MEMORY) * self.stride)
        state.reals("products", self.products, MEMORY)
        state.reals("origin", self.origin, self.box.dim)
        return state.reals("gradient", self.gradient, self.box.dim)

    cdef void forget(self) noexcept nogil:
        QuasiNewton.forget(self)
        self.n_pairs = 0

    cdef void open_probing(self) noexcept nogil:
        memset(self.patches, 0, self.size * sizeof(Py_ssize_t))

    cdef double room(self, Py_ssize_t axis, double sign, double wanted) noexcept nogil:
        cdef double bound = self.box.bounds.high[axis] if sign > 0 else self.box.bounds.low[axis]
        cdef double distance = sign * (bound - self.x[axis]) * self.inverse_width[axis]
        return min(wanted, distance / self.lengths[axis])

    cdef void probe(self, double* out, Py_ssize_t axis, double offset) noexcept nogil:
        cdef double length = self.lengths[axis] * self.scaling.width[axis]
        cdef Py_ssize_t* patch = self.patches + (out - self.trials) // self.stride
        if patch[0]:
            out[patch[0] - 1] = self.x[patch[0] - 1]
        else:
            self.kernels.copy(out, self.x, self.stride)
        patch[0] = 1 + axis
        self.box.set(out, axis, out[axis] + offset * length)

    cdef inline bint is_blocked(self, Py_ssize_t j, double heading) noexcept nogil:
        if heading > 0:
            return self.x[j] >= self.box.bounds.high[j]
        return self.x[j] <= self.box.bounds.low[j]

    cdef void learn(self) noexcept nogil:
        """Take the new gradient, keep the pair that it completes, and rescale the axes by it."""
        cdef Py_ssize_t j, slot = self.n_pairs % MEMORY
        cdef double* step = self.direction
        cdef double* change = self.is_free
        cdef double slope, product, weighted = 0
        for j in range(self.box.dim):
            slope = self.slopes[j] / self.lengths[j] if self.lengths[j] > 0 else 0
            step[j] = (self.x[j] - self.origin[j]) * self.inverse_width[j]
            change[j] = slope - self.gradient[j] if step[j] != 0 else 0
            self.origin[j] = self.x[j]
            self.gradient[j] = slope
            if self.is_central:
                self.lengths[j] *= self.stretches[j]
            weighted += (change[j] * self.lengths[j]) * (change[j] * self.lengths[j])
        self.is_scaled |= self.is_central
        product = self.kernels.dot(step, change, self.stride)
        if self.n_failures:
            self.n_pairs = 0
        elif self.n_steps and 0 < product < INFINITY and 0 < weighted < INFINITY:
            self.kernels.copy(self.steps + slot * self.stride, step, self.stride)
            self.kernels.copy(self.changes + slot * self.stride, change, self.stride)
            self.products[slot] = product
            self.n_pairs += 1
            self.kernels.combine(
                self.lengths, sqrt(product / weighted), self.lengths, 0, self.box.zeros, self.stride
            )
            self.is_scaled = True

    cdef double steer(self) noexcept nogil:
        cdef Py_ssize_t j, age, slot, stride = self.stride
        cdef double* heading = self.direction
        cdef double[MEMORY] shares
        cdef double share
        self.learn()
        for j in range(self.box.dim):
            self.is_free[j] = not self.is_blocked(j, -self.gradient[j])
        self.kernels.multiply(heading, -1, self.gradient, self.is_free, stride)
        for age in range(min(self.n_pairs, MEMORY)):
            slot = (self.n_pairs - 1 - age) % MEMORY
            share = self.kernels.dot(self.steps + slot * stride, heading, stride)
            shares[slot] = share = share / self.products[slot]
            self.kernels.combine(heading, 1, heading, -share, self.changes + slot * stride, stride)
        self.kernels.multiply(heading, 1, heading, self.lengths, stride)
        self.kernels.multiply(heading, 1, heading, self.lengths, stride)
        for age in reversed(range(min(self.n_pairs, MEMORY))):
            slot = (self.n_pairs - 1 - age) % MEMORY
            share = self.kernels.dot(self.changes + slot * stride, heading, stride)
            share = shares[slot] - share / self.products[slot]
            self.kernels.combine(heading, 1, heading, share, self.steps + slot * stride, stride)
        for j in range(self.box.dim):
            if not self.is_free[j] or self.is_blocked(j, heading[j]):
                heading[j] = 0
        cdef double slope = self.kernels.dot(heading, self.gradient, stride)
        self.kernels.multiply(heading, 1, heading, self.scaling.width, stride)
        return slope
