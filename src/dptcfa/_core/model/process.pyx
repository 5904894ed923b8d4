"""A Gaussian process, as in Rasmussen and Williams (2006), on values warped as by Snelson (2004).

For features z and z' at a distance r, the kernel is a sum of these terms and of noise:

    MATERN     Matern's 5/2 function of r
    ADDITIVE   the mean of 1 / (1 + rate D (z_j - z'_j)^2), for sums of one-variable terms
    LINEAR     z . z'
    PRODUCTS   (z . z')^2, for any quadratic
    SQUARES    the sum of (z_j z'_j)^2, for one with no cross terms
    BOWL       |z|^2 |z'|^2, for one that is round in the metric

The likelihood decides how much of each there is, the metric, and the warp.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.component cimport State
from ..base.kernels cimport by_rows, clamp, dp_exp, dp_log, padded, transposed
from .metric cimport next_move


cdef enum:
    MATERN_SLOPE = N_PARAMETERS  # one more row of the tables: that term's derivative by r^2

# The normal priors of the parameters' logarithms.
cdef double[N_PARAMETERS] MEANS = [0, -1, -1, -3, -3, -2, 0, -15, 0, 1]
cdef double[N_PARAMETERS] SPREADS = [3, 3, 3, 3, 3, 3, 2, 4, 1.5, 1.5]

cdef double JITTER = 1e-13    # as a share of the diagonal
cdef double WARP_COST = 3     # the log likelihood that a warp must gain
cdef double PESSIMISM = 0.5   # standard deviations that a point which is out is taken to be worse


@cython.final
cdef class GaussianProcess(Component):
    def __cinit__(self, Box box not None, Py_ssize_t capacity, bint can_turn):
        cdef Py_ssize_t k, width = padded(capacity + 1)
        self.kernels, self.capacity, self.metric = box.kernels, capacity, Metric(box, can_turn)
        cdef Py_ssize_t n_features = self.metric.n_features
        self.points = <const double**> self.allocate(capacity, sizeof(double*))
        self.values, self.norms = self.new_reals(width), self.new_reals(width)
        self.own, self.slopes = self.new_reals(padded(n_features)), self.new_reals(n_features)
        self.features = self.new_reals(n_features * width)
        self.tables = self.new_reals((capacity + 1) * (N_PARAMETERS + 1) * width)
        self.matrix = self.new_reals(capacity * width)
        self.upper = self.new_reals(capacity * width)
        self.whitener = self.new_reals(capacity * width)
        self.whitened, self.work = self.new_reals(width), self.new_reals(4 * width)
        for k in range(N_PARAMETERS):
            self.logs[k] = MEANS[k]

    cdef int describe(self, State state) except -1:
        state.part("metric", self.metric)
        state.reals("logs", self.logs, N_PARAMETERS)
        state.reals("moves", self.moves, N_PARAMETERS)
        return state.count("n_seen", &self.n_seen)

    cdef double distance(self, const double* x, const double* y) noexcept nogil:
        self.metric.encode(self.own, x, y)
        return self.kernels.dot(self.own, self.own, padded(self.metric.n_features))

    cdef void encode(self, Py_ssize_t i, const double* x) noexcept nogil:
        cdef Py_ssize_t f
        self.norms[i] = self.distance(x, self.points[0])
        for f in range(self.metric.n_features):
            self.features[f * self.width + i] = self.own[f]

    cdef void covary(self, Py_ssize_t i, double* out) noexcept nogil:
        """Fill point i's tables, and give its covariances with every point, less the noise."""
        cdef Py_ssize_t f, k, width = self.width, n = max(self.n_points, i + 1)
        cdef double* additive = self.table(i, ADDITIVE)
        cdef double* by_rate = self.table(i, ADDITIVE_RATE)
        cdef double* inner = self.table(i, LINEAR)
        cdef double* squares = self.table(i, SQUARES)
        cdef const double* z
        cdef double own, q, r, decay, share = 1.0 / self.metric.box.dim
        cdef double rate = self.parameters[ADDITIVE_RATE] * self.metric.box.dim
        memset(self.table(i, 0), 0, (N_PARAMETERS + 1) * width * sizeof(double))
        for f in range(self.metric.n_features):
            z = self.features + f * width
            own = z[i]
            for k in range(n):
                q = 1 / (1 + rate * (own - z[k]) * (own - z[k]))
                additive[k] += share * q
                by_rate[k] += share * q * (q - 1)
            for k in range(n):
                q = own * z[k]
                inner[k] += q
                squares[k] += q * q
        rate = 5 * self.parameters[MATERN_RATE]
        for k in range(n):
            q = max(self.norms[i] + self.norms[k] - 2 * inner[k], 0)
            r = sqrt(rate * q)
            decay = dp_exp(-r)
            self.table(i, MATERN)[k] = (1 + r + r * r * (1.0 / 3)) * decay
            self.table(i, MATERN_SLOPE)[k] = -rate * (1.0 / 6) * (1 + r) * decay
            self.table(i, MATERN_RATE)[k] = q * self.table(i, MATERN_SLOPE)[k]
            self.table(i, PRODUCTS)[k] = inner[k] * inner[k]
            self.table(i, BOWL)[k] = self.norms[i] * self.norms[k]
            self.table(i, CONSTANT)[k] = 1
        self.table(i, NOISE)[i] = 1
        self.kernels.product(out, 0, by_rows(self.parameters, 0), self.table(i, 0), 1, NOISE, width)

    cdef void differentiate(self, Py_ssize_t i, const double* factors) noexcept nogil:
        """Set `slopes` to the derivatives of sum_k factors[k] K(i, k) by point i's features."""
        cdef Py_ssize_t f, k, width = self.width, n = max(self.n_points, i + 1)
        cdef const double* p = self.parameters
        cdef const double* z
        cdef double* on_other = self.work
        cdef double* rest = self.work + width
        cdef double own, step, q, rate = p[ADDITIVE_RATE] * self.metric.box.dim
        cdef double additive = -2 * p[ADDITIVE] * p[ADDITIVE_RATE], squares = 2 * p[SQUARES]
        cdef double on_own = 2 * (
            p[MATERN] * self.kernels.dot(factors, self.table(i, MATERN_SLOPE), width)
            + p[BOWL] * self.kernels.dot(factors, self.norms, width)
        )
        memset(self.work, 0, 2 * width * sizeof(double))
        for k in range(n):
            on_other[k] = p[LINEAR] + 2 * (
                p[PRODUCTS] * self.table(i, LINEAR)[k] - p[MATERN] * self.table(i, MATERN_SLOPE)[k]
            )
        for f in range(self.metric.n_features):
            z = self.features + f * width
            own = z[i]
            for k in range(n):
                step = own - z[k]
                q = 1 + rate * step * step
                rest[k] = (on_other[k] + squares * own * z[k]) * z[k] + additive * step / (q * q)
            self.slopes[f] = on_own * own + self.kernels.dot(factors, rest, width)

    cdef bint factor(self) noexcept nogil:
        cdef Py_ssize_t i, width = self.width
        cdef double* row
        for i in range(N_PARAMETERS):
            self.parameters[i] = dp_exp(self.logs[i])
        for i in range(self.n_points):
            self.encode(i, self.points[i])
        for i in range(self.n_points):
            row = self.matrix + i * width
            self.covary(i, row)
            row[i] += self.parameters[NOISE] + JITTER * row[i]
        if not self.kernels.cholesky(self.upper, self.matrix, self.n_points, width):
            return False
        for i in range(self.n_points):
            row = self.whitener + i * width
            self.kernels.product(
                row, 0, transposed(self.upper + i, width), self.whitener, 1, i, width
            )
            row[i] = -1
            self.kernels.combine(row, -1 / self.upper[i * width + i], row, 0, row, width)
        return True

    cdef void whiten(self, double* out, const double* row, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        memset(out, 0, self.width * sizeof(double))
        for i in range(n):
            out[i] = self.kernels.dot(self.whitener + i * self.width, row, padded(i + 1))

    cdef double try_warp(self, double offset) noexcept nogil:
        """Whiten |log(1 + (value - least) / offset)|, and return minus its log likelihood.

        A positive offset draws the high values together, and a negative one the low values. With 0
        there is no warp.
        """
        cdef Py_ssize_t i, n = self.n_valued
        cdef double* warped = self.work
        cdef double mean = 0, log_slopes = 0
        self.unit = fabs(offset) or self.values[n - 1] - self.values[0]
        memset(warped, 0, self.width * sizeof(double))
        for i in range(n):
            warped[i] = (self.values[i] - self.values[0]) / (offset or self.unit)
            if offset:
                warped[i] = dp_log(1 + warped[i])
                log_slopes -= warped[i]
                warped[i] = fabs(warped[i])
            mean += warped[i] / n
        for i in range(n):
            warped[i] -= mean
        self.whiten(self.whitened, warped, n)
        self.deviation = sqrt(self.kernels.dot(self.whitened, self.whitened, self.width) / n)
        if not 0 < self.deviation < INFINITY:
            return INFINITY
        return n * (dp_log(self.deviation) + dp_log(self.unit)) - log_slopes

    cdef bint choose_warp(self) noexcept nogil:
        """The offsets come from quantiles, since the likelihood is unbounded near an end."""
        cdef Py_ssize_t side, last = self.n_valued - 1, rank = last
        cdef const double* y = self.values
        cdef double offset, cost, span = y[last] - y[0]
        cdef double best = 0, least = self.try_warp(0) - WARP_COST
        while rank >= max(2, 0.1 * last):
            for side in range(2):
                offset = -span - (y[last] - y[last - rank]) if side else y[rank] - y[0]
                if offset > 0 or -offset > 1.000001 * span:
                    cost = self.try_warp(offset)
                    if cost < least:
                        least, best = cost, offset
            rank //= 2
        return self.try_warp(best) < INFINITY

    cdef void climb(self) noexcept nogil:
        """Step along the log likelihood's slopes, tr((a a' - K^-1) dK) / 2, where K a = y."""
        cdef Py_ssize_t i, k, n = self.n_valued, width = self.width
        cdef double[N_PARAMETERS] sums
        cdef double* a = self.work + 2 * width
        cdef double* row
        cdef double slope, spread
        self.kernels.product(a, 0, by_rows(self.whitened, 0), self.whitener, 1, n, width)
        self.kernels.combine(a, 1 / self.deviation, a, 0, a, width)
        self.kernels.product(
            self.matrix, 0, transposed(self.whitener, width), self.whitener, n, n, width
        )
        memset(sums, 0, sizeof(sums))
        for i in range(n):
            row = self.matrix + i * width
            self.kernels.combine(row, a[i], a, -1, row, width)
            for k in range(N_PARAMETERS):
                sums[k] += self.kernels.dot(row, self.table(i, k), width)
            self.differentiate(i, row)
            self.metric.encode(self.own, self.points[i], self.points[0])
            self.metric.add_slopes(self.slopes, self.own)
        self.metric.climb()
        for k in range(N_PARAMETERS):
            i = MATERN if k == MATERN_RATE else ADDITIVE if k == ADDITIVE_RATE else k
            spread = SPREADS[k]
            slope = sums[k] * self.parameters[i] / 2 - (self.logs[k] - MEANS[k]) / (spread * spread)
            self.moves[k] = next_move(self.moves[k] or spread, slope, 0.03 * spread, 0.25 * spread)
            self.logs[k] = clamp(
                self.logs[k] + self.moves[k], MEANS[k] - 8 * spread, MEANS[k] + 8 * spread
            )

    cdef bint fit(self, Py_ssize_t n_steps) noexcept nogil:
        """The model is that before the last step, which saves a factorization."""
        cdef Py_ssize_t i, _step
        cdef double square = 0
        self.width = padded(self.n_points + 1)
        self.metric.prepare(1)
        for i in range(self.n_valued):
            square += self.distance(self.points[i], self.points[0]) / self.n_valued
        if not (0 < square < INFINITY and self.values[0] < self.values[self.n_valued - 1]):
            return False
        memset(self.norms, 0, self.width * sizeof(double))
        for _step in range(max(n_steps, 1)):
            self.metric.prepare(sqrt(square))
            if not self.factor():
                self.logs[NOISE] += 2
                return False
            if not self.choose_warp():
                return False
            if n_steps:
                self.climb()
        for i in range(self.n_valued, self.n_points):
            self.whitened[i] = PESSIMISM * self.deviation
        return True

    cdef double lower_bound(
        self, const double* x, double boldness, double* gradient
    ) noexcept nogil:
        cdef Py_ssize_t n = self.n_points, width = self.width
        cdef double* row = self.work + 2 * width
        cdef double* t = self.work + 3 * width
        self.encode(n, x)
        self.covary(n, row)
        self.whiten(t, row, n)
        cdef double root = sqrt(max(row[n] - self.kernels.dot(t, t, width), 1e-15 * row[n]))
        cdef double reach = boldness * self.deviation
        cdef double bound = self.kernels.dot(t, self.whitened, width) - reach * root
        if gradient != NULL:
            self.kernels.combine(t, reach / root, t, 1, self.whitened, width)
            self.kernels.product(row, 0, by_rows(t, 0), self.whitener, 1, n, width)
            row[n] = -reach / root
            self.differentiate(n, row)
            self.metric.pull_back(gradient, self.slopes)
        return bound
