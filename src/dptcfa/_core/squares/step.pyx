"""The step of Levenberg and Marquardt, from the linearized residuals."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.kernels cimport by_rows, clamp, dp_exp, padded
from ..objectives.residuals cimport LINEAR
from .factorization cimport Interrupt


cdef double LEAST_LOG_DAMPING = -60  # below the largest that can be needed
cdef double SLACK = 0.2              # in the step's length

cdef enum:
    MOST_BISECTIONS = 10
    MOST_CHANGES = 40  # of the variables that are held


@cython.final
cdef class Region(Component):
    """The step of Levenberg and Marquardt, inside bounds.

    It minimizes |c + R p|^2 + lambda |d p|^2 for low <= p <= high, by holding at its limit each
    variable that would pass it, as in the bounded least squares of Stark and Parker (1995).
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

    cdef bint hold_strays(self) noexcept nogil:
        """Move towards the wish, and return whether a limit is in the way."""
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
        cdef bint has_freed = False
        self.cost(self.step)
        for i in range(self.jacobian.n_columns):
            if self.is_held[i]:
                slope = self.kernels.dot(self.jacobian.coordinates_of(i), self.work, self.stride)
                slope += self.damping * self.scales[i] * self.scales[i] * self.step[i]
                if self.step[i] < self.high[i] if slope < 0 else self.step[i] > self.low[i]:
                    self.is_held[i], has_freed = False, True
        return has_freed

    cdef void solve(self) noexcept nogil:
        cdef Py_ssize_t i, _change, n = self.jacobian.n_columns
        memset(self.step, 0, self.stride * sizeof(double))
        for i in range(n):
            self.is_held[i] = self.low[i] == 0 or self.high[i] == 0
        self.release()
        for _change in range(min(3 * n, MOST_CHANGES)):
            self.solve_for_the_free()
            if self.jacobian.interrupt.is_set or not (self.hold_strays() or self.release()):
                break

    cdef void solve_within(self, double radius) noexcept nogil:
        # lambda |d p|^2 is at most |c|^2, the cost of no step.
        cdef double most = self.kernels.dot(self.target, self.target, self.stride) / radius / radius
        cdef double length, middle, low = LEAST_LOG_DAMPING, high = 0
        cdef Py_ssize_t _bisection
        self.damping = 0
        self.solve()
        if self.length(self.step) <= (1 + SLACK) * radius:
            return
        for _bisection in range(MOST_BISECTIONS):
            middle = 0.3 * low + 0.7 * high  # the upper end is the likelier
            self.damping = most * dp_exp(middle)
            self.solve()
            length = self.length(self.step)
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
cdef class Tangent(Component):
    """The residuals to first order, r + J p, and the step that makes their loss least.

    A robust loss is met by iteratively reweighted least squares on the tangent, at no evaluations.
    """

    def __cinit__(self, Box box not None, Loss loss not None, Interrupt interrupt not None):
        self.kernels, self.loss, self.stride = box.kernels, loss, padded(loss.n_residuals)
        self.qr = Qr(box, loss.n_residuals, interrupt)
        self.region = Region(box, self.qr)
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
