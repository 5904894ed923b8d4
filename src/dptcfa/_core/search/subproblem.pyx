"""The quadratic model that gives sequential quadratic programming its steps.

It minimizes g p + p B p / 2 under the linearised constraints and the bounds. In z = U p that is
a projection. Each constraint value and each variable has two half-spaces, one for either side.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.box cimport Box
from ..base.component cimport State, array_to_row
from ..base.kernels cimport by_rows


cdef Py_ssize_t MOST_FOR_SINGLE_ENTRY = 100  # variables
cdef double NEARLY_WORST = 0.3               # as a share of the largest excess


@cython.final
cdef class Projection(Component):
    """The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method."""

    def __cinit__(self, Box box not None, Py_ssize_t n_planes):
        self.kernels = box.kernels
        self.dim = box.dim
        self.stride = box.stride
        self.n_planes = n_planes
        self.least_angle = 1e-9
        self.normals = self.new_reals(n_planes * self.stride)
        self.limits = self.new_reals(n_planes)
        self.multipliers = self.new_reals(n_planes)
        self.broken, self.excesses = self.new_indices(n_planes), self.new_reals(n_planes)
        self.active = self.new_indices(self.dim + 1)
        self.basis = self.new_reals((self.dim + 1) * self.stride)
        self.triangle = self.new_reals((self.dim + 1) * (self.dim + 1))
        self.shares = self.new_reals(self.dim + 1)

    cdef bint solve(self, double* z) noexcept nogil:
        cdef Py_ssize_t i, plane, worst, n_broken, _
        cdef double excess, largest
        cdef double rounding = 8 * DBL_EPSILON * sqrt(self.kernels.dot(z, z, self.stride))
        memset(self.multipliers, 0, self.n_planes * sizeof(double))
        self.n_active, self.has_conflict = 0, False
        for _ in range(4 * self.dim + self.n_planes):
            worst, largest, n_broken = -1, rounding, 0
            for i in range(0, self.n_planes, 2):
                plane = self.most_broken(z, i, &excess)
                self.broken[n_broken], self.excesses[n_broken] = i, excess
                n_broken += excess > rounding
                if excess > largest:
                    worst, largest = plane, excess
            if worst < 0:
                return True
            if not self.enter(z, worst):
                return False
            # A scan of very many planes for each that enters would take most of the time.
            for i in range(n_broken if self.dim > MOST_FOR_SINGLE_ENTRY else 0):
                if self.excesses[i] > NEARLY_WORST * largest:
                    plane = self.most_broken(z, self.broken[i], &excess)
                    if excess > max(NEARLY_WORST * largest, rounding) and not self.enter(z, plane):
                        return False
            rounding = max(rounding, 8 * DBL_EPSILON * sqrt(self.kernels.dot(z, z, self.stride)))
        return False

    cdef Py_ssize_t most_broken(self, const double* z, Py_ssize_t i, double* excess) noexcept nogil:
        excess[0] = 0
        if self.multipliers[i] != 0 or self.multipliers[i + 1] != 0:
            return i
        cdef double height = self.kernels.dot(self.normals + i * self.stride, z, self.stride)
        cdef bint is_second = -height - self.limits[i + 1] > height - self.limits[i]
        excess[0] = (-height if is_second else height) - self.limits[i + is_second]
        return i + is_second

    cdef double split(self, Py_ssize_t plane) noexcept nogil:
        """Put a normal's part along the basis in `triangle`, and the rest in the next basis row."""
        cdef Py_ssize_t k, _, n = self.n_active
        cdef double* rest = self.basis + n * self.stride
        cdef double* along = self.triangle + n * (self.dim + 1)
        cdef const double* row
        cdef double share, length = 0
        self.kernels.copy(rest, self.normals + plane * self.stride, self.stride)
        memset(along, 0, n * sizeof(double))
        for _ in range(2):
            for k in range(n):
                row = self.basis + k * self.stride
                share = self.kernels.dot(rest, row, self.stride)
                self.kernels.combine(rest, 1, rest, -share, row, self.stride)
                along[k] += share
            length = sqrt(self.kernels.dot(rest, rest, self.stride))
            if length > 0.5:  # or else a second pass removes what rounding left
                break
        return length

    cdef void activate(self, Py_ssize_t plane, double rest) noexcept nogil:
        cdef double* row = self.basis + self.n_active * self.stride
        self.kernels.combine(row, 1 / rest, row, 0, row, self.stride)
        self.triangle[self.n_active * (self.dim + 2)] = rest
        self.active[self.n_active] = plane
        self.n_active += 1

    cdef void drop(self, Py_ssize_t position) noexcept nogil:
        """Take a plane out, and make the rest triangular again by Givens rotations."""
        cdef Py_ssize_t i, k, width = self.dim + 1, stride = self.stride
        cdef double* spare = self.basis + self.n_active * stride
        cdef double* row
        cdef double norm, cosine, sine
        self.multipliers[self.active[position]] = 0
        self.n_active -= 1
        for k in range(position, self.n_active):
            self.active[k] = self.active[k + 1]
            row = self.triangle + k * width
            memcpy(row, row + width, (k + 2) * sizeof(double))
        for k in range(position, self.n_active):
            row = self.triangle + k * width + k
            norm = sqrt(row[0] * row[0] + row[1] * row[1])
            cosine, sine = row[0] / norm, row[1] / norm
            for i in range(k, self.n_active):
                row = self.triangle + i * width + k
                row[0], row[1] = cosine * row[0] + sine * row[1], cosine * row[1] - sine * row[0]
            row = self.basis + k * stride
            self.kernels.copy(spare, row, stride)
            self.kernels.combine(row, cosine, spare, sine, row + stride, stride)
            self.kernels.combine(row + stride, cosine, row + stride, -sine, spare, stride)

    cdef bint enter(self, double* z, Py_ssize_t plane) noexcept nogil:
        """Move z onto a plane along the active ones, dropping those that stop pressing."""
        cdef Py_ssize_t i, k, n, leaving, width = self.dim + 1
        cdef const double* normal = self.normals + plane * self.stride
        cdef double rest, step, share
        while True:
            n = self.n_active
            rest = self.split(plane)
            step, leaving = INFINITY, -1
            if rest > self.least_angle and n < self.dim:
                step = (self.kernels.dot(normal, z, self.stride) - self.limits[plane]) / rest / rest
            memcpy(self.shares, self.triangle + n * width, n * sizeof(double))
            for k in reversed(range(n)):
                self.shares[k] = share = self.shares[k] / self.triangle[k * width + k]
                for i in range(k):
                    self.shares[i] -= self.triangle[k * width + i] * share
                if self.shares[k] > 0 and self.multipliers[self.active[k]] < step * self.shares[k]:
                    step, leaving = self.multipliers[self.active[k]] / self.shares[k], k
            if not step < INFINITY:
                self.active[n], self.shares[n], self.has_conflict = plane, -1, True
                return False
            self.kernels.combine(z, 1, z, -step, self.basis + n * self.stride, self.stride)
            self.multipliers[plane] += step
            for k in range(n):
                self.multipliers[self.active[k]] -= step * self.shares[k]
            if leaving < 0:
                self.activate(plane, rest)
                return True
            self.drop(leaving)


cdef double ROUNDING = 1e-13       # of the sum of a constraint value's terms, |dr/dx| |x|
cdef double MOST_ROUNDING = 1e-6   # an equality's tolerance; a jump's false slope must not pass it
cdef double LEAST_ROOM = 0.1       # as a share of the rounding; any more is an interior
cdef double LAST_BITS = 1e-15      # of the terms; inequalities any farther apart are infeasible


@cython.final
cdef class ImplicitEqualities(Component):
    """Finds implicit equalities: inequalities that together leave no interior, as g <= 0 with g >=
    0.

    By Farkas' lemma, a positive combination of their linearizations is 0. The projection finds one
    when it is asked for a point just inside them all. One member of it is then redundant, and the
    others are held as equalities, which gives the subproblem independent constraints again.
    """

    def __cinit__(self, Box box not None, Py_ssize_t n_constraints):
        cdef Py_ssize_t j
        self.box = box
        self.kernels = box.kernels
        self.n_constraints = n_constraints
        self.roles = self.new_indices(n_constraints + box.dim)
        self.projection = Projection(box, 2 * (n_constraints + box.dim))
        self.slopes = self.new_reals(n_constraints)
        self.work = self.new_reals(box.stride)
        for j in range(box.dim):
            self.projection.normals[2 * (n_constraints + j) * box.stride + j] = 1
            self.projection.normals[(2 * (n_constraints + j) + 1) * box.stride + j] = -1
        self.reset()

    cdef int describe(self, State state) except -1:
        return state.indices("roles", self.roles, self.n_constraints + self.box.dim, SLACK + 1)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_constraints + self.box.dim):
            self.roles[k] = UNKNOWN

    cdef bint update(self, const double* x, const double* constraints, double error) noexcept nogil:
        cdef Py_ssize_t k
        cdef double distance = 0
        cdef double* limits = self.projection.limits
        cdef bint has_news = False, has_inequalities = False
        self.set_normals()
        self.drop_if_refuted(x, constraints)
        for k in range(self.n_constraints):
            has_inequalities |= self.tolerances[k] == 0
            if self.slopes[k] > 0:
                distance = max(distance, constraints[k] / self.slopes[k])
        self.projection.least_angle = error
        while has_inequalities:
            self.set_limits(x, constraints)
            for k in range(self.n_constraints):  # the rounding of a long way hides a smaller room
                if self.roles[k] == UNKNOWN and self.tolerances[k] == 0:
                    limits[2 * k] -= 64 * DBL_EPSILON * min(distance, 1)
            memset(self.work, 0, self.box.stride * sizeof(double))
            if self.projection.solve(self.work) or not self.read_conflict(x, min(distance, 1)):
                break
            has_news = True
        return has_news

    cdef void set_normals(self) noexcept nogil:
        cdef Py_ssize_t k, stride = self.box.stride
        cdef const double* gradient
        cdef double* normal
        cdef double scale
        for k in range(self.n_constraints):
            gradient = self.gradients + k * stride
            normal = self.projection.normals + 2 * k * stride
            self.slopes[k] = sqrt(self.kernels.dot(gradient, gradient, stride))
            scale = 1 / self.slopes[k] if self.slopes[k] > 0 else 0
            self.kernels.combine(normal, scale, gradient, 0, self.box.zeros, stride)
            self.kernels.combine(normal + stride, -1, normal, 0, self.box.zeros, stride)

    cdef double rounding(self, Py_ssize_t k, const double* x) noexcept nogil:
        cdef const double* gradient = self.gradients + k * self.box.stride
        cdef Py_ssize_t j
        cdef double size, terms = 0
        for j in range(self.box.dim):
            # Near 0 a variable still has the rounding of the steps that took it there.
            size = max(fabs(x[j]) * self.inverse_width[j], min(self.inverse_width[j], 1))
            terms += fabs(gradient[j]) * size
        return ROUNDING * terms

    cdef void drop_if_refuted(self, const double* x, const double* constraints) noexcept nogil:
        """A redundant inequality must near its edge as the others do. If not, begin anew."""
        cdef Py_ssize_t j, k, m = self.n_constraints
        cdef double distance = 0
        cdef bint is_refuted = False
        for k in range(m):
            if (self.roles[k] == AT_UPPER or self.tolerances[k] > 0) and self.slopes[k] > 0:
                distance += max(fabs(constraints[k]) - self.tolerances[k], 0) / self.slopes[k]
        for j in range(self.box.dim):
            if self.roles[m + j] == AT_UPPER:
                distance += (self.box.bounds.high[j] - x[j]) * self.inverse_width[j]
            elif self.roles[m + j] == AT_LOWER:
                distance += (x[j] - self.box.bounds.low[j]) * self.inverse_width[j]
        for k in range(m):
            if self.roles[k] == REDUNDANT and fabs(constraints[k]) > (
                2 * LEAST_ROOM * self.rounding(k, x) + 10 * distance * self.slopes[k]
            ):
                self.roles[k], is_refuted = SLACK, True
        for k in range(m + self.box.dim if is_refuted else 0):
            if self.roles[k] != SLACK:
                self.roles[k] = UNKNOWN

    cdef void set_limits(self, const double* x, const double* constraints) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double* limits = self.projection.limits
        for k in range(self.n_constraints):
            limits[2 * k] = limits[2 * k + 1] = INFINITY
            if not self.slopes[k] > 0 or self.roles[k] == SLACK:
                continue
            limits[2 * k] = (self.tolerances[k] - constraints[k]) / self.slopes[k]
            if self.tolerances[k] > 0:
                limits[2 * k + 1] = (self.tolerances[k] + constraints[k]) / self.slopes[k]
            elif self.roles[k] == UNKNOWN:
                limits[2 * k] -= LEAST_ROOM * self.rounding(k, x) / self.slopes[k]
            self.hold(limits, k)
        for j in range(self.box.dim):
            k = self.n_constraints + j
            limits[2 * k] = (self.box.bounds.high[j] - x[j]) * self.inverse_width[j]
            limits[2 * k + 1] = (x[j] - self.box.bounds.low[j]) * self.inverse_width[j]
            self.hold(limits, k)

    cdef bint read_conflict(self, const double* x, double distance) noexcept nogil:
        """Give roles to the half-spaces that have no common point, if they nearly have one."""
        cdef Py_ssize_t i, k, plane, redundant = -1, n = self.projection.n_active + 1
        cdef double weight, heaviest = 0, gap = 0, error = self.projection.least_angle
        cdef bint is_equality
        if not self.projection.has_conflict:
            return False
        # The gap between them must be no more than rounding, and the gradients' error from afar.
        for i in range(n):
            plane, weight = self.projection.active[i], -self.projection.shares[i]
            k = plane // 2
            gap -= weight * (self.projection.limits[plane] + error * distance)
            if k < self.n_constraints and weight > error:
                gap -= weight * 2 * LEAST_ROOM * self.rounding(k, x) / self.slopes[k]
                if self.tolerances[k] == 0 and weight > heaviest:
                    redundant, heaviest = k, weight
        if redundant < 0 or not gap <= 0:
            return False
        for i in range(n):
            plane = self.projection.active[i]
            k = plane // 2
            is_equality = k < self.n_constraints and self.tolerances[k] > 0
            if -self.projection.shares[i] > error and self.roles[k] == UNKNOWN and not is_equality:
                self.roles[k] = plane % 2
        self.roles[redundant] = REDUNDANT
        return True

    cdef Py_ssize_t sole_variable(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j, sole = -1
        for j in range(self.box.dim):
            if self.gradients[k * self.box.stride + j] != 0:
                if sole >= 0:
                    return -1
                sole = j
        return sole

    cdef bint couples_variables(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_constraints):
            if self.roles[k] == AT_UPPER and self.sole_variable(k) < 0:
                return True
        return False

    cdef void land(self, double* step, const double* x, const double* constraints) noexcept nogil:
        cdef Py_ssize_t j, k, m = self.n_constraints
        for k in range(m):
            j = self.sole_variable(k) if self.roles[k] == AT_UPPER else -1
            if j >= 0:
                step[j] = -constraints[k] / self.gradients[k * self.box.stride + j]
        for j in range(self.box.dim):
            # A hair more, so that the clip puts x exactly on the bound.
            if self.roles[m + j] == AT_UPPER:
                step[j] = (self.box.bounds.high[j] - x[j]) * self.inverse_width[j] * (1 + 1e-9)
            elif self.roles[m + j] == AT_LOWER:
                step[j] = (self.box.bounds.low[j] - x[j]) * self.inverse_width[j] * (1 + 1e-9)

    cdef bint are_met(self, const double* x, const double* constraints) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_constraints):
            if self.includes(k):
                if not fabs(constraints[k]) <= min(self.rounding(k, x), MOST_ROUNDING):
                    return False
            elif self.tolerances[k] > 0:
                if not fabs(constraints[k]) <= self.tolerances[k]:
                    return False
            elif not constraints[k] <= 0:
                return False
        return self.are_consistent(x, constraints)

    cdef bint are_consistent(self, const double* x, const double* constraints) noexcept nogil:
        """A step may miss them by more than they may miss each other."""
        cdef Py_ssize_t j, k
        cdef double slack
        cdef double* limits = self.projection.limits
        self.set_limits(x, constraints)
        for k in range(self.n_constraints):
            if self.tolerances[k] == 0:
                limits[2 * k] = limits[2 * k + 1] = INFINITY
            if self.includes(k) and self.slopes[k] > 0:
                slack = self.projection.least_angle * fabs(constraints[k])
                for j in range(self.box.dim):
                    slack += LAST_BITS * fabs(
                        self.gradients[k * self.box.stride + j] * self.inverse_width[j] * x[j]
                    )
                limits[2 * k] = (slack - constraints[k]) / self.slopes[k]
        memset(self.work, 0, self.box.stride * sizeof(double))
        return self.projection.solve(self.work)


cdef double FIRST_STEP = 0.3  # in widths
cdef double BAND = 0.01       # the share of its tolerance that an equality may use


@cython.final
cdef class Subproblem(Component):
    def __cinit__(self, Box box not None, tolerances):
        self.box = box
        self.kernels = box.kernels
        self.n_constraints = len(tolerances)
        self.tolerances = self.new_reals(self.n_constraints)
        array_to_row(tolerances, self.tolerances, self.n_constraints)
        self.gradients = self.new_reals((self.n_constraints + 1) * box.stride)
        self.hessian = self.new_reals(box.dim * box.stride)
        self.multipliers = self.new_reals(self.n_constraints)
        self.implicit = ImplicitEqualities(box, self.n_constraints)
        self.implicit.gradients, self.implicit.tolerances = self.gradients, self.tolerances
        self.projection = Projection(box, 2 * (self.n_constraints + box.dim))
        self.factor = self.new_reals(box.dim * box.stride)
        self.inverse = self.new_reals(box.dim * box.stride)
        self.norms = self.new_reals(self.n_constraints + box.dim)
        self.work = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        state.reals("tolerances", self.tolerances, self.n_constraints)
        state.reals("gradients", self.gradients, (self.n_constraints + 1) * self.box.stride)
        state.reals("hessian", self.hessian, self.box.dim * self.box.stride)
        state.reals("multipliers", self.multipliers, self.n_constraints)
        state.part("implicit", self.implicit)
        return state.flag("is_new", &self.is_new)

    cdef void reset(self) noexcept nogil:
        cdef double* objective = self.gradient(self.n_constraints)
        cdef double slope = sqrt(self.kernels.dot(objective, objective, self.box.stride))
        cdef Py_ssize_t j
        memset(self.hessian, 0, self.box.dim * self.box.stride * sizeof(double))
        for j in range(self.box.dim):
            self.hessian[j * self.box.stride + j] = slope / FIRST_STEP if slope > 0 else 1
        self.is_new = True

    cdef void lagrangian_gradient(self, double* out) noexcept nogil:
        self.kernels.copy(out, self.gradient(self.n_constraints), self.box.stride)
        self.kernels.product(
            out, 1, by_rows(self.multipliers, 0), self.gradients, 1, self.n_constraints,
            self.box.stride,
        )

    cdef void learn(self, const double* step, double* change) noexcept nogil:
        """The BFGS update, with Powell's damping to keep B positive definite."""
        cdef Py_ssize_t j, dim = self.box.dim, stride = self.box.stride
        cdef double* expected = self.work
        cdef double* row
        self.kernels.product(expected, 0, by_rows(step, 0), self.hessian, 1, dim, stride)
        cdef double modelled = self.kernels.dot(step, expected, stride)
        cdef double seen = self.kernels.dot(step, change, stride), trust, scale = 1
        if not (0 < modelled < INFINITY and -INFINITY < seen < INFINITY):
            return
        if self.is_new and seen > 0:
            scale = max(seen / modelled, 0.01)
        elif seen < 0.2 * modelled:
            trust = 0.8 * modelled / (modelled - seen)
            self.kernels.combine(change, trust, change, 1 - trust, expected, stride)
            seen = 0.2 * modelled
        self.is_new = False
        for j in range(dim):
            row = self.hessian + j * stride
            self.kernels.combine(row, scale, row, -scale * expected[j] / modelled, expected, stride)
            self.kernels.combine(row, 1, row, change[j] / seen, change, stride)

    cdef bint prepare(self) noexcept nogil:
        """Factor B, and set the half-spaces' normals."""
        cdef Py_ssize_t j, k, dim = self.box.dim, stride = self.box.stride
        cdef double* row
        cdef double* normal
        if not self.kernels.cholesky(self.factor, self.hessian, dim, stride):
            return False
        for j in reversed(range(dim)):
            row = self.inverse + j * stride
            self.kernels.product(
                row, 0, by_rows(self.factor + j * stride + j + 1, 0), row + stride, 1,
                dim - j - 1, stride,
            )
            row[j] = -1
            self.scale(row, -1 / self.factor[j * stride + j])
        for k in range(self.n_constraints + dim):
            normal = self.projection.normals + 2 * k * stride
            if k < self.n_constraints:
                self.transform(normal, self.gradient(k))
            else:
                self.kernels.copy(normal, self.inverse + (k - self.n_constraints) * stride, stride)
            self.norms[k] = self.unit_normal(2 * k)
        return True

    cdef double unit_normal(self, Py_ssize_t plane) noexcept nogil:
        """Scale a plane's normal to length 1 and give the next plane its opposite."""
        cdef Py_ssize_t stride = self.box.stride
        cdef double* normal = self.projection.normals + plane * stride
        cdef double norm = sqrt(self.kernels.dot(normal, normal, stride))
        self.scale(normal, 1 / norm if norm > 0 else 0)
        self.kernels.combine(normal + stride, -1, normal, 0, self.box.zeros, stride)
        return norm

    cdef void set_limits(
        self, const double* x, const double* constraints, double margin
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double* limits = self.projection.limits
        cdef double slope, unit
        for k in range(self.n_constraints):
            limits[2 * k] = limits[2 * k + 1] = INFINITY
            if self.norms[k] > 0 and self.tolerances[k] > 0:
                limits[2 * k] = (BAND * self.tolerances[k] - constraints[k]) / self.norms[k]
                limits[2 * k + 1] = (BAND * self.tolerances[k] + constraints[k]) / self.norms[k]
            elif self.norms[k] > 0 and self.implicit.includes(k):
                limits[2 * k] = -constraints[k] / self.norms[k]
                self.implicit.hold(limits, k)
            elif self.norms[k] > 0:
                slope = sqrt(self.kernels.dot(self.gradient(k), self.gradient(k), self.box.stride))
                limits[2 * k] = -(constraints[k] + margin * slope) / self.norms[k]
        for j in range(self.box.dim):
            k = self.n_constraints + j
            unit = self.inverse_width[j] / self.norms[k]
            limits[2 * k] = (self.box.bounds.high[j] - x[j]) * unit
            limits[2 * k + 1] = (x[j] - self.box.bounds.low[j]) * unit
            self.implicit.hold(limits, k)

    cdef double solve(
        self, double* step, const double* x, const double* constraints, double margin,
        double pull
    ) noexcept nogil:
        cdef Py_ssize_t j, k, m = self.n_constraints, dim = self.box.dim, stride = self.box.stride
        cdef double* limits = self.projection.limits
        cdef double* z = self.work
        cdef double share = 1, pressure
        self.set_limits(x, constraints, margin)
        while True:
            self.transform(z, self.gradient(m))
            self.scale(z, -pull)
            if self.projection.solve(z):
                break
            # The linearised constraints contradict each other, so ask for less.
            share *= 0.25
            if share < 1e-4:
                return 0
            for k in range(2 * m):
                limits[k] = max(limits[k], 0.25 * limits[k])
        for j in range(dim):
            step[j] = self.kernels.dot(self.inverse + j * stride, z, stride)
        if share == 1:
            self.implicit.land(step, x, constraints)
        for k in range(m):
            pressure = self.projection.multipliers[2 * k] - self.projection.multipliers[2 * k + 1]
            pressure = pressure / pull if pull > 0 else 0
            self.multipliers[k] = pressure / self.norms[k] if self.norms[k] > 0 else 0
        return share
