"""The features in which a Gaussian process measures distance: weighted axes, which may turn.

Turned axes follow a narrow valley. An unordered variable has a feature for each option, so only
equality counts there.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memset

from ..base.box cimport UNORDERED
from ..base.component cimport State
from ..base.kernels cimport by_rows, dp_exp


cdef double OPTION = 0.35      # an option's feature, so that two are half a width apart
cdef double SPREAD = 0.8       # of the weights' logarithms, before they show their own
cdef double N_PRIOR = 3        # as how many weights that spread counts
cdef double ALIGNMENT = 20     # the prior's pull of each axis to its variable


def count_features(Box box not None):
    return sum([features_of(box, j) for j in range(box.dim)])


cdef inline Py_ssize_t features_of(Box box, Py_ssize_t j) noexcept nogil:
    return <Py_ssize_t> box.bounds.width[j] if box.kinds[j] & UNORDERED else 1


@cython.final
cdef class Metric(Component):
    def __cinit__(self, Box box not None, bint can_turn):
        cdef Py_ssize_t j, dim = box.dim, stride = box.stride
        self.box, self.can_turn = box, can_turn
        self.first_feature = self.new_indices(dim + 1)
        self.axes, self.matrix = self.new_reals(dim * stride), self.new_reals(dim * stride)
        self.moves, self.moments = self.new_reals(dim * dim), self.new_reals(dim * dim)
        self.logs, self.weights = self.new_reals(dim), self.new_reals(dim)
        self.spare = self.new_reals(stride)
        for j in range(dim):
            self.first_feature[j + 1] = self.first_feature[j] + features_of(box, j)
            self.axes[j * stride + j] = 1
        self.n_features = self.first_feature[dim]

    cdef int describe(self, State state) except -1:
        state.reals("axes", self.axes, self.box.dim * self.box.stride)
        state.reals("logs", self.logs, self.box.dim)
        return state.reals("moves", self.moves, self.box.dim * self.box.dim)

    cdef void prepare(self, double radius) noexcept nogil:
        cdef Py_ssize_t a, stride = self.box.stride
        memset(self.moments, 0, self.box.dim * self.box.dim * sizeof(double))
        for a in range(self.box.dim):
            self.weights[a] = dp_exp(self.logs[a]) / radius
            self.box.kernels.multiply(
                self.matrix + a * stride, self.weights[a], self.axes + a * stride,
                self.box.inverse_width, stride,
            )

    cdef void encode(self, double* out, const double* x, const double* origin) noexcept nogil:
        cdef Py_ssize_t a, k, first, stride = self.box.stride
        self.box.kernels.combine(self.spare, 1, x, -1, origin, stride)
        for a in range(self.box.dim):
            first = self.first_feature[a]
            if not self.box.kinds[a] & UNORDERED:
                out[first] = self.box.kernels.dot(self.matrix + a * stride, self.spare, stride)
                continue
            for k in range(self.first_feature[a + 1] - first):
                out[first + k] = OPTION * self.weights[a] * (<int> (x[a] == k) - (origin[a] == k))

    cdef void pull_back(self, double* out, const double* slopes) noexcept nogil:
        cdef Py_ssize_t a
        for a in range(self.box.dim):
            self.spare[a] = slopes[self.first_feature[a]]
        self.box.kernels.product(
            out, 0, by_rows(self.spare, 0), self.matrix, 1, self.box.dim, self.box.stride
        )

    cdef double reach(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t a
        cdef double part, total = 0
        for a in range(self.box.dim):
            part = self.axes[a * self.box.stride + j] / self.weights[a]
            total += part * part
        return sqrt(total) * self.box.sampling.width[j]

    cdef void add_slopes(self, const double* slopes, const double* features) noexcept nogil:
        cdef Py_ssize_t a, b, f, dim = self.box.dim
        cdef const Py_ssize_t* first = self.first_feature
        for a in range(dim):
            for b in range(dim):
                self.moments[a * dim + b] += slopes[first[a]] * features[first[b]]
            for f in range(first[a] + 1, first[a + 1]):
                self.moments[a * dim + a] += slopes[f] * features[f]

    cdef void climb(self) noexcept nogil:
        """One step towards a likelier metric. The weights' prior widens as they move apart."""
        cdef Py_ssize_t a, b, k, dim = self.box.dim
        cdef double slope, variance = N_PRIOR * SPREAD * SPREAD
        for a in range(dim):
            variance += self.logs[a] * self.logs[a]
        variance /= N_PRIOR + dim
        for a in range(dim):
            k = a * dim + a
            slope = self.moments[k] - self.logs[a] / variance
            self.moves[k] = next_move(self.moves[k] or SPREAD, slope, 0.03 * SPREAD, 0.25 * SPREAD)
            self.logs[a] = clamp(self.logs[a] + self.moves[k], -8 * SPREAD, 8 * SPREAD)
            for b in range(a if self.can_turn else 0):
                if not (self.box.kinds[a] | self.box.kinds[b]) & UNORDERED:
                    self.turn(a, b)

    cdef void turn(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """A Givens rotation. The more two weights differ, the finer its angle must be."""
        cdef Py_ssize_t j, dim = self.box.dim
        cdef double* one = self.axes + a * self.box.stride
        cdef double* other = self.axes + b * self.box.stride
        cdef double ratio = self.weights[a] / self.weights[b], fine = min(ratio, 1 / ratio)
        cdef double slope = self.moments[a * dim + b] * ratio - self.moments[b * dim + a] / ratio
        slope += ALIGNMENT * (other[a] - one[b])
        cdef double tangent = next_move(self.moves[a * dim + b], slope, 0.02 * fine, 0.3 * fine)
        cdef double cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine
        self.moves[a * dim + b] = tangent
        for j in range(dim):
            one[j], other[j] = cosine * one[j] + sine * other[j], cosine * other[j] - sine * one[j]
