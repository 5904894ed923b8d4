"""Probes around the best point, to see what kind of place it is.

Each variable is probed on both sides: a minimum rises there, and a plateau does not. One that lies
far out towards an open end is probed at that end and near its home instead, to see whether it runs
off, and all such are doubled together. A tiny one is doubled, to see whether it is more than a 0.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ..base.box cimport LOGARITHMIC
from ..base.component cimport State
from ..base.score cimport Score
from .local cimport Local


cdef enum:
    ABOVE, BELOW, EXTRA, N_KINDS


cdef double REACH = 0.01      # in widths of the window
cdef double NEAR_HOME = 0.25  # outside it, in its widths
cdef double TINY = 1e-5       # in widths of the home
cdef double ROUNDING = 1e-13


@cython.final
cdef class Survey(Local):
    cdef public double noise          # a rise up to this is none
    cdef double least_rise            # of those above it
    cdef readonly Py_ssize_t n_flat   # variables with no rise on some side
    cdef readonly Py_ssize_t flat     # the first of them, or D
    cdef readonly Py_ssize_t running  # the first variable that runs off, or D
    cdef readonly bint has_tiny_part  # a tiny variable matters, and not all are tiny

    # Probe 0 doubles the far variables. Then come N_KINDS for each variable, where they apply.
    cdef Py_ssize_t next_probe
    cdef Py_ssize_t* probes           # for each trial
    cdef bint is_level_outwards       # probe 0 was no worse
    cdef bint is_level_above          # so was the present variable's probe ABOVE

    def __cinit__(self, *_args):
        self.probes = self.new_indices(self.size)

    cdef int describe(self, State state) except -1:
        Local.describe(self, state)
        state.reals("noise", &self.noise)
        state.reals("least_rise", &self.least_rise)
        state.count("n_flat", &self.n_flat)
        state.count("flat", &self.flat, self.box.dim)
        state.count("running", &self.running, self.box.dim)
        state.flag("has_tiny_part", &self.has_tiny_part)
        state.count("next_probe", &self.next_probe, 1 + N_KINDS * self.box.dim)
        state.indices("probes", self.probes, self.size, 1 + N_KINDS * self.box.dim)
        state.flag("is_level_outwards", &self.is_level_outwards)
        return state.flag("is_level_above", &self.is_level_above)

    cdef void reset(self) noexcept nogil:
        Local.reset(self)
        self.least_rise = INFINITY
        self.n_flat = self.next_probe = 0
        self.flat = self.running = self.box.dim
        self.has_tiny_part = self.is_level_outwards = False

    @property
    def rise(self):
        """What the least rise would come to over the window's whole width, in a bowl."""
        return self.least_rise / (REACH * REACH)

    cdef inline bint is_far(self, Py_ssize_t j) noexcept nogil:
        return self.box.beyond_home(j, self.x[j]) > 2 * NEAR_HOME

    cdef inline bint is_tiny(self, Py_ssize_t j) noexcept nogil:
        return self.box.kinds[j] == 0 and fabs(self.x[j]) < TINY * self.box.home.width[j]

    cdef inline double open_end(self, Py_ssize_t j) noexcept nogil:
        cdef bint is_above = self.x[j] > self.box.home.high[j]
        return self.box.bounds.high[j] if is_above else self.box.bounds.low[j]

    cdef double place(self, Py_ssize_t j, Py_ssize_t kind) noexcept nogil:
        """Return where a probe puts variable j; where it is, if the probe does not apply."""
        cdef double x = self.x[j], near = NEAR_HOME * self.box.home.width[j]
        cdef double reach = max(REACH * self.window.width[j], self.box.grain(j, x))
        if kind == EXTRA:
            return x + reach if self.is_far(j) else 2 * x if self.is_tiny(j) else x
        if self.is_far(j) and kind == ABOVE:
            return self.open_end(j)
        if self.is_far(j):
            return min(max(x, self.box.home.low[j] - near), self.box.home.high[j] + near)
        reach = reach if kind == ABOVE else -reach
        if self.box.bounds.low[j] <= x + reach <= self.box.bounds.high[j]:
            return x + reach
        return x - (1 if self.box.grain(j, x) else 2) * reach

    cdef bint write(self, double* trial, Py_ssize_t probe) noexcept nogil:
        """Return whether the probe applies."""
        cdef Py_ssize_t j = (probe - 1) // N_KINDS, kind = (probe - 1) % N_KINDS
        cdef bint applies = False
        if probe > 0 and kind == EXTRA and self.place(j, kind) == self.x[j]:
            return False
        self.kernels.copy(trial, self.x, self.stride)
        if probe > 0:
            self.box.set(trial, j, self.place(j, kind))
            return True
        for j in range(self.box.dim):
            if self.is_far(j):
                self.box.set(trial, j, 2 * self.x[j])
                applies = True
        return applies

    cdef Py_ssize_t propose(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t count = 0
        while count < self.size and self.next_probe <= N_KINDS * self.box.dim:
            self.probes[count] = self.next_probe
            count += self.write(self.trial(count), self.next_probe)
            self.next_probe += 1
        if count == 0:
            self.finish(True)
        return count

    cdef bint take(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.n_trials):
            self.read(self.probes[row], self.trial_scores[row])
        return False

    cdef void read(self, Py_ssize_t probe, Score score) noexcept nogil:
        cdef Py_ssize_t k, j = (probe - 1) // N_KINDS, kind = (probe - 1) % N_KINDS
        cdef double rise = score.value - self.best.value
        cdef double noise = self.noise + ROUNDING * fabs(self.best.value)
        cdef bint is_no_worse = score.violation <= self.best.violation and rise <= noise
        cdef bint is_flat = is_no_worse and rise >= -noise
        if probe == 0:
            self.is_level_outwards = is_no_worse
        elif kind == EXTRA:
            if self.is_tiny(j) and rise > noise + 1e-3 * fabs(self.best.value):
                for k in range(self.box.dim if not self.has_tiny_part else 0):
                    self.has_tiny_part |= fabs(self.x[k]) > 100 * TINY * self.box.home.width[k]
        elif kind == ABOVE:
            self.is_level_above = is_no_worse if self.is_far(j) else is_flat
        elif self.is_far(j) and not is_no_worse:
            if self.is_level_above or self.is_level_outwards or self.is_near_its_end(j):
                self.running = min(self.running, j)
        elif is_flat or self.is_level_above:
            self.n_flat += 1
            self.flat = min(self.flat, j)
        if probe > 0 and (kind == EXTRA) == self.is_far(j) and fabs(rise) > noise:
            self.least_rise = min(self.least_rise, fabs(rise))

    cdef inline bint is_near_its_end(self, Py_ssize_t j) noexcept nogil:
        cdef double share = self.box.beyond_home(j, self.x[j])
        share /= self.box.beyond_home(j, self.open_end(j))
        return share > (0.9 if self.box.kinds[j] & LOGARITHMIC else 0.01)
