"""The model's CMA-ES, for scores that come one by one.

The model is fitted again after every few of them, and its minimizer is the next point out. While
it ranks the latest points rightly, it picks the others too, and between the real generations some
run on the model alone, which costs no time at all.
"""

cimport cython
from libc.math cimport INFINITY

from ..base.component cimport State
from ..base.score cimport Score
from ..model.guided cimport GuidedCma
from .cma cimport CmaFlow


cdef double TRUSTED = 0.8  # Kendall's tau, for one generation on the model
cdef double SURE = 0.97    # and for two

cdef enum:
    N_CANDIDATES = 3     # for each point
    LEAST_FRESH = 3      # points from one fit to the next
    TERMS_PER_FRESH = 25


@cython.final
cdef class ModelFlow(CmaFlow):
    cdef GuidedCma guided
    cdef Py_ssize_t n_fresh  # points since the last fit
    cdef bint has_aim        # the minimizer has yet to go out
    cdef bint is_trusted

    def __cinit__(self, GuidedCma guided not None, _least_size):
        self.guided = guided

    cdef int describe(self, State state) except -1:
        CmaFlow.describe(self, state)
        state.count("n_fresh", &self.n_fresh)
        state.flag("has_aim", &self.has_aim)
        return state.flag("is_trusted", &self.is_trusted)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t row, likeliest = 0
        cdef double guess, least = INFINITY
        if self.has_aim:
            self.has_aim = False
            self.guided.inject_minimizer()
        elif self.is_trusted and self.guided.model.n_terms:
            self.guided.sample(N_CANDIDATES)
            for row in range(N_CANDIDATES):
                self.guided.model.whiten(self.guided.trial(row))
                guess = self.guided.model.predict()
                if guess < least:
                    likeliest, least = row, guess
        else:
            self.guided.sample(1)
        self.hand_over(likeliest)
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef bint has_learnt = CmaFlow.absorb(self, score)
        cdef Py_ssize_t n_due = self.guided.model.most_terms // TERMS_PER_FRESH
        if score.violation == 0:
            self.guided.archive.add(self.point, score.value)
            self.n_fresh += 1
        if self.n_fresh >= max(n_due, self.width // 4, LEAST_FRESH):
            self.refit()
        return has_learnt

    cdef void refit(self) noexcept nogil:
        cdef Py_ssize_t _generation
        self.has_aim = self.guided.fit()
        cdef double tau = self.guided.agreement(self.n_fresh) if self.has_aim else 0
        self.n_fresh, self.is_trusted = 0, tau > TRUSTED
        if self.has_aim:
            self.guided.aim()
        for _generation in range(self.is_trusted + (tau > SURE)):
            if not self.guided.is_finished:
                self.imagine()

    cdef void imagine(self) noexcept nogil:
        """Run a generation on the model alone. Only real ones count in judging the search."""
        cdef Py_ssize_t row
        if self.guided.n_drawn != self.wanted_size():
            self.guided.resize(self.wanted_size())
        self.guided.sample(self.guided.n_drawn)
        self.guided.inject_minimizer()
        self.guided.guess()
        for row in range(self.guided.n_drawn):
            self.guided.trial_scores[row] = self.guided.guesses[row]
        self.guided.follows_success = False
        self.guided.learn()
        self.guided.generation -= 1
        if self.guided.factoring_period > 1:
            self.guided.refactor()
        if self.guided.widest_spread() < 100 * self.guided.resolution():
            self.guided.finish(True)

    cdef void welcome(self, Score score) noexcept nogil:
        self.guided.kernels.copy(self.origin, self.point, self.guided.stride)
        self.absorb(score)
