"""Answers the probes of linear variables that need no evaluation.

A constant term's column is always the same. If the rest is constant too, the prediction itself
gives one more column. That holds only as far as the model is what it was at the first fit, so
each descent must confirm it.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.kernels cimport dp_kernels
from ..base.score cimport Score
from ..squares.marquardt cimport PROJECTING, TRYING
from ..squares.multistart cimport CLOSING


cdef double LEAST_SHARE = 1e-4     # of its probe's length, for a variable to be divided by
cdef double RIGHT = 0.02, WRONG = 0.2  # errors of a predicted change, relative


@cython.final
cdef class KnownProbes(Component):
    def __cinit__(
        self, MultistartMarquardt searcher not None, DataSet data not None, Terms terms not None
    ):
        self.searcher, self.data, self.terms = searcher, data, terms
        self.columns = self.new_reals((terms.n_constant + 1) * data.stride)
        self.work = self.new_reals(data.stride + searcher.stride)
        self.unknown = self.new_indices(searcher.size)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.terms.n_constant
        if not self.data.uses_deviance:
            for i in range(n):
                self.data.weigh(self.columns + i * self.data.stride, self.terms.constant(i))
            self.data.find_residuals(self.columns + n * self.data.stride, self.terms.constant(n))

    cdef void sort_out(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double share, largest = LEAST_SHARE
        self.n_unknown, self.implied = 0, -1
        if self.searcher.phase != PROJECTING:
            for i in range(self.searcher.n_trials):
                self.unknown[i] = i
            self.n_unknown = self.searcher.n_trials
            return
        for i in range(self.terms.n_constant, self.terms.n_linear * self.terms.has_constant_rest):
            j = self.terms.order[i]
            share = self.searcher.goal[j]
            share = fabs(share / (self.searcher.trial(self.terms.places[i])[j] - share))
            if share > largest:
                largest, self.implied = share, i
        for i in range(self.terms.n_constant, self.terms.n_linear):
            if i != self.implied:
                self.unknown[self.n_unknown] = self.terms.places[i]
                self.n_unknown += 1

    cdef void complete(self) noexcept nogil:
        cdef const dp_kernels* kernels = self.searcher.kernels
        cdef const double* goal = self.searcher.goal
        cdef const double* at_goal = self.searcher.goal_residuals
        cdef Py_ssize_t i, j, place, stride = self.data.stride
        cdef double* term = self.work  # the implied one, which is what the others leave
        cdef double* row
        cdef double step
        if self.searcher.phase != PROJECTING:
            self.check_step()
            return
        kernels.combine(term, 1, at_goal, -1, self.columns + self.terms.n_constant * stride, stride)
        for i in range(self.terms.n_linear):
            j, place = self.terms.order[i], self.terms.places[i]
            row, step = self.searcher.residuals_of(place), self.searcher.trial(place)[j] - goal[j]
            if i < self.terms.n_constant:
                kernels.combine(row, 1, at_goal, step, self.columns + i * stride, stride)
                kernels.combine(term, 1, term, -goal[j], self.columns + i * stride, stride)
                self.searcher.trial_scores[place] = Score(0, self.searcher.goal_value)
            elif i != self.implied and self.implied >= 0:
                kernels.combine(term, 1, term, -goal[j] / step, row, stride)
                kernels.combine(term, 1, term, goal[j] / step, at_goal, stride)
        if self.implied >= 0:
            j, place = self.terms.order[self.implied], self.terms.places[self.implied]
            row, step = self.searcher.residuals_of(place), self.searcher.trial(place)[j] - goal[j]
            kernels.combine(row, 1, at_goal, step / goal[j], term, stride)
            step = kernels.dot(row, row, stride)
            self.searcher.trial_scores[place] = Score(0, step if step < INFINITY else INFINITY)

    cdef void check_step(self) noexcept nogil:
        cdef const dp_kernels* kernels = self.searcher.kernels
        cdef Py_ssize_t i, j, stride = self.data.stride, dim = self.searcher.box.dim
        cdef double* move = self.work + stride
        if self.searcher.is_starting:
            self.is_confirmed = False
            return
        if self.searcher.phase != TRYING and self.searcher.phase != CLOSING:
            return
        for i in range(dim):
            j = self.searcher.linearity.order[i]
            move[i] = self.searcher.trials[j] - self.searcher.x[j]
        kernels.combine(
            self.work, 1, self.searcher.trial_residuals, -1, self.searcher.residuals, stride
        )
        cdef double change = kernels.dot(self.work, self.work, stride)
        self.searcher.tangent.use(self.searcher.columns, dim)
        self.searcher.tangent.advance(self.work, -1, move)
        cdef double error = kernels.dot(self.work, self.work, stride)
        if error < RIGHT * RIGHT * change:
            self.is_confirmed = True
        elif error > WRONG * WRONG * change + 1e6 * self.searcher.floor:
            self.is_confirmed = False
