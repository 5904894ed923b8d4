cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.score cimport Score
from ..objectives.residuals cimport Loss


cdef enum:
    UNKNOWN, LINEAR, CURVED, WHOLE  # what is known of a variable; WHOLE is an integer


@cython.final
cdef class Linearity(Component):
    cdef Box box
    cdef Py_ssize_t* kinds
    cdef Py_ssize_t* order   # the variables: the linear ones first, and the integers last
    cdef readonly Py_ssize_t n_linear
    cdef Py_ssize_t n_continuous
    cdef double* reaches     # least lengths of the long probes, for data of a vast scale

    cdef void arrange(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void copy(self, Linearity other) noexcept nogil
    cdef bint has_unknown(self) noexcept nogil
    # Where a long probe puts variable j. If that is linear, the probe gives its exact column.
    cdef double far_from(self, Py_ssize_t j, double x) noexcept nogil
    # After an overflow: a reach far beyond the length of the residuals falls to that length.
    cdef void shorten_reach(self, Py_ssize_t j, double length) noexcept nogil
    # Writes the point that tests variable `order[i]`, together with those found linear before it.
    cdef void write_test(self, double* out, const double* x, Py_ssize_t i) noexcept nogil
    # Judges by how the residuals changed there, which this overwrites. `columns` are of long
    # probes.
    cdef void judge(
        self, Py_ssize_t i, double* change, const double* move, const double* columns,
        Py_ssize_t stride, double base
    ) noexcept nogil


@cython.final
cdef class OutwardSearch(Component):
    cdef Box box
    cdef Py_ssize_t stride    # of the residuals
    cdef double* distances    # of each variable's next probe, signed; 0 if it takes no part
    cdef double* reaches      # the caller's: the moves that change the residuals by their length
    cdef double growth
    cdef bint has_point       # `take` has found one that is likely to be lower

    cdef void begin(self) noexcept nogil
    # Lets a variable take part if a move of `size`, which has this effect, is too small to matter.
    cdef void enlist(self, Py_ssize_t j, double x, double size, double effect) noexcept nogil
    cdef Py_ssize_t count(self) noexcept nogil
    cdef Py_ssize_t propose(self, double* trials, const double* x) noexcept nogil
    # Overwrites `rows`, the trials' residuals. Returns whether the search is over.
    cdef bint take(
        self, double* point, const double* x, const double* residuals, double* rows,
        const Score* scores
    ) noexcept nogil
    cdef double moved(self, Py_ssize_t j, double x, double distance) noexcept nogil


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
