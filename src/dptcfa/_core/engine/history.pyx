"""A run's progress, in a table of fixed size however long the run."""

cimport cython
from libc.math cimport NAN

from ..base.arrays cimport rows_to_array
from ..base.component cimport State
from ..base.score cimport is_usable
from .searcher cimport N_TRACKS


cdef enum:
    N_COLUMNS = 3 + N_TRACKS
    # Rows are at least 1 / DENSITY of the evaluations apart, so 2^62 evaluations fit in CAPACITY.
    DENSITY = 128
    CAPACITY = 5200


cdef void fill(
    double* row, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks
) noexcept nogil:
    cdef Py_ssize_t track
    row[0] = nfev
    row[1] = nit
    row[2] = best
    for track in range(N_TRACKS):
        row[3 + track] = tracks[track].value if is_usable(tracks[track]) else NAN


@cython.final
cdef class History(Component):
    def __cinit__(self):
        self.rows = self.new_reals((CAPACITY + 1) * N_COLUMNS)

    cdef int describe(self, State state) except -1:
        state.count("n_rows", &self.n_rows, CAPACITY)
        state.count("due", &self.due)
        return state.reals("rows", self.rows, self.n_rows * N_COLUMNS)

    cdef void record(
        self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks
    ) noexcept nogil:
        if self.n_rows < CAPACITY:
            fill(self.rows + self.n_rows * N_COLUMNS, nfev, nit, best, tracks)
            self.n_rows += 1
        self.due = nfev + nfev // DENSITY + 1

    cdef object table(self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks):
        """Return the rows so far, ending with the present one."""
        cdef Py_ssize_t n_earlier = self.n_rows
        if n_earlier > 0 and self.rows[(n_earlier - 1) * N_COLUMNS] >= nfev:
            n_earlier -= 1
        table = rows_to_array(self.rows, n_earlier + (nfev > 0), N_COLUMNS, N_COLUMNS)
        cdef double[N_COLUMNS] present
        if nfev > 0:
            fill(present, nfev, nit, best, tracks)
            table[n_earlier] = present
        return table
