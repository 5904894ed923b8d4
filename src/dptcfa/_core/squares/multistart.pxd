cimport cython
from libc.stdint cimport uint64_t

from .draws cimport Draws
from .evidence cimport Evidence
from .marquardt cimport N_PHASES, Marquardt
from .structure cimport Linearity, OutwardSearch, ResidualNoise


cdef enum:
    SCREENING = N_PHASES  # draws, by one evaluation each
    SPANNING              # the long probes that the test of linearity begins with
    TESTING               # one variable's linearity
    EXTENDING             # the outward search
    GAUGING               # the noise
    CHECKING              # the wide probes, for the evidence
    CLOSING               # the last step


@cython.final
cdef class MultistartMarquardt(Marquardt):
    cdef Draws draws
    cdef public bint seeks_linearity
    cdef Py_ssize_t n_starts
    cdef bint is_test_due
    cdef bint is_drawn           # its start is its own, so the linear variables may be anything
    cdef Py_ssize_t n_to_solve   # draws that are left, to judge after solving
    cdef Py_ssize_t n_to_screen  # and by one evaluation
    cdef double merit            # of the best screened draw, which `goal` holds
    cdef double good_merit       # that ends the screening
    cdef Py_ssize_t tested       # a place in the linearity's order
    cdef OutwardSearch outward
    cdef double value_when_extended
    cdef readonly ResidualNoise noise  # where it has ended; 0 unless that was measured
    cdef public double value_to_beat   # only lower ends have theirs measured
    cdef readonly Evidence evidence
    cdef double value_when_checked
    cdef double last_promise
    cdef public Py_ssize_t enough      # the grade of evidence at which the run ends; -1 if none
    cdef readonly bint has_final_jacobian  # which is good enough for error bars
    cdef double negligible             # a gain, as a share of the value, if gains are falling fast
    cdef const double* known_lengths   # of a like minimum, which may spare the wide probes; or NULL

    # Forgets all, for other data with at most as many residuals as the first.
    cdef void renew(self, uint64_t key, Py_ssize_t n_residuals, Linearity known) noexcept nogil
    cdef void start_classic(self, const double* point) noexcept nogil
    cpdef void start_afresh(
        self, Py_ssize_t n_draws, bint by_magnitude, double share_drawn=*
    ) noexcept nogil
    cpdef void start_with_hop(
        self, Py_ssize_t n_draws, bint by_magnitude, Py_ssize_t n_adjacent
    ) noexcept nogil

    cdef void forget_unused_reaches(self) noexcept nogil
    cdef bint is_check_due(self) noexcept nogil
    cdef bint is_sure_by_known_lengths(self) noexcept nogil
    cdef void begin_check(self) noexcept nogil
    cdef Py_ssize_t propose_check(self) noexcept nogil
    cdef void read_check(self) noexcept nogil
    cdef bint are_columns_exact(self) noexcept nogil
    cdef void end_check(self) noexcept nogil
    cdef bint begin_outward_search(self) noexcept nogil
    cdef void read_outward_search(self) noexcept nogil
    cdef bint begin_gauging(self) noexcept nogil
    cdef void prepare_draws(self, bint by_magnitude) noexcept nogil
    cdef void try_without_linear(self, double* point) noexcept nogil
    cdef void begin_screening(self) noexcept nogil
    cdef bint may_turn_over(self) noexcept nogil
    cdef void screen(self) noexcept nogil
    cdef void read_test(self) noexcept nogil
