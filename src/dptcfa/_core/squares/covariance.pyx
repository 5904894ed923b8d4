"""The covariance of a fit's parameters, and the reasons why some have no error bar.

For plain squares it is s^2 (J'J)^-1 with s^2 = fun / dof. J's columns are scaled to length 1 first,
so units do not matter. The data leave a direction free if J shrinks it to within the error of J's
own columns.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from ..base.box cimport Box
from ..base.component cimport array_to_rows, row_to_array, rows_to_array
from ..base.kernels cimport by_rows, dp_exp, dp_log, transposed
from ..objectives.residuals cimport LINEAR
from .differences cimport StepSearch
from .factorization cimport Interrupt


cdef enum:
    MOST_ROWS = 1024


@cython.final
cdef class WeightedJacobian(Component):
    """The triangle R of a Jacobian with weighted rows, a block at a time, so that no copy is made.
    """

    def __cinit__(
        self, Box box not None, Differences differences not None, bint has_weights,
        Interrupt interrupt not None,
    ):
        self.kernels, self.differences, self.stride = box.kernels, differences, box.stride
        self.block = min(differences.stride, <Py_ssize_t> MOST_ROWS)
        self.qr = Qr(box, self.stride + self.block, interrupt)
        self.weights = self.new_reals(differences.stride) if has_weights else NULL
        self.triangle = self.new_reals(box.dim * self.stride)
        self.norms = self.new_reals(self.stride)
        self.target = self.new_reals(2 * self.stride + self.block)

    cdef void weigh(self, double* out, const double* column, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, count = min(self.block, self.differences.n_residuals - first)
        memcpy(out, column + first, count * sizeof(double))
        memset(out + count, 0, (self.block - count) * sizeof(double))
        for i in range(0 if self.weights == NULL else count):
            out[i] *= sqrt(self.weights[first + i])

    cdef Py_ssize_t load(self, Py_ssize_t first) noexcept nogil:
        """Copies the weighted rows from `first` on to the blocks, and returns their number."""
        cdef Py_ssize_t i, j
        cdef double* rows
        cdef bint has_derivative
        for j in range(self.differences.n_parameters):
            rows, has_derivative = self.block_of(j), self.differences.has_derivative(j)
            self.weigh(rows, self.differences.column(j), first)
            for i in range(self.block):  # the squares of a peak's far tail would be subnormal
                rows[i] = rows[i] if has_derivative and fabs(rows[i]) > 1e-100 else 0
        return min(self.block, self.differences.n_residuals - first)

    cdef void factor(self) noexcept nogil:
        cdef Py_ssize_t j, first = 0, n = self.differences.n_parameters
        cdef double* coordinates = self.target + self.stride + self.block
        memset(self.triangle, 0, n * self.stride * sizeof(double))
        memset(self.target, 0, self.stride * sizeof(double))
        while first < self.differences.n_residuals and not self.qr.interrupt.is_set:
            self.weigh(self.target + self.stride, self.differences.residuals, first)
            first += self.load(first)
            for j in range(n):
                self.kernels.copy(self.qr.column(j), self.column(j), self.stride)
            self.qr.factor(n)
            self.qr.split(coordinates, self.target)
            self.kernels.copy(self.target, coordinates, self.stride)
            for j in range(n):
                self.kernels.copy(self.column(j), self.qr.coordinates_of(j), self.stride)
        for j in range(n):
            self.norms[j] = sqrt(self.kernels.dot(self.column(j), self.column(j), self.stride))
            if self.norms[j] > 0:
                self.kernels.combine(
                    self.column(j), 1 / self.norms[j], self.column(j), 0, self.column(j),
                    self.stride,
                )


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
    """Huber's (1967) sandwich estimate of the covariance, for a robust loss with derivative 2 psi.

    covariance = A^-1 (sum of psi(r)^2 j j') A^-1, with A = sum of psi'(r) j j' over the rows j of J

    Where f_scale is well below the noise, psi' is a spike, and the fit passes through a few data
    that then make up most of A. So, as in Powell's (1991) estimate for quantile regression, psi' is
    smoothed over a bandwidth that falls as M^(-1/5). Its mean stands for it in every row that is no
    outlier, which keeps A positive. The constants come from simulations of lines, decays and peaks.
    """

    def __cinit__(self, Box box not None, WeightedJacobian jacobian not None, Loss loss not None):
        self.loss, self.jacobian = loss, jacobian
        self.whitened = self.new_reals(box.dim * jacobian.block)
        self.meat = self.new_reals(2 * box.dim * box.stride)
        self.work = self.new_reals(2 * jacobian.block)

    cdef void weigh(self, Py_ssize_t n_free) noexcept nogil:
        """Gives the Jacobian's rows their weights, which leave out the outliers."""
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
        """Given k rows S such that S'S is the inverse of the weighted J'J, it writes the
        covariance.
        """
        cdef Py_ssize_t a, b, i, count, first = 0
        cdef Py_ssize_t n = self.jacobian.differences.n_parameters
        cdef Py_ssize_t n_rows = self.jacobian.differences.n_residuals
        cdef Py_ssize_t stride = self.jacobian.stride, block = self.jacobian.block
        cdef const double* residuals = self.jacobian.differences.residuals
        cdef const double* weights = self.jacobian.weights
        cdef const dp_kernels* kernels = self.jacobian.kernels
        cdef double* shares = self.work + block
        cdef double* row
        cdef double psi, usual = 0, total = 0, squares = 0
        for i in range(n_rows):
            psi = self.influence(residuals[i])
            usual, total = usual + weights[i] * psi * psi, total + weights[i]
            squares += psi * psi
        total *= 1 - min(k, n_rows - 1) / <double> n_rows
        usual /= total
        self.dispersion = squares / (total * self.curvature)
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


REASONS = ("NONE", "LOWER", "UPPER", "CONSTRAINED", "UNDETERMINED", "VAGUE", "ROUGH", "EDGE")

cdef double AT_LIMIT = 1e-3    # in standard errors that take the other parameters as known
cdef double MINOR_GAIN = 0.01  # in s^2, which is a move of a tenth of a standard error
cdef double NEARBY = 0.01      # of the distance over which a parameter acts linearly
cdef double KINK = 1e-3        # a bend
cdef double INEXACT = 1e-4     # a column's error


@cython.final
cdef class Covariance(Component):
    def __cinit__(
        self, Box box not None, Differences differences not None, Loss loss not None, double fun,
        bint uses_sandwich, Interrupt interrupt not None,
    ):
        """Without the sandwich, a robust loss scales J as in Triggs et al. (2000) and SciPy."""
        self.kernels, self.differences, self.loss = box.kernels, differences, loss
        self.n, self.n_unfixed, self.stride = differences.n_parameters, box.dim, box.stride
        self.jacobian = WeightedJacobian(box, differences, loss.kind != LINEAR, interrupt)
        self.svd = Svd(box, interrupt)
        if uses_sandwich and loss.kind != LINEAR:
            self.sandwich = Sandwich(box, self.jacobian, loss)
        self.matrix = self.new_reals((2 * self.n + 3) * self.stride)
        self.root = self.matrix + self.n * self.stride
        self.scales = self.root + self.n * self.stride
        self.work = self.scales + self.stride
        self.why = self.new_indices(2 * self.n)
        self.is_lost = self.why + self.n
        self.known_variance = NAN
        self.restart(fun)

    cdef void restart(self, double fun) noexcept nogil:
        cdef Py_ssize_t j
        cdef const StepSearch* p
        cdef double unresolved
        memset(self.matrix, 0, (2 * self.n + 3) * self.stride * sizeof(double))
        self.fun, self.dof = fun, self.differences.n_residuals - self.n_unfixed
        self.noise = 1e-11 * self.differences.levels.signal
        for j in range(self.n):
            if self.differences.has_derivative(j):
                p = self.differences.searches + j
                unresolved = 8 * min(self.differences.error(j), INEXACT)
                unresolved *= min(p.best.response, self.differences.levels.signal)
                # The doubles next to a date may be far apart.
                unresolved += 0.2 * DBL_EPSILON * fabs(p.x) / p.best.step * p.best.response
                self.noise = max(self.noise, unresolved)
        self.reach = AT_LIMIT * sqrt(fun / max(self.dof, 1)) + self.noise

    cdef int first_reason(self, Py_ssize_t j) noexcept nogil:
        cdef const StepSearch* p = self.differences.searches + j
        cdef bint is_smooth = self.differences.has_derivative(j)
        if not is_smooth and p.is_flat:
            return UNDETERMINED
        cdef double bound = p.low if p.x - p.low <= p.high - p.x else p.high
        cdef double distance = fabs(p.x - bound)
        if distance <= 1e-6 * max(fabs(bound), min(p.high - p.low, 1)):
            if not is_smooth or distance / p.best.step * p.best.response <= self.reach:
                return LOWER if bound == p.low else UPPER
        return NONE if is_smooth else EDGE if p.is_blocked else ROUGH

    cdef void factor(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef const StepSearch* p
        self.jacobian.factor()
        for j in range(self.n):
            p = self.differences.searches + j
            self.scales[j] = 0
            if self.jacobian.norms[j] > 0:
                self.scales[j] = self.jacobian.norms[j] * p.best.response / p.best.step

    cdef void allow(self, Py_ssize_t n_normals, bint holds_bounds) noexcept nogil:
        """Decompose J on the directions that the first normals allow, and if asked the bounds."""
        cdef Py_ssize_t i, j
        cdef double largest, length
        self.svd.count = 0
        for j in range(self.n):
            if self.scales[j] > 0 and not (holds_bounds and self.is_pinned(j)):
                self.svd.add_axis(j, self.jacobian.column(j))
        for i in range(n_normals):
            largest = 0
            for j in range(self.n):
                self.work[j] = self.normals[i * self.stride + j] / self.scales[j]
                self.work[j] = self.work[j] if self.scales[j] > 0 else 0
                largest = max(largest, fabs(self.work[j]))
            if not 1e-305 < largest < INFINITY:
                continue
            self.kernels.combine(self.work, 1 / largest, self.work, 0, self.work, self.stride)
            length = sqrt(self.kernels.dot(self.work, self.work, self.stride))
            if length < INFINITY:
                self.kernels.combine(self.work, 1 / length, self.work, 0, self.work, self.stride)
                self.svd.exclude(self.work)
        self.svd.decompose()

    cdef bint is_pinned(self, Py_ssize_t j) noexcept nogil:
        """Whether it is on a bound, and the loss falls beyond that."""
        cdef double slope = self.kernels.dot(
            self.jacobian.column(j), self.jacobian.target, self.stride
        )
        return self.why[j] == (LOWER if slope > 0 else UPPER)

    cdef double error_along(self, const double* direction, bint counts_kinks) noexcept nogil:
        cdef Py_ssize_t j
        cdef double bend, error, total = 0
        for j in range(self.n):
            if self.scales[j] > 0:
                bend = self.differences.searches[j].best.bend
                error = bend if counts_kinks and bend > KINK else self.differences.error(j)
                total += fabs(direction[j]) * (error + 16 * DBL_EPSILON)
        return total

    cdef bint invert_if_plain(self) noexcept nogil:
        """Spare the decomposition, and return True, if J plainly has full rank."""
        cdef Py_ssize_t i, j
        cdef double* row
        cdef double tolerance = 0, squares = 0
        for i in range(self.n):
            if not (self.scales[i] > 0 and self.jacobian.column(i)[i] > 1e-8):
                return False
            tolerance += 8 * (self.differences.error(i) + 16 * DBL_EPSILON)
            row = self.root + i * self.stride  # column i of the inverse of R
            memset(row, 0, self.stride * sizeof(double))
            row[i] = 1
            self.jacobian.qr.solve(row)
            for j in range(i + 1):
                row[j] *= self.jacobian.norms[j]
            squares += self.kernels.dot(row, row, self.stride)
        if not squares * tolerance * tolerance < 1:  # no singular value is below 1 / sqrt(squares)
            return False
        self.kernels.product(
            self.matrix, 0, transposed(self.root, self.stride), self.root, self.n, self.n,
            self.stride,
        )
        memset(self.is_lost, 0, self.n * sizeof(Py_ssize_t))
        return True

    cdef Py_ssize_t invert(self) noexcept nogil:
        """Fill `root`, `matrix` and `is_lost`, and return the rank."""
        cdef Py_ssize_t i, j, rank = 0
        cdef double value, tolerance
        cdef const double* direction
        cdef double* hidden = self.work + self.stride  # the least variance of the free directions
        memset(hidden, 0, self.stride * sizeof(double))
        for i in range(self.svd.count):
            direction, value = self.svd.direction(i), sqrt(self.svd.square(i))
            tolerance = 8 * self.error_along(direction, False)
            if value > tolerance:
                self.kernels.combine(
                    self.root + rank * self.stride, 1 / value, direction, 0, direction, self.stride
                )
                rank += 1
            else:
                for j in range(self.n):
                    hidden[j] += (direction[j] / tolerance) * (direction[j] / tolerance)
        if rank:
            self.kernels.product(
                self.matrix, 0, transposed(self.root, self.stride), self.root, self.n, rank,
                self.stride,
            )
        for j in range(self.n):
            self.is_lost[j] = self.scales[j] == 0 or hidden[j] > self.matrix[j * self.stride + j]
        return rank

    cdef double gain_nearby(self) noexcept nogil:
        """Return by how much a short step would lower the loss, less what J's errors explain."""
        cdef Py_ssize_t i, j
        cdef const double* direction
        cdef const StepSearch* p
        cdef double slope, step, n_steps, gain = 0
        for i in range(self.svd.count):
            direction = self.svd.direction(i)
            slope = fabs(self.kernels.dot(self.svd.image(i), self.jacobian.target, self.stride))
            slope -= self.error_along(direction, True) * sqrt(self.fun)
            if not slope > 0:
                continue
            step = slope / self.svd.square(i)
            for j in range(self.n):
                p = self.differences.searches + j
                if self.scales[j] > 0 and direction[j] != 0:
                    n_steps = min(max(fabs(p.x) / p.best.step, 1e3), 1 / p.best.bend)
                    n_steps = max(NEARBY * n_steps, 1) * self.jacobian.norms[j]
                    step = min(step, n_steps * p.best.response / fabs(direction[j]))
            gain += step * (2 * slope - step * self.svd.square(i))
        return gain

    cdef double decompose(self, bint is_held) noexcept nogil:
        """Fill in the matrix, the freedom and the variance, and return the gain nearby."""
        cdef Py_ssize_t i, j, rank, n_rows = self.differences.n_residuals
        cdef const double* residuals = self.differences.residuals
        cdef bint is_robust = self.loss.kind != LINEAR
        self.allow(self.n_normals, True)
        cdef double gain = self.gain_nearby()

        if self.sandwich is not None:
            self.sandwich.weigh(n_rows - self.dof - self.n_equalities)
        else:
            for i in range(n_rows if is_robust else 0):
                self.jacobian.weights[i] = max(self.loss.curvature(residuals[i]), DBL_EPSILON)
        if is_robust:
            self.factor()
        if is_robust or is_held:
            self.allow(self.n_equalities, False)
        for j in range(self.n):
            self.dof += self.scales[j] > 0
        self.dof -= self.svd.count
        rank = self.invert()
        self.variance = self.fun / self.dof if self.dof > 0 else INFINITY
        if self.sandwich is not None and rank and self.dof > 0:
            self.sandwich.estimate(self.matrix, self.root, rank)
            self.variance = 1 if self.sandwich.curvature > 0 else INFINITY
        return gain

    cdef void estimate(self, double value_noise) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef bint is_robust = self.loss.kind != LINEAR, is_held = self.n_normals > self.n_equalities
        for j in range(self.n):
            self.why[j] = self.first_reason(j)
            is_held |= self.why[j] == LOWER or self.why[j] == UPPER
        # So weighted, the sum of squares lies above the loss, so its gain is a sure one.
        for i in range(self.differences.n_residuals if is_robust else 0):
            self.jacobian.weights[i] = self.loss.weight(self.differences.residuals[i])
        self.factor()
        # That of a whole Gauss-Newton step, which no shorter one can pass.
        cdef double gain = self.kernels.dot(self.jacobian.target, self.jacobian.target, self.stride)
        cdef bint is_plain = not (is_robust or is_held or self.n_normals) and self.dof > 0
        if is_plain and gain < MINOR_GAIN * self.fun / self.dof and self.invert_if_plain():
            self.variance = self.fun / self.dof
        else:
            gain = self.decompose(is_held)
        cdef double minor = MINOR_GAIN * self.fun / max(self.dof, 1)
        if self.known_variance > 0 and self.sandwich is None:
            self.variance, minor = self.known_variance, MINOR_GAIN * self.known_variance
        self.is_minimum = not gain > minor + 100 * self.noise * self.noise + value_noise
        cdef bint is_spoilt = False
        for j in range(self.n):
            is_spoilt |= self.why[j] == ROUGH and self.differences.is_inexact
        for j in range(self.n):
            if self.why[j] == NONE:  # noise must not make a correlated parameter count as known
                self.why[j] = ROUGH if is_spoilt else self.last_reason(j)

    cdef int last_reason(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i
        cdef const StepSearch* p = self.differences.searches + j
        for i in range(self.n_equalities, self.n_normals):
            if self.normals[i * self.stride + j] != 0:
                return CONSTRAINED
        if self.is_lost[j] or (self.dof > 0 and self.variance == INFINITY):
            return UNDETERMINED
        cdef double error = sqrt(self.matrix[j * self.stride + j] * self.variance) / self.scales[j]
        cdef bint has_error = self.is_minimum and self.variance < INFINITY
        return VAGUE if has_error and error > p.high - p.low else NONE

    def compute(self, double value_noise, normals=(), Py_ssize_t n_equalities=0):
        """Do the work, once. `normals` has the gradients of the equalities, then of the active."""
        self.n_normals, self.n_equalities = len(normals), min(n_equalities, len(normals))
        if self.n_normals:
            self.normals = self.new_reals(self.n_normals * self.stride)
            array_to_rows(normals, self.normals, self.n_normals, self.n, self.stride)
        with nogil:
            self.estimate(value_noise)

    cdef void scale(self, double variance) noexcept nogil:
        """An error can be a double where its square is not."""
        cdef Py_ssize_t i, j
        cdef double* units = self.work + self.stride
        for j in range(self.n):
            units[j] = sqrt(variance) / (self.scales[j] if self.scales[j] > 0 else 1)
            self.work[j] = sqrt(self.matrix[j * self.stride + j]) * units[j]
        for i in range(self.n):
            for j in range(self.n):
                self.root[i * self.n + j] = self.matrix[i * self.stride + j] * units[j] * units[i]

    cdef void withhold_misleading(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        self.scale(self.variance if self.is_minimum else NAN)
        for j in range(n if self.is_minimum and self.variance == INFINITY else 0):
            self.work[j] = INFINITY
            for i in range(n):
                self.root[j * n + i] = INFINITY
        for j in range(n):
            if self.why[j] != NONE and self.why[j] != VAGUE:
                for i in range(n):
                    self.root[i * n + j] = self.root[j * n + i] = NAN
                self.work[j] = INFINITY if self.why[j] == UNDETERMINED else NAN
                self.root[j * n + j] = self.work[j]

    def scaled(self, double variance):
        """Return the covariance, with nothing withheld, for a residual's variance."""
        self.scale(variance)
        return rows_to_array(self.root, self.n, self.n, self.n)

    def error_bars(self):
        """Return the covariance and the errors, less those that would mislead."""
        self.withhold_misleading()
        return rows_to_array(self.root, self.n, self.n, self.n), row_to_array(self.work, self.n)

    @property
    def unit(self):
        """The rise of the loss at one standard error (Schrader and Hettmansperger, 1980)."""
        if self.sandwich is None or self.variance == INFINITY:
            return self.variance
        return self.sandwich.dispersion

    @property
    def reasons(self):
        return [REASONS[self.why[j]] for j in range(self.n)]

    @property
    def lost(self):
        """The parameters that J does not determine, even if they are on a bound."""
        return [j for j in range(self.n) if self.is_lost[j]]
