from ..base.score cimport Score
from ..search.cma cimport Cma
from ..search.local cimport Local


cdef enum:
    NO_SEARCH, DESCENT, EVOLUTION


cdef class NestedSearch(Local):
    cdef readonly Local descent      # None if all variables are integers
    cdef Cma cma
    cdef Py_ssize_t active           # which of them has the trials, if either
    cdef bint is_served              # the descent stops for derivatives that Python brings
    cdef readonly bint awaits_descent  # so it has stopped; this counts as finished until `resume`
    cdef readonly Py_ssize_t n_taken  # scores, in all
    cdef Py_ssize_t n_used           # by the active search
    cdef double focus                # the width of its scaling box, in widths of this one's
    cdef double rival                # a value; it may give up once it cannot expect to beat this
    cdef Score first                 # at its start
    cdef double* end                 # its best point
    cdef Score end_score
    cdef double* work

    cdef void begin_descent(self, const double* start, double focus, double rival) noexcept nogil
    cdef void begin_evolution(self, double sigma, Py_ssize_t size, double rival) noexcept nogil
    cdef void begin_inner(
        self, Py_ssize_t which, const double* start, double focus, double rival
    ) noexcept nogil
    cdef void set_active(self, Py_ssize_t which) noexcept nogil
    cdef void narrow(self, const double* centre) noexcept nogil
    cdef void set_rival(self) noexcept nogil
    cdef Py_ssize_t propose_inner(self) noexcept nogil
    cdef bint take_inner(self) noexcept nogil
    cdef void check_inner(self) noexcept nogil
    # The widest spread of CMA-ES in a continuous variable, in widths of the scaling box.
    cdef double spread(self) noexcept nogil
    # The integer that a variable's coordinate stands for, and the coordinate of an integer.
    cdef double integer_at(self, Py_ssize_t j, double x) noexcept nogil
    cdef double place_of(self, Py_ssize_t j, double integer) noexcept nogil
    cdef void round_integers(self, double* point) noexcept nogil

    # A subclass proposes the trials between the inner searches, and decides what follows each.
    cdef Py_ssize_t propose_own(self) noexcept nogil
    cdef void take_own(self) noexcept nogil
    cdef bint is_in_vain(self) noexcept nogil
    cdef void after_inner(self) noexcept nogil

    cdef inline void* inner(self) noexcept nogil:
        return <void*> self.descent if self.active == DESCENT else <void*> self.cma

    cdef inline double square_between(self, const double* a, const double* b) noexcept nogil:
        # In widths of the scaling box, as are all lengths here.
        cdef Py_ssize_t j
        cdef double step, total = 0
        for j in range(self.box.dim):
            step = (a[j] - b[j]) * self.inverse_width[j]
            total += step * step
        return total
