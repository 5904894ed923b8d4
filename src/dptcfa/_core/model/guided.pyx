"""CMA-ES that lets a quadratic model rank each generation, after Hansen's lq-CMA-ES.

Only the points that the model likes best are evaluated, with its minimizer among them. Their number
falls while the model ranks the latest points rightly, and doubles when it does not. Once all must
be evaluated, their own values rank them.
"""

cimport cython
from libc.math cimport INFINITY

from ..base.component cimport State
from ..base.score cimport sort_by_score


cdef double TRUSTED = 0.7           # Kendall's tau
cdef double POINTS_PER_TERM = 1.5   # that a fit needs
cdef double ARCHIVED_PER_TERM = 2.5
cdef double BEST_SHARE = 0.9        # of the archive, that is fitted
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
        self.archive = Archive(box, max(capacity, 2 * size, N_TESTED))
        self.guesses = <Score*> self.allocate(self.archive.capacity, sizeof(Score))
        self.ages = self.new_indices(2 * self.archive.capacity)
        self.minimizer = self.new_reals(self.stride)
        self.longest = 1.5 * self.longest_step()
        self.n_wanted = size
        self.is_resizable = is_resizable

    cdef int describe(self, State state) except -1:
        Cma.describe(self, state)
        state.part("archive", self.archive)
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
                self.archive.add(self.trial(i), self.trial_scores[i].value)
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
        """Fit the best of the archive, with weights that fall by rank."""
        cdef Py_ssize_t age, rank, n = self.archive.n_known
        if not self.model.open(n / POINTS_PER_TERM):
            return False
        for age in range(n):
            self.ages[age] = age
            self.guesses[age] = Score(0, self.archive.value(age))
        sort_by_score(self.kernels, self.ages, self.ages + n, self.guesses, n)
        cdef Py_ssize_t n_used = <Py_ssize_t> max(
            BEST_SHARE * n, min(POINTS_PER_TERM * self.model.n_terms + 1, n)
        )
        cdef double weight, least = self.archive.value(self.ages[0])
        self.model.set_frame(self.x, self.sigma, self.units, self.factor)
        for rank in range(n_used):
            age = self.ages[rank]
            weight = BEST_WEIGHT - (BEST_WEIGHT - 1) * rank / n_used
            self.model.add(self.archive.point(age), self.archive.value(age) - least, weight)
        return self.model.solve()

    cdef double agreement(self, Py_ssize_t n_latest) noexcept nogil:
        """Kendall's tau between the model and the latest values."""
        cdef Py_ssize_t i, k, n_agreeing = 0
        cdef Py_ssize_t n = min(max(N_TESTED, n_latest), self.archive.n_known)
        for i in range(n):
            self.model.whiten(self.archive.point(i))
            self.guesses[i].value = self.model.predict()
            for k in range(i):
                n_agreeing += (self.guesses[i].value - self.guesses[k].value) * (
                    self.archive.value(i) - self.archive.value(k)
                ) > 0
        return 4.0 * n_agreeing / (n * (n - 1)) - 1
