"""What the gate keeps besides the best point: the history, known scores and evidence of noise."""

cimport cython
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from ..base.component cimport State, row_to_array, rows_to_array
from ..base.kernels cimport dp_mix
from ..base.score cimport darkest, is_usable
from .searcher cimport N_TRACKS


cdef enum:
    N_COLUMNS = 3 + N_TRACKS
    # Rows are at least 1 / DENSITY of the evaluations apart, so 2^62 evaluations fit in MOST_ROWS.
    DENSITY = 128
    MOST_ROWS = 5200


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
    """A run's progress, in a table of fixed size however long the run."""

    def __cinit__(self):
        self.rows = self.new_reals((MOST_ROWS + 1) * N_COLUMNS)

    cdef int describe(self, State state) except -1:
        state.count("n_rows", &self.n_rows, MOST_ROWS)
        state.count("due", &self.due)
        return state.reals("rows", self.rows, self.n_rows * N_COLUMNS)

    cdef void record(
        self, Py_ssize_t nfev, Py_ssize_t nit, double best, const Score* tracks
    ) noexcept nogil:
        if self.n_rows < MOST_ROWS:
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


cdef enum:
    MOST_POINTS = 500_000  # points; when it is full, it forgets them all


MAX_POINTS = MOST_POINTS


@cython.final
cdef class Memory(Component):
    """The scores of the points evaluated so far, where all variables are integers.

    It is a hash table with linear probing. A point is known by 64 bits that are mixed from its
    coordinates; docs/checkpoints.md gives the formula, since files hold them.
    """

    def __cinit__(self, Py_ssize_t dim, n_points):
        self.dim = dim
        self.n_points = int(n_points) if n_points <= MOST_POINTS else -1
        if not self.grow(64):
            raise MemoryError

    def __dealloc__(self):
        PyMem_RawFree(self.entries)

    cdef Entry* slot(self, uint64_t key) noexcept nogil:
        cdef uint64_t i = key & (self.n_slots - 1)
        while self.entries[i].key != 0 and self.entries[i].key != key:
            i = (i + 1) & (self.n_slots - 1)
        return self.entries + i

    cdef Entry* entry(self, const double* x) noexcept nogil:
        """Find x, or add it as unknown. NULL if there is no room."""
        cdef uint64_t bits = 0, key = 0
        cdef Py_ssize_t j
        cdef double coordinate
        for j in range(self.dim):
            coordinate = x[j] + 0.0  # -0.0 becomes 0.0
            memcpy(&bits, &coordinate, sizeof(double))
            key = dp_mix((key + 1) ^ bits)
        key += key == 0
        cdef Entry* entry = self.slot(key)
        if entry.key == 0:
            if not self.grow(self.n_used + 1):
                return NULL
            entry = self.slot(key)
            entry[0] = Entry(key, Score(-1, -1))
            self.n_used += 1
        return entry

    cdef bint grow(self, Py_ssize_t n_wanted) noexcept nogil:
        """Keep the table at most three quarters full."""
        cdef Py_ssize_t i, n_old = self.n_slots, n_new = max(self.n_slots, 1)
        cdef Entry* old = self.entries
        while 3 * n_new < 4 * n_wanted:
            n_new *= 2
        if n_new == n_old:
            return True
        cdef Entry* new = <Entry*> PyMem_RawCalloc(n_new, sizeof(Entry))
        if new == NULL:
            return False
        self.entries, self.n_slots = new, n_new
        for i in range(n_old):
            if old[i].key != 0:
                self.slot(old[i].key)[0] = old[i]
        PyMem_RawFree(old)
        return True

    cdef void open_batch(self) noexcept nogil:
        self.batch += 1
        if self.n_known >= MOST_POINTS and self.n_points < 0:
            memset(self.entries, 0, self.n_slots * sizeof(Entry))
            self.n_used = self.n_known = 0

    cdef bint claim(self, const double* x) noexcept nogil:
        cdef Entry* entry = self.entry(x)
        if entry == NULL:
            return True
        if entry.score.violation >= 0 or entry.score.value == self.batch:
            return False
        entry.score.value = self.batch
        return True

    cdef void store(self, const double* x, Score score) noexcept nogil:
        cdef Entry* entry = self.entry(x)
        if entry != NULL:
            self.n_known += entry.score.violation < 0
            entry.score = score

    cdef Score recall(self, const double* x) noexcept nogil:
        cdef Entry* entry = self.entry(x)
        return darkest() if entry == NULL or entry.score.violation < 0 else entry.score

    def contents(self):
        """Return the known points' keys, and their (violation, value) pairs."""
        raw = (<char*> self.entries)[:self.n_slots * sizeof(Entry)]
        table = np.frombuffer(raw, [("key", "u8"), ("score", "f8", 2)])
        table = table[(table["key"] != 0) & (table["score"][:, 0] >= 0)]
        return table["key"], table["score"]

    def learn(self, keys, scores):
        """Take back what `contents` gave."""
        cdef Entry* entry
        cdef uint64_t key
        if not self.grow(self.n_used + len(keys)):
            raise MemoryError
        for key, (violation, value) in zip(keys.tolist(), scores.tolist(), strict=True):
            entry = self.slot(key)
            if key == 0 or entry.key != 0:
                raise ValueError("its memory of points cannot be right")
            entry[0] = Entry(key, Score(violation, value))
            self.n_used += 1
            self.n_known += 1


cdef enum:
    MOST_PAIRS = 1024

cdef double NEAR = 0.5        # of the reach
cdef double MOST_MISSED = 4   # events that n values may lack by chance
cdef double DISTANT = 1e-3    # in widths


@cython.final
cdef class NoiseEvidence(Component):
    """What a noisy run's evaluations show of the noise, beyond the repeats of any one point.

    A few repeats miss a rare event. Pairs of values from the whole run show its size and its rate.
    """

    def __cinit__(self, Box box not None):
        self.box = box
        self.pairs = self.new_reals(2 * MOST_PAIRS)
        self.steepest = self.new_reals(box.stride)

    cdef int describe(self, State state) except -1:
        state.count("n_pairs", &self.n_pairs)
        state.reals("pairs", self.pairs, 2 * min(self.n_pairs, MOST_PAIRS))
        state.reals("reach", &self.reach)
        state.reals("steepest", self.steepest, self.box.dim)
        state.reals("slope", &self.slope)
        state.reals("steepest_value", &self.steepest_value)
        return state.flag("is_tied", &self.is_tied)

    cdef void add_pair(self, double one, double other) noexcept nogil:
        cdef double* pair = self.pairs + 2 * (self.n_pairs % MOST_PAIRS)
        pair[0], pair[1] = one, other
        self.n_pairs += 1

    cdef double unseen_error(self, double mean, double reach, double n) noexcept nogil:
        """The standard error due to rare events, which n values near `mean` may have missed.

        An event is a value further than `reach` from its partner. Only pairs with a value near
        `mean` count, since noise may depend on the level.
        """
        cdef Py_ssize_t i, n_near = 0, n_events = 0
        cdef double one, other, size = 0
        for i in range(min(self.n_pairs, MOST_PAIRS)):
            one, other = self.pairs[2 * i], self.pairs[2 * i + 1]
            if min(fabs(one - mean), fabs(other - mean)) <= NEAR * reach:
                n_near += 1
                if fabs(one - other) > reach:
                    n_events += 1
                    size += (fabs(one - other) - size) / n_events
        cdef double rate = 0.5 * n_events / max(n_near, 1)
        return size * sqrt(rate / n) if rate * n < MOST_MISSED else 0

    cdef void watch(
        self, const double* point, double value, const double* best, double best_value
    ) noexcept nogil:
        """Compare an evaluation with the best one before it."""
        cdef Py_ssize_t j
        cdef double distance = 0, rise = value - best_value - self.reach
        for j in range(self.box.dim):
            distance = max(distance, fabs(point[j] - best[j]) * self.box.inverse_width[j])
        if value <= best_value:
            self.is_tied = value == best_value and (self.is_tied or distance > DISTANT)
        elif distance > 0 and self.slope * distance < rise < INFINITY:
            self.slope, self.steepest_value = rise / distance, value
            memcpy(self.steepest, point, self.box.dim * sizeof(double))

    def pop_steepest(self):
        """Return the likeliest point to have had a rare event since the last call, or None."""
        point = row_to_array(self.steepest, self.box.dim) if self.slope > 0 else None
        self.slope = 0
        return point
