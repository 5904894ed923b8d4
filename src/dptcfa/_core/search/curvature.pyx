"""The inverse Hessian of L-BFGS (Nocedal), on whichever diagonal matrix has fitted the steps best.

A diagonal D fits a step s and its change of gradient y if D y is parallel to s. The misfit is the
logarithm of (y' D y) (s' D^-1 s) / (s' y)^2, which is then 0.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..base.component cimport State
from ..base.kernels cimport clamp, dp_log


cdef double DECAY = 0.9    # of the running sums, at each step
cdef double RANGE = 1e100  # of a diagonal's entries, either way from 1
# A misfit must be below this share of the best so far, since the later metrics change as they go.
cdef double[N_METRICS] HANDICAPS = [1, 0.8, 0.6, 0.5]


@cython.final
cdef class Curvature(Component):
    def __cinit__(self, Box box not None):
        self.box, self.kernels, self.stride = box, box.kernels, box.stride
        self.steps = self.new_reals(MEMORY * self.stride)
        self.changes = self.new_reals(MEMORY * self.stride)
        self.metrics = self.new_reals((N_METRICS + 2) * self.stride)
        self.step_squares = self.metric(N_METRICS)
        self.change_squares = self.metric(N_METRICS + 1)
        self.work = self.new_reals(self.stride)

    cdef int describe(self, State state) except -1:
        state.count("n_pairs", &self.n_pairs)
        state.reals("steps", self.steps, min(self.n_pairs, MEMORY) * self.stride)
        state.reals("changes", self.changes, min(self.n_pairs, MEMORY) * self.stride)
        state.reals("products", self.products, MEMORY)
        state.reals("metrics", self.metrics, (N_METRICS + 2) * self.stride)
        return state.reals("misfits", self.misfits, N_METRICS)

    cdef void reset(self, const double* inverse_width) noexcept nogil:
        cdef Py_ssize_t j
        cdef double ratio
        self.n_pairs = 0
        memset(self.misfits, 0, sizeof(self.misfits))
        memset(self.step_squares, 0, 2 * self.stride * sizeof(double))
        for j in range(self.box.dim):
            ratio = inverse_width[j] / inverse_width[0]
            self.metric(UNITS)[j] = clamp(ratio * ratio, 1 / RANGE, RANGE)
            self.metric(WIDTHS)[j] = self.metric(LEARNT)[j] = self.metric(SIZES)[j] = 1

    cdef void set_sizes(self, const double* x, const double* inverse_width) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size
        cdef double* sizes = self.metric(SIZES)
        for j in range(self.box.dim):
            size = x[j] * inverse_width[j]
            sizes[j] = clamp(size * size, 1 / RANGE, 1) if size else 1

    cdef void learn(
        self, const double* step, const double* change, const double* is_free
    ) noexcept nogil:
        cdef Py_ssize_t slot = self.n_pairs % MEMORY, stride = self.stride
        cdef double product = self.kernels.dot(step, change, stride)
        if not 0 < product < INFINITY:
            return
        self.kernels.copy(self.steps + slot * stride, step, stride)
        self.kernels.copy(self.changes + slot * stride, change, stride)
        self.products[slot] = product
        self.n_pairs += 1
        self.kernels.multiply(self.work, 1, change, is_free, stride)
        product = self.kernels.dot(step, self.work, stride)
        if product > 0:
            self.update_metrics(step, self.work, product)

    cdef void update_metrics(
        self, const double* step, const double* change, double product
    ) noexcept nogil:
        cdef Py_ssize_t j, k, dim = self.box.dim
        cdef double* learnt = self.metric(LEARNT)
        cdef const double* diagonal
        cdef double[N_METRICS] by_step, by_change
        for k in range(N_METRICS):
            diagonal = self.metric(k)
            by_step[k] = by_change[k] = 0
            for j in range(dim):
                by_step[k] += step[j] * step[j] / diagonal[j]
                by_change[k] += change[j] * change[j] * diagonal[j]
            by_step[k], by_change[k] = by_step[k] / product, by_change[k] / product
            self.misfits[k] *= DECAY
            self.misfits[k] += dp_log(clamp(by_step[k] * by_change[k], 1, RANGE))
        # The least misfit over many pairs is at sqrt(sum s^2 / sum y^2). One more pair, spread as
        # the present diagonal expects, speaks for the variables that have hardly moved.
        cdef double prior_step = by_step[LEARNT] / dim, prior_change = by_change[LEARNT] / dim
        cdef double above, below, inverse = 1 / product
        for j in range(dim):
            self.step_squares[j] = DECAY * self.step_squares[j] + step[j] * step[j] * inverse
            self.change_squares[j] *= DECAY
            self.change_squares[j] += change[j] * change[j] * inverse
            above = (self.step_squares[j] + learnt[j] * prior_step) * learnt[j]
            below = self.change_squares[j] * learnt[j] + prior_change
            learnt[j] = clamp(sqrt(above / below), 1 / RANGE, RANGE)

    cdef Py_ssize_t best_metric(self) noexcept nogil:
        cdef Py_ssize_t k, best = UNITS
        for k in range(WIDTHS, N_METRICS):
            if self.misfits[k] < HANDICAPS[k] * self.misfits[best]:
                best = k
        return best if self.n_pairs else WIDTHS

    cdef bint steer(
        self, double* out, const double* gradient, const double* is_free, Py_ssize_t metric
    ) noexcept nogil:
        """The two-loop recursion, with every pair cut down to the free variables."""
        cdef Py_ssize_t age, slot, stride = self.stride, count = min(self.n_pairs, MEMORY)
        cdef bint are_all_free = self.kernels.dot(is_free, is_free, stride) == self.box.dim
        cdef double[MEMORY] shares, products
        cdef double share, scale = 0
        cdef const double* step
        cdef const double* change
        self.kernels.multiply(out, -1, gradient, is_free, stride)
        for age in range(count):
            slot = (self.n_pairs - 1 - age) % MEMORY
            step, change = self.steps + slot * stride, self.changes + slot * stride
            products[age] = self.products[slot]
            if not are_all_free:
                self.kernels.multiply(self.work, 1, change, is_free, stride)
                change = self.work
                products[age] = self.kernels.dot(step, change, stride)
            if products[age] > 1e-8 * self.products[slot]:
                shares[age] = self.kernels.dot(step, out, stride) / products[age]
                self.kernels.combine(out, 1, out, -shares[age], change, stride)
                if scale == 0:
                    self.kernels.multiply(self.work, 1, change, change, stride)
                    scale = products[age] / self.kernels.dot(self.work, self.metric(metric), stride)
        self.kernels.multiply(out, scale if scale else 1, out, self.metric(metric), stride)
        for age in reversed(range(count)):
            slot = (self.n_pairs - 1 - age) % MEMORY
            step, change = self.steps + slot * stride, self.changes + slot * stride
            if products[age] > 1e-8 * self.products[slot]:
                share = shares[age] - self.kernels.dot(change, out, stride) / products[age]
                self.kernels.combine(out, 1, out, share, step, stride)
                if not are_all_free:
                    self.kernels.multiply(out, 1, out, is_free, stride)
        return scale > 0
