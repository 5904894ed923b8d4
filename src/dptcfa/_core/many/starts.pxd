cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..squares.multistart cimport MultistartMarquardt
from .dictionary cimport Dictionary
from .minimum cimport Minimum


# Those of a single fit, from `Tuning`.
cdef struct Chances:
    double hop_chance, adjacent_chance, share_drawn, magnitude_chance
    Py_ssize_t longest_fit_hop, n_draws
    Py_ssize_t least_draws, most_draws  # of a hop
    bint is_loose


@cython.final
cdef class Starts(Component):
    cdef Box box
    cdef MultistartMarquardt searcher
    cdef Minimum best
    cdef Dictionary dictionary
    cdef Chances chances
    cdef const double* values       # the data as they were given, for the dictionary
    cdef const double* sigma
    cdef const double* spare_guess  # for the second start, or NULL
    cdef double* start
    cdef double* visited            # the best minimum, and then the entries that were tried
    cdef Py_ssize_t n_matches
    cdef Py_ssize_t count
    cdef bint is_independent        # the present one owes nothing to the best point

    # `start` is a guess, or comes from the dictionary's `entry` if that is not -1. It may be NULL.
    cdef void first(self, const double* start, Py_ssize_t entry) noexcept nogil
    cdef void next(self, Py_ssize_t n_futile, bint have_agreed) noexcept nogil
    # From the best minimum, with the variable that is on a bound moved away.
    cdef void across(self) noexcept nogil

    cdef void descend_from(self, const double* point) noexcept nogil
    cdef void note_entry(self, Py_ssize_t entry) noexcept nogil
    cdef bint from_match(self) noexcept nogil
    cdef void with_split(self) noexcept nogil
    cdef void from_draws(self, bint have_agreed) noexcept nogil
