"""Hansen's covariance matrix adaptation (CMA-ES), with the active update.

Equation numbers are those of his tutorial (arXiv:1604.00772). A Cholesky factor stands in for the
eigendecomposition (Krause, Arbones and Igel), and for many variables the matrix is diagonal (Ros
and Hansen). The search is unbounded: a smooth fold maps each sample into the scaling box.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.component cimport State
from ..base.kernels cimport by_rows, dp_exp, dp_log, transposed
from ..base.score cimport Score, darkest, describe_scores, is_brighter, is_usable, sort_by_score


cdef double FOLD_MARGIN = 0.02     # in widths
cdef double DAMPING = 1.4          # this and the next two are factors on the tutorial's values
cdef double RANK_ONE = 1.5
cdef double RANK_MU = 1.2
cdef double DRIFT = 0.03           # how much of C may change before it is factored again
cdef double MARK = 0.465           # the rank, as a share, that half the next generation should beat
cdef double SMOOTHING = 0.3

cdef double BLOCK = 12             # generations, at least
cdef double IDLE_BLOCKS = 10
cdef double FLAT_GENERATIONS = 6
cdef double HOPELESS = 0.02        # a block's variation, as a share of the gap to the best so far
cdef double CAUGHT_UP = 0.001      # that gap, as a share of what it was when the best was new


cdef class Cma(Local):
    def __cinit__(
        self, _box, _parent, _track, Py_ssize_t size, _gate, bint is_diagonal, *_args, **_options
    ):
        del _options  # if unused, Cython releases a null pointer when `_args` finds no memory
        cdef Py_ssize_t n_rows = 1 if is_diagonal else self.box.dim
        if size < 4:
            raise ValueError(f"covariance adaptation needs 4 points a generation, not {size}")
        self.is_diagonal = is_diagonal
        self.weights = self.new_reals(size)
        self.matrix = self.new_reals(n_rows * self.stride)
        self.factor = self.new_reals(n_rows * self.stride)
        self.units = self.new_reals(self.stride)
        self.step_path = self.new_reals(self.stride)
        self.normals = self.new_reals(size * self.stride)
        self.steps = self.new_reals((size + 1) * self.stride)
        self.weighted = self.new_reals((size + 1) * self.stride)
        self.work = self.new_reals(self.stride)
        self.shares = self.new_reals(size + 1)
        self.order = self.new_indices(2 * size)
        self.resize(size)

    cdef void resize(self, Py_ssize_t n_drawn) noexcept nogil:
        self.kernels.copy(self.steps + n_drawn * self.stride, self.path(), self.stride)
        self.n_drawn = n_drawn
        self.set_rates()

    cdef void set_rates(self) noexcept nogil:
        """Eq 49 to 58."""
        cdef double dim = self.box.dim, good = 0, bad = 0, good_squares = 0, bad_squares = 0
        cdef double weight, mass, negative
        cdef Py_ssize_t rank
        self.n_parents = self.n_drawn // 2
        for rank in range(self.n_drawn):
            weight = self.weights[rank] = dp_log(0.5 * (self.n_drawn + 1) / (rank + 1))
            if rank < self.n_parents:
                good += weight
                good_squares += weight * weight
            else:
                bad -= weight
                bad_squares += weight * weight
        mass = self.mass = good * good / good_squares
        self.step_rate = (mass + 2) / (dim + mass + 3)
        self.damping = 1 + self.step_rate + 2 * max(sqrt((mass - 1) / (dim + 1)) - 1, 0)
        self.damping *= DAMPING
        self.path_rate = (4 + mass / dim) / (dim + 4 + 2 * mass / dim)
        self.rank_one_rate = RANK_ONE * 2 / ((dim + 1.3) * (dim + 1.3) + mass)
        self.rank_mu_rate = 2 * (mass - 1.75 + 1 / mass) / ((dim + 2) * (dim + 2) + mass)
        self.rank_mu_rate *= RANK_MU
        if self.is_diagonal:
            self.rank_one_rate *= (dim + 2) / 3
            self.rank_mu_rate *= (dim + 2) / 3
        self.rank_mu_rate = min(self.rank_mu_rate, 0.95 - self.rank_one_rate)
        cdef double rate = self.rank_one_rate + self.rank_mu_rate
        self.factoring_period = 1 if self.is_diagonal else max(<Py_ssize_t> (DRIFT / rate), 1)
        negative = min(
            1 + self.rank_one_rate / self.rank_mu_rate,
            1 + 2 * bad * bad / bad_squares / (mass + 2),
            (1 - rate) / (dim * self.rank_mu_rate) if not self.is_diagonal else 1,
        )
        for rank in range(self.n_drawn):
            self.weights[rank] *= 1 / good if rank < self.n_parents else negative / bad
        self.keep = 1 - self.rank_one_rate - self.rank_mu_rate * (1 - negative)
        self.block = <Py_ssize_t> (BLOCK + 10 * dim / self.n_drawn)

    cdef int describe(self, State state) except -1:
        cdef Py_ssize_t n_rows = 1 if self.is_diagonal else self.box.dim
        Local.describe(self, state)
        state.count("n_drawn", &self.n_drawn, self.size)
        state.require(self.n_drawn >= 4, "n_drawn")
        self.set_rates()
        state.reals("sigma", &self.sigma)
        state.reals("matrix", self.matrix, n_rows * self.stride)
        state.reals("factor", self.factor, n_rows * self.stride)
        state.reals("units", self.units, self.box.dim)
        state.reals("step_path", self.step_path, self.box.dim)
        state.reals("path", self.path(), self.box.dim)
        state.reals("normals", self.normals, self.n_drawn * self.stride)
        state.reals("steps", self.steps, self.n_drawn * self.stride)
        state.reals("path_memory", &self.path_memory)
        state.count("generation", &self.generation)
        state.flag("follows_success", &self.follows_success)
        describe_scores(state, "mark", &self.mark, 1)
        state.reals("success", &self.success)
        describe_scores(state, "highest", &self.highest, 1)
        describe_scores(state, "lowest", &self.lowest, 1)
        state.reals("median_sum", &self.median_sum)
        state.reals("earlier_median_sum", &self.earlier_median_sum)
        state.reals("rival", &self.rival)
        state.reals("chased_gap", &self.chased_gap)
        state.count("improved_at", &self.improved_at)
        return state.count("n_flat", &self.n_flat)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef size_t row_bytes = self.stride * sizeof(double)
        Local.reset(self)
        memset(self.matrix, 0, row_bytes * (1 if self.is_diagonal else self.box.dim))
        memset(self.factor, 0, row_bytes * (1 if self.is_diagonal else self.box.dim))
        memset(self.step_path, 0, row_bytes)
        memset(self.path(), 0, row_bytes)
        for j in range(self.box.dim):
            self.matrix[self.diagonal(j)] = self.factor[self.diagonal(j)] = 1
        self.kernels.copy(self.units, self.scaling.width, self.stride)
        self.best = darkest()  # its own samples' best: it soon leaves its starting point
        self.generation = self.improved_at = self.n_flat = 0
        self.path_memory = self.success = 0
        self.follows_success = False
        self.earlier_median_sum = self.rival = INFINITY
        self.open_block()

    cdef void open_block(self) noexcept nogil:
        self.highest = Score(0, -INFINITY)
        self.lowest = darkest()
        self.median_sum = 0

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        if self.is_finished:
            return 0
        self.sample(self.n_drawn)
        return self.n_drawn

    cdef void sample(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, j
        self.kernels.normal(self.normals, &self.stream.lanes, count * self.stride)
        for i in range(count):
            for j in range(self.box.dim, self.stride):
                self.normals[i * self.stride + j] = 0
        self.shape(0, count)

    cdef void shape(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t i, stride = self.stride
        if self.is_diagonal:
            for i in range(first, end):
                self.kernels.multiply(
                    self.steps + i * stride, 1, self.normals + i * stride, self.factor, stride
                )
        else:
            self.kernels.product_with_upper(
                self.steps + first * stride, 0, by_rows(self.normals + first * stride, stride),
                self.factor, end - first, self.box.dim, stride,
            )
        self.kernels.multiply(self.work, self.sigma, self.units, self.box.ones, stride)
        for i in range(first, end):
            self.kernels.fold(
                self.trial(i), self.x, self.work, self.steps + i * stride, FOLD_MARGIN,
                &self.scaling,
            )

    cdef void place_step(self, double* out, const double* centre, const double* z) noexcept nogil:
        self.kernels.product_with_upper(
            self.work, 0, by_rows(z, 0), self.factor, 1, self.box.dim, self.stride
        )
        self.kernels.multiply(self.work, self.sigma, self.work, self.units, self.stride)
        self.kernels.combine(out, 1, centre, 1, self.work, self.stride)

    cdef void inject(self, Py_ssize_t row, const double* point, double longest) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* z = self.normals + row * self.stride
        for j in range(self.box.dim):
            z[j] = (point[j] - self.x[j]) / (self.sigma * self.units[j])
            for i in range(0 if self.is_diagonal else j):
                z[j] -= z[i] * self.factor[i * self.stride + j]
            z[j] /= self.factor[self.diagonal(j)]
        cdef double length = sqrt(self.kernels.dot(z, z, self.stride))
        if not length < INFINITY:
            memset(z, 0, self.stride * sizeof(double))
        elif length > longest:
            self.kernels.multiply(z, longest / length, z, self.box.ones, self.stride)
        self.shape(row, row + 1)

    cdef void fold(self, double* out, const double* point) noexcept nogil:
        self.kernels.fold(out, point, self.box.zeros, self.box.zeros, FOLD_MARGIN, &self.scaling)

    cdef bint take(self) noexcept nogil:
        self.learn()
        self.judge()
        return True

    cdef void learn(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_drawn):
            self.order[i] = i
        sort_by_score(
            self.kernels, self.order, self.order + self.size, self.trial_scores, self.n_drawn
        )
        self.generation += 1
        self.adapt_matrix(self.move())
        if self.generation % self.factoring_period == 0:
            self.refactor()
        if self.box.n_integers:
            self.keep_integers_moving()

    cdef bint move(self) noexcept nogil:
        """Eq 41 to 45: the mean, both paths and sigma. Return whether the step size is racing."""
        cdef Py_ssize_t rank, stride = self.stride
        cdef double dim = self.box.dim, rate = self.step_rate
        cdef double* mean = self.work
        for rank in range(self.n_drawn):
            self.shares[self.order[rank]] = max(self.weights[rank], 0)
        self.kernels.product(
            mean, 0, by_rows(self.shares, 0), self.normals, 1, self.n_drawn, stride
        )
        self.kernels.combine(
            self.step_path, 1 - rate, self.step_path, sqrt(rate * (2 - rate) * self.mass), mean,
            stride
        )
        self.path_memory += rate * (2 - rate) * (1 - self.path_memory)
        cdef double square = self.kernels.dot(self.step_path, self.step_path, stride)
        cdef bint is_racing = square > self.path_memory * dim * (2 + 4 / (dim + 1))

        rate = self.path_rate
        self.kernels.product(mean, 0, by_rows(self.shares, 0), self.steps, 1, self.n_drawn, stride)
        self.kernels.combine(
            self.path(), 1 - rate, self.path(),
            0 if is_racing else sqrt(rate * (2 - rate) * self.mass), mean, stride,
        )
        self.kernels.multiply(mean, self.sigma, mean, self.units, stride)
        self.kernels.combine(self.x, 1, self.x, 1, mean, stride)

        if self.follows_success:
            self.follow_success()
            return False
        cdef double expected = sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim * dim))
        self.sigma *= dp_exp(min(self.step_rate / self.damping * (sqrt(square) / expected - 1), 1))
        return is_racing

    cdef void follow_success(self) noexcept nogil:
        """Ait ElHara, Auger and Hansen's median success rule.

        Among many minima the ranks are nearly random, so the path keeps its expected length and
        sigma never falls. This rule shrinks it until the values improve again.
        """
        cdef Py_ssize_t i, n_better = 0
        for i in range(self.n_drawn):
            n_better += is_brighter(self.trial_scores[i], self.mark)
        cdef double surplus = (2.0 * n_better - self.n_drawn - 1) / self.n_drawn
        self.success += SMOOTHING * (surplus - self.success)
        self.sigma *= dp_exp(self.success / max(2 - 2.0 / self.box.dim, 1))
        self.mark = self.trial_scores[self.order[<Py_ssize_t> (MARK * self.n_drawn)]]

    cdef void adapt_matrix(self, bint is_racing) noexcept nogil:
        """Eq 46 and 47."""
        cdef Py_ssize_t i, rank, stride = self.stride
        cdef double* z
        cdef double keep = self.keep
        keep += is_racing * self.rank_one_rate * self.path_rate * (2 - self.path_rate)
        for rank in range(self.n_drawn):
            i = self.order[rank]
            self.shares[i] = self.rank_mu_rate * self.weights[rank]
            if rank >= self.n_parents:
                z = self.normals + i * stride
                self.shares[i] *= self.box.dim / (self.kernels.dot(z, z, stride) + DBL_EPSILON)
        self.shares[self.n_drawn] = self.rank_one_rate
        if self.is_diagonal:
            self.kernels.multiply(
                self.weighted, 1, self.steps, self.steps, (self.n_drawn + 1) * stride
            )
            self.kernels.product(
                self.matrix, keep, by_rows(self.shares, 0), self.weighted, 1, self.n_drawn + 1,
                stride,
            )
            return
        for i in range(self.n_drawn + 1):
            self.kernels.multiply(
                self.weighted + i * stride, self.shares[i], self.steps + i * stride, self.box.ones,
                stride,
            )
        self.kernels.upper_of_product(
            self.matrix, keep, transposed(self.weighted, stride), self.steps, self.box.dim,
            self.n_drawn + 1, stride,
        )

    cdef void refactor(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.is_diagonal:
            for j in range(self.box.dim):
                # The negative weights must not take a variance to zero.
                self.matrix[j] = max(self.matrix[j], 0.25 * self.factor[j] * self.factor[j])
                self.factor[j] = sqrt(self.matrix[j])
        elif not self.kernels.cholesky(self.factor, self.matrix, self.box.dim, self.stride):
            self.finish(False)

    cdef void keep_integers_moving(self) noexcept nogil:
        """A spread far below 1 would never reach the next integer."""
        cdef double least = 0.15 + 0.3 / self.box.n_integers, grain
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            grain = self.box.grain(j, self.trial(self.order[0])[j])
            if grain > 0 and self.spread(j) > 0:
                self.units[j] = max(self.scaling.width[j], least * grain / self.spread(j))

    cdef void judge(self) noexcept nogil:
        """Finish when the search has converged, has stalled, or cannot catch up with the best."""
        cdef Score first = self.trial_scores[self.order[0]]
        cdef Score median = self.trial_scores[self.order[self.n_parents]]
        if is_brighter(first, self.best):
            self.best = first
            self.improved_at = self.generation
        if is_brighter(first, self.lowest):
            self.lowest = first
        if is_brighter(self.highest, first):
            self.highest = first
        self.median_sum += median.violation if median.violation > 0 else median.value
        self.n_flat = 0 if is_brighter(first, median) else self.n_flat + 1
        if self.n_flat >= FLAT_GENERATIONS * (1 + 4 * (self.box.n_integers > 0)):
            self.finish(is_usable(first) and self.generation > self.n_flat)
        elif self.generation % self.block == 0:
            self.judge_block(median)

    cdef double widest_spread(self) noexcept nogil:
        cdef double widest = 0
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            widest = max(widest, self.spread(j))
        return widest

    cdef void judge_block(self, Score median) noexcept nogil:
        cdef double widest = self.widest_spread(), variation
        if is_brighter(self.highest, median) and not self.box.n_integers:
            self.highest = median
        variation = self.level(self.highest) - self.level(self.lowest)
        if self.median_sum < self.earlier_median_sum:
            self.improved_at = self.generation
            self.earlier_median_sum = self.median_sum
        else:  # the values are rugged at this scale, or noisy
            self.follows_success = True
            self.mark = median
        self.open_block()
        cdef double gap = self.gap(self.best)
        if self.rival != self.gate.best_score.value or not gap > 0:
            self.rival = self.gate.best_score.value
            self.chased_gap = gap
        cdef double rounding = 64 * DBL_EPSILON * fabs(self.level(self.best))
        cdef bint has_converged = (
            variation <= rounding < INFINITY or widest < 100 * self.resolution()
        )
        cdef bint is_hopeless = variation < HOPELESS * gap
        # It is closing in on a minimum that another searcher has already refined.
        cdef bint has_caught_up = gap < CAUGHT_UP * self.chased_gap and variation < 100 * gap
        if has_converged or is_hopeless or has_caught_up:
            self.finish(True)
        elif self.generation - self.improved_at >= IDLE_BLOCKS * self.block or not widest < 100:
            self.finish(False)
