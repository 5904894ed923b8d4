"""L-BFGS (Nocedal), for more variables than a matrix of axes would suit.

Its axes are the coordinates, each with a scale of its own. Time and memory are linear in D.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.component cimport State
from .descent cimport Descent


cdef enum:
    MEMORY = 24


@cython.final
cdef class Lbfgs(Descent):
    # Steps and gradients are in widths of the window.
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
        Descent.describe(self, state)
        if state.is_restoring:
            self.open_probing()
        state.count("n_pairs", &self.n_pairs)
        state.reals("steps", self.steps, min(self.n_pairs, MEMORY) * self.stride)
        state.reals("changes", self.changes, min(self.n_pairs, MEMORY) * self.stride)
        state.reals("products", self.products, MEMORY)
        state.reals("origin", self.origin, self.box.dim)
        return state.reals("gradient", self.gradient, self.box.dim)

    cdef void forget(self) noexcept nogil:
        Descent.forget(self)
        self.n_pairs = 0

    cdef void open_probing(self) noexcept nogil:
        memset(self.patches, 0, self.size * sizeof(Py_ssize_t))

    cdef double room(self, Py_ssize_t axis, double sign, double wanted) noexcept nogil:
        cdef double bound = self.box.bounds.high[axis] if sign > 0 else self.box.bounds.low[axis]
        cdef double distance = sign * (bound - self.x[axis]) * self.inverse_width[axis]
        return min(wanted, distance / self.lengths[axis])

    cdef void probe(self, double* out, Py_ssize_t axis, double offset) noexcept nogil:
        cdef double length = self.lengths[axis] * self.window.width[axis]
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
        self.kernels.multiply(heading, 1, heading, self.window.width, stride)
        return slope
