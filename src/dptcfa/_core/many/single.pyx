"""One fit of a stack, as a state machine: the search, the error bars and the status."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy, memset

import numpy as np

from ..base.box cimport LOGARITHMIC
from ..objectives.residuals cimport Loss
from ..squares cimport covariance
from ..squares.differences cimport place_of
from ..squares.factorization cimport Interrupt
from .minimum cimport EMPTY, PATTERN


cdef enum:
    SEARCHING
    EVALUATING  # x again, where the descent's own Jacobian will not do
    DIFFERENCING
    OVER


# Sizes of the weakest term, in deviations of the noise.
cdef double LEAST_TERM = 3          # for an error bar to hold
cdef double LEAST_FOR_JACOBIAN = 6  # for the last step to leave it as it was, to a percent


@cython.final
cdef class SingleFit(Component):
    def __cinit__(self, Space space not None, Search search not None, lows, highs):
        cdef Loss loss = search.searcher.loss
        columns = [space.columns[j] for j in range(space.box.dim)]
        self.space, self.search, self.data, self.index = space, search, search.data, -1
        self.searcher, self.best = search.searcher, search.best
        self.differences = Differences(
            space.box, lows, columns, lows, highs, np.zeros(loss.n_residuals)
        )
        self.covariance = Covariance(space.box, self.differences, loss, 0, True, Interrupt())
        self.x = self.new_reals(space.stride)
        self.probed = self.new_indices(space.box.dim)

    cdef void begin(self) noexcept nogil:
        self.phase = SEARCHING if self.data.n_used else OVER
        self.has_jacobian = self.is_at_zero = False
        self.fun = NAN

    cdef Py_ssize_t propose(self, double* points) noexcept nogil:
        cdef Py_ssize_t row, count
        while self.phase == SEARCHING:
            count = self.search.propose()
            for row in range(count):
                self.space.decode(
                    points + row * self.space.stride,
                    self.searcher.trial(self.search.probes.unknown[row]),
                )
            if count:
                return count
            self.take(NULL)
        if self.phase == EVALUATING:
            memcpy(points, self.x, self.space.stride * sizeof(double))
            return 1
        return self.propose_probes(points) if self.phase == DIFFERENCING else 0

    cdef Py_ssize_t propose_probes(self, double* points) noexcept nogil:
        cdef Py_ssize_t j, row
        self.n_probed = 0
        while 2 * self.n_probed + 2 <= self.searcher.size:
            j = self.differences.next_parameter()
            if j < 0:
                break
            self.probed[self.n_probed] = j
            for row in range(2 * self.n_probed, 2 * self.n_probed + 2):
                memcpy(points + row * self.space.stride, self.x, self.space.stride * sizeof(double))
                points[row * self.space.stride + self.space.columns[j]] = place_of(
                    self.differences.searches + j, row % 2
                )
            self.n_probed += 1
        return 2 * self.n_probed

    cdef void take(self, const double* predictions) noexcept nogil:
        cdef Py_ssize_t i, stride = self.data.stride
        cdef double* work = self.differences.work
        if self.phase == SEARCHING:
            if self.search.take(predictions):
                self.keep_jacobian()
            self.search.go_on()
            if self.search.is_finished:
                self.phase = OVER
                if self.best.value < INFINITY and not self.has_jacobian:
                    self.phase = EVALUATING
        elif self.phase == EVALUATING:
            if self.data.uses_deviance:
                self.fun = self.data.deviance(predictions)
                self.is_at_zero = self.data.has_negative(predictions)
                self.data.fix_variances(predictions)
            self.data.find_residuals(work, predictions)
            self.differences.restart(self.x, work, self.data.n_used, self.value_noise > 0)
            self.phase = DIFFERENCING if self.needs_error_bars() else OVER
        else:
            for i in range(self.n_probed):
                self.data.find_residuals(work, predictions + 2 * i * stride)
                self.data.find_residuals(work + stride, predictions + (2 * i + 1) * stride)
                self.differences.read(self.probed[i])
            self.differences.end_round_if_over()

    cdef double unit_of(self, Py_ssize_t j) noexcept nogil:
        """Return the slope of the user's parameter by the box's variable."""
        return self.x[self.space.columns[j]] if self.space.box.kinds[j] & LOGARITHMIC else 1

    cdef void keep_jacobian(self) noexcept nogil:
        """A later descent would overwrite it."""
        cdef Py_ssize_t i, j
        cdef double unit
        self.space.decode(self.x, self.searcher.x)
        self.fun, self.value_noise = self.best.value, self.searcher.noise.jumps
        self.has_jacobian = self.searcher.has_final_jacobian or (
            self.best.weakest > LEAST_FOR_JACOBIAN and self.search.probes.is_confirmed
            and self.searcher.evidence.is_determined
            and self.searcher.are_columns_exact()
        )
        self.has_jacobian &= not self.data.uses_deviance
        if not self.has_jacobian:
            return
        self.differences.restart(self.x, self.searcher.residuals, self.data.n_used, False)
        for j in range(self.space.box.dim):
            i = 0
            while self.searcher.linearity.order[i] != j:
                i += 1
            unit = self.unit_of(j)
            self.differences.assume_column(
                j, 1 / unit, self.searcher.column(i),
                unit * self.searcher.evidence.lengths[j],
            )

    cdef bint needs_error_bars(self) noexcept nogil:
        return self.best.strength != EMPTY and self.data.n_used >= self.space.box.dim

    cdef Py_ssize_t estimate(self) noexcept nogil:
        """Return the status that the covariance gives."""
        cdef Py_ssize_t j, why, status = ON_BOUND if self.is_at_zero else CONVERGED
        cdef double value = self.fun
        if self.data.are_counts:
            value = self.differences.levels.size * self.differences.levels.size
        self.covariance.jacobian.qr.interrupt.begin()
        self.covariance.restart(value)
        self.covariance.known_variance = 1 if self.data.are_counts else NAN
        self.covariance.estimate(self.value_noise)
        self.covariance.is_minimum |= self.is_at_zero
        self.covariance.withhold_misleading()
        for j in range(self.space.box.dim):
            why = self.covariance.why[j]
            if why == covariance.LOWER or why == covariance.UPPER:
                status = max(status, ON_BOUND)
            elif why == covariance.UNDETERMINED or why == covariance.VAGUE:
                status = max(status, NOT_DETERMINED)
            elif why != covariance.NONE:
                status = DOUBTFUL
        if self.covariance.variance == INFINITY or self.best.weakest < LEAST_TERM:
            status = max(status, NOT_DETERMINED)
        return status if self.covariance.is_minimum else DOUBTFUL

    cdef void conclude(self, Summary* summary, double* estimates) noexcept nogil:
        cdef Py_ssize_t j
        cdef double gain
        summary[0] = Summary(self.fun, 0, NO_DATA, self.data.n_used - self.space.box.dim, -1, False)
        if not self.fun < INFINITY or self.data.underflows():
            summary.fun, summary.status = NAN, DOUBTFUL if self.data.n_used else NO_DATA
            summary.dof = max(summary.dof, 0)
            for j in range(self.space.dim * (self.space.dim + 3)):
                estimates[j] = NAN
            return
        summary.status = NOT_DETERMINED
        if self.needs_error_bars():
            summary.status = self.estimate()
            summary.dof = self.covariance.dof
            gain = self.search.first_value - self.best.value
            if not self.searcher.evidence.has_given_lengths:  # or its entry is near enough
                summary.novelty = gain / self.best.variance(self.best.value)
        summary.dof = max(summary.dof, 0)
        if self.best.look == PATTERN and not self.best.is_strong:
            summary.status = DOUBTFUL
        summary.kind = self.search.first_kind
        summary.has_gained = self.search.has_gained
        self.write(estimates, self.needs_error_bars())

    cdef void write(self, double* estimates, bint has_error_bars) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.space.box.dim, dim = self.space.dim
        cdef const Py_ssize_t* columns = self.space.columns
        cdef double* row
        memcpy(estimates, self.x, dim * sizeof(double))
        memset(estimates + dim, 0, (dim + 2) * dim * sizeof(double))
        for i in range(n):
            estimates[dim + columns[i]] = self.covariance.work[i] if has_error_bars else INFINITY
            estimates[2 * dim + columns[i]] = self.unit_of(i) * self.best.measured_lengths[i]
            row = estimates + (3 + columns[i]) * dim
            for j in range(n):
                if has_error_bars:
                    row[columns[j]] = self.covariance.root[i * n + j]
                else:
                    row[columns[j]] = INFINITY if i == j else NAN
