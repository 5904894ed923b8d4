cimport cython

from ..base.score cimport Score
from ..engine.gate cimport Gate
from ..engine.searcher cimport Searcher
from .front cimport Front


cdef enum:
    N_MOVES = 4           # of each population
    N_ARMS = 2 * N_MOVES  # each from within the front, and from an end


# What became of a trial must be credited to these. They are doubles, as an adapter's notes are.
cdef struct Flight:
    double arm, slot, log_step, log_radius


@cython.final
cdef class Spread(Searcher):
    cdef Gate gate  # read only, for the point of least violation
    cdef Front front
    cdef bint is_ring
    cdef public bint is_sampling  # its points are uniform, and teach it nothing
    cdef public Py_ssize_t batch_size
    cdef Flight* flights
    cdef Py_ssize_t n_learnt
    cdef double* work  # two rows

    # For each arm: its fading sums of gains and of trials, and the steps and radii that have paid.
    cdef double[N_ARMS] gains, counts, log_steps, log_radii
    cdef double[N_ARMS] chances  # cumulative

    cdef void set_chances(self) noexcept nogil
    cdef void fly(self, double* out, Flight* flight) noexcept nogil
    cdef void learn(self, const Flight* flight, Score score) noexcept nogil

    cdef Py_ssize_t choose_by_worth(self, Py_ssize_t n_contenders) noexcept nogil
    cdef double vary(self, double centre, double low, double high) noexcept nogil
    cdef void move_on_ring(
        self, double* out, Py_ssize_t move, Py_ssize_t rank, double step, double radius
    ) noexcept nogil
    cdef void move_with_hub(
        self, double* out, Py_ssize_t move, Py_ssize_t rank, double step, double radius
    ) noexcept nogil
    cdef void change_one(self, double* out, double step) noexcept nogil
    cdef double nearest_integer(self, Py_ssize_t j, double x) noexcept nogil
    cdef void draw_some(self, double* out, double share) noexcept nogil
    cdef bint settle(self, double* out, const double* start) noexcept nogil
