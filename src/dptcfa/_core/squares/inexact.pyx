"""Measures how inexact the residuals are where a descent has ended, as from an ODE solver's error.

Such error is smooth between jumps, so narrow probes miss it, and a search ends where it is most
favourable. For each variable, two tiny steps give the slope. Four probes within a standard error
then give a cubic, with which x's own residuals are compared: a smooth model differs by next to
nothing. Noise that even the tiny steps show, in every variable, is jitter.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..base.component cimport State
from ..base.kernels cimport padded


cdef enum:
    N_PROBES = 6  # for each variable

cdef double[N_PROBES] PLACES = [-1, 1, -1, 1, -2, 2]
cdef double[N_PROBES] WEIGHTS = [0, 0, 2.0 / 3, 2.0 / 3, -1.0 / 6, -1.0 / 6]
cdef double LEAST_SMOOTH = 1e3, MOST_STEP = 2e7  # in tiny steps
cdef double LEAST_NOISE = 0.01  # that matters, in mean squares of a residual


@cython.final
cdef class ResidualNoise(Component):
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
        cdef Py_ssize_t n = self.loss.n_misfits, stride = padded(n)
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
