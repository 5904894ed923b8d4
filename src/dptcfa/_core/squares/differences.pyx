"""The Jacobian at a fit's answer, by differences of second order, with each column's error.

Each round probes every parameter whose search for a step is not over, at two places.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from ..base.arrays cimport array_to_row, row_to_array
from ..base.box cimport Box
from ..base.kernels cimport padded
from .steps cimport (
    MOST_ROUNDS,
    Sample,
    begin,
    note_no_value,
    note_sample,
    place_of,
    plan,
    take_side,
)

MOST_PROBES = 2 * MOST_ROUNDS  # for each parameter


@cython.final
cdef class Differences(Component):
    def __cinit__(
        self, Box box not None, x, indices, lows, highs, residuals, bint is_inexact=False
    ):
        """`indices` lists the parameters of x to vary."""
        if len(indices) > box.dim:
            raise ValueError("there are more parameters than the box has")
        self.kernels, self.x, self.indices = box.kernels, x, indices
        self.n_parameters, self.n_residuals = len(indices), len(residuals)
        self.stride = padded(self.n_residuals)
        self.searches = <StepSearch*> self.allocate(self.n_parameters, sizeof(StepSearch))
        self.columns = self.new_reals((self.n_parameters + 3) * self.stride)
        self.residuals = self.column(self.n_parameters)
        self.work = self.residuals + self.stride
        array_to_row(residuals, self.residuals, self.n_residuals)
        cdef double size = self.length_of(self.residuals)
        self.levels = Levels(size, size / sqrt(self.n_residuals), size, size)
        self.is_inexact = is_inexact
        cdef Py_ssize_t j
        for j, index in enumerate(indices):
            begin(self.searches + j, x[index], lows[index], highs[index])

    cdef double length_of(self, const double* vector) noexcept nogil:
        cdef double largest = 0, total = self.kernels.dot(vector, vector, self.stride)
        cdef Py_ssize_t i
        if 1e-280 < total < INFINITY or total != total:
            return sqrt(total)
        for i in range(self.n_residuals):
            largest = max(largest, fabs(vector[i]))
        if not 0 < largest < INFINITY:
            return largest
        total = 0
        for i in range(self.n_residuals):
            total += (vector[i] / largest) * (vector[i] / largest)
        return largest * sqrt(total)

    cdef Py_ssize_t next_parameter(self) noexcept nogil:
        while self.cursor < self.n_parameters and self.n_rounds < MOST_ROUNDS:
            self.cursor += 1
            if self.searches[self.cursor - 1].step > 0:
                return self.cursor - 1
        return -1

    cdef void read(self, Py_ssize_t j) noexcept nogil:
        cdef StepSearch* search = self.searches + j
        cdef double* first = self.work
        cdef double* second = self.work + self.stride
        cdef double a = place_of(search, False) - search.x, b = place_of(search, True) - search.x
        cdef double ratio, change = INFINITY
        cdef Py_ssize_t i
        cdef Sample new = Sample(fabs(a), 0, 0, INFINITY)
        if a == b or a == 0 or b == 0:  # the bounds are a few doubles apart
            search.step = 0
            return
        a, b = a / new.step, b / new.step
        self.kernels.combine(first, a, first, -a, self.residuals, self.stride)
        self.kernels.combine(second, 1, second, -1, self.residuals, self.stride)
        cdef double near = self.length_of(first), far = self.length_of(second)
        if not (near < INFINITY and far < INFINITY):
            note_no_value(search, near < INFINITY, far < INFINITY)
            return
        # A search of inexact residuals tends to end beside a jump.
        if self.is_inexact and 0 < 3 * min(near, far) < max(near, far):
            if take_side(search, far < near):
                return
        # With one-sided slopes s and t, the parabola through the three has s + a (s - t) / (b - a).
        self.kernels.combine(second, 1, first, -1 / b, second, self.stride)
        self.kernels.combine(first, 1, first, a / (b - a), second, self.stride)
        new.response, new.gap = self.length_of(first), self.length_of(second)
        if 1e-305 < new.response < INFINITY:
            new.bend = new.gap / new.response
            self.kernels.combine(first, 1 / new.response, first, 0, first, self.stride)
        if new.bend < INFINITY and search.best.step > 0:
            ratio = min(new.response / search.best.response * (search.best.step / new.step), 1e100)
            self.kernels.combine(second, ratio, first, -1, self.column(j), self.stride)
            change = self.length_of(second) / min(ratio, 1)
        if note_sample(search, new, change, &self.levels):
            self.kernels.copy(self.column(j), first, self.stride)
            search.has_zeros = False
            for i in range(self.n_residuals):
                search.has_zeros |= first[i] == 0

    cdef void end_round(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double term, largest = 0, second = 0
        self.n_rounds, self.cursor = self.n_rounds + 1, 0
        for j in range(self.n_parameters):
            term = self.searches[j].term
            largest, second = max(largest, term), max(second, min(largest, term))
        self.levels.signal = max(self.levels.size, largest)
        self.levels.typical = max(self.levels.size, second if self.n_parameters > 1 else largest)
        for j in range(self.n_parameters):
            # A larger signal can show that a finished column is too weak.
            if self.searches[j].step > 0 or self.error(j) > 2 * self.searches[j].error:
                plan(self.searches + j, &self.levels)

    def propose(self, Py_ssize_t most):
        """Return the next pairs of points, a row for each point: at most `most`, or none."""
        cdef Py_ssize_t j, row
        self.proposed = []
        while 2 * len(self.proposed) + 2 <= most and (j := self.next_parameter()) >= 0:
            self.proposed.append(j)
        points = np.empty((2 * len(self.proposed), len(self.x)))
        points[:] = self.x
        for row in range(len(points)):
            j = self.proposed[row // 2]
            points[row, self.indices[j]] = place_of(self.searches + j, row % 2)
        return points

    def take(self, rows):
        """Take the residuals at those points."""
        cdef Py_ssize_t i, j, cursor = self.cursor
        proposed, self.proposed = self.proposed, []
        for i, j in enumerate(proposed):
            array_to_row(rows[2 * i], self.work, self.n_residuals)
            array_to_row(rows[2 * i + 1], self.work + self.stride, self.n_residuals)
            self.read(j)
        if proposed and self.next_parameter() < 0:
            self.end_round()
        else:
            self.cursor = cursor

    @property
    def signal(self):
        """The length of the residuals, or of the model's largest term."""
        return self.levels.signal

    @property
    def lacks_probes(self):
        """Whether some parameter has no derivative yet, and its search is not over."""
        cdef Py_ssize_t j
        for j in range(self.n_parameters if self.n_rounds < MOST_ROUNDS else 0):
            if not (self.searches[j].is_flat or self.has_derivative(j)):
                if self.searches[j].step > 0:
                    return True
        return False

    @property
    def is_constant(self):
        """Whether no step of any parameter had a response."""
        cdef Py_ssize_t j
        for j in range(self.n_parameters):
            if self.searches[j].has_response or not self.searches[j].is_flat:
                return False
        return True

    def steps(self):
        """Return each parameter's step, or 0 if it has no derivative."""
        return [self.searches[j].best.step * self.has_derivative(j)
                for j in range(self.n_parameters)]

    def slopes(self):
        """Return the lengths of the Jacobian's columns, or 0 likewise."""
        return [self.searches[j].best.response / step if step else 0
                for j, step in enumerate(self.steps())]

    def jacobian(self):
        """Return it with a row for each parameter."""
        return [slope * row_to_array(self.column(j), self.n_residuals)
                for j, slope in enumerate(self.slopes())]

    def adopt(self, rows):
        """Take more exact derivatives, a row for each of the user's parameters, where they agree.

        Return the indices of those that the differences refute.
        """
        cdef Py_ssize_t j
        cdef Sample* best
        cdef double gap, length
        cdef list refuted = []
        for j in range(self.n_parameters):
            best = &self.searches[j].best
            if not self.has_derivative(j):
                continue
            row = rows[self.indices[j]] * (best.step / best.response)
            array_to_row(row, self.work, self.n_residuals)
            length = self.length_of(self.work)
            self.kernels.combine(
                self.work + self.stride, 1, self.work, -1, self.column(j), self.stride
            )
            gap = self.length_of(self.work + self.stride)
            if gap <= 8 * self.error(j) + 1e-9:
                self.kernels.combine(
                    self.column(j), 1 / length, self.work, 0, self.work, self.stride
                )
                best.response *= length
            elif not gap <= max(8 * best.bend, 1e-3):
                refuted.append(self.indices[j])
        return refuted
