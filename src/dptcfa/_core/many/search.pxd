cimport cython
from libc.stdint cimport uint64_t

from ..base.component cimport Component
from ..squares.multistart cimport MultistartMarquardt
from .dataset cimport DataSet
from .minimum cimport N_KINDS, Minimum
from .probes cimport KnownProbes
from .starts cimport Starts


# For each kind of minimum, the starts in a row that must fail to beat it. A share of the data sets
# gets the full number, and the others the least.
cdef struct Effort:
    Py_ssize_t[N_KINDS] full, least
    double[N_KINDS] shares
    double share_probed  # that get wide probes even if their entry's lengths would do


@cython.final
cdef class Search(Component):
    cdef DataSet data
    cdef MultistartMarquardt searcher
    cdef KnownProbes probes
    cdef Minimum best
    cdef Starts starts
    cdef const Effort* effort   # the driver's
    cdef Py_ssize_t entry       # whose lengths the first descent may use, or -1
    cdef Py_ssize_t n_ends, n_futile
    cdef Py_ssize_t n_agreeing  # independent starts that came back to the best, less the others
    cdef bint has_crossed       # from the bound that holds the best
    cdef double lot             # uniform; the search is a full one if this is below the share
    cdef bint is_finished

    # What the stack can learn from it.
    cdef double first_value     # at the first start
    cdef Py_ssize_t first_kind  # of the first minimum, if it got a full search; else -1
    cdef bint has_gained        # by a later start

    # The arguments from `start` on are those of `Starts.first`.
    cdef void begin(self, uint64_t key, const double* start, Py_ssize_t entry) noexcept nogil
    # Returns how many trials need predictions, which may be none. `probes` lists them.
    cdef Py_ssize_t propose(self) noexcept nogil
    # Returns whether a descent has ended at a new best minimum. `go_on` must follow.
    cdef bint take(self, const double* predictions) noexcept nogil
    cdef void go_on(self) noexcept nogil

    cdef void score(self, Py_ssize_t row, const double* predictions) noexcept nogil
    cdef bint is_pointless(self) noexcept nogil
    cdef bint repeat_if_unconfirmed(self) noexcept nogil
    cdef void end_descent(self, bint is_record) noexcept nogil
    cdef Py_ssize_t patience(self) noexcept nogil
