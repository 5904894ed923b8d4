"""The covariance of a fit's parameters, and the reasons why some have no error bar.

For plain squares it is s^2 (J'J)^-1 with s^2 = fun / dof. J's columns are scaled to length 1 first,
so units do not matter. The data leave a direction free if J shrinks it to within the error of J's
own columns.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.arrays cimport array_to_rows, row_to_array, rows_to_array
from ..base.box cimport Box
from ..base.component cimport Component
from ..base.interrupt cimport Interrupt
from ..base.kernels cimport dp_kernels, transposed
from ..objectives.loss cimport LINEAR, Loss
from .differences cimport Differences
from .sandwich cimport Sandwich
from .steps cimport StepSearch
from .svd cimport Svd
from .weighted cimport WeightedJacobian


cdef enum:
    NONE, LOWER, UPPER, CONSTRAINED, UNDETERMINED, VAGUE, ROUGH, EDGE

REASONS = ("NONE", "LOWER", "UPPER", "CONSTRAINED", "UNDETERMINED", "VAGUE", "ROUGH", "EDGE")

cdef double AT_LIMIT = 1e-3    # in standard errors that take the other parameters as known
cdef double MINOR_GAIN = 0.01  # in s^2, which is a move of a tenth of a standard error
cdef double NEARBY = 0.01      # of the distance over which a parameter acts linearly
cdef double KINK = 1e-3        # a bend
cdef double INEXACT = 1e-4     # a column's error


@cython.final
cdef class Covariance(Component):
    cdef const dp_kernels* kernels
    cdef Differences differences
    cdef Loss loss
    cdef WeightedJacobian jacobian
    cdef Svd svd
    cdef Sandwich sandwich             # or None
    cdef Py_ssize_t n, stride
    cdef double fun
    cdef double noise                  # a length of residuals that the differences cannot resolve
    cdef readonly double reach         # a response within which a bound or a constraint is met

    cdef double* normals               # of the constraints: the equalities, then the active others
    cdef Py_ssize_t n_equalities, n_normals
    cdef double* root                  # rows S, such that S'S is the pseudo-inverse of J'J
    cdef double* work

    # In units in which the weighted columns have length 1, and so their true lengths are `scales`.
    cdef double* matrix                # the covariance, over `variance`
    cdef double* scales
    cdef readonly double variance      # of a residual; infinite if the data cannot tell it
    cdef Py_ssize_t* why               # a reason for each parameter
    cdef Py_ssize_t* is_lost           # J does not determine it, wherever it lies
    cdef readonly Py_ssize_t dof
    cdef readonly bint is_minimum

    def __cinit__(
        self, Box box not None, Differences differences not None, Loss loss not None, double fun,
        bint uses_sandwich, Interrupt interrupt not None,
    ):
        """Without the sandwich, a robust loss scales J as in Triggs et al. (2000) and SciPy."""
        cdef Py_ssize_t j
        cdef const StepSearch* p
        cdef double unresolved
        self.kernels, self.differences, self.loss, self.fun = box.kernels, differences, loss, fun
        self.n, self.stride = differences.n_parameters, box.stride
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
        self.dof = differences.n_residuals - box.dim
        self.noise = 1e-11 * differences.levels.signal
        for j in range(self.n):
            if differences.has_derivative(j):
                p = differences.searches + j
                unresolved = 8 * min(differences.error(j), INEXACT)
                unresolved *= min(p.best.response, differences.levels.signal)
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

    cdef void estimate(self, double value_noise) noexcept nogil:
        cdef Py_ssize_t i, j, rank, n_rows = self.differences.n_residuals
        cdef const double* residuals = self.differences.residuals
        cdef bint is_robust = self.loss.kind != LINEAR, is_held = self.n_normals > self.n_equalities
        for j in range(self.n):
            self.why[j] = self.first_reason(j)
            is_held |= self.why[j] == LOWER or self.why[j] == UPPER
        # So weighted, the sum of squares lies above the loss, so its gain is a sure one.
        for i in range(n_rows if is_robust else 0):
            self.jacobian.weights[i] = self.loss.weight(residuals[i])
        self.factor()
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
        self.is_minimum = not gain > (
            MINOR_GAIN * self.fun / max(self.dof, 1) + 100 * self.noise * self.noise + value_noise
        )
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
        return VAGUE if self.is_minimum and self.dof > 0 and error > p.high - p.low else NONE

    def compute(self, double value_noise, normals=(), Py_ssize_t n_equalities=0):
        """Do the work, once. `normals` has the gradients of the equalities, then of the active."""
        self.n_normals, self.n_equalities = len(normals), min(n_equalities, len(normals))
        if self.n_normals:
            self.normals = self.new_reals(self.n_normals * self.stride)
            array_to_rows(normals, self.normals, self.n_normals, self.n, self.stride)
        with nogil:
            self.estimate(value_noise)

    def scaled(self):
        """Return a matrix C and numbers d such that the covariance is variance x C / (d d')."""
        cdef Py_ssize_t j
        for j in range(self.n):
            self.work[j] = self.scales[j] if self.scales[j] > 0 else 1
        matrix = rows_to_array(self.matrix, self.n, self.n, self.stride)
        return matrix, row_to_array(self.work, self.n)

    @property
    def reasons(self):
        return [REASONS[self.why[j]] for j in range(self.n)]

    @property
    def lost(self):
        """The parameters that J does not determine, even if they are on a bound."""
        return [j for j in range(self.n) if self.is_lost[j]]
