cimport cython
from libc.stdint cimport uint64_t

from ..base.kernels cimport dp_flight
from ..base.score cimport Score
from ..engine.gate cimport Gate
from ..engine.searcher cimport Searcher, Swarm


cdef enum:
    N_LINKS = 4
    N_MEMORIES = 5
    N_FLIGHTS = 32  # that are planned, and then flown together


@cython.final
cdef class ScaleFree(Swarm):
    cdef Py_ssize_t* links        # for each node, N_LINKS that are earlier or in the core
    cdef Py_ssize_t* order        # the firefly on each node, which is its rank
    cdef Py_ssize_t* ranks
    cdef double* low              # the population's extent
    cdef double* high

    # The rest serves its own moves.
    cdef double* archive          # positions that were replaced
    cdef Py_ssize_t n_archived
    cdef double[N_MEMORIES] factor_memory, rate_memory
    cdef Py_ssize_t next_memory
    cdef double[4] successes      # the generation's sums of gain F, gain F^2, gain and gain CR
    cdef Py_ssize_t mover         # the firefly that trial 0 is for
    cdef Py_ssize_t n_moved       # in this generation
    cdef Py_ssize_t n_idle        # generations since the best improved
    cdef Score record
    cdef double* factors          # for each trial
    cdef double* rates            # -1 where adjacent variables moved

    cdef void rank(self) noexcept nogil
    cdef void read_order(self) noexcept nogil
    # Takes those of the source's trials in `rows` that outshine its dimmest. It must be ranked,
    # and it overwrites `rows`.
    cdef void merge(self, Searcher source, Py_ssize_t* rows, Py_ssize_t n_rows) noexcept nogil
    cdef void shrink(self, Py_ssize_t n_kept) noexcept nogil
    # The largest range of a variable, in widths, that is more than the grain of its values.
    cdef double extent(self) noexcept nogil
    # Whether most fireflies have the best one's score, but for rounding.
    cdef bint has_tied(self) noexcept nogil
    # Fills so many rows of `trials` with moves, from the mover's on.
    cdef void move(self, Py_ssize_t count) noexcept nogil
    # Returns how many of the random words it has used.
    cdef Py_ssize_t plan(
        self, dp_flight* flight, Py_ssize_t row, Py_ssize_t i, const uint64_t* bits
    ) noexcept nogil
    cdef void note_success(self, Py_ssize_t row, Py_ssize_t i) noexcept nogil
    cdef void close_generation(self) noexcept nogil

    cdef inline const double* ranked(self, Py_ssize_t rank) noexcept nogil:
        return self.positions + self.order[rank] * self.stride


@cython.final
cdef class Ring(Swarm):
    cdef readonly ScaleFree best_ones
    cdef Gate gate                # read only, for the best point so far
    cdef Py_ssize_t least_batch   # a generation has a multiple of this many trials
    cdef double* chances          # 1 for each variable that moves, else 0
    cdef Py_ssize_t* variables    # those that move
    cdef Py_ssize_t n_variables
    cdef Py_ssize_t horizon       # in trials
    cdef public Py_ssize_t n_left

    cdef Py_ssize_t oldest
    cdef Py_ssize_t generation
    cdef Py_ssize_t n_tied        # generations in a row
    cdef double success_rate      # of the last generation
    cdef double[N_MEMORIES] rate_memory
    cdef Py_ssize_t next_memory

    cdef Py_ssize_t* rivals       # for each trial
    cdef Score* to_beat           # the rival's score
    cdef double* rates            # the share of the variables that it moved
    cdef double* deviations       # normal ones, for the rates
    cdef Py_ssize_t* successes

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    # Fills some rows of `trials` with moves.
    cdef void move(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef void plan(
        self, dp_flight* flights, Py_ssize_t first, Py_ssize_t count, double factor,
        const double* deviations, Py_ssize_t n_hubs
    ) noexcept nogil
    # Takes the trials, given the scores that they had `to_beat`.
    cdef void close_generation(self) noexcept nogil
    cdef Py_ssize_t learn(self) noexcept nogil
    cdef void shrink(self) noexcept nogil
    cdef void judge(self) noexcept nogil
