"""What a fit finds out about its model: linear variables, magnitudes and noise."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.box cimport INTEGER, LOGARITHMIC
from ..base.component cimport State
from ..base.kernels cimport clamp, dp_exp, dp_log, padded


cdef double OWN_SHARE = 0.37, OTHERS_SHARE = 0.11  # of the long probes, in a test
cdef double EXACT = 1e-4, WRONG = 1e-2             # errors, as shares of the predicted change
cdef double LEAST_EFFECT = 1e-9                    # as a share of the residuals


@cython.final
cdef class Linearity(Component):
    """Finds the variables on which the residuals depend linearly, such as a model's amplitudes.

    Those can be solved for outright at any values of the others, as in the variable projection of
    Golub and Pereyra (1973). They must be linear together: of the two factors of a product, only
    one is.
    """

    def __cinit__(self, Box box not None):
        self.box = box
        self.kinds = self.new_indices(box.dim)
        self.order = self.new_indices(box.dim)
        self.reaches = self.new_reals(box.dim)
        self.forget()

    cdef int describe(self, State state) except -1:
        state.indices("kinds", self.kinds, self.box.dim, WHOLE + 1)
        state.indices("order", self.order, self.box.dim, self.box.dim)
        state.reals("reaches", self.reaches, self.box.dim)
        return state.count("n_linear", &self.n_linear, self.n_continuous)

    cdef void forget(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            self.kinds[j] = WHOLE if self.box.kinds[j] & INTEGER else UNKNOWN
        self.n_continuous = self.box.dim - self.box.n_integers
        self.arrange()

    cdef void arrange(self) noexcept nogil:
        cdef Py_ssize_t j, group, count = 0
        for group in range(3):
            for j in range(self.box.dim):
                if group == (0 if self.kinds[j] == LINEAR else 2 if self.kinds[j] == WHOLE else 1):
                    self.order[count] = j
                    count += 1
            if group == 0:
                self.n_linear = min(count, self.n_continuous)

    cdef void copy(self, Linearity other) noexcept nogil:
        memcpy(self.kinds, other.kinds, self.box.dim * sizeof(Py_ssize_t))
        self.arrange()

    cdef bint has_unknown(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.box.dim):
            if self.kinds[j] == UNKNOWN:
                return True
        return False

    cdef double far_from(self, Py_ssize_t j, double x) noexcept nogil:
        cdef double reach = 0.5 * self.box.sampling.width[j]
        if self.box.open_ends[j]:
            reach = min(max(reach, fabs(x), self.reaches[j]), 0.5 * self.box.bounds.width[j])
        if x + reach <= self.box.bounds.high[j]:
            return x + reach
        return max(x - reach, self.box.bounds.low[j])

    cdef void shorten_reach(self, Py_ssize_t j, double length) noexcept nogil:
        if self.reaches[j] > 1e6 * length:
            self.reaches[j] = length

    cdef void write_test(self, double* out, const double* x, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef double share
        self.box.kernels.copy(out, x, self.box.stride)
        for k in range(i + 1):
            j = self.order[k]
            share = OWN_SHARE if k == i else OTHERS_SHARE * (self.kinds[j] == LINEAR)
            self.box.set(out, j, x[j] + share * (self.far_from(j, x[j]) - x[j]))

    cdef void judge(
        self, Py_ssize_t i, double* change, const double* move, const double* columns,
        Py_ssize_t stride, double base
    ) noexcept nogil:
        """`move` is by position in `order`, and `base` is the length of the residuals at x."""
        cdef Py_ssize_t k, j = self.order[i]
        cdef const double* column = columns + i * stride
        cdef double own = fabs(move[i]) * sqrt(self.box.kernels.dot(column, column, stride))
        cdef double whole = base + sqrt(self.box.kernels.dot(change, change, stride))
        for k in range(i + 1):
            if move[k] != 0:
                self.box.kernels.combine(change, 1, change, -move[k], columns + k * stride, stride)
        cdef double error = sqrt(self.box.kernels.dot(change, change, stride))
        if error < EXACT * own and own > LEAST_EFFECT * whole:
            self.kinds[j] = LINEAR
        elif not error <= WRONG * own + LEAST_EFFECT * whole:
            self.kinds[j] = CURVED


cdef double LEAST_RESPONSE = 1e-6  # as a share of the residuals
cdef double LEAST_GAIN = 1e-9    # as a share of their squares
cdef double FIRST_GROWTH = 1e4, MOST_GROWTH = 1e32


cdef inline double linear(Box box, Py_ssize_t j, double x) noexcept nogil:
    return dp_exp(x) if box.kinds[j] & LOGARITHMIC else x


@cython.final
cdef class OutwardSearch(Component):
    """Finds the magnitude of a variable that is too small to have any effect, such as 1 for 4e33.

    All such variables are probed ever farther out, together, until the residuals respond to one. A
    secant step in that one then gives the point from which to descend.
    """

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
        if effect < LEAST_RESPONSE and max(above, below) > FIRST_GROWTH * size:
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
            if not LEAST_RESPONSE < response < INFINITY:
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


cdef enum:
    N_PROBES = 6  # for each variable

cdef double[N_PROBES] PLACES = [-1, 1, -1, 1, -2, 2]
cdef double[N_PROBES] WEIGHTS = [0, 0, 2.0 / 3, 2.0 / 3, -1.0 / 6, -1.0 / 6]
cdef double LEAST_SMOOTH = 1e3, MOST_STEP = 2e7  # in tiny steps
cdef double LEAST_NOISE = 0.01  # that matters, in mean squares of a residual


@cython.final
cdef class ResidualNoise(Component):
    """Measures how inexact the residuals are where a descent has ended, as from an ODE solver's
    error.

    Such error is smooth between jumps, so narrow probes miss it, and a search ends where it is most
    favourable. For each variable, two tiny steps give the slope. Four probes within a standard
    error then give a cubic, with which x's own residuals are compared: a smooth model differs by
    next to nothing. Noise that even the tiny steps show, in every variable, is jitter.
    """

    def __cinit__(self, Box box not None, Loss loss not None):
        self.box, self.loss = box, loss
        self.tiny_steps = self.new_reals(box.dim)

    cdef int describe(self, State state) except -1:
        state.reals("tiny_steps", self.tiny_steps, self.box.dim)
        state.count("probe", &self.probe, N_PROBES * self.box.dim - 1)
        state.reals("response", &self.response)
        state.reals("step", &self.step)
        state.reals("jumps", &self.jumps)
        state.reals("jitter", &self.jitter)
        return state.flag("has_smooth_variable", &self.has_smooth_variable)

    cdef bint begin(self) noexcept nogil:
        self.probe, self.has_smooth_variable = 0, False
        return self.go_on()

    cdef bint go_on(self) noexcept nogil:
        while self.probe < N_PROBES * self.box.dim:
            if self.tiny_steps[self.probe // N_PROBES] > 0:
                return True
            self.probe += 1
        self.probe = 0
        if self.has_smooth_variable:  # the others may only be wild, as a vast frequency is
            self.jitter = 0
        return False

    cdef void propose(self, double* trial, const double* x) noexcept nogil:
        cdef Py_ssize_t j = self.probe // N_PROBES, k = self.probe % N_PROBES
        self.box.kernels.copy(trial, x, self.box.stride)
        self.box.set(trial, j, x[j] + PLACES[k] * (self.tiny_steps[j] if k < 2 else self.step))

    cdef bint take(
        self, const double* x, const double* residuals, double* row, bint has_value, double* total
    ) noexcept nogil:
        cdef Py_ssize_t j = self.probe // N_PROBES, k = self.probe % N_PROBES
        cdef Py_ssize_t n = self.loss.n_residuals, stride = padded(n)
        cdef double noise, value = self.loss.total(residuals, n), tiny = self.tiny_steps[j]
        cdef double room = min(x[j] - self.box.bounds.low[j], self.box.bounds.high[j] - x[j])
        cdef double most = min(MOST_STEP * tiny, 0.5 * room), each = sqrt(value / n)
        self.probe += 1
        if not has_value:
            self.tiny_steps[j] = 0
            return self.go_on()
        self.box.kernels.combine(total, k > 2, total if k > 2 else row, WEIGHTS[k], row, stride)
        self.box.kernels.combine(row, 1, row, -1, residuals, stride)
        cdef double response = sqrt(self.box.kernels.dot(row, row, stride))
        if k < 2:
            self.response = min(response, self.response if k else INFINITY)
            self.step = min(0.5 * tiny * each / self.response, most) if response > 0 else 0
            # Noise is a part of the residuals. More than that is the model's own, at a wild value.
            self.has_smooth_variable |= response * response > 9 * value
            self.tiny_steps[j] *= 0 < response * response <= 9 * value
        if k < N_PROBES - 1:
            return self.go_on()
        noise = fabs(value - self.loss.total(total, n))
        noise *= noise > LEAST_NOISE * each * each
        if self.step <= LEAST_SMOOTH * tiny:
            self.jitter = max(self.jitter, noise)
            return self.go_on()
        self.jumps, self.has_smooth_variable = max(self.jumps, noise), True
        # The slope may have been that of the noise itself, and so the step too short.
        if noise > 0 and response < 2.5 * each and 3 * self.step < most:
            self.step, self.probe = min(8 * self.step, most), self.probe - 4
        return self.go_on()
