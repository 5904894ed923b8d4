"""One data set of a stack: its gaps, its residuals, and whether those look like noise."""

cimport cython
from libc.math cimport NAN, copysign, fabs, log, log1p, sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.kernels cimport padded
from ..objectives.residuals cimport LINEAR
from ..squares.evidence cimport autocorrelation


cdef double LEAST_COUNT = 1e-5     # a mean, below which the deviance of a count of 0 is quadratic
cdef double LEAST_VARIANCE = 0.25  # of a count, in the test for a pattern
cdef double LEAST_DATA = 1e-140    # whose residuals still have squares


cdef inline double deviance_residual(double mean, double count) noexcept nogil:
    """Return the signed root of 2 (m - y + y log(y / m))."""
    if count == 0:
        # The root of 2 m has no slope at 0. This has, and is steep enough to keep m from below 0.
        return mean * sqrt(2 / (max(mean, 0) + LEAST_COUNT))
    cdef double d = (mean - count) / count, series
    if fabs(d) < 0.01:  # d - log(1 + d) would cancel
        series = 1.0 / 3 - d * (2.0 / 7 - d * (0.25 - d * (2.0 / 9)))
        return d * sqrt(count * (1 - d * (2.0 / 3 - d * (0.5 - d * (0.4 - d * series)))))
    if not mean > 0:
        return NAN
    return copysign(sqrt(2 * count * (d - (log1p(d) if d > -0.5 else log(mean / count)))), d)


@cython.final
cdef class DataSet(Component):
    def __cinit__(self, Box box not None, Py_ssize_t n_rows, bint are_counts):
        self.are_counts = are_counts
        self.kernels, self.n_rows, self.stride = box.kernels, n_rows, padded(n_rows)
        self.rows = self.new_indices(n_rows)
        self.values = self.new_reals(3 * self.stride)
        self.weights = self.values + self.stride
        self.work = self.weights + self.stride

    cdef void load(self, const double* values, const double* sigma) noexcept nogil:
        cdef Py_ssize_t row, n = 0
        memset(self.values, 0, 3 * self.stride * sizeof(double))
        for row in range(self.n_rows):
            if is_used(values[row], sigma, row):
                self.rows[n], self.values[n] = row, values[row]
                self.weights[n] = 1 if sigma == NULL else 1 / sigma[row]
                n += 1
        self.n_used, self.has_weights, self.uses_deviance = n, sigma != NULL, self.are_counts

    cdef void weigh(self, double* out, const double* column) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_used):
            out[i] = column[self.rows[i]] * self.weights[i]
        memset(out + self.n_used, 0, (self.stride - self.n_used) * sizeof(double))

    cdef void find_residuals(self, double* out, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_used
        if n == self.n_rows and not self.uses_deviance:
            self.kernels.combine(out, 1, predictions, -1, self.values, self.stride)
        else:
            for i in range(n):
                if self.uses_deviance:
                    out[i] = deviance_residual(predictions[self.rows[i]], self.values[i])
                else:
                    out[i] = predictions[self.rows[i]] - self.values[i]
            memset(out + n, 0, (self.stride - n) * sizeof(double))
        if self.has_weights:
            self.kernels.multiply(out, 1, out, self.weights, self.stride)

    cdef void fix_variances(self, const double* predictions) noexcept nogil:
        """The gradient is then that of the deviance, and J'J is Fisher's information."""
        cdef Py_ssize_t i
        cdef double mean
        for i in range(self.n_used):
            mean = predictions[self.rows[i]]
            self.weights[i] = 1 / sqrt(mean if self.values[i] > 0 else max(mean, LEAST_COUNT))
        self.has_weights, self.uses_deviance = True, False

    cdef double deviance(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i
        cdef double mean, root, total = 0
        for i in range(self.n_used):
            mean = predictions[self.rows[i]]
            root = deviance_residual(mean, self.values[i])
            total += root * root if self.values[i] > 0 else 2 * max(mean, 0)
        return total

    cdef bint has_negative(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_used):
            if predictions[self.rows[i]] < 0:
                return True
        return False

    cdef double value_of_mean(self, Loss loss) noexcept nogil:
        cdef Py_ssize_t i
        self.kernels.multiply(self.work, 1, self.weights, self.weights, self.stride)
        cdef double mean = self.kernels.dot(self.work, self.values, self.stride)
        mean /= self.kernels.dot(self.weights, self.weights, self.stride)
        for i in range(self.n_used):
            if self.uses_deviance:
                self.work[i] = deviance_residual(mean, self.values[i])
            else:
                self.work[i] = (mean - self.values[i]) * self.weights[i]
        return loss.total(self.work, self.n_used)

    cdef double pattern(
        self, const double* residuals, const double* predictions, Loss loss, Py_ssize_t n_fitted
    ) noexcept nogil:
        """A missed term shows at a lag of one row, of two if it is a wave, or as an outlier."""
        cdef Py_ssize_t i, n = self.n_used
        cdef double* r = self.work
        cdef double mean, largest = 0
        self.kernels.copy(r, residuals, self.stride)
        for i in range(n if self.uses_deviance else 0):  # Pearson's have a mean of 0
            mean = predictions[self.rows[i]]
            r[i] = (mean - self.values[i]) / sqrt(max(mean, LEAST_VARIANCE))
        for i in range(0 if loss.kind == LINEAR else n):
            r[i] *= loss.weight(r[i])
        for i in range(n):
            largest = max(largest, r[i] * r[i])
        cdef double squares = self.kernels.dot(r, r, self.stride), root = sqrt(<double> n)
        if not (squares > 0 and n > n_fitted + 2):
            return 0
        cdef double next_row = root * autocorrelation(self.kernels, r, self.stride, 1)
        cdef double next_but_one = root * autocorrelation(self.kernels, r, self.stride, 2)
        # Fitting makes the correlations negative, by about n_fitted / n.
        cdef double negative = -min(next_row, next_but_one) - n_fitted / root - 0.5
        # This turns Student's t into a normal deviate, and allows for the choice among n.
        cdef double outlier = -(n - n_fitted - 2.5) * log(max(1 - largest / squares, 1e-300))
        outlier = 0 if self.uses_deviance else sqrt(max(outlier - 2 * log(<double> n), 0))
        return max(next_row, negative, outlier)

    cdef bint underflows(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.n_used):
            largest = max(largest, fabs(self.values[i]) * self.weights[i])
            if largest >= LEAST_DATA:
                return False
        return largest > 0
