"""The scan, with one point out for each coordinate, so that none waits for another."""

cimport cython

from ..base.component cimport State
from ..base.score cimport Score
from ..search.line cimport Sample
from ..search.scan cimport Scan
from .flow cimport Flow


cdef enum:
    COLUMN    # D for the joined point
    ZERO      # the level at which its rise is 0, less the column's shift
    PROMISED  # the joined point's rise, if the variables do not interact


@cython.final
cdef class ScanFlow(Flow):
    cdef Scan scan
    cdef Py_ssize_t* is_out  # for each column, and for the joined point
    cdef double* shifts      # what has been taken off each column's rises as the base moved
    cdef Py_ssize_t n_taken  # in this pass
    cdef bint is_joinable    # there are better samples than when the last joined point went out

    def __cinit__(self, Scan scan not None):
        self.scan, self.needs_all = scan, True
        self.is_out = self.new_indices(scan.box.dim + 1)
        self.shifts = self.new_reals(scan.box.dim)

    cdef int describe(self, State state) except -1:
        Flow.describe(self, state)
        state.indices("is_out", self.is_out, self.scan.box.dim + 1, 2)
        state.reals("shifts", self.shifts, self.scan.box.dim)
        state.count("n_taken", &self.n_taken)
        return state.flag("is_joinable", &self.is_joinable)

    cdef bint emit(self) noexcept nogil:
        cdef Py_ssize_t _, j, dim = self.scan.box.dim
        cdef bint had_news = self.scan.has_news
        if self.is_joinable and not self.is_out[dim]:
            self.scan.has_news = True
            self.scan.join()
            self.scan.has_news, self.is_joinable = had_news, False
            self.notes[PROMISED] = self.scan.promised
            return self.send(dim)
        for _ in range(dim):
            j = self.scan.next_column % dim
            self.scan.next_column = j + 1
            if not self.is_out[j]:
                self.scan.sample(0, j)
                self.notes[ZERO] = self.scan.base - self.shifts[j]
                return self.send(j)
        return False

    cdef bint send(self, Py_ssize_t column) noexcept nogil:
        self.is_out[column], self.notes[COLUMN] = True, column
        self.offer(self.scan.trials)
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        cdef Py_ssize_t dim = self.scan.box.dim, j = self.index(COLUMN, dim + 1)
        self.is_out[j] = False
        if j == dim:
            self.scan.kernels.copy(self.scan.trials, self.point, self.scan.stride)
            self.scan.trial_scores[0], self.scan.promised = score, self.notes[PROMISED]
            for j in range(dim if self.scan.take_joined() else 0):
                self.shifts[j] += self.scan.rebase(j)
            return False
        cdef double rise = self.scan.level(score) - self.notes[ZERO] - self.shifts[j]
        self.scan.has_news |= rise < self.scan.table(j)[self.scan.lowest(j)].rise
        self.scan.insert(j, Sample(self.point[j], rise))
        self.n_taken += 1
        if self.n_taken < dim:
            return False
        j, self.n_taken = self.scan.next_column, 0
        self.is_joinable |= self.scan.has_news
        self.scan.close_pass()
        self.scan.next_column = j
        return True
