"""Finds the magnitude of a variable that is too small to have any effect, such as 1 for 4e33.

All such variables are probed ever farther out, together, until the residuals respond to one. A
secant step in that one then gives the point from which to descend.
"""

cimport cython
from libc.math cimport INFINITY, copysign, sqrt
from libc.string cimport memset

from ..base.box cimport LOGARITHMIC
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp, dp_log


cdef double LEAST_EFFECT = 1e-6  # as a share of the residuals
cdef double LEAST_GAIN = 1e-9    # as a share of their squares
cdef double FIRST_GROWTH = 1e4, MOST_GROWTH = 1e32


cdef inline double linear(Box box, Py_ssize_t j, double x) noexcept nogil:
    return dp_exp(x) if box.kinds[j] & LOGARITHMIC else x


@cython.final
cdef class OutwardSearch(Component):
    def __cinit__(self, Box box not None, Py_ssize_t stride):
        self.box, self.stride = box, stride
        self.distances = self.new_reals(box.dim)

    cdef int describe(self, State state) except -1:
        state.reals("distances", self.distances, self.box.dim)
        return state.reals("growth", &self.growth)

    cdef void begin(self) noexcept nogil:
        memset(self.distances, 0, self.box.dim * sizeof(double))
        self.growth = FIRST_GROWTH

    cdef void enlist(self, Py_ssize_t j, double x, double size, double effect) noexcept nogil:
        cdef double here = linear(self.box, j, x)
        cdef double above = linear(self.box, j, self.box.bounds.high[j]) - here
        cdef double below = here - linear(self.box, j, self.box.bounds.low[j])
        size = here if self.box.kinds[j] & LOGARITHMIC else size
        if effect < LEAST_EFFECT and max(above, below) > FIRST_GROWTH * size:
            self.distances[j] = copysign(FIRST_GROWTH * size, 2 * above - below)

    cdef Py_ssize_t count(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        for j in range(self.box.dim):
            count += self.distances[j] != 0
        return count

    cdef double moved(self, Py_ssize_t j, double x, double distance) noexcept nogil:
        x = linear(self.box, j, x) + distance
        if self.box.kinds[j] & LOGARITHMIC:
            x = dp_log(clamp(x, 1e-300, 1e305))
        return clamp(x, self.box.bounds.low[j], self.box.bounds.high[j])

    cdef Py_ssize_t propose(self, double* trials, const double* x) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        for j in range(self.box.dim):
            if self.distances[j] != 0:
                self.box.kernels.copy(trials + count * self.box.stride, x, self.box.stride)
                trials[count * self.box.stride + j] = self.moved(j, x[j], self.distances[j])
                count += 1
        return count

    cdef bint take(
        self, double* point, const double* x, const double* residuals, double* rows,
        const Score* scores
    ) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        cdef double* change
        cdef double place, distance, response, along, most_gain = LEAST_GAIN
        cdef double size = sqrt(self.box.kernels.dot(residuals, residuals, self.stride))
        cdef bint has_response = False
        self.has_point = False
        # A larger leap could overflow the squares.
        self.growth = clamp(min(self.growth * self.growth, 1e155 / size), FIRST_GROWTH, MOST_GROWTH)
        for j in range(self.box.dim):
            if self.distances[j] == 0:
                continue
            change, place = rows + count * self.stride, self.moved(j, x[j], self.distances[j])
            count += 1
            self.distances[j] *= self.growth
            if place == self.moved(j, x[j], self.distances[j]):  # it is at its bound
                self.distances[j] = 0
            if not scores[count - 1].value < INFINITY:
                self.distances[j] = 0
                continue
            self.box.kernels.combine(change, 1 / size, change, -1 / size, residuals, self.stride)
            response = sqrt(self.box.kernels.dot(change, change, self.stride))
            if not LEAST_EFFECT < response < INFINITY:
                continue
            has_response = True
            distance = (linear(self.box, j, place) - linear(self.box, j, x[j])) / response
            self.reaches[j] = 0 if self.box.kinds[j] else max(distance, -distance)
            along = -self.box.kernels.dot(change, residuals, self.stride) / response / size
            place = self.moved(j, x[j], along * distance)
            along *= (linear(self.box, j, place) - linear(self.box, j, x[j])) / distance
            if along > most_gain:
                self.box.kernels.copy(point, x, self.box.stride)
                point[j], most_gain, self.has_point = place, along, True
        return has_response or self.count() == 0
