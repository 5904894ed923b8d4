cimport cython

from ..base.kernels cimport dp_flight
from ..base.score cimport Score
from ..engine.gate cimport Gate
from ..engine.swarm cimport Swarm
from .scale_free cimport N_MEMORIES, ScaleFree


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

    cdef Py_ssize_t* movers       # for each trial
    cdef Score* starts            # the mover's score
    cdef double* rates            # the share of the variables that it moved
    cdef double* factors
    cdef Py_ssize_t* successes

    cdef void scatter(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    # Fills some rows of `trials` with moves.
    cdef void move(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef void plan(
        self, dp_flight* flights, Py_ssize_t first, Py_ssize_t count, const double* factors,
        const double* deviations, Py_ssize_t n_hubs
    ) noexcept nogil
    # Takes the trials, given their `starts`.
    cdef void close_generation(self) noexcept nogil
    cdef Py_ssize_t learn(self) noexcept nogil
    cdef void shrink(self) noexcept nogil
    cdef void judge(self) noexcept nogil
