"""The scores of the points evaluated so far, where all variables are integers.

It is a hash table with linear probing. A point is known by 64 bits that are mixed from its
coordinates; docs/checkpoints.md gives the formula, since files hold them.
"""

cimport cython
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.string cimport memcpy, memset

import numpy as np

from ..base.kernels cimport dp_mix
from ..base.score cimport darkest


cdef enum:
    CAPACITY = 500_000  # points; when it is full, it forgets them all


MAX_POINTS = CAPACITY


@cython.final
cdef class Memory(Component):
    def __cinit__(self, Py_ssize_t dim, n_points):
        self.dim = dim
        self.n_points = int(n_points) if n_points <= CAPACITY else -1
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
        if self.n_known >= CAPACITY and self.n_points < 0:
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
