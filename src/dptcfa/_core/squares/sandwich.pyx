"""Huber's (1967) sandwich estimate of the covariance, for a robust loss with derivative 2 psi.

    covariance = A^-1 (sum of psi(r)^2 j j') A^-1, with A = sum of psi'(r) j j' over the rows j of J

Where f_scale is well below the noise, psi' is a spike, and the fit passes through a few data that
then make up most of A. So, as in Powell's (1991) estimate for quantile regression, psi' is smoothed
over a bandwidth that falls as M^(-1/5). Its mean stands for it in every row that is no outlier,
which keeps A positive. The constants come from simulations of lines, decays and peaks.
"""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport qsort
from libc.string cimport memset

from ..base.box cimport Box
from ..base.kernels cimport by_rows, dp_exp, dp_kernels, dp_log, transposed


cdef enum:
    N_OFFSETS = 5

cdef double QUARTILE = 0.6745  # of the normal distribution
cdef double OUTLYING = 3       # in spreads
cdef double BANDWIDTH = 2      # in spreads, before it falls with M
cdef double FAR = 1e4          # in bandwidths; beyond it differences of the loss are rounding


cdef int by_value(const void* one, const void* other) noexcept nogil:
    cdef double a = (<const double*> one)[0], b = (<const double*> other)[0]
    return (a > b) - (a < b)


@cython.final
cdef class Sandwich(Component):
    def __cinit__(self, Box box not None, WeightedJacobian jacobian not None, Loss loss not None):
        self.loss, self.jacobian = loss, jacobian
        self.whitened = self.new_reals(box.dim * jacobian.block)
        self.meat = self.new_reals(2 * box.dim * box.stride)
        self.work = self.new_reals(2 * jacobian.block)

    cdef void weigh(self, Py_ssize_t n_free) noexcept nogil:
        cdef Py_ssize_t i, n = self.jacobian.differences.n_residuals
        cdef const double* residuals = self.jacobian.differences.residuals
        cdef double* weights = self.jacobian.weights
        cdef double total = 0, scale = self.loss.scale
        for i in range(n):
            weights[i] = fabs(residuals[i])
        qsort(weights, n, sizeof(double), by_value)
        self.spread = weights[min((n + n_free) // 2, n - 1)] / QUARTILE  # the fit can zero n_free
        for i in range(n):
            weights[i] = self.loss.weight(residuals[i] * min(scale / (OUTLYING * self.spread), 1))
            total += weights[i]
        self.bandwidth = BANDWIDTH * self.spread * dp_exp(0.2 * dp_log(max(n_free, 1) / <double> n))
        self.bandwidth = max(self.bandwidth, 1e-3 * scale)
        self.curvature = self.total_curvature(self.bandwidth) / total
        # A wide bandwidth understates a peak, so one that is higher there shows this to be chance.
        self.curvature = max(self.curvature, self.total_curvature(2 * self.bandwidth) / total)

    cdef double total_curvature(self, double h) noexcept nogil:
        """Return the sum of psi', from second differences of the loss.

        They leave out each residual itself, where the fit has made the loss least.
        """
        cdef Py_ssize_t i, k
        cdef double r, inner, outer, squares = 0, total = 0
        for k in range(N_OFFSETS):
            inner = (0.13 + 0.1 * k) * h
            outer = inner + 0.67 * h
            squares += 2 * (outer * outer - inner * inner)
            for i in range(self.jacobian.differences.n_residuals):
                r = self.jacobian.differences.residuals[i]
                if fabs(r) < FAR * h:
                    total += self.loss.term(r + outer) + self.loss.term(r - outer)
                    total -= self.loss.term(r + inner) + self.loss.term(r - inner)
        return total / squares

    cdef double influence(self, double r) noexcept nogil:
        """Return psi, smoothed over about the distance that the fit moves between samples."""
        cdef double h = min(0.25 * self.bandwidth, 4 * self.loss.scale)
        if fabs(r) > FAR * h or self.spread < 0.1 * self.loss.scale:
            return r * self.loss.weight(r)
        return (self.loss.term(r + h) - self.loss.term(r - h)) / (4 * h)

    cdef void estimate(self, double* out, const double* root, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t a, b, i, count, first = 0
        cdef Py_ssize_t n = self.jacobian.differences.n_parameters
        cdef Py_ssize_t n_rows = self.jacobian.differences.n_residuals
        cdef Py_ssize_t stride = self.jacobian.stride, block = self.jacobian.block
        cdef const double* residuals = self.jacobian.differences.residuals
        cdef const double* weights = self.jacobian.weights
        cdef const dp_kernels* kernels = self.jacobian.kernels
        cdef double* shares = self.work + block
        cdef double* row
        cdef double psi, usual = 0, total = 0
        for i in range(n_rows):
            psi = self.influence(residuals[i])
            usual, total = usual + weights[i] * psi * psi, total + weights[i]
        usual /= total * (1 - min(k, n_rows - 1) / <double> n_rows)
        memset(self.meat, 0, k * stride * sizeof(double))
        while first < n_rows and not self.jacobian.qr.interrupt.is_set_after(2 * n * k * block):
            count = self.jacobian.load(first)
            memset(shares, 0, block * sizeof(double))
            memset(self.whitened, 0, k * block * sizeof(double))
            for a in range(k):
                row = self.whitened + a * block
                for b in range(n):
                    if root[a * stride + b] != 0:
                        psi = root[a * stride + b] / self.jacobian.norms[b]
                        kernels.combine(row, 1, row, psi, self.jacobian.block_of(b), block)
                for i in range(count):
                    shares[i] += row[i] * row[i]
            # The fit takes the share of a residual's variance that is its leverage. Put that back.
            for i in range(count):
                psi = self.influence(residuals[first + i])
                shares[i] = shares[i] * usual + psi * psi / max(weights[first + i], 1e-200)
            for a in range(k):
                kernels.multiply(self.work, 1, shares, self.whitened + a * block, block)
                for b in range(k):
                    row = self.whitened + b * block
                    self.meat[a * stride + b] += kernels.dot(self.work, row, block)
            first += count
        row = self.meat + k * stride
        memset(row, 0, k * stride * sizeof(double))
        kernels.product(row, 0, by_rows(self.meat, stride), root, k, k, stride)
        kernels.product(out, 0, transposed(root, stride), row, n, k, stride)
        kernels.combine(out, 1 / self.curvature / self.curvature, out, 0, out, n * stride)
