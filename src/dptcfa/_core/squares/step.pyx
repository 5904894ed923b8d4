"""The step of Levenberg and Marquardt, from the linearized residuals."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.component cimport State, array_to_row
from ..base.kernels cimport by_rows, clamp, dp_exp, padded
from ..objectives.residuals cimport LINEAR
from .factorization cimport Interrupt


cdef double LEAST_LOG_DAMPING = -60  # below the largest that can be needed
cdef double SLACK = 0.2              # in the step's length

cdef enum:
    MOST_BISECTIONS = 10
    MOST_CHANGES = 40  # of the variables that are held


@cython.final
cdef class LinearizedConstraints(Component):
    """The constraints to first order, g + G p, and the weights of Han and Powell's merit."""

    def __cinit__(self, Box box not None, tolerances):
        self.kernels, self.stride, self.n = box.kernels, box.stride, len(tolerances)
        self.gradients = self.new_reals(self.n * self.stride)
        self.tolerances = self.new_reals(5 * self.n)
        self.weights = self.tolerances + self.n
        self.margins = self.weights + self.n
        self.multipliers = self.margins + self.n
        self.norms = self.multipliers + self.n
        self.projection = Projection(box, 2 * (self.n + box.dim))
        array_to_row(tolerances, self.tolerances, self.n)

    cdef int describe(self, State state) except -1:
        state.reals("gradients", self.gradients, self.n * self.stride)
        return state.reals("rows", self.tolerances, 3 * self.n)

    cdef double penalty(self, const double* values, const double* step) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value, total = 0
        for k in range(self.n):
            value = values[k]
            if step != NULL:
                value += self.kernels.dot(self.gradient(k), step, self.stride)
            if self.tolerances[k] > 0:
                value = fabs(value) - 0.1 * self.tolerances[k]
            if not value < INFINITY:
                return INFINITY
            total += self.weights[k] * max(value, 0)
        return total

    cdef void update_weights(self) noexcept nogil:
        """The step lowers the merit if each weight is above its multiplier."""
        cdef Py_ssize_t k
        for k in range(self.n):
            self.weights[k] = max(2 * self.multipliers[k], 0.5 * self.weights[k])

    cdef bint depend_on(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n):
            if self.gradient(k)[i] != 0:
                return True
        return False

    cdef bint forbid(self, Py_ssize_t i, double offset, const double* values) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n):
            if self.tolerances[k] == 0 and 2 * offset * self.gradient(k)[i] > max(-values[k], 0):
                return True
        return False

    cdef double limit(self, Py_ssize_t k, double extra_margin) noexcept nogil:
        """Return the most that G p may be. For an equality it is the least too."""
        if self.tolerances[k] > 0:
            return -self.share * self.values[k]
        cdef double excess = self.values[k] + self.margins[k] + extra_margin
        return -self.share * excess if excess > 0 else -excess

    cdef bint allow(self, const double* step) noexcept nogil:
        cdef Py_ssize_t k
        memset(self.multipliers, 0, self.n * sizeof(double))
        for k in range(self.n):
            if self.tolerances[k] > 0:
                return False
            if self.kernels.dot(self.gradient(k), step, self.stride) > self.limit(k, 0):
                return False
        return True

    cdef double set_normal(self, Py_ssize_t pair, Qr metric) noexcept nogil:
        """Turn a gradient by p into opposite unit normals by z, and return its length there."""
        cdef Py_ssize_t i, k
        cdef double* row = self.projection.normals + 2 * pair * self.stride
        cdef double* column
        cdef double rest
        for i in range(metric.n_columns):
            column, rest = metric.coordinates_of(i), row[i]
            for k in range(i):
                rest -= column[k] * row[k]
            row[i] = rest / column[i] if column[i] > 0 else 0
        cdef double norm = sqrt(self.kernels.dot(row, row, self.stride))
        if 0 < norm < INFINITY:
            self.kernels.combine(row, 1 / norm, row, 0, row, self.stride)
        else:
            norm = 0
            memset(row, 0, self.stride * sizeof(double))
        self.kernels.combine(row + self.stride, -1, row, 0, row, self.stride)
        return norm

    cdef bint project(
        self, double* z, Qr metric, const double* low, const double* high
    ) noexcept nogil:
        cdef Py_ssize_t k, i
        cdef double* limits = self.projection.limits
        cdef double* row
        cdef double norm, upper, lower
        cdef double rounding = 64 * DBL_EPSILON * sqrt(self.kernels.dot(z, z, self.stride))
        for k in range(self.projection.n_planes // 2):
            row, i = self.projection.normals + 2 * k * self.stride, k - self.n
            memset(row, 0, self.stride * sizeof(double))
            if i < 0:
                self.kernels.copy(row, self.gradient(k), self.stride)
            elif i < metric.n_columns:
                row[i] = 1
            norm = self.set_normal(k, metric)
            if i < 0:
                self.norms[k], upper = norm, self.limit(k, rounding * norm)
                lower = upper if self.tolerances[k] > 0 else -INFINITY
            else:
                lower, upper = low[i], high[i]
            limits[2 * k] = upper / norm if norm > 0 else INFINITY
            limits[2 * k + 1] = -lower / norm if norm > 0 else INFINITY
        if not self.projection.solve(z):
            return False
        for k in range(self.n):
            upper = self.projection.multipliers[2 * k] + self.projection.multipliers[2 * k + 1]
            self.multipliers[k] = 2 * upper / self.norms[k] if self.norms[k] > 0 else 0
        return True


@cython.final
cdef class TrustRegion(Component):
    """The step of Levenberg and Marquardt, inside bounds.

    It minimizes |c + R p|^2 + lambda |d p|^2 for low <= p <= high, by holding at its limit each
    variable that would pass it, as in the bounded least squares of Stark and Parker (1995). If that
    step breaks a linearized constraint, it is projected onto them all, in the metric of its cost.
    """

    def __cinit__(self, Box box not None, Qr jacobian not None):
        self.kernels, self.stride, self.jacobian = box.kernels, box.stride, jacobian
        self.stacked = Qr(box, 2 * box.stride, jacobian.interrupt)
        self.is_held = self.new_indices(box.dim)
        self.target = self.new_reals(9 * box.stride)
        self.low = self.target + box.stride
        self.high = self.low + box.stride
        self.scales = self.high + box.stride
        self.step = self.scales + box.stride
        self.wish = self.step + box.stride
        self.spare = self.wish + box.stride
        self.work = self.spare + box.stride  # two rows

    cdef double length(self, const double* step) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.jacobian.n_columns):
            total += (self.scales[i] * step[i]) * (self.scales[i] * step[i])
        return sqrt(total)

    cdef double cost(self, const double* step) noexcept nogil:
        """It leaves c + R p in `work`."""
        cdef double length = self.length(step)
        self.kernels.copy(self.work, self.target, self.stride)
        self.kernels.product(
            self.work, 1, by_rows(step, 0), self.jacobian.triangle, 1, self.jacobian.n_columns,
            self.stride,
        )
        return self.kernels.dot(self.work, self.work, self.stride) + self.damping * length * length

    cdef void solve_for_the_free(self) noexcept nogil:
        cdef Py_ssize_t i, n_free = 0, n = self.jacobian.n_columns
        cdef double* column
        for i in range(n):
            self.wish[i] = self.step[i] if self.is_held[i] else 0
            if not self.is_held[i]:
                column = self.stacked.column(n_free)
                self.kernels.copy(column, self.jacobian.coordinates_of(i), self.stride)
                memset(column + self.stride, 0, self.stride * sizeof(double))
                column[self.stride + i] = sqrt(self.damping) * self.scales[i]
                n_free += 1
        if n_free == n and self.damping == 0:
            self.kernels.combine(self.wish, -1, self.target, 0, self.target, self.stride)
            self.jacobian.solve(self.wish)
            return
        self.cost(self.wish)
        memset(self.work + self.stride, 0, self.stride * sizeof(double))
        self.stacked.factor(n_free)
        self.stacked.split(self.spare, self.work)
        self.stacked.solve(self.spare)
        for i in reversed(range(n)):
            if not self.is_held[i]:
                n_free -= 1
                self.wish[i] = -self.spare[n_free]

    cdef bint hold_at_limits(self) noexcept nogil:
        """Move towards the unlimited step, and return whether a limit is in the way."""
        cdef Py_ssize_t i, first = -1, n = self.jacobian.n_columns
        cdef double reach, share = 2
        for i in range(n):
            self.spare[i] = clamp(self.wish[i], self.low[i], self.high[i])
            if self.spare[i] != self.wish[i]:
                reach = (self.spare[i] - self.step[i]) / (self.wish[i] - self.step[i])
                if not reach >= share:
                    share, first = clamp(reach, 0, 1), i
        if first < 0 or self.cost(self.spare) < self.cost(self.step):
            for i in range(n):
                self.is_held[i] |= self.spare[i] != self.wish[i]
                self.step[i] = self.spare[i]
            return first >= 0
        for i in range(n if share > 0 else 0):
            reach = self.step[i] + share * (self.wish[i] - self.step[i])
            self.step[i] = clamp(reach, self.low[i], self.high[i])
        self.step[first], self.is_held[first] = self.spare[first], True
        return True

    cdef bint release(self) noexcept nogil:
        """Free the held variables that pull inwards, and return whether there are any."""
        cdef Py_ssize_t i
        cdef double slope
        cdef bint has_freed = False, has_work = False
        for i in range(self.jacobian.n_columns):
            if self.is_held[i]:
                if not has_work:
                    self.cost(self.step)
                    has_work = True
                slope = self.kernels.dot(self.jacobian.coordinates_of(i), self.work, self.stride)
                slope += self.damping * self.scales[i] * self.scales[i] * self.step[i]
                if self.step[i] < self.high[i] if slope < 0 else self.step[i] > self.low[i]:
                    self.is_held[i], has_freed = False, True
        return has_freed

    cdef bint solve(self) noexcept nogil:
        cdef Py_ssize_t i, _change, n = self.jacobian.n_columns
        memset(self.step, 0, self.stride * sizeof(double))
        for i in range(n):
            self.is_held[i] = self.low[i] == 0 or self.high[i] == 0
        self.release()
        for _change in range(min(3 * n, MOST_CHANGES)):
            self.solve_for_the_free()
            if self.jacobian.interrupt.is_set or not (self.hold_at_limits() or self.release()):
                break
        if not self.is_constrained or self.constraints.allow(self.step):
            return True
        return self.solve_under_constraints()

    cdef double largest_effect(self) noexcept nogil:
        """Return the largest change of the residuals, squared, by a step of length 1."""
        cdef Py_ssize_t i
        cdef double square, largest = 0
        for i in range(self.jacobian.n_columns):
            if self.scales[i] > 0:
                square = self.kernels.dot(
                    self.jacobian.coordinates_of(i), self.jacobian.coordinates_of(i), self.stride
                )
                largest = max(largest, square / self.scales[i] / self.scales[i])
        return largest or 1

    cdef bint solve_under_constraints(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.jacobian.n_columns
        cdef double* column
        # Constraints may fix a variable that the residuals leave free, so U must have full rank.
        cdef double least = 1e-12 * self.kernels.dot(self.target, self.target, self.stride)
        cdef double root = sqrt(max(self.damping, least + 1e-20 * self.largest_effect()))
        for i in range(n):
            column = self.stacked.column(i)
            self.kernels.copy(column, self.jacobian.coordinates_of(i), self.stride)
            memset(column + self.stride, 0, self.stride * sizeof(double))
            column[self.stride + i] = root * self.scales[i]
        self.stacked.factor(n)
        self.kernels.combine(self.work, -1, self.target, 0, self.target, self.stride)
        memset(self.work + self.stride, 0, self.stride * sizeof(double))
        self.stacked.split(self.step, self.work)
        cdef bint is_found = self.constraints.project(self.step, self.stacked, self.low, self.high)
        self.stacked.solve(self.step)
        for i in range(n):
            self.step[i] = clamp(self.step[i], self.low[i], self.high[i]) if is_found else 0
        return is_found

    cdef double choose_share(self, double radius, double most) noexcept nogil:
        """Remove only so much of the violations as leaves room in the trust region (Vardi, 1985).

        Return a damping at which the step does next to nothing else.
        """
        cdef Py_ssize_t _try
        memset(self.step, 0, self.stride * sizeof(double))
        self.constraints.share = 1
        if self.constraints.allow(self.step):
            return most
        self.damping = 100 * max(most, self.largest_effect())
        for _try in range(4):
            if self.solve():
                self.constraints.share *= min(0.7 * radius / self.length(self.step), 1)
                return self.damping
            self.constraints.share *= 0.4
        self.constraints.share = 0
        return self.damping

    cdef void solve_within(self, double radius) noexcept nogil:
        # lambda |d p|^2 is at most |c|^2, the cost of no step.
        cdef double most = self.kernels.dot(self.target, self.target, self.stride) / radius / radius
        cdef double length, middle, low = LEAST_LOG_DAMPING, high = 0
        cdef Py_ssize_t _bisection
        if self.is_constrained:
            most = self.choose_share(radius, most)
        self.damping = 0
        if self.solve() and self.length(self.step) <= (1 + SLACK) * radius:
            return
        for _bisection in range(MOST_BISECTIONS):
            middle = 0.3 * low + 0.7 * high  # the upper end is the likelier
            self.damping = most * dp_exp(middle)
            length = self.length(self.step) if self.solve() else INFINITY
            if not length <= (1 + SLACK) * radius:
                low = middle
            elif length < (1 - SLACK) * radius:
                high = middle
            else:
                return
        self.damping = most * dp_exp(high)
        self.solve()


cdef enum:
    MOST_REWEIGHTINGS = 8

cdef double LEAST_SHARE = 0.03  # of the gain so far, for one more reweighting


@cython.final
cdef class LinearModel(Component):
    """The residuals to first order, r + J p, and the step that makes their loss least.

    A robust loss is met by iteratively reweighted least squares on this model, at no evaluations.
    """

    def __cinit__(self, Box box not None, Loss loss not None, Interrupt interrupt not None):
        self.kernels, self.loss, self.stride = box.kernels, loss, padded(loss.n_residuals)
        self.qr = Qr(box, loss.n_residuals, interrupt)
        self.region = TrustRegion(box, self.qr)
        self.work = self.new_reals(self.stride)
        self.roots = NULL if loss.kind == LINEAR else self.new_reals(self.stride)

    cdef void use(self, const double* columns, Py_ssize_t n_columns) noexcept nogil:
        self.is_factored &= columns == self.columns and n_columns == self.n_columns
        self.columns, self.n_columns = columns, n_columns

    cdef void forget(self) noexcept nogil:
        self.is_factored = False

    cdef void weigh(self, double* out, const double* row) noexcept nogil:
        if self.roots != NULL:
            self.kernels.multiply(out, 1, self.roots, row, self.stride)
        elif out != row:
            self.kernels.copy(out, row, self.stride)

    cdef void factor(self, const double* residuals) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(0 if self.roots == NULL else self.loss.n_residuals):
            self.roots[i] = sqrt(self.loss.weight(residuals[i]))
        for i in range(self.n_columns):
            if self.qr.interrupt.is_set_after(4 * self.stride):
                break
            self.weigh(self.qr.column(i), self.columns + i * self.stride)
        self.qr.factor(self.n_columns)
        self.is_factored = True

    cdef void advance(self, double* residuals, double multiple, const double* step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_columns):
            if step[i] != 0:
                self.kernels.combine(
                    residuals, 1, residuals, multiple * step[i], self.columns + i * self.stride,
                    self.stride,
                )

    cdef double minimize(self, const double* residuals, double radius) noexcept nogil:
        cdef Py_ssize_t n_passes, n = self.loss.n_residuals
        cdef double first = 0, last, predicted = 0
        if self.roots != NULL:
            first = predicted = self.loss.total(residuals, n)
        for n_passes in range(MOST_REWEIGHTINGS):
            if self.roots != NULL or not self.is_factored:
                self.factor(<const double*> self.work if n_passes else residuals)
            if self.qr.interrupt.is_set:
                break
            self.weigh(self.work, residuals)
            self.qr.split(self.region.target, self.work)
            self.region.solve_within(radius)
            self.kernels.copy(self.work, residuals, self.stride)
            self.advance(self.work, 1, self.region.step)
            last, predicted = predicted, self.loss.total(self.work, n)
            if self.roots == NULL or not last - predicted > LEAST_SHARE * (first - predicted):
                break
        self.is_factored = self.roots == NULL
        return predicted

    cdef double gain_from(self, const double* residuals, const double* other) noexcept nogil:
        if not self.is_factored:
            self.factor(residuals)
        self.kernels.combine(self.work, 1, other, -1, residuals, self.stride)
        self.weigh(self.work, self.work)
        cdef double whole = self.kernels.dot(self.work, self.work, self.stride)
        self.qr.split(self.region.target, self.work)
        cdef double rest = self.kernels.dot(self.work, self.work, self.stride)
        self.weigh(self.work, self.work)
        if not rest > 1e-12 * whole:
            return 0
        return -self.kernels.dot(self.work, residuals, self.stride) / sqrt(rest)
