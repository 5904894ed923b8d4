"""Tests the user's gradient against the values, in two evaluations unless they disagree.

It stands a little way from its start, where no derivative is 0 by symmetry or at a minimum, and
takes a short step in all variables. If the rise is not what the slopes at both ends predict, it
halves the set of variables until one is left. That one is refuted if its difference quotient is not
between the slopes, as it is at a kink, and its error lasts over longer steps, as noise's does not.
"""

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from ..base.box cimport INTEGER, LOGARITHMIC
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp
from .local cimport Local, is_float32


cdef enum:
    STANDING, STEPPING, HALVING, CONFIRMING


# In each variable's own size, or its width if that is less.
cdef double OFFSET = 1e-3
cdef double SHORTEST = 1e-7, SHORTEST_IF_SINGLE = 1e-5, LONGEST = 0.02

cdef double SUSPICIOUS = 1e-4  # of the root of the sum of the squares of the predicted terms
cdef double WRONG = 0.01       # of one derivative. Adjoint solvers are often a little off
cdef double LONGER = 4         # from one confirming step to the next
cdef double LASTING = 0.6      # of the error, over that
cdef Py_ssize_t N_TO_REFUTE = 4  # such steps


@cython.final
cdef class DerivativeTest(Local):
    cdef Py_ssize_t phase
    cdef double* gradient          # at x, by the box's variables
    cdef double* step              # in all variables
    cdef double* work
    cdef double noise              # of the values
    cdef double spacing
    cdef Py_ssize_t first, last    # the variables under suspicion, `last` excluded
    cdef double misfit             # of the last step in those
    cdef Py_ssize_t n_wrong        # confirming steps in a row
    cdef readonly bint is_refuted
    cdef readonly double given, found  # by the user's variable

    def __cinit__(self, *_args):
        self.want_gradients(self.gate.space)
        self.gradient = self.new_reals(3 * self.stride)
        self.step, self.work = self.gradient + self.stride, self.gradient + 2 * self.stride

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.count("phase", &self.phase, CONFIRMING)
        state.reals("rows", self.gradient, 2 * self.stride)
        state.reals("noise", &self.noise)
        state.reals("spacing", &self.spacing)
        state.count("first", &self.first, self.box.dim - 1)
        state.count("last", &self.last, self.box.dim)
        state.reals("misfit", &self.misfit)
        state.count("n_wrong", &self.n_wrong)
        state.flag("is_refuted", &self.is_refuted)
        state.reals("given", &self.given)
        if state.is_restoring:
            self.box.clip(self.x, 1)
        return state.reals("found", &self.found)

    @property
    def variable(self):
        """The box's variable whose derivative is refuted."""
        return self.first

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double size, sign
        Local.reset(self)
        self.phase, self.is_refuted, self.n_wrong = STANDING, False, 0
        self.first, self.last = 0, self.box.dim
        for j in range(self.box.dim):
            size = min(self.scaling.width[j], self.box.own_size(j, self.x[j]))
            size *= 0 if self.box.kinds[j] & INTEGER else 0.5 + 0.5 * self.stream.unit()
            sign = 1 if self.stream.below(2) else -1
            if not self.box.bounds.low[j] < self.x[j] + 0.1 * sign * size < self.box.bounds.high[j]:
                sign = -sign
            self.box.set(self.x, j, self.x[j] + OFFSET * sign * size)
            self.step[j] = sign * size

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t j, end = self.last
        if self.is_finished:
            return 0
        if self.phase == HALVING:
            end = (self.first + self.last) // 2
        self.kernels.copy(self.trials, self.x, self.stride)
        for j in range(self.first, 0 if self.phase == STANDING else end):
            self.box.set(self.trials, j, self.x[j] + self.spacing * self.step[j])
        return 1

    cdef bint take(self) noexcept nogil:
        cdef double value = self.trial_scores[0].value
        if not fabs(value) < INFINITY:
            self.finish(False)
        elif self.phase == STANDING:
            self.stand(value)
        else:
            self.gate.space.pull_back(self.work, self.trial_vectors, self.trials, None)
            if self.phase == CONFIRMING:
                self.confirm(value - self.best.value)
            else:
                self.narrow(value - self.best.value)
        return self.is_finished

    cdef void stand(self, double value) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint is_single = is_float32(value)
        self.best, self.phase = self.trial_scores[0], STEPPING
        self.gate.space.pull_back(self.gradient, self.trial_vectors, self.x, None)
        self.kernels.multiply(self.work, 1, self.gradient, self.step, self.stride)
        self.noise = 4 * (FLT_EPSILON if is_single else DBL_EPSILON) * fabs(value)
        cdef double terms = sqrt(self.kernels.dot(self.work, self.work, self.stride))
        cdef double shortest = SHORTEST_IF_SINGLE if is_single else SHORTEST
        self.spacing = clamp(self.noise / (SUSPICIOUS * terms), shortest, 0.1 * OFFSET)
        for j in range(self.box.dim):
            if not fabs(self.gradient[j]) < INFINITY:
                self.first, self.last, self.phase = j, j + 1, CONFIRMING
                break

    cdef void narrow(self, double rise) noexcept nogil:
        """Compare a rise with the trapezoidal rule, and keep the half that fits worse."""
        cdef Py_ssize_t j, middle = (self.first + self.last) // 2
        cdef double term, squares = 0, misfit = rise
        for j in range(self.first, self.last):
            term = 0.5 * (self.gradient[j] + self.work[j]) * (self.trials[j] - self.x[j])
            misfit, squares = misfit - term, squares + term * term
        if self.phase == STEPPING:
            self.misfit, self.phase = misfit, HALVING
            if not fabs(misfit) > SUSPICIOUS * sqrt(squares) + self.noise:
                self.finish(True)
        elif fabs(misfit) > fabs(self.misfit - misfit):
            self.last, self.misfit = middle, misfit
        else:
            self.first, self.misfit = middle, self.misfit - misfit
        if self.last - self.first == 1:
            self.phase = CONFIRMING

    cdef void confirm(self, double rise) noexcept nogil:
        cdef Py_ssize_t j = self.first
        cdef double span = self.trials[j] - self.x[j], here = self.gradient[j], there = self.work[j]
        cdef double quotient = rise / span, error = quotient - 0.5 * (here + there)
        cdef double allowed = WRONG * fabs(quotient), noise = self.noise / fabs(span)
        cdef double outside = max(min(here, there) - quotient, quotient - max(here, there))
        cdef bint is_wrong = rise != 0 and fabs(error) > allowed + noise
        if self.n_wrong and is_wrong and error / self.misfit > LASTING:
            self.n_wrong += 1
        elif not fabs(here) < INFINITY or (is_wrong and outside > allowed + noise):
            self.n_wrong, self.given, self.found = 1, here, quotient
        else:
            self.n_wrong = 0
        self.misfit, self.spacing = error, LONGER * self.spacing
        self.is_refuted = self.n_wrong == N_TO_REFUTE or not fabs(here) < INFINITY
        if self.is_refuted and self.box.kinds[j] & LOGARITHMIC:
            self.given *= dp_exp(-self.x[j])
            self.found *= dp_exp(-self.x[j])
        cdef bint is_right = self.n_wrong == 0 and rise != 0 and noise < allowed > outside
        if self.is_refuted or is_right or self.spacing > LONGEST:
            self.finish(True)
