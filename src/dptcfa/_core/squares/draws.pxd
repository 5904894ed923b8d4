cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.stream cimport Stream
from .structure cimport Linearity


@cython.final
cdef class Draws(Component):
    cdef Box box
    cdef Stream stream          # the searcher's
    cdef Linearity linearity
    cdef double* origin         # gives the variables that are not drawn
    cdef Py_ssize_t* is_drawn
    cdef bint has_origin        # it is a good point, whose magnitudes are worth copying
    cdef bint by_magnitude
    cdef double* centre         # the guess
    cdef double reach           # from there, as the logarithm of a factor; 0 to draw anywhere
    cdef double spacing         # if not 0, the draws are a grid on both sides of the centre
    cdef bint is_reciprocal     # that grid is even in 1 / x, as a period needs
    cdef Py_ssize_t n_drawn

    cdef void choose_some(self, double share) noexcept nogil
    cdef void choose_adjacent(self, Py_ssize_t count) noexcept nogil
    cdef double draw_magnitude(
        self, Py_ssize_t j, double top, double depth, bint is_up
    ) noexcept nogil
    cdef double like_origin(self, Py_ssize_t j) noexcept nogil
    cdef double near_centre(self, Py_ssize_t j) noexcept nogil
    cdef double on_grid(self, double centre) noexcept nogil
    cdef void draw(self, double* out) noexcept nogil
