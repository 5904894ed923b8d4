from libc.math cimport INFINITY

from ..engine.gate cimport Gate
from ..base.kernels cimport dp_box
from ..base.score cimport Score
from ..engine.searcher cimport Searcher


cdef class Local(Searcher):
    cdef Gate gate                 # read only, for the best point so far
    cdef double* x                 # where it stands
    cdef Score best                # the best score since it started
    cdef readonly bint has_settled  # it finished at what looks like a true local minimum
    cdef Py_ssize_t n_moved        # by `draw`, and how far
    cdef double reach
    cdef Py_ssize_t n_draws        # it may start from the best of this many

    # The part of the box that sets the scale of its steps. As a rule that is the whole box, but in
    # a loose or open one it lies around the start, and follows each variable's own size there.
    cdef dp_box window
    cdef double* inverse_width     # of the window; 0 in the padding
    cdef public bint zooms         # in a box that is loose at the start
    cdef double* spare_point

    cdef double window_size(self, Py_ssize_t j, double x, bint is_loose) noexcept nogil
    cdef void open_window(self) noexcept nogil
    # Whether x has moved to where the window would be of quite another size.
    cdef bint has_outgrown_window(self) noexcept nogil
    # Whether it has done so by growing, through an open end or from a tiny start.
    cdef bint has_left_window(self) noexcept nogil
    cdef void copy_best(self, double* out) noexcept nogil
    # Draws a step of up to `length` widths in each continuous variable.
    cdef void scatter_step(self, double* step, double length) noexcept nogil
    cdef void draw(self, double* out) noexcept nogil
    # Forgets the last search. `x` and `best` are set; a `best` that is not usable is unknown.
    cdef void reset(self) noexcept nogil
    cdef void finish(self, bint has_settled) noexcept nogil
    # How far `score` is above the best so far, in violation if it has any, else in value.
    cdef double gap(self, Score score) noexcept nogil
    # The least length, in widths of the window, that rounding leaves of a step from x.
    cdef double resolution(self) noexcept nogil

    cdef inline double level(self, Score score) noexcept nogil:
        # One number to minimize: violation until a feasible point is known, then value.
        if self.best.violation > 0:
            return score.violation
        return score.value if score.violation == 0 else INFINITY
