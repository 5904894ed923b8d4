cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..squares.factorization cimport Qr
from .tangents cimport Tangents
from .terms cimport Terms


cdef enum:
    GROUP = 16  # data sets that are matched at once. One more place is for a single one


# Entries that lie within `lengths` of any of these points, in every variable that is not linear.
cdef struct Excluded:
    const double* points
    Py_ssize_t count
    const double* lengths


# An entry's weighted curves are c + Q (t + R a), for linear variables a, with c orthogonal to Q.
# All entries share the first columns of Q, those of the constant terms.
@cython.final
cdef class Dictionary(Component):
    cdef Box box
    cdef Terms terms
    cdef Tangents tangents
    cdef Qr qr
    cdef Py_ssize_t n_rows, stride, n_linear, n_shared, capacity
    cdef Py_ssize_t width   # of a panel
    cdef Py_ssize_t size
    cdef double* weights    # of the rows, for the whole stack
    cdef double* points     # of the entries
    cdef double* lengths    # over which their variables act linearly; 0 if that is not known
    cdef double* panels     # for each DP_LANES entries and each row: their own columns of Q, and c
    cdef double* factors    # for each entry: R by columns, and t
    cdef double* squares    # of each entry's c
    cdef double* vectors    # for each place, the weighted data
    cdef double* shared     # and their coordinates in the shared columns
    cdef double* products   # for each panel and each place
    cdef double* work

    # Writes the points whose predictions `add` needs: the entry, and a probe of each variable.
    cdef void write_probes(self, double* out, const double* point) noexcept nogil
    # Overwrites the predictions. An entry with no value is left out.
    cdef void add(
        self, const double* probes, const double* lengths, double* predictions
    ) noexcept nogil
    # `sigma` may be NULL.
    cdef void load(self, Py_ssize_t place, const double* values, const double* sigma) noexcept nogil
    cdef void match(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    # Writes the entry that fits best, one step nearer to the data. Returns its number, or -1.
    cdef Py_ssize_t choose(
        self, double* out, Py_ssize_t place, const Excluded* excluded
    ) noexcept nogil
    # Returns the entry's lengths if x lies within them, and else NULL.
    cdef const double* lengths_at(self, Py_ssize_t entry, const double* x) noexcept nogil

    cdef void weigh(self, double* out, const double* row) noexcept nogil
    cdef void store(self, const double* point, double* rest) noexcept nogil
    cdef double solve(
        self, double* out, Py_ssize_t entry, Py_ssize_t place, const double* products
    ) noexcept nogil
    cdef bint is_excluded(self, Py_ssize_t entry, const Excluded* excluded) noexcept nogil

    cdef inline double* point(self, Py_ssize_t entry) noexcept nogil:
        return self.points + entry * self.box.stride

    cdef inline double* factors_of(self, Py_ssize_t entry) noexcept nogil:
        return self.factors + entry * self.n_linear * (self.n_linear + 1)
