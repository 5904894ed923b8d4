cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_MAX
from libc.math cimport INFINITY, NAN, fabs

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport dp_box
from ..base.score cimport Score
from ..engine.gate cimport Gate
from ..engine.searcher cimport Searcher


cdef class Local(Searcher):
    cdef Gate gate                 # read only, for the best point so far
    cdef double* x                 # where it stands
    cdef Score best                # the best score since it started
    cdef readonly bint has_settled  # it finished at what looks like a true local minimum
    cdef double rival_value        # if finite, a descent ends once it cannot expect to beat this
    cdef Py_ssize_t n_moved        # by `draw`, and how far
    cdef double reach
    cdef double* centre            # of its draws if none is `n_moved`, in the gate's box
    cdef double* spreads           # of their logarithms
    cdef Py_ssize_t n_draws        # it may start from the best of this many

    # The part of the box that sets the scale of its steps. As a rule that is the whole box, but in
    # a loose or open one it lies around the start, and follows each variable's own size there.
    cdef dp_box scaling
    cdef double* inverse_width     # of the scaling box; 0 in the padding
    cdef public bint zooms         # in a box that is loose at the start
    cdef double* spare_point

    # With a tolerance, a descent ends once its steps have all but ceased, and not at rounding.
    cdef public double tolerance   # on x, relative
    cdef double first_level, last_length, last_fall

    cdef double scaling_width(self, Py_ssize_t j, double x, bint is_loose) noexcept nogil
    cdef void reset_scaling(self) noexcept nogil
    # Whether x has moved to where the scaling box would be of quite another size.
    cdef bint needs_rescaling(self) noexcept nogil
    # Whether it has done so by growing, through an open end or from a tiny start.
    cdef bint has_outgrown_scaling(self) noexcept nogil
    cdef void copy_best(self, double* out) noexcept nogil
    # The largest difference between x and a point of the gate's box, in widths of the scaling box.
    cdef double distance_to(self, const double* point) noexcept nogil
    # Draws a step of up to `length` widths in each continuous variable.
    cdef void scatter_step(self, double* step, double length) noexcept nogil
    cdef void draw(self, double* out) noexcept nogil
    cdef void draw_by_ratio(self, double* out) noexcept nogil
    # Forgets the last search. `x` and `best` are set; a `best` that is not usable is unknown.
    cdef void reset(self) noexcept nogil
    # Starts at a point that differs from its last one mainly in the integers.
    cdef void start_beside(self, const double* point) noexcept nogil
    cdef void finish(self, bint has_settled) noexcept nogil
    # How far `score` is above the best so far, in violation if it has any, else in value.
    cdef double gap(self, Score score) noexcept nogil
    # Notes a step that ends at this level, and returns whether what is left is within tolerance.
    cdef bint is_last_step(self, double length, double fall, double level) noexcept nogil
    cdef bint is_negligible(self, double length, double fall, double level) noexcept nogil
    # The least length, in widths of the scaling box, that rounding leaves of a step from x.
    cdef double resolution(self) noexcept nogil

    cdef inline double level(self, Score score) noexcept nogil:
        # One number to minimize: violation until a feasible point is known, then value.
        if self.best.violation > 0:
            return score.violation
        return score.value if score.violation == 0 else INFINITY


cdef inline bint is_float32(double value) noexcept nogil:
    # The cast is undefined out of range.
    return fabs(value) < FLT_MAX and <float> value == value


cdef struct Sample:
    double t, rise  # a step length, and the level there less the level at 0


@cython.final
cdef class Line(Component):
    cdef double slope          # at 0
    cdef double wall           # the step at which the first bound is met
    cdef double t              # the step to try next
    cdef Sample best           # t = 0 until something is lower
    cdef Sample before, after  # its neighbours; t < 0 where there is none
    cdef Sample earlier        # the neighbour of `before`
    cdef Py_ssize_t n_tried

    cdef void begin(self, double slope, double t, double wall) noexcept nogil
    # Takes the rise at `t`. Returns whether that is the best so far.
    cdef bint note(self, double rise) noexcept nogil
    # Sets `t`, or returns False if another try would add less than `worth` times the fall so far.
    cdef bint advance(self, double worth) noexcept nogil
    cdef Sample by_slope(self, Sample sample) noexcept nogil


cdef inline Sample vertex(Sample a, Sample b, Sample c) noexcept nogil:
    # The lowest point of the parabola through three samples. Its rise is NaN if there is none.
    cdef double left = (b.rise - a.rise) / (b.t - a.t), right = (c.rise - b.rise) / (c.t - b.t)
    cdef double bend = (right - left) / (c.t - a.t)
    return lowest(b, left + bend * (b.t - a.t), bend)


cdef inline Sample lowest(Sample at, double slope, double bend) noexcept nogil:
    cdef double offset = -0.5 * slope / bend if bend > 0 else NAN
    return Sample(at.t + offset, at.rise + 0.5 * slope * offset)


cdef enum:
    N_POINTS = 7


@cython.final
cdef class NoiseGauge(Component):
    cdef Box box
    cdef double* step               # from one point to the next; the caller sets it, then `begin`
    cdef double most_stretch        # how much longer it may yet become, if the values tie
    cdef double[N_POINTS] values
    cdef Py_ssize_t n_taken
    cdef double suspected           # an estimate that a finer table has yet to confirm, or 0
    cdef bint is_inexact            # the last estimate found noise
    cdef double noise               # twice the last deviation; 0 if there was none beyond rounding
    cdef double level               # the size of the values then

    cdef void begin(self, const double* x, double most_stretch) noexcept nogil
    # Writes the next points, at most `size`, and returns their number.
    cdef Py_ssize_t propose(self, double* trials, const double* x, Py_ssize_t size) noexcept nogil
    # Takes the next value. Returns True once the estimate is made.
    cdef bint take(self, const double* x, double value) noexcept nogil
    # The mean slope along the line, in the units whose inverses are given.
    cdef double slope(self, const double* inverse_width) noexcept nogil
    cdef void repeat(self, const double* x, double stretch) noexcept nogil
    cdef double estimate(self) noexcept nogil

    cdef inline double at(self, double level) noexcept nogil:
        # Most noise falls with the value. If this kind does not, a step fails and it is seen anew.
        cdef double share = fabs(level) / self.level if fabs(level) < self.level else 1
        return max(DBL_EPSILON * fabs(level) + DBL_MIN, share * self.noise)
