"""CMA-ES that lets a quadratic model rank each generation, after Hansen's lq-CMA-ES.

Only the points that the model likes best are evaluated, with its minimizer among them. Their number
falls while the model ranks the latest points rightly, and doubles when it does not. Once all must
be evaluated, their own values rank them.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.component cimport State, array_to_row
from ..base.kernels cimport by_rows, padded, transposed
from ..base.score cimport sort_by_score


@cython.final
cdef class RecentPoints(Component):
    """The latest evaluations, in a store of fixed size."""

    def __cinit__(self, Box box not None, Py_ssize_t capacity):
        if capacity < 1:
            raise ValueError(f"a store needs room for a point, not for {capacity}")
        self.box = box
        self.capacity = capacity
        self.points = self.new_reals(capacity * box.stride)
        self.values = self.new_reals(capacity)

    cdef int describe(self, State state) except -1:
        state.count("n_known", &self.n_known, self.capacity)
        state.count("next_row", &self.next_row, self.capacity - 1)
        state.require(self.n_known in (self.next_row, self.capacity), "next_row")
        state.reals("points", self.points, self.n_known * self.box.stride)
        return state.reals("values", self.values, self.n_known)

    cdef void add(self, const double* point, double value) noexcept nogil:
        if not fabs(value) < INFINITY:
            return
        self.box.kernels.copy(self.points + self.next_row * self.box.stride, point, self.box.stride)
        self.values[self.next_row] = value
        self.next_row = self.next_row + 1 if self.next_row + 1 < self.capacity else 0
        self.n_known = min(self.n_known + 1, self.capacity)


cdef enum:
    BLOCK = 32  # points that enter the normal equations at once


cdef double RIDGE = 1e-11  # as a share of the diagonal


cdef void substitute_back(
    double* out, const double* upper, Py_ssize_t n, Py_ssize_t stride
) noexcept nogil:
    """Finish a solution whose right side was factored along with the matrix, as column n."""
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(n - 1, -1, -1):
        rest = upper[i * stride + n]
        for j in range(i + 1, n):
            rest -= upper[i * stride + j] * out[j]
        out[i] = rest / upper[i * stride + i]


@cython.final
cdef class Quadratic(Component):
    """A quadratic model, fitted by weighted least squares in a frame where its points form a ball.
    """

    def __cinit__(self, Box box not None, bint has_cross_terms):
        cdef Py_ssize_t dim = box.dim
        self.box, self.kernels, self.dim, self.stride = box, box.kernels, dim, box.stride
        self.most_terms = (dim + 1) * (dim + 2) // 2 if has_cross_terms else 2 * dim + 1
        cdef Py_ssize_t width = padded(self.most_terms + 1)
        self.coefficients = self.new_reals(width)
        self.centre = self.new_reals(self.stride)
        self.inverse_scales = self.new_reals(self.stride)
        self.whitener = self.new_reals(dim * self.stride)
        self.z = self.new_reals(self.stride)
        self.offset = self.new_reals(self.stride)
        self.offsets = self.new_reals(BLOCK * self.stride)
        self.values = self.new_reals(BLOCK)
        self.weights = self.new_reals(BLOCK)
        self.whitened = self.new_reals(BLOCK * self.stride)
        self.rows = self.new_reals(BLOCK * width + self.stride)
        self.gram = self.new_reals(self.most_terms * width)
        self.upper = self.new_reals(self.most_terms * width)

    cdef int describe(self, State state) except -1:
        state.count("n_terms", &self.n_terms, self.most_terms)
        state.require(
            self.n_terms in (0, self.dim + 1, 2 * self.dim + 1, self.most_terms), "n_terms"
        )
        state.reals("coefficients", self.coefficients, self.n_terms)
        state.reals("centre", self.centre, self.dim)
        state.reals("inverse_scales", self.inverse_scales, self.dim)
        return state.reals("whitener", self.whitener, self.dim * self.stride)

    cdef void set_frame(
        self, const double* centre, double sigma, const double* units, const double* factor
    ) noexcept nogil:
        cdef Py_ssize_t i, k, stride = self.stride
        cdef double* row
        self.kernels.copy(self.centre, centre, stride)
        for i in range(self.dim - 1, -1, -1):
            self.inverse_scales[i] = 1 / (sigma * units[i])
            row = self.whitener + i * stride
            memset(row, 0, stride * sizeof(double))
            row[i] = 1
            for k in range(i + 1, self.dim):
                self.kernels.combine(
                    row, 1, row, -factor[i * stride + k], self.whitener + k * stride, stride
                )
            self.kernels.multiply(row, 1 / factor[i * stride + i], row, self.box.ones, stride)

    cdef void scale(self, double* out, const double* point) noexcept nogil:
        self.kernels.combine(out, 1, point, -1, self.centre, self.stride)
        self.kernels.multiply(out, 1, out, self.inverse_scales, self.stride)

    cdef double whiten(self, const double* point) noexcept nogil:
        self.scale(self.offset, point)
        self.kernels.product_with_upper(
            self.z, 0, by_rows(self.offset, 0), self.whitener, 1, self.dim, self.stride
        )
        return self.kernels.dot(self.z, self.z, self.stride)

    cdef bint open(self, double n_wanted) noexcept nogil:
        self.n_terms = (
            self.most_terms if n_wanted >= self.most_terms
            else 2 * self.dim + 1 if n_wanted >= 2 * self.dim + 1
            else self.dim + 1 if n_wanted >= self.dim + 1
            else 0
        )
        self.n_rows, self.is_empty = 0, True
        return self.n_terms > 0

    cdef void expand(self, double* terms, const double* z, double weight) noexcept nogil:
        """Write the weighted terms at z, and perhaps some numbers past them."""
        cdef Py_ssize_t i, dim = self.dim
        cdef double* products = terms + 2 * dim + 1
        terms[0] = weight
        self.kernels.multiply(terms + 1, weight, z, self.box.ones, self.stride)
        if self.n_terms > dim + 1:
            self.kernels.multiply(terms + 1 + dim, weight, z, z, self.stride)
        for i in range(1, dim if self.n_terms > 2 * dim + 1 else 0):
            self.kernels.multiply(products, weight * z[i], z, self.box.ones, padded(i))
            products += i

    cdef void add(self, const double* point, double value, double weight) noexcept nogil:
        self.scale(self.offsets + self.n_rows * self.stride, point)
        self.values[self.n_rows], self.weights[self.n_rows] = value, weight
        self.n_rows += 1
        if self.n_rows == BLOCK:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef Py_ssize_t i, j, width = padded(self.n_terms + 1)
        cdef double* row
        self.kernels.product_with_upper(
            self.whitened, 0, by_rows(self.offsets, self.stride), self.whitener, self.n_rows,
            self.dim, self.stride,
        )
        for i in range(self.n_rows):
            row = self.rows + i * width
            self.expand(row, self.whitened + i * self.stride, self.weights[i])
            row[self.n_terms] = self.weights[i] * self.values[i]
            for j in range(self.n_terms + 1, width):
                row[j] = 0
        self.kernels.upper_of_product(
            self.gram, 0 if self.is_empty else 1, transposed(self.rows, width), self.rows,
            self.n_terms, self.n_rows, width,
        )
        self.n_rows, self.is_empty = 0, False

    cdef bint solve(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_terms, width = padded(n + 1)
        self.flush()
        for i in range(n):
            self.gram[i * width + i] += RIDGE * (self.gram[i * width + i] + 1e-6 * self.gram[0])
        self.n_terms = 0
        if not self.kernels.cholesky(self.upper, self.gram, n, width):
            return False
        substitute_back(self.coefficients, self.upper, n, width)
        if fabs(self.coefficients[0]) < INFINITY:  # it depends on all the others
            self.n_terms = n
        return self.n_terms > 0

    cdef double predict(self) noexcept nogil:
        cdef Py_ssize_t j, width = padded(self.n_terms)
        self.expand(self.rows, self.z, 1)
        for j in range(self.n_terms, width):
            self.rows[j] = self.coefficients[j] = 0
        return self.kernels.dot(self.rows, self.coefficients, width)

    cdef bint try_step(self, double damping) noexcept nogil:
        """Solve (H + damping I) z = -g, if that matrix is positive definite."""
        cdef Py_ssize_t i, j, dim = self.dim, width = padded(dim + 1)
        cdef const double* products = self.coefficients + 2 * dim + 1
        memset(self.gram, 0, dim * width * sizeof(double))
        for i in range(dim):
            self.gram[i * width + dim] = -self.coefficients[1 + i]
            self.gram[i * width + i] = damping
            if self.n_terms > dim + 1:
                self.gram[i * width + i] += 2 * self.coefficients[1 + dim + i]
            for j in range(i if self.n_terms > 2 * dim + 1 else 0):
                self.gram[j * width + i] = products[j]
            products += i
        if not self.kernels.cholesky(self.upper, self.gram, dim, width):
            return False
        substitute_back(self.z, self.upper, dim, width)
        return True

    cdef void minimize(self, double radius) noexcept nogil:
        cdef Py_ssize_t j, _attempt
        cdef double damping = 0, slope = 0
        for j in range(self.dim):
            slope += self.coefficients[1 + j] * self.coefficients[1 + j]
        for _attempt in range(40):
            if self.try_step(damping) and (
                self.kernels.dot(self.z, self.z, self.stride) <= radius * radius
            ):
                return
            damping = max(2 * damping, sqrt(slope) / (64 * radius))
        memset(self.z, 0, self.stride * sizeof(double))

    def penalized(self, point, double radius):
        """Return the model's value, plus a penalty for lying beyond a radius in the frame."""
        cdef Py_ssize_t j
        cdef double size = 0
        array_to_row(point, self.offset, self.dim)
        cdef double square = self.whiten(self.offset), excess = max(sqrt(square) - radius, 0)
        for j in range(1, self.n_terms):
            size += self.coefficients[j] * self.coefficients[j]
        return self.predict() + 4 * sqrt(size) * excess * excess if size > 0 else square


cdef double TRUSTED = 0.7           # Kendall's tau
cdef double POINTS_PER_TERM = 1.5   # that a fit needs
cdef double ARCHIVED_PER_TERM = 2.5
cdef double BEST_SHARE = 0.9        # of the recent points, that is fitted
cdef double BEST_WEIGHT = 20        # over the worst point's

cdef enum:
    FEWEST = 3     # evaluations in a generation
    N_TESTED = 15  # of the latest points, on which the model is judged


@cython.final
cdef class GuidedCma(Cma):
    def __cinit__(
        self, box, _parent, _track, Py_ssize_t size, _gate, bint is_diagonal, bint has_cross_terms,
        bint is_resizable=False
    ):
        if is_diagonal:
            raise ValueError("the model needs a full covariance matrix")
        self.model = Quadratic(box, has_cross_terms)
        cdef Py_ssize_t capacity = <Py_ssize_t> (ARCHIVED_PER_TERM * self.model.most_terms)
        self.recent = RecentPoints(box, max(capacity, 2 * size, N_TESTED))
        self.guesses = <Score*> self.allocate(self.recent.capacity, sizeof(Score))
        self.ages = self.new_indices(2 * self.recent.capacity)
        self.minimizer = self.new_reals(self.stride)
        self.longest = 1.5 * self.longest_step()
        self.n_wanted = size
        self.is_resizable = is_resizable

    cdef int describe(self, State state) except -1:
        Cma.describe(self, state)
        state.part("recent", self.recent)
        state.part("model", self.model)
        state.count("n_wanted", &self.n_wanted, self.size)
        state.require(self.n_wanted > 0, "n_wanted")
        state.require(self.is_resizable or self.n_drawn == self.size, "n_drawn")
        state.reals("minimizer", self.minimizer, self.box.dim)
        state.reals("drawn", self.trials, self.size * self.stride)
        if state.is_restoring:
            self.box.clip(self.trials, self.size)
        return state.count("n_fits_left", &self.n_fits_left)

    @property
    def most_terms(self):
        return self.model.most_terms

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        self.sample(self.n_drawn)
        if not self.model.n_terms:
            return self.size
        self.inject_minimizer()
        if self.n_wanted < self.size:
            self.put_likeliest_first()
        return self.n_wanted

    cdef void aim(self) noexcept nogil:
        """Note the model's minimizer, while its frame is still the distribution's."""
        self.model.minimize(self.longest)
        self.place_step(self.minimizer, self.x, self.model.z)
        self.box.clip(self.minimizer, 1)

    cdef void inject_minimizer(self) noexcept nogil:
        """Make it the first point, but no farther out than `longest`."""
        self.inject(0, self.minimizer, self.longest)

    cdef void put_likeliest_first(self) noexcept nogil:
        cdef Py_ssize_t i
        self.guess()
        for i in range(self.size):
            self.order[i] = i
        sort_by_score(self.kernels, self.order, self.order + self.size, self.guesses, self.size)
        self.kernels.copy(self.weighted, self.normals, self.size * self.stride)
        for i in range(self.size):
            self.kernels.copy(
                self.normals + i * self.stride, self.weighted + self.order[i] * self.stride,
                self.stride,
            )
        self.shape(0, self.size)

    cdef double guess(self) noexcept nogil:
        """Set the model's values of the drawn points, and return the least."""
        cdef Py_ssize_t i
        cdef double value, least = INFINITY
        for i in range(self.n_drawn):
            self.model.whiten(self.trial(i))
            value = self.model.predict()
            self.guesses[i] = Score(0, value if value < INFINITY else INFINITY)
            least = min(least, self.guesses[i].value)
        return least

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t i, n_real = self.n_trials
        cdef double least = INFINITY
        if not self.n_fits_left:  # until its slice ends
            return Cma.take(self)
        for i in range(n_real - 1, -1, -1):
            if self.trial_scores[i].violation == 0:
                self.recent.add(self.trial(i), self.trial_scores[i].value)
                least = min(least, self.trial_scores[i].value)
        self.n_fits_left -= 1
        if self.fit() and self.agreement(n_real) >= TRUSTED and least < INFINITY:
            self.n_wanted = max(3 * self.n_wanted // 5, FEWEST)
        else:
            self.n_wanted = min(2 * self.n_wanted + 1, self.size)
        if self.model.n_terms:
            self.aim()
        if n_real == self.size:
            Cma.take(self)
        elif self.model.n_terms and least < INFINITY:
            least -= self.guess()
            for i in range(self.size):
                if i >= n_real or self.trial_scores[i].violation == 0:
                    self.trial_scores[i] = Score(0, least + self.guesses[i].value)
            Cma.take(self)
        if not self.n_fits_left:
            self.model.n_terms = 0
        return True

    cdef bint fit(self) noexcept nogil:
        """Fit the best recent points, with weights that fall by rank."""
        cdef Py_ssize_t age, rank, n = self.recent.n_known
        if not self.model.open(n / POINTS_PER_TERM):
            return False
        for age in range(n):
            self.ages[age] = age
            self.guesses[age] = Score(0, self.recent.value(age))
        sort_by_score(self.kernels, self.ages, self.ages + n, self.guesses, n)
        cdef Py_ssize_t n_used = <Py_ssize_t> max(
            BEST_SHARE * n, min(POINTS_PER_TERM * self.model.n_terms + 1, n)
        )
        cdef double weight, least = self.recent.value(self.ages[0])
        self.model.set_frame(self.x, self.sigma, self.units, self.factor)
        for rank in range(n_used):
            age = self.ages[rank]
            weight = BEST_WEIGHT - (BEST_WEIGHT - 1) * rank / n_used
            self.model.add(self.recent.point(age), self.recent.value(age) - least, weight)
        return self.model.solve()

    cdef double agreement(self, Py_ssize_t n_latest) noexcept nogil:
        """Kendall's tau between the model and the latest values."""
        cdef Py_ssize_t i, k, n_agreeing = 0
        cdef Py_ssize_t n = min(max(N_TESTED, n_latest), self.recent.n_known)
        for i in range(n):
            self.model.whiten(self.recent.point(i))
            self.guesses[i].value = self.model.predict()
            for k in range(i):
                n_agreeing += (self.guesses[i].value - self.guesses[k].value) * (
                    self.recent.value(i) - self.recent.value(k)
                ) > 0
        return 4.0 * n_agreeing / (n * (n - 1)) - 1
