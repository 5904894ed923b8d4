from libc.math cimport sqrt

from ..base.score cimport Score
from .local cimport Local


cdef class Cma(Local):
    cdef readonly Py_ssize_t n_drawn  # points in a generation, at most `size`
    cdef bint is_diagonal
    cdef Py_ssize_t n_parents
    cdef double* weights          # by rank; the worse half's are negative
    cdef double mass              # mu_eff
    cdef double step_rate, damping, path_rate, rank_one_rate, rank_mu_rate, keep
    cdef Py_ssize_t factoring_period, block

    cdef public double sigma      # in widths of the scaling box
    cdef double* matrix           # C's upper triangle, or its diagonal
    cdef double* factor           # A, with A' A = C
    cdef double* units            # the widths, stretched where an integer variable needs it
    cdef double* step_path
    cdef double* normals          # z, a row for each trial
    cdef double* steps            # y = z A, and as a last row the evolution path
    cdef double path_memory       # the expected share of its full square that `step_path` has
    cdef Py_ssize_t generation
    cdef bint follows_success     # sigma does, and not the length of `step_path`
    cdef Score mark               # a good score of the last generation
    cdef double success           # the smoothed excess of trials that beat it

    # Progress is judged a block of generations at a time.
    cdef Score highest            # of the block's generations' best scores
    cdef Score lowest
    cdef double median_sum, earlier_median_sum
    cdef Py_ssize_t improved_at   # the last generation with a better best or block of medians
    cdef double rival, chased_gap  # another searcher's best so far, and the gap when it was new
    cdef Py_ssize_t n_flat        # generations in a row whose better half tied

    cdef double* weighted
    cdef double* work
    cdef double* shares
    cdef Py_ssize_t* order

    # Sets `n_drawn`, and the rates that follow from it.
    cdef void resize(self, Py_ssize_t n_drawn) noexcept nogil
    cdef void set_rates(self) noexcept nogil
    # Draws up to a generation into `normals`, `steps` and `trials`.
    cdef void sample(self, Py_ssize_t count) noexcept nogil
    # Works out some rows' steps and trials from their normals.
    cdef void shape(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    # The point that a standard normal `z` gives from `centre`, before it is folded.
    cdef void place_step(self, double* out, const double* centre, const double* z) noexcept nogil
    # Makes a point from elsewhere one of the generation, with a `z` no longer than `longest`.
    cdef void inject(self, Py_ssize_t row, const double* point, double longest) noexcept nogil
    cdef void fold(self, double* out, const double* point) noexcept nogil
    # Updates the distribution by the generation's `trial_scores`.
    cdef void learn(self) noexcept nogil
    cdef bint move(self) noexcept nogil
    cdef void follow_success(self) noexcept nogil
    cdef void adapt_matrix(self, bint is_racing) noexcept nogil
    cdef void refactor(self) noexcept nogil
    cdef void keep_integers_moving(self) noexcept nogil
    cdef void open_block(self) noexcept nogil
    cdef void judge(self) noexcept nogil
    cdef void judge_block(self, Score median) noexcept nogil
    cdef double widest_spread(self) noexcept nogil

    cdef inline double* path(self) noexcept nogil:
        return self.steps + self.n_drawn * self.stride

    cdef inline double longest_step(self) noexcept nogil:
        # Hansen's limit on the `z` of an injected point.
        return sqrt(self.box.dim) + 2.0 * self.box.dim / (self.box.dim + 2)

    cdef inline double spread(self, Py_ssize_t j) noexcept nogil:
        return self.sigma * sqrt(max(self.matrix[self.diagonal(j)], 0))

    cdef inline Py_ssize_t diagonal(self, Py_ssize_t j) noexcept nogil:
        return j if self.is_diagonal else j * self.stride + j
