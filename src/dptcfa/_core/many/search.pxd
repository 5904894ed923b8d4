cimport cython
from libc.stdint cimport uint64_t

from ..base.box cimport Box
from ..base.component cimport Component
from ..squares.multistart cimport MultistartMarquardt
from .dataset cimport DataSet
from .dictionary cimport Dictionary
from .probes cimport KnownProbes


# How large a minimum's terms are beside its residuals.
cdef enum:
    EMPTY        # no better than a constant
    WEAK         # some term is hardly above the noise
    SIGNIFICANT
    BOUNDED      # at least that, but a variable that is not linear is on a bound
    STRONG       # the grades of `Evidence`
    SURE
    N_STRENGTHS


# What its residuals look like.
cdef enum:
    NOISE, UNCLEAR, PATTERN, N_LOOKS


cdef enum:
    N_KINDS = N_STRENGTHS * N_LOOKS
    MOST_MATCHES = 6  # starts from the dictionary


# For each kind of minimum, the starts in a row that must fail to beat it. A share of the data sets
# gets the full number, and the others the least.
cdef struct Effort:
    Py_ssize_t[N_KINDS] full, least
    double[N_KINDS] shares


# As in `Tuning`.
cdef struct Starts:
    double hop_chance, adjacent_chance, share_drawn, magnitude_chance
    Py_ssize_t longest_fit_hop, n_draws
    Py_ssize_t least_draws, most_draws  # of a hop
    bint is_loose
    bint are_counts


@cython.final
cdef class Search(Component):
    cdef Box box
    cdef DataSet data
    cdef Dictionary dictionary
    cdef MultistartMarquardt searcher
    cdef KnownProbes probes
    cdef Starts starts
    cdef const Effort* effort
    cdef const double* raw_values    # the caller's, for the dictionary
    cdef const double* raw_sigma
    cdef const double* spare_guess   # for the second start, or NULL

    cdef double* visited             # the best minimum, and then the entries that were tried
    cdef Py_ssize_t n_matches
    cdef Py_ssize_t n_starts, n_futile
    cdef bint is_independent         # the present start owes nothing to the best point
    cdef Py_ssize_t n_agreeing       # such starts that came back to it, less the others
    cdef double lot                  # uniform; it is searched fully if this is below the share
    cdef double value_of_mean        # NaN until it is needed
    cdef double* predictions         # of counts, at the best point
    cdef bint is_finished

    # The best minimum. `visited` begins with its point.
    cdef double value
    cdef double* lengths             # over which each variable acts linearly
    cdef double* slopes              # the lengths of the Jacobian's columns
    cdef Py_ssize_t strength, look
    cdef Py_ssize_t held             # a variable on a bound that is not linear, until tried; or -1
    cdef double weakest              # as in `Evidence`
    cdef bint is_exact, is_strong

    # What the stack can learn from it.
    cdef double first_value          # at the first start
    cdef Py_ssize_t first_kind
    cdef bint is_searched            # fully, for that kind
    cdef bint has_gained             # by a later start

    # `start` is a guess, or the dictionary's entry if `entry` is not -1. It may be NULL.
    cdef void begin(
        self, uint64_t key, const double* start, Py_ssize_t entry, const double* spare_guess
    ) noexcept nogil
    # Returns how many trials need predictions, which may be none. `probes` lists them.
    cdef Py_ssize_t propose(self) noexcept nogil
    # Returns whether a descent has ended at a new best minimum. `go_on` must follow.
    cdef bint take(self, const double* predictions) noexcept nogil
    cdef void go_on(self) noexcept nogil

    cdef void score(self, Py_ssize_t row, const double* predictions) noexcept nogil
    cdef bint repeat_if_unconfirmed(self) noexcept nogil
    cdef double variance(self, double value) noexcept nogil
    cdef bint explains_nothing(self, double value) noexcept nogil
    cdef bint is_pointless(self) noexcept nogil
    cdef void keep_minimum(self) noexcept nogil
    cdef Py_ssize_t find_held(self) noexcept nogil
    cdef void start_across(self) noexcept nogil
    cdef double find_weakest(self) noexcept nogil
    cdef void classify(self) noexcept nogil
    cdef Py_ssize_t patience(self) noexcept nogil
    cdef void note_entry(self, Py_ssize_t entry) noexcept nogil
    cdef bint start_from_match(self) noexcept nogil
    cdef void start_with_split(self) noexcept nogil
    cdef void start_from_draws(self) noexcept nogil
