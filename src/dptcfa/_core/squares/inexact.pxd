cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..objectives.loss cimport Loss


@cython.final
cdef class ResidualNoise(Component):
    cdef Box box
    cdef Loss loss
    cdef double* tiny_steps        # for each variable, or 0; the caller sets them, then `begin`
    cdef Py_ssize_t probe          # counts those of every variable
    cdef double response           # the lesser one, to the present variable's tiny steps
    cdef double step               # of its other probes

    # The most by which each kind of noise has changed the value at x.
    cdef readonly double jumps
    cdef readonly double jitter
    cdef bint has_smooth_variable

    # Each returns whether there is another probe.
    cdef bint begin(self) noexcept nogil
    # It overwrites `row`, the probe's residuals. `total` lasts from one call to the next.
    cdef bint take(
        self, const double* x, const double* residuals, double* row, bint has_value, double* total
    ) noexcept nogil
    cdef bint go_on(self) noexcept nogil
    cdef void propose(self, double* trial, const double* x) noexcept nogil
